//! Keeps the best matches of all parts, and tells them how far they still have to look.

use std::cmp::{Ordering, Reverse};
use std::collections::BinaryHeap;

use super::radix::RadixSort;
use crate::model::error::Result;
use crate::model::matches::{Match, Sink};
use crate::model::query::{CutOff, Rank, SearchStats, Terms};
use crate::model::ratio::Ratio;
use crate::model::record::Hit;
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

/// A ranking that has held more matches than this gives their memory back.
const MOST_KEPT: usize = 1 << 16;

/// It is reused from query to query, to keep its buffers.
#[derive(Default)]
pub(super) struct Ranking {
    rank: Rank,
    query_length: u32,
    count: usize,
    with_payloads: bool,
    /// The worst of `best` tightens it. It stays inclusive: a match that ties
    /// with the worst may still beat it on weight or id.
    cut_off: CutOff,
    part: u32,
    /// The matches, until there are `count` of them. Then they move to `best`.
    all: Vec<Ranked>,
    best: BinaryHeap<Ranked>,
    /// At the end, the places in `all` in the order of hits.
    order: Vec<u64>,
    radix: RadixSort,
}

impl Ranking {
    /// No text and no query is longer than `longest`, so no distance is either.
    #[inline]
    pub fn start(&mut self, terms: Terms, query_length: u32, longest: u32) {
        (self.rank, self.query_length, self.part) = (terms.rank, query_length, 0);
        self.count = terms.count().unwrap_or(usize::MAX);
        self.with_payloads = !terms.skip_payloads;
        self.cut_off = CutOff { edits: terms.cut_off().edits.min(longest), ..terms.cut_off() };
        self.all.clear();
        self.best.clear();
    }

    /// Says which part the next matches come from.
    pub fn enter_part(&mut self, number: usize) {
        self.part = number as u32;
    }

    /// Puts the hits in order at the start of `hits`, with their texts fetched from the parts of
    /// `state`, and returns their number.
    #[inline]
    pub fn finish(
        &mut self,
        state: &State,
        hits: &mut Vec<Hit>,
        stats: &mut SearchStats,
    ) -> Result<usize> {
        if !self.best.is_empty() {
            self.all = std::mem::take(&mut self.best).into_vec();
        }
        let count = self.all.len();
        if count == 0 {
            return Ok(0);
        }
        self.sort();
        hits.resize_with(hits.len().max(count), Hit::default);
        let ranked = self.order.iter().map(|&at| &self.all[at as usize]);
        for (number, part) in (0..).zip(&state.parts) {
            let matches = ranked.clone().filter(|it| it.part == number).map(|it| &it.found);
            let own = hits.iter_mut().zip(ranked.clone()).filter(|(_, it)| it.part == number);
            // Each hit is reset just before it is filled, while it is in the processor's cache.
            let own = own.map(|(hit, ranked)| {
                ranked.found.reset(hit, self.query_length);
                hit
            });
            *stats += part.body.fetch(matches, own, self.with_payloads)?;
        }
        if count > MOST_KEPT {
            *self = Self::default();
        }
        Ok(count)
    }

    /// Fills `order`. Where a match's key and place fit one number, which is usual, sorting those
    /// is several times quicker.
    fn sort(&mut self) {
        let Self { all, order, radix, .. } = self;
        let bits_in = |field: fn(&Ranked) -> u64| {
            u64::BITS - all.iter().fold(0, |bits, ranked| bits | field(ranked)).leading_zeros()
        };
        let (weight_bits, id_bits) = (bits_in(|it| it.found.weight), bits_in(|it| it.found.id));
        let place_bits = usize::BITS - all.len().leading_zeros();
        order.clear();
        let all_bits = bits_in(|it| it.score) + weight_bits + id_bits + place_bits;
        if all_bits > u64::BITS {
            all.sort_unstable();
            order.extend(0..all.len() as u64);
            return;
        }
        order.extend(all.iter().zip(0..).map(|(Ranked { score, found, .. }, at)| {
            let lightness = !found.weight & ((1 << weight_bits) - 1);
            ((score << weight_bits | lightness) << id_bits | found.id) << place_bits | at
        }));
        radix.sort(order, place_bits..all_bits);
        order.iter_mut().for_each(|packed| *packed &= (1 << place_bits) - 1);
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
