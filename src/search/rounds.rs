//! Searches for a whole text: rounds of growing distance over all parts, into one ranking.

use super::buffers::{Buffers, with_buffers};
use super::deepening::Deepening;
use super::descents::{Descents, Target};
use super::ranking::{Memory, PageVisitor};
use super::strategy::check_for_search;
use super::words::rank_by_words;
use crate::model::error::Result;
use crate::model::filter::Filter;
use crate::model::matches::{Match, Round, Sink, Stop};
use crate::model::metric::{EditMetric, Metric};
use crate::model::query::{Rank, SearchStats, Strategy, Terms};
use crate::model::record::Hit;
use crate::store::{FilteredPart, State};

/// Puts the hits of `text` at the start of `hits`, whose memory is reused, and returns their number.
pub(crate) fn search(
    state: &State,
    text: &str,
    terms: Terms,
    filter: &Filter,
    hits: &mut Vec<Hit>,
    stats: &mut SearchStats,
) -> Result<usize> {
    check_for_search(state, &terms)?;
    state.check_filter(filter)?;
    let key = state.manifest.settings.fold.key(text, "query")?;
    with_buffers(|buffers| search_key(state, &key, terms, filter, buffers, hits, stats))
}

/// As [`search`], for a text that has been normalized.
pub(crate) fn search_key(
    state: &State,
    key: &str,
    terms: Terms,
    filter: &Filter,
    buffers: &mut Buffers,
    hits: &mut Vec<Hit>,
    stats: &mut SearchStats,
) -> Result<usize> {
    rank_matches(state, key, terms, filter, Memory::Unbounded, buffers, stats)?;
    buffers.ranking.fetch_all(state, hits, stats)
}

/// As [`search`], in memory that does not depend on the number of hits. `hits` holds each page.
pub(super) fn search_in_pages(
    state: &State,
    text: &str,
    terms: Terms,
    filter: &Filter,
    hits: &mut Vec<Hit>,
    stats: &mut SearchStats,
    visit: impl PageVisitor,
) -> Result<()> {
    check_for_search(state, &terms)?;
    state.check_filter(filter)?;
    let key = state.manifest.settings.fold.key(text, "query")?;
    search_key_in_pages(state, &key, terms, filter, hits, stats, visit)
}

/// As [`search_in_pages`], for a text that has been normalized.
#[inline]
pub(super) fn search_key_in_pages(
    state: &State,
    key: &str,
    terms: Terms,
    filter: &Filter,
    hits: &mut Vec<Hit>,
    stats: &mut SearchStats,
    visit: impl PageVisitor,
) -> Result<()> {
    with_buffers(|buffers| {
        rank_matches(state, key, terms, filter, Memory::Bounded, buffers, stats)?;
        buffers.ranking.fetch_in_pages(state, hits, stats, visit)
    })
}

/// Fills the ranking in `buffers` with the matches of `key`.
#[inline]
fn rank_matches(
    state: &State,
    key: &str,
    terms: Terms,
    filter: &Filter,
    memory: Memory,
    buffers: &mut Buffers,
    stats: &mut SearchStats,
) -> Result<()> {
    rank_up_to_count(state, key, terms, filter, memory, buffers, stats)?;
    match buffers.ranking.terms_with_ties(terms) {
        Some(terms) => rank_up_to_count(state, key, terms, filter, memory, buffers, stats),
        None => Ok(()),
    }
}

/// As [`rank_matches`], without the ties of the last hit.
fn rank_up_to_count(
    state: &State,
    key: &str,
    terms: Terms,
    filter: &Filter,
    memory: Memory,
    buffers: &mut Buffers,
    stats: &mut SearchStats,
) -> Result<()> {
    if terms.metric == Metric::Words {
        return rank_by_words(state, key, terms, filter, memory, buffers, stats);
    }
    let Buffers { scratch, ranking, .. } = buffers;
    let length = key.chars().count() as u32;
    let longest = state.parts.iter().map(|part| part.body.stats().longest).fold(length, u32::max);
    let metric = terms.edit_metric();
    ranking.start(terms, length, metric.max_distance(length, longest), memory);
    if terms.count() == Some(0) {
        return Ok(());
    }
    // The trie counts Levenshtein's edits, so any other metric is searched in rounds.
    if terms.strategy == Strategy::Range && terms.metric == Metric::Levenshtein {
        // Among records at one distance, a trie picks the heaviest. A ratio would also depend on
        // their lengths, so with a ratio the trie has to report them all.
        let has_ratio = terms.rank == Rank::Ratio || terms.max_ratio.is_some();
        let count = terms.count().filter(|_| !has_ratio).unwrap_or(usize::MAX);
        let terms = Terms { top: Some(count), ..terms };
        let target = Target { key, terms, filter, is_completion: false, stop: &Stop::on(None) };
        return Descents::default().search(state, target, scratch, ranking, stats);
    }
    let gains_from_rounds =
        |_: &usize| state.parts.iter().any(|it| it.keys().body.gains_from_rounds());
    let mut deepening =
        Deepening::new(terms.count().filter(gains_from_rounds), state.records(), length);
    // A part leaves this list once it has been visited, which covers all later rounds too.
    let mut filtered = state.filtered_parts(filter)?.into_iter().map(Some).collect::<Vec<_>>();
    while let Some(distances) = deepening.next_round(ranking.reach()) {
        let round = Round { distances, strategy: terms.strategy, metric };
        for (number, part) in state.parts.iter().enumerate() {
            ranking.enter_part(number);
            let work = match filtered.get_mut(number) {
                None => part.search(key, length, &round, scratch, ranking)?,
                Some(None) => continue,
                Some(Some(part))
                    if !part.prefers_visit(length, &round, terms.count().is_some()) =>
                {
                    part.search(key, length, &round, scratch, ranking)?
                }
                Some(unvisited) => {
                    let rest =
                        Round { distances: *round.distances.start()..=u32::MAX, ..round.clone() };
                    let visit =
                        |it: FilteredPart<'_>| it.visit(key, length, &rest, scratch, ranking);
                    unvisited.take().map(visit).transpose()?.unwrap_or_default()
                }
            };
            deepening.spend(&work);
            *stats += work;
        }
        if !filtered.is_empty() && filtered.iter().all(Option::is_none) {
            break;
        }
    }
    Ok(())
}

/// Hands over the id of each record that is at distance 0 from `text` and passes `filter`, in no
/// order, and keeps none of them.
pub(crate) fn for_each_equal(
    state: &State,
    text: &str,
    filter: &Filter,
    visit: impl FnMut(u64),
) -> Result<()> {
    state.check_filter(filter)?;
    let key = state.manifest.settings.fold.key(text, "query")?;
    let length = key.chars().count() as u32;
    let round =
        Round { distances: 0..=0, strategy: Strategy::Auto, metric: EditMetric::Levenshtein };
    let mut sink = EqualIds(visit);
    with_buffers(|Buffers { scratch, .. }| {
        let mut parts = state.parts.iter();
        parts.try_for_each(|part| {
            part.filtered(filter)?.search(&key, length, &round, scratch, &mut sink).map(drop)
        })
    })
}

struct EqualIds<F>(F);

impl<F: FnMut(u64)> Sink for EqualIds<F> {
    fn limit(&self, _length: u32) -> u32 {
        0
    }

    fn reach(&self) -> u32 {
        0
    }

    fn accept(&mut self, found: Match) {
        (self.0)(found.id);
    }
}
