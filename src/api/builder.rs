//! Builds an index from a stream of records.

use std::fmt;
use std::path::Path;

use crate::api::index::{Index, OpenOptions};
use crate::api::resources::Resources;
use crate::api::snapshot::Snapshot;
use crate::model::bookmark::checked_bookmark;
use crate::model::error::Result;
use crate::model::layout::Layout;
use crate::model::progress::{Observer, Progress};
use crate::model::record::Record;
use crate::model::text::Fold;
use crate::store::{Build, Directory, IndexedColumns, Settings};
use crate::structures::hstree::Purpose;
use crate::structures::trie::TrieForm;

/// How to build an index.
///
/// ```
/// # fn main() -> editdex::Result<()> {
/// # let directory = tempfile::tempdir().unwrap();
/// # let path = directory.path().join("places.edx");
/// use editdex::{BuildOptions, Fold, Resources};
///
/// let options = BuildOptions::new().fold(Fold::CASE | Fold::ACCENTS);
/// let mut builder = options.resources(Resources::new().memory(256 << 20)).start(path)?;
/// builder.add("Łódź")?;
/// builder.finish()?;
/// # Ok(()) }
/// ```
#[derive(Clone, Debug, Default)]
pub struct BuildOptions {
    settings: Settings,
    unique_column: Option<String>,
    filter_columns: Vec<String>,
    bookmark: Option<String>,
    new_ids: bool,
    replace: bool,
    resources: Resources,
    observer: Option<Observer>,
    pub(super) purpose: Purpose,
}

impl BuildOptions {
    /// No folding, no replacing, and the default [`Resources`].
    pub fn new() -> Self {
        Self::default()
    }

    /// Sets the differences between texts that the index ignores.
    #[must_use]
    pub fn fold(mut self, fold: Fold) -> Self {
        self.settings.fold = fold;
        self
    }

    /// Chooses the structure that holds the records.
    #[must_use]
    pub fn layout(mut self, layout: Layout) -> Self {
        self.settings.layout = layout;
        self
    }

    /// Gives any tries the form that they have in format 1.
    #[cfg(test)]
    pub(crate) fn with_full_tries(mut self) -> Self {
        self.settings.trie = self.settings.trie.and(Some(TrieForm::Full));
        self
    }

    /// With `true`, adds a trie, which makes completion fast. It needs [`Layout::HsTree`], and
    /// makes the index format 2.
    #[must_use]
    pub fn trie(mut self, trie: bool) -> Self {
        self.settings.trie = trie.then_some(TrieForm::Compact);
        self
    }

    /// Adds hash tables, which make searches of short texts within so many `edits` several times faster.
    ///
    /// `edits` is 1 or 2, and 2 includes 1. The tables take up to 90 bytes for each text of up to 32 code
    /// points. They need [`Layout::HsTree`], and make the index format 3.
    ///
    /// ```
    /// use editdex::{BuildOptions, Query};
    ///
    /// let mut builder = BuildOptions::new().lookup_edits(2).start_in_memory()?;
    /// builder.add("receive")?;
    /// assert_eq!(builder.finish()?.search(&Query::new("recieve").max_edits(2))?[0].text, "receive");
    /// # Ok::<(), editdex::Error>(())
    /// ```
    #[must_use]
    pub fn lookup_edits(mut self, edits: u32) -> Self {
        self.settings.lookup_edits = Some(edits);
        self
    }

    /// With `true`, adds a word index, which [`Metric::Words`](crate::Metric::Words) needs.
    ///
    /// How rare each word is, is counted in the records of the build, and then stands still until
    /// [`CompactOptions::words`](crate::CompactOptions::words) counts again.
    ///
    /// ```
    /// use editdex::{BuildOptions, Fold, Metric, Query};
    ///
    /// let mut builder = BuildOptions::new().fold(Fold::LOOSE).words(true).start_in_memory()?;
    /// for name in ["Harbour Bakery Ltd", "Hartwell Motors Ltd", "Acme Ltd"] {
    ///     builder.add(name)?;
    /// }
    /// let query = Query::new("Motors, Hartwel").metric(Metric::Words);
    /// assert_eq!(builder.finish()?.search(&query)?[0].text, "Hartwell Motors Ltd");
    /// # Ok::<(), editdex::Error>(())
    /// ```
    #[must_use]
    pub fn words(mut self, words: bool) -> Self {
        self.settings.words = words;
        self
    }

