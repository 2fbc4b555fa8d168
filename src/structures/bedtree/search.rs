//! Searches the text tree best first: always the pages that may hold the closest strings.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::inner::{Allowance, Child, for_each_child, prefetch};
use super::order::LowerBound;
use super::page::Page;
use super::text_leaf::TextLeaf;
use super::tree::BedTree;
use crate::distance::{Needle, Tally};
use crate::io::{Reader, with_reader};
use crate::model::error::Result;
use crate::model::matches::{Round, Sink};
use crate::model::query::{SearchStats, Strategy};

/// Past this many waiting pages the search goes depth first, which bounds its memory.
const MOST_WAITING: usize = 1 << 16;

/// How many pages that are equally promising are fetched together.
const WAVE: usize = 64;

/// A page that is still to be looked at. The least comes first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Waiting {
    bound: u32,
    level: u8,
    page: u64,
    longest: u16,
    length_gap: u16,
}

impl BedTree {
    /// Gives `sink` the records of `round` for the key of `needle`.
    pub fn search(
        &self,
        needle: &mut Needle,
        round: &Round,
        slots: &mut Vec<u32>,
        sink: &mut impl Sink,
    ) -> Result<SearchStats> {
        let Some(root) = self.texts() else { return Ok(SearchStats::default()) };
        let by_order = (round.strategy != Strategy::Scan)
            .then(|| self.order.lower_bound(needle.key(), round.metric));
        with_reader!(&self.file, |reader| {
            let (heap, stack) = Default::default();
            let mut search = Search {
                reader: &reader,
                needle,
                round,
                by_order,
                slots,
                sink,
                heap,
                stack,
                verified: 0,
            };
            search.offer(&root.top, root.level);
            let verified = search.run()?;
            Ok(SearchStats { verified, ..reader.finish() })
        })
    }
}

struct Search<'a, R, S> {
    reader: &'a R,
    needle: &'a mut Needle,
    round: &'a Round,
    by_order: Option<LowerBound<'a>>,
    slots: &'a mut Vec<u32>,
    sink: &'a mut S,
    heap: BinaryHeap<Reverse<Waiting>>,
    stack: Vec<Waiting>,
    verified: u64,
}

impl<R: Reader, S: Sink> Search<'_, R, S> {
    /// No shorter key has a higher limit.
    #[inline]
    fn limit(&self, length: u32) -> u32 {
        self.sink.limit(length).min(*self.round.distances.end())
    }

    #[inline]
    fn offer(&mut self, Child { page, interval, .. }: &Child, level: u8) {
        let length_gap = interval.length_gap(self.needle.len(), self.needle.len());
        let limit = self.limit(interval.longest.into());
        if length_gap > limit {
            return;
        }
        let bound =
            self.by_order.as_ref().map_or(0, |bound| bound(interval, limit)).max(length_gap);
        let (longest, length_gap) = (interval.longest, length_gap as u16);
        let waiting = Waiting { bound, level, page: *page, longest, length_gap };
        match self.heap.len() {
            _ if bound > limit => {}
            ..MOST_WAITING => self.heap.push(Reverse(waiting)),
            _ => self.stack.push(waiting),
        }
    }

    /// Returns how many distances it computed.
    fn run(mut self) -> Result<u64> {
        let (reader, mut wave) = (self.reader, Vec::<Waiting>::new());
        let mut allowance = Allowance::of(reader);
        while self.next_wave(&mut wave) {
            prefetch(reader, wave.iter().map(|waiting| waiting.page));
            for (at, &waiting) in wave.iter().enumerate() {
                if let Some(later) = wave.get(at + 2) {
                    TextLeaf::announce_tallies(reader, later.page);
                }
                allowance.spend(reader)?;
                match waiting.level {
                    _ if waiting.bound > self.limit(waiting.longest.into()) => {}
                    0 => self.examine(waiting)?,
                    level => for_each_child(reader, waiting.page, level, |it| {
                        self.offer(&it, level - 1)
                    })?,
                }
            }
        }
        Ok(self.verified)
    }

    /// Takes pages of one level and one bound. Returns `false` once none can hold a match.
    fn next_wave(&mut self, wave: &mut Vec<Waiting>) -> bool {
        wave.clear();
        wave.extend(self.stack.drain(self.stack.len().saturating_sub(WAVE)..));
        let Some(&Reverse(first)) = self.heap.peek().filter(|_| wave.is_empty()) else {
            return !wave.is_empty();
        };
        while let Some(&Reverse(next)) = self.heap.peek()
            && (next.bound, next.level) == (first.bound, first.level)
            && wave.len() < WAVE
        {
            wave.push(next);
            self.heap.pop();
        }
        first.bound <= self.sink.reach()
    }

    fn examine(&mut self, waiting: Waiting) -> Result<()> {
        let (reader, round) = (self.reader, self.round);
        let page = Page::read(reader, waiting.page, 0)?;
        let leaf = TextLeaf::of(reader, &page)?;
        let flips =
            Tally::most_flips(self.limit(waiting.longest.into()), waiting.length_gap.into());
        self.slots.clear();
        leaf.sift(self.needle.tally(), flips, self.slots);
        self.slots.iter().for_each(|&slot| leaf.prefetch_key(slot as usize));
        for at in 0..self.slots.len() {
            let ordinal = self.slots[at];
            let key = leaf.key(reader, ordinal as usize)?;
            let length = if key.is_ascii() { key.len() } else { key.chars().count() } as u32;
            let limit = self.limit(length);
            self.verified += u64::from(length.abs_diff(self.needle.len()) <= limit);
            if let Some(distance) = self.needle.distance(&key, length, limit, round.metric)
                && distance >= *round.distances.start()
            {
                self.sink.accept(leaf.match_at(ordinal as usize, length, distance));
            }
        }
        Ok(())
    }
}
