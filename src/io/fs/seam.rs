//! The seam between an index and the operating system.
//!
//! Everything that changes a directory goes through it, so a test can fail any call or drop what
//! was not synced. Files are only ever appended to.

use std::fmt::Debug;
use std::io;
use std::ops::Range;
use std::path::Path;

pub(crate) trait FileSystem: Debug + Send + Sync {
    /// Creates a file that does not exist yet.
    fn create(&self, path: &Path) -> io::Result<Box<dyn File>>;

    /// Creates a nameless file in `directory`. It vanishes when dropped, or with the process.
    fn temporary(&self, directory: &Path) -> io::Result<Box<dyn File>>;

    /// Opens a file for reading. It stays readable if it is removed meanwhile.
    fn open(&self, path: &Path) -> io::Result<Box<dyn File>>;

    /// Opens a file that exists, to append to it.
    fn reopen(&self, path: &Path) -> io::Result<Box<dyn File>>;

    /// Atomically replaces `to`.
    fn rename(&self, from: &Path, to: &Path) -> io::Result<()>;

    fn remove(&self, path: &Path) -> io::Result<()>;

    fn create_directory(&self, path: &Path) -> io::Result<()>;

    /// Removes a directory if it is empty.
    fn remove_directory(&self, path: &Path) -> io::Result<()>;

    /// Makes the creations, renames and removals in a directory durable.
    fn sync_directory(&self, path: &Path) -> io::Result<()>;

    /// The names in a directory, in no order.
    fn list(&self, path: &Path) -> io::Result<Vec<String>>;

    /// Locks a file, creating it if need be. Without `wait`, gives `None` if it is locked.
    fn lock(&self, path: &Path, wait: bool) -> io::Result<Option<Box<dyn Lock>>>;
}

/// Held until it is dropped or the process dies.
pub(crate) trait Lock: Debug + Send + Sync {
    /// Whether its path still leads to the file that is locked.
    fn is_in_place(&self) -> bool {
        true
    }
}

pub(crate) trait File: Debug + Send + Sync {
    fn append(&mut self, bytes: &[u8]) -> io::Result<()>;

    /// Makes all that was appended durable.
    fn sync(&mut self) -> io::Result<()>;

    fn size(&self) -> io::Result<u64>;

    /// Fills `buffer`, or fails.
    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> io::Result<()>;

    /// Hints that reads will jump about, so that reading ahead is wasted.
    fn expect_random_reads(&self) {}

    /// Hints that `bytes` will be read soon. It returns without waiting for them.
    fn will_need(&self, _bytes: Range<u64>) {}

    /// All that the file holds now. What is appended later need not show.
    fn map(&self) -> io::Result<Box<dyn Mapping>>;
}

pub(crate) trait Mapping: Debug + Send + Sync {
    fn bytes(&self) -> &[u8];

    /// As [`File::will_need`].
    fn will_need(&self, _bytes: Range<usize>) {}
}
