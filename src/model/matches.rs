//! How an index structure hands what it finds to whoever ranks it.
//!
//! A structure is given a [`Round`], which says what to look for, and a [`Sink`], which takes each
//! [`Match`]. The sink also tells the structure how close a record must be to matter, so a top-k
//! search narrows as it goes without the structure knowing about ranking.

use std::ops::RangeInclusive;
use std::sync::atomic::{AtomicBool, Ordering};

use crate::model::error::{Error, Result};
use crate::model::metric::EditMetric;
use crate::model::query::{CutOff, Strategy, Terms};
use crate::model::record::Hit;
use crate::model::tuning::Tuning;

/// A record within the distance asked for, before its text has been fetched.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Match {
    pub id: u64,
    pub weight: u64,
    pub distance: u32,
    /// The length of the record's key, in code points.
    pub length: u32,
    /// The record's number within its part, or within its leaf in a Bed-tree.
    pub ordinal: u32,
    /// Where the part keeps the record's key. Only that part's structure can interpret it.
    pub place: u64,
}

impl Match {
    /// Turns `hit` into this match, for a query of `query_length` code points. The hit's text and
    /// columns are left empty for the part to fill in, and keep their buffers for that.
    #[inline]
    pub fn reset(self, hit: &mut Hit, query_length: u32, metric: EditMetric) {
        hit.id = self.id;
        hit.distance = self.distance;
        hit.weight = self.weight;
        hit.max_distance = metric.max_distance(self.length, query_length);
        hit.text.clear();
        hit.columns.clear();
        hit.matched.clear();
        hit.payload = None;
        hit.word_ratio = None;
    }
}

/// Receives matches, and says how far away a match may be and still matter.
pub(crate) trait Sink {
    /// The largest distance of interest for a key of `length` code points. The limit never rises
    /// during a search, and is no lower for a longer key.
    fn limit(&self, length: u32) -> u32;

    /// The largest distance of interest for a key of any length. The reach never rises either.
    fn reach(&self) -> u32;

    /// Takes a match that was within the limit when the structure last asked.
    fn accept(&mut self, found: Match) -> Result<()>;

    /// Takes those of `matches` that are within the limit.
    #[inline]
    fn accept_within_limit(&mut self, matches: &[Match]) -> Result<()> {
        accept_each_within_limit(self, matches)
    }

    /// Fails if the search is to end. A structure asks before each batch of work.
    #[inline]
    fn check_stop(&self) -> Result<()> {
        Ok(())
    }

    /// Whether `found`, or a match with the same key that ranks after it, could still be kept. A
    /// structure that offers the records of a key best first stops at the first `false`. A sink that
    /// hides some records must therefore pass the question on, whichever record `found` is.
    #[inline]
    fn wants(&self, found: &Match) -> bool {
        found.distance <= self.limit(found.length)
    }

    /// Takes `found` if it is wanted, and returns whether it was.
    #[inline]
    fn accept_if_wanted(&mut self, found: Match) -> Result<bool> {
        let is_wanted = self.wants(&found);
        if is_wanted {
            self.accept(found)?;
        }
        Ok(is_wanted)
    }
}

/// Does [`Sink::accept_within_limit`] one match at a time.
#[inline]
pub(crate) fn accept_each_within_limit(
    sink: &mut (impl Sink + ?Sized),
    matches: &[Match],
) -> Result<()> {
    for &found in matches {
        if found.distance <= sink.limit(found.length) {
            sink.accept(found)?;
        }
    }
    Ok(())
}

/// One pass over a part for one key. The pass reports, once each, the records whose distance lies
/// both in `distances` and within the sink's limit.
#[derive(Clone, Debug)]
pub(crate) struct Round<'a> {
    pub key: &'a str,
    /// The length of the key in code points.
    pub length: u32,
    pub distances: RangeInclusive<u32>,
    pub strategy: Strategy,
    pub metric: EditMetric,
    pub tuning: &'static Tuning,
}

impl<'a> Round<'a> {
    /// The round that covers all distances, for a `key` of this `length`.
    #[inline]
    pub fn new(key: &'a str, length: u32, terms: &Terms) -> Self {
        let Terms { strategy, tuning, .. } = *terms;
        Self { key, length, distances: 0..=u32::MAX, strategy, metric: terms.edit_metric(), tuning }
    }

    /// This round for other `distances`.
    #[inline]
    pub fn covering(&self, distances: RangeInclusive<u32>) -> Self {
        Self { distances, ..*self }
    }
}

/// Takes each record of a scan with its key. There is no query, so the match's distance is 0.
pub(crate) type KeyVisitor<'a> = &'a mut dyn FnMut(Match, &str) -> Result<()>;

/// Takes a key that many records have, and their number.
pub(crate) type DuplicatesVisitor<'a> = &'a mut dyn FnMut(&str, u64) -> Result<()>;

/// Matches of one part, each with the hit that is to get its text.
pub(crate) type ToFetch<'a, 'b> = &'a mut [(&'b Match, &'b mut Hit)];

/// Tells the threads of a job to end early, at the caller's wish or because one of them has to.
pub(crate) struct Stop<'a> {
    /// The caller's flag. Other work may share the flag, so the job never sets it.
    cancelled: Option<&'a AtomicBool>,
    /// The job's own flag, for a failure or a receiver that has had enough.
    halted: AtomicBool,
    poll: Option<Poll<'a>>,
}

/// Is asked again and again whether to stop, for a caller that has no other thread to set a flag.
pub type Poll<'a> = &'a (dyn Fn() -> bool + Sync);

impl<'a> Stop<'a> {
    pub fn on(cancelled: Option<&'a AtomicBool>) -> Self {
        Self { cancelled, halted: AtomicBool::new(false), poll: None }
    }

    pub fn polling(self, poll: Option<Poll<'a>>) -> Self {
        Self { poll, ..self }
    }

    /// Ends the job from within.
    pub fn halt(&self) {
        self.halted.store(true, Ordering::Relaxed);
    }

    /// Whether the job has been cancelled or halted.
    #[inline]
    pub fn is_set(&self) -> bool {
        self.cancelled.into_iter().chain([&self.halted]).any(|flag| flag.load(Ordering::Relaxed))
            || self.poll.is_some_and(|poll| poll())
    }

    /// Fails if the job has been cancelled or halted.
    #[inline]
    pub fn check(&self) -> Result<()> {
        if self.is_set() { Err(Error::stopped()) } else { Ok(()) }
    }
}

/// Takes each pair of a join. The right match carries the distance between the two.
pub(crate) type PairVisitor<'a> = &'a mut dyn FnMut(&Match, Match) -> Result<()>;

/// One task of a join: some records of a left part against all records of a right part.
pub(crate) struct Pairing<'a> {
    pub terms: &'a Terms,
    /// The cut-off of those terms.
    pub cut_off: CutOff,
    /// Whether the left part is also the right part. Each pair is then reported once, and no record
    /// is paired with itself.
    pub is_same: bool,
    pub stop: &'a Stop<'a>,
    pub emit: PairVisitor<'a>,
}

/// Emits each match as a partner of `left`, so that a search can serve a join.
pub(crate) struct PartnersOf<'a> {
    pub left: &'a Match,
    pub cut_off: CutOff,
    pub emit: PairVisitor<'a>,
}

impl Sink for PartnersOf<'_> {
    fn limit(&self, length: u32) -> u32 {
        self.cut_off.limit(length, self.left.length)
    }

    fn reach(&self) -> u32 {
        self.cut_off.reach(self.left.length)
    }

    fn accept(&mut self, found: Match) -> Result<()> {
        (self.emit)(self.left, found)
    }
}
