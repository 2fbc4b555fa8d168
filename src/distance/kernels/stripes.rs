//! Edit distance from one query to 32 rows at once. The rows share one length, which may be any.
//!
//! Each row (a stored key) has a 16-bit lane, and a matrix with a **line** for each of its symbols
//! and a column for each of the query's. The **band** is the diagonals that a path within the limit
//! can touch. The matrix is filled in **stripes** of 16 lines, from the top down.
//!
//! Within a stripe, a lane holds the vertical deltas of one column, and Myers' bit-parallel
//! recurrence (explained in `needle::myers`) moves it to the next. Between stripes, only the values
//! of the bottom line are kept.
//!
//! ```text
//! for each stripe:
//!     copy the stripe's 16 symbols of every row into a tile
//!     compare the tile with each query symbol: the 512 result bits are the 32 match masks
//!     for each column in which the stripe meets the band:
//!         take one step, which turns the cell above the stripe into the cell at its bottom
//!     stop if no row can come within the limit any more
//! ```
//!
//! A cell outside the band is taken to be one more than its neighbour above or to the left. That is
//! the cost of a real path, so it is never too low.

use super::match_masks::{MaskLayout, MatchMasks};
use super::tiles::{Distances, Operands, STRIPE, used_lanes};
use crate::distance::simd::{Kernel, Simd, Stored};

/// The kernel's working memory.
#[derive(Default)]
pub(crate) struct Memory {
    /// By column, the bottom line of the last stripe.
    line: Vec<Stored>,
    /// The match masks of the current stripe, as [`MatchMasks`] leaves them.
    masks: Vec<Stored>,
    /// By column, 1 where a swap may start on the bottom line of the last stripe.
    swap_starts: Vec<Stored>,
}

impl Memory {
    /// Makes room for the columns `0..=query_length`.
    #[inline(always)]
    fn reserve(&mut self, query_length: usize) {
        if self.line.len() <= query_length {
            for by_column in [&mut self.line, &mut self.masks, &mut self.swap_starts] {
                by_column.resize(query_length + 1, Stored::ZERO);
            }
        }
    }
}

/// The kernel. The flag says whether a swap is one edit.
pub(crate) struct Stripes<'a, 'o, const SWAPS: bool> {
    pub operands: &'a mut Operands<'o>,
    pub memory: &'a mut Memory,
}

impl<const SWAPS: bool> Kernel for Stripes<'_, '_, SWAPS> {
    type Output = Distances;

    #[inline(always)]
    fn run<S: Simd>(self, simd: S) -> Distances {
        let Self { operands, memory } = self;
        let Operands { pattern, goal, band, rows, .. } = *operands;
        let columns = pattern.len();
        memory.reserve(columns);
        let Memory { line, masks, swap_starts } = memory;
        let mut within = used_lanes(rows.len());
        // For each row within the limit, a lower bound on its distance, which is exact after the
        // last stripe. Empty rows have no stripe, so it starts as their distance.
        let mut distances = simd.splat(if goal.to_prefix { 0 } else { columns as u16 });
        line[0] = Stored::ZERO;
        // The last column of `line` that has a value.
        let mut last_filled = 0;

        for top in (0..goal.length).step_by(STRIPE) {
            let height = STRIPE.min(goal.length - top);
            let bottom = top + height;
            // The stripe computes the columns after `left`, up to and including `right`.
            let left = top.saturating_add_signed(band.low);
            let right = bottom.saturating_add_signed(band.high).min(columns);

            // The band has moved right, so extend the line above the stripe that far.
            let mut cell = simd.load(&line[last_filled].0);
            for stored in &mut line[last_filled + 1..=right] {
                cell = simd.add(cell, simd.splat(1));
                *stored = simd.store(cell);
            }
            if SWAPS {
                swap_starts[last_filled + 1..=right].fill(Stored::ZERO);
            }
            last_filled = right;

            let MaskLayout { padding, slots } =
                simd.call(MatchMasks { operands, top, positions: left..right, masks });
            let (left_cell, cells) = line[left..=right].split_at_mut(1);
            let swap_starts = &mut swap_starts[left + 1..=right];
            // A full stripe gets its own copy of the loop, in which the height and the padding
            // are constants. That makes a step an eighth shorter.
            if height == STRIPE {
                Column::<S, SWAPS>::new(simd, &mut left_cell[0], STRIPE, 0).sweep(
                    masks,
                    slots,
                    cells,
                    swap_starts,
                );
            } else {
                Column::<S, SWAPS>::new(simd, &mut left_cell[0], height, padding).sweep(
                    masks,
                    slots,
                    cells,
                    swap_starts,
                );
            }

            if goal.to_prefix {
                // The goal is the query's closest prefix, so a path may end in any column. Its cost
                // never falls, and it meets this line or swaps over a cell that costs no more.
                distances = simd.load(&line[left].0);
                for cell in &line[left + 1..=right] {
                    distances = simd.min(distances, simd.load(&cell.0));
                }
            } else if let Some(column) = (bottom + columns).checked_sub(goal.length) {
                // This cell is on the final diagonal, along which cells never decrease.
                distances = simd.load(&line[column].0);
            } else {
                // The final diagonal enters the matrix further down.
                continue;
            }
            within &= simd.at_most(distances, band.limit as u16);
            if within == 0 {
                break;
            }
        }
        Distances::new(within, simd.store(distances))
    }
}

