//! Fills a directory with a new index, whole or not at all.

use super::directory::{Contents, Directory};
use super::manifest::Manifest;
use super::parts_writer::PartsWriter;
use crate::error::{Error, ErrorKind, Result};
use crate::progress::Observer;
use crate::record::{Record, next_id};
use crate::storage::{Budget, Lock};
use crate::text::Fold;

pub(crate) struct Build {
    parts: PartsWriter,
    fold: Fold,
    highest_id: u64,
    /// Whether an entry failed to be stored. Others may have been lost with it.
    is_broken: bool,
    site: Site,
}

impl Build {
    /// Takes the lock, so that a build that cannot succeed fails before reading its input.
    pub fn start(directory: Directory, fold: Fold, replace: bool, budget: &Budget) -> Result<Self> {
        let workspace = directory.workspace(budget)?;
        let site = Site::claim(directory, replace)?;
        Ok(Self { parts: PartsWriter::new(workspace), fold, highest_id: 0, is_broken: false, site })
    }

    /// Returns the record's id. A record past a limit is refused, and the build can go on.
    pub fn add(&mut self, record: &Record) -> Result<u64> {
        self.check_unbroken()?;
        let id = record.id.map_or_else(|| next_id(self.highest_id), Ok)?;
        self.fold.admit(record, id, |entry| {
            self.parts.add(entry).inspect_err(|_| self.is_broken = true)
        })?;
        self.highest_id = self.highest_id.max(id);
        Ok(id)
    }

    fn check_unbroken(&self) -> Result<()> {
        let message = "the build failed earlier; start it again";
        if self.is_broken {
            Err(Error::at(ErrorKind::Io, self.site.directory.path(), message))
        } else {
            Ok(())
        }
    }

    pub fn finish(self, observer: Option<&Observer>) -> Result<Directory> {
        self.check_unbroken()?;
        let Self { parts, fold, highest_id, mut site, .. } = self;
        let mut next_file = site.first_file;
        let number = || {
            next_file += 1;
            next_file - 1
        };
        let parts = parts.finish(&site.directory, number, observer)?;
        let manifest = Manifest { fold, next_file, highest_id, parts };
        site.is_committing = true;
        site.directory.commit(&manifest)?;
        site.directory.sweep(|number| manifest.names(number));
        Ok(site.directory.clone())
    }
}

/// A locked directory. If it is dropped before the commit, what the build made is removed.
struct Site {
    directory: Directory,
    found: Contents,
    first_file: u64,
    is_committing: bool,
    _lock: Lock,
}

impl Site {
    fn claim(directory: Directory, replace: bool) -> Result<Self> {
        let look = || {
            let why = match directory.contents()? {
                Contents::Foreign => {
                    "it exists and is not an index; name a new or an empty directory"
                }
                Contents::Index if !replace => {
                    "an index is there already; name another path, or force the build to replace it"
                }
                contents => return Ok(contents),
            };
            Err(Error::at(ErrorKind::AlreadyExists, directory.path(), why))
        };
        let mut found = look()?;
        if found == Contents::Nothing {
            directory.create()?;
        }
        let lock = directory.lock(false)?;
        // Another build may have finished since the first look.
        if look()? == Contents::Index {
            found = Contents::Index;
        }
        let mut first_file = directory.highest_file()?.saturating_add(1);
        if found != Contents::Index {
            directory.sweep(|_| false);
        } else if let Ok(manifest) = directory.read_manifest() {
            // The last writer may have died before the manifest's name was durable.
            directory.sync()?;
            directory.sweep(|number| manifest.names(number));
            first_file = first_file.max(manifest.next_file);
        }
        Ok(Self { directory, found, first_file, is_committing: false, _lock: lock })
    }
}

impl Drop for Site {
    fn drop(&mut self) {
        if !self.is_committing {
            self.directory.sweep(|number| number < self.first_file);
            if self.found != Contents::Index {
                self.directory.abandon(self.found == Contents::Nothing);
            }
        }
    }
}
