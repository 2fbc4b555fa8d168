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

use super::any_word::AnyWord;
use super::context::Context;
use super::part::FilteredPart;
use super::query::PreparedQuery;
use super::ranking::Ranking;
use crate::model::error::Result;
use crate::model::matches::Sink;
use crate::model::query::Strategy;
use crate::model::text::common_prefix;
use crate::structures::hstree::KnownBounds;
use crate::structures::trie::{Descent, TrieStep};

/// Without a trie, the first distances are still worth a pass each over a run, which skips most
/// rows while the limit is low.
const CHEAP_PASSES: u32 = 4;

/// What the searches of one state on one set of terms leave for the next keystroke.
#[derive(Default)]
pub(crate) struct Descents {
    trails: Vec<Trail>,
    /// The last key, and the distance up to which it had to be searched.
    last: Option<(Vec<char>, u32)>,
    any_word: AnyWord,
}

/// The work on one part that can be reused: first for the part itself, and then for its collapsed form.
#[derive(Default)]
struct Trail {
    descents: [Descent; 2],
    bounds: [KnownBounds; 2],
}

/// How far the search of one part has come.
struct Frontier<'a> {
    part: FilteredPart<'a>,
    trail: &'a mut Trail,
    /// The least distance at which the part has not been searched.
    floor: u32,
    /// Whether the part has a trie, and the descent through it has not grown too wide.
    uses_trie: bool,
}

impl Descents {
    /// Ranks the records by how close their prefixes, or those of their words, come to `query`.
    pub fn complete<'c: 'q, 'q>(
        &mut self,
        context: &mut Context<'c>,
        query: &'q PreparedQuery<'q>,
    ) -> Result<Ranking<'q>> {
        context.stop.check()?;
        Ranking::of(context, query, |context, ranking| match query.completes_words() {
            true => self.any_word.complete(context, ranking),
            false => self.descend(context, ranking),
        })
    }

    /// Fills `ranking`, as the module's pseudocode has it.
    pub(super) fn descend(
        &mut self,
        context: &mut Context<'_>,
        ranking: &mut Ranking<'_>,
    ) -> Result<()> {
        let query = ranking.query;
        let strategy = query.terms.strategy;
        let key: Vec<char> = query.key.chars().collect();
        let expected = self.expected_reach(&key);
        let has_count = ranking.count().is_some();
        let mut step = TrieStep {
            key: &key,
            distance: 0,
            // Without a count, the search is sure to go on to the cut-off, and a trie can plan for that.
            guaranteed_distance: if has_count { 0 } else { ranking.reach() },
            // Among records at one distance, a trie picks the heaviest. A ratio would also depend on
            // their lengths, so with a ratio the trie has to report them all.
            count: ranking.count().filter(|_| !ranking.depends_on_ratio()).unwrap_or(usize::MAX),
            is_completion: query.is_completion,
            metric: query.terms.edit_metric(),
            strategy,
            stop: context.stop,
        };
        let parts = context.parts(query.filter)?;
        let uses_trie = matches!(strategy, Strategy::Auto | Strategy::Range | Strategy::Meta);
        self.trails.resize_with(context.state.parts.len(), Trail::default);
        let start = |(part, trail)| Frontier { part, trail, floor: 0, uses_trie };
        let mut frontiers: Vec<_> = parts.iter().zip(&mut self.trails).map(start).collect();

        let mut next = Some(0);
        while let Some(distance) = next.filter(|&distance| distance <= ranking.reach()) {
            step.distance = distance;
            for frontier in frontiers.iter_mut().filter(|frontier| frontier.floor == distance) {
                // A part whose few selected records are visited needs one pass, at the end.
                if !frontier.part.prefers_visit_to_complete(strategy)
                    && !frontier.step_down_trie(context, ranking, &step)?
                    && has_count
                    && frontier.part.gains_from_rounds()
                    && let Some(end) = end_of_pass(distance, &expected)
                {
                    frontier.pass(context, ranking, end)?;
                }
            }
            next = frontiers.iter().map(|it| it.floor).filter(|&floor| floor > distance).min();
        }
        for frontier in &mut frontiers {
            if frontier.floor <= ranking.reach() {
                frontier.pass(context, ranking, u32::MAX)?;
            }
        }
        self.last = Some((key, ranking.reach()));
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

impl Frontier<'_> {
    /// Takes the records of one more distance from the trie, and returns whether it was of use.
    fn step_down_trie(
        &mut self,
        context: &mut Context<'_>,
        ranking: &mut Ranking<'_>,
        step: &TrieStep<'_>,
    ) -> Result<bool> {
        let distinct = ranking.query.distinct;
        let hides_best = self.part.selection.is_some() || distinct.is_some();
        let part = if hides_best { self.part.uncollapsed() } else { self.part };
        let descent = &mut self.trail.descents[usize::from(part.collapsed.is_some())];
        ranking.enter_part(part.number);
        self.uses_trie =
            self.uses_trie && part.descend(descent, step, distinct, ranking, &mut context.stats)?;
        self.floor += u32::from(self.uses_trie);
        Ok(self.uses_trie)
    }

    /// Searches the part without its trie, at all distances that are left up to `end`.
    fn pass(
        &mut self,
        context: &mut Context<'_>,
        ranking: &mut Ranking<'_>,
        end: u32,
    ) -> Result<()> {
        let (part, query) = (self.part, ranking.query);
        let round = &query.round().covering(self.floor..=end);
        let scratch = &mut context.buffers.scratch;
        ranking.enter_part(part.number);
        context.stats += if query.is_completion {
            let bounds = &mut self.trail.bounds[usize::from(part.collapsed.is_some())];
            part.complete(&mut scratch.keystroke(round.key, bounds, context.stop), round, ranking)?
        } else {
            part.search(round, scratch, ranking)?
        };
        self.floor = end.saturating_add(1);
        Ok(())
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
