//! HS-Topk: which distances each round of a query covers.
//!
//! Without a threshold, a query searches at distance 0, 1, 2 and so on, down the levels of the
//! tree, until the k-th hit is within the distance searched. Each round reports only distances
//! that no earlier one covered, so nothing is found twice. Once the filters no longer pay, one
//! last round covers all that is left, bounded only by the k-th hit so far.

use std::ops::RangeInclusive;

use crate::model::query::SearchStats;

/// Once a round makes a read for every so many records, the next round is the last. A longer query has
/// its neighbours more edits away, and so more rounds to come. The number is therefore twice its
/// length, within these bounds.
const RECORDS_PER_READ: RangeInclusive<u64> = 16..=128;

/// However small the index is, this many reads do not end the rounds.
const FEWEST_READS: u64 = 64;

pub(super) struct Deepening {
    /// The least distance that has not been covered, if there is one.
    floor: Option<u32>,
    /// How many distances the next round covers.
    step: u32,
    /// The cost of a round that makes the next one the last.
    highest_cost: u64,
    /// The *reads* of the latest round: the blocks that it requested, or the rows that it verified.
    cost: u64,
    /// The reads of the round before it.
    previous_cost: u64,
}

impl Deepening {
    /// Without a `count`, or with one that takes half of the records, there is a single round.
    pub fn new(count: Option<usize>, records: u64, query_length: u32) -> Self {
        let step = match count {
            Some(1) => 1,
            // Exact matches alone seldom fill the count.
            Some(count) if (count as u64) < records / 2 => 2,
            _ => u32::MAX,
        };
        let records_per_read =
            (2 * u64::from(query_length)).clamp(*RECORDS_PER_READ.start(), *RECORDS_PER_READ.end());
        let highest_cost = (records / records_per_read).max(FEWEST_READS);
        Self { floor: Some(0), step, highest_cost, cost: 0, previous_cost: 0 }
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
            self.step = if self.cost > self.highest_cost {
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
