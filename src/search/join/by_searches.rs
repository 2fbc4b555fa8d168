//! The join that searches the right state for each left record: for its best partners, or for all
//! within a word ratio or a small block.

use super::agreement::filter_for_partners;
use super::joiner::{Joiner, Receiver, deliver, progress_of};
use crate::model::error::Result;
use crate::model::filter::Filter;
use crate::model::matches::{Match, Stop};
use crate::model::progress::JoinMeter;
use crate::model::query::Terms;
use crate::model::record::{Hit, Pair};
use crate::search::context::Context;
use crate::search::query::PreparedQuery;
use crate::search::rounds::search;
use crate::store::Part;

/// The best partners are handed over once there are this many. Each has cost a search, so a larger
/// number would save nothing.
const PAIRS_AT_A_TIME: usize = 64;

impl Joiner<'_> {
    /// Hands `receiver` the partners of each left record, the best first. With a count they come
    /// together. The left records for whose ids `is_skipped` holds are passed over.
    pub(super) fn search_for_each_record(
        &self,
        terms: Terms,
        is_skipped: &(dyn Fn(u64) -> bool + Sync),
        receiver: Receiver<'_, [Pair]>,
    ) -> Result<()> {
        // In a self-join a record finds itself too, unless enough equal ones rank before it, so the
        // search asks for one more hit.
        let top = terms.top.map(|count| count.saturating_add(self.is_self_join().into()));
        let terms = Terms { top, ..terms };
        let meter = JoinMeter::start(self.observer, self.left.state.records());
        self.left.parts(self.filter)?.iter().try_for_each(|left| {
            let (part, pieces) = (left.part, left.part.body.pieces()?);
            self.right().for_each(pieces.len(), &|context, task| {
                let mut finder =
                    PartnerFinder { joiner: self, part, receiver, pairs: Vec::new(), last: None };
                left.for_each_in(&pieces[task], &mut |record, key| {
                    context.stop.check()?;
                    if is_skipped(record.id) {
                        return Ok(());
                    }
                    let filter = filter_for_partners(self.filter, self.same, part, &record)?;
                    let prepare = |filter| PreparedQuery::of_key(key.into(), terms, filter);
                    match (self.terms.top, filter.as_ref().map(prepare)) {
                        (Some(top), query) => finder.best_partners(context, &record, query, top),
                        (None, Some(query)) => finder.all_partners(context, &record, &query),
                        (None, None) => Ok(()),
                    }
                })?;
                finder.flush(context.stop)?;
                meter.advance(progress_of(task, pieces.len(), part.live_records()));
                Ok(())
            })
        })
    }
}

/// Finds the partners of the records of one piece of a left part.
struct PartnerFinder<'a> {
    joiner: &'a Joiner<'a>,
    part: &'a Part,
    receiver: Receiver<'a, [Pair]>,
    /// The pairs that have not been handed over yet.
    pairs: Vec<Pair>,
    /// The key and the filter of the last search, and how many hits it has left in the context. Equal
    /// keys follow each other in a piece, and are searched for once.
    last: Option<(String, Filter, usize)>,
}

impl PartnerFinder<'_> {
    /// `query` is `None` if no record can be a partner.
    fn best_partners(
        &mut self,
        context: &mut Context<'_>,
        record: &Match,
        query: Option<PreparedQuery<'_>>,
        count: usize,
    ) -> Result<()> {
        let found = match (query, &self.last) {
            (None, _) => 0,
            (Some(query), Some((key, filter, found)))
                if *key == query.key && filter == query.filter =>
            {
                *found
            }
            (Some(query), _) => {
                let query = PreparedQuery { keeps_all_hits: true, ..query };
                let found = search(context, &query)?.fetch_all(context)?;
                self.last.insert((query.key.into(), query.filter.clone(), found)).2
            }
        };
        let is_other = |hit: &&Hit| !self.joiner.is_self_join() || hit.id != record.id;
        let count = if self.joiner.terms.ties && count > 0 { usize::MAX } else { count };
        let partners: Vec<_> =
            context.hits[..found].iter().filter(is_other).take(count).cloned().collect();
        if let Some(unmatched) = self.joiner.unmatched.filter(|_| partners.is_empty()) {
            deliver(context.stop, unmatched, &self.fetch(record)?)?;
        }
        self.add(record, partners)?;
        if self.pairs.len() >= PAIRS_AT_A_TIME { self.flush(context.stop) } else { Ok(()) }
    }

    /// In a self-join each pair comes once, with the lower id on the left. Pairs that only have to
    /// connect the records may come in both directions.
    fn all_partners(
        &mut self,
        context: &mut Context<'_>,
        record: &Match,
        query: &PreparedQuery<'_>,
    ) -> Result<()> {
        let (stop, is_self_join) = (context.stop, self.joiner.is_self_join());
        let is_partner =
            |id| !is_self_join || id > record.id || (query.terms.one_hit_per_key && id < record.id);
        search(context, query)?.fetch_in_pages(context, &mut |page| {
            let partners = page.hits.iter_mut().filter(|hit| is_partner(hit.id));
            self.add(record, partners.map(std::mem::take).collect())?;
            self.flush(stop)
        })
    }

    fn add(&mut self, record: &Match, partners: Vec<Hit>) -> Result<()> {
        if !partners.is_empty() {
            let left = self.fetch(record)?;
            self.pairs.extend(partners.into_iter().map(|right| {
                let Hit { distance, max_distance, word_ratio, .. } = right;
                Pair { left: Hit { distance, max_distance, word_ratio, ..left.clone() }, right }
            }));
        }
        Ok(())
    }

    fn fetch(&self, record: &Match) -> Result<Hit> {
        let terms = &self.joiner.terms;
        let mut hit = Hit::default();
        record.reset(&mut hit, 0, terms.edit_metric());
        self.part.body.fetch([(record, &mut hit)].into_iter(), !terms.skip_payloads)?;
        Ok(hit)
    }

    fn flush(&mut self, stop: &Stop<'_>) -> Result<()> {
        if !self.pairs.is_empty() {
            deliver(stop, self.receiver, &self.pairs)?;
            self.pairs.clear();
        }
        stop.check()
    }
}
