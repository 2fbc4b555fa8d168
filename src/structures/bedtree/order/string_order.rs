//! What the tree needs from a string order.

use super::interval::{Code, Interval};
use crate::model::metric::EditMetric;

/// A function of an interval and a limit, made for one query. It returns a lower bound on the
/// distance between the query and any string of the interval.
///
/// The function may stop as soon as it knows that the bound exceeds the limit. It need not account
/// for lengths, because callers also apply [`Interval::length_gap`].
pub(crate) type LowerBound<'a> = Box<dyn Fn(&Interval, u32) -> u32 + 'a>;

/// An order of strings in which an interval yields a lower bound on the edit distance.
///
/// A bound that is too low only costs time. A bound that is too high loses matches.
pub(crate) trait StringOrder: std::fmt::Debug + Send + Sync {
    /// Returns the code of `key`, which has `length` code points, and the interval of that key
    /// alone.
    fn locate(&self, key: &str, length: u16) -> (Code, Interval);

    /// Widens `low` and `high` of `interval` to cover those of `other`. The default suits an order
    /// whose bounds are codes.
    fn widen(&self, interval: &mut Interval, other: &Interval) {
        interval.low = interval.low.min(other.low);
        interval.high = interval.high.max(other.high);
    }

    /// Prepares the bound for `query`, which a search then applies to many intervals.
    fn lower_bound(&self, query: &str, metric: EditMetric) -> LowerBound<'_>;

    /// Returns a lower bound on the distance between any string of `a` and any string of `b`, on
    /// the same terms as a [`LowerBound`].
    fn pair_bound(&self, a: &Interval, b: &Interval, limit: u32, metric: EditMetric) -> u32;

    /// Returns the smallest interval that covers both `interval` and `other`.
    fn union(&self, mut interval: Interval, other: &Interval) -> Interval {
        self.widen(&mut interval, other);
        interval.shortest = interval.shortest.min(other.shortest);
        interval.longest = interval.longest.max(other.longest);
        interval
    }

    /// Returns the code of `key`.
    fn code_of(&self, key: &str) -> Code {
        self.locate(key, key.chars().count() as u16).0
    }
}
