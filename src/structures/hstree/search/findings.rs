//! What the shortcuts have found for a batch of searches.

/// A row within the limit of one search of a batch.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct FoundRow {
    pub search: u32,
    pub row: u32,
    pub distance: u32,
}

#[derive(Default)]
pub(super) struct Findings {
    /// For each search of the batch, whether a shortcut has done it.
    pub is_handled: Vec<bool>,
    /// The matches of those searches, in order of search.
    pub found: Vec<FoundRow>,
}
