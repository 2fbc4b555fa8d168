//! A file system of one directory that can fail any call, and lose what was not synced.
//! It follows the rules of Unix or those of Windows for files that are open.

use std::collections::BTreeMap;
use std::io::{self, ErrorKind};
use std::mem::take;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, MutexGuard};

use fastrand::Rng;

use crate::io::{File, FileSystem, Lock, Mapping};
use crate::store::Directory;

const DIRECTORY: &str = "/disk/index";

/// Defines a module with tests of `$check`, which takes the options of a build and an empty disk.
/// They cover each layout on Unix, and each kind of body, with all its other files, on Windows.
macro_rules! for_each_system {
    ($check:ident $($with:tt)*) => {
        mod $check {
            use $crate::tests::faulty_files::FaultyFiles;
            use $crate::tests::model::{for_each_layout, small_pages};
            use $crate::{BuildOptions, Order};

            for_each_layout!(unix $($with)*);

            fn unix(options: BuildOptions) {
                super::$check(options, FaultyFiles::default());
            }

            #[test]
            fn run_on_windows() {
                super::$check(BuildOptions::new().trie(true).words(true).lookup_edits(2), FaultyFiles::windows());
            }

            #[test]
            fn tree_on_windows() {
                super::$check(small_pages(Order::Dictionary), FaultyFiles::windows());
            }
        }
    };
}
pub(super) use for_each_system;

#[derive(Clone, Debug, Default)]
pub struct FaultyFiles(Arc<Mutex<Disk>>);

#[derive(Clone, Debug, Default)]
struct Disk {
    is_windows: bool,
    inodes: Vec<Inode>,
    names: BTreeMap<PathBuf, usize>,
    durable_names: BTreeMap<PathBuf, usize>,
    /// Since the directory was synced.
    pending: Vec<Renaming>,
    directory_exists: bool,
    directory_is_durable: bool,
    calls: u64,
    failing: Range<u64>,
    /// A flag to be set, and the call that sets it.
    alarm: Option<(u64, Arc<AtomicBool>)>,
}

/// A name removed, a name given, or both at once.
type Renaming = (Option<PathBuf>, Option<(PathBuf, usize)>);

#[derive(Clone, Debug, Default)]
struct Inode {
    bytes: Vec<u8>,
    synced: usize,
    /// What a failed sync covered. As on Linux, it can be read, but no later sync writes it.
    holes: Vec<Range<usize>>,
    handles: Users,
    mappings: Users,
    /// On Windows, whether the file has been removed and keeps its name until its last handle closes.
    is_delete_pending: bool,
    /// On Windows, whether the next try to rename it finds that another program has it open.
    is_being_scanned: bool,
    /// On Windows, whether the next try to open it runs into the rename that has given it its name.
    is_being_renamed: bool,
}

/// Counts the holders of the tokens that it gives out.
#[derive(Debug, Default)]
struct Users(Arc<()>);

impl Users {
    fn add(&self) -> Arc<()> {
        Arc::clone(&self.0)
    }

    fn any(&self) -> bool {
        Arc::strong_count(&self.0) > 1
    }
}

/// Nothing is open on the copy of a disk.
impl Clone for Users {
    fn clone(&self) -> Self {
        Self::default()
    }
}

impl Disk {
    /// Refuses a call on Windows if its file `is_in_use`.
    fn refuse_if(&self, is_in_use: bool) -> io::Result<()> {
        if self.is_windows && is_in_use { Err(ErrorKind::ResourceBusy.into()) } else { Ok(()) }
    }

    /// The inode that has the name `path`, if one has.
    fn find(&self, path: &Path) -> io::Result<Option<usize>> {
        let inode = self.names.get(path).copied();
        self.refuse_if(inode.is_some_and(|at| self.inodes[at].is_delete_pending)).map(|()| inode)
    }

    fn finish_pending_deletes(&mut self) {
        self.names.retain(|name, &mut at| {
            let inode = &mut self.inodes[at];
            let is_gone = inode.is_delete_pending && !(self.is_windows && inode.handles.any());
            if is_gone {
                inode.is_delete_pending = false;
                self.pending.push((Some(name.clone()), None));
            }
            !is_gone
        });
    }
}

impl FaultyFiles {
    /// An empty disk with the strictest rules of Windows, which FAT and network shares still have.
    ///
    /// - A file that is mapped cannot be removed, and one that is open cannot be replaced.
    /// - A removed file keeps its name, and cannot be opened, until its last handle is closed.
    /// - Other programs get in the way for a moment: the first try of each rename is refused, and so
    ///   is the first try to open the file afterwards.
    pub fn windows() -> Self {
        Self(Arc::new(Mutex::new(Disk { is_windows: true, ..Disk::default() })))
    }

    pub fn directory(&self) -> Directory {
        Directory::new(Arc::new(self.clone()), Path::new(DIRECTORY))
    }

