//! Transposes squares of 64 by 64 bits.
//!
//! To transpose a square, exchange its two off-diagonal quarters and then transpose each of the
//! four quarters. One level of that recursion takes a few shifts for each pair of words, whatever
//! the size of its squares, so six levels do it all:
//!
//! ```text
//! for size in 32, 16, 8, 4, 2, 1:
//!     for each word i in which the bit `size` of i is clear:
//!         in each group of 2 * size bits, exchange the upper half in word i
//!         with the lower half in word i + size
//! ```

/// Exchanges bit j of word i with bit i of word j, in each of `N` squares. The squares are
/// interleaved, so that the compiler can work on all of them with one vector.
#[inline(always)]
pub(super) fn transpose<const N: usize>(squares: &mut [[u64; N]; 64]) {
    // Three levels mix only eight words with each other, and eight stay in registers. The sizes
    // 32, 16 and 8 mix words that are 8 apart.
    for first in 0..8 {
        let mut eight: [_; 8] = std::array::from_fn(|at| squares[first + 8 * at]);
        swap_quarters::<N, 8>(&mut eight);
        (0..8).for_each(|at| squares[first + 8 * at] = eight[at]);
    }
    // The sizes 4, 2 and 1 mix consecutive words.
    for words in squares.as_chunks_mut().0 {
        let mut eight = *words;
        transpose_bytes(&mut eight);
        *words = eight;
    }
}

/// Transposes the squares of 8 by 8 bits that eight words have in each of their bytes: bit j of a
/// byte of word i is exchanged with bit i of that byte of word j.
#[inline(always)]
pub(super) fn transpose_bytes<const N: usize>(words: &mut [[u64; N]; 8]) {
    swap_quarters::<N, 1>(words);
}

/// Carries out the levels of size `4 * APART`, `2 * APART` and `APART`, on eight words that lie
/// `APART` apart in their squares.
#[inline(always)]
fn swap_quarters<const N: usize, const APART: usize>(words: &mut [[u64; N]; 8]) {
    macro_rules! swap {
        ($($first:literal $second:literal),*) => {$(
            let size = ($second - $first) * APART;
            // The lower half of each group of 2 * size bits: 0x5555.. for 1, 0x3333.. for 2.
            let mask = u64::MAX / ((1 << size) + 1);
            for square in 0..N {
                let differing = ((words[$first][square] >> size) ^ words[$second][square]) & mask;
                words[$first][square] ^= differing << size;
                words[$second][square] ^= differing;
            }
        )*};
    }
    swap!(0 4, 1 5, 2 6, 3 7, 0 2, 1 3, 4 6, 5 7, 0 1, 2 3, 4 5, 6 7);
}
