//! Rows whose nibbles have been turned into slices once, for all the queries that scan them.
//!
//! Otherwise the [`slices`](super::slices) kernel spends half of its time on that.

use super::bit_slice::SLICED_ROWS;
use super::sliced_symbols::Square;
use super::tiles::STRIPE;
use crate::distance::simd::{InstructionSet, Kernel, Simd};

/// Consecutive rows of one-byte symbols, in *blocks* of [`SLICED_ROWS`].
pub(crate) struct SlicedRows {
    /// A square for each stripe, block after block.
    squares: Box<[Square]>,
    stripes: usize,
    rows: usize,
}

impl SlicedRows {
    /// How many bytes `rows` rows of `length` symbols would take.
    pub fn size_of(rows: usize, length: usize) -> usize {
        rows.div_ceil(SLICED_ROWS) * length.div_ceil(STRIPE) * size_of::<Square>()
    }

    /// Slices the `rows` rows that lie end to end in `bytes`, followed by a stripe of any symbols.
    pub fn new(instructions: InstructionSet, bytes: &[u8], rows: usize, length: usize) -> Self {
        let stripes = length.div_ceil(STRIPE);
        let mut squares = vec![Square::ZERO; rows.div_ceil(SLICED_ROWS) * stripes];
        instructions.run(SliceAll { bytes, rows, length, squares: &mut squares });
        Self { squares: squares.into(), stripes, rows }
    }

    pub fn block(&self, number: usize) -> SlicedBlock<'_> {
        let rows = (self.rows - number * SLICED_ROWS).min(SLICED_ROWS);
        SlicedBlock { squares: &self.squares[number * self.stripes..], rows }
    }
}

impl std::fmt::Debug for SlicedRows {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("SlicedRows").field("rows", &self.rows).finish_non_exhaustive()
    }
}

#[derive(Clone, Copy)]
pub(crate) struct SlicedBlock<'a> {
    /// The block's squares, and then those of the later blocks.
    pub(super) squares: &'a [Square],
    pub rows: usize,
}

/// The kernel of [`SlicedRows::new`].
struct SliceAll<'a> {
    bytes: &'a [u8],
    rows: usize,
    length: usize,
    squares: &'a mut [Square],
}

impl Kernel for SliceAll<'_> {
    type Output = ();

    #[inline(always)]
    fn run<S: Simd>(self, simd: S) {
        let Self { bytes, rows, length, squares } = self;
        let mut squares = squares.iter_mut();
        let mut stripes = [[0; STRIPE]; SLICED_ROWS];
        for first in (0..rows).step_by(SLICED_ROWS) {
            for (top, square) in (0..length).step_by(STRIPE).zip(&mut squares) {
                for (symbols, row) in stripes.iter_mut().zip(first..rows) {
                    symbols.copy_from_slice(&bytes[row * length + top..][..STRIPE]);
                }
                square.slice_nibbles(simd, &stripes);
            }
        }
    }
}
