//! Best-first search of the text tree, for both threshold and top-k queries.
//!
//! A page's *bound* is a lower bound on the distance between the query and any key below it. The
//! *limit* is the largest distance that still matters, and falls as a top-k query finds matches.
//!
//! ```text
//! queue the top page
//! while the least bound in the queue is within the limit:
//!     take a batch of pages with that bound, and prefetch them together
//!     for an inner page: queue each child whose bound is within the limit
//!     for a leaf: filter its keys by their tallies, and compute the distances of the rest
//! ```

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::inner::{Child, for_each_child};
use super::order::LowerBound;
use super::page::{LEAF_LEVEL, Page};
use super::text_leaf::TextLeaf;
use super::traversal::{VisitBudget, prefetch_pages};
use super::tree::BedTree;
use crate::distance::{Needle, Tally};
use crate::io::{Reader, with_reader};
use crate::model::error::Result;
use crate::model::matches::{Round, Sink};
use crate::model::query::{SearchStats, Strategy};

/// Once the heap has this many pages, further ones are searched depth first, which bounds the
/// memory of a search.
const MAX_HEAP_PAGES: usize = 1 << 16;

/// The most pages in a batch. The pages of a batch are fetched together.
const BATCH_PAGES: usize = 64;

/// While the search reads one page of a batch, it prefetches the tallies this many pages ahead.
const PREFETCH_DISTANCE: usize = 2;

/// A page that the search has yet to read. The derived order puts the lowest bound first, and then
/// the lowest level, because only leaves can yield the matches that lower the limit.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct QueuedPage {
    bound: u32,
    level: u8,
    number: u64,
    /// The length of the longest key below the page.
    longest: u16,
    /// The least difference in length between the query and a key below the page.
    length_gap: u16,
}

impl BedTree {
    /// Gives `sink` each record whose distance from the key of `needle` lies in `round` and within
    /// the sink's limit. `slots` is a buffer, which the caller keeps to save allocations.
    pub fn search(
        &self,
        needle: &mut Needle,
        round: &Round<'_>,
        slots: &mut Vec<u32>,
        sink: &mut dyn Sink,
    ) -> Result<SearchStats> {
        let Some(root) = self.text_tree() else { return Ok(SearchStats::default()) };
        let order_bound = (round.strategy != Strategy::Scan)
            .then(|| self.order.lower_bound(needle.key(), round.metric));
        with_reader!(&self.file, |reader| {
            let mut search = Search {
                reader: &reader,
                needle,
                round,
                order_bound,
                slots,
                sink,
                heap: BinaryHeap::new(),
                stack: Vec::new(),
                verified: 0,
            };
            search.enqueue(&root.top, root.level);
            let verified = search.run()?;
            Ok(SearchStats { verified, ..reader.finish() })
        })
    }
}

struct Search<'a, R> {
    reader: &'a R,
    needle: &'a mut Needle,
    round: &'a Round<'a>,
    /// The bound that the string order gives. A scan has none, and skips pages only by length.
    order_bound: Option<LowerBound<'a>>,
    /// The slots of the current leaf that have passed the tally filter.
    slots: &'a mut Vec<u32>,
    sink: &'a mut dyn Sink,
    heap: BinaryHeap<Reverse<QueuedPage>>,
    /// The pages for which the heap had no room. They are read before those of the heap.
    stack: Vec<QueuedPage>,
    /// The number of keys whose distance has been computed.
    verified: u64,
}

