//! The three string orders. Each says where a string belongs, and how close a query can come to
//! the strings of a subtree. `docs/architecture.md` argues why no bound is ever too high.

mod dictionary;
mod gram_count;
mod gram_location;
mod grams;

use self::dictionary::Dictionary;
use self::gram_count::GramCount;
use self::gram_location::GramLocation;
use crate::model::layout::{BedOptions, Order};
use crate::model::metric::Metric;

pub(super) const CODE_SIZE: usize = 48;

/// What an order keeps of a string. Strings compare as their codes do, and then by id, so that no
/// separator is long however long the strings are.
pub(super) type Code = [u8; CODE_SIZE];

/// What is known of all strings of a subtree.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Interval {
    pub shortest: u16,
    pub longest: u16,
    /// Only the order can interpret them.
    pub low: Code,
    pub high: Code,
}

impl Interval {
    /// The id tree knows nothing of its strings.
    pub const UNKNOWN: Self = Self::point(0, [0; CODE_SIZE]);

    const fn point(length: u16, code: Code) -> Self {
        Self { shortest: length, longest: length, low: code, high: code }
    }

    /// The least difference in length between its strings and those of `shortest..=longest`.
    #[inline]
    pub fn length_gap(&self, shortest: u32, longest: u32) -> u32 {
        (u32::from(self.shortest).saturating_sub(longest))
            .max(shortest.saturating_sub(self.longest.into()))
    }
}

/// Takes an interval and a limit. Returns a number that no string of the interval is closer than,
/// and need not tell how far above the limit that is. Lengths are left to [`Interval::length_gap`].
pub(super) type LowerBound<'a> = Box<dyn Fn(&Interval, u32) -> u32 + 'a>;

pub(super) trait StringOrder: std::fmt::Debug + Send + Sync {
    /// The code of a key of `length` code points, and the interval that holds just it.
    fn locate(&self, key: &str, length: u16) -> (Code, Interval);

    /// Makes `low` and `high` of `interval` cover those of `other`.
    fn widen(&self, interval: &mut Interval, other: &Interval) {
        (interval.low, interval.high) =
            (interval.low.min(other.low), interval.high.max(other.high));
    }

    fn lower_bound(&self, query: &str, metric: Metric) -> LowerBound<'_>;

    /// As a [`LowerBound`], between any string of `a` and any of `b`.
    fn pair_bound(&self, a: &Interval, b: &Interval, limit: u32, metric: Metric) -> u32;

    fn union(&self, mut interval: Interval, other: &Interval) -> Interval {
        self.widen(&mut interval, other);
        let (shortest, longest) =
            (interval.shortest.min(other.shortest), interval.longest.max(other.longest));
        Interval { shortest, longest, ..interval }
    }
}

/// Fills in what `options` leave open, for keys of `mean_length` code points, of which `symbols`
/// are distinct. `docs/performance.md` has the measurements behind it.
pub(super) fn choose(options: BedOptions, (mean_length, symbols): (u64, usize)) -> BedOptions {
    let order = options.order.unwrap_or(Order::GramCount);
    let (gram_length, buckets, bits) = match order {
        Order::Dictionary => return options.order(order),
        // The few letters of a sequence must not share buckets.
        Order::GramCount if symbols <= 8 => (1, 32, 8),
        Order::GramCount if mean_length < 200 => (1, 8, 8),
        Order::GramCount => (1, 16, 8),
        Order::GramLocation => (1, 8, 8),
    };
    BedOptions {
        gram_length: options.gram_length.or(Some(gram_length)),
        buckets: options.buckets.or(Some(buckets)),
        bits: options.bits.or(Some(bits)),
        ..options.order(order)
    }
}

/// The order of `options`, which have been through [`choose`].
pub(super) fn order_of(options: &BedOptions) -> Box<dyn StringOrder> {
    let [gram_length, buckets, bits] =
        [options.gram_length, options.buckets, options.bits].map(|value| value.unwrap_or(1).into());
    match options.order {
        Some(Order::GramCount) => Box::new(GramCount { gram_length, buckets, bits }),
        Some(Order::GramLocation) => Box::new(GramLocation { gram_length, kept: buckets, bits }),
        _ => Box::new(Dictionary),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::distance::reference::{distance, edited, random_text};

    /// Each interval covers a few neighbours in the order, as a page does.
    fn check(order: Order) {
        let (mut rng, mut pruned) = (fastrand::Rng::with_seed(9), [0, 0]);
        for case in 0..1_500 {
            // Counters of one to three bits saturate all the time.
            let mut options = BedOptions::new().order(order);
            (options.gram_length, options.buckets, options.bits) =
                (Some(rng.u8(1..4)), Some(rng.u8(1..7)), Some([1, 2, 3, 8][rng.usize(..4)]));
            let (order, metric) = (order_of(&options), Metric::random(&mut rng));
            let letters: &[char] = [&['a', 'b'][..], &['\0', 'a', 'ж', 'з', '😀']][case % 2];
            let length = rng.usize(..[5, 9, 9, 60, 300][case / 2 % 5]);
            let base = random_text(&mut rng, letters, length);
            let mut texts: Vec<_> = (0..if length > 60 { 4 } else { 14 })
                .map(|at| edited(&mut rng, letters, &base, at % 5))
                .map(|text| (order.locate(&String::from_iter(&text), text.len() as u16), text))
                .collect();
            texts.sort_by_key(|((code, _), _)| *code);
            let pages: Vec<_> = (texts.chunks(1 + case % 3))
                .map(|page| {
                    (page.iter().fold(page[0].0.1, |all, t| order.union(all, &t.0.1)), page)
                })
                .collect();

            for (interval, page) in &pages {
                let (other, others) = &pages[rng.usize(..pages.len())];
                let (query, limit) = (&others[0].1, rng.u32(..8));
                let closest =
                    |to: &[char]| page.iter().map(|t| distance(&t.1, to, metric)).min().unwrap();
                let single = order.lower_bound(&String::from_iter(query), metric)(interval, limit);
                assert!(single <= closest(query), "{order:?} {query:?} {page:?}");
                let pair = order.pair_bound(interval, other, limit, metric);
                let closest_pair = others.iter().map(|t| closest(&t.1)).min().unwrap();
                assert!(pair <= closest_pair, "{order:?} {page:?} {others:?}");
                assert!(
                    interval.length_gap(other.shortest.into(), other.longest.into())
                        <= closest_pair
                );
                pruned = [pruned[0] + u32::from(single > 0), pruned[1] + u32::from(pair > 0)];
            }
        }
        assert!(pruned.iter().all(|&count| count > 1_000), "{pruned:?}");
    }

    #[test]
    fn no_dictionary_bound_is_too_high() {
        check(Order::Dictionary);
    }

    #[test]
    fn no_gram_count_bound_is_too_high() {
        check(Order::GramCount);
    }

    #[test]
    fn no_gram_location_bound_is_too_high() {
        check(Order::GramLocation);
    }
}
