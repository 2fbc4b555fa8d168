//! Looks pieces of the query up in the segment maps of one group, and remembers what was found.
//!
//! A *probe* asks whether any row has a given piece of the query as its segment at one node. Its
//! *shift* is where the piece starts in the query, minus where the segment starts in the row, both
//! counted from the end that the side starts at. Probes are queued first and made later, so that
//! their reads can be prefetched together. None is made twice, however many plans need it.

use super::group_search::GroupSearch;
use crate::distance::LANES;
use crate::io::{Reader, Span};
use crate::model::bits::set_bits;
use crate::model::error::Result;
use crate::model::metric::EditMetric;
use crate::structures::hstree::format::Group;
use crate::structures::hstree::segment_map::{ListRef, hash};
use crate::structures::hstree::shape::{MAX_LEAVES, MAX_NODES, Node, Side, byte_range};

/// The largest shift in either direction. Each step of a shift takes an edit before the segment,
/// and a half is searched for fewer edits than it has leaves.
const MAX_SHIFT: i32 = MAX_LEAVES as i32 - 1;

/// Lists with no more entries than this in all take about two passes of the verifier, which is
/// less than looking for a better plan would take.
const FEW_ENTRIES: u64 = 2 * LANES as u64;

/// A set of shifts. The shift `s` is the bit `s + MAX_SHIFT`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct ShiftSet(u16);

impl ShiftSet {
    /// The shifts that an intact segment can have if `min_edits..=max_edits` edits come before it.
    ///
    /// With the limit t, and the query longer than the row by D, a shift d must meet three bounds:
    ///
    /// - |d| ≤ `max_edits`, because the edits before the segment cause the shift.
    /// - |D − d| ≤ t − `min_edits`, because the edits after it make up the rest of D.
    /// - |d| + |D − d| ≤ t, so d lies between 0 and D, or at most (t − |D|) / 2 outside.
    ///
    /// Hamming's edits cause no shift. Each indel edit changes the shift by one, so a known number
    /// of them leaves only the shifts of that parity.
    #[inline]
    pub fn after_edits<R>(search: &GroupSearch<'_, R>, min_edits: u32, max_edits: u32) -> Self {
        let limit = search.limit as i32;
        let difference = search.pattern.len() as i32 - search.group.length() as i32;
        let edits_before = (max_edits as i32).min(MAX_SHIFT);
        let edits_after = limit - min_edits as i32;
        let slack = (limit - difference.abs()) / 2;
        let low = (-edits_before).max(difference - edits_after).max(difference.min(0) - slack);
        let high = edits_before.min(difference + edits_after).min(difference.max(0) + slack);
        let shifts = Self::between(low, high);
        match search.metric {
            EditMetric::Hamming => Self(shifts.0 & Self::between(0, 0).0),
            EditMetric::Indel if min_edits == max_edits => {
                const EVEN_BITS: u16 = 0x5555;
                Self(shifts.0 & EVEN_BITS << ((min_edits + MAX_SHIFT as u32) % 2))
            }
            _ => shifts,
        }
    }

    /// The shifts `low..=high`, as far as they are within [`MAX_SHIFT`].
    #[inline]
    fn between(low: i32, high: i32) -> Self {
        let low = low.max(-MAX_SHIFT);
        let high = high.min(MAX_SHIFT);
        Self(if low > high { 0 } else { ((1 << (high - low + 1)) - 1) << (low + MAX_SHIFT) })
    }

    /// The numbers of the set bits, lowest first.
    #[inline]
    fn bits(self) -> impl Iterator<Item = usize> {
        set_bits(self.0.into())
    }
}

#[derive(Clone, Copy)]
struct QueuedProbe {
    side: Side,
    node: Node,
    /// The probe's shift, as its bit in a [`ShiftSet`].
    shift_bit: u8,
    /// The hash of the piece of the query.
    hash: u32,
}

/// A value for each side and node, indexed by `side as usize` and then by [`Node::index`].
type PerNode<T> = [[T; MAX_NODES]; 2];

/// The probes of one query in one group.
#[derive(Default)]
pub(super) struct Probes {
    /// The shifts that have been queued, whether or not they have been probed yet.
    requested: PerNode<ShiftSet>,
    /// The shifts at which a probe found a list.
    found: PerNode<ShiftSet>,
    /// For the bit of each shift in `found`, where its lists start and end in `lists`. The other
    /// entries are stale, since clearing them for each group would take too long.
    list_ranges: PerNode<[(u32, u32); u16::BITS as usize]>,
    lists: Vec<ListRef>,
    queue: Vec<QueuedProbe>,
    /// A buffer for a piece of the query with a swap undone.
    unswapped: Vec<u8>,
}

