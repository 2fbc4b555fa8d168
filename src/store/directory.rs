//! The directory of an index: the names of its files, its lock, and how a change is committed.

use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::manifest::Manifest;
use crate::error::{Error, ErrorKind, IoContext, Result};
use crate::storage::{Budget, FileSystem, Lock, OsFileSystem, Workspace};

const MANIFEST: &str = "editdex.manifest";
const NEXT_MANIFEST: &str = "editdex.manifest.next";
const LOCK: &str = "editdex.lock";

/// A manifest is a few hundred bytes. Anything this large is not read into memory.
const LARGEST_MANIFEST: u64 = 16 << 20;

/// What a numbered file holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    Run,
}

impl Kind {
    const ALL: [Self; 1] = [Self::Run];

    fn name(self, number: u64) -> String {
        let extension = match self {
            Self::Run => "run",
        };
        format!("{number:06}.{extension}")
    }

    /// The number in `name`, if it is the name of a numbered file.
    fn number_in(name: &str) -> Option<u64> {
        let number = name.split_once('.')?.0.parse().ok()?;
        Self::ALL.iter().any(|kind| kind.name(number) == name).then_some(number)
    }
}

/// What is at a path.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Contents {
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
    path: PathBuf,
}

impl Directory {
    pub fn new(files: Arc<dyn FileSystem>, path: &Path) -> Self {
        Self { files, path: path.to_owned() }
    }

    pub fn on_disk(path: &Path) -> Self {
        Self::new(Arc::new(OsFileSystem), path)
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    pub(super) fn files(&self) -> &dyn FileSystem {
        &*self.files
    }

    pub(super) fn path_of(&self, kind: Kind, number: u64) -> PathBuf {
        self.path.join(kind.name(number))
    }

    pub(super) fn workspace(&self, budget: &Budget) -> Result<Workspace> {
        Workspace::new(Arc::clone(&self.files), &self.path, budget)
    }

    /// A workspace for a reader, which may not be allowed to write beside the index.
    pub(super) fn reader_workspace(&self, budget: &Budget) -> Result<Workspace> {
        Workspace::new(Arc::clone(&self.files), &std::env::temp_dir(), budget)
    }

    pub(super) fn contents(&self) -> Result<Contents> {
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

    /// Creates the directory, durably.
    pub(super) fn create(&self) -> Result<()> {
        self.files.create_directory(&self.path).doing("create it", &self.path)?;
        let parent = self.path.parent().filter(|parent| !parent.as_os_str().is_empty());
        let parent = parent.unwrap_or(Path::new("."));
        self.files.sync_directory(parent).doing("sync it", parent)
    }

    pub(super) fn lock(&self, wait: bool) -> Result<Lock> {
        let path = self.path.join(LOCK);
        let busy = "another writer has the index; try again when it has finished";
        (self.files.lock(&path, wait).doing("lock it", &path)?)
            .ok_or_else(|| Error::at(ErrorKind::Locked, &self.path, busy))
    }

    pub(super) fn read_manifest(&self) -> Result<Manifest> {
        let path = self.path.join(MANIFEST);
        let file = match self.files.open(&path) {
            Ok(file) => file,
            Err(error) => {
                let why = match self.contents()? {
                    Contents::Index => return Err(Error::io(&path, "open it", error)),
                    Contents::Nothing => "no such index; check the path, or build one there",
                    Contents::Leftovers => {
                        "it has no manifest, as if a build did not finish; build it again"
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
    pub(super) fn commit(&self, manifest: &Manifest) -> Result<()> {
        let (next, path) = (self.path.join(NEXT_MANIFEST), self.path.join(MANIFEST));
        let _ = self.files.remove(&next);
        let mut file = self.files.create(&next).doing("create it", &next)?;
        file.append(&manifest.encode()).doing("write to it", &next)?;
        file.sync().doing("sync it", &next)?;
        // The new files must be in the directory before the manifest that names them is.
        self.sync()?;
        self.files.rename(&next, &path).doing("replace it", &path)?;
        self.sync()
    }

    pub(super) fn sync(&self) -> Result<()> {
        self.files.sync_directory(&self.path).doing("sync it", &self.path)
    }

    /// The highest number that a file in the directory has.
    pub(super) fn highest_file(&self) -> Result<u64> {
        let names = self.files.list(&self.path).doing("list it", &self.path)?;
        Ok(names.iter().filter_map(|name| Kind::number_in(name)).max().unwrap_or(0))
    }

    /// Removes the numbered files that `keep` declines. The caller holds the lock. What cannot
    /// be removed only wastes space, and is tried again by the next writer.
    pub(super) fn sweep(&self, keep: impl Fn(u64) -> bool) {
        for name in self.files.list(&self.path).unwrap_or_default() {
            if Kind::number_in(&name).map_or(name == NEXT_MANIFEST, |number| !keep(number)) {
                let _ = self.files.remove(&self.path.join(name));
            }
        }
    }

    /// Removes the traces of a first build that failed, whose lock the caller still holds.
    pub(super) fn abandon(&self, with_directory: bool) {
        let _ = self.files.remove(&self.path.join(LOCK));
        if with_directory {
            let _ = self.files.remove_directory(&self.path);
        }
    }
}
