//! What an open run remembers of the duplicate sets of one group.

use std::ops::Range;
use std::sync::OnceLock;

use super::shape::Side;

/// The rows that have one key.
#[derive(Debug)]
pub(crate) struct DuplicateSet {
    /// The ranks of the rows on each side. A group that has no right side has none there.
    pub ranks: [Range<u32>; 2],
    /// In a run with weights, the best few rows in order. They are sorted out when first needed.
    pub best_rows: OnceLock<Box<[u32]>>,
}

impl DuplicateSet {
    pub fn rows(&self) -> Range<u32> {
        self.ranks[Side::Left as usize].clone()
    }
}

/// The duplicate sets of a group. It has none until a search has given cause to look for them.
#[derive(Debug, Default)]
pub(crate) struct KnownDuplicates(OnceLock<Lists>);

#[derive(Debug)]
struct Lists {
    duplicates: Vec<DuplicateSet>,
    /// The positions in `duplicates`, in order of rank on each side.
    orders: [Vec<usize>; 2],
}

impl KnownDuplicates {
    /// Whether the group has been searched for duplicate sets.
    #[inline]
    pub fn is_set(&self) -> bool {
        self.0.get().is_some()
    }

    /// Keeps `duplicates`, unless another thread has been quicker with the same ones.
    pub fn set(&self, duplicates: Vec<DuplicateSet>) {
        let orders = Side::BOTH.map(|side| {
            let mut order: Vec<usize> = (0..duplicates.len()).collect();
            order.sort_by_key(|&at| duplicates[at].ranks[side as usize].start);
            order
        });
        let _ = self.0.set(Lists { duplicates, orders });
    }

    /// The duplicate sets that have some of `ranks` on `side`, in order of rank.
    pub fn among(&self, side: Side, ranks: Range<u32>) -> impl Iterator<Item = &DuplicateSet> {
        let side = side as usize;
        self.0.get().into_iter().flat_map(move |Lists { duplicates, orders }| {
            let Range { start, end } = ranks;
            let first = orders[side].partition_point(|&at| duplicates[at].ranks[side].end <= start);
            let onwards = orders[side][first..].iter().map(|&at| &duplicates[at]);
            onwards.take_while(move |set| set.ranks[side].start < end)
        })
    }
}
