//! Changes an index in atomic, durable batches.

use std::fmt;
use std::sync::Arc;

use crate::api::batch::Batch;
use crate::api::index::Index;
use crate::api::resources::Resources;
use crate::api::transaction::Transaction;
use crate::model::error::{Error, Result};
use crate::model::progress::{Observer, Progress};
use crate::store::{
    Applied, IndexWriter, SharedWordCounts, StagedBatch, WordCounting, WriteSettings, WriterStats,
};

/// How to write to an index.
///
/// ```
/// use editdex::{Index, Resources, WriteOptions};
///
/// let index = Index::in_memory()?;
/// let options = WriteOptions::new().wait(true).resources(Resources::new().memory(64 << 20));
/// options.open(&index)?.apply(["new"].into_iter().collect())?;
/// # Ok::<(), editdex::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
pub struct WriteOptions(pub(crate) WriteSettings);

/// When a batch is safe from a power cut. A batch is atomic under either.
///
/// ```
/// use editdex::{Batch, Durability, Index, WriteOptions};
///
/// let index = Index::in_memory()?;
/// let mut writer = WriteOptions::new().durability(Durability::Unsynced).open(&index)?;
/// for text in ["one", "two"] {
///     writer.apply(Batch::new().insert(text))?;
/// }
/// writer.sync()?; // one sync for both batches
/// # Ok::<(), editdex::Error>(())
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Durability {
    /// When the call that applies it returns.
    #[default]
    Synced,
    /// After [`Writer::sync`] or [`Writer::close`]. Until then it survives the death of the
    /// process, but a crash of the machine may take the latest batches back.
    Unsynced,
}

impl WriteOptions {
    /// Syncs every batch, does not wait for another writer, and has the default [`Resources`].
    pub fn new() -> Self {
        Self::default()
    }

    /// With `true`, waits for another writer to finish, rather than failing at once.
    /// [`Resources::stop_on`] ends the wait. A thread must not wait for a writer that it holds itself.
    #[must_use]
    pub fn wait(mut self, wait: bool) -> Self {
        self.0.wait = wait;
        self
    }

    /// Chooses when batches are synced.
    #[must_use]
    pub fn durability(mut self, durability: Durability) -> Self {
        self.0.sync = durability == Durability::Synced;
        self
    }

    /// Bounds what large batches, flushes and merges use, between them.
    #[must_use]
    pub fn resources(mut self, resources: Resources) -> Self {
        self.0.budget = resources.0;
        self
    }

    /// Calls `observer` now and then while a call waits for a large part to be written.
    #[must_use]
    pub fn on_progress(mut self, observer: impl Fn(Progress) + Send + Sync + 'static) -> Self {
        self.0.observer = Some(Observer::new(observer));
        self
    }

    /// Becomes the one writer of `index`. Its batches show in `index` and its clones at once.
    ///
    /// # Errors
    ///
    /// [`Locked`](crate::ErrorKind::Locked) if another writer has the index.
    /// [`Io`](crate::ErrorKind::Io) if the directory cannot be written, and those of
    /// [`Index::reload`]. [`InvalidOption`](crate::ErrorKind::InvalidOption) if the memory is too
    /// little, and [`Stopped`](crate::ErrorKind::Stopped) on request.
    pub fn open(self, index: &Index) -> Result<Writer> {
        IndexWriter::open(Arc::clone(&index.latest), self.0).map(Writer)
    }
}

impl Index {
    /// Becomes the one writer of the index, with the default [`WriteOptions`].
    ///
    /// # Errors
    ///
    /// As [`WriteOptions::open`].
    pub fn writer(&self) -> Result<Writer> {
        WriteOptions::new().open(self)
    }
}

/// What [`Writer::compact_with`] adds to an index. The structures that it has already stay.
///
/// ```
/// use editdex::{Batch, CompactOptions, Index, Record};
///
/// let index = Index::in_memory()?;
/// let mut writer = index.writer()?;
/// writer.apply(Batch::new().insert(Record::new("Wien").column("country", "AT")))?;
/// writer.compact_with(&CompactOptions::new().filter_columns(["country"]))?;
/// assert_eq!(index.snapshot().summary().filter_columns, ["country"]);
/// # Ok::<(), editdex::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
pub struct CompactOptions {
    trie: bool,
    lookup_edits: Option<u32>,
    filter_columns: Vec<String>,
    words: bool,
    shared_word_counts: Option<Arc<SharedWordCounts>>,
}

impl CompactOptions {
    /// Adds nothing.
    pub fn new() -> Self {
        Self::default()
    }

    /// With `true`, adds a trie, as [`BuildOptions::trie`](crate::BuildOptions::trie) does.
    #[must_use]
    pub fn trie(self, trie: bool) -> Self {
        Self { trie, ..self }
    }

    /// Adds hash tables, as [`BuildOptions::lookup_edits`](crate::BuildOptions::lookup_edits) does, in place of any earlier ones.
    #[must_use]
    pub fn lookup_edits(self, edits: u32) -> Self {
        Self { lookup_edits: Some(edits), ..self }
    }

    /// With `true`, adds a word index, as [`BuildOptions::words`](crate::BuildOptions::words) does,
    /// or counts the words again in an index that has one.
    #[must_use]
    pub fn words(self, words: bool) -> Self {
        Self { words, ..self }
    }

    /// As [`CompactOptions::words`], with the counts of all the shards of an index.
    #[doc(hidden)]
    #[must_use]
    pub fn shared_word_counts(self, counts: SharedWordCounts) -> Self {
        Self { shared_word_counts: Some(counts.into()), ..self }
    }

