//! Many searches on the same terms, with no allocation for each.

use std::fmt;

use crate::api::snapshot::Snapshot;
use crate::model::error::Result;
use crate::model::query::{Query, SearchStats};
use crate::model::record::Hit;

/// Answers one text after another, from [`Snapshot::searcher`]. It gives what
/// [`Snapshot::search`] would, but sooner, because each answer reuses the memory of the last. It
/// keeps as much memory as its largest answer took.
///
/// ```
/// # fn main() -> editdex::Result<()> {
/// use editdex::{BuildOptions, Query};
///
/// let mut builder = BuildOptions::new().start_in_memory()?;
/// builder.add("receive")?;
/// let mut searcher = builder.finish()?.snapshot().searcher(&Query::default().max_edits(2));
/// assert_eq!(searcher.search("recieve")?[0].text, "receive");
/// assert!(searcher.search("send")?.is_empty());
/// # Ok(()) }
/// ```
pub struct Searcher {
    snapshot: Snapshot,
    /// Its text is not used.
    query: Query,
    /// The last answer, followed by the hits of longer earlier ones, whose buffers are reused.
    hits: Vec<Hit>,
    stats: SearchStats,
}

impl Snapshot {
    /// Prepares to search for many texts on the same `terms`, whose own text is not used.
    pub fn searcher(&self, terms: &Query) -> Searcher {
        let stats = SearchStats::default();
        Searcher { snapshot: self.clone(), query: terms.with_text(""), hits: Vec::new(), stats }
    }
}

impl Searcher {
    /// The hits of `text`, the best first.
    ///
    /// # Errors
    ///
    /// As [`Snapshot::search`].
    pub fn search(&mut self, text: &str) -> Result<&[Hit]> {
        let count =
            self.snapshot.search_into(text, &self.query, None, &mut self.hits, &mut self.stats)?;
        Ok(&self.hits[..count])
    }

    /// The work done since the last call of this.
    pub fn take_stats(&mut self) -> SearchStats {
        std::mem::take(&mut self.stats)
    }
}

impl fmt::Debug for Searcher {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Searcher").field("terms", &self.query.terms).finish_non_exhaustive()
    }
}
