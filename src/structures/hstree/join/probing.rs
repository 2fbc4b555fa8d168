//! Finds the rows of a [`JoinTable`] that are within a limit of each of some outer rows.
//!
//! ```text
//! for a batch of outer rows:
//!     hash what each has in the place of each shifted stretch
//!     for each placement, and each outer row: add up its hashes, and test the flags of that bucket
//!     for each test that has passed: note the bucket's list
//!     for each outer row:
//!         gather the distinct rows of its lists whose parities are close, and verify them
//! ```
//!
//! Within a batch no look-up depends on another, so their waits for memory overlap. And all the
//! candidates of an outer row come together, so a pair that several masks find is verified once.

use arrayvec::ArrayVec;

use super::table::JoinTable;
use crate::distance::{
    Direction, Goal, InstructionSet, LIST_STEP, ListedRow, OneEdit, Parity, ParityTest, Pattern,
    RowGatherer, Tally, Verifier, prefetch,
};
use crate::model::bits::set_bits;
use crate::model::metric::EditMetric;
use crate::structures::hstree::tables::{Probes, Rows};

/// The most outer rows in a batch, which have a bit each in a word.
pub(super) const BATCH_ROWS: usize = 64;

/// How many candidates go to the verifier at a time, which is as many as its widest kernel takes.
const VERIFIED_AT_A_TIME: usize = 256;

/// A row of the table, and its distance from the outer row.
pub(super) struct Partner {
    pub row: u32,
    pub distance: u32,
}

/// Probes one table with outer rows of one length.
pub(super) struct Prober<'a> {
    table: &'a JoinTable,
    goal: Goal,
    max_flips: u32,
    probes: Probes,
    /// For each shifted stretch, its hash in each row of the batch.
    hashes: Vec<[u32; BATCH_ROWS]>,
    /// For each placement: the fingerprint of each row of the batch, and a bit for each that passes.
    fingerprints: Vec<[u32; BATCH_ROWS]>,
    passed: Vec<u64>,
    /// For each row of the batch: room for a list from each placement, and how many it has.
    lists: Vec<&'a [ListedRow]>,
    list_counts: [usize; BATCH_ROWS],
    /// If the batch is from the table's own group, its first row, counted from the table's first.
    own_first: Option<u32>,
    parities: [Parity; BATCH_ROWS],
    gatherer: RowGatherer,
    pattern: Pattern,
    verifier: Verifier,
    partners: Vec<Partner>,
    /// How many distances have been computed.
    pub verified: u64,
}

impl<'a> Prober<'a> {
    pub fn new(table: &'a JoinTable, outer_length: u32, limit: u32, metric: EditMetric) -> Self {
        let instructions = InstructionSet::chosen();
        let Rows { length, width, .. } = table.rows;
        let probes = Probes::new(&table.plan.partition, width, outer_length, limit, metric);
        let direction = Direction::Forward;
        Self {
            table,
            goal: Goal { length: length as usize, limit, direction, to_prefix: false, metric },
            max_flips: Tally::max_flips(limit, length.abs_diff(outer_length), metric),
            hashes: vec![[0; BATCH_ROWS]; probes.stretches.len()],
            fingerprints: vec![[0; BATCH_ROWS]; probes.placements.len()],
            passed: vec![0; probes.placements.len()],
            lists: vec![&[]; BATCH_ROWS * probes.placements.len()],
            list_counts: [0; BATCH_ROWS],
            probes,
            own_first: None,
            parities: [Parity::default(); BATCH_ROWS],
            gatherer: RowGatherer::new(instructions, table.rows.len() as u32),
            pattern: Pattern::new(width),
            verifier: Verifier::new(instructions),
            partners: Vec::new(),
            verified: 0,
        }
    }

