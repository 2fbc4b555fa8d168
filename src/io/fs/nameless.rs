//! A file system whose files are on disk but have names only in memory, for an index that lasts as
//! long as one job. Nothing is left of it however the process ends, so nothing is synced either.

use std::collections::BTreeMap;
use std::io::{self, ErrorKind};
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

use super::os::{OsFileSystem, append};
use super::seam::{File, FileSystem, Lock, Mapping};
use crate::model::poison::IgnorePoison;

/// Files by their whole path, whose directory is where their bytes are. It has only one user.
#[derive(Debug, Default)]
pub(crate) struct NamelessFileSystem(Mutex<BTreeMap<PathBuf, SharedFile>>);

impl FileSystem for NamelessFileSystem {
    fn create(&self, path: &Path) -> io::Result<Box<dyn File>> {
        let file = SharedFile(Arc::new(tempfile::tempfile_in(path.parent().unwrap_or(path))?));
        self.0.lock().ignore_poison().insert(path.to_owned(), file.clone());
        Ok(Box::new(file))
    }

    fn temporary(&self, directory: &Path) -> io::Result<Box<dyn File>> {
        OsFileSystem.temporary(directory)
    }

    fn open(&self, path: &Path) -> io::Result<Box<dyn File>> {
        Ok(Box::new(self.0.lock().ignore_poison().get(path).ok_or(ErrorKind::NotFound)?.clone()))
    }

    fn reopen(&self, path: &Path) -> io::Result<Box<dyn File>> {
        self.open(path)
    }

    fn rename(&self, from: &Path, to: &Path) -> io::Result<()> {
        let files = &mut *self.0.lock().ignore_poison();
        let file = files.remove(from).ok_or(ErrorKind::NotFound)?;
        files.insert(to.to_owned(), file);
        Ok(())
    }

    fn remove(&self, path: &Path) -> io::Result<()> {
        self.0.lock().ignore_poison().remove(path).map(drop).ok_or(ErrorKind::NotFound.into())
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
        Ok(self.0.lock().ignore_poison().keys().filter_map(name).collect())
    }

    fn lock(&self, _path: &Path, _wait: bool) -> io::Result<Option<Box<dyn Lock>>> {
        Ok(Some(Box::new(Uncontested)))
    }
}

#[derive(Debug)]
struct Uncontested;

impl Lock for Uncontested {}

/// A handle on a file. A file without a name cannot be opened again, so all handles share one.
#[derive(Clone, Debug)]
struct SharedFile(Arc<std::fs::File>);

impl File for SharedFile {
    fn append(&mut self, bytes: &[u8]) -> io::Result<()> {
        append(&self.0, bytes)
    }

    fn sync(&mut self) -> io::Result<()> {
        Ok(())
    }

    fn size(&self) -> io::Result<u64> {
        self.0.size()
    }

    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
        self.0.read_at(offset, buffer)
    }

    fn expect_random_reads(&self) {
        self.0.expect_random_reads();
    }

    fn will_need(&self, bytes: Range<u64>) {
        self.0.will_need(bytes);
    }

    fn map(&self) -> io::Result<Box<dyn Mapping>> {
        self.0.map()
    }
}
