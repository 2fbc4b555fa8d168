//! Compares 16 symbols of each of 32 rows with the query, giving each row a 16-bit match mask.
//!
//! A **tile** holds 16 bytes of each row, one row after another. Comparing its 512 bytes gives 512
//! bits, and read as a vector those are 32 **lanes** of 16 bits, one for each row. A wider symbol
//! takes a tile for each of its bytes, and matches where all the tiles do.
//!
//! The masks come from comparisons, not from a table as in most bit-parallel code. So there is
//! nothing to set up for a query, and the size of the alphabet does not matter.

use crate::distance::goal::{Band, Goal};
use crate::distance::pattern::{Direction, Pattern};
use crate::distance::simd::{Simd, Stored};

/// How many rows a tile holds: one for each lane of a vector.
pub(crate) const LANES: usize = 32;

/// How many symbols of a row a tile holds: one for each bit of a lane.
///
/// That many are always copied, so that many must follow a row in its slice. Their values do not
/// matter.
pub(crate) const STRIPE: usize = 16;

/// Returns a bit for each lane that is in use when a tile has `rows` rows, which is at least one.
#[inline(always)]
pub(super) fn used_lanes(rows: usize) -> u32 {
    u32::MAX >> (LANES - rows)
}

/// Returns the bits of a match mask that belong to the `height` symbols that [`Tiles::fill`]
/// copied, given the padding that it returned.
#[inline(always)]
pub(super) fn symbol_bits(height: usize, padding: u32) -> u16 {
    u16::MAX >> (STRIPE - height) << padding
}

/// What a kernel that works in lanes is given: the query, and from one to [`LANES`] rows.
pub(crate) struct Operands<'a> {
    pub tiles: &'a mut Tiles,
    pub pattern: &'a Pattern,
    pub goal: Goal,
    pub band: Band,
    pub rows: &'a [&'a [u8]],
}

/// The result of a kernel. It iterates over the lane and distance of each row within the limit.
pub(crate) struct Distances {
    /// A bit for each lane whose row is within the limit.
    within: u32,
    /// A row's distance is `base + step * value`. The values of other lanes mean nothing.
    values: Stored,
    base: u32,
    step: u32,
}

impl Distances {
    /// For a kernel whose lanes hold the distances themselves.
    #[inline(always)]
    pub(super) fn new(within: u32, distances: Stored) -> Self {
        Self { within, values: distances, base: 0, step: 1 }
    }

    /// For a kernel whose lanes count pairs of edits, beyond `base` single ones. Such distances
    /// would not all fit in a lane.
    #[inline(always)]
    pub(super) fn in_pairs(within: u32, pairs: Stored, base: u32) -> Self {
        Self { within, values: pairs, base, step: 2 }
    }
}

impl Iterator for Distances {
    type Item = (usize, u32);

    #[inline]
    fn next(&mut self) -> Option<Self::Item> {
        let lane = (self.within != 0).then(|| self.within.trailing_zeros() as usize)?;
        self.within &= self.within - 1;
        Some((lane, self.base + self.step * u32::from(self.values.lane(lane))))
    }
}

/// A tile for each byte of the widest symbol.
#[repr(align(64))]
pub(crate) struct Tiles([[u8; LANES * STRIPE]; 4]);

impl Tiles {
    pub const ZERO: Self = Self([[0; LANES * STRIPE]; 4]);

    /// Copies the symbols `top..top + height` of each row, counted in the goal's direction. `W` is
    /// the width of a symbol in bytes.
    ///
    /// Returns the **padding**: how many low bits of each lane come before those symbols. Fewer
    /// than 16 symbols are copied together with what follows them in memory, and reading backward
    /// puts that first.
    #[inline(always)]
    pub fn fill<const W: usize>(
        &mut self,
        rows: &[&[u8]],
        goal: Goal,
        top: usize,
        height: usize,
    ) -> u32 {
        // Each direction has its own loop, since testing it for each row would double the cost.
        if goal.direction == Direction::Backward {
            self.copy::<W, true>(rows, goal.length - top - height);
            (STRIPE - height) as u32
        } else {
            self.copy::<W, false>(rows, top);
            0
        }
    }

    /// Copies the 16 symbols from `start` of each row, and reverses them if `BACKWARD`.
    #[inline(always)]
    fn copy<const W: usize, const BACKWARD: bool>(&mut self, rows: &[&[u8]], start: usize) {
        for (lane, row) in rows[..rows.len().min(LANES)].iter().enumerate() {
            let symbols = &row[start * W..][..STRIPE * W];
            for (byte, tile) in self.0[..W].iter_mut().enumerate() {
                let byte = if BACKWARD { W - 1 - byte } else { byte };
                let mut gathered = [0; STRIPE];
                for (value, symbol) in gathered.iter_mut().zip(symbols.as_chunks::<W>().0) {
                    *value = symbol[byte];
                }
                // Unless the bytes are one number, the compiler moves them one at a time.
                let gathered =
                    u128::from_ne_bytes(if W == 1 { symbols.as_chunks().0[0] } else { gathered });
                let oriented = if BACKWARD { gathered.swap_bytes() } else { gathered };
                tile.as_chunks_mut().0[lane] = oriented.to_ne_bytes();
            }
        }
    }

    /// Compares each of the first `rows` rows with the 16 symbols of `window`, in which array b
    /// has byte b of each symbol. Bit i of a lane of `masks` tells whether the two agree in place
    /// i. The lanes of other rows are left with arbitrary values.
    #[inline(always)]
    pub fn compare<S: Simd, const W: usize>(
        &self,
        simd: S,
        rows: usize,
        window: [[u8; STRIPE]; W],
        masks: &mut Stored,
    ) {
        // Three sizes, each unrolled, are quicker than a loop that tests after every quad.
        match rows {
            ..=4 => self.compare_quads::<S, W, 1>(simd, window, masks),
            5..=16 => self.compare_quads::<S, W, 4>(simd, window, masks),
            _ => self.compare_quads::<S, W, 8>(simd, window, masks),
        }
    }

    /// Compares the first `QUADS` quads. A quad is the four rows whose bytes fill one vector.
    #[inline(always)]
    fn compare_quads<S: Simd, const W: usize, const QUADS: usize>(
        &self,
        simd: S,
        window: [[u8; STRIPE]; W],
        masks: &mut Stored,
    ) {
        for (quad, four_lanes) in masks.0.as_chunks_mut::<8>().0[..QUADS].iter_mut().enumerate() {
            let mut equal = u64::MAX;
            for (tile, &bytes) in self.0.iter().zip(&window) {
                equal &= simd.equal_bytes(&tile.as_chunks().0[quad], bytes);
            }
            *four_lanes = equal.to_le_bytes();
        }
    }
}
