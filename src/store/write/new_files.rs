//! Files on their way into an index. They are removed again unless a commit is tried.

use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use crate::io::{BlockCache, BlockWriter, File, Lock, Percent, ReadMode, Stamp, Workspace};
use crate::model::error::{IoContext, Result};
use crate::store::index::directory::Directory;
use crate::store::index::file_names::FileKind;
use crate::store::index::log::LogWriter;
use crate::store::index::manifest::DataFile;
use crate::store::index::tombstones::Ordinals;

pub(crate) struct NewFiles {
    directory: Directory,
    lock: Arc<dyn Lock>,
    /// The counter that the writer and its merges all take their file numbers from.
    next_number: Arc<AtomicU64>,
    /// The numbers of the files in this set.
    made: Vec<u64>,
}

/// Files that a commit is about to name, and that must stay even if it fails.
pub(crate) struct ReleasedFiles {
    pub numbers: Vec<u64>,
    /// A number above all that have been handed out.
    pub next_number: u64,
}

impl NewFiles {
    pub fn new(directory: &Directory, lock: Arc<dyn Lock>, first_number: u64) -> Self {
        let next_number = Arc::new(first_number.into());
        Self { directory: directory.clone(), lock, next_number, made: Vec::new() }
    }

    /// An empty set that takes its numbers from the same counter.
    ///
    /// It fails if the directory has been replaced, so that no file is made in another index.
    pub fn another(&self) -> Result<Self> {
        self.check_lock()?;
        Ok(Self {
            directory: self.directory.clone(),
            lock: Arc::clone(&self.lock),
            next_number: Arc::clone(&self.next_number),
            made: Vec::new(),
        })
    }

    pub fn check_lock(&self) -> Result<()> {
        self.directory.check_lock(&*self.lock)
    }

    pub fn directory(&self) -> &Directory {
        &self.directory
    }

    fn number(&mut self) -> u64 {
        let number = self.next_number.fetch_add(1, Ordering::Relaxed);
        self.made.push(number);
        number
    }

    /// Creates a file, which `write` is to fill and sync.
    pub fn add(
        &mut self,
        kind: FileKind,
        write: impl FnOnce(Box<dyn File>, &Path) -> Result<Stamp>,
    ) -> Result<DataFile> {
        let number = self.number();
        let path = &self.directory.path_of(kind, number);
        let file = self.directory.files().create(path).doing("create it", path)?;
        Ok(DataFile { number, stamp: write(file, path)? })
    }

    /// Creates a sealed block file, which `write` is to fill and finish.
    pub fn add_sealed(
        &mut self,
        kind: FileKind,
        workspace: &Workspace,
        write: impl FnOnce(BlockWriter) -> Result<Stamp>,
    ) -> Result<DataFile> {
        self.add(kind, |file, path| write(BlockWriter::new(workspace, file, path)))
    }

    pub fn add_tombstones(&mut self, ordinals: &Ordinals) -> Result<DataFile> {
        let number = self.number();
        let bytes = ordinals.encode();
        self.directory.write_file(&self.directory.path_of(FileKind::Tombstones, number), &bytes)?;
        Ok(DataFile { number, stamp: Stamp::of(bytes.len() as u64, &bytes) })
    }

    pub fn add_log(&mut self) -> Result<LogWriter> {
        let number = self.number();
        LogWriter::create(&self.directory, number)
    }

    /// Hands the files over to a commit, so that they are no longer removed on a drop.
    pub fn release(mut self) -> Result<ReleasedFiles> {
        self.check_lock()?;
        let next_number = self.next_number.load(Ordering::Relaxed);
        Ok(ReleasedFiles { numbers: std::mem::take(&mut self.made), next_number })
    }
}

impl Drop for NewFiles {
    fn drop(&mut self) {
        if !self.made.is_empty() && self.lock.is_in_place() {
            self.directory.remove_files(|number| self.made.contains(&number));
        }
    }
}

/// The cache through which a new file is read to make further ones. It is read almost in order, so
/// a larger cache would gain nothing.
pub(super) const SOURCE_CACHE: Percent = Percent(10);
const LARGEST_SOURCE_CACHE: usize = 16 << 20;

/// Reads such a file through a cache, because a mapping would end up resident as a whole.
pub(crate) fn source_mode(workspace: &Workspace) -> ReadMode {
    let cache = BlockCache::new(workspace.bytes(SOURCE_CACHE).min(LARGEST_SOURCE_CACHE));
    ReadMode { cache: Some(cache.into()), schedule: true }
}
