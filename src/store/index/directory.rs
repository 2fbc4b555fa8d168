//! The directory of an index: what it holds, its lock, and how a change is committed.

use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use super::file_names::{FileKind, LOCK, MANIFEST, MIRRORED, NEXT_MANIFEST, UNFINISHED};
use super::manifest::{DataFile, Manifest};
use crate::io::{
    BlockFile, Budget, File, FileSystem, Lock, MemoryFileSystem, OsFileSystem, PinnedPath,
    ReadMode, Workspace, retry_while_in_use,
};
use crate::model::error::{Error, ErrorKind, IoContext, Result};

/// A manifest is a few hundred bytes. Anything this large is not read into memory.
const LARGEST_MANIFEST: u64 = 16 << 20;

/// The longest pause between two tries for a lock, when the wait may be cancelled.
const LONGEST_LOCK_PAUSE: Duration = Duration::from_millis(20);

/// Whether a system or a file manager leaves this name in directories that a user takes for empty.
pub fn is_clutter(name: &str) -> bool {
    const NAMES: [&str; 7] = [
        ".DS_Store",
        ".directory",
        ".gitkeep",
        ".localized",
        "Thumbs.db",
        "desktop.ini",
        "lost+found",
    ];
    NAMES.contains(&name) || name.starts_with("._")
}

/// What is at a path.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Contents {
    Nothing,
    Empty,
    /// What a first build leaves if it is killed. No record in it was ever committed.
    UnfinishedBuild,
    Index,
    /// The files of an index without its manifest. A salvage can still read their records.
    OrphanedFiles,
    /// A file, or a directory of someone else's files.
    Foreign,
}

#[derive(Clone, Debug)]
pub(crate) struct Directory {
    files: Arc<dyn FileSystem>,
    /// The path as the user gave it, which messages show.
    path: Arc<Path>,
    /// Where the path led, if the directory is on disk.
    pinned: Option<Arc<PinnedPath>>,
}

impl Directory {
    pub fn new(files: Arc<dyn FileSystem>, path: &Path) -> Self {
        Self { files, path: path.into(), pinned: None }
    }

    /// The directory that `path` leads to now, whatever the path may come to mean.
    pub fn on_disk(path: &Path) -> Self {
        Self::pinned_by(PinnedPath::new(path), path)
    }

    fn pinned_by(pinned: PinnedPath, path: &Path) -> Self {
        let files = Arc::new(OsFileSystem(pinned.clone()));
        Self { pinned: Some(Arc::new(pinned)), ..Self::new(files, path) }
    }

    pub fn in_memory() -> Self {
        Self::new(Arc::new(MemoryFileSystem::default()), Path::new("(in memory)"))
    }

    /// The directory that the path leads to now, if a symbolic link on it has been changed.
    pub fn after_link_change(&self) -> Option<Self> {
        Some(Self::pinned_by(self.pinned.as_ref()?.after_link_change()?, &self.path))
    }

    /// Whether two directories with one path also lead to one place.
    pub fn is_pinned_like(&self, other: &Self) -> bool {
        self.pinned == other.pinned
    }

    /// Whether two directories are one, whatever their paths.
    pub fn is_same_as(&self, other: &Self) -> bool {
        match self.pinned.as_ref().zip(other.pinned.as_ref()) {
            Some((ours, theirs)) => ours.leads_where(theirs),
            None => Arc::ptr_eq(&self.files, &other.files) && self.path == other.path,
        }
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    pub fn files(&self) -> &dyn FileSystem {
        &*self.files
    }

    pub fn path_of(&self, kind: FileKind, number: u64) -> PathBuf {
        self.path.join(kind.file_name(number))
    }

    /// Opens a sealed block file that the manifest names.
    pub fn open_sealed(
        &self,
        kind: FileKind,
        file: DataFile,
        mode: &ReadMode,
    ) -> Result<BlockFile> {
        BlockFile::open(self.files(), &self.path_of(kind, file.number), file.stamp, mode)
    }

    /// A workspace for a writer, whose temporary files go beside the index by default.
    pub fn workspace(&self, budget: &Budget) -> Result<Workspace> {
        Workspace::new(Arc::clone(&self.files), &self.path, budget)
    }

    /// A workspace for a reader, which may not be allowed to write beside the index.
    pub fn reader_workspace(&self, budget: &Budget) -> Result<Workspace> {
        Workspace::new(Arc::clone(&self.files), &std::env::temp_dir(), budget)
    }

    pub fn contents(&self) -> Result<Contents> {
        let names = match self.files.list(&self.path) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(Contents::Nothing),
            Err(error) if error.kind() == io::ErrorKind::NotADirectory => {
                return Ok(Contents::Foreign);
            }
            other => other.doing("list it", &self.path)?,
        };
        let has = |wanted: &str| names.iter().any(|name| name == wanted);
        let has_numbered_files = names.iter().any(|name| FileKind::parse(name).is_some());
        Ok(if names.iter().all(|name| is_clutter(name)) {
            Contents::Empty
        } else if has(MANIFEST) {
            Contents::Index
        } else if has(UNFINISHED) || (has(LOCK) && !has_numbered_files) {
            Contents::UnfinishedBuild
        } else if has(LOCK) {
            Contents::OrphanedFiles
        } else {
            Contents::Foreign
        })
    }