impl<R: Reader> Search<'_, R> {
    /// The limit for a key of `length` code points. No shorter key has a higher limit, so the limit
    /// for the longest key below a page is safe for the whole page.
    #[inline]
    fn limit(&self, length: u32) -> u32 {
        self.sink.limit(length).min(*self.round.distances.end())
    }

    /// Queues `child`, whose page is on `level`, unless its bound rules it out.
    #[inline]
    fn enqueue(&mut self, child: &Child, level: u8) {
        let interval = &child.interval;
        let length_gap = interval.length_gap(self.needle.len(), self.needle.len());
        let limit = self.limit(interval.longest.into());
        if length_gap > self.round.metric.max_length_difference(limit) {
            return;
        }
        let order_bound = self.order_bound.as_ref().map_or(0, |bound| bound(interval, limit));
        let bound = order_bound.max(length_gap);
        if bound > limit {
            return;
        }
        let page = QueuedPage {
            bound,
            level,
            number: child.page,
            longest: interval.longest,
            length_gap: length_gap as u16,
        };
        if self.heap.len() < MAX_HEAP_PAGES {
            self.heap.push(Reverse(page));
        } else {
            self.stack.push(page);
        }
    }

    /// Searches the queued pages and all below them. Returns the number of distances computed.
    fn run(mut self) -> Result<u64> {
        let reader = self.reader;
        let mut budget = VisitBudget::new(reader);
        let mut batch = Vec::new();
        while self.next_batch(&mut batch) {
            prefetch_pages(reader, batch.iter().map(|page| page.number));
            for (index, &page) in batch.iter().enumerate() {
                if let Some(later) = batch.get(index + PREFETCH_DISTANCE) {
                    TextLeaf::prefetch_tallies(reader, later.number);
                }
                budget.spend(reader)?;
                // The limit may have fallen since the page was queued.
                if page.bound > self.limit(page.longest.into()) {
                    continue;
                }
                if page.level == LEAF_LEVEL {
                    self.search_leaf(page)?;
                } else {
                    let enqueue = |child| self.enqueue(&child, page.level - 1);
                    for_each_child(reader, page.number, page.level, enqueue)?;
                }
            }
        }
        Ok(self.verified)
    }

    /// Replaces `batch` by the next pages to read: the top of the stack, or else the best pages of
    /// the heap that share a bound and a level. Returns `false` once no page can hold a match.
    fn next_batch(&mut self, batch: &mut Vec<QueuedPage>) -> bool {
        batch.clear();
        if !self.stack.is_empty() {
            batch.extend(self.stack.drain(self.stack.len().saturating_sub(BATCH_PAGES)..));
            return true;
        }
        let Some(&Reverse(best)) = self.heap.peek() else { return false };
        while let Some(&Reverse(next)) = self.heap.peek()
            && next.bound == best.bound
            && next.level == best.level
            && batch.len() < BATCH_PAGES
        {
            batch.push(next);
            self.heap.pop();
        }
        best.bound <= self.sink.reach()
    }

    fn search_leaf(&mut self, queued: QueuedPage) -> Result<()> {
        self.sink.check_stop()?;
        let reader = self.reader;
        let round = self.round;
        let page = Page::read(reader, queued.number, LEAF_LEVEL)?;
        let leaf = TextLeaf::parse(reader, &page)?;

        let leaf_limit = self.limit(queued.longest.into());
        let max_flips = Tally::max_flips(leaf_limit, queued.length_gap.into(), round.metric);
        self.slots.clear();
        leaf.filter_by_tally(self.needle.tally(), max_flips, self.slots);
        self.slots.iter().for_each(|&slot| leaf.prefetch_key(slot as usize));

        for index in 0..self.slots.len() {
            let slot = self.slots[index] as usize;
            let key = leaf.key(reader, slot)?;
            let length = if key.is_ascii() { key.len() } else { key.chars().count() } as u32;
            let limit = self.limit(length);
            // A key that its length alone rules out does not count as verified.
            self.verified +=
                u64::from(round.metric.tighten(limit, length, self.needle.len()).is_some());
            // An earlier round has already reported the keys that are closer than this one starts.
            if let Some(distance) = self.needle.distance(&key, length, limit, round.metric)
                && distance >= *round.distances.start()
            {
                self.sink.accept(leaf.match_at(slot, length, distance))?;
            }
        }
        Ok(())
    }
}
