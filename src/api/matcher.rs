//! Matches the rows of one table with those of another, and groups the near-duplicates of one.

use std::fmt;
use std::sync::Arc;

use crate::api::resources::Resources;
use crate::api::snapshot::Snapshot;
use crate::io::FrameSpool;
use crate::model::error::Result;
use crate::model::match_note::MatchNote;
use crate::model::matched_row::MatchedRow;
use crate::model::metric::Metric;
use crate::model::progress::{Observer, Progress};
use crate::model::ratio::Ratio;
use crate::model::text::Fold;
use crate::search::matching::{
    Filler, MatchJob, MatchTerms, MatchedRows, OnNote, REFERENCE_BLOCKS, ROW_BYTES, SameForm, Table,
};

/// How a [`Matcher`] compares rows. The defaults are those of `editdex match` and `editdex dedupe`.
#[derive(Clone, Debug, Default)]
#[must_use = "options do nothing until they are started"]
pub struct MatchOptions {
    pub(crate) terms: MatchTerms,
    pub(crate) resources: Resources,
    observer: Option<Observer>,
    on_note: Option<OnNote>,
}

impl MatchOptions {
    /// Compares texts by their words, under [`Fold::LOOSE`], and gives each row one partner.
    pub fn new() -> Self {
        Self::default()
    }

    /// Compares texts by `metric`. The default is [`Metric::Words`], or [`Metric::Levenshtein`] for an
    /// index that has no words.
    pub fn metric(mut self, metric: Metric) -> Self {
        self.terms.metric = Some(metric);
        self
    }

    /// Ignores the differences of `fold`. An index brings its own, and refuses any other.
    pub fn fold(mut self, fold: Fold) -> Self {
        self.terms.fold = Some(fold);
        self
    }

    /// Pairs no rows that are further apart than `ratio`. By default a match has no cut-off, and a
    /// dedupe has 0.1.
    pub fn max_ratio(mut self, ratio: Ratio) -> Self {
        self.terms.max_ratio = Some(ratio);
        self
    }

    /// Gives each row of a match up to `count` partners, the closest first.
    pub fn top(mut self, count: usize) -> Self {
        self.terms.top = Some(count);
        self
    }

    /// With `true`, a match takes pairs best first, and uses no row of the reference twice.
    pub fn one_to_one(mut self, one_to_one: bool) -> Self {
        self.terms.one_to_one = one_to_one;
        self
    }

    /// Pairs only rows that have the same value, after NFC, in each of these `columns`. An empty value
    /// agrees with none. A [`Table`] takes the values in this order, and an index must have columns of these names.
    pub fn same(mut self, columns: impl IntoIterator<Item: Into<String>>) -> Self {
        self.terms.same = columns.into_iter().map(Into::into).collect();
        self
    }

    /// With `true`, decides which rows are the same thing by a [score](crate::MatchedRow::score) from 0
    /// to 1, which needs no cut-off. It compares the cells of a row one by one as well as together, and
    /// learns from the tables what each column is worth. It takes neither a metric nor a ratio.
    ///
    /// Unlike a search, this is a heuristic, and will be wrong on some rows.
    ///
    /// ```
    /// # fn main() -> editdex::Result<()> {
    /// let matcher = editdex::MatchOptions::new().auto(true).start()?;
    /// let mut shops = matcher.table();
    /// shops.push(["Sun Field Dairy", "Flat 1, 2 Mill Lane"], [])?;
    /// shops.push(["Elm Bakery", "7 Castle Street"], [])?;
    /// shops.push(["Sunfield Dairy", ""], [])?;
    ///
    /// let groups = matcher.dedupe(shops)?.map(|line| Ok(line?.group()));
    /// assert_eq!(groups.collect::<editdex::Result<Vec<_>>>()?, [1, 2, 1]);
    /// # Ok(()) }
    /// ```
    pub fn auto(mut self, auto: bool) -> Self {
        self.terms.auto = auto;
        self
    }

    /// Under [`auto`](Self::auto), pairs no rows whose score is below `score`. The default is 0.5.
    pub fn min_score(mut self, score: f64) -> Self {
        self.terms.min_score = Some(score);
        self
    }

    /// Under [`auto`](Self::auto), lets no two partners, or rows of a group, conflict in these `columns`.
    /// Two cells agree if one is blank, or they are equal but for a typo, or one is short for the other.
    /// Their numbers must be equal. A [`Table`] takes the values after those of [`same`](Self::same).
    pub fn agree(mut self, columns: impl IntoIterator<Item: Into<String>>) -> Self {
        self.terms.agree = columns.into_iter().map(Into::into).collect();
        self
    }

    /// Under [`auto`](Self::auto), gives each line its [agreements](MatchedRows::agreements).
    pub fn explain(mut self, explain: bool) -> Self {
        self.terms.explain = explain;
        self
    }

    /// Under [`auto`](Self::auto), compares the cells of a row with these `columns` of an index, where
    /// `text` is a record's text. Without them, only whole texts are compared.
    pub fn index_columns(mut self, columns: impl IntoIterator<Item: Into<String>>) -> Self {
        self.terms.index_columns = columns.into_iter().map(Into::into).collect();
        self
    }

    /// Compares `same` values in the form that `by_type` gives them, where it gives one. It takes the
    /// position of their column.
    #[doc(hidden)]
    pub fn same_form(
        mut self,
        by_type: impl Fn(usize, &str) -> Option<String> + Send + Sync + 'static,
    ) -> Self {
        self.terms.same_form = SameForm(Some(Arc::new(by_type)));
        self
    }

