//! The plain dynamic program on 256 rows at once, with one bit for each row.
//!
//! Myers' recurrence packs many cells of one matrix into a word, and spends most of its work on
//! carrying between them. Here a [`Slice`] holds the same cell of 256 matrices. A cell then takes
//! eight logical operations on the deltas of its neighbours, or four for the indel distance.
//!
//! The lines are computed a **strip** of four at a time, so that only the deltas of the strip's
//! bottom line go to memory.

use std::ops::Range;

use super::bit_slice::{RowSet, Slice};
use crate::distance::simd::Logic;

/// How many lines a strip has. Their vertical deltas take half of the registers of AVX2.
pub(super) const STRIP: usize = 4;

/// A value for each line of a strip.
pub(super) type PerLine<T> = [T; STRIP];

/// How many distinct symbols the kernel can tell apart. A table of this size that is indexed by a
/// `u8` needs no bounds check.
const SLOTS: usize = 256;

/// The rows in which a cell is one more, and one less, than a neighbour.
#[derive(Clone, Copy)]
pub(super) struct Delta<L: Logic> {
    pub plus: Slice<L>,
    pub minus: Slice<L>,
}

/// What a strip leaves behind in one column.
#[derive(Clone, Copy)]
struct Column {
    /// The horizontal delta of the bottom cell.
    plus: RowSet,
    minus: RowSet,
    /// The rows in which the bottom cell equals its upper left neighbour. Only swaps use it.
    diagonal_zero: RowSet,
}

impl Column {
    /// The cells at the top of the matrix, and those outside the band, are each one more than the last.
    const UNREACHED: Self =
        Self { plus: RowSet::ALL, minus: RowSet::NONE, diagonal_zero: RowSet::ALL };

    #[inline(always)]
    fn horizontal_delta<L: Logic>(&self, logic: L) -> Delta<L> {
        Delta { plus: self.plus.load(logic), minus: self.minus.load(logic) }
    }
}

/// The matrices of 256 rows, as far as the last strip that has been computed.
pub(crate) struct SlicedMatrix {
    /// The columns by position in the query, and how many of them the band has reached.
    columns: Vec<Column>,
    reached: usize,
    /// By slot, the rows that have that slot's symbol on each line of the current strip.
    pub(super) matches: Box<[PerLine<RowSet>; SLOTS]>,
    /// The same for the line above the strip. Only swaps use it.
    matches_above: Box<[RowSet; SLOTS]>,
}

impl Default for SlicedMatrix {
    fn default() -> Self {
        Self {
            columns: Vec::new(),
            reached: 0,
            matches: Box::new([[RowSet::NONE; STRIP]; SLOTS]),
            matches_above: Box::new([RowSet::NONE; SLOTS]),
        }
    }
}

impl SlicedMatrix {
    /// Goes back to the top line, for a query of so many `columns`.
    #[inline(always)]
    pub(super) fn restart(&mut self, columns: usize) {
        self.columns.resize(self.columns.len().max(columns), Column::UNREACHED);
        self.reached = 0;
    }

    /// Keeps the matches of the first `slots` slots on the strip's bottom line, for the swaps of the
    /// next strip.
    #[inline(always)]
    pub(super) fn keep_bottom_matches(&mut self, slots: usize) {
        for (above, matches) in self.matches_above.iter_mut().zip(&self.matches[..slots]) {
            *above = matches[STRIP - 1];
        }
    }

    /// The horizontal delta at `position` on the bottom line of the last strip.
    #[inline(always)]
    pub(super) fn horizontal_delta<L: Logic>(&self, logic: L, position: usize) -> Delta<L> {
        self.columns[position].horizontal_delta(logic)
    }

    /// Starts the next strip, which is to cover the query's `positions`. Position p has its matches
    /// in the slot `slots[p]`. The range must not start before that of the last strip.
    #[inline(always)]
    pub(super) fn start_strip<'a, L: Logic, const SUBSTITUTIONS: bool, const SWAPS: bool>(
        &'a mut self,
        logic: L,
        slots: &'a [u8],
        positions: Range<usize>,
    ) -> Sweep<'a, L, SUBSTITUTIONS, SWAPS> {
        let reached = std::mem::replace(&mut self.reached, positions.end);
        let columns = &mut self.columns[..positions.end];
        for column in columns.iter_mut().skip(reached) {
            *column = Column::UNREACHED;
        }
        Sweep {
            logic,
            position: positions.start,
            vertical_not_plus: [RowSet::NONE.load(logic); STRIP],
            vertical_minus: [RowSet::NONE.load(logic); STRIP],
            zeros_up_left: [RowSet::ALL.load(logic); STRIP],
            columns,
            slots: &slots[..positions.end],
            matches: &self.matches,
            matches_above: &self.matches_above,
        }
    }
}

