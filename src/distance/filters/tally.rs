//! Tallies: signatures that need no knowledge of the other texts, for structures that change.
//!
//! A code point's class is its value modulo 32. A text's **tally** has the count of each class,
//! modulo 4, in the Gray code 00, 01, 11, 10. A count that changes by one thus flips exactly one
//! bit. A substitution flips at most two bits, an insertion or a deletion one, and a swap none, so
//! the number of bits in which two tallies differ gives a lower bound on the distance.

use crate::distance::simd::{InstructionSet, Kernel, Simd};
use crate::model::metric::EditMetric;

const CLASSES: u32 = 32;

/// How many tallies are tested before the survivors among them are listed: one for each byte of a
/// vector.
const CHUNK: usize = 64;

/// Class c has the low bit of its Gray code at bit c, and the high bit at bit 32 + c.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Tally(u64);

impl Tally {
    #[inline]
    pub fn of(key: &str) -> Self {
        // The two binary digits of each class's count.
        let mut ones = 0_u32;
        let mut twos = 0_u32;
        for class_bit in key.chars().map(|symbol| 1 << (symbol as u32 % CLASSES)) {
            twos ^= ones & class_bit;
            ones ^= class_bit;
        }
        Self(u64::from(twos) << CLASSES | u64::from(twos ^ ones))
    }

    /// Returns the stored form, of 8 or 4 bytes. Eight bytes hold the whole tally. Four hold the
    /// counts modulo 2, which filter short texts nearly as well.
    #[inline(always)]
    pub fn to_bytes<const SIZE: usize>(self) -> [u8; SIZE] {
        let bits = if SIZE == 8 { self.0 } else { self.0 ^ self.0 >> CLASSES };
        std::array::from_fn(|at| bits.to_le_bytes()[at])
    }

    /// Appends to `survivors` the indexes of the `tallies` that differ from this one in at most
    /// `max_flips` bits.
    #[inline]
    pub fn filter<const SIZE: usize>(
        self,
        instructions: InstructionSet,
        tallies: &[[u8; SIZE]],
        max_flips: u32,
        survivors: &mut Vec<u32>,
    ) {
        instructions.run(FilterTallies { query: self.to_bytes(), tallies, max_flips, survivors });
    }

    /// The most bits that `limit` edits can flip between texts whose lengths differ by at least
    /// `length_difference`. That many of the edits are insertions or deletions, and flip only one.
    /// Under the indel metric all of them are.
    #[inline]
    pub fn max_flips(limit: u32, length_difference: u32, metric: EditMetric) -> u32 {
        if metric == EditMetric::Indel {
            return limit;
        }
        limit.saturating_mul(2).saturating_sub(length_difference)
    }
}

/// The kernel of [`Tally::filter`].
struct FilterTallies<'a, const SIZE: usize> {
    query: [u8; SIZE],
    tallies: &'a [[u8; SIZE]],
    max_flips: u32,
    survivors: &'a mut Vec<u32>,
}

impl<const SIZE: usize> Kernel for FilterTallies<'_, SIZE> {
    type Output = ();

    #[inline(always)]
    fn run<S: Simd>(self, simd: S) {
        let to_number = |bytes: &[u8; SIZE]| {
            u64::from_le_bytes(std::array::from_fn(|at| bytes.get(at).copied().unwrap_or(0)))
        };
        let query = to_number(&self.query);
        for (first, tallies) in (0..).step_by(CHUNK).zip(self.tallies.chunks(CHUNK)) {
            // This loop has no branch, so the compiler turns it into vector code.
            let mut verdicts = [0; CHUNK];
            for (verdict, tally) in verdicts.iter_mut().zip(tallies) {
                let differing = to_number(tally) ^ query;
                let flips = if SIZE == 8 {
                    differing.count_ones()
                } else {
                    (differing as u32).count_ones()
                };
                *verdict = u8::from(flips <= self.max_flips);
            }
            let mut passed = simd.equal_bytes(&verdicts, [1; 16]);
            while passed != 0 {
                self.survivors.push(first + passed.trailing_zeros());
                passed &= passed - 1;
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::distance::reference::{distance, edited, random_text};

    #[test]
    fn no_text_within_the_limit_is_rejected_and_most_others_are() {
        let mut rng = fastrand::Rng::with_seed(8);
        let mut rejected = 0;
        for case in 0..4_000 {
            let letters = &['a', 'b', 'A', 'c', 'ж', 'd', 'e', 'f', 'g'][..2 + case % 8];
            let query = random_text(&mut rng, letters, case % 40);
            let text = edited(&mut rng, letters, &query, case % 7);
            let difference = query.len().abs_diff(text.len()) as u32;
            let metric = EditMetric::random(&mut rng);
            let flips = Tally::max_flips(distance(&query, &text, metric), difference, metric);
            let [query, text] = [query, text].map(|text| Tally::of(&String::from_iter(text)));
            for instructions in InstructionSet::available() {
                let mut survivors = Vec::new();
                query.filter::<8>(instructions, &[text.to_bytes(); 70], flips, &mut survivors);
                query.filter::<4>(instructions, &[text.to_bytes()], flips, &mut survivors);
                assert_eq!(survivors, Vec::from_iter((0..70).chain([0])));
            }
            let mut equal = Vec::new();
            query.filter::<8>(InstructionSet::chosen(), &[text.to_bytes()], 0, &mut equal);
            rejected += usize::from(equal.is_empty());
        }
        assert!(rejected > 2_000);
    }
}
