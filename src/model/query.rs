//! What a search asks for, and what it cost.

use std::ops::AddAssign;
use std::sync::Arc;

use crate::model::error::{Error, ErrorKind, Result};
use crate::model::filter::Filter;
use crate::model::metric::{EditMetric, Metric};
use crate::model::ratio::Ratio;
use crate::model::tuning::Tuning;

/// How many hits a query returns when it has neither a cut-off nor a count.
const DEFAULT_TOP: usize = 10;

/// A text and how close its hits must be.
///
/// Each of [`max_edits`](Self::max_edits), [`max_ratio`](Self::max_ratio) and [`top`](Self::top)
/// that is given applies. With none of them the query asks for the ten closest records.
///
/// ```
/// let query = editdex::Query::new("recieve").max_edits(2).top(5);
/// let another = query.with_text("acheive");
/// ```
#[derive(Clone, Debug, Default)]
pub struct Query {
    pub(crate) text: String,
    pub(crate) terms: Terms,
    pub(crate) filter: Filter,
    pub(crate) distinct: Option<Arc<str>>,
}

/// The terms of a query: everything that it asks for but its text and its columns.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Terms {
    pub max_edits: Option<u32>,
    pub max_ratio: Option<Ratio>,
    pub top: Option<usize>,
    pub offset: usize,
    pub ties: bool,
    pub rank: Rank,
    pub strategy: Strategy,
    pub metric: Metric,
    pub transpositions: bool,
    pub skip_payloads: bool,
    /// Whether the best record of a key may stand for all that have the key. Only a search by words
    /// makes use of that.
    pub one_hit_per_key: bool,
    pub tuning: &'static Tuning,
}

impl Terms {
    pub fn cut_off(&self) -> CutOff {
        let edits = self.max_edits.unwrap_or(u32::MAX);
        CutOff { edits, ratio: self.max_ratio, metric: self.edit_metric() }
    }

    /// The edits that count, for terms that pass [`Self::check_metric`].
    #[inline]
    pub fn edit_metric(&self) -> EditMetric {
        match self.metric {
            Metric::Levenshtein if self.transpositions => EditMetric::Osa,
            Metric::Levenshtein | Metric::Words => EditMetric::Levenshtein,
            Metric::Indel => EditMetric::Indel,
            Metric::Hamming => EditMetric::Hamming,
        }
    }

    /// Refuses transpositions under a metric that has none.
    #[inline]
    pub fn check_metric(&self) -> Result<()> {
        if self.transpositions && self.metric != Metric::Levenshtein {
            let message = format!(
                "the {} metric has no transpositions; leave them out, or use levenshtein",
                self.metric
            );
            return Err(Error::new(ErrorKind::InvalidOption, message));
        }
        if self.metric == Metric::Words && self.max_edits.is_some() {
            let message = "the words metric has no limit on edits; give a ratio or a count instead";
            return Err(Error::new(ErrorKind::InvalidOption, message));
        }
        Ok(())
    }

    /// The number of hits to find, if it is bounded. That includes those before the offset.
    pub fn count(&self) -> Option<usize> {
        let has_cut_off = self.max_edits.is_some() || self.max_ratio.is_some();
        let top = self.top.or((!has_cut_off).then_some(DEFAULT_TOP))?;
        Some(if top == 0 { 0 } else { top.saturating_add(self.offset) })
    }
}

/// How far apart two texts may be. Both bounds are inclusive.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct CutOff {
    pub edits: u32,
    pub ratio: Option<Ratio>,
    /// The metric decides what the ratio is taken over.
    pub metric: EditMetric,
}

impl CutOff {
    /// The most edits between partners of these lengths, unless no such two can be partners.
    #[inline]
    pub fn attainable_limit(self, length: u32, other_length: u32) -> Option<u32> {
        self.metric.tighten(self.limit(length, other_length), length, other_length)
    }

    /// The most edits that the cut-off admits between two texts of these lengths.
    #[inline]
    pub fn limit(self, length: u32, other_length: u32) -> u32 {
        let edits_in =
            |ratio: Ratio| ratio.edits_in(self.metric.max_distance(length, other_length));
        self.edits.min(self.ratio.map_or(u32::MAX, edits_in))
    }

