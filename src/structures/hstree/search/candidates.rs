//! Carries out the plan of one side: turns the lists that the probes found into candidate ranks.
//!
//! The first node of a plan is an edge node, whose lists are ranges of ranks already. The lists of
//! the other nodes hold addresses, each of which stands for all the rows that share one half.
//!
//! ```text
//! addresses = the entries of the inner nodes' lists
//! if the plan is a cut:  candidates = the edge node's ranges
//! else:                  keep the addresses that enough distinct nodes have (the count filter)
//! for each address whose half is close to the query's end (the half test):
//!     candidates += the level-1 list at that address
//! ```

use std::ops::Range;

use super::group_search::GroupSearch;
use super::plan::SidePlan;
use super::probes::Probes;
use crate::distance::{Goal, Verifier};
use crate::io::{BATCH, Reader};
use crate::model::error::Result;
use crate::structures::hstree::shape::Side;

/// The count filter's table has about this many slots for each address that it counts, so that it
/// stays small for short lists and yet few addresses share a slot.
const SLOTS_PER_ADDRESS: usize = 64;

/// The most slots in the count filter's table, which bounds its memory at a byte each.
const MAX_SLOTS: usize = 1 << 22;

/// What one group of a batch carries from stage to stage.
#[derive(Default)]
pub(super) struct GroupBuffers {
    pub probes: Probes,
    /// The ranks to examine, on the left side and on the right.
    pub candidates: [Vec<Range<u32>>; 2],
}

/// The buffers for generating candidates.
#[derive(Default)]
pub(super) struct CandidateGenerator {
    /// The addresses that the inner nodes of the plan list, node after node.
    addresses: Vec<u32>,
    /// For each inner node, where its addresses end in `addresses`.
    node_ends: Vec<usize>,
    /// The count filter's table. An address's slot has a bit for each inner node that listed it.
    /// The table is all zeros between uses.
    node_masks: Vec<u8>,
    /// The first row of each address in a batch of half tests.
    rows: Vec<u32>,
    /// The addresses that have passed the test in progress.
    passed: Vec<u32>,
}

impl CandidateGenerator {
    /// Fills the empty candidates of `side` with sorted, disjoint ranges of ranks. They cover every
    /// match whose half on that side has fewer edits than the plan's share, and some other rows.
    pub fn generate<R: Reader>(
        &mut self,
        search: &GroupSearch<'_, R>,
        side: Side,
        plan: &SidePlan,
        verifier: &mut Verifier,
        GroupBuffers { probes, candidates }: &mut GroupBuffers,
    ) -> Result<()> {
        let ranges = &mut candidates[side as usize];
        let Some((edge_node, shifts)) = plan.windows(search).next() else { return Ok(()) };
        for list in probes.lists(side, edge_node, shifts) {
            ranges.push(search.group.list_range(search.reader, list)?);
        }
        if plan.nodes.len() > 1 {
            self.read_addresses(search, side, plan, probes)?;
            // A cut's addresses are not deduplicated. It seldom lists one twice, and the merge
            // below removes the repeated range.
            if plan.required_matches() > 1 {
                self.apply_count_filter(search.group.entry.rows, plan.required_matches(), ranges);
                // The edge node alone is too few matches, so its ranges only served for counting.
                ranges.clear();
                self.addresses.sort_unstable();
                self.addresses.dedup();
            }
            self.apply_half_test(search, side, plan.share - 1, verifier, ranges)?;
        }
        merge_ranges(ranges);
        Ok(())
    }

    /// Fills `addresses` and `node_ends` from the lists of the plan's inner nodes.
    fn read_addresses<R: Reader>(
        &mut self,
        search: &GroupSearch<'_, R>,
        side: Side,
        plan: &SidePlan,
        probes: &Probes,
    ) -> Result<()> {
        let GroupSearch { reader, group, .. } = *search;
        let inner_windows = || plan.windows(search).skip(1);
        reader.prefetch(inner_windows().flat_map(|(node, shifts)| {
            let array = group.map(side, node).addresses;
            // A single address came with its slot, and takes no further read.
            (probes.lists(side, node, shifts).filter(|list| list.count > 1)).map(move |list| {
                array.span(list.start.into()..u64::from(list.start) + u64::from(list.count))
            })
        }));
        self.addresses.clear();
        self.node_ends.clear();
        for (node, shifts) in inner_windows() {
            for list in probes.lists(side, node, shifts) {
                group.read_addresses(reader, group.map(side, node), list, &mut self.addresses)?;
            }
            self.node_ends.push(self.addresses.len());
        }
        Ok(())
    }

