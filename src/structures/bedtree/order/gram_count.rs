//! Gram-counting order: the z-order of how many grams fall into each bucket.
//!
//! An interval keeps the least and the greatest count of each bucket, which is tighter than what
//! the common prefix of two z-values gives.

use super::grams::{hashes, spoiled_by_an_edit};
use super::{CODE_SIZE, Code, Interval, LowerBound, StringOrder};
use crate::model::metric::Metric;

#[derive(Debug)]
pub(super) struct GramCount {
    pub gram_length: usize,
    pub buckets: usize,
    pub bits: usize,
}

type Counts = [u32; CODE_SIZE];

impl GramCount {
    fn counts(&self, key: &str) -> Counts {
        let mut counts = [0; CODE_SIZE];
        for hash in hashes(key, self.gram_length) {
            counts[((u64::from(hash) * self.buckets as u64) >> 32) as usize] += 1;
        }
        counts
    }

    /// A counter stops here, so this value stands for any count from here on.
    fn cap(&self) -> u32 {
        (1 << self.bits) - 1
    }

    #[inline]
    fn most(&self, stored: u8) -> u32 {
        if u32::from(stored) < self.cap() { stored.into() } else { u32::MAX }
    }

    /// The edits that it takes to bring the counts of `interval` within the ranges of `other`.
    #[inline]
    fn edits(
        &self,
        interval: &Interval,
        other: impl Fn(usize) -> (u32, u32),
        (shortest, longest): (u32, u32),
        metric: Metric,
    ) -> u32 {
        // The longer of two strings has that many more grams in surplus than it lacks.
        let mut surplus = shortest.saturating_sub(interval.longest.into());
        let mut lack = u32::from(interval.shortest).saturating_sub(longest);
        for bucket in 0..self.buckets {
            let (least, most) = other(bucket);
            surplus += u32::from(interval.low[bucket]).saturating_sub(most);
            lack += least.saturating_sub(self.most(interval.high[bucket]));
        }
        // A swap moves single symbols without changing their counts.
        // A swap changes no count of single symbols.
        let spoiled =
            if self.gram_length == 1 { 1 } else { spoiled_by_an_edit(self.gram_length, metric) };
        surplus.max(lack).div_ceil(spoiled as u32)
    }
}

impl StringOrder for GramCount {
    fn locate(&self, key: &str, length: u16) -> (Code, Interval) {
        let (counts, mut code) =
            (self.counts(key).map(|n| n.min(self.cap()) as u8), [0; CODE_SIZE]);
        let mut at = 0;
        for bit in (0..self.bits).rev() {
            for count in &counts[..self.buckets] {
                code[at / 8] |= (count >> bit & 1) << (7 - at % 8);
                at += 1;
            }
        }
        (code, Interval::point(length, counts))
    }

    fn widen(&self, interval: &mut Interval, other: &Interval) {
        interval.low = std::array::from_fn(|at| interval.low[at].min(other.low[at]));
        interval.high = std::array::from_fn(|at| interval.high[at].max(other.high[at]));
    }

    fn lower_bound(&self, query: &str, metric: Metric) -> LowerBound<'_> {
        let (counts, length) = (self.counts(query), query.chars().count() as u32);
        Box::new(move |interval, _| {
            self.edits(interval, |at| (counts[at], counts[at]), (length, length), metric)
        })
    }

    fn pair_bound(&self, a: &Interval, b: &Interval, _limit: u32, metric: Metric) -> u32 {
        self.edits(
            a,
            |at| (b.low[at].into(), self.most(b.high[at])),
            (b.shortest.into(), b.longest.into()),
            metric,
        )
    }
}
