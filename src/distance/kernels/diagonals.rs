//! Edit distance from one query to 32 short rows at once, for a low limit.
//!
//! This is Ukkonen's diagonal transition method. For each number of edits e and each diagonal d it
//! finds the **reach**: the furthest line that a path with at most e edits gets to on d. The work
//! depends on the limit, not on the lengths.
//!
//! ```text
//! for e in 0..=limit:
//!     for each diagonal d that e edits can get to, and the remaining edits can return from:
//!         line = max(reach[e-1][d-1],        skip a symbol of the query
//!                    reach[e-1][d] + 1,      substitute
//!                    reach[e-1][d+1] + 1)    skip a symbol of the row
//!         while the symbols after (line, line + d) match: line += 1
//!         reach[e][d] = line
//! the distance is the least e whose reach on the final diagonal is the last line
//! ```
//!
//! For the indel distance the second term is `reach[e-1][d]`: no edit moves along a diagonal.
//!
//! Each row has a 16-bit lane, which holds a reach of n in unary, as n low bits. So `max` is `or`,
//! and adding one is a shift. The inner loop disappears too: with `x = reach | matches`, the new
//! reach is the run of ones at the bottom of x, which is `x & !(x + 1)`.
//!
//! A path may run past the end of either text, over arbitrary symbols. That is harmless, because
//! cells never decrease along a diagonal, whatever the texts are extended with.

use super::tiles::{Distances, Operands, STRIPE, used_lanes};
use crate::distance::goal::{Band, Goal};
use crate::distance::simd::{Kernel, Simd, Stored};
use crate::model::text::Width;

/// With a wider band than this, the stripes kernel is quicker.
const MAX_DIAGONALS: usize = 7;

/// Whether this kernel can serve `goal`, and is the quickest that can.
pub(crate) fn suits(goal: Goal, band: Band) -> bool {
    (1..=STRIPE).contains(&goal.length) && band.high - band.low < MAX_DIAGONALS as isize
}

/// A vector for each diagonal of the band, and a spare one on either side.
type ByDiagonal = [Stored; MAX_DIAGONALS + 2];

/// The kernel's working memory.
pub(crate) struct Memory {
    /// On diagonal d, bit i (after the padding) tells whether symbol i of the row equals symbol
    /// i + d of the query.
    matches: ByDiagonal,
    reach: ByDiagonal,
}

impl Memory {
    pub const ZERO: Self = Self { matches: [Stored::ZERO; _], reach: [Stored::ZERO; _] };
}

/// The index of `diagonal` in a [`ByDiagonal`].
#[inline(always)]
fn slot_of(diagonal: isize, band: Band) -> usize {
    (diagonal - band.low + 1) as usize
}

/// Fills [`Memory::matches`], and returns the padding. Only this step depends on the width of a
/// symbol. It is a kernel of its own, so that it is not compiled again for each metric.
struct MatchDiagonals<'a, 'o> {
    operands: &'a mut Operands<'o>,
    matches: &'a mut ByDiagonal,
}

impl Kernel for MatchDiagonals<'_, '_> {
    type Output = u32;

    #[inline(always)]
    fn run<S: Simd>(self, simd: S) -> u32 {
        match self.operands.pattern.width() {
            Width::One => self.run_for_width::<S, 1>(simd),
            Width::Two => self.run_for_width::<S, 2>(simd),
            Width::Four => self.run_for_width::<S, 4>(simd),
        }
    }
}

impl MatchDiagonals<'_, '_> {
    #[inline(always)]
    fn run_for_width<S: Simd, const W: usize>(self, simd: S) -> u32 {
        let Operands { ref mut tiles, pattern, goal, band, rows } = *self.operands;
        let padding = tiles.fill::<W>(rows, goal, 0, goal.length);
        for diagonal in band.low..=band.high {
            let window = pattern.head_window::<W>(goal.direction, diagonal - padding as isize);
            tiles.compare(simd, rows.len(), window, &mut self.matches[slot_of(diagonal, band)]);
        }
        padding
    }
}

