//! A file system of one directory that can fail any call, and lose what was not synced.

use std::collections::BTreeMap;
use std::io::{self, ErrorKind};
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, MutexGuard};

use fastrand::Rng;

use crate::io::{File, FileSystem, Lock, Mapping};
use crate::store::Directory;

const DIRECTORY: &str = "/disk/index";

#[derive(Clone, Debug, Default)]
pub struct FaultyFiles(Arc<Mutex<Disk>>);

#[derive(Clone, Debug, Default)]
struct Disk {
    inodes: Vec<Inode>,
    names: BTreeMap<PathBuf, usize>,
    durable_names: BTreeMap<PathBuf, usize>,
    /// Since the directory was synced.
    pending: Vec<Renaming>,
    directory_exists: bool,
    directory_is_durable: bool,
    calls: u64,
    failing: Range<u64>,
}

/// A name removed, a name given, or both at once.
type Renaming = (Option<PathBuf>, Option<(PathBuf, usize)>);

#[derive(Clone, Debug, Default)]
struct Inode {
    bytes: Vec<u8>,
    synced: usize,
    /// What a failed sync covered. As on Linux, it can be read, but no later sync writes it.
    holes: Vec<Range<usize>>,
}

impl FaultyFiles {
    pub fn directory(&self) -> Directory {
        Directory::new(Arc::new(self.clone()), Path::new(DIRECTORY))
    }

    fn disk(&self) -> MutexGuard<'_, Disk> {
        self.0.lock().unwrap()
    }

    pub fn copy(&self) -> Self {
        Self(Arc::new(Mutex::new(self.disk().clone())))
    }

    /// Fails the calls in `failing`, counted from now.
    pub fn fail(&self, failing: Range<u64>) {
        let mut disk = self.disk();
        (disk.calls, disk.failing) = (0, failing);
    }

    pub fn calls(&self) -> u64 {
        self.disk().calls
    }

    pub fn files(&self) -> BTreeMap<PathBuf, Vec<u8>> {
        let disk = self.disk();
        disk.names.iter().map(|(name, &at)| (name.clone(), disk.inodes[at].bytes.clone())).collect()
    }

    /// Gives a file other bytes, or removes it.
    pub fn tamper(&self, path: &Path, bytes: Option<Vec<u8>>) {
        let disk = &mut *self.disk();
        match bytes {
            Some(bytes) => disk.inodes[disk.names[path]].bytes = bytes,
            None => drop(disk.names.remove(path)),
        }
    }

    /// One of the things that the disk may hold if the power fails now.
    pub fn after_power_cut(&self, rng: &mut Rng) -> Self {
        let mut disk = self.disk().clone();
        for (removed, given) in disk.pending.drain(..).filter(|_| rng.bool()) {
            disk.durable_names.retain(|name, _| Some(name) != removed.as_ref());
            disk.durable_names.extend(given);
        }
        if !disk.directory_is_durable && rng.bool() {
            return Self::default();
        }
        for Inode { bytes, synced, holes } in &mut disk.inodes {
            if rng.bool() {
                bytes.truncate(rng.usize(*synced..=bytes.len()));
            }
            let (zeros, torn) = (rng.bool(), rng.usize(*synced..=bytes.len()));
            let torn = torn..rng.usize(torn..=bytes.len());
            bytes[torn].fill_with(|| if zeros { 0 } else { rng.u8(..) });
            holes.drain(..).for_each(|hole| bytes[hole].fill(0));
            *synced = bytes.len();
        }
        disk.names.clone_from(&disk.durable_names);
        (disk.failing, disk.directory_is_durable) = (0..0, disk.directory_exists);
        Self(Arc::new(Mutex::new(disk)))
    }

    fn call(&self) -> io::Result<MutexGuard<'_, Disk>> {
        let mut disk = self.disk();
        disk.calls += 1;
        if disk.failing.contains(&(disk.calls - 1)) {
            Err(ErrorKind::StorageFull.into())
        } else {
            Ok(disk)
        }
    }

    fn new_file(&self, disk: &mut Disk, path: Option<&Path>) -> Box<dyn File> {
        let inode = disk.inodes.len();
        disk.inodes.push(Inode::default());
        if let Some(path) = path {
            disk.names.insert(path.to_owned(), inode);
            disk.pending.push((None, Some((path.to_owned(), inode))));
        }
        Box::new(FaultyFile { files: self.clone(), inode })
    }
}

