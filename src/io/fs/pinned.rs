//! A view of the real file system in which one directory's path keeps the meaning that it had.
//!
//! A relative path changes its meaning with the working directory, and a path through a symbolic
//! link with the link. An open index must not follow either, or a write would go to another index.
//! Resolving here, rather than in the callers, lets messages show the path as the user gave it.

use std::io;
use std::path::{Path, PathBuf};

use super::os::OsFileSystem;
use super::seam::{File, FileSystem, Lock};

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct PinnedFileSystem {
    /// The directory's path as it was given.
    given: PathBuf,
    /// The working directory at that time. It is empty if there was none.
    working_directory: PathBuf,
    /// What the path led to: absolute, and free of links.
    resolved: PathBuf,
}

impl PinnedFileSystem {
    /// Pins `directory`, which need not exist yet.
    pub fn new(directory: &Path) -> Self {
        Self::relative_to(std::env::current_dir().unwrap_or_default(), directory)
    }

    fn relative_to(working_directory: PathBuf, given: &Path) -> Self {
        // An empty path leads nowhere, and must not come to mean the working directory.
        let is_empty = given.as_os_str().is_empty();
        let absolute = if is_empty { PathBuf::new() } else { working_directory.join(given) };
        let within_parent =
            || Some(absolute.parent()?.canonicalize().ok()?.join(absolute.file_name()?));
        let resolved = absolute.canonicalize().ok().or_else(within_parent).unwrap_or(absolute);
        Self { given: given.to_owned(), working_directory, resolved }
    }

    /// A view pinned to where the path leads now, if a link on it has come to point elsewhere.
    pub fn after_link_change(&self) -> Option<Self> {
        let now = Self::relative_to(self.working_directory.clone(), &self.given);
        (now.resolved != self.resolved).then_some(now)
    }

    fn resolve(&self, path: &Path) -> PathBuf {
        match path.strip_prefix(&self.given) {
            Ok(rest) if rest.as_os_str().is_empty() => self.resolved.clone(),
            Ok(rest) => self.resolved.join(rest),
            Err(_) => self.working_directory.join(path),
        }
    }
}

impl FileSystem for PinnedFileSystem {
    fn create(&self, path: &Path) -> io::Result<Box<dyn File>> {
        OsFileSystem.create(&self.resolve(path))
    }

    fn temporary(&self, directory: &Path) -> io::Result<Box<dyn File>> {
        OsFileSystem.temporary(&self.resolve(directory))
    }

    fn open(&self, path: &Path) -> io::Result<Box<dyn File>> {
        OsFileSystem.open(&self.resolve(path))
    }

    fn reopen(&self, path: &Path) -> io::Result<Box<dyn File>> {
        OsFileSystem.reopen(&self.resolve(path))
    }

    fn rename(&self, from: &Path, to: &Path) -> io::Result<()> {
        OsFileSystem.rename(&self.resolve(from), &self.resolve(to))
    }

    fn remove(&self, path: &Path) -> io::Result<()> {
        OsFileSystem.remove(&self.resolve(path))
    }

    fn create_directory(&self, path: &Path) -> io::Result<()> {
        OsFileSystem.create_directory(&self.resolve(path))
    }

    fn remove_directory(&self, path: &Path) -> io::Result<()> {
        OsFileSystem.remove_directory(&self.resolve(path))
    }

    fn sync_directory(&self, path: &Path) -> io::Result<()> {
        OsFileSystem.sync_directory(&self.resolve(path))
    }

    fn list(&self, path: &Path) -> io::Result<Vec<String>> {
        OsFileSystem.list(&self.resolve(path))
    }

    fn lock(&self, path: &Path, wait: bool) -> io::Result<Option<Box<dyn Lock>>> {
        OsFileSystem.lock(&self.resolve(path), wait)
    }
}