/// The kernel. The two flags say which edits there are besides insertions and deletions.
pub(crate) struct Diagonals<'a, 'o, const SUBSTITUTIONS: bool, const SWAPS: bool> {
    pub operands: &'a mut Operands<'o>,
    pub memory: &'a mut Memory,
}

impl<const SUBSTITUTIONS: bool, const SWAPS: bool> Kernel
    for Diagonals<'_, '_, SUBSTITUTIONS, SWAPS>
{
    type Output = Distances;

    #[inline(always)]
    fn run<S: Simd>(self, simd: S) -> Distances {
        let Self { operands, memory: Memory { matches, reach } } = self;
        let padding = simd.call(MatchDiagonals { operands, matches });
        let Operands { pattern, goal, band, rows, .. } = *operands;
        let slot = |diagonal: isize| slot_of(diagonal, band);

        let zero = simd.splat(0);
        let one = simd.splat(1);
        let final_diagonal = pattern.len() as isize - goal.length as isize;
        let limit = band.limit as isize;
        let last_line_bit = padding + goal.length as u32 - 1;
        // The furthest reach so far on a diagonal where the path may end.
        let mut final_reach = zero;
        // Each round in which a row has reached its last line takes one off, leaving its distance.
        let mut distances = simd.splat(limit as u16 + 1);
        // The diagonals of the previous round, which are the valid entries of `reach`.
        let mut previous = 0..0;

        for edits in 0..=limit {
            // A path to a prefix of the query need not return to the final diagonal.
            let max_return = if goal.to_prefix { isize::MAX / 2 } else { limit - edits };
            let lowest = (-edits).max(final_diagonal - max_return);
            let highest = edits.min(final_diagonal + max_return);
            let diagonals = lowest..highest + 1;

            // `lower`, `same` and `higher` are the previous round's reach on the diagonals d - 1,
            // d and d + 1. `reach` is updated in place, so `lower` is carried along.
            let mut lower = zero;
            if previous.contains(&(lowest - 1)) {
                lower = simd.load(&reach[slot(lowest - 1)].0);
            }
            for diagonal in diagonals.clone() {
                let mut same = zero;
                if previous.contains(&diagonal) {
                    same = simd.load(&reach[slot(diagonal)].0);
                }
                let mut higher = zero;
                if previous.contains(&(diagonal + 1)) {
                    higher = simd.load(&reach[slot(diagonal + 1)].0);
                }

                // The first round starts on line 0, just past the padding.
                let mut furthest = simd.splat((1 << padding) - 1);
                if edits > 0 {
                    furthest = lower;
                }
                // A substitution, and skipping a symbol of the row, each go one line down.
                if (SUBSTITUTIONS && previous.contains(&diagonal))
                    || previous.contains(&(diagonal + 1))
                {
                    let moving = if SUBSTITUTIONS { simd.or(same, higher) } else { higher };
                    furthest = simd.or(furthest, simd.or(simd.add(moving, moving), one));
                }
                if !SUBSTITUTIONS {
                    furthest = simd.or(furthest, same);
                }
                // A swap goes two lines down, if the next two symbols match crosswise. The
                // substitution has set the bit of the first line, so this adds that of the second.
                if SWAPS && previous.contains(&diagonal) {
                    let second = simd.shift_right(simd.load(&matches[slot(diagonal - 1)].0), 1);
                    let crosswise = simd.and(simd.load(&matches[slot(diagonal + 1)].0), second);
                    let swapped = simd.and(simd.add(same, one), crosswise);
                    furthest = simd.or(furthest, simd.add(swapped, swapped));
                }

                let passable = simd.or(furthest, simd.load(&matches[slot(diagonal)].0));
                let extended = simd.and(passable, simd.not(simd.add(passable, one)));
                reach[slot(diagonal)] = simd.store(extended);
                if diagonal == final_diagonal || (goal.to_prefix && diagonal < final_diagonal) {
                    final_reach = simd.or(final_reach, extended);
                }
                lower = same;
            }
            let has_arrived = simd.and(simd.shift_right(final_reach, last_line_bit), one);
            distances = simd.sub(distances, has_arrived);
            previous = diagonals;
        }
        let within = simd.at_most(distances, limit as u16) & used_lanes(rows.len());
        Distances::new(within, simd.store(distances))
    }
}
