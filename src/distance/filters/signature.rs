//! Signatures: 64 facts about how often classes of symbols occur in a row.
//!
//! A **feature** (c, n) holds for a row in which class c occurs more than n times. A row's
//! **signature** has one bit for each of 64 features, and a **scheme** says which features those
//! are.
//!
//! An edit raises at most one count by one and lowers at most one count by one. So it makes at most
//! one feature true and at most one false, and the bits in which two signatures differ give a lower
//! bound on the distance. [`super::planes`] applies that bound.

use crate::distance::class_counts::{CLASSES, ClassCounts, SLOTS, for_each_class};
use crate::model::text::Width;

pub(crate) const SIGNATURE_BITS: usize = 64;

/// The [`Feature::frequency`] of a feature that every row has.
pub(super) const FULL_FREQUENCY: u8 = u8::MAX;

/// The statement "class `class` occurs more than `above` times".
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Feature {
    pub class: u8,
    /// The fraction of sampled rows for which the statement holds, in 255ths, rounded up. The
    /// filter uses it to choose which features to test, so a wrong value costs time, not matches.
    pub frequency: u8,
    pub above: u16,
}

/// The features that the rows of one group are signed with, the rarest first.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Scheme {
    features: [Feature; SIGNATURE_BITS],
    /// A bit for each feature whose frequency is not zero.
    pub(super) sometimes_true: u64,
    /// A bit for each feature whose frequency is not full.
    pub(super) sometimes_false: u64,
    /// The sum of the frequencies of all features.
    pub(super) total_frequency: u32,
}

impl Scheme {
    /// Checks features that were read from a file. Returns `None` if a class is unknown, or if a
    /// feature repeats, because the filter would then count one edit twice and lose matches.
    pub fn new(features: [Feature; SIGNATURE_BITS]) -> Option<Self> {
        let mut keys = features.map(|feature| (feature.class, feature.above));
        keys.sort_unstable();
        let are_distinct = keys.windows(2).all(|pair| pair[0] != pair[1]);
        let (highest_class, _) = keys[SIGNATURE_BITS - 1];
        (are_distinct && usize::from(highest_class) < CLASSES).then(|| Self::from_valid(features))
    }

    fn from_valid(features: [Feature; SIGNATURE_BITS]) -> Self {
        let with_frequency_other_than = |frequency: u8| {
            (features.iter().rev())
                .fold(0, |bits, feature| bits << 1 | u64::from(feature.frequency != frequency))
        };
        Self {
            features,
            sometimes_true: with_frequency_other_than(0),
            sometimes_false: with_frequency_other_than(FULL_FREQUENCY),
            total_frequency: features.iter().map(|feature| u32::from(feature.frequency)).sum(),
        }
    }

    /// Chooses the features that split `sample` most evenly, because those tell the most rows
    /// apart. The sample must not be empty.
    pub fn choose(sample: &[ClassCounts]) -> Self {
        /// How far from a class's median count its thresholds are tried. That range alone could
        /// fill a signature, and thresholds beyond it split the sample no more evenly.
        const MAX_FROM_MEDIAN: u16 = SIGNATURE_BITS as u16 / 2;

        let mut candidates = Vec::new();
        for class in 0..CLASSES as u8 {
            let mut counts: Vec<u16> = sample.iter().map(|counts| counts.get(class)).collect();
            counts.sort_unstable();
            let rows = counts.len();
            let median = counts[rows / 2];
            let lowest = counts[0].saturating_sub(1).max(median.saturating_sub(MAX_FROM_MEDIAN));
            let highest = counts[rows - 1].min(median.saturating_add(MAX_FROM_MEDIAN));
            // Going one past the highest count gives every class at least two candidates, so
            // there are always enough to fill a signature.
            for above in lowest..=highest.saturating_add(1) {
                let rows_with_feature = rows - counts.partition_point(|&count| count <= above);
                let unevenness = (2 * rows_with_feature).abs_diff(rows);
                let frequency =
                    (rows_with_feature * usize::from(FULL_FREQUENCY)).div_ceil(rows) as u8;
                let rank = (unevenness, above.abs_diff(median));
                candidates.push((rank, Feature { class, frequency, above }));
            }
        }
        candidates.sort_by_key(|&(rank, _)| rank);
        let mut features: [Feature; SIGNATURE_BITS] = std::array::from_fn(|bit| candidates[bit].1);
        features.sort_by_key(|feature| feature.frequency);
        Self::from_valid(features)
    }

    pub fn features(&self) -> &[Feature; SIGNATURE_BITS] {
        &self.features
    }

    /// Computes the signature of a row with these counts. Bit i tells whether feature i holds.
    #[inline]
    pub fn sign(&self, counts: &ClassCounts) -> u64 {
        let holds = |feature: &Feature| u64::from(counts.get(feature.class) > feature.above);
        self.features.iter().rev().fold(0, |signature, feature| signature << 1 | holds(feature))
    }
}

/// A [`Signer`] has a table for rows of up to this many symbols.
const SHORT_ROW: usize = 64;

/// Signs many rows with one scheme. For a short row that takes a step for each symbol, and not one
/// for each feature.
pub(crate) struct Signer<'a> {
    scheme: &'a Scheme,
    width: Width,
    /// For each count and class, the bit of the feature that one more occurrence makes true.
    bits: Vec<[u64; SLOTS]>,
}

impl<'a> Signer<'a> {
    pub fn new(scheme: &'a Scheme, width: Width) -> Self {
        let mut bits = vec![[0; SLOTS]; SHORT_ROW];
        for (bit, feature) in scheme.features.iter().enumerate() {
            if let Some(of_count) = bits.get_mut(usize::from(feature.above)) {
                of_count[usize::from(feature.class)] = 1 << bit;
            }
        }
        Self { scheme, width, bits }
    }

    /// Gives what [`Scheme::sign`] does.
    #[inline]
    pub fn sign(&self, row: &[u8]) -> u64 {
        if row.len() > SHORT_ROW * self.width.bytes() {
            return self.scheme.sign(&ClassCounts::of(self.width, row));
        }
        let mut counts = [0_u8; SLOTS];
        let mut signature = 0;
        for_each_class(self.width, row, |class| {
            signature |= self.bits[usize::from(counts[class])][class];
            counts[class] += 1;
        });
        signature
    }
}
