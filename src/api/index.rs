//! An open index.

use std::fmt;
use std::path::Path;
use std::sync::Arc;

use crate::api::builder::BuildOptions;
use crate::api::resources::Resources;
use crate::api::snapshot::{Records, Snapshot};
use crate::api::writer::{WriteOptions, Writer};
use crate::io::{BlockCache, ReadMode};
use crate::model::error::Result;
use crate::model::query::Query;
use crate::model::record::{Hit, Loss, Record};
use crate::store::{Directory, Latest, State, salvage};

/// How to read an index.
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
    pub fn open(&self, path: impl AsRef<Path>) -> Result<Index> {
        self.open_in(&Directory::on_disk(path.as_ref()))
    }

    pub(crate) fn open_in(&self, directory: &Directory) -> Result<Index> {
        Ok(Index { latest: Arc::new(Latest::new(State::open(directory, &self.mode())?)) })
    }

    /// Reads all that can be read of an index that may be damaged, and tells what cannot. It
    /// changes nothing. Nothing must be writing to the index.
    pub fn salvage(
        &self,
        path: impl AsRef<Path>,
        resources: &Resources,
    ) -> Result<(Records, Vec<Loss>)> {
        let directory = Directory::on_disk(path.as_ref());
        let (entries, losses) = salvage(&directory, &self.mode(), &resources.0)?;
        Ok((Records(Some(entries)), losses))
    }

    fn mode(&self) -> ReadMode {
        let cache = self.cache.map(|bytes| Arc::new(BlockCache::new(bytes)));
        ReadMode { cache, schedule: self.schedule }
    }
}

/// An open index. It is cheap to clone, and any number of threads may search it at once.
#[derive(Clone)]
pub struct Index {
    pub(crate) latest: Arc<Latest>,
}

impl fmt::Debug for Index {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Index").field(&self.latest.get().directory.path()).finish()
    }
}

impl Index {
    /// Opens the index in the directory `path`, with the default [`OpenOptions`]. It reads headers,
    /// tombstones and the log, but no records.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        OpenOptions::new().open(path)
    }

    /// Creates an empty index in the directory `path`. [`BuildOptions`] offers more choices.
    pub fn create(path: impl AsRef<Path>) -> Result<Self> {
        BuildOptions::new().start(path)?.finish()
    }

    /// Creates an empty index that has no directory, and vanishes with its last handle.
    pub fn in_memory() -> Result<Self> {
        BuildOptions::new().start_in_memory()?.finish()
    }

    /// The present state, which stays as it is for as long as it is held.
    ///
    /// It has every batch of this index's own [`Writer`], and those of other processes up to the
    /// last [`Index::reload`].
    pub fn snapshot(&self) -> Snapshot {
        Snapshot(self.latest.get())
    }

    /// Catches up with other writers, and tells whether anything had changed. It reads the
    /// manifest and what is new, and never waits for a writer.
    pub fn reload(&self) -> Result<bool> {
        self.latest.reload()
    }

    /// Becomes the one writer of the index, with the default [`WriteOptions`].
    pub fn writer(&self) -> Result<Writer> {
        WriteOptions::new().open(self)
    }

    /// [`Snapshot::search`] on the present state.
    pub fn search(&self, query: &Query) -> Result<Vec<Hit>> {
        self.snapshot().search(query)
    }

    /// [`Snapshot::get`] on the present state.
    pub fn get(&self, id: u64) -> Result<Option<Record>> {
        self.snapshot().get(id)
    }
}
