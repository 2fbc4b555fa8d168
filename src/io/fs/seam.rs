//! The seam between an index and the operating system.
//!
//! Everything that changes a directory goes through these traits, so a test can fail any call, or
//! drop what was not synced to simulate a power cut. The traits offer no way to overwrite or
//! truncate a file, which is what makes mapping one safe.

use std::fmt::Debug;
use std::io;
use std::ops::Range;
use std::path::Path;

/// The size in which large files are written. Linux caches a file in pages as large as the writes
/// that made it, and a mapping of 2 MiB pages misses the TLB far less often.
pub(crate) const HUGE_PAGE: usize = 2 << 20;

/// The operations on directories that an index needs.
pub trait FileSystem: Debug + Send + Sync {
    /// Creates a file, and fails if it exists.
    fn create(&self, path: &Path) -> io::Result<Box<dyn File>>;

    /// Creates a nameless file in `directory`. It vanishes when dropped, or with the process.
    fn temporary(&self, directory: &Path) -> io::Result<Box<dyn File>>;

    /// Opens a file for reading. It stays readable if it is removed meanwhile.
    fn open(&self, path: &Path) -> io::Result<Box<dyn File>>;

    /// Opens a file that exists, to append to it.
    fn reopen(&self, path: &Path) -> io::Result<Box<dyn File>>;

    /// Renames a file, and atomically replaces any that is at `to`. Windows may refuse while either
    /// is open: see `retry_while_in_use`.
    fn rename(&self, from: &Path, to: &Path) -> io::Result<()>;

    /// Removes a file. Windows may refuse while it is mapped, or keep its name while it is open.
    fn remove(&self, path: &Path) -> io::Result<()>;

    /// Creates a directory, whose parent exists.
    fn create_directory(&self, path: &Path) -> io::Result<()>;

    /// Removes a directory if it is empty.
    fn remove_directory(&self, path: &Path) -> io::Result<()>;

    /// Makes the creations, renames and removals in a directory durable.
    fn sync_directory(&self, path: &Path) -> io::Result<()>;

    /// The names in a directory, in no order.
    fn list(&self, path: &Path) -> io::Result<Vec<String>>;

    /// Locks a file, creating it if need be. If the file is already locked, this waits for it
    /// with `wait`, and otherwise returns `None`.
    fn lock(&self, path: &Path, wait: bool) -> io::Result<Option<Box<dyn Lock>>>;
}

/// An exclusive lock on a file, held until this is dropped or the process dies.
pub trait Lock: Debug + Send + Sync {
    /// Whether the lock still keeps other writers out. That ends if the file is removed or
    /// replaced, and is never so in a forked child.
    fn is_in_place(&self) -> bool {
        true
    }
}

/// An open file, which can be read anywhere and written only at its end.
pub trait File: Debug + Send + Sync {
    /// Writes all of `bytes` at the end.
    fn append(&mut self, bytes: &[u8]) -> io::Result<()>;

    /// Makes all that was appended durable.
    fn sync(&mut self) -> io::Result<()>;

    /// The number of bytes in the file.
    fn size(&self) -> io::Result<u64>;

    /// Fills all of `buffer` from `offset` on, and fails if the file is too short.
    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> io::Result<()>;

    /// Hints that reads will jump about, so that reading ahead is wasted.
    fn expect_random_reads(&self) {}

    /// Hints that `bytes` will be read soon. It returns without waiting for them.
    fn will_need(&self, _bytes: Range<u64>) {}

    /// Maps all that the file holds now. What is appended later need not show in the mapping.
    fn map(&self) -> io::Result<Box<dyn Mapping>>;
}

/// The bytes of a file in memory. They stay valid if the file is closed or removed.
pub trait Mapping: Debug + Send + Sync {
    /// All that the file held when it was mapped.
    fn bytes(&self) -> &[u8];

    /// Hints that `bytes` will be read soon, as [`File::will_need`] does.
    fn will_need(&self, _bytes: Range<usize>) {}
}
