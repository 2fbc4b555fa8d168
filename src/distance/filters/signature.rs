//! Signatures: 64 facts about how often kinds of symbol occur in a row.
//!
//! Symbols are merged into classes. A feature (c, n) holds for a row in which class c occurs more
//! than n times. An edit changes at most two counts, one up and one down, by one each, so it makes
//! at most one feature true and at most one false.

use crate::model::text::Width;

pub(crate) const SIGNATURE_BITS: usize = 64;

const CLASSES: usize = 40;

/// One-byte codes are in order of frequency; this many have a class to themselves.
const SOLE_CLASSES: usize = 24;

const CLASS_OF_CODE: [u8; 256] = {
    let mut classes = [0; 256];
    let mut code = 0;
    while code < 256 {
        let shared = CLASSES - SOLE_CLASSES;
        classes[code] =
            if code < SOLE_CLASSES { code } else { SOLE_CLASSES + (code - SOLE_CLASSES) % shared }
                as u8;
        code += 1;
    }
    classes
};

/// How often each class occurs in a row. The length is a power of two to spare bounds checks.
#[derive(Debug)]
pub(crate) struct ClassCounts([u16; CLASSES.next_power_of_two()]);

impl ClassCounts {
    #[inline]
    pub fn of(width: Width, row: &[u8]) -> Self {
        let mut counts = [0_u16; CLASSES.next_power_of_two()];
        let mut count = |class: usize| counts[class % counts.len()] += 1;
        match width {
            Width::One => {
                row.iter().for_each(|&code| count(CLASS_OF_CODE[usize::from(code)].into()));
            }
            // The letters of a script are neighbours, so they fall into different classes.
            Width::Two => (row.as_chunks().0.iter())
                .for_each(|&unit| count(usize::from(u16::from_le_bytes(unit)) % CLASSES)),
            Width::Four => (row.as_chunks().0.iter())
                .for_each(|&unit| count(u32::from_le_bytes(unit) as usize % CLASSES)),
        }
        Self(counts)
    }

    #[inline]
    fn get(&self, class: u8) -> u16 {
        self.0[usize::from(class) % self.0.len()]
    }
}

/// "Class `class` occurs more than `above` times."
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Feature {
    pub class: u8,
    /// For how many rows in 255 it holds. It guides the filter's order of work, not its verdict.
    pub share: u8,
    pub above: u16,
}

/// The features that the rows of one group are signed with, the rarest first.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Scheme {
    features: [Feature; SIGNATURE_BITS],
    /// The features that some rows were seen to have, and those that some were seen to lack.
    pub seen: u64,
    pub seen_lacking: u64,
    pub total_share: u32,
}

impl Scheme {
    /// `None` if a class is unknown or a feature repeats, which would count one edit twice.
    pub fn new(features: [Feature; SIGNATURE_BITS]) -> Option<Self> {
        let mut keys = features.map(|feature| (feature.class, feature.above));
        keys.sort_unstable();
        let distinct = keys.windows(2).all(|pair| pair[0] != pair[1]);
        (distinct && usize::from(keys[SIGNATURE_BITS - 1].0) < CLASSES).then(|| Self::of(features))
    }

    fn of(features: [Feature; SIGNATURE_BITS]) -> Self {
        let other_than = |share: u8| {
            features
                .iter()
                .rev()
                .fold(0, |bits, feature| bits << 1 | u64::from(feature.share != share))
        };
        let total_share = features.iter().map(|feature| u32::from(feature.share)).sum();
        Self { features, seen: other_than(0), seen_lacking: other_than(u8::MAX), total_share }
    }

    /// The features that split `sample`, which is not empty, most evenly.
    pub fn choose(sample: &[ClassCounts]) -> Self {
        const NEAR: u16 = SIGNATURE_BITS as u16 / 2;
        let mut ranked = Vec::new();
        for class in 0..CLASSES as u8 {
            let mut counts: Vec<u16> = sample.iter().map(|counts| counts.get(class)).collect();
            counts.sort_unstable();
            let median = counts[counts.len() / 2];
            let rarest = counts[counts.len() - 1].min(median.saturating_add(NEAR));
            // Going one past the largest count gives every class two features, so 64 in all.
            for above in counts[0].saturating_sub(1).max(median.saturating_sub(NEAR))
                ..=rarest.saturating_add(1)
            {
                let holds = counts.len() - counts.partition_point(|&count| count <= above);
                let unevenness = (2 * holds).abs_diff(counts.len());
                let share = (holds * 255).div_ceil(counts.len()) as u8;
                ranked
                    .push(((unevenness, above.abs_diff(median)), Feature { class, share, above }));
            }
        }
        ranked.sort_by_key(|&(rank, _)| rank);
        let mut features: [Feature; SIGNATURE_BITS] = std::array::from_fn(|bit| ranked[bit].1);
        features.sort_by_key(|feature| feature.share);
        Self::of(features)
    }

    pub fn features(&self) -> &[Feature; SIGNATURE_BITS] {
        &self.features
    }

    /// Bit i tells whether feature i holds.
    #[inline]
    pub fn sign(&self, counts: &ClassCounts) -> u64 {
        let holds = |feature: &Feature| u64::from(counts.get(feature.class) > feature.above);
        self.features.iter().rev().fold(0, |signature, feature| signature << 1 | holds(feature))
    }
}
