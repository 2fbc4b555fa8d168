//! The two measures that order pairs: their ratio, and then their distance as written.

use crate::distance::Needle;
use crate::model::metric::EditMetric;
use crate::model::record::Hit;
use crate::model::text::Fold;

/// A ratio in fixed point, as its high and its low 64 bits.
///
/// Two fractions of 64-bit numbers that differ at all differ by more than 2^-128. So scores order
/// ratios exactly, even those of different queries, which floating point would not.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Score(pub u64, pub u64);

impl Score {
    pub fn of(hit: &Hit) -> Self {
        let (numerator, denominator) = hit.exact_ratio().parts();
        if numerator == denominator {
            return Self(u64::MAX, u64::MAX);
        }
        let denominator = u128::from(denominator);
        let shifted = u128::from(numerator) << u64::BITS;
        let remainder = (shifted % denominator) << u64::BITS;
        Self((shifted / denominator) as u64, (remainder / denominator) as u64)
    }

    /// The nearest float.
    pub fn ratio(self) -> f64 {
        (u128::from(self.0) << u64::BITS | u128::from(self.1)) as f64 / u128::MAX as f64
    }
}

/// Measures how far texts are from one text *as written*: by Levenshtein distance, with no fold.
pub(super) struct Spelling(Needle);

impl Spelling {
    pub fn of(text: &str) -> Self {
        let mut needle = Needle::default();
        needle.set(&Fold::NONE.normalize(text));
        Self(needle)
    }

    pub fn distance_to(&mut self, other: &str) -> u32 {
        let other = Fold::NONE.normalize(other);
        let length = other.chars().count() as u32;
        self.0.distance(&other, length, u32::MAX, EditMetric::Levenshtein).unwrap_or(u32::MAX)
    }
}
