//! Files on their way into an index. They are removed again unless a commit is tried.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use super::directory::{Directory, Kind};
use super::log::LogWriter;
use super::manifest::DataFile;
use crate::error::{IoContext, Result};
use crate::storage::{BlockFile, Lock, Reader, Stamp, with_reader};

pub(super) struct NewFiles {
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

    /// Has `write` create and sync a file at the path that it is given.
    pub fn add(
        &mut self,
        kind: Kind,
        write: impl FnOnce(&std::path::Path) -> Result<Stamp>,
    ) -> Result<DataFile> {
        let number = self.number();
        Ok(DataFile { number, stamp: write(&self.directory.path_of(kind, number))? })
    }

    pub fn add_bytes(&mut self, kind: Kind, bytes: &[u8]) -> Result<DataFile> {
        let directory = self.directory.clone();
        self.add(kind, |path| {
            directory.write_file(path, bytes)?;
            Ok(Stamp::of(bytes.len() as u64, bytes))
        })
    }

    pub fn add_copy(&mut self, kind: Kind, file: &BlockFile) -> Result<DataFile> {
        // A copy would pass damage on unnoticed.
        with_reader!(file, |reader| reader.check_all_blocks())?;
        let directory = self.directory.clone();
        self.add(kind, |path| {
            let mut copy = directory.files().create(path).doing("create it", path)?;
            file.copy_to(&mut *copy, path)?;
            copy.sync().doing("sync it", path)?;
            Ok(file.stamp())
        })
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