    fn disk(&self) -> MutexGuard<'_, Disk> {
        let mut disk = self.0.lock().unwrap();
        if disk.is_windows {
            disk.finish_pending_deletes();
        }
        disk
    }

    pub fn copy(&self) -> Self {
        Self(Arc::new(Mutex::new(self.disk().clone())))
    }

    /// Fails the calls in `failing`, counted from now.
    pub fn fail(&self, failing: Range<u64>) {
        let mut disk = self.disk();
        (disk.calls, disk.failing) = (0, failing);
    }

    /// A flag that is set by the call with this number, counted from now.
    pub fn flag_at(&self, call: u64) -> Arc<AtomicBool> {
        let mut disk = self.disk();
        let alarm = (disk.calls + call, Arc::default());
        Arc::clone(&disk.alarm.insert(alarm).1)
    }

    pub fn is_windows(&self) -> bool {
        self.disk().is_windows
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
            return if disk.is_windows { Self::windows() } else { Self::default() };
        }
        for Inode { bytes, synced, holes, is_delete_pending, .. } in &mut disk.inodes {
            *is_delete_pending = false;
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
        if let Some((_, flag)) = disk.alarm.as_ref().filter(|(call, _)| *call == disk.calls) {
            flag.store(true, Ordering::Relaxed);
        }
        disk.calls += 1;
        if disk.failing.contains(&(disk.calls - 1)) {
            Err(ErrorKind::StorageFull.into())
        } else {
            Ok(disk)
        }
    }

    fn new_file(&self, disk: &mut Disk, path: Option<&Path>) -> Box<FaultyFile> {
        let inode = disk.inodes.len();
        disk.inodes.push(Inode { is_being_scanned: true, ..Inode::default() });
        if let Some(path) = path {
            disk.names.insert(path.to_owned(), inode);
            disk.pending.push((None, Some((path.to_owned(), inode))));
        }
        self.handle(disk, inode)
    }

    fn handle(&self, disk: &Disk, inode: usize) -> Box<FaultyFile> {
        Box::new(FaultyFile {
            files: self.clone(),
            inode,
            _token: disk.inodes[inode].handles.add(),
        })
    }
}

impl FileSystem for FaultyFiles {
    fn create(&self, path: &Path) -> io::Result<Box<dyn File>> {
        let mut disk = self.call()?;
        if disk.find(path)?.is_some() {
            return Err(ErrorKind::AlreadyExists.into());
        }
        Ok(self.new_file(&mut disk, Some(path)))
    }

    fn temporary(&self, _directory: &Path) -> io::Result<Box<dyn File>> {
        Ok(self.new_file(&mut *self.call()?, None))
    }

    fn open(&self, path: &Path) -> io::Result<Box<dyn File>> {
        let mut disk = self.call()?;
        let inode = disk.find(path)?.ok_or(ErrorKind::NotFound)?;
        let is_being_renamed = take(&mut disk.inodes[inode].is_being_renamed);
        disk.refuse_if(is_being_renamed)?;
        Ok(self.handle(&disk, inode))
    }

    fn reopen(&self, path: &Path) -> io::Result<Box<dyn File>> {
        self.open(path)
    }

    fn rename(&self, from: &Path, to: &Path) -> io::Result<()> {
        let mut disk = self.call()?;
        let inode = disk.find(from)?.ok_or(ErrorKind::NotFound)?;
        let is_being_scanned = take(&mut disk.inodes[inode].is_being_scanned);
        let is_target_open = disk.find(to)?.is_some_and(|at| disk.inodes[at].handles.any());
        disk.refuse_if(is_being_scanned || is_target_open)?;
        disk.inodes[inode].is_being_renamed = true;
        disk.names.remove(from);
        disk.names.insert(to.to_owned(), inode);
        disk.pending.push((Some(from.to_owned()), Some((to.to_owned(), inode))));
        Ok(())
    }

    fn remove(&self, path: &Path) -> io::Result<()> {
        let mut disk = self.call()?;
        let inode = disk.find(path)?.ok_or(ErrorKind::NotFound)?;
        disk.refuse_if(disk.inodes[inode].mappings.any())?;
        disk.inodes[inode].is_delete_pending = true;
        disk.finish_pending_deletes();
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
        Ok(Some(match disk.find(path)? {
            Some(inode) => self.handle(&disk, inode),
            None => self.new_file(&mut disk, Some(path)),
        }))
    }
}

#[derive(Debug)]
struct FaultyFile {
    files: FaultyFiles,
    inode: usize,
    _token: Arc<()>,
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
        let Inode { bytes, synced, holes, .. } = &mut self.files.disk().inodes[self.inode];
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
        let Inode { bytes, handles, mappings, .. } = &self.files.call()?.inodes[self.inode];
        Ok(Box::new(FaultyMapping {
            bytes: bytes.clone(),
            _tokens: [handles.add(), mappings.add()],
        }))
    }
}

/// A lock keeps its file open, and keeps no one out.
impl Lock for FaultyFile {}

#[derive(Debug)]
struct FaultyMapping {
    bytes: Vec<u8>,
    _tokens: [Arc<()>; 2],
}

impl Mapping for FaultyMapping {
    fn bytes(&self) -> &[u8] {
        &self.bytes
    }
}
