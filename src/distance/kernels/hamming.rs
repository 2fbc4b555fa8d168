//! Hamming distance from one query to 32 rows at once.
//!
//! ```text
//! for each 16 symbols:
//!     copy them from every row into a tile, and compare it with the same 16 of the query
//!     add the number of mismatches in each lane to its distance
//!     stop if every row is over the limit
//! ```

use super::tiles::{Distances, Operands, STRIPE, symbol_bits, used_lanes};
use crate::distance::simd::{Kernel, Simd, Stored};
use crate::model::text::Width;

/// The kernel. It compares the rows with the query's prefix of their length, which it must have.
pub(crate) struct Hamming<'a, 'o> {
    pub operands: &'a mut Operands<'o>,
    /// Room for one match mask.
    pub memory: &'a mut Stored,
}

impl Kernel for Hamming<'_, '_> {
    type Output = Distances;

    #[inline(always)]
    fn run<S: Simd>(self, simd: S) -> Distances {
        match self.operands.pattern.width() {
            Width::One => self.run_for_width::<S, 1>(simd),
            Width::Two => self.run_for_width::<S, 2>(simd),
            Width::Four => self.run_for_width::<S, 4>(simd),
        }
    }
}

impl Hamming<'_, '_> {
    #[inline(always)]
    fn run_for_width<S: Simd, const W: usize>(self, simd: S) -> Distances {
        let Self { operands, memory: matches } = self;
        let Operands { ref mut tiles, pattern, goal, band, rows } = *operands;
        let query = &pattern.bytes(goal.direction).as_chunks::<W>().0[..goal.length];
        let mut distances = simd.splat(0);
        let mut within = used_lanes(rows.len());

        for (top, symbols) in (0..).step_by(STRIPE).zip(query.chunks(STRIPE)) {
            let padding = tiles.fill::<W>(rows, goal, top, symbols.len());
            let mut window = [[0; STRIPE]; W];
            for (byte, bytes) in window.iter_mut().enumerate() {
                for (value, symbol) in bytes[padding as usize..].iter_mut().zip(symbols) {
                    *value = symbol[byte];
                }
            }
            tiles.compare(simd, rows.len(), window, matches);
            let compared = simd.splat(symbol_bits(symbols.len(), padding));
            let mismatches = simd.and(simd.not(simd.load(&matches.0)), compared);
            distances = simd.add(distances, count_ones(simd, mismatches));
            within &= simd.at_most(distances, band.limit as u16);
            if within == 0 {
                break;
            }
        }
        Distances::new(within, simd.store(distances))
    }
}

/// Counts the set bits of each lane, by adding neighbouring fields of 1, 2, 4 and then 8 bits.
#[inline(always)]
fn count_ones<S: Simd>(simd: S, mut counts: S::Vector) -> S::Vector {
    for (field_bits, even_fields) in [(1, 0x5555), (2, 0x3333), (4, 0x0f0f), (8, 0x00ff)] {
        let mask = simd.splat(even_fields);
        let odd = simd.and(simd.shift_right(counts, field_bits), mask);
        counts = simd.add(simd.and(counts, mask), odd);
    }
    counts
}
