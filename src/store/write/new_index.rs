//! A directory that is being filled with a new index, whole or not at all.

use std::sync::Arc;

use super::new_files::NewFiles;
use crate::io::Lock;
use crate::model::error::{Error, ErrorKind, Result};
use crate::store::index::directory::{Contents, Directory};
use crate::store::index::manifest::Manifest;

/// If it is dropped before the commit, the directory is left as it was found.
pub(crate) struct NewIndexDirectory {
    // Dropped in this order: the files, then the directory, then its lock.
    pub files: NewFiles,
    claim: Claim,
}

struct Claim {
    directory: Directory,
    found: Contents,
    lock: Arc<dyn Lock>,
}

impl NewIndexDirectory {
    /// Takes the lock, so that a job that cannot succeed fails before it starts.
    pub fn claim(directory: &Directory, replace: bool) -> Result<Self> {
        let look = || {
            let why = match directory.contents()? {
                Contents::Foreign => {
                    "it exists and is not an index; name a new or an empty directory"
                }
                Contents::Index if !replace => {
                    "an index is there already; name another path, or remove it first"
                }
                contents => return Ok(contents),
            };
            Err(Error::at(ErrorKind::AlreadyExists, directory.path(), why))
        };
        let mut found = look()?;
        if found != Contents::Index {
            directory.create(found == Contents::Nothing)?;
        }
        let lock = directory.lock(false)?;
        // Another build may have finished since the first look.
        let manifest = if look()? == Contents::Index {
            found = Contents::Index;
            // A damaged index can be replaced, but until then none of its files is touched.
            directory.read_manifest().ok()
        } else {
            // Files without a manifest may be all that is left of an index, so the same holds.
            None
        };
        let files = NewFiles::new(directory, Arc::clone(&lock), directory.tidy(manifest.as_ref())?);
        Ok(Self { files, claim: Claim { directory: directory.clone(), found, lock } })
    }

    /// Makes `manifest` the index, whatever its `next_file`, and removes all other files.
    pub fn commit(self, manifest: Manifest) -> Result<()> {
        let Self { files, mut claim } = self;
        let manifest = Manifest { next_file: files.release()?.1, ..manifest };
        claim.found = Contents::Index;
        claim.directory.commit(&manifest)?;
        claim.directory.remove_files(|number| !manifest.names(number));
        Ok(())
    }
}

impl Drop for Claim {
    fn drop(&mut self) {
        if matches!(self.found, Contents::Nothing | Contents::Empty) && self.lock.is_in_place() {
            self.directory.abandon(self.found == Contents::Nothing);
        }
    }
}
