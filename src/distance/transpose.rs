//! Turns squares of 64 by 64 bits about their diagonals.

/// Bit j of word i changes places with bit i of word j, in each of `N` squares side by side.
#[inline(always)]
pub(super) fn transpose<const N: usize>(squares: &mut [[u64; N]; 64]) {
    // Eight words at a time stay in registers for three steps.
    for first in 0..8 {
        let mut eight: [_; 8] = std::array::from_fn(|at| squares[first + 8 * at]);
        swap_quarters::<N, 8>(&mut eight);
        (0..8).for_each(|at| squares[first + 8 * at] = eight[at]);
    }
    for words in squares.as_chunks_mut().0 {
        let mut eight = *words;
        swap_quarters::<N, 1>(&mut eight);
        *words = eight;
    }
}

/// Swaps the off-diagonal quarters of ever smaller squares, for words that are `APART` apart.
#[inline(always)]
fn swap_quarters<const N: usize, const APART: usize>(words: &mut [[u64; N]; 8]) {
    macro_rules! swap {
        ($($upper:literal $lower:literal),*) => {$(
            let size = ($lower - $upper) * APART;
            let mask = u64::MAX / ((1 << size) + 1);
            for square in 0..N {
                let differing = ((words[$upper][square] >> size) ^ words[$lower][square]) & mask;
                words[$upper][square] ^= differing << size;
                words[$lower][square] ^= differing;
            }
        )*};
    }
    swap!(0 4, 1 5, 2 6, 3 7, 0 2, 1 3, 4 6, 5 7, 0 1, 2 3, 4 5, 6 7);
}
