//! Everything that can be read from one state of an index.

use std::fmt;
use std::path::Path;
use std::sync::Arc;

use crate::api::resources::Resources;
use crate::api::summary::Summary;
use crate::io::SortedEntries;
use crate::model::error::Result;
use crate::model::filter::Filter;
use crate::model::matches::{Poll, Stop};
use crate::model::query::{Query, SearchStats};
use crate::model::record::{Hit, Record};
use crate::search::{BatchSearch, Context, Job, PreparedQuery, search};
use crate::store::{Directory, SharedWordCounts, State};

/// One state of an index. It is cheap to clone, and later changes do not show in it.
///
/// ```
/// let index = editdex::Index::in_memory()?;
/// let before = index.snapshot();
/// index.writer()?.apply(["new"].into_iter().collect())?;
/// assert_eq!((before.len(), index.snapshot().len()), (0, 1));
/// # Ok::<(), editdex::Error>(())
/// ```
#[derive(Clone)]
pub struct Snapshot(pub(crate) Arc<State>);

impl fmt::Debug for Snapshot {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Snapshot").field(&self.0.directory.path()).finish()
    }
}

impl Snapshot {
    /// The hits of `query`, the best first. They are exactly those that comparing it with every
    /// record would give.
    ///
    /// # Errors
    ///
    /// [`Limit`](crate::ErrorKind::Limit) if the text is longer than
    /// [`MAX_TEXT_LENGTH`](crate::MAX_TEXT_LENGTH).
    /// [`InvalidOption`](crate::ErrorKind::InvalidOption) or
    /// [`Unsupported`](crate::ErrorKind::Unsupported) if the query's strategy cannot search this
    /// index, its metric has no transpositions but it asks for them, or the index lacks a column that
    /// it names. [`Damaged`](crate::ErrorKind::Damaged) or [`Io`](crate::ErrorKind::Io) if a file
    /// cannot be read.
    pub fn search(&self, query: &Query) -> Result<Vec<Hit>> {
        self.search_polling(query, None)
    }

    /// As [`Snapshot::search`], and stops once `poll` says so.
    #[doc(hidden)]
    pub fn search_polling(&self, query: &Query, poll: Option<Poll<'_>>) -> Result<Vec<Hit>> {
        let mut hits = Vec::new();
        self.search_into(&query.text, query, poll, &mut hits, &mut SearchStats::default())?;
        Ok(hits)
    }

    /// Puts the hits of `text` at the start of `hits`, whose memory is reused, and returns their number.
    pub(super) fn search_into(
        &self,
        text: &str,
        terms: &Query,
        poll: Option<Poll<'_>>,
        hits: &mut Vec<Hit>,
        stats: &mut SearchStats,
    ) -> Result<usize> {
        let query = &PreparedQuery::search(&self.0, text, terms)?;
        Context::with(&self.0, &Stop::on(None).polling(poll), |mut context| {
            context.hits = std::mem::take(hits);
            let count = search(&mut context, query).and_then(|it| it.fetch_all(&mut context));
            *hits = context.hits;
            *stats += context.stats;
            count
        })
    }

    /// The hits of each query, found on all cores (or on the rayon pool that this is called in).
    ///
    /// # Errors
    ///
    /// As [`Snapshot::search`], for the first query that fails.
    pub fn search_many(&self, queries: &[Query]) -> Result<Vec<Vec<Hit>>> {
        self.batch_search().collect(queries)
    }

    /// As [`Snapshot::search_many`], on the threads of `resources` and until it says to stop.
    ///
    /// # Errors
    ///
    /// As [`Snapshot::search_many`]. [`InvalidOption`](crate::ErrorKind::InvalidOption) if the memory
    /// is too little, and [`Stopped`](crate::ErrorKind::Stopped) on request.
    pub fn search_many_with(
        &self,
        queries: &[Query],
        resources: &Resources,
    ) -> Result<Vec<Vec<Hit>>> {
        let workspace = self.0.directory.reader_workspace(&resources.0)?;
        let mut job = Job::new(&self.0, resources.0.stop.as_deref());
        job.workspace = Some(&workspace);
        BatchSearch::new(job).collect(queries)
    }

    /// The batch search that the command line and the Python package are built on.
    #[doc(hidden)]
    pub fn batch_search<'a>(&self) -> BatchSearch<'a> {
        BatchSearch::new(Job::new(&self.0, None))
    }

    /// The record that has `id`.
    ///
    /// # Errors
    ///
    /// [`Damaged`](crate::ErrorKind::Damaged) or [`Io`](crate::ErrorKind::Io) if a file cannot be
    /// read.
    pub fn get(&self, id: u64) -> Result<Option<Record>> {
        self.0.get(id)
    }

    /// The records that pass `filter`, in order of id. It is quick for the values of a unique or a
    /// filter column. [`Snapshot::records_where`] suits more records than fit in memory.
    ///
    /// # Errors
    ///
    /// [`InvalidOption`](crate::ErrorKind::InvalidOption) if the index lacks a column of the filter,
    /// and those of [`Snapshot::get`].
    pub fn get_where(&self, filter: &Filter) -> Result<Vec<Record>> {
        self.0.get_where(filter)
    }

    /// How many records pass `filter`. It fetches none of them if the filter names only unique and
    /// filter columns.
    ///
    /// # Errors
    ///
    /// As [`Snapshot::get_where`].
    pub fn count_where(&self, filter: &Filter) -> Result<u64> {
        self.0.count_where(filter)
    }

