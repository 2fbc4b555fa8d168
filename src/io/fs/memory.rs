//! A file system that lasts as long as the process, for an index that has no directory.
//!
//! Its names are in memory. The contents are too, or else in temporary files, for an index that may
//! be large but serves only one job. Nothing is left however the process ends, so nothing is synced.

use std::collections::{BTreeMap, HashSet};
use std::io::{self, ErrorKind};
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Condvar, Mutex, RwLock};

use super::seam::{File, FileSystem, Lock, Mapping};
use crate::model::poison::IgnorePoison;

/// Files by their whole path. Directories are not tracked: every one is taken to exist.
#[derive(Debug, Default)]
pub(crate) struct MemoryFileSystem {
    files: Mutex<BTreeMap<PathBuf, SharedFile>>,
    locks: Arc<Locks>,
    has_contents_on_disk: bool,
}

impl MemoryFileSystem {
    /// Keeps the bytes of each file in a temporary one, in the directory that its path names.
    pub fn with_contents_on_disk() -> Self {
        Self { has_contents_on_disk: true, ..Self::default() }
    }
}

/// The paths that are locked, and the signal that wakes those who wait for one.
#[derive(Debug, Default)]
struct Locks {
    held: Mutex<HashSet<PathBuf>>,
    released: Condvar,
}

#[derive(Debug)]
struct HeldLock {
    locks: Arc<Locks>,
    path: PathBuf,
}

impl Lock for HeldLock {}

impl Drop for HeldLock {
    fn drop(&mut self) {
        self.locks.held.lock().ignore_poison().remove(&self.path);
        self.locks.released.notify_all();
    }
}

impl FileSystem for MemoryFileSystem {
    fn create(&self, path: &Path) -> io::Result<Box<dyn File>> {
        let mut files = self.files.lock().ignore_poison();
        if files.contains_key(path) {
            return Err(ErrorKind::AlreadyExists.into());
        }
        let file = SharedFile::new(self.temporary(path.parent().unwrap_or(path))?);
        files.insert(path.to_owned(), file.clone());
        Ok(Box::new(file))
    }

    fn temporary(&self, directory: &Path) -> io::Result<Box<dyn File>> {
        Ok(match self.has_contents_on_disk {
            true => Box::new(tempfile::tempfile_in(directory)?),
            false => Box::new(Bytes::default()),
        })
    }

    fn open(&self, path: &Path) -> io::Result<Box<dyn File>> {
        let files = self.files.lock().ignore_poison();
        Ok(Box::new(files.get(path).ok_or(ErrorKind::NotFound)?.clone()))
    }

    fn reopen(&self, path: &Path) -> io::Result<Box<dyn File>> {
        self.open(path)
    }

    fn rename(&self, from: &Path, to: &Path) -> io::Result<()> {
        let mut files = self.files.lock().ignore_poison();
        let file = files.remove(from).ok_or(ErrorKind::NotFound)?;
        files.insert(to.to_owned(), file);
        Ok(())
    }

    fn remove(&self, path: &Path) -> io::Result<()> {
        self.files.lock().ignore_poison().remove(path).map(drop).ok_or(ErrorKind::NotFound.into())
    }

    fn create_directory(&self, _path: &Path) -> io::Result<()> {
        Ok(())
    }

    fn remove_directory(&self, _path: &Path) -> io::Result<()> {
        Ok(())
    }

    fn sync_directory(&self, _path: &Path) -> io::Result<()> {
        Ok(())
    }

    fn list(&self, path: &Path) -> io::Result<Vec<String>> {
        let name = |file: &PathBuf| Some(file.strip_prefix(path).ok()?.to_str()?.to_owned());
        Ok(self.files.lock().ignore_poison().keys().filter_map(name).collect())
    }

    fn lock(&self, path: &Path, wait: bool) -> io::Result<Option<Box<dyn Lock>>> {
        let empty = || SharedFile::new(Box::new(Bytes::default()));
        self.files.lock().ignore_poison().entry(path.to_owned()).or_insert_with(empty);
        let Locks { held, released } = &*self.locks;
        let held =
            released.wait_while(held.lock().ignore_poison(), |held| wait && held.contains(path));
        let was_free = held.ignore_poison().insert(path.to_owned());
        let lock = || HeldLock { locks: Arc::clone(&self.locks), path: path.to_owned() };
        Ok(was_free.then(|| Box::new(lock()) as _))
    }
}

/// A handle on a file. A temporary file cannot be opened again, so its handles are clones of one.
#[derive(Clone, Debug)]
pub(crate) struct SharedFile(Arc<RwLock<Box<dyn File>>>);

impl SharedFile {
    pub fn new(file: Box<dyn File>) -> Self {
        Self(Arc::new(file.into()))
    }
}

impl File for SharedFile {
    fn append(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.0.write().ignore_poison().append(bytes)
    }

    fn sync(&mut self) -> io::Result<()> {
        Ok(())
    }

    fn size(&self) -> io::Result<u64> {
        self.0.read().ignore_poison().size()
    }

    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
        self.0.read().ignore_poison().read_at(offset, buffer)
    }

    fn expect_random_reads(&self) {
        self.0.read().ignore_poison().expect_random_reads();
    }

    fn will_need(&self, bytes: Range<u64>) {
        self.0.read().ignore_poison().will_need(bytes);
    }

    fn map(&self) -> io::Result<Box<dyn Mapping>> {
        self.0.read().ignore_poison().map()
    }
}

/// The contents of a file in memory. A mapping is a clone of this, so an append to a file that is
/// mapped copies the bytes first and leaves the mapping as it was.
#[derive(Clone, Default)]
struct Bytes(Arc<Vec<u8>>);

impl std::fmt::Debug for Bytes {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{} bytes", self.0.len())
    }
}

impl File for Bytes {
    fn append(&mut self, bytes: &[u8]) -> io::Result<()> {
        Arc::make_mut(&mut self.0).extend_from_slice(bytes);
        Ok(())
    }

    fn sync(&mut self) -> io::Result<()> {
        Ok(())
    }

    fn size(&self) -> io::Result<u64> {
        Ok(self.0.len() as u64)
    }

    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
        io::Read::read_exact(&mut self.0.get(offset as usize..).unwrap_or_default(), buffer)
    }

    fn map(&self) -> io::Result<Box<dyn Mapping>> {
        Ok(Box::new(self.clone()))
    }
}

impl Mapping for Bytes {
    fn bytes(&self) -> &[u8] {
        &self.0
    }
}
