//! Writes a file whole or not at all.
//!
//! The bytes go to a file without a name in the destination's directory, which the system removes
//! however the process ends, so no signal has to be caught. Only when it is complete and synced does
//! it get a temporary name, and then the destination's. An input that is still open under that name
//! keeps its old contents.

use std::fs::{self, File};
use std::io::{self, Seek};
use std::path::{Path, PathBuf};

use tempfile::{Builder, TempPath};

use super::error::WriteError;
use crate::io::{FileSystem, OsFileSystem, retry_while_in_use, sync_all};
use crate::model::error::{IN_USE_REMEDY, may_be_in_use};
use crate::tables::bounds::Bounds;
use crate::tables::wording::Front;

/// A file that replaces its destination when it is committed, and vanishes when it is dropped.
pub(super) struct PendingFile {
    pub file: File,
    /// The destination as the user named it.
    pub path: PathBuf,
    /// The destination with its symbolic links followed, so that they survive.
    target: PathBuf,
    pub bounds: Bounds,
}

impl PendingFile {
    pub fn create(path: &Path, bounds: Bounds) -> Result<Self, WriteError> {
        let refusal = match path.metadata() {
            Ok(old) if !old.is_file() => Some("it is no regular file; name another"),
            Ok(old) if old.permissions().readonly() => Some("it is read-only; name another"),
            _ => None,
        };
        if let Some(why) = refusal {
            return Err(WriteError::File(path.into(), why.into()));
        }
        let failed = |error: io::Error| WriteError::system(path, error);
        let target = path.canonicalize().or_else(|_| std::path::absolute(path)).map_err(failed)?;
        let directory = directory_of(&target);
        // This says more plainly than the attempt below that the directory is missing.
        directory.metadata().map_err(failed)?;
        let file = tempfile::tempfile_in(directory).map_err(failed)?;
        Ok(Self { file, path: path.into(), target, bounds })
    }

    fn directory(&self) -> &Path {
        directory_of(&self.target)
    }

    /// The place for scratch files. By default it is the file's own, which must have room for it anyway.
    pub fn scratch_directory(&self) -> &Path {
        self.bounds.temp_directory.as_deref().unwrap_or(self.directory())
    }

    /// The system's refusal to write a scratch file.
    pub fn scratch_error(&self, error: impl std::fmt::Display) -> WriteError {
        if self.bounds.temp_directory.is_none() {
            return WriteError::system(&self.path, error);
        }
        let why = self.bounds.no_room(error).worded_for(Front::CommandLine).into();
        WriteError::File(self.path.clone(), why)
    }

    pub fn commit(self) -> Result<(), WriteError> {
        self.replace_target().map_err(|error| match may_be_in_use(&error) {
            true => {
                WriteError::File(self.path, format!("cannot replace it: {error}; {IN_USE_REMEDY}"))
            }
            false => WriteError::system(&self.path, error),
        })
    }

    fn replace_target(&self) -> io::Result<()> {
        self.seal(&self.file)?;
        let mut named = self.link().or_else(|_| self.copy())?;
        // On Windows this rename can replace a file that is open, and `TempPath::persist` cannot.
        retry_while_in_use(|| fs::rename(&named, &self.target))?;
        named.disable_cleanup(true);
        // The file is whole either way, and some systems cannot sync a directory.
        let _ = OsFileSystem::default().sync_directory(self.directory());
        Ok(())
    }

    /// Gives `file` the owner and the permissions of the file that it replaces, and makes it durable.
    fn seal(&self, file: &File) -> io::Result<()> {
        if let Ok(old) = fs::metadata(&self.target) {
            #[cfg(unix)]
            {
                use std::os::unix::fs::{MetadataExt, fchown};
                // Only root may give a file away, but others may choose among their own groups.
                let _ = fchown(file, Some(old.uid()), Some(old.gid()))
                    .or_else(|_| fchown(file, None, Some(old.gid())));
            }
            // Some file systems have no permissions to set.
            let _ = file.set_permissions(old.permissions());
        }
        sync_all(file)
    }

    /// Gives the file itself a temporary name, which only Linux can do.
    #[cfg(target_os = "linux")]
    fn link(&self) -> io::Result<TempPath> {
        use std::os::fd::AsRawFd;

        use rustix::fs::{AtFlags, CWD, linkat};
        let own = format!("/proc/self/fd/{}", self.file.as_raw_fd());
        let link = |name: &Path| Ok(linkat(CWD, &own, CWD, name, AtFlags::SYMLINK_FOLLOW)?);
        Ok(Builder::new().make_in(self.directory(), link)?.into_temp_path())
    }

    #[cfg(not(target_os = "linux"))]
    fn link(&self) -> io::Result<TempPath> {
        Err(io::ErrorKind::Unsupported.into())
    }

    /// Copies the bytes to a file with a temporary name.
    fn copy(&self) -> io::Result<TempPath> {
        let mut copy = Builder::new().make_in(self.directory(), |name| File::create_new(name))?;
        (&self.file).rewind()?;
        io::copy(&mut &self.file, copy.as_file_mut())?;
        self.seal(copy.as_file())?;
        Ok(copy.into_temp_path())
    }
}

fn directory_of(file: &Path) -> &Path {
    file.parent().unwrap_or(file)
}

#[cfg(test)]
mod tests {
    use std::io::Write;

    use super::*;

    #[test]
    fn the_copy_that_other_systems_make_has_all_the_bytes() {
        let directory = tempfile::tempdir().unwrap();
        let path = directory.path().join("a.csv");
        let mut pending = PendingFile::create(&path, Bounds::default()).unwrap();
        pending.file.write_all(b"whole").unwrap();
        assert_eq!(fs::read(pending.copy().unwrap()).unwrap(), b"whole");
    }
}
