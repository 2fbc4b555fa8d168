//! How an index structure hands what it finds to whoever ranks it.

use std::ops::RangeInclusive;

use crate::query::Strategy;

/// A record within the distance asked for, before its text has been fetched.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Match {
    pub id: u64,
    pub weight: u64,
    pub distance: u32,
    /// The length of the record's key, in code points.
    pub length: u32,
    /// These two say where the part keeps the record. Only the part can interpret them.
    pub ordinal: u32,
    pub place: u64,
}

/// Receives matches, and says how far away one may be and still matter.
pub(crate) trait Sink {
    /// The largest distance of interest for a key of `length` code points. It never rises, and is
    /// no lower for a longer key.
    fn limit(&self, length: u32) -> u32;

    /// The largest distance of interest for a key of any length. It never rises.
    fn reach(&self) -> u32;

    fn accept(&mut self, found: Match);
}

/// One pass over a part, which reports each record whose distance lies in `distances` and within
/// the sink's limit, once.
#[derive(Clone, Debug)]
pub(crate) struct Round {
    pub distances: RangeInclusive<u32>,
    pub strategy: Strategy,
    /// Whether a swap of neighbours is one edit.
    pub swaps: bool,
}
