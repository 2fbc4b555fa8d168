//! An open index.

use std::fmt;
use std::path::Path;
use std::sync::Arc;

use crate::api::resources::Resources;
use crate::api::snapshot::{Records, Snapshot};
use crate::io::{BlockCache, ReadMode};
use crate::model::error::Result;
use crate::model::query::Query;
use crate::model::record::{Hit, Loss, Record};
use crate::store::{Directory, LatestState, State, salvage};

/// How to read an index.
///
/// ```
/// # let directory = tempfile::tempdir().unwrap();
/// # let path = directory.path().join("words.edx");
/// # editdex::Index::create(&path)?;
/// let index = editdex::OpenOptions::new().cached(64 << 20).open(&path)?;
/// # Ok::<(), editdex::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct OpenOptions {
    cache: Option<usize>,
    schedule: bool,
}

impl Default for OpenOptions {
    fn default() -> Self {
        Self { cache: None, schedule: true }
    }
}

impl OpenOptions {
    /// Maps the files into memory, which is fastest.
    pub fn new() -> Self {
        Self::default()
    }

    /// Reads the files through a cache of `bytes`, shared by all threads, and maps nothing. Memory
    /// is then predictable, and a failing disk gives an error rather than a signal.
    #[must_use]
    pub fn cached(self, bytes: usize) -> Self {
        Self { cache: Some(bytes), ..self }
    }

    /// With `false`, blocks are read one at a time rather than in batches. It is for comparison.
    #[must_use]
    pub fn schedule(self, schedule: bool) -> Self {
        Self { schedule, ..self }
    }

    /// Opens the index in the directory `path`. It needs no permission to write.
    ///
    /// The path is resolved now: a later change of the working directory does not affect the index.
    ///
    /// # Errors
    ///
    /// [`NotAnIndex`](crate::ErrorKind::NotAnIndex) if the path holds none, and
    /// [`NewerFormat`](crate::ErrorKind::NewerFormat) if a later release wrote it.
    /// [`Damaged`](crate::ErrorKind::Damaged) or [`Io`](crate::ErrorKind::Io) if a file cannot be
    /// read.
    pub fn open(&self, path: impl AsRef<Path>) -> Result<Index> {
        self.open_in(&Directory::on_disk(path.as_ref()))
    }

    pub(crate) fn open_in(&self, directory: &Directory) -> Result<Index> {
        Ok(Index { latest: Arc::new(LatestState::new(State::open(directory, &self.read_mode())?)) })
    }

    /// Reads all that can be read of an index that may be damaged, and tells what cannot. It
    /// changes nothing. Nothing must be writing to the index.
    ///
    /// # Errors
    ///
    /// [`NotAnIndex`](crate::ErrorKind::NotAnIndex) or [`Damaged`](crate::ErrorKind::Damaged) if
    /// there is neither a manifest nor a data file, and
    /// [`NewerFormat`](crate::ErrorKind::NewerFormat) if a later release wrote the index.
    /// [`InvalidOption`](crate::ErrorKind::InvalidOption) if the memory is too little, and
    /// [`Stopped`](crate::ErrorKind::Stopped) on request. Other damage is a [`Loss`], not an error.
    pub fn salvage(
        &self,
        path: impl AsRef<Path>,
        resources: &Resources,
    ) -> Result<(Records, Vec<Loss>)> {
        let directory = Directory::on_disk(path.as_ref());
        let (entries, losses) = salvage(&directory, &self.read_mode(), &resources.0)?;
        Ok((Records(Some(entries)), losses))
    }

    pub(super) fn read_mode(&self) -> ReadMode {
        let cache = self.cache.map(|bytes| Arc::new(BlockCache::new(bytes)));
        ReadMode { cache, schedule: self.schedule }
    }
}

/// An open index. It is cheap to clone, and any number of threads may search it at once.
///
/// ```
/// use editdex::{Index, Query};
///
/// # let directory = tempfile::tempdir().unwrap();
/// # let path = directory.path().join("words.edx");
/// Index::create(&path)?.writer()?.apply(["receive"].into_iter().collect())?;
///
/// let index = Index::open(&path)?;
/// let searching = std::thread::spawn(move || index.search(&Query::new("recieve")));
/// assert_eq!(searching.join().unwrap()?[0].distance, 2);
/// # Ok::<(), editdex::Error>(())
/// ```
#[derive(Clone)]
pub struct Index {
    pub(crate) latest: Arc<LatestState>,
}

impl fmt::Debug for Index {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Index").field(&self.latest.get().directory.path()).finish()
    }
}

impl Index {
    /// Opens the index in the directory `path`, with the default [`OpenOptions`]. It reads headers,
    /// tombstones and the log, but no records.
    ///
    /// # Errors
    ///
    /// As [`OpenOptions::open`].
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        OpenOptions::new().open(path)
    }

    /// The present state, which stays as it is for as long as it is held.
    ///
    /// It has every batch of this index's own [`Writer`](crate::Writer), and those of other processes up to the
    /// last [`Index::reload`].
    pub fn snapshot(&self) -> Snapshot {
        Snapshot(self.latest.get())
    }

    /// Catches up with other writers, and tells whether anything had changed. It reads the
    /// manifest and what is new, and never waits for a writer. If the index was opened through a
    /// symbolic link that now points elsewhere, it becomes the index that is there.
    ///
    /// # Errors
    ///
    /// As [`OpenOptions::open`], and [`Locked`](crate::ErrorKind::Locked) if such a link has changed
    /// while this index has a writer open. The index then keeps the state that it had.
    pub fn reload(&self) -> Result<bool> {
        self.latest.reload()
    }

    /// [`Snapshot::search`] on the present state.
    ///
    /// # Errors
    ///
    /// As [`Snapshot::search`].
    pub fn search(&self, query: &Query) -> Result<Vec<Hit>> {
        self.snapshot().search(query)
    }

    /// [`Snapshot::get`] on the present state.
    ///
    /// # Errors
    ///
    /// As [`Snapshot::get`].
    pub fn get(&self, id: u64) -> Result<Option<Record>> {
        self.snapshot().get(id)
    }
}
