//! Gathers the pairs of a join into batches of bounded size.

use crate::model::matches::Match;

/// A batch is full when it has this many pairs, or its keys have this many code points.
const MOST_PAIRS: usize = 128;
const MOST_SYMBOLS: u32 = 1 << 18;

/// Pairs whose texts have not been fetched yet.
#[derive(Default)]
pub(super) struct Batch {
    pairs: Vec<[Match; 2]>,
    symbols: u32,
}

impl Batch {
    /// Adds a pair, whose distance `right` carries, and returns whether the batch is now full.
    #[inline]
    pub fn push(&mut self, left: Match, right: Match) -> bool {
        self.pairs.push([Match { distance: right.distance, ..left }, right]);
        self.symbols += left.length + right.length;
        self.pairs.len() >= MOST_PAIRS || self.symbols >= MOST_SYMBOLS
    }

    pub fn pairs(&self) -> &[[Match; 2]] {
        &self.pairs
    }

    pub fn clear(&mut self) {
        self.pairs.clear();
        self.symbols = 0;
    }
}
