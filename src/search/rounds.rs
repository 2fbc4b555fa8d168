//! Searches for a whole text: rounds of growing distance over all parts, into one ranking.

use super::context::Context;
use super::deepening::Deepening;
use super::descents::Descents;
use super::query::PreparedQuery;
use super::ranking::Ranking;
use super::words::rank_by_words;
use crate::model::error::Result;
use crate::model::matches::{Match, Sink, Stop};
use crate::model::metric::Metric;
use crate::model::query::{Query, Strategy};
use crate::store::State;

/// Ranks the records by how close their whole keys are to that of `query`.
#[inline]
pub(crate) fn search<'c: 'q, 'q>(
    context: &mut Context<'c>,
    query: &'q PreparedQuery<'q>,
) -> Result<Ranking<'q>> {
    Ranking::of(context, query, |context, ranking| match query.terms.metric {
        Metric::Words => rank_by_words(context, ranking),
        // The trie counts Levenshtein's edits, so any other metric is searched in rounds.
        Metric::Levenshtein if query.terms.strategy == Strategy::Range => {
            Descents::default().descend(context, ranking)
        }
        _ => rank_in_rounds(context, ranking),
    })
}

fn rank_in_rounds(context: &mut Context<'_>, ranking: &mut Ranking<'_>) -> Result<()> {
    let query = ranking.query;
    let parts = context.parts(query.filter)?;
    let scratch = &mut context.buffers.scratch;
    let count = ranking.count();
    let count_for_rounds = count.filter(|_| parts.iter().any(|part| part.gains_from_rounds()));
    let mut deepening = Deepening::new(count_for_rounds, context.state.records(), query.length);
    // A visit covers all later rounds too.
    let mut visited = Vec::new();
    while let Some(distances) = deepening.next_round(ranking.reach())
        && visited.len() < context.state.parts.len()
    {
        let round = query.round().covering(distances);
        for part in parts.iter() {
            if visited.contains(&part.number) {
                continue;
            }
            ranking.enter_part(part.number);
            let work = if part.prefers_visit(&round, count.is_some()) {
                visited.push(part.number);
                part.visit(&round.covering(*round.distances.start()..=u32::MAX), scratch, ranking)?
            } else {
                part.search(&round, scratch, ranking)?
            };
            deepening.spend(&work);
            context.stats += work;
        }
    }
    Ok(())
}

/// Hands over the id of each record that is at distance 0 from the text of `query` and passes its
/// filter, in no order, and keeps none of them.
pub(crate) fn for_each_equal(
    state: &State,
    query: &Query,
    visit: &mut dyn FnMut(u64),
) -> Result<()> {
    let query = PreparedQuery::search(state, &query.text, query)?;
    let round = query.round().covering(0..=0);
    let sink = &mut EqualIds(visit);
    Context::with(state, &Stop::on(None), |context| {
        let parts = context.parts(query.filter)?;
        let scratch = &mut context.buffers.scratch;
        parts.iter().try_for_each(|part| part.search(&round, scratch, sink).map(drop))
    })
}

struct EqualIds<'a>(&'a mut dyn FnMut(u64));

impl Sink for EqualIds<'_> {
    fn limit(&self, _length: u32) -> u32 {
        0
    }

    fn reach(&self) -> u32 {
        0
    }

    fn accept(&mut self, found: Match) -> Result<()> {
        (self.0)(found.id);
        Ok(())
    }
}