/// Computes one strip from left to right. The two flags say which edits there are besides
/// insertions and deletions.
pub(super) struct Sweep<'a, L: Logic, const SUBSTITUTIONS: bool, const SWAPS: bool> {
    logic: L,
    /// The position in the query of the next column.
    position: usize,
    /// The rows in which the last column's vertical deltas are not +1, and those in which they are
    /// -1. The first is kept negated, which saves operations.
    vertical_not_plus: PerLine<Slice<L>>,
    vertical_minus: PerLine<Slice<L>>,
    /// For each cell of the next column, the rows in which the diagonal delta of its upper left
    /// neighbour is 0. Only swaps use it.
    zeros_up_left: PerLine<Slice<L>>,
    /// The columns up to the end of the strip, and a slot for each.
    columns: &'a mut [Column],
    slots: &'a [u8],
    matches: &'a [PerLine<RowSet>; SLOTS],
    matches_above: &'a [RowSet; SLOTS],
}

impl<L: Logic, const SUBSTITUTIONS: bool, const SWAPS: bool> Sweep<'_, L, SUBSTITUTIONS, SWAPS> {
    /// Computes the columns before the position `end`.
    #[inline(always)]
    pub fn advance_to(&mut self, end: usize) {
        let end = end.min(self.columns.len());
        // With two columns in a pass, the deltas need not be moved back to their registers after each.
        while self.position + 1 < end {
            self.step(self.position);
            self.step(self.position + 1);
            self.position += 2;
        }
        if self.position < end {
            self.step(self.position);
            self.position += 1;
        }
    }

    /// Computes the next column if it is at `position`, and returns the rows in which its cell on
    /// `line` is more than its upper left neighbour. A position outside the matrix gives no rows.
    #[inline(always)]
    pub fn diagonal_delta(&mut self, position: isize, line: usize) -> Slice<L> {
        if position != self.position as isize || self.position >= self.columns.len() {
            return RowSet::NONE.load(self.logic);
        }
        self.position += 1;
        !self.step(position as usize)[line]
    }

    /// The vertical delta of the last column on `line`.
    #[inline(always)]
    pub fn vertical_delta(&self, line: usize) -> Delta<L> {
        Delta { plus: !self.vertical_not_plus[line], minus: self.vertical_minus[line] }
    }

    /// Computes the column at `position`, and returns the rows in which each of its cells equals its upper
    /// left neighbour.
    #[inline(always)]
    fn step(&mut self, position: usize) -> PerLine<Slice<L>> {
        let logic = self.logic;
        let slot = usize::from(self.slots[position]);
        let column = &mut self.columns[position];
        let matches = &self.matches[slot];
        let mut above = column.horizontal_delta(logic);
        let mut zeros = [RowSet::NONE.load(logic); STRIP];
        for (line, zero) in zeros.iter_mut().enumerate() {
            let (not_plus, minus) = (self.vertical_not_plus[line], self.vertical_minus[line]);
            // A cell equals its upper left neighbour if the symbols match, or if the cell above
            // or the cell to the left is one less than that neighbour.
            *zero = matches[line].load(logic) | minus | above.minus;
            if SWAPS {
                // It also does if two symbols match crosswise, and the neighbour's own diagonal
                // delta was 1.
                let match_above =
                    if line == 0 { self.matches_above[slot] } else { matches[line - 1] };
                let left_slot = usize::from(self.slots[position.saturating_sub(1)]);
                let crosswise = self.matches[left_slot][line].load(logic) & match_above.load(logic);
                *zero = *zero | (crosswise & !self.zeros_up_left[line]);
            }
            // The vertical delta is the diagonal one minus the upper cell's horizontal delta, and
            // the horizontal delta is the diagonal one minus the left cell's vertical delta.
            if SUBSTITUTIONS {
                self.vertical_not_plus[line] = (*zero | above.plus) & !above.minus;
                self.vertical_minus[line] = *zero & above.plus;
                above = Delta { plus: minus | (not_plus & !*zero), minus: *zero & !not_plus };
            } else {
                // A delta that is not -1 is +1, so only the former are kept.
                self.vertical_minus[line] = *zero & !above.minus;
                above.minus = *zero & !minus;
            }
        }
        if SUBSTITUTIONS {
            column.plus = above.plus.store();
        }
        column.minus = above.minus.store();
        if SWAPS {
            self.zeros_up_left = [column.diagonal_zero.load(logic), zeros[0], zeros[1], zeros[2]];
            column.diagonal_zero = zeros[STRIP - 1].store();
        }
        zeros
    }
}
