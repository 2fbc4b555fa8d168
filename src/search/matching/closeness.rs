//! The two measures that order pairs: their ratio, and then their distance as written.

use crate::distance::Needle;
use crate::io::fixed_size;
use crate::model::metric::EditMetric;
use crate::model::ratio::Ratio;
use crate::model::text::Fold;

/// A ratio in fixed point, with 128 bits after the point.
///
/// Two fractions of 64-bit numbers that differ at all differ by more than 2^-128. So scores order
/// ratios exactly, even those of different queries, which floating point would not.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Score(u128);

fixed_size!(Score { 0 });

impl Score {
    /// The scores of `auto` are whole multiples of one over this.
    pub const POINTS: u32 = 10_000;

    pub fn of(ratio: Ratio) -> Self {
        let (numerator, denominator) = ratio.parts();
        if numerator == denominator {
            return Self(u128::MAX);
        }
        let denominator = u128::from(denominator);
        let shifted = u128::from(numerator) << u64::BITS;
        let remainder = (shifted % denominator) << u64::BITS;
        Self((shifted / denominator) << u64::BITS | (remainder / denominator))
    }

    /// What the ratio leaves of 1, to the nearest [point](Self::POINTS).
    pub fn complement(self) -> f64 {
        let points = f64::from(Self::POINTS);
        ((1.0 - self.ratio()) * points).round() / points
    }

    /// The nearest float.
    pub fn ratio(self) -> f64 {
        self.0 as f64 / u128::MAX as f64
    }
}

/// How close two rows are. The lesser is the closer.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Closeness {
    pub score: Score,
    /// The distance that [`Spelling`] measures.
    pub as_written: u32,
}

fixed_size!(Closeness { score, as_written });

/// Measures how far texts are from one text *as written*: by Levenshtein distance, with no fold.
pub(super) struct Spelling(Needle);

impl Spelling {
    pub fn of(text: &str) -> Self {
        Self(Needle::of(&Fold::NONE.normalize(text)))
    }

    /// The closeness to `other`, whose ratio has `score`.
    pub fn closeness(&mut self, score: Score, other: &str) -> Closeness {
        let other = Fold::NONE.normalize(other);
        let length = other.chars().count() as u32;
        let distance = self.0.distance(&other, length, u32::MAX, EditMetric::Levenshtein);
        Closeness { score, as_written: distance.unwrap_or(u32::MAX) }
    }
}
