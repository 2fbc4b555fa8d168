//! Looks pieces of the query up in the segment maps of one group, each piece once.

use super::Target;
use crate::distance::LANES;
use crate::io::{Reader, Span};
use crate::model::error::Result;
use crate::structures::hstree::format::Group;
use crate::structures::hstree::segment_map::{List, hash};
use crate::structures::hstree::shape::{MAX_LEAVES, Node, Side, bytes_of};

/// A segment is looked for at most this far from its own place.
const MAX_SHIFT: i32 = MAX_LEAVES as i32 - 1;

const NODES: usize = 2 * MAX_LEAVES - 1;

/// A set of shifts: where a piece of the query starts, less where the segment starts.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Shifts(u16);

impl Shifts {
    /// The shifts that an intact segment can have if `fewest..=most` edits come before it.
    ///
    /// Those edits must pay for the shift, and the others for what then remains of the
    /// difference in length.
    #[inline]
    pub fn after_edits<R>(target: &Target<'_, R>, fewest: u32, most: u32) -> Self {
        let (limit, most) = (target.limit as i32, (most as i32).min(MAX_SHIFT));
        let difference = target.pattern.len() as i32 - target.group.length() as i32;
        let (rest, slack) = (limit - fewest as i32, (limit - difference.abs()) / 2);
        let low = (-most).max(difference - rest).max(difference.min(0) - slack);
        let high = most.min(difference + rest).min(difference.max(0) + slack);
        Self::between(low, high)
    }

    #[inline]
    fn between(low: i32, high: i32) -> Self {
        let (low, high) = (low.max(-MAX_SHIFT), high.min(MAX_SHIFT));
        Self(if low > high { 0 } else { ((1 << (high - low + 1)) - 1) << (low + MAX_SHIFT) })
    }

    /// Each shift plus [`MAX_SHIFT`].
    #[inline]
    fn places(self) -> impl Iterator<Item = usize> {
        let mut rest = self.0;
        std::iter::from_fn(move || {
            let place = (rest != 0).then(|| rest.trailing_zeros() as usize)?;
            rest &= rest - 1;
            Some(place)
        })
    }
}

#[derive(Clone, Copy)]
struct Pending {
    side: Side,
    node: Node,
    place: u8,
    hash: u32,
}

#[derive(Default)]
pub(super) struct Probes {
    /// By side and node.
    asked: [[Shifts; NODES]; 2],
    /// Those of `asked` that found a list.
    found: [[Shifts; NODES]; 2],
    /// By side, node and shift: which of `lists` the probe found.
    results: [[[(u32, u32); 2 * MAX_LEAVES]; NODES]; 2],
    lists: Vec<List>,
    pending: Vec<Pending>,
    swapped: Vec<u8>,
}

impl Probes {
    /// Forgets the last group.
    pub fn clear(&mut self) {
        (self.asked, self.found) = Default::default();
        self.lists.clear();
        self.pending.clear();
    }

    /// Notes probes for [`Self::run`] to make.
    #[inline]
    pub fn step<R>(&mut self, target: &Target<'_, R>, side: Side, node: Node, shifts: Shifts) {
        let segment = node.segment(side.half(target.group.length()).len());
        let (start, end) = (segment.start as i32, segment.end as i32);
        let inside_query = Shifts::between(-start, target.pattern.len() as i32 - end);
        let asked = &mut self.asked[side as usize][node.index()];
        let new = Shifts(shifts.0 & inside_query.0 & !asked.0);
        asked.0 |= new.0;
        let (query, width) = (target.pattern.bytes(side.direction()), target.pattern.width());
        for place in new.places() {
            let start = segment.start + place - MAX_SHIFT as usize;
            let (width, end) = (width.bytes(), start + segment.len());
            let (piece, place) = (&query[bytes_of(start..end, width)], place as u8);
            self.pending.push(Pending { side, node, place, hash: hash(piece) });
            // A swap across the end of a segment counts against the next one. This one is then
            // intact but for its last symbol, which the query has one place later.
            if target.metric.has_swaps()
                && let Some(next) = query.get(bytes_of(end..end + 1, width))
                && !piece.ends_with(next)
            {
                self.swapped.clear();
                self.swapped.extend_from_slice(&piece[..piece.len() - width]);
                self.swapped.extend_from_slice(next);
                self.pending.push(Pending { side, node, place, hash: hash(&self.swapped) });
            }
        }
    }

    /// What the probes asked for will read.
    #[inline]
    pub fn spans(&self, group: &Group) -> impl Iterator<Item = Span> {
        self.pending.iter().map(|probe| group.map(probe.side, probe.node).span_of(probe.hash))
    }

    /// Makes the probes asked for, which have been announced.
    pub fn run<R: Reader>(&mut self, target: &Target<'_, R>) -> Result<()> {
        let Target { reader, group, .. } = *target;
        for Pending { side, node, place, hash } in self.pending.drain(..) {
            let before = self.lists.len() as u32;
            group.map(side, node).probe(reader, hash, &mut self.lists)?;
            let after = self.lists.len() as u32;
            let found = &mut self.found[side as usize][node.index()].0;
            let result = &mut self.results[side as usize][node.index()][usize::from(place)];
            // The two probes of one shift follow each other.
            *result = (if *found >> place & 1 == 1 { result.0 } else { before }, after);
            *found |= u16::from(after > before) << place;
        }
        Ok(())
    }

    /// Whether all lists together are too short for another plan to be worth looking for.
    #[inline]
    pub fn found_little(&self) -> bool {
        self.lists.iter().map(|list| u64::from(list.count)).sum::<u64>() <= 2 * LANES as u64
    }

    /// The lists that the probes of `shifts` found.
    #[inline]
    pub fn lists(&self, side: Side, node: Node, shifts: Shifts) -> impl Iterator<Item = List> {
        let results = &self.results[side as usize][node.index()];
        let found = Shifts(shifts.0 & self.found[side as usize][node.index()].0);
        (found.places().map(|place| results[place]))
            .flat_map(|(start, end)| self.lists[start as usize..end as usize].iter().copied())
    }
}
