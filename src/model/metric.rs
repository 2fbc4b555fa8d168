//! The ways of counting edits, and what the lengths of two texts say about their distance.

/// How the distance between two texts is measured. Each query [chooses](crate::Query::metric) its
/// own, and any index serves every metric but `Words`.
///
/// ```
/// use editdex::{Index, Metric, Query};
///
/// let index = Index::in_memory()?;
/// index.writer()?.apply(["abcd"].into_iter().collect())?;
/// let search = |text, metric| index.search(&Query::new(text).metric(metric));
/// assert_eq!(search("abxd", Metric::Levenshtein)?[0].distance, 1);
/// assert_eq!(search("abxd", Metric::Indel)?[0].distance, 2);
/// assert_eq!(search("bcda", Metric::Hamming)?[0].distance, 4);
/// assert!(search("abc", Metric::Hamming)?.is_empty());
/// # Ok::<(), editdex::Error>(())
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Metric {
    /// Insertions, deletions and substitutions, and swaps too if the query allows
    /// [`transpositions`](crate::Query::transpositions). The ratio is over the length of the
    /// longer text.
    #[default]
    Levenshtein,
    /// Insertions and deletions only. The ratio is over the sum of both lengths, so RapidFuzz's
    /// `fuzz.ratio` is 100 × (1 − ratio).
    Indel,
    /// Substitutions only, so texts of different lengths never match. The ratio is over the length.
    Hamming,
    /// The word ratio: words are matched one by one, in any order and with typos, and a rare word
    /// counts for more than a common one. It needs an index with
    /// [words](crate::BuildOptions::words), and takes no `max_edits`. Hits are in order of ratio,
    /// and a hit's distance is the Levenshtein distance of the whole texts.
    ///
    /// In a [completion](crate::Snapshot::complete), each typed word must start some word of the
    /// record, with a typo from its fourth letter on and two from its eighth. A hit's distance is the
    /// sum of those typos, and [`Hit::matched`](crate::Hit::matched) says where the words are.
    Words,
}

/// Which edits turn one text into another, each at a cost of one. This is a query's [`Metric`] and
/// its choice of transpositions in one value, which is how filters and kernels need them.
///
/// No distance under `Indel` or `Hamming` is below the Levenshtein distance, because their edits
/// are a subset of its edits. So a lower bound for `Levenshtein` holds for them too.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum EditMetric {
    /// Insertions, deletions and substitutions.
    #[default]
    Levenshtein,
    /// The optimal string alignment: Levenshtein's edits, and the swap of two neighbours. No part
    /// of the text is edited twice.
    Osa,
    /// Insertions and deletions.
    Indel,
    /// Substitutions. Texts of different lengths have no distance.
    Hamming,
}

impl EditMetric {
    /// Whether a swap of two neighbours is one edit. It can bring two texts closer than
    /// Levenshtein's edits do, so every filter has to allow for it.
    #[inline(always)]
    pub(crate) fn has_swaps(self) -> bool {
        self == Self::Osa
    }

    /// The distance between texts of these lengths that have no symbol in common. No distance
    /// between such texts is greater, and a ratio is a distance over this.
    #[inline(always)]
    pub(crate) fn max_distance(self, length: u32, other_length: u32) -> u32 {
        match self {
            Self::Indel => length.saturating_add(other_length),
            _ => length.max(other_length),
        }
    }

    /// The most that `edits` edits can change the length of a text by.
    #[inline(always)]
    pub(crate) fn max_length_difference(self, edits: u32) -> u32 {
        if self == Self::Hamming { 0 } else { edits }
    }

    /// Lowers `limit` to the greatest distance that texts of these lengths can have without
    /// exceeding it. Returns `None` if the lengths alone put them over the limit.
    #[inline(always)]
    pub(crate) fn tighten(self, limit: u32, length: u32, other_length: u32) -> Option<u32> {
        let limit = limit.min(self.max_distance(length, other_length));
        let spare = self.max_length_difference(limit).checked_sub(length.abs_diff(other_length))?;
        // Beyond those that even out the lengths, insertions and deletions come in pairs.
        Some(if self == Self::Indel { limit - spare % 2 } else { limit })
    }

    /// The most symbols of a text of `length` that `limit` edits can delete or replace, while
    /// turning it into a text of `other_length`.
    #[inline(always)]
    pub(crate) fn max_removed(self, limit: u32, length: u32, other_length: u32) -> u32 {
        match self {
            // Deletions plus insertions are at most the limit, and deletions minus insertions are
            // the difference in length.
            Self::Indel => limit.saturating_add(length).saturating_sub(other_length) / 2,
            // A longer result takes insertions, which remove nothing.
            _ => limit.saturating_sub(other_length.saturating_sub(length)),
        }
    }

    /// One of the metrics, for a property test.
    #[cfg(test)]
    pub(crate) fn random(rng: &mut fastrand::Rng) -> Self {
        [Self::Levenshtein, Self::Osa, Self::Indel, Self::Hamming][rng.usize(..4)]
    }
}
