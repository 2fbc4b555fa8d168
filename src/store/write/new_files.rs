//! Files on their way into an index. They are removed again unless a commit is tried.

use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use crate::io::{Lock, Stamp};
use crate::model::error::Result;
use crate::store::index::directory::{Directory, Kind};
use crate::store::index::log::LogWriter;
use crate::store::index::manifest::DataFile;
use crate::store::index::tombstones::Ordinals;

pub(crate) struct NewFiles {
    directory: Directory,
    lock: Arc<dyn Lock>,
    /// Shared by all who write to the directory at one time.
    next_number: Arc<AtomicU64>,
    made: Vec<u64>,
}

impl NewFiles {
    pub fn new(directory: &Directory, lock: Arc<dyn Lock>, first_number: u64) -> Self {
        let next_number = Arc::new(first_number.into());
        Self { directory: directory.clone(), lock, next_number, made: Vec::new() }
    }

    /// An empty set that takes its numbers from the same counter.
    pub fn another(&self) -> Self {
        let (lock, next_number) = (Arc::clone(&self.lock), Arc::clone(&self.next_number));
        Self { directory: self.directory.clone(), lock, next_number, made: Vec::new() }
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

    /// The number and the path of a file that the caller is about to create and sync.
    pub fn reserve(&mut self, kind: Kind) -> (u64, PathBuf) {
        let number = self.number();
        (number, self.directory.path_of(kind, number))
    }

    pub fn add_tombstones(&mut self, dead: &Ordinals) -> Result<DataFile> {
        let ((number, path), bytes) = (self.reserve(Kind::Tombstones), dead.encode());
        self.directory.write_file(&path, &bytes)?;
        Ok(DataFile { number, stamp: Stamp::of(bytes.len() as u64, &bytes) })
    }

    pub fn add_log(&mut self) -> Result<LogWriter> {
        let number = self.number();
        LogWriter::create(&self.directory, number)
    }

    /// Gives the files up to a commit. Returns their numbers, and one above all handed out.
    pub fn release(mut self) -> Result<(Vec<u64>, u64)> {
        self.check_lock()?;
        Ok((std::mem::take(&mut self.made), self.next_number.load(Ordering::Relaxed)))
    }
}

impl Drop for NewFiles {
    fn drop(&mut self) {
        if !self.made.is_empty() && self.lock.is_in_place() {
            self.directory.remove_files(|number| self.made.contains(&number));
        }
    }
}
