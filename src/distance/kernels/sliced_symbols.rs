//! Turns the symbols of 256 rows into slices: for each line and symbol, the rows that have it there.
//!
//! A word of each row is transposed into 64 slices, one for each bit, and those are decoded. That
//! costs as much as the cells of a wide band do. It costs less than half if only the low four bits
//! of a symbol count, its **nibble**. Taking different symbols for equal can only lower a distance,
//! so the result is still a lower bound, and codes in order of frequency keep it close.

use super::bit_slice::{RowSet, SLICED_ROWS, Slice, WORDS};
use super::sliced_matrix::{PerLine, STRIP};
use super::tiles::STRIPE;
use crate::distance::simd::{Kernel, Logic, Simd, prefetch};
use crate::distance::transpose::transpose;

/// How many values a nibble has.
pub(super) const NIBBLES: usize = 16;

/// A word for each of 256 rows, or once it is transposed, a slice for each of their 64 bits.
#[derive(Clone, Copy)]
#[repr(align(32))]
pub(super) struct Square([[u64; WORDS]; 64]);

/// The nibble of `symbol`.
#[inline(always)]
pub(crate) fn nibble_of(symbol: u8) -> u8 {
    symbol % NIBBLES as u8
}

/// Packs the nibbles of 16 symbols into a word. Byte i has that of symbol i in its low half, and
/// that of symbol 8 + i in its high half.
#[inline(always)]
pub(super) fn pack_nibbles(symbols: &[u8; STRIPE]) -> u64 {
    const LOW_HALVES: u64 = 0x0f0f_0f0f_0f0f_0f0f;
    let words = symbols.as_chunks().0;
    u64::from_le_bytes(words[0]) & LOW_HALVES | (u64::from_le_bytes(words[1]) & LOW_HALVES) << 4
}

/// The kernel of [`Square::transpose`], whose long body several other kernels need.
struct Transpose<'a>(&'a mut Square);

impl Kernel for Transpose<'_> {
    type Output = ();

    #[inline(always)]
    fn run<S: Simd>(self, _: S) {
        transpose(&mut self.0.0);
    }
}

impl Square {
    pub const ZERO: Self = Self([[0; WORDS]; 64]);

    /// The word of each row, to be filled in before [`Self::transpose`].
    #[inline(always)]
    pub fn words(&mut self) -> &mut [u64] {
        self.0.as_flattened_mut()
    }

    /// Makes this the slices of the nibbles of `stripes`, which has 16 symbols of each row.
    #[inline(always)]
    pub fn slice_nibbles(&mut self, simd: impl Simd, stripes: &[[u8; STRIPE]; SLICED_ROWS]) {
        for (word, symbols) in self.words().iter_mut().zip(stripes) {
            *word = pack_nibbles(symbols);
        }
        self.transpose(simd);
    }

    /// Asks the processor to start loading a quarter of the square, which is as much as a strip uses.
    #[inline(always)]
    pub fn prefetch_quarter(&self, quarter: usize) {
        for line in self.0.as_chunks::<16>().0[quarter].as_chunks::<2>().0 {
            prefetch(line.as_ptr().cast());
        }
    }

    #[inline(always)]
    pub fn transpose(&mut self, simd: impl Simd) {
        simd.call(Transpose(self));
    }

    /// For words from [`pack_nibbles`]: sets `matches[n]` to the rows that have the nibble n on
    /// each line of the strip that starts at the line `top`.
    #[inline(always)]
    pub fn find_nibbles(&self, logic: impl Logic, top: usize, matches: &mut [PerLine<RowSet>]) {
        for line in 0..STRIP {
            let symbol = (top + line) % STRIPE;
            let nibbles = self.decode(logic, 2 * (symbol % 8) + symbol / 8);
            for (matches, rows) in matches[..NIBBLES].iter_mut().zip(&nibbles) {
                matches[line] = rows.store();
            }
        }
    }

    /// For words of eight whole symbols: sets `matches[i]` to the rows that have `symbols[i]` on
    /// each line of the strip that starts at the line `top`.
    #[inline(always)]
    pub fn find_symbols(
        &self,
        logic: impl Logic,
        top: usize,
        symbols: &[u32],
        matches: &mut [PerLine<RowSet>],
    ) {
        for line in 0..STRIP {
            let byte = (top + line) % 8;
            let (low, high) = (self.decode(logic, 2 * byte), self.decode(logic, 2 * byte + 1));
            for (matches, &symbol) in matches.iter_mut().zip(symbols) {
                let symbol = symbol as usize;
                matches[line] = (low[symbol % NIBBLES] & high[symbol / NIBBLES % NIBBLES]).store();
            }
        }
    }

    /// For each value, the rows that have it in the half byte with this `number`. It goes in two
    /// stages, by way of the values of each pair of bits.
    #[inline(always)]
    fn decode<L: Logic>(&self, logic: L, number: usize) -> [Slice<L>; NIBBLES] {
        let none = RowSet::NONE.load(logic);
        let bits: &[_; 4] = &self.0.as_chunks().0[number];
        let mut pairs = [[none; 4]; 2];
        for (pair, &[low, high]) in pairs.iter_mut().zip(bits.as_chunks().0) {
            let [low, high] = [RowSet(low).load(logic), RowSet(high).load(logic)];
            *pair = [!(low | high), low & !high, high & !low, low & high];
        }
        let mut nibbles = [none; NIBBLES];
        for (value, rows) in nibbles.iter_mut().enumerate() {
            *rows = pairs[0][value % 4] & pairs[1][value / 4];
        }
        nibbles
    }
}
