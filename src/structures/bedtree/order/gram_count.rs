//! Gram-count order: keys sort by how many of their grams fall into each of a few hash buckets.
//!
//! The code interleaves the bits of the counts, highest first (a *z-order*), so keys with similar
//! counts lie close together. An interval keeps the least and the greatest count of each bucket,
//! which is tighter than what the common prefix of two codes would give.
//!
//! A string's *surplus* over another is the sum, over the buckets, of how many more grams it has
//! there. One edit changes only a few grams, so a large surplus takes many edits.

use super::grams::{gram_hashes, grams_changed_by_an_edit};
use super::interval::{CODE_SIZE, Code, Interval};
use super::string_order::{LowerBound, StringOrder};
use crate::model::metric::EditMetric;

#[derive(Debug)]
pub(super) struct GramCount {
    pub gram_length: usize,
    pub buckets: usize,
    /// The width of a stored count.
    pub counter_bits: usize,
}

/// The exact count of each bucket. An interval has a byte for each, which limits their number.
type Counts = [u32; CODE_SIZE];

/// The least and the greatest value that a count or a length can have.
#[derive(Clone, Copy)]
struct Bounds {
    least: u32,
    most: u32,
}

impl Bounds {
    #[inline]
    fn exactly(value: u32) -> Self {
        Self { least: value, most: value }
    }
}

impl GramCount {
    fn counts(&self, key: &str) -> Counts {
        let mut counts = [0; CODE_SIZE];
        for hash in gram_hashes(key, self.gram_length) {
            // Scaling the hash to the number of buckets uses its top bits, and needs no division.
            let bucket = (u64::from(hash) * self.buckets as u64) >> u32::BITS;
            counts[bucket as usize] += 1;
        }
        counts
    }

    /// The value at which a stored count saturates. It stands for that count or any higher one.
    fn saturated_count(&self) -> u32 {
        (1 << self.counter_bits) - 1
    }

    /// The bounds on the true count of `bucket`, for the keys of `interval`.
    #[inline]
    fn count_bounds(&self, interval: &Interval, bucket: usize) -> Bounds {
        let high = u32::from(interval.high[bucket]);
        let most = if high < self.saturated_count() { high } else { u32::MAX };
        Bounds { least: interval.low[bucket].into(), most }
    }

    /// Returns a lower bound on the distance between a key of `interval` and another string, of
    /// which only bounds on its length and on the count of each bucket are known.
    #[inline]
    fn min_edits(
        &self,
        interval: &Interval,
        other_count: impl Fn(usize) -> Bounds,
        other_length: Bounds,
        metric: EditMetric,
    ) -> u32 {
        // If one string is longer by d symbols, it has d more grams, so its surplus is that of the
        // shorter string plus d. Each sum therefore starts from how much longer the opposite string
        // must be, and both sums are lower bounds on the larger of the two surpluses.
        let mut own_surplus = other_length.least.saturating_sub(interval.longest.into());
        let mut other_surplus = u32::from(interval.shortest).saturating_sub(other_length.most);
        for bucket in 0..self.buckets {
            let own = self.count_bounds(interval, bucket);
            let other = other_count(bucket);
            own_surplus += own.least.saturating_sub(other.most);
            other_surplus += other.least.saturating_sub(own.most);
        }
        let surplus_per_edit = match self.gram_length {
            // A swap moves single symbols without changing their counts.
            1 => 1,
            gram_length => grams_changed_by_an_edit(gram_length, metric),
        };
        own_surplus.max(other_surplus).div_ceil(surplus_per_edit as u32)
    }
}

impl StringOrder for GramCount {
    fn locate(&self, key: &str, length: u16) -> (Code, Interval) {
        let counts = self.counts(key).map(|count| count.min(self.saturated_count()) as u8);
        let mut code = [0; CODE_SIZE];
        let mut code_bit = 0;
        for count_bit in (0..self.counter_bits).rev() {
            for count in &counts[..self.buckets] {
                code[code_bit / 8] |= (count >> count_bit & 1) << (7 - code_bit % 8);
                code_bit += 1;
            }
        }
        (code, Interval::point(length, counts))
    }

    /// Widens each bucket on its own, because the bounds of this order are counts and not codes.
    fn widen(&self, interval: &mut Interval, other: &Interval) {
        interval.low = std::array::from_fn(|bucket| interval.low[bucket].min(other.low[bucket]));
        interval.high = std::array::from_fn(|bucket| interval.high[bucket].max(other.high[bucket]));
    }

    fn lower_bound(&self, query: &str, metric: EditMetric) -> LowerBound<'_> {
        let counts = self.counts(query);
        let length = Bounds::exactly(query.chars().count() as u32);
        Box::new(move |interval, _limit| {
            self.min_edits(interval, |bucket| Bounds::exactly(counts[bucket]), length, metric)
        })
    }

    fn pair_bound(&self, a: &Interval, b: &Interval, _limit: u32, metric: EditMetric) -> u32 {
        let b_length = Bounds { least: b.shortest.into(), most: b.longest.into() };
        self.min_edits(a, |bucket| self.count_bounds(b, bucket), b_length, metric)
    }
}
