//! Searches that go down the tries one edit at a time: completion, and the range-based top-k.
//!
//! ```text
//! for distance in 0, 1, 2, ... while a match at that distance could still be a hit:
//!     for each part that has been searched up to this distance:
//!         if its trie is still of use:  take the best records at this distance from the trie
//!         else if a pass is cheap:      search the part itself at this distance
//!         else:                         leave the part for later
//! search each part that was left, once, at all the distances that remain
//! ```
//!
//! The parts that are left come last because by then the others have tightened the limit.

use super::buffers::{Buffers, with_buffers};
use super::ranking::{Memory, Page, PageVisitor, Ranking};
use super::strategy::check_for_completion;
use crate::distance::Needle;
use crate::model::error::Result;
use crate::model::filter::Filter;
use crate::model::matches::{Round, Sink};
use crate::model::query::{Query, SearchStats, Strategy, Terms};
use crate::model::record::Hit;
use crate::store::{Scratch, State};
use crate::structures::trie::{Descent, TrieStep};

/// Without a trie, the first distances are still worth a pass each over a run, which skips most
/// rows while the limit is low.
const CHEAP_PASSES: u32 = 4;

/// What a descent looks for.
#[derive(Clone, Copy)]
pub(super) struct Target<'a> {
    pub key: &'a str,
    pub terms: Terms,
    pub filter: &'a Filter,
    /// Whether a record's distance is that of its closest prefix, rather than of its whole key.
    pub is_completion: bool,
}

/// How far the search of one part has come.
#[derive(Clone, Copy)]
struct Frontier {
    /// The least distance at which the part has not been searched.
    floor: u32,
    /// Whether the part has a trie, and the descent through it has not grown too wide.
    uses_trie: bool,
}

/// For each part of one state, the work on its trie that the next keystroke can reuse. The second
/// descent is for the trie of the part's condensed form.
#[derive(Default)]
pub(crate) struct Descents(Vec<[Descent; 2]>);

impl Descents {
    /// The records that start most like `text`, on the terms of `query`, whose own text is not used.
    pub fn complete(
        &mut self,
        state: &State,
        text: &str,
        query: &Query,
        stats: &mut SearchStats,
    ) -> Result<Vec<Hit>> {
        with_buffers(|buffers| {
            self.rank_completions(state, text, query, Memory::Unbounded, buffers, stats)?;
            let mut hits = Vec::new();
            buffers.ranking.fetch_all(state, &mut hits, stats)?;
            measure_prefixes(state, &mut buffers.scratch.needle, query.terms, &mut hits)?;
            Ok(hits)
        })
    }

