//! A signature that needs no knowledge of the other texts, for structures that change.
//!
//! Code points fall into 32 classes. The tally keeps the count of each, modulo 4, in Gray code, so
//! a count that changes by one flips one bit. A substitution flips at most two bits, an insertion
//! or a deletion one, and a swap none.

use crate::distance::simd::{InstructionSet, Kernel, Simd};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Tally(u64);

impl Tally {
    #[inline]
    pub fn of(key: &str) -> Self {
        let (mut ones, mut twos) = (0_u32, 0_u32);
        for class in key.chars().map(|symbol| 1 << (symbol as u32 % 32)) {
            (ones, twos) = (ones ^ class, twos ^ (ones & class));
        }
        Self(u64::from(twos) << 32 | u64::from(twos ^ ones))
    }

    /// All of it in 8 bytes, or in 4 the counts modulo 2, which do nearly as well for short texts.
    #[inline(always)]
    pub fn to_bytes<const SIZE: usize>(self) -> [u8; SIZE] {
        let bits = if SIZE == 8 { self.0 } else { self.0 ^ self.0 >> 32 };
        std::array::from_fn(|at| bits.to_le_bytes()[at])
    }

    /// Appends the places in `tallies` of those that differ from this one in at most `flips` bits.
    #[inline]
    pub fn sift<const SIZE: usize>(
        self,
        instructions: InstructionSet,
        tallies: &[[u8; SIZE]],
        flips: u32,
        survivors: &mut Vec<u32>,
    ) {
        instructions.run(Sifting { wanted: self.to_bytes(), tallies, flips, survivors });
    }

    /// The most bits that `limit` edits flip, if they change the length by at least `difference`.
    #[inline]
    pub fn most_flips(limit: u32, difference: u32) -> u32 {
        limit.saturating_mul(2).saturating_sub(difference)
    }
}

struct Sifting<'a, const SIZE: usize> {
    wanted: [u8; SIZE],
    tallies: &'a [[u8; SIZE]],
    flips: u32,
    survivors: &'a mut Vec<u32>,
}

impl<const SIZE: usize> Kernel for Sifting<'_, SIZE> {
    type Output = ();

    #[inline(always)]
    fn run<S: Simd>(self, simd: S) {
        let number = |bytes: &[u8; SIZE]| {
            u64::from_le_bytes(std::array::from_fn(|at| bytes.get(at).copied().unwrap_or(0)))
        };
        let wanted = number(&self.wanted);
        for (first, tallies) in (0..).step_by(64).zip(self.tallies.chunks(64)) {
            // A loop without a branch, which the compiler turns into vector code.
            let mut passes = [0; 64];
            for (pass, tally) in passes.iter_mut().zip(tallies) {
                let differing = number(tally) ^ wanted;
                let flips = if SIZE == 8 {
                    differing.count_ones()
                } else {
                    (differing as u32).count_ones()
                };
                *pass = u8::from(flips <= self.flips);
            }
            let mut passed = simd.equal_bytes(&passes, [1; 16]);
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
    use crate::model::metric::Metric;

    #[test]
    fn no_text_within_the_limit_is_rejected_and_most_others_are() {
        let (mut rng, mut rejected) = (fastrand::Rng::with_seed(8), 0);
        for case in 0..4_000 {
            let letters = &['a', 'b', 'A', 'c', 'ж', 'd', 'e', 'f', 'g'][..2 + case % 8];
            let query = random_text(&mut rng, letters, case % 40);
            let text = edited(&mut rng, letters, &query, case % 7);
            let difference = query.len().abs_diff(text.len()) as u32;
            let flips = Tally::most_flips(distance(&query, &text, Metric::Osa), difference);
            let [query, text] = [query, text].map(|text| Tally::of(&String::from_iter(text)));
            for instructions in InstructionSet::available() {
                let mut survivors = Vec::new();
                query.sift::<8>(instructions, &[text.to_bytes(); 70], flips, &mut survivors);
                query.sift::<4>(instructions, &[text.to_bytes()], flips, &mut survivors);
                assert_eq!(survivors, Vec::from_iter((0..70).chain([0])));
            }
            let mut equal = Vec::new();
            query.sift::<8>(InstructionSet::chosen(), &[text.to_bytes()], 0, &mut equal);
            rejected += usize::from(equal.is_empty());
        }
        assert!(rejected > 2_000);
    }
}
