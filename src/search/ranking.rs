//! Keeps the best matches of all parts, and tells them how far they still have to look.

use std::cmp::{Ordering, Reverse};
use std::collections::BinaryHeap;

use crate::matches::{Match, Sink};
use crate::query::{Rank, Terms};
use crate::ratio::Ratio;

/// A match in the order of hits: the best is the least.
pub(super) struct Ranked {
    score: u64,
    pub part: u32,
    pub found: Match,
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
    /// The cut-offs, which the worst of `best` tightens. They stay inclusive: a match that ties
    /// with the worst may still beat it on weight or id.
    max_edits: u32,
    max_ratio: Option<Ratio>,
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
            max_edits: terms.max_edits.unwrap_or(u32::MAX).min(longest),
            max_ratio: terms.max_ratio,
            part: 0,
            all: Vec::new(),
            best: BinaryHeap::new(),
        }
    }

    /// Says which part the next matches come from.
    pub fn enter_part(&mut self, number: usize) {
        self.part = number as u32;
    }

    pub fn into_sorted(self) -> Vec<Ranked> {
        let mut ranked = if self.best.is_empty() { self.all } else { self.best.into_vec() };
        ranked.sort_unstable();
        ranked
    }

    fn tighten(&mut self) {
        let Some(Ranked { found, .. }) = self.best.peek() else { return };
        match self.rank {
            Rank::Distance => self.max_edits = found.distance,
            Rank::Ratio => {
                self.max_ratio =
                    Some(Ratio::of(found.distance, found.length.max(self.query_length)));
            }
        }
    }
}

impl Sink for Ranking {
    #[inline]
    fn limit(&self, length: u32) -> u32 {
        let by_ratio = self.max_ratio.map(|ratio| ratio.edits_in(length.max(self.query_length)));
        self.max_edits.min(by_ratio.unwrap_or(u32::MAX))
    }

    #[inline]
    fn reach(&self) -> u32 {
        let by_ratio = self.max_ratio.map(|ratio| ratio.edits_from(self.query_length));
        self.max_edits.min(by_ratio.unwrap_or(u32::MAX))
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
