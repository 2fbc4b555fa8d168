//! HS-Topk: which distances each round of a query covers.
//!
//! Without a threshold, a query searches at distance 0, 1, 2 and so on, down the levels of the
//! tree, until the k-th hit is within the distance searched. Each round reports only distances
//! that no earlier one covered, so nothing is found twice. Once the filters no longer pay, one
//! last round covers all that is left, bounded only by the k-th hit so far.

use std::ops::RangeInclusive;

use crate::model::query::SearchStats;

/// A round that requests a block for every this many records has cost about as much as a scan, so
/// the next round is the last.
const RECORDS_PER_BLOCK_OF_A_SCAN: u64 = 16;

/// A smaller index counts as this large, so that a handful of blocks does not end the rounds.
const FEWEST_RECORDS: u64 = 1024;

pub(super) struct Deepening {
    /// The least distance that has not been covered, if there is one.
    floor: Option<u32>,
    /// How many distances the next round covers.
    step: u32,
    records: u64,
    /// The blocks that the latest round requested.
    cost: u64,
    /// The blocks that the round before it requested.
    previous_cost: u64,
}

impl Deepening {
    /// Without a `count`, or with one that takes half of the records, there is a single round.
    pub fn new(count: Option<usize>, records: u64) -> Self {
        let step = match count {
            Some(1) => 1,
            // Exact matches alone seldom fill the count.
            Some(count) if (count as u64) < records / 2 => 2,
            _ => u32::MAX,
        };
        Self { floor: Some(0), step, records, cost: 0, previous_cost: 0 }
    }

    /// Adds `work` to the cost of the current round.
    pub fn spend(&mut self, work: &SearchStats) {
        // A scan of sliced rows requests no blocks, and one of consecutive rows only a few.
        self.cost += work.blocks_requested.max(work.verified);
    }

    /// The distances of the next round, if any is left up to `reach`, the largest that still matters.
    pub fn next_round(&mut self, reach: u32) -> Option<RangeInclusive<u32>> {
        let floor = self.floor.filter(|&floor| floor <= reach)?;
        if floor > 0 {
            self.step =
                if self.cost * RECORDS_PER_BLOCK_OF_A_SCAN > self.records.max(FEWEST_RECORDS) {
                    u32::MAX
                } else if floor > 3 && self.cost < 2 * self.previous_cost {
                    // With long texts one more edit hardly changes the cost or the finds, so the
                    // rounds widen.
                    self.step.saturating_mul(2).min(floor / 2)
                } else {
                    self.step.div_ceil(2)
                };
            self.previous_cost = std::mem::take(&mut self.cost);
        }
        let ceiling = floor.saturating_add(self.step - 1).min(reach);
        self.floor = ceiling.checked_add(1);
        Some(floor..=ceiling)
    }
}
