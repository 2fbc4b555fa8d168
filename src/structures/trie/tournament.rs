//! Picks the best few records from ranges of ranks, without reading all the others.
//!
//! The trie stores a tournament tree over the ranks. Level 0 has the record of each rank, and each
//! entry of a higher level has the best record of a *block* of [`FAN_OUT`] entries below it.
//!
//! ```text
//! cover each range with a few entries, from levels as high as possible, and put them in a heap
//! until there are enough records:
//!     pop the best entry
//!     if it is on level 0, take its record; otherwise push the entries of its block
//! ```

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::ops::Range;

use super::format::FAN_OUT;
use super::nodes::Nodes;
use crate::io::{BATCH, Reader};
use crate::model::error::Result;

/// An entry of the tournament. The derived order makes the best record the greatest: the heaviest,
/// and among equals the one with the lowest ordinal, which is the one with the lowest id.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Entry {
    weight: u64,
    ordinal: Reverse<u32>,
    level: u8,
    row: u32,
}

/// What a search makes of a record.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Admission {
    Admitted,
    /// It is deleted, or does not pass the filter.
    Hidden,
    /// Of this record and one that was admitted earlier, only the better can be a hit.
    Repeated,
}

/// Decides on the record that has an ordinal.
pub(super) type Admit<'a> = &'a mut dyn FnMut(u32) -> Result<Admission>;

/// Returns the ordinals of the best `count` admitted records among `ranks`, in no particular order.
pub(super) fn best_records<R: Reader>(
    nodes: &Nodes<'_, R>,
    ranks: &[Range<u64>],
    count: usize,
    admit: Admit<'_>,
) -> Result<Vec<u32>> {
    let total: u64 = ranks.iter().map(|range| range.end - range.start).sum();
    if total <= count as u64 {
        return all_records(nodes, ranks, admit);
    }

    let mut heap = BinaryHeap::from(covering_entries(nodes, ranks)?);
    let mut ordinals = Vec::new();
    while let Some(Entry { ordinal: Reverse(ordinal), level, row, .. }) = heap.pop()
        && ordinals.len() < count
    {
        if level > 0 {
            let block = u64::from(row) * FAN_OUT..u64::from(row + 1) * FAN_OUT;
            read_entries(nodes, usize::from(level) - 1, block, &mut |entry| heap.push(entry))?;
        } else if admit(ordinal)? == Admission::Admitted {
            ordinals.push(ordinal);
        }
    }
    Ok(ordinals)
}

/// Returns the ordinals of all records among `ranks` that are not hidden. No weights have to be read for that.
fn all_records<R: Reader>(
    nodes: &Nodes<'_, R>,
    ranks: &[Range<u64>],
    admit: Admit<'_>,
) -> Result<Vec<u32>> {
    let ordinals_by_rank = nodes.header.tournament[0].ordinals;
    let mut ordinals = Vec::new();
    for_each_prefetched(nodes, ranks, |range| {
        ordinals_by_rank.extend(nodes.reader, range.start as u32..range.end as u32, &mut ordinals)
    })?;
    let if_shown =
        |ordinal| admit(ordinal).map(|it| (it != Admission::Hidden).then_some(ordinal)).transpose();
    ordinals.into_iter().filter_map(if_shown).collect()
}

/// Returns entries that together stand for exactly `ranks`.
///
/// On each level, the ragged ends of a range are taken as they are, and the whole blocks between
/// them are left to the level above.
fn covering_entries<R: Reader>(nodes: &Nodes<'_, R>, ranks: &[Range<u64>]) -> Result<Vec<Entry>> {
    let levels = &nodes.header.tournament;
    let mut entries = Vec::new();
    for_each_prefetched(nodes, ranks, |range| {
        let push = &mut |entry| entries.push(entry);
        let mut rows = range.clone();
        for level in 0..levels.len() {
            let whole_blocks = rows.start.div_ceil(FAN_OUT)..rows.end / FAN_OUT;
            if whole_blocks.is_empty() || level + 1 == levels.len() {
                return read_entries(nodes, level, rows, push);
            }
            read_entries(nodes, level, rows.start..whole_blocks.start * FAN_OUT, push)?;
            read_entries(nodes, level, whole_blocks.end * FAN_OUT..rows.end, push)?;
            rows = whole_blocks;
        }
        Ok(())
    })?;
    Ok(entries)
}

/// Calls `visit` on each range of `ranks`, and prefetches the first record of each.
fn for_each_prefetched<R: Reader>(
    nodes: &Nodes<'_, R>,
    ranks: &[Range<u64>],
    mut visit: impl FnMut(&Range<u64>) -> Result<()>,
) -> Result<()> {
    let ordinals = nodes.header.tournament[0].ordinals;
    ranks.chunks(BATCH).try_for_each(|batch| {
        nodes.reader.prefetch(batch.iter().map(|range| ordinals.span_of(range.start)));
        batch.iter().try_for_each(&mut visit)
    })
}

/// Passes the entries in `rows` of `level` to `visit`.
fn read_entries<R: Reader>(
    nodes: &Nodes<'_, R>,
    level: usize,
    rows: Range<u64>,
    visit: &mut dyn FnMut(Entry),
) -> Result<()> {
    let arrays = nodes.header.tournament[level];
    for row in rows {
        let weight = arrays.weights.get(nodes.reader, row)?;
        let ordinal = Reverse(arrays.ordinals.get(nodes.reader, row)? as u32);
        visit(Entry { weight, ordinal, level: level as u8, row: row as u32 });
    }
    Ok(())
}
