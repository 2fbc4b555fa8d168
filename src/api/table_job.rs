//! The `match` and `dedupe` of the command line and the Python package. They are no promised API.

use crate::api::resources::Resources;
use crate::api::snapshot::Snapshot;
use crate::model::error::Result;
use crate::model::progress::{Observer, Progress};
use crate::search::matching::{self, Job, MatchOptions, MatchedRows, RowStore, Texts};
use crate::store::REFERENCE_INDEX;

/// Matches the rows of one table with those of another, or groups the near-duplicates of one.
///
/// ```
/// use editdex::Resources;
/// use editdex::fronts::{MatchOptions, TableJob};
///
/// let job = TableJob::new(MatchOptions::default(), &Resources::new())?;
/// let mut rows = job.texts();
/// rows.push(["Sons, Bolt &"], [])?;
/// let mut reference = job.texts();
/// reference.push(["Acme"], [])?;
/// reference.push(["Bolt & Sons"], [])?;
/// let line = job.match_table(rows, reference)?.next_line()?;
/// assert_eq!(line.and_then(|line| line.partner).map(|it| (it.id, it.ratio)), Some((1, 0.0)));
/// # Ok::<(), editdex::Error>(())
/// ```
pub struct TableJob(Job);

impl TableJob {
    /// Starts a job that stays within `resources`, with up to two [`Texts`] and two [`RowStore`]s.
    ///
    /// # Errors
    ///
    /// [`InvalidOption`](crate::ErrorKind::InvalidOption) for options that do not go together, or
    /// too little memory.
    pub fn new(options: MatchOptions, resources: &Resources) -> Result<Self> {
        Job::new(options, &resources.0).map(Self)
    }

    /// Calls `observer` now and then while the reference is indexed and searched.
    #[must_use]
    pub fn on_progress(self, observer: impl Fn(Progress) + Send + Sync + 'static) -> Self {
        Self(Job { observer: Some(Observer::new(observer)), ..self.0 })
    }

    /// An empty table.
    pub fn texts(&self) -> Texts {
        Texts::new(&self.0.workspace)
    }

    /// A place for the cells of a table, until its result is written.
    pub fn row_store(&self) -> RowStore {
        RowStore::new(&self.0.workspace, matching::ROW_BYTES)
    }

    /// The bytes of the job's memory that are left for the blocks of an index.
    pub fn memory_for_index(&self) -> usize {
        self.0.workspace.bytes(REFERENCE_INDEX)
    }

    /// Finds the partners of `rows` in `reference`.
    ///
    /// # Errors
    ///
    /// [`Io`](crate::ErrorKind::Io) if a temporary file cannot be written, and
    /// [`Stopped`](crate::ErrorKind::Stopped) on request.
    pub fn match_table(&self, rows: Texts, reference: Texts) -> Result<MatchedRows> {
        matching::match_table(&self.0, rows, reference)
    }

    /// Refuses at once what [`TableJob::match_index`] would refuse only after the rows were read.
    ///
    /// # Errors
    ///
    /// [`InvalidOption`](crate::ErrorKind::InvalidOption) if the index has another fold or lacks a
    /// `same` column, and [`Unsupported`](crate::ErrorKind::Unsupported) if it lacks the words.
    pub fn check_index(&self, index: &Snapshot) -> Result<()> {
        matching::metric_for(&self.0, &index.0).map(drop)
    }

    /// Finds the partners of `rows` among the records of `index`.
    ///
    /// # Errors
    ///
    /// Those of [`TableJob::match_table`], [`TableJob::check_index`] and [`Snapshot::search`].
    pub fn match_index(&self, rows: Texts, index: &Snapshot) -> Result<MatchedRows> {
        matching::match_index(&self.0, rows, &index.0)
    }

    /// Finds the first row of the group of each of `rows`.
    ///
    /// # Errors
    ///
    /// As [`TableJob::match_table`].
    pub fn dedupe(&self, rows: Texts) -> Result<MatchedRows> {
        matching::dedupe(&self.0, rows)
    }
}
