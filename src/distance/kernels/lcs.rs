//! Indel distance from one query to 32 rows of any length at once.
//!
//! Without substitutions, every symbol outside a longest common subsequence (LCS) is inserted or
//! deleted. So the distance between texts of m and n symbols is m + n - 2 LCS.
//!
//! The matrix of LCS lengths is filled in stripes of 16 lines, as in [`super::stripes`], but with
//! the shorter recurrence of Crochemore and others, in Hyyrö's form. Going down a column, the LCS
//! grows by 0 or 1 on each line. With V marking the lines on which it does not grow, and M the
//! lines that match the next column's symbol, that column is:
//!
//! ```text
//! U = V & M
//! V = (V + U) | (V ^ U)
//! ```
//!
//! The addition moves each point of growth up to the first match in the run of V above it. A carry
//! out of the stripe says that the LCS grew from left to right along its bottom line, and is the
//! carry into the stripe below.
//!
//! Matches outside the band are ignored. That can only shorten an LCS, so no distance is too low.

use super::match_masks::{MaskLayout, MatchMasks};
use super::tiles::{Distances, Operands, STRIPE, symbol_bits, used_lanes};
use crate::distance::simd::{Kernel, Simd, Stored};

/// The kernel's working memory.
#[derive(Default)]
pub(crate) struct Memory {
    /// By column, the LCS lengths on the bottom line of the last stripe.
    line: Vec<Stored>,
    /// The match masks of the current stripe, as [`MatchMasks`] leaves them.
    masks: Vec<Stored>,
}

/// The kernel. It measures to the whole query, never to a prefix.
pub(crate) struct Lcs<'a, 'o> {
    pub operands: &'a mut Operands<'o>,
    pub memory: &'a mut Memory,
}

impl Kernel for Lcs<'_, '_> {
    type Output = Distances;

    #[inline(always)]
    fn run<S: Simd>(self, simd: S) -> Distances {
        let Self { operands, memory: Memory { line, masks } } = self;
        let Operands { pattern, goal, band, rows, .. } = *operands;
        let columns = pattern.len();
        if line.len() <= columns {
            line.resize(columns + 1, Stored::ZERO);
            masks.resize(columns + 1, Stored::ZERO);
        }
        // The distance is the difference in length, and a pair of edits for each symbol of the
        // shorter text that the LCS leaves out. `pairs` is a lower bound on their number, which is
        // exact after the last stripe.
        let length_difference = columns.abs_diff(goal.length) as u32;
        let max_pairs = ((band.limit - length_difference) / 2) as u16;
        let mut pairs = simd.splat(0);
        let mut within = used_lanes(rows.len());
        line[0] = Stored::ZERO;
        // The last column of `line` that has a value.
        let mut last_filled = 0;

        for top in (0..goal.length).step_by(STRIPE) {
            let height = STRIPE.min(goal.length - top);
            let bottom = top + height;
            // The stripe computes the columns after `left`, up to and including `right`.
            let left = top.saturating_add_signed(band.low);
            let right = bottom.saturating_add_signed(band.high).min(columns);

            // The band has moved right. Beyond it, the LCS on the line above grows no further.
            let last = line[last_filled];
            line[last_filled + 1..=right].fill(last);
            last_filled = right;

            let MaskLayout { padding, slots } =
                simd.call(MatchMasks { operands, top, positions: left..right, masks });
            let mut column = Column::new(simd, &line[left], height, padding);
            let cells = line[left + 1..=right].iter_mut();
            if let Some(slots) = slots {
                for (cell, &slot) in cells.zip(slots) {
                    column.advance(&masks[usize::from(slot)], cell);
                }
            } else {
                for (cell, mask) in cells.zip(&*masks) {
                    column.advance(mask, cell);
                }
            }

            // Distances never decrease along the final diagonal, once it has entered the matrix.
            if let Some(column) = (bottom + columns).checked_sub(goal.length) {
                let shorter_prefix = simd.splat(bottom.min(column) as u16);
                pairs = simd.sub(shorter_prefix, simd.load(&line[column].0));
                within &= simd.at_most(pairs, max_pairs);
                if within == 0 {
                    break;
                }
            }
        }
        Distances::in_pairs(within, simd.store(pairs), length_difference)
    }
}

/// The current column of a stripe, for all lanes.
struct Column<S: Simd> {
    simd: S,
    /// V: a bit for each line on which the LCS does not grow. The bits that are not lines of the
    /// stripe never match, so they stay set, and a carry passes straight through them.
    no_growth: S::Vector,
    /// The bits that are lines of the stripe.
    stripe_bits: S::Vector,
    /// The LCS lengths just above the stripe, and on its bottom line.
    above: S::Vector,
    bottom: S::Vector,
}

impl<S: Simd> Column<S> {
    /// Starts at the stripe's left edge, down which the LCS keeps the length `cell`.
    #[inline(always)]
    fn new(simd: S, cell: &Stored, height: usize, padding: u32) -> Self {
        let above = simd.load(&cell.0);
        let stripe_bits = simd.splat(symbol_bits(height, padding));
        Self { simd, no_growth: simd.splat(u16::MAX), stripe_bits, above, bottom: above }
    }

    /// Moves one column right. `cell` holds the new column's length above the stripe, and is left
    /// holding its length on the bottom line.
    #[inline(always)]
    fn advance(&mut self, matches: &Stored, cell: &mut Stored) {
        let Self { simd, no_growth, .. } = *self;
        let above = simd.load(&cell.0);
        let carry_in = simd.sub(above, self.above);
        let matched = simd.and(no_growth, simd.and(simd.load(&matches.0), self.stripe_bits));
        let sum = simd.add(simd.add(no_growth, matched), carry_in);
        // The top bit carries if both addends have it, or if one does and the sum does not.
        let carry_out = simd.shift_right(simd.or(matched, simd.and(no_growth, simd.not(sum))), 15);
        self.no_growth = simd.or(sum, simd.xor(no_growth, matched));
        self.above = above;
        self.bottom = simd.add(self.bottom, carry_out);
        *cell = simd.store(self.bottom);
    }
}
