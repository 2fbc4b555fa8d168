//! Sixteen symbols of 32 rows, laid out so that comparing them gives each row a 16-bit lane.
//!
//! The match masks come from comparisons, not from tables, so there is nothing to set up for a
//! query and the size of the alphabet does not matter.

use crate::distance::goal::Goal;
use crate::distance::pattern::Direction;
use crate::distance::simd::{Simd, Stored};

/// How many rows a tile holds.
pub(crate) const LANES: usize = 32;

/// How many symbols are taken at a time. As many must follow a row in its slice;
/// their values do not matter.
pub(crate) const STRIPE: usize = 16;

/// The rows of a tile that came within the limit.
pub(crate) struct Distances {
    pub within: u32,
    pub values: Stored,
}

impl Iterator for Distances {
    /// The row's lane, and its distance.
    type Item = (usize, u32);

    #[inline]
    fn next(&mut self) -> Option<Self::Item> {
        let lane = (self.within != 0).then(|| self.within.trailing_zeros() as usize)?;
        self.within &= self.within - 1;
        Some((lane, self.values.lane(lane).into()))
    }
}

/// For each byte of a symbol, that byte of the 16 symbols of all 32 rows.
#[repr(align(64))]
pub(crate) struct Tiles([[u8; LANES * STRIPE]; 4]);

impl Tiles {
    pub const ZERO: Self = Self([[0; LANES * STRIPE]; 4]);

    /// Copies the symbols `top..top + height` of each row, counted in the goal's direction. Returns
    /// how many places of each lane come before them.
    #[inline(always)]
    pub fn fill<const W: usize>(
        &mut self,
        rows: &[&[u8]],
        goal: Goal,
        top: usize,
        height: usize,
    ) -> u32 {
        let backward = goal.direction == Direction::Backward;
        let start = if backward { goal.length - top - height } else { top };
        for (lane, row) in rows.iter().enumerate().take(LANES) {
            let piece = &row[start * W..][..STRIPE * W];
            for (byte, tile) in self.0[..W].iter_mut().enumerate() {
                let byte = if backward { W - 1 - byte } else { byte };
                let mut gathered = [0; STRIPE];
                for (value, symbol) in gathered.iter_mut().zip(piece.as_chunks::<W>().0) {
                    *value = symbol[byte];
                }
                // As one number, or the compiler moves the bytes one at a time.
                let gathered =
                    u128::from_ne_bytes(if W == 1 { piece.as_chunks().0[0] } else { gathered });
                let oriented = if backward { gathered.swap_bytes() } else { gathered };
                tile.as_chunks_mut().0[lane] = oriented.to_ne_bytes();
            }
        }
        if backward { (STRIPE - height) as u32 } else { 0 }
    }

    /// Sets, in each of the first `rows` lanes, the bits of the places that agree with `pieces`:
    /// for each byte of a symbol, that byte of 16 symbols.
    #[inline(always)]
    pub fn compare<S: Simd, const W: usize>(
        &self,
        simd: S,
        rows: usize,
        pieces: [[u8; STRIPE]; W],
        masks: &mut Stored,
    ) {
        // Three sizes, each unrolled, are quicker than a test for every four lanes.
        match rows {
            ..=4 => self.compare_quads::<S, W, 1>(simd, pieces, masks),
            5..=16 => self.compare_quads::<S, W, 4>(simd, pieces, masks),
            _ => self.compare_quads::<S, W, 8>(simd, pieces, masks),
        }
    }

    #[inline(always)]
    fn compare_quads<S: Simd, const W: usize, const QUADS: usize>(
        &self,
        simd: S,
        pieces: [[u8; STRIPE]; W],
        masks: &mut Stored,
    ) {
        for (quad, four_lanes) in masks.0.as_chunks_mut::<8>().0[..QUADS].iter_mut().enumerate() {
            let mut equal = u64::MAX;
            for (tile, &piece) in self.0.iter().zip(&pieces) {
                equal &= simd.equal_bytes(&tile.as_chunks().0[quad], piece);
            }
            *four_lanes = equal.to_le_bytes();
        }
    }
}