    /// Keeps the addresses that at least `required` distinct nodes have, perhaps with repeats. The
    /// edge node has an address if one of `edge_ranges` contains it.
    ///
    /// A slot holds a set of nodes rather than a count, so a node that is found at several shifts
    /// counts once. Addresses that share a slot pool their nodes, which can only let more through.
    fn apply_count_filter(&mut self, group_rows: u32, required: u32, edge_ranges: &[Range<u32>]) {
        let wanted_slots = (group_rows as usize).min(SLOTS_PER_ADDRESS * self.addresses.len());
        let slots = wanted_slots.next_power_of_two().min(MAX_SLOTS);
        if self.node_masks.len() < slots {
            self.node_masks = vec![0; slots];
        }
        let masks = &mut self.node_masks[..slots];
        let slot_of = |address: u32| address as usize & (slots - 1);
        self.passed.clear();
        let mut start = 0;
        for (node, &end) in self.node_ends.iter().enumerate() {
            for &address in &self.addresses[start..end] {
                let mask = &mut masks[slot_of(address)];
                *mask |= 1 << node;
                let edge_matches = edge_ranges.iter().any(|range| range.contains(&address));
                if u32::from(POPCOUNT[usize::from(*mask)]) + u32::from(edge_matches) >= required {
                    self.passed.push(address);
                }
            }
            start = end;
        }
        self.addresses.iter().for_each(|&address| masks[slot_of(address)] = 0);
        std::mem::swap(&mut self.addresses, &mut self.passed);
    }

    /// Appends to `ranges` the level-1 list of each address whose half is within `max_edits` of a
    /// prefix of the query, or on the right side of a suffix. All the rows of a list have the same
    /// half, so only the first is tested.
    fn apply_half_test<R: Reader>(
        &mut self,
        search: &GroupSearch<'_, R>,
        side: Side,
        max_edits: u32,
        verifier: &mut Verifier,
        ranges: &mut Vec<Range<u32>>,
    ) -> Result<()> {
        let GroupSearch { reader, group, metric, .. } = *search;
        let mut half = side.half(group.length());
        // A swap across the middle of the row is charged to neither half, so the test leaves out
        // the symbol next to the middle.
        match side {
            Side::Left => half.end -= usize::from(metric.has_swaps()),
            Side::Right => half.start += usize::from(metric.has_swaps()),
        }
        let direction = side.direction();
        let goal =
            Goal { length: half.len(), limit: max_edits, direction, to_prefix: true, metric };
        for addresses in self.addresses.chunks(BATCH) {
            addresses.clone_into(&mut self.rows);
            group.ranks_to_rows(reader, side, &mut self.rows)?;
            self.passed.clear();
            search.verify_rows(verifier, goal, half.start, &self.rows, |index, _| {
                self.passed.push(addresses[index]);
            })?;
            reader
                .prefetch(self.passed.iter().map(|&address| group.list_starts_span(side, address)));
            for &address in &self.passed {
                ranges.push(group.level1_list(reader, side, address)?);
            }
        }
        Ok(())
    }
}

/// Sorts `ranges`, and merges those that overlap or touch. No rank is then examined twice, and
/// short lists may add up to a range that is worth filtering by signature.
#[inline]
fn merge_ranges(ranges: &mut Vec<Range<u32>>) {
    ranges.sort_unstable_by_key(|range| range.start);
    ranges.dedup_by(|next, range| {
        let touches = next.start <= range.end;
        if touches {
            range.end = range.end.max(next.end);
        }
        touches
    });
}

/// The number of set bits in each byte. A table beats `count_ones` here, because a default x86-64
/// build may not use the instruction for it.
const POPCOUNT: [u8; 256] = {
    let mut counts = [0; 256];
    let mut byte = 0;
    while byte < 256 {
        counts[byte] = byte.count_ones() as u8;
        byte += 1;
    }
    counts
};
