//! Looks several queries of a batch up together, where each is within one edit.
//!
//! Such a query is a chain of a few reads, each of which waits for the one before. With many queries
//! in each step those waits overlap, in memory as on a disk. The matches are then ranked and fetched
//! query by query, as any others are.

use std::ops::Range;

use super::buffers::with_buffers;
use super::ranking::{Memory, PageVisitor};
use super::strategy::check_for_search;
use crate::model::error::Result;
use crate::model::matches::Round;
use crate::model::metric::Metric;
use crate::model::query::{Query, SearchStats, Strategy, Terms};
use crate::model::record::Hit;
use crate::store::State;
use crate::structures::hstree::{Lookup, LookupResults};

/// How many queries are looked up together. Their reads must stay in the processor's cache.
pub(super) const QUERIES_AT_ONCE: usize = 16;

/// The queries that have been looked up, with what each part has found.
#[derive(Default)]
pub(super) struct Lookups {
    /// Their keys, end to end.
    keys: String,
    queries: Vec<LookedUp>,
    by_part: Vec<LookupResults>,
}

struct LookedUp {
    /// The position of the query in its batch.
    position: usize,
    /// Where its key is in [`Lookups::keys`].
    key: Range<usize>,
    length: u32,
    terms: Terms,
}

impl LookedUp {
    fn lookup<'a>(&self, keys: &'a str) -> Lookup<'a> {
        let Self { length, terms, .. } = *self;
        let distances = 0..=terms.max_edits.unwrap_or_default();
        let round = Round { distances, strategy: terms.strategy, metric: terms.edit_metric() };
        Lookup { key: &keys[self.key.clone()], length, round }
    }
}

/// Whether one round within one edit answers `query`.
#[inline]
fn is_lookup(&Query { terms, ref filter, .. }: &Query) -> bool {
    terms.max_edits.is_some_and(|edits| edits <= 1)
        && terms.metric != Metric::Words
        && matches!(terms.strategy, Strategy::Auto | Strategy::HsTree)
        && !terms.ties
        && terms.count() != Some(0)
        && filter.is_empty()
}

impl Lookups {
    /// Looks up those of `queries` that it suits, in place of the earlier ones. They are at most
    /// [`QUERIES_AT_ONCE`], each with its position. A query that fails here is left out, so that its own
    /// search reports the error.
    pub fn look_up<'q>(
        &mut self,
        state: &State,
        queries: impl Iterator<Item = (usize, &'q str, &'q Query)>,
    ) -> SearchStats {
        self.keys.clear();
        self.queries.clear();
        for (position, text, query) in queries {
            if is_lookup(query)
                && check_for_search(state, &query.terms).is_ok()
                && let Ok(key) = state.manifest.settings.fold.key(text, "query")
            {
                let start = self.keys.len();
                self.keys.push_str(&key);
                let (key, length) = (start..self.keys.len(), key.chars().count() as u32);
                self.queries.push(LookedUp { position, key, length, terms: query.terms });
            }
        }
        let mut stats = SearchStats::default();
        if self.queries.is_empty() {
            return stats;
        }
        self.by_part.resize_with(state.parts.len(), LookupResults::default);
        let lookups: arrayvec::ArrayVec<_, QUERIES_AT_ONCE> =
            self.queries.iter().map(|it| it.lookup(&self.keys)).collect();
        let outcome: Result<()> = with_buffers(|buffers| {
            state.parts.iter().zip(&mut self.by_part).try_for_each(|(part, results)| {
                part.look_up(&lookups, &mut buffers.scratch, results).map(|work| stats += work)
            })
        });
        if outcome.is_err() {
            self.queries.clear();
        }
        stats
    }

    /// How many matches the last look-up has found.
    pub fn matches(&self) -> usize {
        self.by_part.iter().map(LookupResults::matches).sum()
    }

    /// The number among the looked-up queries of the one at `position`.
    #[inline]
    pub fn number_of(&self, position: usize) -> Option<usize> {
        self.queries.binary_search_by_key(&position, |it| it.position).ok()
    }

    /// As [`search_in_pages`](super::rounds::search_in_pages), for the query with this `number`.
    /// The state is the one that it was looked up in.
    #[inline]
    pub fn search_in_pages(
        &self,
        state: &State,
        number: usize,
        hits: &mut Vec<Hit>,
        stats: &mut SearchStats,
        visit: impl PageVisitor,
    ) -> Result<()> {
        let query = &self.queries[number];
        let lookup = query.lookup(&self.keys);
        with_buffers(|buffers| {
            let ranking = &mut buffers.ranking;
            ranking.start(query.terms, query.length, u32::MAX, Memory::Bounded);
            for (at, (part, results)) in state.parts.iter().zip(&self.by_part).enumerate() {
                ranking.enter_part(at);
                *stats +=
                    part.finish_lookup(&lookup, number, results, &mut buffers.scratch, ranking)?;
            }
            ranking.fetch_in_pages(state, hits, stats, visit)
        })
    }
}
