//! A byte for each row, which adds up the gains of the lists that the row is in.
//!
//! A sum is only ever used as an upper bound. So gains are rounded up, a full byte stands for any
//! sum, and in a large index several rows share a byte.

use crate::model::text::words::FULL_LIKENESS;

/// The most bytes, and the most postings that may be added. Together they take 8 MiB.
const MOST_SUMS: usize = 1 << 22;
pub(super) const MOST_POSTINGS: u64 = 1 << 20;

/// How many of the rows with the highest sums are kept track of.
const LEADERS: usize = 16;

/// Filling so many bytes takes about as long as clearing one at random.
const FILLED_PER_CLEARED: usize = 32;

/// Each thread keeps one from query to query.
#[derive(Default)]
pub(crate) struct Accumulators {
    /// Their number is a power of two.
    sums: Vec<u8>,
    /// The rows that have been added to, with repeats.
    touched: Vec<u32>,
    /// Rows with their sums, the highest first.
    leaders: Vec<(u8, u32)>,
    /// The sum that a row must exceed to join the leaders.
    least_leading: u8,
}

impl Accumulators {
    /// Clears the sums, for an index of so many `rows`.
    pub(super) fn start(&mut self, rows: u32) {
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

    /// How many postings have been added.
    pub(super) fn postings(&self) -> u64 {
        self.touched.len() as u64
    }

    /// Adds `gain` to the sum of each of `rows`.
    #[inline]
    pub(super) fn add(&mut self, rows: &[u32], gain: u64) {
        let points = u8::try_from(gain.div_ceil(FULL_LIKENESS.into())).unwrap_or(u8::MAX);
        let mask = self.sums.len() - 1;
        self.touched.extend_from_slice(rows);
        for &row in rows {
            let sum = &mut self.sums[row as usize & mask];
            *sum = sum.saturating_add(points);
            if *sum > self.least_leading {
                let sum = *sum;
                self.lead(row, sum);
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
        let gain_of = |sum: u8| u64::from(sum) * u64::from(FULL_LIKENESS);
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
