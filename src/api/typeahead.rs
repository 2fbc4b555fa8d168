//! Completion from key to key.

use std::fmt;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use crate::api::snapshot::Snapshot;
use crate::model::error::Result;
use crate::model::matches::{Poll, Stop};
use crate::model::query::{Query, SearchStats};
use crate::model::record::Hit;
use crate::search::{Context, Descents, PreparedQuery};

/// So many hits are kept for the next keystroke, which would otherwise decompress their records again.
const HITS_KEPT: usize = 32;

/// A text that is being typed, from [`Snapshot::typeahead`]. Each change returns what
/// [`Snapshot::complete`] would for the new text. It reuses the work done for all
/// that the change has left alone.
///
/// ```
/// # fn main() -> editdex::Result<()> {
/// use editdex::{BuildOptions, Query};
///
/// let mut builder = BuildOptions::new().trie(true).start_in_memory()?;
/// builder.add("solve")?;
/// builder.add("throw")?;
/// let mut typing = builder.finish()?.snapshot().typeahead(&Query::new("s").top(1));
/// typing.push('s')?;
/// let hit = &typing.push('o')?[0];
/// assert_eq!((hit.text.as_str(), hit.distance, hit.prefix_length), ("solve", 1, Some(2)));
/// # Ok(()) }
/// ```
pub struct Typeahead {
    snapshot: Snapshot,
    query: Query,
    descents: Descents,
    /// Most hits of a keystroke were among those of the last.
    last_hits: Vec<Hit>,
    stats: SearchStats,
    cancelled: Option<Arc<AtomicBool>>,
}

impl Snapshot {
    /// The records that start most like the text of `query`. The distance of each is that to its
    /// closest prefix. Any index can do this; one with a trie is much faster. Under
    /// [`Metric::Words`](crate::Metric::Words), each typed word may start any word of a record.
    ///
    /// ```
    /// use editdex::{BuildOptions, Fold, Metric, Query};
    ///
    /// let mut builder = BuildOptions::new().fold(Fold::CASE).words(true).start_in_memory()?;
    /// builder.add("John Smith")?;
    /// let hits = builder.finish()?.snapshot().complete(&Query::new("smiht j").metric(Metric::Words))?;
    /// assert_eq!((hits[0].distance, &hits[0].matched[..]), (1, &[5..10, 0..1][..]));
    /// # Ok::<(), editdex::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// As [`Snapshot::search`], and [`InvalidOption`](crate::ErrorKind::InvalidOption) for a query
    /// that ranks by ratio, has a metric that cannot complete, or limits the ratio of words.
    pub fn complete(&self, query: &Query) -> Result<Vec<Hit>> {
        self.typeahead(query).hits()
    }

    /// Starts to complete a text as it is typed, from the text of `query` on.
    pub fn typeahead(&self, query: &Query) -> Typeahead {
        Typeahead {
            snapshot: self.clone(),
            query: query.clone(),
            descents: Descents::default(),
            last_hits: Vec::new(),
            stats: SearchStats::default(),
            cancelled: None,
        }
    }
}

impl Typeahead {
    /// Makes a completion fail, with [`ErrorKind::Stopped`](crate::ErrorKind::Stopped), soon after
    /// `flag` is set. So the thread that reads the keys can cancel a search that a new keystroke has
    /// made needless. Clear the flag before the next change, which reuses the work done so far.
    #[must_use]
    pub fn stop_on(self, flag: Arc<AtomicBool>) -> Self {
        Self { cancelled: Some(flag), ..self }
    }

    /// What has been typed.
    pub fn text(&self) -> &str {
        &self.query.text
    }

    /// The completions of the text as it is.
    ///
    /// # Errors
    ///
    /// As [`Snapshot::complete`].
    pub fn hits(&mut self) -> Result<Vec<Hit>> {
        self.hits_polling(None)
    }

    /// As [`Typeahead::set`], and stops once `poll` says so.
    #[doc(hidden)]
    pub fn set_polling(&mut self, text: &str, poll: Option<Poll<'_>>) -> Result<Vec<Hit>> {
        text.clone_into(&mut self.query.text);
        self.hits_polling(poll)
    }

    fn hits_polling(&mut self, poll: Option<Poll<'_>>) -> Result<Vec<Hit>> {
        let state = &self.snapshot.0;
        let query = &PreparedQuery::completion(state, &self.query.text, &self.query)?;
        Context::with(state, &Stop::on(self.cancelled.as_deref()).polling(poll), |mut context| {
            context.earlier_hits = std::mem::take(&mut self.last_hits);
            let ranking = self.descents.complete(&mut context, query);
            let fetched = ranking.and_then(|ranking| ranking.fetch_all(&mut context));
            self.stats += context.stats;
            fetched?;
            self.last_hits = context.hits.iter().take(HITS_KEPT).cloned().collect();
            Ok(context.hits)
        })
    }

    /// Types one code point.
    ///
    /// # Errors
    ///
    /// As [`Snapshot::complete`]. The text is changed all the same.
    pub fn push(&mut self, symbol: char) -> Result<Vec<Hit>> {
        self.query.text.push(symbol);
        self.hits()
    }

    /// Pastes at the end.
    ///
    /// # Errors
    ///
    /// As [`Snapshot::complete`]. The text is changed all the same.
    pub fn push_str(&mut self, text: &str) -> Result<Vec<Hit>> {
        self.query.text.push_str(text);
        self.hits()
    }

    /// Takes the last code point back, if there is one.
    ///
    /// # Errors
    ///
    /// As [`Snapshot::complete`]. The text is changed all the same.
    pub fn pop(&mut self) -> Result<Vec<Hit>> {
        self.query.text.pop();
        self.hits()
    }

    /// Replaces the text.
    ///
    /// # Errors
    ///
    /// As [`Snapshot::complete`]. The text is changed all the same.
    pub fn set(&mut self, text: &str) -> Result<Vec<Hit>> {
        self.set_polling(text, None)
    }

    /// The work done since the last call of this.
    pub fn take_stats(&mut self) -> SearchStats {
        std::mem::take(&mut self.stats)
    }
}

impl fmt::Debug for Typeahead {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Typeahead").field("query", &self.query).finish_non_exhaustive()
    }
}
