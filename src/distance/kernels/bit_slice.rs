//! Bit slices: values with one bit for each of 256 rows, and counters made of them.
//!
//! A logical operation on slices does the same to every row.

use std::array::from_fn;
use std::ops::{BitAnd, BitOr, BitXor, Not};

use crate::distance::simd::Logic;
use crate::distance::transpose::transpose_bytes;

pub(super) const WORDS: usize = 4;

/// How many rows a slice has a bit for.
pub(crate) const SLICED_ROWS: usize = 64 * WORDS;

/// A slice in memory. Row r is bit `r / WORDS` of word `r % WORDS`, which is where transposing
/// interleaved squares puts it.
#[derive(Clone, Copy)]
#[repr(align(32))]
pub(crate) struct RowSet(pub(super) [u64; WORDS]);

impl RowSet {
    pub(super) const NONE: Self = Self([0; WORDS]);
    pub(super) const ALL: Self = Self([u64::MAX; WORDS]);

    /// Returns the set of the rows `0..count`.
    #[inline(always)]
    pub(super) fn first(count: usize) -> Self {
        Self(from_fn(|word| {
            let rows_in_word = (count + WORDS - 1 - word) as u32 / WORDS as u32;
            !u64::MAX.unbounded_shl(rows_in_word)
        }))
    }

    #[inline(always)]
    pub(super) fn load<L: Logic>(self, logic: L) -> Slice<L> {
        Slice { logic, bits: logic.load_bits(self.0) }
    }

    /// The number of rows in the set.
    #[inline(always)]
    pub(super) fn count(self) -> u32 {
        self.0.iter().map(|word| word.count_ones()).sum()
    }

    #[inline(always)]
    pub(super) fn is_empty(self) -> bool {
        self.0.iter().fold(0, |any, word| any | word) == 0
    }

    /// Lists the rows of the set, word by word and so not in order.
    pub fn rows(self) -> impl Iterator<Item = usize> {
        (0..WORDS).flat_map(move |word| {
            let without_lowest = |&bits: &u64| Some(bits & bits.wrapping_sub(1));
            let remainders = std::iter::successors(Some(self.0[word]), without_lowest);
            remainders.map_while(move |bits| {
                (bits != 0).then(|| bits.trailing_zeros() as usize * WORDS + word)
            })
        })
    }
}

/// A set of rows in the registers of the instruction set `L`.
#[derive(Clone, Copy)]
pub(super) struct Slice<L: Logic> {
    logic: L,
    bits: L::Bits,
}

impl<L: Logic> Slice<L> {
    #[inline(always)]
    pub fn store(self) -> RowSet {
        RowSet(self.logic.store_bits(self.bits))
    }
}

macro_rules! operators {
    ($($trait:ident $name:ident $operation:ident),*) => {$(
        impl<L: Logic> $trait for Slice<L> {
            type Output = Self;

            #[inline(always)]
            fn $name(self, other: Self) -> Self {
                Self { bits: self.logic.$operation(self.bits, other.bits), ..self }
            }
        }
    )*};
}

operators!(BitAnd bitand and_bits, BitOr bitor or_bits, BitXor bitxor xor_bits);

impl<L: Logic> Not for Slice<L> {
    type Output = Self;

    #[inline(always)]
    fn not(self) -> Self {
        self ^ RowSet::ALL.load(self.logic)
    }
}

/// A binary counter for each row. Slice i holds digit i of all the counters.
#[derive(Clone, Copy)]
pub(super) struct Counters<L: Logic> {
    digits: [Slice<L>; 16],
    used_digits: usize,
}

impl<L: Logic> Counters<L> {
    /// Creates counters that take `budget` increments and overflow on the next, by starting them
    /// at its complement. The budget must fit in 16 bits.
    #[inline(always)]
    pub fn with_budget(logic: L, budget: usize) -> Self {
        Self::with_digits(logic, budget, (usize::BITS - budget.leading_zeros()).max(2) as usize)
    }

    /// As [`Self::with_budget`], with `used_digits` digits, which are at least 2.
    #[inline(always)]
    pub fn with_digits(logic: L, budget: usize, used_digits: usize) -> Self {
        let mut digits = [RowSet::ALL.load(logic); 16];
        for (bit, digit) in digits[..used_digits].iter_mut().enumerate() {
            if budget >> bit & 1 == 1 {
                *digit = RowSet::NONE.load(logic);
            }
        }
        Self { digits, used_digits }
    }

    /// Adds one to a row's counter for each of the four sets that has the row, by carry-save
    /// adders. Returns the rows whose counters overflow.
    #[inline(always)]
    pub fn add_four(&mut self, [a, b, c, d]: [Slice<L>; 4]) -> Slice<L> {
        let [ones, twos, higher @ ..] = &mut self.digits;
        let first_two = add_two(ones, a, b);
        let second_two = add_two(ones, c, d);
        let mut carry = add_two(twos, first_two, second_two);
        for digit in &mut higher[..self.used_digits - 2] {
            (*digit, carry) = (*digit ^ carry, *digit & carry);
        }
        carry
    }

    /// For counters of eight digits, how much of its budget each row has left, or 0 if it is among
    /// the rows that have `overflowed`.
    #[inline(always)]
    pub fn budgets_left(&self, overflowed: Slice<L>) -> [u8; SLICED_ROWS] {
        let mut squares = [[0; WORDS]; 8];
        for (square, &digit) in squares.iter_mut().zip(&self.digits) {
            *square = (!(digit | overflowed)).store().0;
        }
        transpose_bytes(&mut squares);
        // Byte b of a word of `squares[s]` is now the counter that had bit 8b + s of that word.
        let mut bytes = [0; SLICED_ROWS];
        for (bit, rows) in bytes.as_chunks_mut::<WORDS>().0.iter_mut().enumerate() {
            *rows = squares[bit % 8].map(|word| (word >> (bit / 8 * 8)) as u8);
        }
        bytes
    }
}

/// A full adder: adds `a` and `b` to `digit`, and returns the carry.
#[inline(always)]
fn add_two<L: Logic>(digit: &mut Slice<L>, a: Slice<L>, b: Slice<L>) -> Slice<L> {
    let either = a ^ b;
    let carry = (a & b) | (either & *digit);
    *digit = *digit ^ either;
    carry
}
