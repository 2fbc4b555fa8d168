//! Bit slices: values with one bit for each of 256 rows, and counters made of them.
//!
//! A logical operation on slices does the same to every row. They are plain arrays, which the
//! compiler turns into vectors.

use std::array::from_fn;
use std::ops::{BitAnd, BitOr, BitXor, Not};

pub(super) const WORDS: usize = 4;

/// How many rows a slice has a bit for.
pub(crate) const SLICED_ROWS: usize = 64 * WORDS;

/// A set of rows. Row r is bit `r / WORDS` of word `r % WORDS`, which is where transposing
/// interleaved squares puts it.
#[derive(Clone, Copy)]
#[repr(align(32))]
pub(crate) struct Slice(pub(super) [u64; WORDS]);

impl Slice {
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

    /// The number of rows in the set.
    #[inline(always)]
    pub(super) fn count(self) -> u32 {
        self.0.iter().map(|word| word.count_ones()).sum()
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

macro_rules! operators {
    ($($trait:ident $name:ident),*) => {$(
        impl $trait for Slice {
            type Output = Self;

            #[inline(always)]
            fn $name(self, other: Self) -> Self {
                Self(from_fn(|word| self.0[word].$name(other.0[word])))
            }
        }
    )*};
}

operators!(BitAnd bitand, BitOr bitor, BitXor bitxor);

impl Not for Slice {
    type Output = Self;

    #[inline(always)]
    fn not(self) -> Self {
        self ^ Self::ALL
    }
}

/// A binary counter for each row. Slice i holds digit i of all the counters.
pub(super) struct Counters {
    digits: [Slice; 16],
    used_digits: usize,
}

impl Counters {
    /// Creates counters that take `budget` increments and overflow on the next, by starting them
    /// at its complement. The budget must fit in 16 bits.
    #[inline(always)]
    pub fn with_budget(budget: usize) -> Self {
        let digits = from_fn(|bit| if budget >> bit & 1 == 0 { Slice::ALL } else { Slice::NONE });
        Self { digits, used_digits: (usize::BITS - budget.leading_zeros()) as usize }
    }

    /// Adds one to the counters of `rows`, and returns the rows whose counters overflow.
    #[inline(always)]
    pub fn increment(&mut self, rows: Slice) -> Slice {
        let mut carry = rows;
        for digit in &mut self.digits[..self.used_digits] {
            (*digit, carry) = (*digit ^ carry, *digit & carry);
        }
        carry
    }
}
