//! Opens the files that a manifest names, and makes sure that they are the ones it means.

use std::path::Path;

use super::format::CHECKSUM_SIZE;
use crate::io::fs::seam::{File, FileSystem};
use crate::model::error::{Error, IoContext, Result};

/// The fingerprint that the manifest keeps of a file. It exposes a file that was truncated, or
/// replaced by another whose own checksums are all correct.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Stamp {
    pub size: u64,
    /// The file's last four bytes, which are a checksum that depends on all the others.
    pub digest: u32,
}

impl Stamp {
    /// The stamp of a file of `size` bytes that ends in `tail`.
    pub fn of(size: u64, tail: &[u8]) -> Self {
        Self { size, digest: tail.last_chunk().map_or(0, |&last| u32::from_le_bytes(last)) }
    }

    /// The stamp of the file at `path` as it is now.
    pub fn read(files: &dyn FileSystem, path: &Path) -> Result<Self> {
        let file = open_named(files, path)?;
        let size = file.size().doing("read it", path)?;
        let mut tail = [0; CHECKSUM_SIZE];
        file.read_at(size.saturating_sub(CHECKSUM_SIZE as u64), &mut tail)
            .doing("read it", path)?;
        Ok(Self::of(size, &tail))
    }
}

/// Opens a file that the manifest names, checks it against `stamp`, and fills `tail` with the bytes
/// that end at `stamp.size`.
///
/// A paged file `may_be_longer` than its stamp, by pages that a later commit has appended.
pub(crate) fn open_stamped(
    files: &dyn FileSystem,
    path: &Path,
    stamp: Stamp,
    may_be_longer: bool,
    tail: &mut [u8],
) -> Result<Box<dyn File>> {
    let file = open_named(files, path)?;
    let size = stamp.size;
    let actual = file.size().doing("read it", path)?;
    let size_fits = actual == size || (may_be_longer && actual > size);
    let Some(tail_offset) = size.checked_sub(tail.len() as u64).filter(|_| size_fits) else {
        return Err(Error::damaged(path, format!("it ends at byte {actual}, not at {size}")));
    };
    file.expect_random_reads();
    file.read_at(tail_offset, tail).doing("read it", path)?;
    if Stamp::of(size, tail) != stamp {
        let what = format!("the checksum before byte {size} is not the one in the manifest");
        return Err(Error::damaged(path, what));
    }
    Ok(file)
}

/// Opens a file that the manifest names. A missing file is reported as damage to the index, and any
/// other failure as an I/O error.
pub(crate) fn open_named(files: &dyn FileSystem, path: &Path) -> Result<Box<dyn File>> {
    files.open(path).map_err(|error| match error.kind() {
        std::io::ErrorKind::NotFound => Error::damaged(path, "the file is missing"),
        _ => Error::io(path, "open it", error),
    })
}
