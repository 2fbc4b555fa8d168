//! What the steps of a search are expected to take, in nanoseconds.
//!
//! The figures are rough. Plans that differ by less than a factor of two are both good; the
//! planner is there to avoid the one that is a hundred times worse.

use super::Target;
use crate::distance::BLOCK_ROWS;
use crate::io::{BLOCK_SIZE, Reader};
use crate::structures::hstree::shape::Side;

/// A list of up to this many rows is verified without a look at its signatures.
pub(super) const SHORT_LIST: u32 = 32;

const PROBE: f32 = 25.0;
const COUNTED_ADDRESS: f32 = 3.0;
/// Fetching a row, or an entry of the right order, that is in memory but not in the cache.
const SCATTERED_ROW: f32 = 6.0;
const PLANE: f32 = 1.5;
const PLANE_BLOCK: f32 = 12.0;
const FILTER_SETUP: f32 = 150.0;
/// One step of the verifier, for one of its rows.
const VERIFIER_STEP: f32 = 0.25;
/// A block from the disk: as one of a batch of scattered blocks, and as one of a long read.
const COLD_SCATTERED: f32 = 9_000.0;
const COLD_IN_SEQUENCE: f32 = 2_000.0;

#[derive(Clone, Copy, Debug)]
pub(super) struct Costs {
    verification: f32,
    half_test: f32,
    plane_block: f32,
    cold_scattered: f32,
    cold_in_sequence: f32,
    /// The cold cost of reading all rows, which bounds the cost of reading any of them.
    cold_rows: f32,
    cold_row: f32,
    /// The share of a list's rows that are expected to pass the signature filter.
    list_survival: f32,
}

impl Costs {
    #[inline]
    pub fn new<R: Reader>(target: &Target<'_, R>) -> Self {
        let (length, limit) = (target.group.length() as f32, target.limit as f32);
        // An unrelated row is given up after about two symbols for each edit allowed.
        let verification = |length: f32, limit: f32| {
            let stripes = length.min(2.0 * limit + 12.0) / 16.0 + 0.5;
            2.0 + VERIFIER_STEP * stripes * length.min(16.0 + limit)
        };
        let cold = target.reader.file().cold_share();
        let cold_row =
            cold * COLD_IN_SEQUENCE * target.group.entry.stride() as f32 / BLOCK_SIZE as f32;
        Self {
            verification: verification(length, limit),
            half_test: verification(length / 2.0, limit / 2.0),
            plane_block: PLANE_BLOCK + PLANE * length.min(8.0 + 4.0 * limit).min(48.0),
            cold_scattered: cold * COLD_SCATTERED,
            cold_in_sequence: cold * COLD_IN_SEQUENCE,
            cold_rows: cold_row * target.group.entry.rows as f32,
            cold_row,
            list_survival: 0.05,
        }
    }

    /// Takes into account the share of all rows that pass the filter. The rows of a list have a
    /// segment in common with the query, so more of them pass.
    pub fn learn_survival(&mut self, survival: f32) {
        self.list_survival = survival.sqrt().max(0.02);
    }

    pub fn probes(&self, count: u32) -> f32 {
        count as f32 * (PROBE + self.cold_scattered)
    }

    fn fetching(&self, side: Side, rows: f32) -> f32 {
        let hops = if side == Side::Left { 1.0 } else { 1.5 };
        hops * (rows * SCATTERED_ROW + (rows * self.cold_scattered).min(self.cold_rows))
    }

    fn filtering(&self, rows: u32) -> f32 {
        let blocks = rows.div_ceil(BLOCK_ROWS as u32) as f32;
        FILTER_SETUP + self.cold_scattered + blocks * (self.plane_block + self.cold_in_sequence)
    }

    /// Filtering all `rows` of a group, and verifying the share `survival` of them.
    pub fn scan(&self, rows: u32, survival: f32) -> f32 {
        let survivors = rows as f32 * survival;
        let in_sequence = self.cold_scattered + rows as f32 * (1.0 + self.cold_row);
        let filtering = if survival < 1.0 { self.filtering(rows) } else { 0.0 };
        filtering
            + survivors * self.verification
            + self.fetching(Side::Left, survivors).min(in_sequence)
    }

    /// Examining `rows` consecutive ranks.
    pub fn range(&self, side: Side, rows: u32) -> f32 {
        let (filtering, survivors) = match rows {
            ..=SHORT_LIST => (0.0, rows as f32),
            _ => (self.filtering(rows), rows as f32 * self.list_survival),
        };
        let in_sequence = self.cold_scattered + rows as f32 * (1.0 + self.cold_row);
        let fetching = match side {
            Side::Left => self.fetching(side, survivors).min(in_sequence),
            Side::Right => self.fetching(side, survivors),
        };
        filtering + survivors * self.verification + fetching
    }

    /// Reading an address list and testing the half of each address.
    pub fn tested_addresses(&self, side: Side, count: u32) -> f32 {
        self.counted_addresses(count) + self.half_tests(side, count as f32)
    }

    pub fn half_tests(&self, side: Side, count: f32) -> f32 {
        count * self.half_test + self.fetching(side, count)
    }

    /// Reading an address list and counting each address.
    pub fn counted_addresses(&self, count: u32) -> f32 {
        count as f32 * COUNTED_ADDRESS + if count > 1 { self.cold_scattered } else { 0.0 }
    }
}