    /// What a front should tell the user of `filter`, because it is likely a slip.
    #[doc(hidden)]
    pub fn notes_on(&self, filter: &Filter) -> Result<Vec<String>> {
        let note = |name| {
            format!(
                "the column {name:?} is compared with a number but holds none, so no record passes; \
                to compare text, give a bound that is not a number, such as 2024-01-01"
            )
        };
        Ok(self.0.columns_without_numbers(filter)?.into_iter().map(note).collect())
    }

    /// Refuses a filter on a column that the index lacks, for a front that tests records itself.
    #[doc(hidden)]
    pub fn check_filter(&self, filter: &Filter) -> Result<()> {
        self.0.check_filter(filter)
    }

    /// This snapshot, in which filters may also name these columns. One shard of an index may have
    /// no record with a column that the others have.
    #[doc(hidden)]
    pub fn knowing_columns(mut self, names: &[String]) -> Result<Self> {
        if !names.is_empty() {
            Arc::make_mut(&mut self.0).columns.add(names.iter())?;
        }
        Ok(self)
    }

    /// How many of the records hold each word, for adding up over the shards of an index.
    #[doc(hidden)]
    pub fn count_words(&self, resources: &Resources) -> Result<SharedWordCounts> {
        self.0.count_words(&resources.0)
    }

    /// The last [bookmark](crate::Batch::bookmark) among the batches that this state has.
    pub fn bookmark(&self) -> Option<&str> {
        self.0.bookmark.as_deref()
    }

    /// The number of records.
    pub fn len(&self) -> u64 {
        self.0.records()
    }

    /// Whether there are no records.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// All records in order of id. The index is read and sorted, within `resources`, before the
    /// first is returned.
    ///
    /// # Errors
    ///
    /// [`Damaged`](crate::ErrorKind::Damaged) or [`Io`](crate::ErrorKind::Io) if a file cannot be
    /// read or a temporary one written. [`InvalidOption`](crate::ErrorKind::InvalidOption) if the
    /// memory is too little, and [`Stopped`](crate::ErrorKind::Stopped) on request.
    pub fn records(&self, resources: &Resources) -> Result<Records> {
        self.records_where(&Filter::new(), resources)
    }

    /// As [`Snapshot::records`], for those that pass `filter`.
    ///
    /// # Errors
    ///
    /// Those of [`Snapshot::records`] and of [`Snapshot::get_where`].
    pub fn records_where(&self, filter: &Filter, resources: &Resources) -> Result<Records> {
        let workspace = &self.0.directory.reader_workspace(&resources.0)?;
        self.0.sorted_entries(filter, workspace).map(|entries| Records(Some(entries)))
    }

    /// Checks every checksum, and that the structures agree with the records. The error names the
    /// first damaged file and place.
    ///
    /// # Errors
    ///
    /// [`Damaged`](crate::ErrorKind::Damaged) for what it finds, and [`Io`](crate::ErrorKind::Io)
    /// if a file cannot be read. [`InvalidOption`](crate::ErrorKind::InvalidOption) if the memory
    /// is too little, and [`Stopped`](crate::ErrorKind::Stopped) on request.
    pub fn verify(&self, resources: &Resources) -> Result<()> {
        self.0.verify(&resources.0)
    }

    /// Writes this state as a new index in the directory `path`, while any writer goes on.
    ///
    /// # Errors
    ///
    /// [`AlreadyExists`](crate::ErrorKind::AlreadyExists) if the path holds an index, the remains
    /// of one, or anything else. [`Locked`](crate::ErrorKind::Locked) if a build is writing there.
    /// [`Damaged`](crate::ErrorKind::Damaged) if this index is, and [`Io`](crate::ErrorKind::Io) if
    /// the copy cannot be written. Nothing is left of a copy that failed.
    pub fn backup(&self, path: impl AsRef<Path>) -> Result<()> {
        self.backup_with(path, &Resources::new())
    }

    /// As [`Snapshot::backup`], and heeds [`Resources::stop_on`].
    ///
    /// # Errors
    ///
    /// As [`Snapshot::backup`], or [`Stopped`](crate::ErrorKind::Stopped).
    pub fn backup_with(&self, path: impl AsRef<Path>, resources: &Resources) -> Result<()> {
        self.0.back_up(&Directory::on_disk(path.as_ref()), &resources.0)
    }

    /// What the index holds. No file is read for it.
    pub fn summary(&self) -> Summary {
        Summary::of(&self.0)
    }
}

/// The records of a [`Snapshot`], in order of id. The iterator ends after an error.
///
/// ```
/// use editdex::{Index, Resources};
///
/// let index = Index::in_memory()?;
/// index.writer()?.apply(["one", "two"].into_iter().collect())?;
/// for record in index.snapshot().records(&Resources::new())? {
///     println!("{}", record?.text);
/// }
/// # Ok::<(), editdex::Error>(())
/// ```
pub struct Records(pub(crate) Option<SortedEntries>);

impl Iterator for Records {
    type Item = Result<Record>;

    fn next(&mut self) -> Option<Result<Record>> {
        let next = self.0.as_mut()?.next().map(|entry| entry.map(|entry| entry.to_record()));
        next.inspect_err(|_| self.0 = None).transpose()
    }
}

impl fmt::Debug for Records {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Records").finish_non_exhaustive()
    }
}