    /// Makes the column called `name` the records' own key, such as a customer number.
    ///
    /// Every record must have a value in it. Writing a value that exists replaces that record, which
    /// keeps its id. A [`Filter`](crate::Filter) finds a record by its value at once.
    ///
    /// ```
    /// use editdex::{BuildOptions, Filter, Record};
    ///
    /// let mut builder = BuildOptions::new().unique_column("code").start_in_memory()?;
    /// builder.add(Record::new("Acme").column("code", "C-001"))?;
    /// assert_eq!(builder.add(Record::new("Acme Ltd").column("code", "C-001"))?, 1);
    /// let found = builder.finish()?.snapshot().get_where(&Filter::new().equals("code", "C-001"))?;
    /// assert_eq!(found[0].text, "Acme Ltd");
    /// # Ok::<(), editdex::Error>(())
    /// ```
    #[must_use]
    pub fn unique_column(self, name: impl Into<String>) -> Self {
        Self { unique_column: Some(name.into()), ..self }
    }

    /// Indexes the columns with these `names`, which makes a [`Filter`](crate::Filter) on them fast.
    #[must_use]
    pub fn filter_columns(self, names: impl IntoIterator<Item: Into<String>>) -> Self {
        Self { filter_columns: names.into_iter().map(Into::into).collect(), ..self }
    }

    /// Gives the index a first [bookmark](crate::Batch::bookmark), and so format 3.
    #[must_use]
    pub fn bookmark(self, text: impl Into<String>) -> Self {
        Self { bookmark: Some(text.into()), ..self }
    }

    /// With `true`, numbers all records afresh from 1, whatever ids they have.
    #[must_use]
    pub fn new_ids(self, new_ids: bool) -> Self {
        Self { new_ids, ..self }
    }

    /// Lets the build replace an index that is at the path, or one that has lost its manifest. The
    /// old index stays until the new one is complete. Anything else is never replaced.
    #[must_use]
    pub fn replace(self, replace: bool) -> Self {
        Self { replace, ..self }
    }

    /// Bounds the memory and the threads. The index has the same bytes whatever they are.
    #[must_use]
    pub fn resources(self, resources: Resources) -> Self {
        Self { resources, ..self }
    }

    /// Calls `observer` now and then during [`Builder::finish`].
    #[must_use]
    pub fn on_progress(self, observer: impl Fn(Progress) + Send + Sync + 'static) -> Self {
        Self { observer: Some(Observer::new(observer)), ..self }
    }

    /// Starts to build an index in the directory `path`, which is created if need be.
    ///
    /// # Errors
    ///
    /// [`AlreadyExists`](crate::ErrorKind::AlreadyExists) if the path holds something that the
    /// build may not replace, and [`Locked`](crate::ErrorKind::Locked) if another writer has it.
    /// [`InvalidOption`](crate::ErrorKind::InvalidOption) for options that do not go together, or
    /// too little memory, and [`Limit`](crate::ErrorKind::Limit) for too long a bookmark. [`Io`](crate::ErrorKind::Io) if the directory cannot be written.
    pub fn start(self, path: impl AsRef<Path>) -> Result<Builder> {
        self.start_in(Directory::on_disk(path.as_ref()))
    }

    /// Starts to build an index that lives in memory, and vanishes with its last handle.
    ///
    /// # Errors
    ///
    /// [`InvalidOption`](crate::ErrorKind::InvalidOption) for options that do not go together, or
    /// too little memory.
    pub fn start_in_memory(self) -> Result<Builder> {
        self.start_in(Directory::in_memory())
    }

    pub(crate) fn start_in(self, directory: Directory) -> Result<Builder> {
        let columns = IndexedColumns::new(self.unique_column.as_deref(), &self.filter_columns);
        let bookmark = self.bookmark.as_deref().map(checked_bookmark).transpose()?;
        let is_format_3 = !columns.is_empty()
            || self.settings.words
            || self.settings.lookup_edits.is_some()
            || bookmark.is_some();
        let settings = Settings { columns, is_format_3, ..self.settings };
        let mut build =
            Build::start(&directory, settings, self.replace, self.purpose, &self.resources.0)?;
        build.bookmark = bookmark;
        if self.new_ids {
            build.admission.ignore_ids();
        }
        Ok(Builder { build, directory, observer: self.observer })
    }
}

