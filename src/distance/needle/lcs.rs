//! One column of the matrix of indel distances, advanced by the bit-parallel recurrence for the
//! longest common subsequence.
//!
//! `kernels::lcs` explains the recurrence. Its V marks the lines on which the subsequence does not
//! grow, which are those on which the distance has a vertical delta of +1.

use std::ops::RangeInclusive;

use super::column::{Column, is_set};
use super::masks::{Masks, WORD_BITS};

/// The deltas of 64 consecutive cells of a column.
#[derive(Clone, Copy, Debug)]
pub(super) struct LcsWord {
    /// Where the vertical delta is +1. Elsewhere it is -1.
    vertical_plus: u64,
    /// Where the diagonal delta is 2. Elsewhere it is 0.
    diagonal_two: u64,
}

impl LcsWord {
    /// Cells that grow by one in each line: column 0, or a word that is still below the band.
    const INITIAL: Self = Self { vertical_plus: u64::MAX, diagonal_two: 0 };

    /// Moves to the next column, whose symbol the query has at `matches`. A carry stands for a
    /// horizontal delta of -1: above this word for the argument, at its bottom for the result.
    #[inline(always)]
    fn advance(&mut self, matches: u64, carry: bool) -> bool {
        let unmatched = self.vertical_plus & !matches;
        let (sum, overflow) = self.vertical_plus.overflowing_add(self.vertical_plus & matches);
        let (sum, carry_overflow) = sum.overflowing_add(carry.into());
        // A cell exceeds its upper left neighbour if the symbols differ, and neither the cell to
        // its left nor the one above is less than that neighbour. A bit of `unmatched` survives
        // the addition exactly if no carry came into it, which is the last of those conditions.
        *self = Self { vertical_plus: sum | unmatched, diagonal_two: sum & unmatched };
        overflow || carry_overflow
    }
}

/// The column for a query of any length. Only the words that overlap the band are computed.
pub(super) struct LcsColumn<'a> {
    masks: &'a Masks,
    words: &'a mut [LcsWord],
}

impl<'a> LcsColumn<'a> {
    pub fn new(masks: &'a Masks, words: &'a mut Vec<LcsWord>) -> Self {
        words.clear();
        words.resize(masks.words(), LcsWord::INITIAL);
        Self { masks, words }
    }
}

impl Column for LcsColumn<'_> {
    #[inline(always)]
    fn advance(&mut self, symbol: char, band: RangeInclusive<usize>) {
        let end = (band.end() / WORD_BITS + 1).min(self.words.len());
        // Above the band the horizontal delta is taken to be +1, which is never too low.
        let mut carry = false;
        for word in band.start() / WORD_BITS..end {
            carry = self.words[word].advance(self.masks.get(symbol, word), carry);
        }
    }

    #[inline(always)]
    fn diagonal_delta(&self, position: usize) -> usize {
        2 * usize::from(is_set(self.words[position / WORD_BITS].diagonal_two, position))
    }
}