    /// Calls `tell` with each note, from any thread.
    #[doc(hidden)]
    pub fn on_note(self, tell: impl Fn(MatchNote) + Send + Sync + 'static) -> Self {
        Self { on_note: Some(OnNote(Arc::new(tell))), ..self }
    }

    /// Bounds the memory and the threads of a job with up to two tables.
    pub fn resources(self, resources: Resources) -> Self {
        Self { resources, ..self }
    }

    /// Calls `observer` now and then while the reference is indexed and searched.
    pub fn on_progress(self, observer: impl Fn(Progress) + Send + Sync + 'static) -> Self {
        Self { observer: Some(Observer::new(observer)), ..self }
    }

    /// Checks the options, and starts the threads.
    ///
    /// # Errors
    ///
    /// [`InvalidOption`](crate::ErrorKind::InvalidOption) if the count of partners is 0, or over 1 in a
    /// one-to-one match, or the memory is too little; or if the score is not from 0 to 1, or an option
    /// needs or excludes [`auto`](Self::auto). [`Io`](crate::ErrorKind::Io) if no temporary
    /// file can be made.
    pub fn start(self) -> Result<Matcher> {
        MatchJob::new(self.terms, &self.resources.0, self.observer, self.on_note).map(Matcher)
    }
}

/// Matches and deduplicates tables of any size, from [`MatchOptions::start`]. It takes each row's
/// text, and gives back the numbers of rows.
///
/// ```
/// # fn main() -> editdex::Result<()> {
/// let matcher = editdex::MatchOptions::new().start()?;
/// let mut invoices = matcher.table();
/// invoices.push(["Sons, Bolt &"], [])?;
/// let mut suppliers = matcher.table();
/// suppliers.push(["Acme"], [])?;
/// suppliers.push(["Bolt & Sons"], [])?;
///
/// for line in matcher.match_table(invoices, suppliers)? {
///     let line = line?;
///     assert_eq!((line.row, line.partner.map(|partner| partner.id)), (0, Some(1)));
/// }
/// # Ok(()) }
/// ```
pub struct Matcher(MatchJob);

impl Matcher {
    /// An empty table.
    pub fn table(&self) -> Table {
        self.0.table()
    }

    /// Finds the closest partners of `rows` in `reference`. Among equal ratios the text that is closest
    /// as written wins, and then the earlier row.
    ///
    /// # Errors
    ///
    /// [`Io`](crate::ErrorKind::Io) if a temporary file cannot be written, and
    /// [`Stopped`](crate::ErrorKind::Stopped) on request.
    pub fn match_table(&self, rows: Table, reference: Table) -> Result<MatchedRows> {
        self.0.match_table(rows, reference)
    }

    /// Finds the closest partners of `rows` among the records of `index`. Among texts that are equally
    /// close as written, the heavier record wins, and then the lower id.
    ///
    /// # Errors
    ///
    /// [`InvalidOption`](crate::ErrorKind::InvalidOption) if the index has another fold or lacks a
    /// `same` column, and [`Unsupported`](crate::ErrorKind::Unsupported) if it lacks the words.
    /// [`Damaged`](crate::ErrorKind::Damaged) or [`Io`](crate::ErrorKind::Io) if a file cannot be
    /// used, and [`Stopped`](crate::ErrorKind::Stopped) on request.
    pub fn match_index(&self, rows: Table, index: &Snapshot) -> Result<MatchedRows> {
        self.0.match_index(rows, &index.0)
    }

    /// Groups the near-duplicates among `rows`. A row's partner is the closest earlier first row of a
    /// group within the cut-off. A row without one starts a group, so groups do not chain. Equal rows
    /// share a group.
    ///
    /// With neither a metric nor a cut-off given, no group has two rows whose numbers conflict: that
    /// differ as sequences, or are in different words, as in `14A` and `14C`.
    ///
    /// # Errors
    ///
    /// [`Io`](crate::ErrorKind::Io) if a temporary file cannot be written, and
    /// [`Stopped`](crate::ErrorKind::Stopped) on request.
    pub fn dedupe(&self, rows: Table) -> Result<MatchedRows> {
        self.0.dedupe(rows)
    }

    /// Refuses at once the options that [`Matcher::match_index`] would refuse after the rows were read.
    #[doc(hidden)]
    pub fn check_index(&self, index: &Snapshot) -> Result<()> {
        self.0.check_index(&index.0)
    }

    /// A place within the job's memory for the cells of a table, until its result is written.
    #[doc(hidden)]
    pub fn row_store(&self) -> FrameSpool {
        FrameSpool::new(&self.0.workspace, ROW_BYTES)
    }

    /// Finds, within the job's memory, what fills the blanks of the rows that a dedupe keeps.
    #[doc(hidden)]
    pub fn filler(&self) -> Filler {
        Filler::new(&self.0.workspace)
    }

    /// Shows `visit` the line of each row of a dedupe's `result` that is not alone, and returns that
    /// result to be read again.
    #[doc(hidden)]
    pub fn preview<E: From<crate::Error>>(
        &self,
        result: MatchedRows,
        visit: impl FnMut(&MatchedRow) -> std::result::Result<(), E>,
    ) -> std::result::Result<MatchedRows, E> {
        result.preview(&self.0, visit)
    }

    /// The bytes of the job's memory that are left for the blocks of an index.
    #[doc(hidden)]
    pub fn memory_for_index(&self) -> usize {
        self.0.workspace.bytes(REFERENCE_BLOCKS)
    }
}

impl fmt::Debug for Matcher {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Matcher").field("terms", &self.0.terms).finish_non_exhaustive()
    }
}
