//! A least-significant-digit radix sort, which takes time in proportion to the count of numbers.

use std::ops::Range;

/// With fewer numbers than this, comparing them is quicker.
const FEWEST: usize = 128;

/// The counters of a digit this wide still fit the processor's first cache.
const WIDEST_DIGIT: u32 = 11;

#[derive(Default)]
pub(super) struct RadixSort {
    spare: Vec<u64>,
    starts: Vec<usize>,
}

impl RadixSort {
    /// Sorts `numbers`, which have no bit set above `bits` and are already in order of the bits below.
    pub fn sort(&mut self, numbers: &mut Vec<u64>, bits: Range<u32>) {
        if numbers.len() < FEWEST {
            return numbers.sort_unstable();
        }
        let Self { spare, starts } = self;
        let width = numbers.len().ilog2().min(WIDEST_DIGIT);
        spare.resize(numbers.len(), 0);
        for shift in bits.step_by(width as usize) {
            let digit = |number: u64| (number >> shift) as usize & ((1 << width) - 1);
            starts.clear();
            starts.resize(1 << width, 0);
            numbers.iter().for_each(|&number| starts[digit(number)] += 1);
            // Each digit's count becomes the position at which its numbers start.
            starts.iter_mut().fold(0, |before, start| before + std::mem::replace(start, before));
            for &number in numbers.iter() {
                let place = &mut starts[digit(number)];
                spare[*place] = number;
                *place += 1;
            }
            std::mem::swap(numbers, spare);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_sorts_as_comparisons_do() {
        let mut rng = fastrand::Rng::with_seed(1);
        let mut radix = RadixSort::default();
        for top in 13..=64 {
            let count = rng.u64(..1 << (top % 14));
            let mut numbers: Vec<u64> =
                (0..count).map(|at| rng.u64(..1 << (top - 13)) << 13 | at).collect();
            let mut expected = numbers.clone();
            expected.sort_unstable();
            radix.sort(&mut numbers, 13..top);
            assert_eq!(numbers, expected);
        }
    }
}