    /// Adds filter columns, as [`BuildOptions::filter_columns`](crate::BuildOptions::filter_columns)
    /// does.
    #[must_use]
    pub fn filter_columns(self, names: impl IntoIterator<Item: Into<String>>) -> Self {
        Self { filter_columns: names.into_iter().map(Into::into).collect(), ..self }
    }
}

/// The one writer of an index. It holds a lock of the operating system until it is dropped.
///
/// ```
/// # fn main() -> editdex::Result<()> {
/// use editdex::{Batch, Index, Query, Record};
///
/// let index = Index::in_memory()?;
/// let mut writer = index.writer()?;
/// writer.apply(Batch::new().insert(Record::new("relieve").id(7)))?;
/// writer.apply(Batch::new().delete(7).insert("retrieve"))?;
/// assert_eq!(index.search(&Query::new("recieve"))?[0].id, 8);
/// writer.close()
/// # }
/// ```
///
/// If a write fails, the batch is there whole or not at all, and every later call fails too.
/// Drop the writer and open another to go on. A record that is past a limit is no such failure.
pub struct Writer(pub(super) IndexWriter);

impl Writer {
    /// Applies `batch`. When it returns, the batch is durable and shows in new snapshots.
    ///
    /// # Errors
    ///
    /// [`Limit`](crate::ErrorKind::Limit) if a record, a text or the bookmark is too large,
    /// [`MissingKey`](crate::ErrorKind::MissingKey) or [`KeyConflict`](crate::ErrorKind::KeyConflict) for the
    /// unique column, and [`InvalidOption`](crate::ErrorKind::InvalidOption) for a filter or an update that cannot
    /// work. After those nothing has changed, and the writer can go on.
    ///
    /// [`Io`](crate::ErrorKind::Io), [`Damaged`](crate::ErrorKind::Damaged) or [`Stopped`](crate::ErrorKind::Stopped) if
    /// this write or an earlier one failed, a flush or a merge included. [`Io`](crate::ErrorKind::Io) also in a
    /// process forked from the one that opened the writer.
    pub fn apply(&mut self, batch: Batch) -> Result<Applied> {
        let mut transaction = self.transaction();
        batch.stage_in(&mut transaction)?;
        transaction.commit()
    }

    /// Starts a batch that need not fit in memory, and that tells the id of each record.
    pub fn transaction(&mut self) -> Transaction<'_> {
        Transaction(StagedBatch::new(&mut self.0))
    }

    /// Makes all batches so far durable. Only [`Durability::Unsynced`] needs it.
    ///
    /// # Errors
    ///
    /// [`Io`](crate::ErrorKind::Io) if the log cannot be synced, or the error of an earlier batch.
    pub fn sync(&mut self) -> Result<()> {
        self.0.sync()
    }

    /// Moves all that the log holds into the data files now. That otherwise happens in the background,
    /// whenever the log is full. An index without a log opens a little sooner.
    ///
    /// # Errors
    ///
    /// As [`Writer::compact`].
    pub fn flush(&mut self) -> Result<()> {
        self.0.flush()
    }

    /// What this writer has done.
    pub fn stats(&self) -> WriterStats {
        self.0.stats()
    }

    /// Rewrites the index as a build of its records would leave it: smallest and fastest.
    ///
    /// # Errors
    ///
    /// [`Io`](crate::ErrorKind::Io), [`Damaged`](crate::ErrorKind::Damaged) or
    /// [`Stopped`](crate::ErrorKind::Stopped), as for [`Writer::apply`]. No record is lost.
    pub fn compact(&mut self) -> Result<()> {
        self.compact_with(&CompactOptions::new())
    }

    /// Compacts the index and gives it a trie, as [`BuildOptions::trie`](crate::BuildOptions::trie)
    /// would have. That takes it to format 2.
    ///
    /// # Errors
    ///
    /// As [`Writer::compact`], and [`InvalidOption`](crate::ErrorKind::InvalidOption) for a
    /// Bed-tree.
    pub fn compact_with_trie(&mut self) -> Result<()> {
        self.compact_with(&CompactOptions::new().trie(true))
    }

    /// Compacts the index and adds structures to it, in one atomic step. A trie takes an index
    /// to format 2, and filter columns, words or lookup tables to format 3. Older releases then refuse to open it.
    ///
    /// # Errors
    ///
    /// As [`Writer::compact`], and [`InvalidOption`](crate::ErrorKind::InvalidOption) for a trie or lookup
    /// tables on a Bed-tree, lookup edits other than 1 or 2, or a column that the index lacks.
    pub fn compact_with(&mut self, options: &CompactOptions) -> Result<()> {
        let counting = match &options.shared_word_counts {
            Some(counts) => WordCounting::Shared(counts),
            None if options.words => WordCounting::Count,
            None => WordCounting::Keep,
        };
        self.0.compact(options.trie, options.lookup_edits, &options.filter_columns, counting)
    }

    /// Syncs, waits for the flushes and merges that are due, and releases the lock. Dropping the writer does
    /// the same, but cannot report a failure.
    ///
    /// # Errors
    ///
    /// As [`Writer::sync`], or the error of a merge. The lock is released all the same. A merge that
    /// fails takes no batch back: if [`Writer::sync`] has succeeded, none is to be repeated.
    pub fn close(self) -> Result<()> {
        self.0.close()
    }

    /// As [`Writer::close`], but fails only if a batch may not be durable. Any other failure is
    /// returned for a warning.
    #[doc(hidden)]
    pub fn close_with_warning(mut self) -> Result<Option<Error>> {
        self.sync().map(|()| self.close().err())
    }
}

impl fmt::Debug for Writer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Writer").finish_non_exhaustive()
    }
}
