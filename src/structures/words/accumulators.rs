//! A byte for each row, which adds up the gains of the lists that the row is in.
//!
//! A sum is only ever used as an upper bound. So gains are rounded up, a full byte stands for any
//! sum, and in a large index several rows share a byte.

use super::read::WordIndex;
use super::term_table::List;
use crate::io::Reader;
use crate::model::error::Result;

/// The most bytes, and the most postings that may be added. Together they take 8 MiB.
const MOST_SUMS: usize = 1 << 22;
const MOST_POSTINGS: u64 = 1 << 20;

/// How many of the rows with the highest sums are kept track of.
const LEADERS: usize = 16;

/// Filling so many bytes takes about as long as clearing one at random.
const FILLED_PER_CLEARED: usize = 32;

/// Each thread keeps one from query to query.
#[derive(Default)]
pub(crate) struct Accumulators {
    /// Their number is a power of two.
    sums: Vec<u8>,
    /// The gain that 1 in a sum stands for.
    unit: u64,
    touched: Vec<u32>,
    /// Rows with their sums, the highest first.
    leaders: Vec<(u8, u32)>,
    /// The sum that a row must exceed to join the leaders.
    least_leading: u8,
}

impl Accumulators {
    /// Clears the sums, for an index of so many `rows` and gains that are counted in `unit`s.
    pub(super) fn start(&mut self, rows: u32, unit: u32) {
        self.unit = unit.into();
        if self.touched.len() * FILLED_PER_CLEARED > self.sums.len() {
            self.sums.fill(0);
        } else {
            let mask = self.sums.len().wrapping_sub(1);
            self.touched.iter().for_each(|&row| self.sums[row as usize & mask] = 0);
        }
        let wanted = (rows as usize).min(MOST_SUMS).next_power_of_two();
        self.sums.resize(wanted.max(self.sums.len()), 0);
        self.touched.clear();
        self.leaders.clear();
        self.least_leading = 0;
    }

    /// Adds the first of `lists`, as many as bring the postings to at most `most_postings` in all.
    /// Returns how many that were.
    pub(super) fn add_lists(
        &mut self,
        index: &WordIndex,
        reader: &impl Reader,
        lists: &[List],
        most_postings: u64,
    ) -> Result<usize> {
        for (added, list) in lists.iter().enumerate() {
            if self.touched.len() as u64 + list.len() > most_postings.min(MOST_POSTINGS) {
                return Ok(added);
            }
            let mut postings = list.postings.clone();
            while !postings.is_empty() {
                let start = self.touched.len();
                index.read_from_list(reader, &mut postings, &mut self.touched)?;
                self.add_from(start, list.gain);
            }
        }
        Ok(lists.len())
    }

    /// The rows that have been added to, with repeats.
    pub(super) fn touched(&self) -> &[u32] {
        &self.touched
    }

    /// Adds `gain` to the sum of each of the touched rows from `start` on.
    #[inline]
    fn add_from(&mut self, start: usize, gain: u64) {
        let points = u8::try_from(gain.div_ceil(self.unit)).unwrap_or(u8::MAX);
        let mask = self.sums.len() - 1;
        // The loop has no branch, so that the processor can wait for many sums at once.
        let sums = &mut self.sums[..=mask];
        let mut highest = 0;
        for &row in &self.touched[start..] {
            let sum = &mut sums[row as usize & mask];
            *sum = sum.saturating_add(points);
            highest = highest.max(*sum);
        }
        if highest > self.least_leading {
            for at in start..self.touched.len() {
                let row = self.touched[at];
                let sum = self.sums[row as usize & mask];
                if sum > self.least_leading {
                    self.lead(row, sum);
                }
            }
        }
    }

    #[cold]
    fn lead(&mut self, row: u32, sum: u8) {
        self.leaders.retain(|&(_, leader)| leader != row);
        self.leaders.insert(self.leaders.partition_point(|&(other, _)| other >= sum), (sum, row));
        self.leaders.truncate(LEADERS);
        self.least_leading = self.leaders.get(LEADERS - 1).map_or(0, |&(sum, _)| sum);
    }

    /// The rows with the highest sums, which are the likeliest to be the best hits.
    pub(super) fn leaders(&self) -> impl Iterator<Item = u32> {
        self.leaders.iter().map(|&(_, row)| row)
    }

    /// Keeps those of `rows` whose sums `is_enough`. That takes the most gain that a sum stands
    /// for, and holds for any gain above one for which it holds.
    #[inline]
    pub(super) fn retain(&self, rows: &mut Vec<u32>, is_enough: impl Fn(u64) -> bool) {
        let gain_of = |sum: u8| u64::from(sum) * self.unit;
        let mask = self.sums.len() - 1;
        let sum_of = |row: u32| self.sums[row as usize & mask];
        // As a rule not even the highest sum is enough, and one test settles all the rows.
        let highest = rows.iter().map(|&row| sum_of(row)).max().unwrap_or(0);
        if highest < u8::MAX && !is_enough(gain_of(highest)) {
            return rows.clear();
        }
        let (mut least_enough, mut end) = (0, highest);
        while least_enough < end {
            let middle = least_enough.midpoint(end);
            if is_enough(gain_of(middle)) { end = middle } else { least_enough = middle + 1 }
        }
        rows.retain(|&row| sum_of(row) >= least_enough);
    }
}
