//! What a join decides before it starts: whether it may use hash tables, and which parts it collapses.

use super::joiner::{Joiner, is_by_searches};
use crate::io::{Budget, ReadMode};
use crate::model::error::Result;
use crate::model::filter::Filter;
use crate::model::matches::{Match, PartnersOf, Round, Stop};
use crate::model::query::{Query, Strategy, Terms};
use crate::search::context::Context;
use crate::search::duplicates::{Load, Scope, for_each_duplicated_key};
use crate::search::job::Job;
use crate::store::{Part, State};
use crate::structures::hstree::{Purpose, TableTerms};

const LEAST_TABLE_MEMORY: usize = 4 << 20;

/// A key is not looked for if all the other side's records could meet its duplicates, and still do no
/// more work than this for each record of its part. That keeps the census of a large index in
/// proportion to a short list that is joined with it.
const NEGLIGIBLE_WORK_PER_RECORD: u64 = 16;

/// The terms of the tables of a join with an index that is read in `mode`, if it may use any. They
/// take a quarter of the index's cache, or if it has none, of the default budget.
pub(super) fn table_terms(terms: &Terms, mode: &ReadMode) -> Option<TableTerms> {
    let allowed = mode.cache.as_ref().map_or_else(|| Budget::default().memory, |it| it.capacity());
    let memory = (allowed / 4).max(LEAST_TABLE_MEMORY).min(terms.tuning.most_table_memory);
    let may_use_tables = !is_by_searches(terms) && terms.strategy == Strategy::Auto;
    may_use_tables.then(|| TableTerms { cut_off: terms.cut_off(), memory })
}

/// How much of an index to build, if it is only to be the right side of a join on the terms of `query`.
pub(crate) fn purpose_for_join(query: &Query, mode: &ReadMode) -> Purpose {
    // With a selective filter, a join searches the index and makes no tables.
    let tables = table_terms(&query.terms, mode).filter(|_| query.filter.is_empty());
    tables.map_or(Purpose::Search, Purpose::Partners)
}

impl Joiner<'_> {
    /// Collapses the parts of `side` whose duplicates would cost more than that in a join with `other`.
    /// The pairs are handed over as they are found, so the join cannot decide this along the way.
    pub(super) fn collapse_what_pays(&self, side: &Job<'_>, other: &State) {
        let stop = &Stop::on(side.cancelled);
        for (number, part) in side.state.parts.iter().enumerate() {
            // A part that cannot be read is left to the join as it is.
            let forecast = self.forecast(part, [&side.state, other], stop);
            if forecast.is_ok_and(|(load, duplicates)| {
                load.calls_for_collapsing(part.body.stats().records, || duplicates)
            }) {
                side.collapse(number, Scope::Join { filter: self.filter, same: self.same }, stop);
            }
        }
    }

    /// The load that the duplicates of `part` would cause, and their number. One search for each of
    /// their keys shows what every one of its records would cost.
    fn forecast(
        &self,
        part: &Part,
        [own, other]: [&State; 2],
        stop: &Stop<'_>,
    ) -> Result<(Load, u64)> {
        let (mut work, mut duplicates) = (0_u64, 0);
        for_each_duplicated_key(part, fewest_that_matter(part, other), &mut |key, records| {
            stop.check()?;
            duplicates += records;
            let load = Load { queries: other.records(), work };
            if !load.calls_for_collapsing(part.body.stats().records, || duplicates) {
                work =
                    work.saturating_add(records.saturating_mul(self.work_for(key, other, stop)?));
            }
            Ok(())
        })?;
        // A search may pass over duplicates that a join compares one by one, so each record is also
        // taken to meet the commonest key of the other side.
        let mut commonest = 0;
        for part in other.parts.iter().filter(|_| duplicates > 0) {
            for_each_duplicated_key(part, fewest_that_matter(part, own), &mut |_, records| {
                commonest = records.max(commonest);
                Ok(())
            })?;
        }
        let work = work.saturating_add(duplicates.saturating_mul(commonest));
        Ok((Load { queries: other.records(), work }, duplicates))
    }

    /// The work of finding the partners of `key` in `state`.
    fn work_for(&self, key: &str, state: &State, stop: &Stop<'_>) -> Result<u64> {
        let round = Round::new(key, key.chars().count() as u32, &self.terms);
        let left = &Match { length: round.length, ..Match::default() };
        let sink =
            &mut PartnersOf { left, cut_off: self.terms.cut_off(), emit: &mut |_, _| Ok(()) };
        Context::with(state, stop, |context| {
            let no_filter = Filter::new();
            let parts = context.parts(&no_filter)?;
            let scratch = &mut context.buffers.scratch;
            parts.iter().map(|part| Ok(part.search(&round, scratch, sink)?.work())).sum()
        })
    }
}

fn fewest_that_matter(part: &Part, other: &State) -> u64 {
    let negligible_work = part.body.stats().records.saturating_mul(NEGLIGIBLE_WORK_PER_RECORD);
    negligible_work.checked_div(other.records()).unwrap_or(u64::MAX)
}