    /// The most edits that the cut-off admits between a text of `length` and any other text.
    #[inline]
    pub fn reach(self, length: u32) -> u32 {
        if self.metric == EditMetric::Hamming {
            return self.limit(length, length).min(length);
        }
        let edits_from = |ratio: Ratio| ratio.edits_from(self.metric.max_distance(length, length));
        self.edits.min(self.ratio.map_or(u32::MAX, edits_from))
    }
}

impl Query {
    /// Asks for the records closest to `text`.
    pub fn new(text: impl Into<String>) -> Self {
        Self { text: text.into(), ..Self::default() }
    }

    /// The same query for another text.
    #[must_use]
    pub fn with_text(&self, text: impl Into<String>) -> Self {
        let (filter, distinct) = (self.filter.clone(), self.distinct.clone());
        Self { text: text.into(), terms: self.terms, filter, distinct }
    }

    /// The text that is searched for.
    pub fn text(&self) -> &str {
        &self.text
    }

    /// Keeps only records within this many edits. In a completion of [words](Metric::Words), it is the
    /// most for each typed word.
    #[must_use]
    pub fn max_edits(mut self, edits: u32) -> Self {
        self.terms.max_edits = Some(edits);
        self
    }

    /// Keeps only records whose distance is at most this share of the longer text's length. Under
    /// [`Metric::Indel`] it is a share of both lengths together, and in a completion of the query's
    /// length.
    #[must_use]
    pub fn max_ratio(mut self, ratio: Ratio) -> Self {
        self.terms.max_ratio = Some(ratio);
        self
    }

    /// Keeps only the first `count` hits.
    #[must_use]
    pub fn top(mut self, count: usize) -> Self {
        self.terms.top = Some(count);
        self
    }

    /// Leaves out the first `count` hits, so that [`top`](Self::top) gives a later page. A join takes
    /// no offset.
    #[must_use]
    pub fn offset(mut self, count: usize) -> Self {
        self.terms.offset = count;
        self
    }

    /// Keeps only the best hit of those that have one value in `column`. So an entity with a record for
    /// each of its names is listed once. Records with the empty value are all kept. It applies after the
    /// [`filter`](Self::filter) and before the [`offset`](Self::offset), and not to a join.
    ///
    /// ```
    /// use editdex::{Index, Query, Record};
    ///
    /// let index = Index::in_memory()?;
    /// let names = [("Munich", "1"), ("München", "1"), ("Zurich", "2")];
    /// let records = names.map(|(name, city)| Record::new(name).column("city", city));
    /// index.writer()?.apply(records.into_iter().collect())?;
    /// let hits = index.search(&Query::new("Munchen").distinct("city"))?;
    /// assert!(hits.iter().map(|hit| &hit.text).eq(["München", "Zurich"]));
    /// # Ok::<(), editdex::Error>(())
    /// ```
    #[must_use]
    pub fn distinct(self, column: impl Into<String>) -> Self {
        Self { distinct: Some(column.into().into()), ..self }
    }

    /// With `true`, adds to the first [`top`](Self::top) hits every record that is as close as the
    /// last of them, whatever its weight and id.
    #[must_use]
    pub fn ties(mut self, included: bool) -> Self {
        self.terms.ties = included;
        self
    }

    /// Keeps only records that pass `filter`. It applies before [`top`](Self::top), and in a join to
    /// both sides.
    #[must_use]
    pub fn filter(self, filter: Filter) -> Self {
        Self { filter, ..self }
    }

    /// Chooses what orders the hits.
    #[must_use]
    pub fn rank(mut self, rank: Rank) -> Self {
        self.terms.rank = rank;
        self
    }

    /// Chooses how distances are measured. Completion takes only [`Metric::Levenshtein`] and
    /// [`Metric::Words`].
    #[must_use]
    pub fn metric(mut self, metric: Metric) -> Self {
        self.terms.metric = metric;
        self
    }