    /// The name of something in the directory that no index has, if there is any.
    pub fn foreign_name(&self) -> Option<String> {
        let is_ours = |name: &str| {
            [MANIFEST, NEXT_MANIFEST, LOCK, UNFINISHED, MIRRORED].contains(&name)
                || FileKind::parse(name).is_some()
        };
        // NFS keeps a removed file that is open under such a name, and Windows shows temporary files so.
        let is_transient = |name: &str| name.starts_with(".nfs") || name.starts_with(".tmp");
        let names = self.files.list(&self.path).unwrap_or_default();
        names
            .into_iter()
            .filter(|name| !is_ours(name) && !is_clutter(name) && !is_transient(name))
            .min()
    }

    /// Makes the directory's name durable, after creating it if it `is_missing`.
    pub fn create(&self, is_missing: bool) -> Result<()> {
        if is_missing {
            self.files.create_directory(&self.path).doing("create it", &self.path)?;
        }
        let parent = self.path.parent().filter(|parent| !parent.as_os_str().is_empty());
        let parent = parent.unwrap_or(Path::new("."));
        match self.files.sync_directory(parent) {
            // A directory that was handed to us may lie in one that we cannot read.
            Err(error) if error.kind() == io::ErrorKind::PermissionDenied => Ok(()),
            other => other.doing("sync it", parent),
        }
    }

    /// Takes the writer's lock, or fails at once if another writer has it.
    pub fn try_lock(&self) -> Result<Arc<dyn Lock>> {
        self.lock(false)
    }

    /// Takes the writer's lock. A job that is `waiting` takes it once it is free, unless it is
    /// cancelled first.
    pub fn take_lock(&self, waiting: Option<&Workspace>) -> Result<Arc<dyn Lock>> {
        let Some(workspace) = waiting else { return self.try_lock() };
        if !workspace.can_be_cancelled() {
            return self.lock(true);
        }
        // The system's own wait cannot be interrupted, so this one polls.
        let mut pause = Duration::from_micros(500);
        loop {
            match self.try_lock() {
                Err(error) if error.kind() == ErrorKind::Locked => workspace.check_cancelled()?,
                outcome => return outcome,
            }
            std::thread::sleep(pause);
            pause = (2 * pause).min(LONGEST_LOCK_PAUSE);
        }
    }

    fn lock(&self, wait: bool) -> Result<Arc<dyn Lock>> {
        let path = self.path.join(LOCK);
        let busy = "another writer has the index; try again when it has finished";
        let lock = (self.files.lock(&path, wait).doing("lock it", &path)?)
            .ok_or_else(|| Error::at(ErrorKind::Locked, &self.path, busy))?;
        self.check_lock(&*lock).map(|()| lock.into())
    }

    /// Fails if the path has come to mean another directory, which `lock` does not guard.
    pub fn check_lock(&self, lock: &dyn Lock) -> Result<()> {
        let gone = "it or its lock file was removed or replaced during the write; try again";
        lock.is_in_place().then_some(()).ok_or_else(|| Error::at(ErrorKind::Io, &self.path, gone))
    }

    pub fn read_manifest(&self) -> Result<Manifest> {
        let path = self.path.join(MANIFEST);
        let file = match retry_while_in_use(|| self.files.open(&path)) {
            Ok(file) => file,
            Err(error) => {
                let why = match self.contents()? {
                    Contents::Index => return Err(Error::io(&path, "open it", error)),
                    Contents::Nothing => "no such index; check the path, or build one there",
                    Contents::UnfinishedBuild | Contents::OrphanedFiles => {
                        "it has no manifest, as if a build did not finish; salvage what it holds, \
                         or build it again"
                    }
                    _ => "not an index: it holds no editdex.manifest; check the path, or build one",
                };
                return Err(Error::at(ErrorKind::NotAnIndex, &self.path, why));
            }
        };
        Manifest::decode(&read_whole(&*file, &path)?, &path)
    }

    /// The bytes of a small file.
    pub fn read_file(&self, path: &Path) -> Result<Vec<u8>> {
        read_whole(&*retry_while_in_use(|| self.files.open(path)).doing("open it", path)?, path)
    }

