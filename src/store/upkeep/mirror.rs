//! Makes one index equal to a state of another, and decides when that would lose a write.
//!
//! A mirror leaves a mark with the manifest that it commits. Any write changes the manifest or makes the
//! log grow past its seal, also in a release that knows nothing of the mark.

use super::backup::Mirrored;
use crate::io::{Budget, Decoder, Encoder, Workspace};
use crate::model::error::{Error, ErrorKind, Result};
use crate::store::index::directory::Directory;
use crate::store::index::file_names::MIRRORED;
use crate::store::index::manifest::Manifest;
use crate::store::index::state::State;
use crate::store::write::new_files::NewFiles;
use crate::store::write::new_index::NewIndexDirectory;

impl State {
    /// Makes `destination` equal to this state. With `wait`, it waits for any writer of that.
    pub fn mirror(
        &self,
        destination: &Directory,
        force: bool,
        wait: bool,
        budget: &Budget,
    ) -> Result<Mirrored> {
        self.check_destination(destination)?;
        let workspace = &self.directory.reader_workspace(budget)?;
        let mut target = NewIndexDirectory::claim(destination, true, wait.then_some(workspace))?;
        let may_overwrite = force || !target.has_records();
        let (manifest, sizes) = self.prepare_mirror(&mut target.files, may_overwrite, workspace)?;
        target.commit(manifest).map(|()| sizes)
    }

    /// Refuses a directory that this state can never be mirrored to.
    pub fn check_destination(&self, destination: &Directory) -> Result<()> {
        if self.directory.is_same_as(destination) {
            let message = "an index cannot be mirrored onto itself; name another directory";
            return Err(Error::at(ErrorKind::InvalidOption, destination.path(), message));
        }
        destination.foreign_name().map_or(Ok(()), |name| {
            let message = format!("it holds {name:?}, which is no part of an index; move that away, or name another directory");
            Err(Error::at(ErrorKind::AlreadyExists, destination.path(), message))
        })
    }

    /// Does all of a mirror but its commit, and returns the manifest for that. Unless it `may_overwrite`
    /// them, it refuses a destination that has writes of its own.
    pub fn prepare_mirror(
        &self,
        files: &mut NewFiles,
        may_overwrite: bool,
        workspace: &Workspace,
    ) -> Result<(Manifest, Mirrored)> {
        let destination = files.directory().clone();
        let old = match destination.read_manifest() {
            Err(error) if !may_overwrite && error.kind() != ErrorKind::NotAnIndex => {
                return Err(error);
            }
            old => old.ok(),
        };
        let unwritten = old.as_ref().filter(|old| is_as_mirrored(&destination, old));
        if unwritten.is_none() && !may_overwrite {
            let message = "it has records that no mirror put there, and would lose them; name another directory";
            return Err(
                Error::would_overwrite(destination.path(), message).with_override("force it")
            );
        }
        let (manifest, sizes) = self.copy(files, old.as_ref(), workspace)?;
        // The mark comes first and has both manifests, so that a crash before the commit needs no force.
        let mut mark = Encoder::default();
        unwritten.into_iter().chain([&manifest]).for_each(|it| _ = mark.sized(&marked(it)));
        let unmarked = |error: Error| error.with_remedy("check the disk, and try again");
        destination.replace_file(MIRRORED, &mark.0).map_err(unmarked)?;
        Ok((manifest, sizes))
    }
}

/// A manifest as the mark has it: without the next file number, which is known only at the commit.
fn marked(manifest: &Manifest) -> Vec<u8> {
    Manifest { next_file: 0, ..manifest.clone() }.encode()
}

/// Whether the index that has `manifest` has had no write since it was mirrored to.
pub(super) fn is_as_mirrored(directory: &Directory, manifest: &Manifest) -> bool {
    let mark = directory.read_file(&directory.path().join(MIRRORED)).unwrap_or_default();
    let (mut fields, own) = (Decoder(&mark), marked(manifest));
    std::iter::from_fn(|| fields.sized()).any(|marked| marked == own)
        && manifest.log.is_none_or(|log| log.is_sealed_whole(directory))
}