/// The current column of a stripe, for all lanes.
struct Column<S: Simd, const SWAPS: bool> {
    simd: S,
    /// A bit for each line on which the vertical delta is +1, and for each on which it is -1.
    vertical_plus: S::Vector,
    vertical_minus: S::Vector,
    /// The values of the cell just above the stripe, and of the stripe's bottom cell.
    above: S::Vector,
    bottom: S::Vector,
    /// The diagonal deltas of 0 and the match mask, which the next column needs for swaps alone.
    diagonal_zero: S::Vector,
    matches: S::Vector,
    /// The bit of the stripe's bottom line.
    bottom_bit: u32,
    /// How many low bits of a match mask come before the stripe's first line.
    padding: u32,
}

impl<S: Simd, const SWAPS: bool> Column<S, SWAPS> {
    /// Starts at the stripe's left edge, where cells grow by one in each line. `cell` holds that
    /// column's value above the stripe, and is left holding its value on the bottom line.
    #[inline(always)]
    fn new(simd: S, cell: &mut Stored, height: usize, padding: u32) -> Self {
        let above = simd.load(&cell.0);
        let bottom = simd.add(above, simd.splat(height as u16));
        *cell = simd.store(bottom);
        Self {
            simd,
            vertical_plus: simd.splat(u16::MAX),
            vertical_minus: simd.splat(0),
            above,
            bottom,
            diagonal_zero: simd.splat(u16::MAX),
            matches: simd.splat(0),
            bottom_bit: height as u32 - 1,
            padding,
        }
    }

    /// Advances through the columns of `cells`, where column i has the mask `masks[slots[i]]`, or
    /// `masks[i]` if there are no slots.
    #[inline(always)]
    fn sweep(
        mut self,
        masks: &[Stored],
        slots: Option<&[u16]>,
        cells: &mut [Stored],
        swap_starts: &mut [Stored],
    ) {
        let columns = cells.iter_mut().zip(swap_starts);
        if let Some(slots) = slots {
            for ((cell, swap_start), &slot) in columns.zip(slots) {
                self.advance(&masks[usize::from(slot)], cell, swap_start);
            }
        } else {
            for ((cell, swap_start), mask) in columns.zip(masks) {
                self.advance(mask, cell, swap_start);
            }
        }
    }

    /// Moves one column right. `cell` and `swap_start` describe the new column's line above the
    /// stripe, and are left describing its bottom line.
    ///
    /// Adding a vector to itself shifts it left by one bit, which is one line down.
    #[inline(always)]
    fn advance(&mut self, matches: &Stored, cell: &mut Stored, swap_start: &mut Stored) {
        let Self { simd, vertical_plus, vertical_minus, .. } = *self;
        let one = simd.splat(1);
        // The horizontal delta above the stripe is -1, 0 or +1. Turn it into two carry bits.
        let above = simd.load(&cell.0);
        let delta_above = simd.sub(above, self.above);
        let minus_carry = simd.shift_right(delta_above, 15);
        let plus_carry = simd.shift_right(simd.add(delta_above, one), 1);

        let matches = simd.shift_right(simd.load(&matches.0), self.padding);
        let seeds = simd.or(matches, minus_carry);
        let sum = simd.add(simd.and(seeds, vertical_plus), vertical_plus);
        let propagated = simd.xor(sum, vertical_plus);
        let mut diagonal_zero = simd.or(simd.or(propagated, seeds), vertical_minus);
        if SWAPS {
            // Hyyrö's term: two symbols match crosswise, and the upper left neighbour's diagonal
            // delta was 1.
            let starts = simd.and(simd.not(self.diagonal_zero), matches);
            let starts_above = simd.or(simd.add(starts, starts), simd.load(&swap_start.0));
            *swap_start = simd.store(simd.and(simd.shift_right(starts, self.bottom_bit), one));
            diagonal_zero = simd.or(diagonal_zero, simd.and(starts_above, self.matches));
            self.diagonal_zero = diagonal_zero;
            self.matches = matches;
        }
        let horizontal_plus =
            simd.or(vertical_minus, simd.not(simd.or(diagonal_zero, vertical_plus)));
        let horizontal_minus = simd.and(vertical_plus, diagonal_zero);

        let bottom_plus = simd.and(simd.shift_right(horizontal_plus, self.bottom_bit), one);
        let bottom_minus = simd.and(simd.shift_right(horizontal_minus, self.bottom_bit), one);
        self.bottom = simd.add(self.bottom, simd.sub(bottom_plus, bottom_minus));
        *cell = simd.store(self.bottom);

        let plus_above = simd.or(simd.add(horizontal_plus, horizontal_plus), plus_carry);
        let minus_above = simd.or(simd.add(horizontal_minus, horizontal_minus), minus_carry);
        self.vertical_plus = simd.or(minus_above, simd.not(simd.or(diagonal_zero, plus_above)));
        self.vertical_minus = simd.and(plus_above, diagonal_zero);
        self.above = above;
    }
}
