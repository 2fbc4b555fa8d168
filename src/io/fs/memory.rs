//! A file system in memory, for an index that has no directory.

use std::collections::{BTreeMap, BTreeSet};
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Condvar, Mutex};

use super::seam::{File, FileSystem, Lock, Mapping};
use crate::model::poison::IgnorePoison;

/// Files by their whole path. Directories are not tracked: every one is taken to exist.
#[derive(Debug, Default)]
pub(crate) struct MemoryFileSystem {
    files: Mutex<BTreeMap<PathBuf, MemoryFile>>,
    locks: Arc<Locks>,
}

/// The paths that are locked, and the signal that wakes those who wait for one.
#[derive(Debug, Default)]
struct Locks {
    held: Mutex<BTreeSet<PathBuf>>,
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
        Ok(Box::new(files.entry(path.to_owned()).or_default().clone()))
    }

    fn temporary(&self, _directory: &Path) -> io::Result<Box<dyn File>> {
        Ok(Box::new(MemoryFile::default()))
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
        self.files.lock().ignore_poison().entry(path.to_owned()).or_default();
        let Locks { held, released } = &*self.locks;
        let held =
            released.wait_while(held.lock().ignore_poison(), |held| wait && held.contains(path));
        let was_free = held.ignore_poison().insert(path.to_owned());
        let lock = || HeldLock { locks: Arc::clone(&self.locks), path: path.to_owned() };
        Ok(was_free.then(|| Box::new(lock()) as _))
    }
}

/// A handle on a file. Its clones are further handles on the same file.
#[derive(Clone, Default)]
struct MemoryFile(Arc<Mutex<Bytes>>);

/// The contents of a file. A mapping is a clone of this, so an append to a file that is mapped
/// copies the bytes first and leaves the mapping as it was.
#[derive(Clone, Default)]
struct Bytes(Arc<Vec<u8>>);

impl std::fmt::Debug for MemoryFile {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.0.lock().ignore_poison().fmt(f)
    }
}

impl std::fmt::Debug for Bytes {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{} bytes", self.0.len())
    }
}

impl File for MemoryFile {
    fn append(&mut self, bytes: &[u8]) -> io::Result<()> {
        Arc::make_mut(&mut self.0.lock().ignore_poison().0).extend_from_slice(bytes);
        Ok(())
    }

    fn sync(&mut self) -> io::Result<()> {
        Ok(())
    }

    fn size(&self) -> io::Result<u64> {
        Ok(self.0.lock().ignore_poison().0.len() as u64)
    }

    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
        let bytes = self.0.lock().ignore_poison();
        io::Read::read_exact(&mut bytes.0.get(offset as usize..).unwrap_or_default(), buffer)
    }

    fn map(&self) -> io::Result<Box<dyn Mapping>> {
        Ok(Box::new(self.0.lock().ignore_poison().clone()))
    }
}

impl Mapping for Bytes {
    fn bytes(&self) -> &[u8] {
        &self.0
    }
}
