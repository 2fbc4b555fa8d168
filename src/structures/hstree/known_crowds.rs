//! What an open run remembers of the crowds of one group.

use std::ops::Range;
use std::sync::OnceLock;

use super::shape::Side;

/// The rows that have one key.
#[derive(Debug)]
pub(crate) struct Crowd {
    /// The ranks of the rows on each side. A group that has no right side has none there.
    pub ranks: [Range<u32>; 2],
    /// In a run with weights, the best few rows in order. They are sorted out when first needed.
    pub best_rows: OnceLock<Box<[u32]>>,
}

impl Crowd {
    pub fn rows(&self) -> Range<u32> {
        self.ranks[Side::Left as usize].clone()
    }
}

/// The crowds of a group. It has none until a search has given cause to look for them.
#[derive(Debug, Default)]
pub(crate) struct KnownCrowds(OnceLock<Lists>);

#[derive(Debug)]
struct Lists {
    crowds: Vec<Crowd>,
    /// The positions in `crowds`, in order of rank on each side.
    orders: [Vec<usize>; 2],
}

impl KnownCrowds {
    /// Whether the group has been searched for crowds.
    #[inline]
    pub fn is_set(&self) -> bool {
        self.0.get().is_some()
    }

    /// Keeps `crowds`, unless another thread has been quicker with the same ones.
    pub fn set(&self, crowds: Vec<Crowd>) {
        let orders = Side::BOTH.map(|side| {
            let mut order: Vec<usize> = (0..crowds.len()).collect();
            order.sort_by_key(|&at| crowds[at].ranks[side as usize].start);
            order
        });
        let _ = self.0.set(Lists { crowds, orders });
    }

    /// The crowds that have some of `ranks` on `side`, in order of rank.
    pub fn among(&self, side: Side, ranks: Range<u32>) -> impl Iterator<Item = &Crowd> {
        let side = side as usize;
        self.0.get().into_iter().flat_map(move |Lists { crowds, orders }| {
            let Range { start, end } = ranks;
            let first = orders[side].partition_point(|&at| crowds[at].ranks[side].end <= start);
            let onwards = orders[side][first..].iter().map(|&at| &crowds[at]);
            onwards.take_while(move |crowd| crowd.ranks[side].start < end)
        })
    }
}
