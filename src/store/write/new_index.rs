//! A directory that a build, a backup or a mirror fills with a new index, whole or not at all.
//!
//! This is the one place that decides what may be overwritten. Without `replace`, nothing is
//! removed that holds records which were ever committed, even if only a salvage could read them.

use std::sync::Arc;

use super::new_files::NewFiles;
use crate::io::{Lock, Workspace};
use crate::model::error::{Error, ErrorKind, Result};
use crate::store::index::directory::{Contents, Directory};
use crate::store::index::manifest::Manifest;

/// How many files a refusal names.
const MOST_FILES_NAMED: usize = 5;

/// If it is dropped before the commit, the directory is left as it was found.
pub(crate) struct NewIndexDirectory {
    // The fields are dropped in this order: the new files go before the directory and its lock.
    pub files: NewFiles,
    claim: Claim,
}

/// Removes the directory's lock file, and the directory, if they were made for a job that failed.
struct Claim {
    directory: Directory,
    found: Contents,
    // The lock is dropped first, because on Windows a removed file may keep its name while it is open.
    lock: Arc<dyn Lock>,
    abandoned: AbandonedDirectory,
}

/// Removes the directory that it has been given, if that is empty when this is dropped.
struct AbandonedDirectory(Option<Directory>);

impl NewIndexDirectory {
    /// Creates the directory if need be and locks it, so that a job that cannot succeed fails before
    /// it starts. See [`Directory::take_lock`] for `waiting`.
    pub fn claim(
        directory: &Directory,
        replace: bool,
        waiting: Option<&Workspace>,
    ) -> Result<Self> {
        let found_unlocked = contents_to_overwrite(directory, replace)?;
        if found_unlocked != Contents::Index {
            directory.create(found_unlocked == Contents::Nothing)?;
        }
        let lock = directory.take_lock(waiting)?;
        // Another build may have finished between the first look and the lock.
        let found = match contents_to_overwrite(directory, replace)? {
            records @ (Contents::Index | Contents::OrphanedFiles) => records,
            _ => found_unlocked,
        };
        let claim = Claim {
            directory: directory.clone(),
            found,
            lock,
            abandoned: AbandonedDirectory(None),
        };
        // An index may be damaged or have no manifest. None of its files is touched before the
        // commit, except those that a sound manifest proves to be leftovers.
        let manifest = (found == Contents::Index).then(|| directory.read_manifest().ok()).flatten();
        if !matches!(found, Contents::Index | Contents::OrphanedFiles) {
            directory.mark_as_unfinished()?;
        }
        let first_number = directory.recover(manifest.as_ref())?;
        Ok(Self { files: NewFiles::new(directory, Arc::clone(&claim.lock), first_number), claim })
    }

    /// Whether the directory has records that were once committed.
    pub fn has_records(&self) -> bool {
        matches!(self.claim.found, Contents::Index | Contents::OrphanedFiles)
    }

    /// Makes `manifest` the index, whatever its `next_file`, and removes all other numbered files.
    pub fn commit(self, manifest: Manifest) -> Result<()> {
        let Self { files, mut claim } = self;
        let manifest = Manifest { next_file: files.release()?.next_number, ..manifest };
        // Even a commit that fails may have taken effect, so the directory must stay from here on.
        claim.found = Contents::Index;
        claim.directory.commit(&manifest)?;
        claim.directory.remove_files(|number| !manifest.names(number));
        claim.directory.remove_unfinished_mark();
        Ok(())
    }
}

/// What the directory holds, or the refusal if a new index may not take its place.
fn contents_to_overwrite(directory: &Directory, replace: bool) -> Result<Contents> {
    let path = directory.path();
    match directory.contents()? {
        Contents::Foreign => {
            let message = "it exists and is not an index; name a new or an empty directory";
            Err(Error::at(ErrorKind::AlreadyExists, path, message))
        }
        Contents::Index if !replace => {
            Err(Error::would_overwrite(path, "an index is there already; name another path"))
        }
        Contents::OrphanedFiles if !replace => {
            let files = directory.numbered_files()?;
            let named = files.iter().take(MOST_FILES_NAMED);
            let mut names: Vec<_> = named.map(|&(number, kind)| kind.file_name(number)).collect();
            if files.len() > names.len() {
                names.push(format!("and {} more", files.len() - names.len()));
            }
            let message = format!(
                "it holds the files of an index that has lost its manifest ({}); salvage their \
                 records, name another path",
                names.join(", ")
            );
            Err(Error::would_overwrite(path, message))
        }
        contents => Ok(contents),
    }
}

impl Drop for Claim {
    fn drop(&mut self) {
        if matches!(self.found, Contents::Nothing | Contents::Empty) && self.lock.is_in_place() {
            self.directory.abandon();
            self.abandoned.0 = (self.found == Contents::Nothing).then(|| self.directory.clone());
        }
    }
}

impl Drop for AbandonedDirectory {
    fn drop(&mut self) {
        if let Some(directory) = &self.0 {
            directory.remove_if_empty();
        }
    }
}
