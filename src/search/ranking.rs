//! Keeps the best matches of all parts, and tells them how far they still have to look.

use std::cmp::{Ordering, Reverse};
use std::collections::BinaryHeap;

use crate::error::Result;
use crate::matches::{Match, Sink};
use crate::query::{CutOff, Rank, SearchStats, Terms};
use crate::ratio::Ratio;
use crate::record::Hit;
use crate::store::State;

/// A match in the order of hits: the best is the least.
struct Ranked {
    score: u64,
    part: u32,
    found: Match,
}

impl Ranked {
    #[inline]
    fn key(&self) -> (u64, Reverse<u64>, u64) {
        (self.score, Reverse(self.found.weight), self.found.id)
    }
}

impl Ord for Ranked {
    #[inline]
    fn cmp(&self, other: &Self) -> Ordering {
        self.key().cmp(&other.key())
    }
}

impl PartialOrd for Ranked {
    #[inline]
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Ranked {
    fn eq(&self, other: &Self) -> bool {
        self.key() == other.key()
    }
}

impl Eq for Ranked {}

pub(super) struct Ranking {
    rank: Rank,
    query_length: u32,
    count: usize,
    /// The worst of `best` tightens it. It stays inclusive: a match that ties
    /// with the worst may still beat it on weight or id.
    cut_off: CutOff,
    part: u32,
    /// The matches, until there are `count` of them. Then they move to `best`.
    all: Vec<Ranked>,
    best: BinaryHeap<Ranked>,
}

impl Ranking {
    /// No text and no query is longer than `longest`, so no distance is either.
    pub fn new(terms: Terms, query_length: u32, longest: u32) -> Self {
        Self {
            rank: terms.rank,
            query_length,
            count: terms.count().unwrap_or(usize::MAX),
            cut_off: CutOff { edits: terms.cut_off().edits.min(longest), ..terms.cut_off() },
            part: 0,
            all: Vec::new(),
            best: BinaryHeap::new(),
        }
    }

    /// Says which part the next matches come from.
    pub fn enter_part(&mut self, number: usize) {
        self.part = number as u32;
    }

    /// The hits in order, with their texts fetched from the parts of `state`.
    #[inline]
    pub fn into_hits(
        self,
        state: &State,
        with_payloads: bool,
        stats: &mut SearchStats,
    ) -> Result<Vec<Hit>> {
        let mut ranked = if self.best.is_empty() { self.all } else { self.best.into_vec() };
        ranked.sort_unstable();
        let mut hits: Vec<Hit> =
            ranked.iter().map(|ranked| ranked.found.to_bare_hit(self.query_length)).collect();
        for (number, part) in (0..).zip(&state.parts) {
            let matches = ranked.iter().filter(|ranked| ranked.part == number);
            let own = hits.iter_mut().zip(&ranked).filter(|(_, ranked)| ranked.part == number);
            let (matches, own) = (matches.map(|ranked| &ranked.found), own.map(|(hit, _)| hit));
            *stats += part.body.fetch(matches, own, with_payloads)?;
        }
        Ok(hits)
    }

    fn tighten(&mut self) {
        let Some(Ranked { found, .. }) = self.best.peek() else { return };
        match self.rank {
            Rank::Distance => self.cut_off.edits = found.distance,
            Rank::Ratio => {
                self.cut_off.ratio =
                    Some(Ratio::of(found.distance, found.length.max(self.query_length)));
            }
        }
    }
}

impl Sink for Ranking {
    #[inline]
    fn limit(&self, length: u32) -> u32 {
        self.cut_off.limit(length, self.query_length)
    }

    #[inline]
    fn reach(&self) -> u32 {
        self.cut_off.reach(self.query_length)
    }

    #[inline]
    fn accept(&mut self, found: Match) {
        let score = match self.rank {
            Rank::Distance => found.distance.into(),
            // Fractions of 16-bit numbers that differ at all differ by more than 2^-32.
            Rank::Ratio => {
                (u64::from(found.distance) << 32)
                    / u64::from(found.length.max(self.query_length).max(1))
            }
        };
        let ranked = Ranked { score, part: self.part, found };
        if self.best.is_empty() {
            self.all.push(ranked);
            if self.all.len() < self.count {
                return;
            }
            self.best = std::mem::take(&mut self.all).into();
        } else {
            let Some(mut worst) = self.best.peek_mut().filter(|worst| ranked < **worst) else {
                return;
            };
            *worst = ranked;
        }
        self.tighten();
    }
}
