//! HS-Topk: which distances each round of a query covers.
//!
//! Without a threshold, a query searches at distance 0, 1, 2 and so on, down the levels of the
//! tree, until the k-th hit is within the distance searched. Each round reports only distances
//! that no earlier one covered, so nothing is found twice. Once the filters no longer pay, one
//! last round covers all that is left, bounded only by the k-th hit so far.

use std::ops::RangeInclusive;

use crate::model::query::SearchStats;

/// A round that touches this share of the records is followed by the last.
const GIVE_UP_AT: u64 = 16;

pub(super) struct Deepening {
    /// The least distance that has not been covered, if there is one.
    floor: Option<u32>,
    /// How many distances the next round covers.
    step: u32,
    records: u64,
    cost: u64,
    previous_cost: u64,
}

impl Deepening {
    pub fn new(count: Option<usize>, records: u64) -> Self {
        let step = match count {
            Some(1) => 1,
            // Exact matches alone seldom fill the count.
            Some(count) if (count as u64) < records / 2 => 2,
            _ => u32::MAX,
        };
        Self { floor: Some(0), step, records, cost: 0, previous_cost: 0 }
    }

    pub fn spend(&mut self, work: &SearchStats) {
        self.cost += work.blocks_requested;
    }

    /// `reach` is the largest distance that can still matter.
    pub fn next_round(&mut self, reach: u32) -> Option<RangeInclusive<u32>> {
        let floor = self.floor.filter(|&floor| floor <= reach)?;
        if floor > 0 {
            self.step = if self.cost * GIVE_UP_AT > self.records.max(1024) {
                u32::MAX
            } else if floor > 3 && self.cost < 2 * self.previous_cost {
                // Long texts: one more edit hardly changes the cost, or what is found.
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
