//! Edit distance from one query to 32 short rows at once, for a low limit.
//!
//! It is Ukkonen's method: for each number of edits and each diagonal, how far down a row a path
//! can get. A 16-bit lane holds that as so many low bits, so the furthest of several is their
//! `or`, and one addition slides it along a run of matches. The work depends on the limit, not on
//! the lengths.

use super::tiles::{Distances, LANES, STRIPE, Tiles};
use crate::distance::goal::{Band, Goal};
use crate::distance::pattern::Pattern;
use crate::distance::simd::{Kernel, Simd, Stored};

/// With a wider band than this, stripes are quicker.
const MOST_DIAGONALS: usize = 7;

pub(crate) fn suits(goal: Goal, band: Band) -> bool {
    (1..=STRIPE).contains(&goal.length) && band.high - band.low < MOST_DIAGONALS as isize
}

/// By diagonal, from the one below the band to the one above.
pub(crate) type ByDiagonal = [Stored; MOST_DIAGONALS + 2];

/// For symbols of `W` bytes.
pub(crate) struct Diagonals<'a, const W: usize, const SWAPS: bool> {
    pub tiles: &'a mut Tiles,
    pub memory: &'a mut [ByDiagonal; 2],
    pub pattern: &'a Pattern,
    pub goal: Goal,
    pub band: Band,
    pub rows: &'a [&'a [u8]],
}

impl<const W: usize, const SWAPS: bool> Kernel for Diagonals<'_, W, SWAPS> {
    type Output = Distances;

    #[inline(always)]
    fn run<S: Simd>(self, simd: S) -> Distances {
        let Self { tiles, memory: [matches, reached], pattern, goal, band, rows } = self;
        let unused_bits = tiles.fill::<W>(rows, goal, 0, goal.length);
        let at = |diagonal: isize| (diagonal - band.low + 1) as usize;
        let (zero, one) = (simd.splat(0), simd.splat(1));
        for diagonal in band.low..=band.high {
            let pieces = pattern.opening::<W>(goal.direction, diagonal - unused_bits as isize);
            tiles.compare(simd, rows.len(), pieces, &mut matches[at(diagonal)]);
        }
        let (end, limit) = (pattern.len() as isize - goal.length as isize, band.limit as isize);
        let last_bit = unused_bits + goal.length as u32 - 1;
        let (mut distances, mut arrived) = (simd.splat(band.limit + 1), zero);
        // The diagonals that a path with one edit fewer can be on, and still arrive.
        let mut before = 0..0;
        for edits in 0..=limit {
            let spare = if goal.partial { isize::MAX / 2 } else { limit - edits };
            let diagonals = (-edits).max(end - spare)..edits.min(end + spare) + 1;
            let mut lower = zero;
            if before.contains(&(diagonals.start - 1)) {
                lower = simd.load(&reached[at(diagonals.start - 1)].0);
            }
            for diagonal in diagonals.clone() {
                let (mut own, mut higher) = (zero, zero);
                if before.contains(&diagonal) {
                    own = simd.load(&reached[at(diagonal)].0);
                }
                if before.contains(&(diagonal + 1)) {
                    higher = simd.load(&reached[at(diagonal + 1)].0);
                }
                let mut furthest = simd.splat((1 << unused_bits) - 1);
                if edits > 0 {
                    furthest = lower;
                }
                // A substitution, and leaving out a symbol of the row, each go one line down.
                if before.contains(&diagonal) || before.contains(&(diagonal + 1)) {
                    let either = simd.or(own, higher);
                    furthest = simd.or(furthest, simd.or(simd.add(either, either), one));
                }
                if SWAPS && before.contains(&diagonal) {
                    let second = simd.shift_right(simd.load(&matches[at(diagonal - 1)].0), 1);
                    let crosswise = simd.and(simd.load(&matches[at(diagonal + 1)].0), second);
                    let swapped = simd.and(simd.add(own, one), crosswise);
                    furthest = simd.or(furthest, simd.add(swapped, swapped));
                }
                let free = simd.or(furthest, simd.load(&matches[at(diagonal)].0));
                let slid = simd.and(free, simd.not(simd.add(free, one)));
                reached[at(diagonal)] = simd.store(slid);
                if diagonal == end || (goal.partial && diagonal < end) {
                    arrived = simd.or(arrived, slid);
                }
                lower = own;
            }
            distances = simd.sub(distances, simd.and(simd.shift_right(arrived, last_bit), one));
            before = diagonals;
        }
        let within = simd.at_most(distances, band.limit) & u32::MAX >> (LANES - rows.len());
        Distances { within, values: simd.store(distances) }
    }
}
