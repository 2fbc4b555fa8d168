//! Searches that go down the tries one edit at a time: completion, and the range-based top-k.
//!
//! ```text
//! for distance in 0, 1, 2, ... while a match at that distance could still be a hit:
//!     for each part that has been searched up to this distance:
//!         if its trie is still of use:  take the best records at this distance from the trie
//!         else if a pass is cheap:      search the part itself, at this distance or a few
//!         else:                         leave the part for later
//! search each part that was left, once, at all the distances that remain
//! ```
//!
//! The parts that are left come last because by then the others have tightened the limit.
//!
//! A typed symbol raises the distance of the last hit by one at most. So a completion knows how far
//! it has to go, and need not find that out by passes of growing distance.

use std::ops::RangeInclusive;

use super::buffers::{Buffers, with_buffers};
use super::ranking::{Memory, Page, PageVisitor, Ranking};
use super::strategy::check_for_completion;
use crate::distance::Needle;
use crate::model::error::Result;
use crate::model::filter::Filter;
use crate::model::matches::{Round, Sink, Stop};
use crate::model::query::{Query, SearchStats, Strategy, Terms};
use crate::model::record::Hit;
use crate::model::text::common_prefix;
use crate::store::{Scratch, State};
use crate::structures::hstree::KnownBounds;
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
    pub stop: &'a Stop<'a>,
}

/// How far the search of one part has come.
#[derive(Clone, Copy)]
struct Frontier {
    /// The least distance at which the part has not been searched.
    floor: u32,
    /// Whether the part has a trie, and the descent through it has not grown too wide.
    uses_trie: bool,
}

/// The work on one part that the next keystroke can reuse.
#[derive(Default)]
struct Trail {
    descent: Descent,
    /// The same for the trie of the part's condensed form.
    descent_through_keys: Descent,
    /// What is known of the part's rows, and of those of its condensed form.
    bounds: [KnownBounds; 2],
}

/// What the searches of one state on one set of terms leave for the next.
#[derive(Default)]
pub(crate) struct Descents {
    trails: Vec<Trail>,
    /// The last key, and the distance up to which it had to be searched.
    last: Option<(Vec<char>, u32)>,
}

/// A text to be completed.
#[derive(Clone, Copy)]
pub(crate) struct Typed<'a> {
    pub text: &'a str,
    /// The terms and the filter. Its own text is not used.
    pub query: &'a Query,
    pub stop: &'a Stop<'a>,
}

impl Descents {
    /// The records that start most like the text.
    pub fn complete(
        &mut self,
        state: &State,
        typed: Typed<'_>,
        stats: &mut SearchStats,
    ) -> Result<Vec<Hit>> {
        with_buffers(|buffers| {
            self.rank_completions(state, typed, Memory::Unbounded, buffers, stats)?;
            let mut hits = Vec::new();
            buffers.ranking.fetch_all(state, &mut hits, stats)?;
            measure_prefixes(state, &mut buffers.scratch.needle, typed.query.terms, &mut hits)?;
            Ok(hits)
        })
    }