    /// Makes `manifest` the state of the index, durably. The caller has synced the files that it names.
    ///
    /// If the commit fails, either manifest may be the one that survives a crash, so the files of both
    /// must stay.
    pub fn commit(&self, manifest: &Manifest) -> Result<()> {
        self.replace_file(MANIFEST, &manifest.encode())
    }

    /// Gives the file called `name` these `bytes`, atomically and durably.
    pub fn replace_file(&self, name: &str, bytes: &[u8]) -> Result<()> {
        let next = self.path.join(NEXT_MANIFEST);
        let path = self.path.join(name);
        let _ = self.files.remove(&next);
        self.write_file(&next, bytes)?;
        // The new files must be in the directory before the manifest that names them is.
        self.sync()?;
        retry_while_in_use(|| self.files.rename(&next, &path)).doing("replace it", &path)?;
        self.sync().map_err(Error::of_uncertain_change)
    }

    /// Creates a file and syncs it.
    pub fn write_file(&self, path: &Path, bytes: &[u8]) -> Result<()> {
        let mut file = self.files.create(path).doing("create it", path)?;
        file.append(bytes).doing("write to it", path)?;
        file.sync().doing("sync it", path)
    }

    pub fn sync(&self) -> Result<()> {
        self.files.sync_directory(&self.path).doing("sync it", &self.path)
    }

    /// The numbered files, in order of number.
    pub fn numbered_files(&self) -> Result<Vec<(u64, FileKind)>> {
        let names = self.files.list(&self.path).doing("list it", &self.path)?;
        let mut files: Vec<_> = names.iter().filter_map(|name| FileKind::parse(name)).collect();
        files.sort_by_key(|&(number, _)| number);
        Ok(files)
    }

    /// Removes the numbered files that are `obsolete`, and returns the numbers of those that the
    /// system refused. They only waste space, and the next writer tries again. The caller holds the lock.
    pub fn remove_files(&self, obsolete: impl Fn(u64) -> bool) -> Vec<u64> {
        let mut refused = Vec::new();
        for (number, kind) in self.numbered_files().unwrap_or_default() {
            if obsolete(number) && self.files.remove(&self.path_of(kind, number)).is_err() {
                refused.push(number);
            }
        }
        refused
    }

    /// Removes what a writer that died has left, and returns the first file number that is free.
    /// The caller has just taken the lock. Without a manifest to go by, nothing is removed.
    pub fn recover(&self, manifest: Option<&Manifest>) -> Result<u64> {
        let highest = self.numbered_files()?.last().map_or(0, |&(number, _)| number);
        // That writer may have died before the manifest's name was durable. In a new directory, the
        // names of the lock and the mark must be durable before those of any data files are.
        self.sync()?;
        if let Some(manifest) = manifest {
            self.remove_files(|number| !manifest.names(number));
            let _ = self.files.remove(&self.path.join(NEXT_MANIFEST));
            self.remove_unfinished_mark();
        }
        Ok(manifest.map_or(0, |manifest| manifest.next_file).max(highest + 1))
    }

    /// Notes that no file here holds a committed record, so that a later build may remove them all.
    pub fn mark_as_unfinished(&self) -> Result<()> {
        let path = self.path.join(UNFINISHED);
        match self.files.create(&path) {
            Err(error) if error.kind() == io::ErrorKind::AlreadyExists => Ok(()),
            other => other.map(drop).doing("create it", &path),
        }
    }

    /// A mark that cannot be removed is harmless beside a manifest, and the next writer tries again.
    pub fn remove_unfinished_mark(&self) {
        let _ = self.files.remove(&self.path.join(UNFINISHED));
    }

    /// Removes the traces of a first build that failed, whose lock the caller still holds.
    pub fn abandon(&self) {
        // The marks must outlast any other file that could not be removed, or that a crash could bring back.
        let is_gone = |name| {
            let removed = self.files.remove(&self.path.join(name));
            removed.err().is_none_or(|error| error.kind() == io::ErrorKind::NotFound)
        };
        if self.numbered_files().is_ok_and(|files| files.is_empty())
            && is_gone(NEXT_MANIFEST)
            && is_gone(MIRRORED)
            && self.sync().is_ok()
        {
            self.remove_unfinished_mark();
            let _ = self.files.remove(&self.path.join(LOCK));
        }
    }

    pub fn remove_if_empty(&self) {
        let _ = self.files.remove_directory(&self.path);
    }
}

fn read_whole(file: &dyn File, path: &Path) -> Result<Vec<u8>> {
    let mut bytes = vec![0; file.size().doing("read it", path)?.min(LARGEST_MANIFEST) as usize];
    file.read_at(0, &mut bytes).doing("read it", path).map(|()| bytes)
}