impl Probes {
    /// Forgets the probes of the previous group.
    pub fn clear(&mut self) {
        self.requested = Default::default();
        self.found = Default::default();
        self.lists.clear();
        self.queue.clear();
    }

    /// Queues a probe of `node` at each of `shifts`, except where one has been queued before or
    /// the piece would reach outside the query.
    #[inline]
    pub fn queue<R>(
        &mut self,
        search: &GroupSearch<'_, R>,
        side: Side,
        node: Node,
        shifts: ShiftSet,
    ) {
        let segment = node.segment(side.half(search.group.length()).len());
        let symbols_after = search.pattern.len() as i32 - segment.end as i32;
        let inside_query = ShiftSet::between(-(segment.start as i32), symbols_after);
        let requested = &mut self.requested[side as usize][node.index()];
        let new_shifts = ShiftSet(shifts.0 & inside_query.0 & !requested.0);
        requested.0 |= new_shifts.0;

        let query = search.pattern.bytes(side.direction());
        let width = search.pattern.width().bytes();
        for bit in new_shifts.bits() {
            let start = segment.start + bit - MAX_SHIFT as usize;
            let end = start + segment.len();
            let piece = &query[byte_range(start..end, width)];
            let shift_bit = bit as u8;
            self.queue.push(QueuedProbe { side, node, shift_bit, hash: hash(piece) });
            // A swap across the end of a segment is charged to the next segment. This one then
            // counts as intact, although the query has its last symbol one place later. So a
            // second probe looks for the piece with that symbol put back.
            if search.metric.has_swaps()
                && let Some(next_symbol) = query.get(byte_range(end..end + 1, width))
                && !piece.ends_with(next_symbol)
            {
                self.unswapped.clear();
                self.unswapped.extend_from_slice(&piece[..piece.len() - width]);
                self.unswapped.extend_from_slice(next_symbol);
                self.queue.push(QueuedProbe { side, node, shift_bit, hash: hash(&self.unswapped) });
            }
        }
    }

    /// What the queued probes will read first. The caller prefetches these before running them.
    #[inline]
    pub fn queued_spans(&self, group: &Group) -> impl Iterator<Item = Span> {
        self.queue.iter().map(|probe| group.map(probe.side, probe.node).probe_span(probe.hash))
    }

    /// Makes the queued probes, and records the lists that they find.
    pub fn run_queued<R: Reader>(&mut self, search: &GroupSearch<'_, R>) -> Result<()> {
        let GroupSearch { reader, group, .. } = *search;
        for QueuedProbe { side, node, shift_bit, hash } in self.queue.drain(..) {
            let start = self.lists.len() as u32;
            group.map(side, node).probe(reader, hash, &mut self.lists)?;
            let end = self.lists.len() as u32;
            let found = &mut self.found[side as usize][node.index()].0;
            let range = &mut self.list_ranges[side as usize][node.index()][usize::from(shift_bit)];
            // With swaps a shift may have two probes. They are next to each other in the queue,
            // so the second one only has to extend the range of the first.
            let is_continued = *found >> shift_bit & 1 == 1;
            *range = (if is_continued { range.0 } else { start }, end);
            *found |= u16::from(end > start) << shift_bit;
        }
        Ok(())
    }

    /// Whether the lists found so far are too short for another plan to be worth looking for.
    #[inline]
    pub fn found_few_entries(&self) -> bool {
        self.lists.iter().map(|list| u64::from(list.count)).sum::<u64>() <= FEW_ENTRIES
    }

    /// The lists that the probes of `node` found at `shifts`. Those probes must have been made.
    #[inline]
    pub fn lists(&self, side: Side, node: Node, shifts: ShiftSet) -> impl Iterator<Item = ListRef> {
        let ranges = &self.list_ranges[side as usize][node.index()];
        let found = ShiftSet(shifts.0 & self.found[side as usize][node.index()].0);
        (found.bits().map(|bit| ranges[bit]))
            .flat_map(|(start, end)| self.lists[start as usize..end as usize].iter().copied())
    }
}
