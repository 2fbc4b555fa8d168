//! What a join decides before it starts: whether it goes block by block, whether it may use hash
//! tables, and which parts it collapses.

use super::agreement::filter_for_partners;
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

/// How many left records are tried, to choose between a join by blocks and a join of the wholes.
const SAMPLED_RECORDS: usize = 32;

/// Preparing a search within a block takes about as long as this much work, and dealing with a match so much.
const WORK_PER_BLOCK: u64 = 200;
const WORK_PER_MATCH: u64 = 4;

/// Joining two wholes takes about this many times less work than searching for each record.
const GAIN_OF_WHOLES: u64 = 2;

/// Records with more partners than this are likely to be duplicates, which only a join of the wholes collapses.
const MOST_PARTNERS_IN_A_BLOCK: u64 = 64;

/// What one search has taken, and found.
#[derive(Default)]
struct Effort {
    work: u64,
    matches: u64,
}

impl Effort {
    fn total(&self) -> u64 {
        self.work + WORK_PER_MATCH * self.matches
    }
}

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
    /// Whether each left record is to be a query, rather than the parts being joined as wholes.
    pub(super) fn chooses_searches(&self) -> Result<bool> {
        Ok(is_by_searches(&self.terms) || self.has_small_blocks()?)
    }

    /// Whether a sample does less work within its *blocks*, the records that agree with it, than in the
    /// whole of the right side.
    fn has_small_blocks(&self) -> Result<bool> {
        let right = &*self.right().state;
        let is_indexed = |name: &String| right.manifest.settings.columns.number_of(name).is_some();
        if self.terms.strategy != Strategy::Auto || !self.same.iter().any(is_indexed) {
            return Ok(false);
        }
        let stop = &Stop::on(self.left.cancelled);
        let sample = self.sample()?;
        let (mut in_blocks, mut partners) = (0, 0);
        for (key, filter) in &sample {
            let Some(filter) = filter else { continue };
            let effort = self.effort_for(key, filter, right, stop)?;
            in_blocks += WORK_PER_BLOCK + effort.total();
            partners += effort.matches;
        }
        if partners > MOST_PARTNERS_IN_A_BLOCK * sample.len() as u64 {
            return Ok(false);
        }
        let mut in_whole = 0;
        for (key, _) in &sample {
            in_whole += self.effort_for(key, self.filter, right, stop)?.total();
            if in_whole > GAIN_OF_WHOLES * in_blocks {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// The keys of some left records, each with the filter for its partners if it can have any.
    fn sample(&self) -> Result<Vec<(String, Option<Filter>)>> {
        let mut sample = Vec::new();
        let Some(part) = self.left.state.parts.iter().max_by_key(|part| part.live_records()) else {
            return Ok(sample);
        };
        let pieces = part.body.pieces()?;
        let pieces_per_step = pieces.len().div_ceil(SAMPLED_RECORDS).max(1);
        let records = (part.body.stats().records as usize / pieces_per_step).max(1);
        let mut seen = 0_usize;
        for piece in pieces.iter().step_by(pieces_per_step) {
            part.body.for_each_in(piece, &mut |record, key| {
                if seen.is_multiple_of(records.div_ceil(SAMPLED_RECORDS)) {
                    let filter = filter_for_partners(self.filter, self.same, part, &record)?;
                    sample.push((key.to_owned(), filter));
                }
                seen += 1;
                Ok(())
            })?;
        }
        Ok(sample)
    }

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
                let of_each = self.effort_for(key, &Filter::new(), other, stop)?.work;
                work = work.saturating_add(records.saturating_mul(of_each));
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

    /// What it takes to find the partners of `key` among the records of `state` that pass `filter`.
    fn effort_for(
        &self,
        key: &str,
        filter: &Filter,
        state: &State,
        stop: &Stop<'_>,
    ) -> Result<Effort> {
        stop.check()?;
        let (length, cut_off) = (key.chars().count() as u32, self.terms.cut_off());
        let round = &Round::new(key, length, &self.terms).covering(0..=cut_off.reach(length));
        let mut effort = Effort::default();
        let count = &mut |_: &Match, _| {
            effort.matches += 1;
            Ok(())
        };
        let left = &Match { length, ..Match::default() };
        let sink = &mut PartnersOf { left, cut_off, emit: count };
        Context::with(state, stop, |context| {
            let parts = context.parts(filter)?;
            for part in parts.iter() {
                effort.work +=
                    part.search_or_visit(round, &mut context.buffers.scratch, sink)?.work();
            }
            Ok(())
        })?;
        Ok(effort)
    }
}

fn fewest_that_matter(part: &Part, other: &State) -> u64 {
    let negligible_work = part.body.stats().records.saturating_mul(NEGLIGIBLE_WORK_PER_RECORD);
    negligible_work.checked_div(other.records()).unwrap_or(u64::MAX)
}
