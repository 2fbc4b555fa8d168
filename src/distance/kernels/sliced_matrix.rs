//! The plain dynamic program on 256 rows at once, with one bit for each row.
//!
//! Myers' recurrence packs many cells of one matrix into a word, and spends most of its work on
//! carrying between them. Here a [`Slice`] holds the same cell of 256 matrices. A cell then takes
//! eight logical operations on the deltas of its neighbours, or four for the indel distance.
//!
//! The lines are computed a **strip** of four at a time, so that only the deltas of the strip's
//! bottom line go to memory.

use std::ops::Range;

use super::bit_slice::Slice;

/// How many lines a strip has. Their vertical deltas take half of the registers of AVX2.
pub(super) const STRIP: usize = 4;

/// A value for each line of a strip.
pub(super) type PerLine<T> = [T; STRIP];

/// How many distinct symbols the kernel can tell apart. A table of this size that is indexed by a
/// `u8` needs no bounds check.
const SLOTS: usize = 256;

/// The rows in which a cell is one more, and one less, than a neighbour.
#[derive(Clone, Copy)]
pub(super) struct Delta {
    pub plus: Slice,
    pub minus: Slice,
}

impl Delta {
    /// The delta of the cells at the edges of the matrix, and of those outside the band.
    const ONE_MORE: Self = Self { plus: Slice::ALL, minus: Slice::NONE };
}

/// What a strip leaves behind in one column.
#[derive(Clone, Copy)]
struct Column {
    /// The horizontal delta of the bottom cell.
    horizontal: Delta,
    /// The rows in which the bottom cell equals its upper left neighbour. Only swaps use it.
    diagonal_zero: Slice,
}

/// The matrices of 256 rows, as far as the last strip that has been computed.
pub(crate) struct SlicedMatrix {
    /// The columns that the band has reached, by position in the query.
    columns: Vec<Column>,
    /// By slot, the rows that have that slot's symbol on each line of the current strip.
    pub(super) matches: Box<[PerLine<Slice>; SLOTS]>,
    /// The same for the line above the strip. Only swaps use it.
    matches_above: Box<[Slice; SLOTS]>,
}

impl Default for SlicedMatrix {
    fn default() -> Self {
        Self {
            columns: Vec::new(),
            matches: Box::new([[Slice::NONE; STRIP]; SLOTS]),
            matches_above: Box::new([Slice::NONE; SLOTS]),
        }
    }
}

impl SlicedMatrix {
    /// Goes back to the top line.
    #[inline(always)]
    pub(super) fn restart(&mut self) {
        self.columns.clear();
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
    pub(super) fn horizontal_delta(&self, position: usize) -> Delta {
        self.columns[position].horizontal
    }

    /// Starts the next strip, which is to cover the query's `positions`. Position p has its matches
    /// in the slot `slots[p]`. The range must not start before that of the last strip.
    #[inline(always)]
    pub(super) fn start_strip<'a, const SUBSTITUTIONS: bool, const SWAPS: bool>(
        &'a mut self,
        slots: &'a [u8],
        positions: Range<usize>,
    ) -> Sweep<'a, SUBSTITUTIONS, SWAPS> {
        let unreached = Column { horizontal: Delta::ONE_MORE, diagonal_zero: Slice::ALL };
        self.columns.resize(positions.end, unreached);
        Sweep {
            position: positions.start,
            vertical_not_plus: [Slice::NONE; STRIP],
            vertical_minus: [Slice::NONE; STRIP],
            zeros_up_left: [Slice::ALL; STRIP],
            columns: &mut self.columns,
            slots,
            matches: &self.matches,
            matches_above: &self.matches_above,
        }
    }
}

/// Computes one strip from left to right. The two flags say which edits there are besides
/// insertions and deletions.
pub(super) struct Sweep<'a, const SUBSTITUTIONS: bool, const SWAPS: bool> {
    /// The position in the query of the next column.
    position: usize,
    /// The rows in which the last column's vertical deltas are not +1, and those in which they are
    /// -1. The first is kept negated, which saves operations.
    vertical_not_plus: PerLine<Slice>,
    vertical_minus: PerLine<Slice>,
    /// For each cell of the next column, the rows in which the diagonal delta of its upper left
    /// neighbour is 0. Only swaps use it.
    zeros_up_left: PerLine<Slice>,
    columns: &'a mut [Column],
    slots: &'a [u8],
    matches: &'a [PerLine<Slice>; SLOTS],
    matches_above: &'a [Slice; SLOTS],
}

impl<const SUBSTITUTIONS: bool, const SWAPS: bool> Sweep<'_, SUBSTITUTIONS, SWAPS> {
    /// Computes the columns before the position `end`.
    #[inline(always)]
    pub fn advance_to(&mut self, end: usize) {
        let end = end.min(self.columns.len()).min(self.slots.len());
        for position in self.position..end {
            self.step(position);
        }
        self.position = self.position.max(end);
    }

    /// Computes the next column if it is at `position`, and returns the rows in which its cell on
    /// `line` is more than its upper left neighbour. A position outside the matrix gives no rows.
    #[inline(always)]
    pub fn diagonal_delta(&mut self, position: isize, line: usize) -> Slice {
        if position != self.position as isize || self.position >= self.columns.len() {
            return Slice::NONE;
        }
        self.position += 1;
        !self.step(position as usize)[line]
    }

    /// The vertical delta of the last column on `line`.
    #[inline(always)]
    pub fn vertical_delta(&self, line: usize) -> Delta {
        Delta { plus: !self.vertical_not_plus[line], minus: self.vertical_minus[line] }
    }

    /// Computes the column at `position`, and returns the rows in which each of its cells equals its upper
    /// left neighbour.
    #[inline(always)]
    fn step(&mut self, position: usize) -> PerLine<Slice> {
        let slot = usize::from(self.slots[position]);
        let column = &mut self.columns[position];
        let matches = &self.matches[slot];
        let mut above = column.horizontal;
        let mut zeros = [Slice::NONE; STRIP];
        for (line, zero) in zeros.iter_mut().enumerate() {
            let (not_plus, minus) = (self.vertical_not_plus[line], self.vertical_minus[line]);
            // A cell equals its upper left neighbour if the symbols match, or if the cell above
            // or the cell to the left is one less than that neighbour.
            *zero = matches[line] | minus | above.minus;
            if SWAPS {
                // It also does if two symbols match crosswise, and the neighbour's own diagonal
                // delta was 1.
                let match_above =
                    line.checked_sub(1).map_or(self.matches_above[slot], |it| matches[it]);
                let left_slot = usize::from(self.slots[position.saturating_sub(1)]);
                let crosswise = self.matches[left_slot][line] & match_above;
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
        column.horizontal = above;
        if SWAPS {
            self.zeros_up_left = [column.diagonal_zero, zeros[0], zeros[1], zeros[2]];
            column.diagonal_zero = zeros[STRIP - 1];
        }
        zeros
    }
}
