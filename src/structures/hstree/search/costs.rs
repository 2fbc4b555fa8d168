//! The planner's cost model: what each step of a search is expected to take, in nanoseconds.
//!
//! The figures are rough, and affect only the speed. Two plans within a factor of two are both
//! good; the planner is there to avoid the one that is a hundred times worse.

use super::group_search::GroupSearch;
use crate::distance::{BLOCK_ROWS, STRIPE};
use crate::io::{BLOCK_SIZE, Reader};
use crate::model::metric::EditMetric;
use crate::structures::hstree::shape::Side;

/// A range of up to this many ranks is verified without reading its signatures, because one pass
/// of the verifier takes them all.
pub(super) const MAX_UNFILTERED_ROWS: u32 = 32;

/// Hashing a piece of the query and looking it up in a segment map.
const PROBE_NS: f32 = 25.0;
/// Unpacking one address of a list and counting it.
const ADDRESS_NS: f32 = 3.0;
/// Fetching a row that is in memory but not in the processor's cache.
const SCATTERED_ROW_NS: f32 = 6.0;
/// Fetching a row that follows the last one.
const SEQUENTIAL_ROW_NS: f32 = 1.0;
/// How much dearer a row is to fetch by its right rank, which must be looked up first.
const RIGHT_SIDE_FACTOR: f32 = 1.5;

/// Preparing the signature filter for a group.
const FILTER_SETUP_NS: f32 = 150.0;
/// Filtering one block of signatures, apart from its planes.
const PLANE_BLOCK_NS: f32 = 12.0;
/// Reading and counting one plane of a block.
const PLANE_NS: f32 = 3.0;

/// Handing one row to the verifier.
const VERIFIER_ROW_NS: f32 = 2.0;
/// One step of the verifier, for one of its rows.
const VERIFIER_STEP_NS: f32 = 0.25;

/// Reading a block from the disk, as one of a batch of scattered blocks.
const DISK_SCATTERED_NS: f32 = 9_000.0;
/// Reading a block from the disk, as part of a long read.
const DISK_SEQUENTIAL_NS: f32 = 2_000.0;

/// The fraction of a list's rows assumed to pass the signature filter, until a sample is taken.
const DEFAULT_LIST_PASS_RATE: f32 = 0.05;
/// The least that a sample may lower that fraction to.
const MIN_LIST_PASS_RATE: f32 = 0.02;

/// The costs for one query and one group. Those of the disk are already multiplied by the chance
/// that a block is not in memory, so they are 0 for a warm file.
#[derive(Clone, Copy, Debug)]
pub(super) struct Costs {
    /// Verifying one row.
    verification: f32,
    /// Verifying one half of a row.
    half_test: f32,
    /// Filtering one block of signatures.
    plane_block: f32,
    /// Waiting for the disk, for one scattered block.
    disk_scattered: f32,
    /// Waiting for the disk, for one block of a long read.
    disk_sequential: f32,
    /// Waiting for the disk, for one row of a long read.
    disk_row: f32,
    /// Waiting for the disk, for all rows of the group. Reading some of them never costs more.
    disk_all_rows: f32,
    /// The fraction of a list's rows that are expected to pass the signature filter.
    list_pass_rate: f32,
}

impl Costs {
    #[inline]
    pub fn new<R: Reader>(search: &GroupSearch<'_, R>) -> Self {
        let length = search.group.length() as f32;
        // Two indel edits replace one symbol, so the filter and the verifier get about as far as
        // they would with half the limit.
        let limit =
            search.limit as f32 * if search.metric == EditMetric::Indel { 0.5 } else { 1.0 };
        let miss_rate = search.reader.file().miss_rate();
        let stride = search.group.entry.stride() as f32;
        let disk_row = miss_rate * DISK_SEQUENTIAL_NS * stride / BLOCK_SIZE as f32;
        Self {
            verification: verification_cost(length, limit),
            half_test: verification_cost(length / 2.0, limit / 2.0),
            plane_block: PLANE_BLOCK_NS + PLANE_NS * planes_read(length, limit),
            disk_scattered: miss_rate * DISK_SCATTERED_NS,
            disk_sequential: miss_rate * DISK_SEQUENTIAL_NS,
            disk_row,
            disk_all_rows: disk_row * search.group.entry.rows as f32,
            list_pass_rate: DEFAULT_LIST_PASS_RATE,
        }
    }

    /// Takes into account the fraction of all the group's rows that pass the signature filter.
    /// The rows of a list have a segment in common with the query, so more of those pass.
    pub fn set_pass_rate(&mut self, pass_rate: f32) {
        self.list_pass_rate = pass_rate.sqrt().max(MIN_LIST_PASS_RATE);
    }

