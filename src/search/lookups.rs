//! Looks several queries of a batch up together, where each is within one edit.
//!
//! Such a query is a chain of a few reads, each of which waits for the one before. With many queries
//! in each step those waits overlap, in memory as on a disk. The matches are then ranked and fetched
//! query by query, as any others are.

use arrayvec::ArrayVec;

use super::context::Context;
use super::query::PreparedQuery;
use super::ranking::Ranking;
use crate::model::error::Result;
use crate::model::matches::Round;
use crate::model::metric::Metric;
use crate::model::query::{Query, Strategy};
use crate::structures::hstree::LookupResults;

/// How many queries are looked up together. Their reads must stay in the processor's cache.
pub(super) const QUERIES_AT_ONCE: usize = 32;

/// What each part has found for the queries that were looked up last.
#[derive(Default)]
pub(super) struct Lookups {
    /// `None` for a part that is searched in the ordinary way.
    by_part: Vec<Option<LookupResults>>,
}

/// The queries that were looked up last, each with its position in the batch.
pub(super) type LookedUp<'q> = ArrayVec<(usize, PreparedQuery<'q>), QUERIES_AT_ONCE>;

/// Whether one round within one edit answers `query`.
fn is_lookup(Query { terms, filter, .. }: &Query) -> bool {
    terms.max_edits.is_some_and(|edits| edits <= 1)
        && terms.metric != Metric::Words
        && matches!(terms.strategy, Strategy::Auto | Strategy::HsTree)
        && filter.is_empty()
}

fn only_round<'q>(query: &'q PreparedQuery<'_>) -> Round<'q> {
    query.round().covering(0..=query.terms.max_edits.unwrap_or_default())
}

impl Lookups {
    /// Looks up those of `queries` that it suits, and puts them in `looked_up`. A query that fails here
    /// is left out, so that its own search reports the error.
    pub fn look_up<'q>(
        &mut self,
        context: &mut Context<'_>,
        queries: &mut dyn Iterator<Item = (usize, (&'q str, &'q Query))>,
        looked_up: &mut LookedUp<'q>,
    ) {
        looked_up.clear();
        for (position, (text, query)) in queries.filter(|(_, (_, query))| is_lookup(query)) {
            looked_up
                .extend(PreparedQuery::search(context.state, text, query).map(|it| (position, it)));
        }
        if self.look_up_in_runs(context, looked_up).is_err() {
            looked_up.clear();
        }
    }

    fn look_up_in_runs(&mut self, context: &mut Context<'_>, queries: &LookedUp<'_>) -> Result<()> {
        let Some((_, first)) = queries.first() else { return Ok(()) };
        let rounds: ArrayVec<_, QUERIES_AT_ONCE> =
            queries.iter().map(|(_, it)| only_round(it)).collect();
        self.by_part.resize_with(context.state.parts.len(), || None);
        for (part, results) in context.parts(first.filter)?.iter().zip(&mut self.by_part) {
            match part.part.body.run().filter(|_| part.collapsed.is_none()) {
                Some(run) => {
                    let scratch = &mut context.buffers.scratch.run;
                    context.stats +=
                        run.look_up(&rounds, scratch, results.get_or_insert_default())?;
                }
                None => *results = None,
            }
        }
        Ok(())
    }

    /// Ranks the matches of the query at `position`, if it has been looked up.
    #[inline]
    pub fn rank<'c: 'q, 'q>(
        &self,
        context: &mut Context<'c>,
        looked_up: &'q [(usize, PreparedQuery<'q>)],
        position: usize,
    ) -> Result<Option<Ranking<'q>>> {
        let Ok(number) = looked_up.binary_search_by_key(&position, |it| it.0) else {
            return Ok(None);
        };
        let query = &looked_up[number].1;
        let round = &only_round(query);
        let ranking = Ranking::of(context, query, |context, ranking| {
            let parts = context.parts(query.filter)?;
            let scratch = &mut context.buffers.scratch;
            for (part, results) in parts.iter().zip(&self.by_part) {
                ranking.enter_part(part.number);
                context.stats += match part.part.body.run().zip(results.as_ref()) {
                    Some((run, results)) => part.uncollapsed().masking(ranking, |sink| {
                        run.finish_lookup(round, number, results, &mut scratch.run, sink)
                    })?,
                    None => part.search(round, scratch, ranking)?,
                };
            }
            Ok(())
        });
        ranking.map(Some)
    }
}
