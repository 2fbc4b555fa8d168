//! How an index structure hands what it finds to whoever ranks it.

use std::ops::RangeInclusive;
use std::sync::atomic::{AtomicBool, Ordering};

use crate::model::error::Result;
use crate::model::metric::Metric;
use crate::model::query::{CutOff, Strategy};
use crate::model::record::Hit;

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

impl Match {
    /// Makes `hit` this record, for a query of `query_length` code points. It has yet to be given
    /// its text, and keeps the buffer for that.
    #[inline]
    pub fn reset(self, hit: &mut Hit, query_length: u32) {
        hit.text.clear();
        hit.columns.clear();
        (hit.id, hit.distance, hit.weight) = (self.id, self.distance, self.weight);
        (hit.payload, hit.longer) = (None, self.length.max(query_length));
    }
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
    pub metric: Metric,
}

/// Takes a record and its key. The record's distance means nothing.
pub(crate) type KeyVisitor<'a> = &'a mut dyn FnMut(Match, &str) -> Result<()>;

/// Says when a join is to end early.
pub(crate) struct Stop<'a> {
    /// The caller's flag, which other work may share, so the join only reads it.
    cancelled: Option<&'a AtomicBool>,
    halted: AtomicBool,
}

impl<'a> Stop<'a> {
    pub fn on(cancelled: Option<&'a AtomicBool>) -> Self {
        Self { cancelled, halted: AtomicBool::new(false) }
    }

    pub fn halt(&self) {
        self.halted.store(true, Ordering::Relaxed);
    }

    #[inline]
    pub fn is_due(&self) -> bool {
        self.cancelled.into_iter().chain([&self.halted]).any(|flag| flag.load(Ordering::Relaxed))
    }
}

/// The join of some records of one part with all of another, or of the same.
pub(crate) struct Pairing<'a> {
    pub cut_off: CutOff,
    pub round: Round,
    /// Whether the two parts are one. Each pair is then reported once, and none with itself.
    pub is_same: bool,
    pub stop: &'a Stop<'a>,
    /// Takes the left record and the right one, which has their distance.
    pub emit: &'a mut dyn FnMut(&Match, Match),
}

impl Pairing<'_> {
    #[inline]
    pub fn is_stopped(&self) -> bool {
        self.stop.is_due()
    }

    /// A sink for the partners of `left`.
    #[inline]
    pub fn partners_of<'s>(&'s mut self, left: &'s Match) -> impl Sink + 's {
        Partners { cut_off: self.cut_off, left, emit: self.emit }
    }
}

struct Partners<'a> {
    cut_off: CutOff,
    left: &'a Match,
    emit: &'a mut dyn FnMut(&Match, Match),
}

impl Sink for Partners<'_> {
    #[inline]
    fn limit(&self, length: u32) -> u32 {
        self.cut_off.limit(length, self.left.length)
    }

    #[inline]
    fn reach(&self) -> u32 {
        self.cut_off.reach(self.left.length)
    }

    #[inline]
    fn accept(&mut self, found: Match) {
        (self.emit)(self.left, found);
    }
}