impl FileSystem for FaultyFiles {
    fn create(&self, path: &Path) -> io::Result<Box<dyn File>> {
        let mut disk = self.call()?;
        if disk.names.contains_key(path) {
            return Err(ErrorKind::AlreadyExists.into());
        }
        Ok(self.new_file(&mut disk, Some(path)))
    }

    fn temporary(&self, _directory: &Path) -> io::Result<Box<dyn File>> {
        Ok(self.new_file(&mut *self.call()?, None))
    }

    fn open(&self, path: &Path) -> io::Result<Box<dyn File>> {
        let inode = *self.call()?.names.get(path).ok_or(ErrorKind::NotFound)?;
        Ok(Box::new(FaultyFile { files: self.clone(), inode }))
    }

    fn reopen(&self, path: &Path) -> io::Result<Box<dyn File>> {
        self.open(path)
    }

    fn rename(&self, from: &Path, to: &Path) -> io::Result<()> {
        let mut disk = self.call()?;
        let inode = disk.names.remove(from).ok_or(ErrorKind::NotFound)?;
        disk.names.insert(to.to_owned(), inode);
        disk.pending.push((Some(from.to_owned()), Some((to.to_owned(), inode))));
        Ok(())
    }

    fn remove(&self, path: &Path) -> io::Result<()> {
        let mut disk = self.call()?;
        disk.names.remove(path).ok_or(ErrorKind::NotFound)?;
        disk.pending.push((Some(path.to_owned()), None));
        Ok(())
    }

    fn create_directory(&self, _path: &Path) -> io::Result<()> {
        self.call().map(|mut disk| disk.directory_exists = true)
    }

    fn remove_directory(&self, _path: &Path) -> io::Result<()> {
        self.call().map(|mut disk| disk.directory_exists = !disk.names.is_empty())
    }

    fn sync_directory(&self, path: &Path) -> io::Result<()> {
        let disk = &mut *self.call()?;
        if path == Path::new(DIRECTORY) {
            disk.durable_names.clone_from(&disk.names);
            disk.pending.clear();
        } else {
            disk.directory_is_durable = disk.directory_exists;
        }
        Ok(())
    }

    fn list(&self, _path: &Path) -> io::Result<Vec<String>> {
        let disk = self.call()?;
        let names = disk.names.keys().map(|path| path.file_name().unwrap().display().to_string());
        disk.directory_exists.then(|| names.collect()).ok_or(ErrorKind::NotFound.into())
    }

    fn lock(&self, path: &Path, _wait: bool) -> io::Result<Option<Box<dyn Lock>>> {
        let mut disk = self.call()?;
        if !disk.names.contains_key(path) {
            self.new_file(&mut disk, Some(path));
        }
        Ok(Some(Box::new(())))
    }
}

#[derive(Debug)]
struct FaultyFile {
    files: FaultyFiles,
    inode: usize,
}

impl File for FaultyFile {
    fn append(&mut self, bytes: &[u8]) -> io::Result<()> {
        let outcome = self.files.call().map(drop);
        let disk = &mut *self.files.disk();
        // The write that finds the disk full gets part of the way.
        let is_first_failure = disk.calls - 1 == disk.failing.start;
        let written = if outcome.is_ok() {
            bytes.len()
        } else {
            bytes.len() / 2 * usize::from(is_first_failure)
        };
        disk.inodes[self.inode].bytes.extend(&bytes[..written]);
        outcome
    }

    fn sync(&mut self) -> io::Result<()> {
        let outcome = self.files.call().map(drop);
        let Inode { bytes, synced, holes } = &mut self.files.disk().inodes[self.inode];
        holes.extend(outcome.is_err().then_some(*synced..bytes.len()));
        *synced = bytes.len();
        outcome
    }

    fn size(&self) -> io::Result<u64> {
        Ok(self.files.disk().inodes[self.inode].bytes.len() as u64)
    }

    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
        let disk = self.files.call()?;
        let mut bytes = disk.inodes[self.inode].bytes.get(offset as usize..).unwrap_or_default();
        io::Read::read_exact(&mut bytes, buffer)
    }

    fn map(&self) -> io::Result<Box<dyn Mapping>> {
        Ok(Box::new(self.files.call()?.inodes[self.inode].bytes.clone()))
    }
}

impl Mapping for Vec<u8> {
    fn bytes(&self) -> &[u8] {
        self
    }
}

impl Lock for () {}