    /// As [`Descents::complete`], in memory that does not depend on the number of hits.
    pub(super) fn complete_in_pages(
        &mut self,
        state: &State,
        text: &str,
        query: &Query,
        hits: &mut Vec<Hit>,
        stats: &mut SearchStats,
        mut visit: impl PageVisitor,
    ) -> Result<()> {
        with_buffers(|buffers| {
            self.rank_completions(state, text, query, Memory::Bounded, buffers, stats)?;
            buffers.ranking.fetch_in_pages(state, hits, stats, |page: Page<'_>| {
                measure_prefixes(state, &mut buffers.scratch.needle, query.terms, page.hits)?;
                visit(page)
            })
        })
    }

    /// Fills the ranking in `buffers`, and leaves the key of `text` in their needle.
    fn rank_completions(
        &mut self,
        state: &State,
        text: &str,
        query: &Query,
        memory: Memory,
        Buffers { scratch, ranking, .. }: &mut Buffers,
        stats: &mut SearchStats,
    ) -> Result<()> {
        let Query { terms, ref filter, .. } = *query;
        check_for_completion(state, &terms)?;
        state.check_filter(filter)?;
        let key = state.manifest.settings.fold.key(text, "query")?;
        let length = key.chars().count() as u32;
        // The ratio of a completion is over the query's length, so it is just a number of edits.
        let edits_by_ratio = terms.max_ratio.map(|ratio| ratio.edits_in(length));
        let max_edits = terms.max_edits.into_iter().chain(edits_by_ratio).min();
        let terms = Terms { max_edits, max_ratio: None, ..terms };
        // The empty prefix of any record is as far from the query as the query is long.
        ranking.start(terms, length, length, memory);
        let target = Target { key: &key, terms, filter, is_completion: true };
        self.search(state, target, scratch, ranking, stats)?;
        if let Some(terms) = ranking.terms_with_ties(terms) {
            ranking.start(terms, length, length, memory);
            self.search(state, Target { terms, ..target }, scratch, ranking, stats)?;
        }
        scratch.needle.set(&key);
        Ok(())
    }

    /// Fills `ranking`, as the module's pseudocode has it.
    pub(super) fn search(
        &mut self,
        state: &State,
        Target { key, terms, filter, is_completion }: Target<'_>,
        scratch: &mut Scratch,
        ranking: &mut Ranking,
        stats: &mut SearchStats,
    ) -> Result<()> {
        let strategy = terms.strategy;
        let metric = terms.edit_metric();
        let count = terms.count().unwrap_or(usize::MAX);
        if count == 0 {
            return Ok(());
        }
        let symbols: Vec<char> = key.chars().collect();
        let filtered = state.filtered_parts(filter)?;
        let mut search_without_trie = |number: usize, distances, ranking: &mut Ranking| {
            let round = Round { distances, strategy, metric };
            let length = symbols.len() as u32;
            match (filtered.get(number), is_completion) {
                (None, true) => {
                    state.parts[number].complete(scratch.needle.set(key), &round, ranking)
                }
                (None, false) => state.parts[number].search(key, length, &round, scratch, ranking),
                (Some(part), true) => part.complete(scratch.needle.set(key), &round, ranking),
                (Some(part), false) => part.search(key, length, &round, scratch, ranking),
            }
        };
        let has_count = terms.count().is_some();
        // Without a count, the search is sure to go on to the cut-off, and a trie can plan for that.
        let guaranteed_distance = if has_count { 0 } else { ranking.reach() };
        let uses_trie = matches!(strategy, Strategy::Auto | Strategy::Range | Strategy::Meta);
        self.0.resize_with(state.parts.len(), Default::default);
        let mut frontiers = vec![Frontier { floor: 0, uses_trie }; state.parts.len()];

        let mut distance = 0;
        while distance <= ranking.reach() && frontiers.iter().any(|it| it.floor == distance) {
            let step = TrieStep {
                key: &symbols,
                distance,
                guaranteed_distance,
                count,
                is_completion,
                metric,
                strategy,
            };
            for (number, (part, frontier)) in state.parts.iter().zip(&mut frontiers).enumerate() {
                let filtered = filtered.get(number);
                // A part whose few selected records are visited needs one pass, at the end.
                if frontier.floor < distance
                    || filtered.is_some_and(|it| it.prefers_visit_to_complete(strategy))
                {
                    continue;
                }
                ranking.enter_part(number);
                if frontier.uses_trie {
                    let [descent, through_keys] = &mut self.0[number];
                    frontier.uses_trie = match (filtered, &part.condensed) {
                        (None, None) => part.descend(descent, &step, |_| true, ranking, stats)?,
                        (None, Some(keys)) => keys.descend(through_keys, &step, ranking, stats)?,
                        (Some(part), _) => part.descend(descent, &step, ranking, stats)?,
                    };
                }
                if frontier.uses_trie {
                    frontier.floor += 1;
                } else if has_count
                    && distance < CHEAP_PASSES
                    && part.keys().body.gains_from_rounds()
                {
                    *stats += search_without_trie(number, distance..=distance, ranking)?;
                    frontier.floor += 1;
                }
            }
            distance += 1;
        }

        for (number, Frontier { floor, .. }) in frontiers.into_iter().enumerate() {
            if floor <= ranking.reach() {
                ranking.enter_part(number);
                *stats += search_without_trie(number, floor..=u32::MAX, ranking)?;
            }
        }
        Ok(())
    }
}

/// Tells each hit how much of its text the query, whose key is in `needle`, stands for.
fn measure_prefixes(
    state: &State,
    needle: &mut Needle,
    terms: Terms,
    hits: &mut [Hit],
) -> Result<()> {
    let fold = state.manifest.settings.fold;
    for hit in hits {
        let key = fold.key(&hit.text, "text")?;
        let prefix = needle.closest_prefix(key.chars(), hit.distance, terms.edit_metric());
        hit.prefix_length = prefix.map(|it| fold.span_of_key_prefix(&hit.text, &key, it.length));
    }
    Ok(())
}
