//! The best few records of some ranges of ranks, without a look at the others.
//!
//! Each entry of the tournament holds the best record of a block of the level below. A range is a
//! few whole blocks, and only the block of a record that is taken has to be opened.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::ops::Range;

use super::format::FAN_OUT;
use super::nodes::Nodes;
use crate::io::Reader;
use crate::model::error::Result;

/// The heaviest is the greatest, and of those the first in order of id.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Entry {
    weight: u64,
    ordinal: Reverse<u32>,
    level: u8,
    at: u32,
}

/// The ordinals of the best `count` live records among `ranks`.
pub(super) fn best<R: Reader>(
    nodes: &Nodes<'_, R>,
    ranks: &[Range<u64>],
    count: usize,
    is_live: &dyn Fn(u32) -> bool,
) -> Result<Vec<u32>> {
    let (Nodes { reader, root }, mut ordinals) = (nodes, Vec::new());
    let total: u64 = ranks.iter().map(|range| range.end - range.start).sum();
    if total <= count as u64 {
        nodes.for_each(ranks, root.tournament[0].ordinals, |range| {
            root.tournament[0].ordinals.extend(
                *reader,
                range.start as u32..range.end as u32,
                &mut ordinals,
            )
        })?;
        ordinals.retain(|&ordinal| is_live(ordinal));
        return Ok(ordinals);
    }

    let enter = |level: usize, rows: Range<u64>, take: &mut dyn FnMut(Entry)| -> Result<()> {
        let columns = root.tournament[level];
        for at in rows {
            let (weight, ordinal) =
                (columns.weights.get(*reader, at)?, columns.ordinals.get(*reader, at)?);
            take(Entry {
                weight,
                ordinal: Reverse(ordinal as u32),
                level: level as u8,
                at: at as u32,
            });
        }
        Ok(())
    };
    let mut entries = Vec::new();
    nodes.for_each(ranks, root.tournament[0].ordinals, |range| {
        let (mut rows, take) = (range.clone(), &mut |entry| entries.push(entry));
        for level in 0..root.tournament.len() {
            let blocks = rows.start.div_ceil(FAN_OUT)..rows.end / FAN_OUT;
            if blocks.is_empty() || level + 1 == root.tournament.len() {
                return enter(level, rows, take);
            }
            enter(level, rows.start..blocks.start * FAN_OUT, take)?;
            enter(level, blocks.end * FAN_OUT..rows.end, take)?;
            rows = blocks;
        }
        Ok(())
    })?;
    let mut heap = BinaryHeap::from(entries);
    while let Some(Entry { ordinal: Reverse(ordinal), level, at, .. }) =
        heap.pop().filter(|_| ordinals.len() < count)
    {
        match usize::from(level).checked_sub(1) {
            None => ordinals.extend(is_live(ordinal).then_some(ordinal)),
            Some(below) => {
                enter(below, u64::from(at) * FAN_OUT..u64::from(at + 1) * FAN_OUT, &mut |it| {
                    heap.push(it)
                })?
            }
        }
    }
    Ok(ordinals)
}
