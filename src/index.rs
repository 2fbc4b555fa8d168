//! An open index.

use std::path::Path;
use std::sync::Arc;

use crate::error::Result;
use crate::query::Query;
use crate::record::{Hit, Record};
use crate::snapshot::Snapshot;
use crate::storage::{BlockCache, ReadMode};
use crate::store::{Directory, State};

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
        self.open_in(Directory::on_disk(path.as_ref()))
    }

    pub(crate) fn open_in(&self, directory: Directory) -> Result<Index> {
        let cache = self.cache.map(|bytes| Arc::new(BlockCache::new(bytes)));
        let state = State::open(directory, &ReadMode { cache, schedule: self.schedule })?;
        Ok(Index { state: Arc::new(state) })
    }
}

/// An open index. It is cheap to clone, and any number of threads may search it at once.
#[derive(Clone, Debug)]
pub struct Index {
    state: Arc<State>,
}

impl Index {
    /// Opens the index in the directory `path`, with the default [`OpenOptions`]. It reads only
    /// headers, however large the index is.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        OpenOptions::new().open(path)
    }

    /// The present state, which stays as it is for as long as it is held.
    pub fn snapshot(&self) -> Snapshot {
        Snapshot(Arc::clone(&self.state))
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
