//! Searches a condensed part: finds keys in the run of keys, and gives the sink their copies.

use super::copies::Copies;
use super::part::Condensed;
use super::part_search::Scratch;
use crate::model::error::Result;
use crate::model::matches::{Match, Round, Sink};
use crate::model::query::SearchStats;
use crate::structures::hstree::Keystroke;
use crate::structures::trie::{Descent, TrieStep};

impl Condensed {
    /// As [`Part::search`](super::part::Part::search).
    pub(super) fn search(
        &self,
        key: &str,
        length: u32,
        round: &Round,
        scratch: &mut Scratch,
        sink: &mut dyn Sink,
    ) -> Result<SearchStats> {
        let mut offer = self.offer_to(sink);
        let stats = self.keys.search(key, length, round, scratch, &mut offer)?;
        offer.finish(stats)
    }

    /// As [`Part::complete`](super::part::Part::complete).
    pub(super) fn complete(
        &self,
        keystroke: &mut Keystroke<'_>,
        round: &Round,
        sink: &mut dyn Sink,
    ) -> Result<SearchStats> {
        let mut offer = self.offer_to(sink);
        let stats = self.keys.complete(keystroke, round, &mut offer)?;
        offer.finish(stats)
    }

    /// As [`Part::descend`](super::part::Part::descend), for a sink that hides no record. Each key
    /// ranks as its best copy does, so the best keys then have all the best records.
    pub fn descend(
        &self,
        descent: &mut Descent,
        step: &TrieStep<'_>,
        sink: &mut dyn Sink,
        stats: &mut SearchStats,
    ) -> Result<bool> {
        let mut offer = self.offer_to(sink);
        let has_descended = self.keys.descend(descent, step, |_| true, &mut offer, stats)?;
        *stats = offer.finish(*stats)?;
        Ok(has_descended)
    }

    fn offer_to<'a>(&'a self, sink: &'a mut dyn Sink) -> OfferCopies<'a> {
        OfferCopies { copies: &self.copies, sink, work: Ok(SearchStats::default()) }
    }
}

/// Offers a sink the copies of each key that it is given.
struct OfferCopies<'a> {
    copies: &'a Copies,
    sink: &'a mut dyn Sink,
    /// The work of reading copies so far, or why that failed: a sink cannot fail at once.
    work: Result<SearchStats>,
}

impl OfferCopies<'_> {
    /// Adds the work of reading the copies to that of finding the keys.
    fn finish(self, mut stats: SearchStats) -> Result<SearchStats> {
        stats += self.work?;
        Ok(stats)
    }
}

impl Sink for OfferCopies<'_> {
    fn limit(&self, length: u32) -> u32 {
        self.sink.limit(length)
    }

    fn reach(&self) -> u32 {
        self.sink.reach()
    }

    fn accept(&mut self, key: Match) {
        // A key has the id and the weight of its best copy, so one that loses takes no read.
        if let Ok(total) = &mut self.work
            && self.sink.wants(&key)
        {
            match self.copies.offer(&key, self.sink) {
                Ok(work) => *total += work,
                Err(error) => self.work = Err(error),
            }
        }
    }
}
