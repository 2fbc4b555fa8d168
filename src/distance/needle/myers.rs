//! One column of the matrix, advanced by Myers' bit-parallel recurrence.
//!
//! In the usual notation, VP and VN mark the vertical deltas of +1 and -1, HP and HN the horizontal
//! ones, D0 the diagonal deltas of 0, and Eq the positions at which the query has the column's
//! symbol. The next column is then:
//!
//! ```text
//! D0 = (((Eq & VP) + VP) ^ VP) | Eq | VN
//! HP = VN | !(D0 | VP)
//! HN = VP & D0
//! VP = (HN << 1) | !(D0 | (HP << 1))
//! VN = (HP << 1) & D0
//! ```
//!
//! The first line says that a cell equals its upper left neighbour if the symbols match, or if the
//! cell to its left or the cell above is one less than that neighbour. The last case depends on the
//! new column itself, and the addition resolves it by carrying down each run of VP.
//!
//! Hyyrö's term adds swaps: a cell is also in D0 if the last two symbols of the two texts match
//! crosswise and its upper left neighbour was not in D0.

use std::ops::RangeInclusive;

use super::column::{Column, is_set};
use super::masks::{Masks, WORD_BITS};
use crate::model::metric::EditMetric;

/// The deltas of 64 consecutive cells of a column.
#[derive(Clone, Copy, Debug)]
pub(super) struct Word {
    vertical_plus: u64,
    vertical_minus: u64,
    diagonal_zero: u64,
    /// The positions that match this column's symbol, which the next column needs for swaps.
    matches: u64,
}

/// The bits that are shifted out of one word and into the next. Each is 0 or 1.
#[derive(Clone, Copy)]
struct Carry {
    horizontal_plus: u64,
    horizontal_minus: u64,
    swap_start: u64,
}

impl Carry {
    /// The carry into the first word that is computed. The top line of the matrix grows by one in
    /// each column, and a line above the band is taken to do the same, which is never too low.
    const FROM_ABOVE: Self = Self { horizontal_plus: 1, horizontal_minus: 0, swap_start: 0 };
}

impl Word {
    /// Cells that grow by one in each line. Column 0 is like this, and so is a word below the
    /// band taken to be, which is never too low.
    const INITIAL: Self =
        Self { vertical_plus: u64::MAX, vertical_minus: 0, diagonal_zero: u64::MAX, matches: 0 };

    /// Moves to the next column, whose symbol the query has at `matches`.
    #[inline(always)]
    fn advance(&mut self, matches: u64, carry: Carry, metric: EditMetric) -> Carry {
        let Self { vertical_plus, vertical_minus, .. } = *self;
        let swap_starts = if metric.has_swaps() { !self.diagonal_zero & matches } else { 0 };
        let swaps = (swap_starts << 1 | carry.swap_start) & self.matches;
        // A horizontal delta of -1 above the first cell has the same effect on it as a match.
        let seeds = matches | carry.horizontal_minus;
        let propagated = (seeds & vertical_plus).wrapping_add(vertical_plus) ^ vertical_plus;
        let diagonal_zero = propagated | seeds | vertical_minus | swaps;

        let horizontal_plus = vertical_minus | !(diagonal_zero | vertical_plus);
        let horizontal_minus = vertical_plus & diagonal_zero;
        let plus_above = horizontal_plus << 1 | carry.horizontal_plus;
        let minus_above = horizontal_minus << 1 | carry.horizontal_minus;
        *self = Self {
            vertical_plus: minus_above | !(diagonal_zero | plus_above),
            vertical_minus: plus_above & diagonal_zero,
            diagonal_zero,
            matches,
        };
        Carry {
            horizontal_plus: horizontal_plus >> (WORD_BITS - 1),
            horizontal_minus: horizontal_minus >> (WORD_BITS - 1),
            swap_start: swap_starts >> (WORD_BITS - 1),
        }
    }
}

/// A column that is made of [`Word`]s.
pub(super) trait MyersColumn: Column {
    /// Returns the word that covers `position`.
    fn word(&self, position: usize) -> &Word;

    /// Given that the cell of `position` has the value `cell`, returns the value of the one above.
    #[inline(always)]
    fn cell_above(&self, position: usize, cell: usize) -> usize {
        let word = self.word(position);
        cell + usize::from(is_set(word.vertical_minus, position))
            - usize::from(is_set(word.vertical_plus, position))
    }
}

/// The column for a query that fits in one word, and so stays in registers.
pub(super) struct ShortColumn<'a> {
    masks: &'a Masks,
    word: Word,
    metric: EditMetric,
}

impl<'a> ShortColumn<'a> {
    #[inline(always)]
    pub fn new(masks: &'a Masks, metric: EditMetric) -> Self {
        Self { masks, word: Word::INITIAL, metric }
    }
}

impl Column for ShortColumn<'_> {
    #[inline(always)]
    fn advance(&mut self, symbol: char, _: RangeInclusive<usize>) {
        self.word.advance(self.masks.get(symbol, 0), Carry::FROM_ABOVE, self.metric);
    }

    #[inline(always)]
    fn diagonal_delta(&self, position: usize) -> usize {
        usize::from(!is_set(self.word(position).diagonal_zero, position))
    }
}

impl MyersColumn for ShortColumn<'_> {
    #[inline(always)]
    fn word(&self, _: usize) -> &Word {
        &self.word
    }
}

/// The column for a query of any length. Only the words that overlap the band are computed.
pub(super) struct LongColumn<'a> {
    masks: &'a Masks,
    /// The words that the band has reached so far.
    words: &'a mut Vec<Word>,
    metric: EditMetric,
}

impl<'a> LongColumn<'a> {
    pub fn new(masks: &'a Masks, words: &'a mut Vec<Word>, metric: EditMetric) -> Self {
        words.clear();
        Self { masks, words, metric }
    }
}

impl Column for LongColumn<'_> {
    #[inline(always)]
    fn advance(&mut self, symbol: char, band: RangeInclusive<usize>) {
        // Detecting a swap takes one more position on either side of the band.
        let end = ((band.end() + 1) / WORD_BITS + 1).min(self.masks.words());
        self.words.resize(end, Word::INITIAL);
        let mut carry = Carry::FROM_ABOVE;
        for word in band.start().saturating_sub(1) / WORD_BITS..end {
            carry = self.words[word].advance(self.masks.get(symbol, word), carry, self.metric);
        }
    }

    #[inline(always)]
    fn diagonal_delta(&self, position: usize) -> usize {
        usize::from(!is_set(self.word(position).diagonal_zero, position))
    }
}

impl MyersColumn for LongColumn<'_> {
    #[inline(always)]
    fn word(&self, position: usize) -> &Word {
        self.words.get(position / WORD_BITS).unwrap_or(&Word::INITIAL)
    }
}