    /// Finds the lists of each row of a `batch`, which has the table's width. If it is from the
    /// table's own group, `own_first` is its place there, and each row meets only earlier ones.
    pub fn look_up(&mut self, batch: &Rows, own_first: Option<u32>) {
        self.own_first = own_first;
        batch.parities(&mut self.parities);
        let Probes { stretches, placements } = &self.probes;
        // A join's partition is made for its metric, so no stretch is swapped.
        for (stretch, hashes) in stretches.iter().zip(&mut self.hashes) {
            *hashes = [0; BATCH_ROWS];
            batch.add_hashes(&stretch.hasher, &mut hashes[..batch.len()]);
        }
        // Each of the two passes prefetches what the next step reads.
        for ((probe, fingerprints), passed) in
            placements.iter().zip(&mut self.fingerprints).zip(&mut self.passed)
        {
            *fingerprints = [0; BATCH_ROWS];
            for &index in &probe.stretches {
                for (sum, &hash) in fingerprints.iter_mut().zip(&self.hashes[index]) {
                    *sum = sum.wrapping_add(hash);
                }
            }
            let buckets = &self.table.masks[probe.mask];
            // A row of the table would always find itself, so the table says whether it finds more.
            let own_first = own_first.filter(|_| probe.is_unshifted).map(|first| first as usize);
            let (repeats, own) =
                own_first.map_or((0, 0), |first| buckets.may_repeat(first..first + batch.len()));
            *passed = repeats
                | buckets.may_have(&fingerprints[own..batch.len()]).unbounded_shl(own as u32);
            set_bits(*passed).for_each(|index| buckets.prefetch_list(fingerprints[index]));
        }
        self.list_counts = [0; BATCH_ROWS];
        for ((probe, fingerprints), &passed) in
            placements.iter().zip(&self.fingerprints).zip(&self.passed)
        {
            for index in set_bits(passed) {
                let list = self.table.masks[probe.mask].list(fingerprints[index]);
                // The entries that are tested first may lie on two cache lines.
                prefetch(list.as_ptr().cast());
                prefetch(list.as_ptr().wrapping_add(LIST_STEP - 1).cast());
                self.lists[index * placements.len() + self.list_counts[index]] = list;
                self.list_counts[index] += 1;
            }
        }
    }

    /// The partners of the row at `index` of the `batch` that was last looked up.
    #[inline]
    pub fn partners_of(&mut self, batch: &Rows, index: usize) -> &[Partner] {
        self.partners.clear();
        if self.list_counts[index] > 0 {
            self.verify(batch, index);
        }
        &self.partners
    }

    fn verify(&mut self, batch: &Rows, index: usize) {
        let Self { table, goal, lists, list_counts, partners, .. } = self;
        let room = self.probes.placements.len();
        let lists = &lists[index * room..][..list_counts[index]];
        let end_row = self.own_first.map_or(u32::MAX, |first| first + index as u32);
        let test = ParityTest { parity: self.parities[index], max_flips: self.max_flips, end_row };
        let candidates = self.gatherer.gather(lists, test);
        if candidates.is_empty() {
            return;
        }
        self.verified += candidates.len() as u64;
        let padded = |row: u32| table.rows.padded(row as usize);
        let mut keep_if_close = |row: u32, distance: Option<u32>| {
            if let Some(distance) = distance.filter(|&distance| distance <= goal.limit) {
                partners.push(Partner { row, distance });
            }
        };
        let pattern = self.pattern.set_row(batch.get(index));
        if goal.limit <= 1 && goal.length > 0 {
            let one_edit = OneEdit::new(pattern, goal.length, 0, goal.metric);
            candidates.iter().for_each(|&row| keep_if_close(row, one_edit.distance(padded(row))));
            return;
        }
        for candidates in candidates.chunks(VERIFIED_AT_A_TIME) {
            let mut rows = ArrayVec::<_, VERIFIED_AT_A_TIME>::new();
            rows.extend(candidates.iter().map(|&row| padded(row)));
            rows.iter().for_each(|row| prefetch(row.as_ptr()));
            self.verifier.measure(pattern, *goal, &rows, |at, distance| {
                partners.push(Partner { row: candidates[at], distance });
            });
        }
    }
}