    /// With `true`, a swap of two neighbours is one edit rather than two. No part of the text is
    /// edited twice: the distance is that of the optimal string alignment. Under another metric
    /// than [`Metric::Levenshtein`], the query then fails with [`ErrorKind::InvalidOption`].
    #[must_use]
    pub fn transpositions(mut self, counted_once: bool) -> Self {
        self.terms.transpositions = counted_once;
        self
    }

    /// Overrides the planner. It changes the time taken, never the answer.
    #[must_use]
    pub fn strategy(mut self, strategy: Strategy) -> Self {
        self.terms.strategy = strategy;
        self
    }

    /// With `false`, hits come without their payloads, which saves decompressing them.
    #[must_use]
    pub fn payloads(mut self, wanted: bool) -> Self {
        self.terms.skip_payloads = !wanted;
        self
    }
}

/// What orders hits. Ties go to the heavier record, then to the lower id.
///
/// ```
/// use editdex::{Index, Query, Rank};
///
/// let index = Index::in_memory()?;
/// index.writer()?.apply(["ab", "abcdefg"].into_iter().collect())?;
/// let best = |rank| index.search(&Query::new("abcd").rank(rank).top(1));
/// assert_eq!(best(Rank::Distance)?[0].text, "ab"); // 2 edits in 4 letters
/// assert_eq!(best(Rank::Ratio)?[0].text, "abcdefg"); // 3 edits in 7
/// # Ok::<(), editdex::Error>(())
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Rank {
    /// Fewest edits first.
    #[default]
    Distance,
    /// Lowest [`Ratio`] first.
    Ratio,
}

/// How candidates are found. Every strategy gives the same answer.
///
/// ```
/// use editdex::{Index, Query, Strategy};
///
/// let index = Index::in_memory()?;
/// index.writer()?.apply(["receive", "relieve"].into_iter().collect())?;
/// let query = Query::new("recieve");
/// assert_eq!(index.search(&query)?, index.search(&query.strategy(Strategy::Scan))?);
/// # Ok::<(), editdex::Error>(())
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Strategy {
    /// Whatever is estimated to be cheapest, chosen for each length of text.
    #[default]
    Auto,
    /// Look at the signature of every text of a fitting length.
    Scan,
    /// Use the HS-Tree wherever it is deep enough for the distance.
    HsTree,
    /// Use the bounds of a Bed-tree's order.
    BedTree,
    /// Follow ranges of nodes down the trie, one edit at a time. The trie counts Levenshtein's
    /// edits, so under another metric this searches as `Auto` does.
    Range,
    /// Complete by META's matchings in the trie. It is for completion alone.
    Meta,
}

/// The work that searches did. Add several up with `+=`.
///
/// ```
/// use editdex::{Index, Query, SearchStats};
///
/// let index = Index::in_memory()?;
/// index.writer()?.apply(["receive"].into_iter().collect())?;
/// let mut searcher = index.snapshot().searcher(&Query::default().max_edits(2));
/// searcher.search("recieve")?;
/// let mut total = SearchStats::default();
/// total += searcher.take_stats();
/// assert_eq!(total.verified, 1);
/// # Ok::<(), editdex::Error>(())
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct SearchStats {
    /// Texts whose distance to the query was computed.
    pub verified: u64,
    /// Requests for a block of the index, repeats included.
    pub blocks_requested: u64,
    /// Blocks that were fetched from the file and checked, rather than found in memory.
    pub blocks_read: u64,
    /// Calls to the operating system that fetched them, or page faults in a mapped index.
    pub read_calls: u64,
}

impl SearchStats {
    /// Requests for a block that needed no read of their own.
    pub fn cache_hits(&self) -> u64 {
        self.blocks_requested.saturating_sub(self.blocks_read)
    }

    /// The work as one number. A distance and a block in memory take about equally long.
    #[inline]
    pub(crate) fn work(&self) -> u64 {
        self.verified + self.blocks_requested
    }
}

impl AddAssign for SearchStats {
    fn add_assign(&mut self, other: Self) {
        self.verified += other.verified;
        self.blocks_requested += other.blocks_requested;
        self.blocks_read += other.blocks_read;
        self.read_calls += other.read_calls;
    }
}
