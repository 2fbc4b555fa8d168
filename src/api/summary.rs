//! What an index holds, and the one list of those statistics that every front prints.

use crate::model::layout::Layout;
use crate::model::text::Fold;
use crate::store::{Part, State};
use crate::structures::bedtree::{BedTree, TreeSummary};

/// What an index holds, from [`Snapshot::summary`](crate::Snapshot::summary).
///
/// ```
/// let index = editdex::Index::in_memory()?;
/// index.writer()?.apply(["one", "three"].into_iter().collect())?;
/// let summary = index.snapshot().summary();
/// assert_eq!((summary.records, summary.longest_text), (2, 5));
/// # Ok::<(), editdex::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Summary {
    /// The version of the format on disk.
    pub format_version: u32,
    /// The differences between texts that the index ignores.
    pub fold: Fold,
    /// The layout, as the build asked for it.
    pub layout: Layout,
    /// Whether the index has a trie.
    pub has_trie: bool,
    /// Whether the index has a word index.
    pub has_words: bool,
    /// The edits that the index has [lookup tables](crate::BuildOptions::lookup_edits) for, if it has any.
    pub lookup_edits: Option<u32>,
    /// The shape of the Bed-tree, if the index has one with records in it.
    pub tree: Option<TreeSummary>,
    /// The number of records.
    pub records: u64,
    /// The highest id ever used, or 0.
    pub highest_id: u64,
    /// No stored text is longer, in code points after normalizing.
    pub longest_text: u32,
    /// Whether a stored record has a weight other than 0.
    pub has_weights: bool,
    /// Whether a stored record has a payload.
    pub has_payloads: bool,
    /// The names of the columns that the records have had, in order of first use.
    pub columns: Vec<String>,
    /// The name of the unique column, if there is one.
    pub unique_column: Option<String>,
    /// The names of the other columns that are indexed for filters.
    pub filter_columns: Vec<String>,
    /// The number of runs, each of which a query has to search.
    pub runs: usize,
    /// The records that are in the log and in memory, but in no run yet.
    pub delta_records: u64,
    /// Garbage: deleted and replaced records that still take space in runs.
    pub deleted_records: u64,
    /// The size of the log.
    pub log_bytes: u64,
    /// The size of the data files and the log.
    pub bytes: u64,
    /// The last [bookmark](crate::Batch::bookmark), if there is one.
    pub bookmark: Option<String>,
}

/// The value of one statistic, which each front shows in its own way. It is no promised API.
#[derive(Clone, Debug, PartialEq)]
pub enum Statistic {
    /// A number of things or of bytes.
    Count(u64),
    /// A number from 0 to 1.
    Share(f64),
    /// Yes or no.
    Flag(bool),
    /// The name of an enum's value or of a column, or a bookmark.
    Name(String),
    /// The names of columns.
    Names(Vec<String>),
    /// The index's fold.
    Fold(Fold),
}

impl Summary {
    pub(crate) fn of(state: &State) -> Self {
        let bodies = || state.parts.iter().map(|part| part.body.stats());
        let data_bytes: u64 = state.manifest.data_files().map(|file| file.stamp.size).sum();
        Self {
            format_version: state.manifest.format_version(),
            fold: state.manifest.settings.fold,
            layout: state.manifest.settings.layout,
            has_trie: state.manifest.settings.trie.is_some(),
            has_words: state.manifest.settings.words,
            lookup_edits: state.manifest.settings.lookup_edits,
            tree: state.stored().iter().find_map(|part| part.body.tree()).map(BedTree::summary),
            records: state.records(),
            highest_id: state.highest_id,
            longest_text: bodies().map(|body| body.longest).max().unwrap_or(0),
            has_weights: bodies().any(|body| body.has_weights),
            has_payloads: bodies().any(|body| body.has_payloads),
            columns: state.columns.as_slice().to_vec(),
            unique_column: state.manifest.settings.columns.unique().map(String::from),
            filter_columns: state.manifest.settings.columns.filters().to_vec(),
            runs: state.stored().len(),
            delta_records: state.delta().iter().map(Part::live_records).sum(),
            deleted_records: state.stored().iter().map(|part| part.tombstones.len()).sum(),
            log_bytes: state.log_end,
            bytes: data_bytes + state.log_end,
            bookmark: state.bookmark.as_deref().map(String::from),
        }
    }

    /// The statistics by the names, and in the order, that `editdex stats` and Python give them.
    #[doc(hidden)]
    pub fn statistics(&self) -> Vec<(&'static str, Statistic)> {
        use Statistic::{Count, Flag, Name, Names, Share};
        let mut all = vec![
            ("records", Count(self.records)),
            ("highest_id", Count(self.highest_id)),
            ("longest_text", Count(self.longest_text.into())),
            ("layout", Name(self.layout.to_string())),
            ("trie", Flag(self.has_trie)),
            ("fold", Statistic::Fold(self.fold)),
            ("weights", Flag(self.has_weights)),
            ("payloads", Flag(self.has_payloads)),
            ("columns", Names(self.columns.clone())),
            ("runs", Count(self.runs as u64)),
            ("delta_records", Count(self.delta_records)),
            ("deleted_records", Count(self.deleted_records)),
            ("log_bytes", Count(self.log_bytes)),
            ("bytes", Count(self.bytes)),
            ("format_version", Count(self.format_version.into())),
        ];
        all.extend(self.unique_column.clone().map(|name| ("unique_column", Name(name))));
        if !self.filter_columns.is_empty() {
            all.push(("filter_columns", Names(self.filter_columns.clone())));
        }
        all.extend(self.has_words.then_some(("words", Flag(true))));
        all.extend(self.lookup_edits.map(|edits| ("lookup_edits", Count(edits.into()))));
        all.extend(self.bookmark.clone().map(|text| ("bookmark", Name(text))));
        let Some(tree) = self.tree else { return all };
        let options = tree.options;
        let fill = tree.used_bytes as f64 / (tree.pages * options.page_size as u64) as f64;
        all.extend(options.order.map(|order| ("order", Name(order.to_string()))));
        all.extend([
            ("page_size", Count(options.page_size as u64)),
            ("height", Count(tree.height.into())),
            ("pages", Count(tree.pages)),
            ("fill", Share((fill * 1000.0).round() / 1000.0)),
            ("garbage_pages", Count(tree.garbage_pages)),
        ]);
        all.extend(options.gram_length.map(|length| ("gram_length", Count(length.into()))));
        all.extend(options.buckets.map(|buckets| ("buckets", Count(buckets.into()))));
        all.extend(options.bits.map(|bits| ("bits", Count(bits.into()))));
        all
    }
}
