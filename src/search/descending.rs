//! Searches that go down the tries one edit at a time: completion, and the range-based top-k.

use super::ranking::Ranking;
use super::{Buffers, check_strategy, with_buffers};
use crate::model::error::{Error, ErrorKind, Result};
use crate::model::matches::{Round, Sink};
use crate::model::query::{Rank, SearchStats, Strategy, Terms};
use crate::model::record::Hit;
use crate::store::{Part, Scratch, State};
use crate::structures::trie::{Descent, TrieStep};

/// Without a trie, the first distances are still worth a pass each over a run, which skips most
/// rows while the limit is low.
const CHEAP_PASSES: u32 = 4;

/// For each part of one state, what the last search has worked out.
#[derive(Default)]
pub(crate) struct Descents(Vec<Descent>);

impl Descents {
    pub fn complete(
        &mut self,
        state: &State,
        text: &str,
        terms: Terms,
        stats: &mut SearchStats,
    ) -> Result<Vec<Hit>> {
        if terms.max_ratio.is_some() || terms.rank == Rank::Ratio {
            let message = "a completion has no ratio; use a number of edits";
            return Err(Error::new(ErrorKind::InvalidOption, message));
        }
        check_strategy(state, terms.strategy, true)?;
        let fold = state.manifest.settings.fold;
        let key = fold.key(text, "query")?;
        let length = key.chars().count() as u32;
        with_buffers(|Buffers { scratch, ranking }| {
            ranking.start(terms, length, length);
            self.search(state, (&key, terms, true), scratch, ranking, stats)?;
            let mut hits = Vec::new();
            ranking.finish(state, &mut hits, stats)?;
            let needle = scratch.needle.set(&key);
            for hit in &mut hits {
                let own_key = fold.key(&hit.text, "text")?;
                let prefix = needle.closest_prefix(own_key.chars(), hit.distance, terms.metric);
                hit.prefix_length = prefix
                    .map(|prefix| fold.span_of_key_prefix(&hit.text, &own_key, prefix.length));
            }
            Ok(hits)
        })
    }

    /// Fills `ranking`. Parts that have no trie, or find theirs too wide, are searched last, when
    /// the others have tightened the limit.
    pub(super) fn search(
        &mut self,
        state: &State,
        (key, terms, is_completion): (&str, Terms, bool),
        scratch: &mut Scratch,
        ranking: &mut Ranking,
        stats: &mut SearchStats,
    ) -> Result<()> {
        let Terms { strategy, metric, .. } = terms;
        let (symbols, count) =
            (key.chars().collect::<Vec<_>>(), terms.count().unwrap_or(usize::MAX));
        if count == 0 {
            return Ok(());
        }
        let mut pass = |part: &Part, distances, ranking: &mut Ranking| {
            let round = Round { distances, strategy, metric };
            match is_completion {
                true => part.complete(scratch.needle.set(key), &round, ranking),
                false => part.search(key, symbols.len() as u32, &round, scratch, ranking),
            }
        };
        let has_count = terms.count().is_some();
        let sure_distance = if has_count { 0 } else { ranking.reach() };
        let uses_tries = matches!(strategy, Strategy::Auto | Strategy::Range | Strategy::Meta);
        self.0.resize_with(state.parts.len(), Descent::default);
        // For each part the least distance that it has not been searched at, and whether its trie
        // is still of use.
        let mut floors = vec![(0, uses_tries); state.parts.len()];
        let mut distance = 0;
        while distance <= ranking.reach() && floors.iter().any(|&(floor, _)| floor == distance) {
            let step = TrieStep {
                key: &symbols,
                distance,
                sure_distance,
                count,
                is_completion,
                metric,
                strategy,
            };
            for (number, (part, (floor, has_trie))) in
                state.parts.iter().zip(&mut floors).enumerate()
            {
                if *floor < distance {
                    continue;
                }
                ranking.enter_part(number);
                *has_trie =
                    *has_trie && part.descend(&mut self.0[number], &step, ranking, stats)?;
                let is_cheap = has_count
                    && distance < CHEAP_PASSES
                    && part.files.is_some()
                    && !state.is_tree();
                if !*has_trie && is_cheap {
                    *stats += pass(part, distance..=distance, ranking)?;
                }
                *floor += u32::from(*has_trie || is_cheap);
            }
            distance += 1;
        }
        for (number, (part, (floor, _))) in state.parts.iter().zip(floors).enumerate() {
            if floor <= ranking.reach() {
                ranking.enter_part(number);
                *stats += pass(part, floor..=u32::MAX, ranking)?;
            }
        }
        Ok(())
    }
}
