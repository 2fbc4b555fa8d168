//! The directory of an index: the names of its files, its lock, and how a change is committed.

use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::manifest::Manifest;
use crate::io::{Budget, FileSystem, Lock, MemoryFileSystem, OsFileSystem, Workspace};
use crate::model::error::{Error, ErrorKind, IoContext, Result};

const MANIFEST: &str = "editdex.manifest";
const NEXT_MANIFEST: &str = "editdex.manifest.next";
const LOCK: &str = "editdex.lock";

/// A manifest is a few hundred bytes. Anything this large is not read into memory.
const LARGEST_MANIFEST: u64 = 16 << 20;

/// What a numbered file holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    Run,
    Tree,
    Trie,
    Tombstones,
    Log,
}

impl Kind {
    const ALL: [Self; 5] = [Self::Run, Self::Tree, Self::Trie, Self::Tombstones, Self::Log];

    fn name(self, number: u64) -> String {
        let extension = match self {
            Self::Run => "run",
            Self::Tree => "bed",
            Self::Trie => "trie",
            Self::Tombstones => "dead",
            Self::Log => "log",
        };
        format!("{number:06}.{extension}")
    }

    /// The number and the kind in `name`, if it is the name of a numbered file.
    fn parse(name: &str) -> Option<(u64, Self)> {
        let number = name.split_once('.')?.0.parse().ok().filter(|&number| number < 1 << 62)?;
        Some((number, Self::ALL.into_iter().find(|kind| kind.name(number) == name)?))
    }
}

/// What is at a path.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Contents {
    Nothing,
    Empty,
    /// What a build leaves if it is killed.
    Leftovers,
    Index,
    /// A file, or a directory of someone else's files.
    Foreign,
}

#[derive(Clone, Debug)]
pub(crate) struct Directory {
    files: Arc<dyn FileSystem>,
    path: Arc<Path>,
}

impl Directory {
    pub fn new(files: Arc<dyn FileSystem>, path: &Path) -> Self {
        Self { files, path: path.into() }
    }

    pub fn on_disk(path: &Path) -> Self {
        Self::new(Arc::new(OsFileSystem), path)
    }

    pub fn in_memory() -> Self {
        Self::new(Arc::new(MemoryFileSystem::default()), Path::new("(in memory)"))
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    pub fn files(&self) -> &dyn FileSystem {
        &*self.files
    }

    pub fn path_of(&self, kind: Kind, number: u64) -> PathBuf {
        self.path.join(kind.name(number))
    }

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
        Ok(match names.len() {
            0 => Contents::Empty,
            _ if has(MANIFEST) => Contents::Index,
            _ if has(LOCK) => Contents::Leftovers,
            _ => Contents::Foreign,
        })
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

    pub fn lock(&self, wait: bool) -> Result<Arc<dyn Lock>> {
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
        let file = match self.files.open(&path) {
            Ok(file) => file,
            Err(error) => {
                let why = match self.contents()? {
                    Contents::Index => return Err(Error::io(&path, "open it", error)),
                    Contents::Nothing => "no such index; check the path, or build one there",
                    Contents::Leftovers => {
                        "it has no manifest, as if a build did not finish; salvage what it holds, or build it again"
                    }
                    _ => "not an index: it holds no editdex.manifest; check the path, or build one",
                };
                return Err(Error::at(ErrorKind::NotAnIndex, &self.path, why));
            }
        };
        let mut bytes =
            vec![0; file.size().doing("read it", &path)?.min(LARGEST_MANIFEST) as usize];
        file.read_at(0, &mut bytes).doing("read it", &path)?;
        Manifest::decode(&bytes, &path)
    }

    /// Makes `manifest` the state of the index, durably. The files that it names are synced.
    ///
    /// If it fails, either manifest may be the one that survives a crash, so the files of both
    /// must stay.
    pub fn commit(&self, manifest: &Manifest) -> Result<()> {
        let (next, path) = (self.path.join(NEXT_MANIFEST), self.path.join(MANIFEST));
        let _ = self.files.remove(&next);
        self.write_file(&next, &manifest.encode())?;
        // The new files must be in the directory before the manifest that names them is.
        self.sync()?;
        self.files.rename(&next, &path).doing("replace it", &path)?;
        self.sync()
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

    /// The numbered files, in order.
    pub fn numbered_files(&self) -> Result<Vec<(u64, Kind)>> {
        let names = self.files.list(&self.path).doing("list it", &self.path)?;
        let mut files: Vec<_> = names.iter().filter_map(|name| Kind::parse(name)).collect();
        files.sort_by_key(|&(number, _)| number);
        Ok(files)
    }

    /// Removes the numbered files that are `obsolete`. The caller holds the lock. What cannot be
    /// removed only wastes space, and is tried again by the next writer.
    pub fn remove_files(&self, obsolete: impl Fn(u64) -> bool) {
        for (number, kind) in self.numbered_files().unwrap_or_default() {
            if obsolete(number) {
                let _ = self.files.remove(&self.path_of(kind, number));
            }
        }
    }

    /// Removes what a writer that died has left, and returns the first file number that is free.
    /// The caller has just taken the lock.
    pub fn tidy(&self, manifest: Option<&Manifest>) -> Result<u64> {
        let highest = self.numbered_files()?.last().map_or(0, |&(number, _)| number);
        // That writer may have died before the manifest's name was durable. In a new directory it
        // is the lock's name that must be: without it, leftovers would look like a stranger's files.
        self.sync()?;
        if let Some(manifest) = manifest {
            self.remove_files(|number| !manifest.names(number));
            let _ = self.files.remove(&self.path.join(NEXT_MANIFEST));
        }
        Ok(manifest.map_or(0, |manifest| manifest.next_file).max(highest + 1))
    }

    /// Removes the traces of a first build that failed, whose lock the caller still holds.
    pub fn abandon(&self, with_directory: bool) {
        let _ = self.files.remove(&self.path.join(LOCK));
        if with_directory {
            let _ = self.files.remove_directory(&self.path);
        }
    }
}
