//! Carries out the plan of one side: from the lists that the probes found to ranges of ranks.

use std::ops::Range;

use super::Target;
use super::examine::measure_rows;
use super::plan::SidePlan;
use super::probes::Probes;
use crate::distance::{Goal, Verifier};
use crate::io::{BATCH, Reader};
use crate::model::error::Result;
use crate::structures::hstree::shape::Side;

/// The count filter's table has at most this many bytes. Addresses beyond it share entries,
/// which lets a few more through.
const MOST_MARKS: usize = 1 << 22;

#[derive(Default)]
pub(super) struct Gatherer {
    addresses: Vec<u32>,
    /// For each node of the plan, where its addresses end.
    node_ends: Vec<usize>,
    /// For each address, a bit for each node that listed it. All zero between searches.
    marks: Vec<u8>,
    rows: Vec<u32>,
    passed: Vec<u32>,
}

impl Gatherer {
    /// Fills the empty `ranges` with, sorted and disjoint, the ranks of all rows whose half on this side has
    /// fewer edits than the plan's share, and of some others.
    pub fn gather<R: Reader>(
        &mut self,
        target: &Target<'_, R>,
        side: Side,
        plan: &SidePlan,
        probes: &Probes,
        verifier: &mut Verifier,
        ranges: &mut Vec<Range<u32>>,
    ) -> Result<()> {
        let mut windows = plan.windows(target);
        let Some((edge, shifts)) = windows.next() else { return Ok(()) };
        for list in probes.lists(side, edge, shifts) {
            ranges.push(target.group.range_of(target.reader, list)?);
        }
        if plan.nodes.len() > 1 {
            self.read_addresses(target, side, plan, probes)?;
            // A cut seldom names an address twice, and its list is then merged with itself below.
            if plan.needed() > 1 {
                self.keep_frequent(target.group.entry.rows, plan.needed(), ranges);
                ranges.clear();
                self.addresses.sort_unstable();
                self.addresses.dedup();
            }
            self.open_close_halves(target, side, plan.share - 1, verifier, ranges)?;
        }

        // Lists that follow each other become one range, which the signatures may then filter.
        ranges.sort_unstable_by_key(|range| range.start);
        ranges.dedup_by(|next, range| {
            let touches = next.start <= range.end;
            if touches {
                range.end = range.end.max(next.end);
            }
            touches
        });
        Ok(())
    }

    /// Reads the address lists of all nodes but the edge.
    fn read_addresses<R: Reader>(
        &mut self,
        target: &Target<'_, R>,
        side: Side,
        plan: &SidePlan,
        probes: &Probes,
    ) -> Result<()> {
        let Target { reader, group, .. } = *target;
        reader.prefetch(plan.windows(target).skip(1).flat_map(|(node, shifts)| {
            let addresses = group.map(side, node).addresses;
            (probes.lists(side, node, shifts).filter(|list| list.count > 1)).map(move |list| {
                addresses.span(list.start.into()..u64::from(list.start) + u64::from(list.count))
            })
        }));
        self.addresses.clear();
        self.node_ends.clear();
        for (node, shifts) in plan.windows(target).skip(1) {
            for list in probes.lists(side, node, shifts) {
                group.read_addresses(reader, group.map(side, node), list, &mut self.addresses)?;
            }
            self.node_ends.push(self.addresses.len());
        }
        Ok(())
    }

    /// The count filter: keeps the addresses that `needed` distinct nodes have, the edge included.
    fn keep_frequent(&mut self, rows: u32, needed: u32, edge: &[Range<u32>]) {
        let size =
            (rows as usize).min(64 * self.addresses.len()).next_power_of_two().min(MOST_MARKS);
        if self.marks.len() < size {
            self.marks = vec![0; size];
        }
        let marks = &mut self.marks[..size];
        let slot = |address: u32| address as usize & (size - 1);
        self.passed.clear();
        let mut start = 0;
        for (node, &end) in self.node_ends.iter().enumerate() {
            for &address in &self.addresses[start..end] {
                let mark = &mut marks[slot(address)];
                *mark |= 1 << node;
                let on_edge = edge.iter().any(|edge| edge.contains(&address));
                if u32::from(NODES_MARKED[usize::from(*mark)]) + u32::from(on_edge) >= needed {
                    self.passed.push(address);
                }
            }
            start = end;
        }
        self.addresses.iter().for_each(|&address| marks[slot(address)] = 0);
        std::mem::swap(&mut self.addresses, &mut self.passed);
    }

    /// Opens the level-1 list of each address whose half is within `edits` of that end of the query.
    fn open_close_halves<R: Reader>(
        &mut self,
        target: &Target<'_, R>,
        side: Side,
        edits: u32,
        verifier: &mut Verifier,
        ranges: &mut Vec<Range<u32>>,
    ) -> Result<()> {
        let Target { reader, group, .. } = *target;
        let (mut half, metric) = (side.half(group.length()), target.metric);
        // A swap across the middle counts against neither half, so the symbol there is left out.
        match side {
            Side::Left => half.end -= usize::from(metric.has_swaps()),
            Side::Right => half.start += usize::from(metric.has_swaps()),
        }
        let direction = side.direction();
        let goal = Goal { length: half.len(), limit: edits, direction, partial: true, metric };
        for addresses in self.addresses.chunks(BATCH) {
            addresses.clone_into(&mut self.rows);
            group.ranks_to_rows(reader, side, &mut self.rows)?;
            self.passed.clear();
            measure_rows(target, verifier, goal, half.start, &self.rows, |at, _| {
                self.passed.push(addresses[at]);
            })?;
            reader.prefetch(self.passed.iter().map(|&address| group.list_starts_at(side, address)));
            for &address in &self.passed {
                ranges.push(group.list_at(reader, side, address)?);
            }
        }
        Ok(())
    }
}

/// The number of bits in each byte. A default build has no instruction for it.
const NODES_MARKED: [u8; 256] = {
    let mut counts = [0; 256];
    let mut byte = 0;
    while byte < 256 {
        counts[byte] = byte.count_ones() as u8;
        byte += 1;
    }
    counts
};
