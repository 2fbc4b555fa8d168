//! Tests whether two rows of up to 16 bytes are within one edit, with each row as one number.
//!
//! The lowest bit in which the two differ is in the edit. What lies above the edit must be equal.

use crate::model::metric::EditMetric;
use crate::model::text::Width;

/// The test for rows of two given lengths.
pub(crate) struct ShortOneEdit {
    /// The bits of each of the two rows.
    masks: [u128; 2],
    symbol_bits: u32,
    metric: EditMetric,
}

impl ShortOneEdit {
    /// Returns `None` if a row would be too long, or the `lengths` differ by more than one.
    pub fn new(lengths: [u32; 2], width: Width, metric: EditMetric) -> Option<Self> {
        let symbol_bits = u8::BITS * width.bytes() as u32;
        let fits = lengths.iter().all(|&length| length <= u128::BITS / symbol_bits);
        (fits && lengths[0].abs_diff(lengths[1]) <= 1).then(|| {
            let masks = lengths.map(|length| !u128::MAX.unbounded_shl(length * symbol_bits));
            Self { masks, symbol_bits, metric }
        })
    }

    /// Returns the distance of the rows that two slices start with, if it is 0 or 1. Each slice has at
    /// least 16 bytes.
    #[inline(always)]
    pub fn distance(&self, one: &[u8], other: &[u8]) -> Option<u32> {
        let Self { masks, symbol_bits, metric } = *self;
        let load = |bytes: &[u8], mask: u128| u128::from_le_bytes(bytes.as_chunks().0[0]) & mask;
        let [one, other] = [load(one, masks[0]), load(other, masks[1])];
        let differences = one ^ other;
        // Rounded down to a whole symbol, whose size is a power of two.
        let prefix_bits = differences.trailing_zeros() & !(symbol_bits - 1);
        let after_prefix = |bits: u128| bits.unbounded_shr(prefix_bits);
        if masks[0] != masks[1] {
            let [longer, shorter] = if masks[0] > masks[1] { [one, other] } else { [other, one] };
            let is_insertion = after_prefix(longer >> symbol_bits ^ shorter) == 0;
            return (is_insertion && metric != EditMetric::Hamming).then_some(1);
        }
        if differences == 0 {
            return Some(0);
        }
        let is_substitution = after_prefix(differences) >> symbol_bits == 0;
        let is_swap = || {
            let [one, other] = [one, other].map(after_prefix);
            let crossed = (one >> symbol_bits ^ other) | (other >> symbol_bits ^ one);
            crossed << (u128::BITS - symbol_bits) == 0 && (one ^ other) >> (2 * symbol_bits) == 0
        };
        let is_one_edit = match is_substitution {
            true => metric != EditMetric::Indel,
            false => metric.has_swaps() && is_swap(),
        };
        is_one_edit.then_some(1)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::distance::reference::{distance, edited, letters_of, random_text, row_of};

    #[test]
    fn it_agrees_with_the_plain_program() {
        let mut rng = fastrand::Rng::with_seed(4);
        let mut close = 0;
        for case in 0..200_000 {
            let (width, letters) = letters_of(case);
            // A symbol of zero bits looks like what is masked out.
            let zero = if width == Width::One { 'a' } else { '\0' };
            let letters = &[letters, &[zero]].concat();
            let metric = EditMetric::random(&mut rng);
            let length = rng.usize(..=17 / width.bytes());
            let one = random_text(&mut rng, letters, length);
            let other = edited(&mut rng, letters, &one, case / 12 % 4);
            let lengths = [one.len() as u32, other.len() as u32];
            let Some(test) = ShortOneEdit::new(lengths, width, metric) else { continue };
            let expected = Some(distance(&one, &other, metric)).filter(|&edits| edits <= 1);
            let rows = [&one, &other].map(|text| row_of(&mut rng, width, text));
            assert_eq!(test.distance(&rows[0], &rows[1]), expected, "{one:?} {other:?} {metric:?}");
            close += usize::from(expected == Some(1));
        }
        assert!(close > 20_000, "{close}");
    }
}
