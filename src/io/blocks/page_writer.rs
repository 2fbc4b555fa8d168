//! Appends pages to a paged [`BlockFile`](super::BlockFile).

use std::path::{Path, PathBuf};

use super::file::{CHECKSUM_SIZE, Stamp, page_checksum};
use super::writer::HUGE_PAGE;
use crate::io::fs::seam::File;
use crate::model::error::{IoContext, Result};

pub(crate) struct PageWriter {
    file: Box<dyn File>,
    path: PathBuf,
    page_size: usize,
    buffer: Vec<u8>,
    /// The stamp that the file will have once the buffer is in it.
    stamp: Stamp,
    history: crc32fast::Hasher,
}

impl PageWriter {
    /// `file` is empty, or has `stamp`.
    pub fn new(file: Box<dyn File>, path: &Path, page_size: usize, stamp: Option<Stamp>) -> Self {
        let stamp = stamp.unwrap_or(Stamp { size: 0, digest: 0 });
        let history = crc32fast::Hasher::new_with_initial(stamp.digest);
        Self { file, path: path.to_owned(), page_size, buffer: Vec::new(), stamp, history }
    }

    /// How many bytes a page holds.
    pub fn capacity(&self) -> usize {
        self.page_size - CHECKSUM_SIZE
    }

    /// The number of the next page.
    pub fn pages(&self) -> u64 {
        self.stamp.size / self.page_size as u64
    }

    /// A checksum of all pages so far. A root page that holds it makes the file's stamp unique.
    pub fn history(&self) -> u32 {
        self.history.clone().finalize()
    }

    /// Appends a page that starts with `contents`, and returns its number.
    pub fn put(&mut self, contents: &[u8]) -> Result<u64> {
        if self.buffer.len() >= HUGE_PAGE {
            self.flush()?;
        }
        let (number, start) = (self.pages(), self.buffer.len());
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
