//! Appends pages to a paged block file, new or existing.
//!
//! The pages are durable once [`PageWriter::finish`] returns. Readers see them only when a manifest
//! holds the stamp that it returned.

use std::path::{Path, PathBuf};

use super::format::{CHECKSUM_SIZE, page_checksum};
use super::stamp::Stamp;
use crate::io::fs::seam::{File, HUGE_PAGE};
use crate::model::error::{IoContext, Result};

pub(crate) struct PageWriter {
    file: Box<dyn File>,
    path: PathBuf,
    page_size: usize,
    buffer: Vec<u8>,
    /// The stamp that the file will have once the buffer is in it.
    stamp: Stamp,
    /// Hashes the checksums of the new pages, starting from the file's earlier digest.
    history: crc32fast::Hasher,
}

impl PageWriter {
    /// `stamp` is that of `file` as it is now, or `None` if `file` is empty.
    pub fn new(file: Box<dyn File>, path: &Path, page_size: usize, stamp: Option<Stamp>) -> Self {
        let stamp = stamp.unwrap_or(Stamp { size: 0, digest: 0 });
        let history = crc32fast::Hasher::new_with_initial(stamp.digest);
        Self { file, path: path.to_owned(), page_size, buffer: Vec::new(), stamp, history }
    }

    /// How many bytes a page holds before its checksum.
    pub fn capacity(&self) -> usize {
        self.page_size - CHECKSUM_SIZE
    }

    /// How many pages the file has, which is also the number that the next one gets.
    pub fn pages(&self) -> u64 {
        self.stamp.size / self.page_size as u64
    }

    /// A checksum of all pages so far. The root page stores it, which makes the file's digest
    /// depend on every page and not only on the last.
    pub fn history(&self) -> u32 {
        self.history.clone().finalize()
    }

    /// Appends a page of `contents` padded with zeros, and returns its number.
    pub fn put(&mut self, contents: &[u8]) -> Result<u64> {
        if self.buffer.len() >= HUGE_PAGE {
            self.flush()?;
        }
        let number = self.pages();
        let start = self.buffer.len();
        debug_assert!(contents.len() <= self.capacity());
        self.buffer.extend_from_slice(contents);
        self.buffer.resize(start + self.capacity(), 0);
        let digest = page_checksum(number, &self.buffer[start..]);
        self.buffer.extend(digest.to_le_bytes());
        self.history.update(&digest.to_le_bytes());
        self.stamp = Stamp { size: self.stamp.size + self.page_size as u64, digest };
        Ok(number)
    }

    fn flush(&mut self) -> Result<()> {
        self.file.append(&self.buffer).doing("write to it", &self.path)?;
        self.buffer.clear();
        Ok(())
    }

    /// Appends the root page and syncs.
    pub fn finish(mut self, root: &[u8]) -> Result<Stamp> {
        self.put(root)?;
        self.flush()?;
        self.file.sync().doing("sync it", &self.path)?;
        Ok(self.stamp)
    }
}
