//! Lets the path of a directory keep the meaning that it had.
//!
//! A relative path changes its meaning with the working directory, and a path through a symbolic
//! link with the link. An open index must not follow either, or a write would go to another index.
//! Resolving here, rather than in the callers, lets messages show the path as the user gave it.

use std::path::{Path, PathBuf};

/// The default one pins nothing, and resolves every path to itself.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct PinnedPath {
    /// The directory's path as it was given.
    given: PathBuf,
    /// The working directory at that time. It is empty if there was none.
    working_directory: PathBuf,
    /// What the path led to: absolute, and free of links.
    resolved: PathBuf,
}

impl PinnedPath {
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

    /// The path pinned to where it leads now, if a link on it has come to point elsewhere.
    pub fn after_link_change(&self) -> Option<Self> {
        let now = Self::relative_to(self.working_directory.clone(), &self.given);
        (now.resolved != self.resolved).then_some(now)
    }

    pub fn leads_where(&self, other: &Self) -> bool {
        self.resolved == other.resolved
    }

    pub(super) fn resolve(&self, path: &Path) -> PathBuf {
        match path.strip_prefix(&self.given) {
            Ok(rest) if rest.as_os_str().is_empty() => self.resolved.clone(),
            Ok(rest) => self.resolved.join(rest),
            Err(_) => self.working_directory.join(path),
        }
    }
}