    /// The cost of making `count` probes.
    pub fn probes(&self, count: u32) -> f32 {
        count as f32 * (PROBE_NS + self.disk_scattered)
    }

    /// The cost of probing for every plan and pricing them all, if one cut takes `cut_probes`.
    pub fn full_planning(&self, cut_probes: u32) -> f32 {
        /// All the nodes together are taken to need this many times the probes of one cut.
        const PROBE_FACTOR: u32 = 4;
        /// The rest of the work is counted as this many probes.
        const OVERHEAD: u32 = 16;
        self.probes(PROBE_FACTOR * cut_probes + OVERHEAD)
    }

    /// The cost of filtering the first `rows` rows of the group, and verifying the fraction
    /// `pass_rate` of them. A rate of 1 means that there is no filter to run.
    pub fn scan(&self, rows: u32, pass_rate: f32) -> f32 {
        let survivors = rows as f32 * pass_rate;
        let filtering = if pass_rate < 1.0 { self.filter(rows) } else { 0.0 };
        let fetching = self.fetch_scattered(Side::Left, survivors).min(self.fetch_sequential(rows));
        filtering + survivors * self.verification + fetching
    }

    /// The cost of filtering and verifying `rows` consecutive ranks of `side`.
    pub fn examine_range(&self, side: Side, rows: u32) -> f32 {
        let (filtering, survivors) = match rows {
            ..=MAX_UNFILTERED_ROWS => (0.0, rows as f32),
            _ => (self.filter(rows), rows as f32 * self.list_pass_rate),
        };
        let fetching = match side {
            // Consecutive left ranks are consecutive rows, so they can also be read in one go.
            Side::Left => self.fetch_scattered(side, survivors).min(self.fetch_sequential(rows)),
            Side::Right => self.fetch_scattered(side, survivors),
        };
        filtering + survivors * self.verification + fetching
    }

    /// The cost of reading a list of `count` addresses. A single address is stored in its slot,
    /// so it needs no block of its own.
    pub fn read_addresses(&self, count: u32) -> f32 {
        count as f32 * ADDRESS_NS + if count > 1 { self.disk_scattered } else { 0.0 }
    }

    /// The cost of the half test on `count` addresses, each of which fetches one row.
    pub fn half_tests(&self, side: Side, count: f32) -> f32 {
        count * self.half_test + self.fetch_scattered(side, count)
    }

    /// The cost of reading a list of `count` addresses and giving each the half test.
    pub fn read_and_test_addresses(&self, side: Side, count: u32) -> f32 {
        self.read_addresses(count) + self.half_tests(side, count as f32)
    }

    /// The cost of running the signature filter over `rows` consecutive ranks.
    fn filter(&self, rows: u32) -> f32 {
        let blocks = rows.div_ceil(BLOCK_ROWS as u32) as f32;
        FILTER_SETUP_NS + self.disk_scattered + blocks * (self.plane_block + self.disk_sequential)
    }

    /// The cost of fetching `rows` rows that lie apart, by their ranks on `side`.
    fn fetch_scattered(&self, side: Side, rows: f32) -> f32 {
        let factor = if side == Side::Left { 1.0 } else { RIGHT_SIDE_FACTOR };
        factor * (rows * SCATTERED_ROW_NS + (rows * self.disk_scattered).min(self.disk_all_rows))
    }

    /// The cost of fetching `rows` rows that lie together.
    fn fetch_sequential(&self, rows: u32) -> f32 {
        self.disk_scattered + rows as f32 * (SEQUENTIAL_ROW_NS + self.disk_row)
    }
}

/// The cost of verifying a row of `length` symbols that is unrelated to the query, as most are.
#[inline]
fn verification_cost(length: f32, limit: f32) -> f32 {
    // The verifier gives such a row up after about two symbols for each edit allowed, and a dozen
    // more. On average, half of the last stripe is wasted.
    let symbols = length.min(2.0 * limit + 12.0);
    let stripes = symbols / STRIPE as f32 + 0.5;
    // A stripe takes one step for each column of the band that crosses it.
    let steps_per_stripe = length.min(STRIPE as f32 + limit);
    VERIFIER_ROW_NS + VERIFIER_STEP_NS * stripes * steps_per_stripe
}

/// About how many of a block's 64 planes the signature filter reads. A query has at most one
/// feature for each symbol, and each edit allowed takes a few more planes to reject a row.
#[inline]
fn planes_read(length: f32, limit: f32) -> f32 {
    length.min(8.0 + 4.0 * limit).min(48.0)
}
