//! What the bit-parallel recurrences have in common: a column of the matrix, kept as its deltas.
//!
//! There is a bit for each position of the query. Position p belongs to line p + 1.

use std::ops::RangeInclusive;

use super::masks::WORD_BITS;

/// The current column of the matrix, starting with column 0.
pub(super) trait Column {
    /// Moves to the next column, which belongs to `symbol`. Only the cells of the positions in
    /// `band` need to be computed.
    fn advance(&mut self, symbol: char, band: RangeInclusive<usize>);

    /// Returns the cell of `position` minus its upper left neighbour.
    fn diagonal_delta(&self, position: usize) -> usize;
}

/// Tests the bit of `position` in `bits`, which is the word that covers it.
#[inline(always)]
pub(super) fn is_set(bits: u64, position: usize) -> bool {
    bits >> (position % WORD_BITS) & 1 == 1
}