impl Index {
    /// Creates an empty index in the directory `path`. [`BuildOptions`] offers more choices.
    ///
    /// # Errors
    ///
    /// As [`BuildOptions::start`].
    pub fn create(path: impl AsRef<Path>) -> Result<Self> {
        BuildOptions::new().start(path)?.finish()
    }

    /// Creates an empty index that has no directory, and vanishes with its last handle.
    ///
    /// # Errors
    ///
    /// [`Io`](crate::ErrorKind::Io) if the system refuses a thread.
    pub fn in_memory() -> Result<Self> {
        BuildOptions::new().start_in_memory()?.finish()
    }
}

/// A build under way. The index appears when [`Builder::finish`] succeeds; a builder that is
/// dropped leaves things as they were.
///
/// ```
/// use editdex::{Builder, Record};
///
/// # let directory = tempfile::tempdir().unwrap();
/// # let path = directory.path().join("firms.edx");
/// let mut builder = Builder::new(&path)?;
/// assert_eq!(builder.add("Acme")?, 1);
/// builder.add(Record::new("Bolt & Sons").id(70).column("country", "GB"))?;
/// assert_eq!(builder.finish()?.snapshot().len(), 2);
/// # Ok::<(), editdex::Error>(())
/// ```
pub struct Builder {
    pub(super) build: Build,
    directory: Directory,
    observer: Option<Observer>,
}

impl Builder {
    /// Starts to build an index in the directory `path`, with the default [`BuildOptions`].
    ///
    /// # Errors
    ///
    /// As [`BuildOptions::start`].
    pub fn new(path: impl AsRef<Path>) -> Result<Self> {
        BuildOptions::new().start(path)
    }

    /// Adds a record, or replaces the one that has its id or its value in the unique column, and
    /// returns the id.
    ///
    /// # Errors
    ///
    /// [`Limit`](crate::ErrorKind::Limit) if the text, the payload or the columns are too large, or
    /// no id is left, and [`MissingKey`](crate::ErrorKind::MissingKey). The build can go on after
    /// those, but not after [`KeyConflict`](crate::ErrorKind::KeyConflict),
    /// [`Io`](crate::ErrorKind::Io), for a temporary file, or [`Stopped`](crate::ErrorKind::Stopped).
    pub fn add(&mut self, record: impl Into<Record>) -> Result<u64> {
        self.build.add(&record.into())
    }

    /// Adds all records of another index, and so merges what was built apart. Its fold, its structures
    /// and its bookmark are not taken over.
    ///
    /// From here on, a record whose id is in use is refused, unless it replaces that record by the unique
    /// column or [`BuildOptions::new_ids`] is set. Without a unique column, every id up to the highest that
    /// [`Builder::add`] has given before the first index counts as in use.
    ///
    /// ```
    /// use editdex::{Batch, BuildOptions, Index};
    ///
    /// let mut builder = BuildOptions::new().new_ids(true).start_in_memory()?;
    /// for text in ["north", "south"] {
    ///     let shard = Index::in_memory()?;
    ///     shard.writer()?.apply(Batch::new().insert(text))?;
    ///     builder.add_index(&shard.snapshot())?;
    /// }
    /// assert_eq!(builder.finish()?.get(2)?.unwrap().text, "south");
    /// # Ok::<(), editdex::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// [`KeyConflict`](crate::ErrorKind::KeyConflict) for such an id, and those of [`Builder::add`] and of
    /// [`Snapshot::records`]. Only some of the records have then been added, so drop the builder.
    pub fn add_index(&mut self, index: &Snapshot) -> Result<()> {
        self.build.add_state(&index.0)
    }

    /// Writes the index, makes it durable, and opens it.
    ///
    /// # Errors
    ///
    /// [`Io`](crate::ErrorKind::Io) if the index cannot be written,
    /// [`Stopped`](crate::ErrorKind::Stopped) on request, or the error that ended an earlier
    /// [`Builder::add`]. The path then holds what it did before, or the whole new index.
    pub fn finish(self) -> Result<Index> {
        self.finish_and_open(&OpenOptions::new())
    }

    pub(super) fn finish_and_open(self, options: &OpenOptions) -> Result<Index> {
        self.build.finish(self.observer.as_ref())?;
        options.open_in(&self.directory)
    }
}

impl fmt::Debug for Builder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Builder").finish_non_exhaustive()
    }
}
