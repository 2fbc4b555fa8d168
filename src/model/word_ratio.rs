//! The word ratio of a query and a record, as an exact fraction.
//!
//! The *coverage* of one text by another is the mean of each of its words' best likeness in the
//! other, weighted by IDF, over 1000. The word ratio is 1 less the mean of the two coverages.

use crate::model::ratio::Ratio;
use crate::model::text::words::FULL_LIKENESS;

/// The bits after the point in a [score](score_of).
const SCORE_BITS: u32 = 63;

/// The coverage of one text, as the two sums that it is the quotient of.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Coverage {
    /// The sum over the text's words of IDF times best likeness.
    pub covered: u64,
    /// The sum of the words' IDFs. A text has at most 65,535 words, so this is below 2^22.
    pub total_idf: u32,
}

impl Coverage {
    /// Adds a word of the text, with its best `likeness` in the other.
    pub fn add(&mut self, idf: u32, likeness: u32) {
        self.covered += u64::from(idf * likeness);
        self.total_idf += idf;
    }
}

/// The denominator of the word ratio of two texts with these total IDFs.
fn denominator(one: u32, other: u32) -> u64 {
    (2 * u64::from(FULL_LIKENESS) * u64::from(one)).saturating_mul(other.into())
}

#[inline]
pub(crate) fn word_ratio(query: Coverage, record: Coverage) -> Ratio {
    let whole = denominator(query.total_idf, record.total_idf);
    // Only the numbers of a damaged file can saturate.
    let covered = (query.covered.saturating_mul(record.total_idf.into()))
        .saturating_add(record.covered.saturating_mul(query.total_idf.into()));
    Ratio::of_parts(whole.saturating_sub(covered), whole)
}

/// A word ratio in fixed point, for ranking.
///
/// Two ratios for one query differ by at least 1 / (2000 Q R S), for the total IDFs of the query
/// and of both records. So their scores differ too, unless all three have thousands of words.
pub(crate) fn score_of(ratio: Ratio) -> u64 {
    let (numerator, denominator) = ratio.parts();
    ((u128::from(numerator) << SCORE_BITS) / u128::from(denominator)) as u64
}

/// The exact ratio that has `score`, given the two total IDFs. Their product is far below
/// 2^[`SCORE_BITS`], so rounding up undoes the rounding down in [`score_of`].
pub(crate) fn ratio_of(score: u64, query_idf: u32, record_idf: u32) -> Ratio {
    let whole = denominator(query_idf, record_idf);
    Ratio::of_parts((u128::from(score) * u128::from(whole)).div_ceil(1 << SCORE_BITS) as u64, whole)
}