    /// As [`Descents::complete`], in memory that does not depend on the number of hits.
    pub(super) fn complete_in_pages(
        &mut self,
        state: &State,
        typed: Typed<'_>,
        hits: &mut Vec<Hit>,
        stats: &mut SearchStats,
        mut visit: impl PageVisitor,
    ) -> Result<()> {
        with_buffers(|buffers| {
            self.rank_completions(state, typed, Memory::Bounded, buffers, stats)?;
            buffers.ranking.fetch_in_pages(state, hits, stats, |page: Page<'_>| {
                measure_prefixes(state, &mut buffers.scratch.needle, typed.query.terms, page.hits)?;
                visit(page)
            })
        })
    }

    /// Fills the ranking in `buffers`, and leaves the key of `text` in their needle.
    fn rank_completions(
        &mut self,
        state: &State,
        Typed { text, query, stop }: Typed<'_>,
        memory: Memory,
        Buffers { scratch, ranking, .. }: &mut Buffers,
        stats: &mut SearchStats,
    ) -> Result<()> {
        let Query { terms, ref filter, .. } = *query;
        stop.check()?;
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
        let target = Target { key: &key, terms, filter, is_completion: true, stop };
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
        Target { key, terms, filter, is_completion, stop }: Target<'_>,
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
        let has_count = terms.count().is_some();
        // Without a count, the search is sure to go on to the cut-off, and a trie can plan for that.
        let guaranteed_distance = if has_count { 0 } else { ranking.reach() };
        let expected = self.expected_reach(&symbols);
        let uses_trie = matches!(strategy, Strategy::Auto | Strategy::Range | Strategy::Meta);
        self.trails.resize_with(state.parts.len(), Trail::default);
        let mut frontiers = vec![Frontier { floor: 0, uses_trie }; state.parts.len()];

        let mut search_without_trie =
            |number: usize, trail: &mut Trail, distances, ranking: &mut Ranking| {
                let (part, filtered) = (&state.parts[number], filtered.get(number));
                let round = Round { distances, strategy, metric };
                let length = symbols.len() as u32;
                if !is_completion {
                    return match filtered {
                        None => part.search(key, length, &round, scratch, ranking),
                        Some(part) => part.search(key, length, &round, scratch, ranking),
                    };
                }
                let bounds = &mut trail.bounds[usize::from(part.condensed.is_some())];
                let keystroke = &mut scratch.keystroke(key, bounds, stop);
                match filtered {
                    None => part.complete(keystroke, &round, ranking),
                    Some(part) => part.complete(keystroke, &round, ranking),
                }
            };

        let mut next = Some(0);
        while let Some(distance) = next.filter(|&distance| distance <= ranking.reach()) {
            let step = TrieStep {
                key: &symbols,
                distance,
                guaranteed_distance,
                count,
                is_completion,
                metric,
                strategy,
                stop,
            };
            for (number, (part, frontier)) in state.parts.iter().zip(&mut frontiers).enumerate() {
                let filtered = filtered.get(number);
                // A part whose few selected records are visited needs one pass, at the end.
                if frontier.floor != distance
                    || filtered.is_some_and(|it| it.prefers_visit_to_complete(strategy))
                {
                    continue;
                }
                ranking.enter_part(number);
                let trail = &mut self.trails[number];
                if frontier.uses_trie {
                    let Trail { descent, descent_through_keys, .. } = trail;
                    frontier.uses_trie = match (filtered, &part.condensed) {
                        (None, None) => part.descend(descent, &step, |_| true, ranking, stats)?,
                        (None, Some(keys)) => {
                            keys.descend(descent_through_keys, &step, ranking, stats)?
                        }
                        (Some(part), _) => part.descend(descent, &step, ranking, stats)?,
                    };
                }
                if frontier.uses_trie {
                    frontier.floor += 1;
                } else if has_count
                    && part.keys().body.gains_from_rounds()
                    && let Some(end) = end_of_pass(distance, &expected)
                {
                    *stats += search_without_trie(number, trail, distance..=end, ranking)?;
                    frontier.floor = end + 1;
                }
            }
            next = frontiers.iter().map(|it| it.floor).filter(|&floor| floor > distance).min();
        }

        for (number, (Frontier { floor, .. }, trail)) in
            frontiers.into_iter().zip(&mut self.trails).enumerate()
        {
            if floor <= ranking.reach() {
                ranking.enter_part(number);
                *stats += search_without_trie(number, trail, floor..=u32::MAX, ranking)?;
            }
        }
        self.last = Some((symbols, ranking.reach()));
        Ok(())
    }

    /// Between which distances the last hit of `key` will be, going by the last search. It only shapes
    /// the passes, and no answer depends on it.
    fn expected_reach(&self, key: &[char]) -> Option<RangeInclusive<u32>> {
        let (last_key, reach) = self.last.as_ref()?;
        let shared = common_prefix(last_key, key);
        let (taken_back, typed) = ((last_key.len() - shared) as u32, (key.len() - shared) as u32);
        Some(reach.saturating_sub(taken_back)..=reach.saturating_add(typed).min(key.len() as u32))
    }
}

/// The last distance of a run's pass that starts at `distance`, or `None` if what is left is better
/// searched in one pass at the end.
fn end_of_pass(distance: u32, expected: &Option<RangeInclusive<u32>>) -> Option<u32> {
    match expected.clone().map(RangeInclusive::into_inner) {
        Some((least, _)) if distance <= least => Some(least),
        _ if distance < CHEAP_PASSES => Some(distance),
        Some((_, most)) if distance <= most => Some(most),
        _ => None,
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
