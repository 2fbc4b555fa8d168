//! The ways of counting edits.

/// Which edits turn one text into another, each at a cost of one.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Metric {
    /// Insertions, deletions and substitutions.
    #[default]
    Levenshtein,
    /// The optimal string alignment: Levenshtein's edits, and the swap of two neighbours. No part
    /// of the text is edited twice.
    Osa,
}

impl Metric {
    /// Whether a swap of two neighbours is one edit. It can bring two texts closer than
    /// Levenshtein's edits do, so every filter has to allow for it.
    #[inline(always)]
    pub(crate) fn has_swaps(self) -> bool {
        self == Self::Osa
    }

    /// One of the metrics, for a property test.
    #[cfg(test)]
    pub(crate) fn random(rng: &mut fastrand::Rng) -> Self {
        if rng.bool() { Self::Osa } else { Self::Levenshtein }
    }
}
