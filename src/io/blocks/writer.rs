//! Writes a [`BlockFile`](super::BlockFile) from start to end.

use std::path::{Path, PathBuf};

use super::file::{BLOCK_SIZE, END_PADDING, Footer, Stamp};
use super::reader::Span;
use crate::io::fs::seam::File;
use crate::io::spill::shares::Share;
use crate::io::spill::spool::{Append, Spool};
use crate::io::spill::workspace::Workspace;
use crate::model::error::{IoContext, Result};

/// Linux caches a file in pages as large as the writes that made it, and a mapping of 2 MiB pages
/// misses the TLB far less.
pub(crate) const HUGE_PAGE: usize = 2 << 20;
const SMALL_BUFFER: usize = 64 * BLOCK_SIZE;

pub(crate) struct BlockWriter {
    file: Option<Box<dyn File>>,
    path: PathBuf,
    buffer: Vec<u8>,
    buffer_size: usize,
    written: u64,
    checksums: Spool,
}

impl BlockWriter {
    pub fn create(workspace: &Workspace, path: &Path) -> Result<Self> {
        let file = workspace.files().create(path).doing("create it", path)?;
        Ok(Self { file: Some(file), path: path.to_owned(), ..Self::discarding(workspace) })
    }

    /// Writes nothing, and only works out the stamp.
    pub fn discarding(workspace: &Workspace) -> Self {
        let buffer_size = if workspace.bytes(Share::WRITE_BUFFER) >= HUGE_PAGE {
            HUGE_PAGE
        } else {
            SMALL_BUFFER
        };
        Self {
            file: None,
            path: PathBuf::new(),
            buffer: Vec::with_capacity(buffer_size),
            buffer_size,
            written: 0,
            checksums: Spool::new(workspace, workspace.bytes(Share::STREAM)),
        }
    }

    /// Where the next byte goes.
    pub fn offset(&self) -> u64 {
        self.written + self.buffer.len() as u64
    }

    /// Pads with zeros to the start of a block.
    pub fn align(&mut self) -> Result<()> {
        let padding = self.buffer.len().next_multiple_of(BLOCK_SIZE) - self.buffer.len();
        self.append(&[0; BLOCK_SIZE][..padding])
    }

    /// Appends `bytes` and tells where they went.
    pub fn put(&mut self, bytes: &[u8]) -> Result<Span> {
        let span = Span { offset: self.offset(), size: bytes.len() };
        self.append(bytes)?;
        Ok(span)
    }

    /// Appends all of `spool` and tells where it starts.
    pub fn put_spool(&mut self, spool: &Spool) -> Result<u64> {
        let offset = self.offset();
        spool.for_each_chunk(1, |chunk| self.append(chunk))?;
        Ok(offset)
    }

    /// Writes the root header, the checksums and the footer, and syncs.
    pub fn finish(mut self, root: &[u8]) -> Result<Stamp> {
        let root = self.put(root)?;
        self.append(&[0; END_PADDING])?;
        self.align()?;
        self.flush()?;
        let mut append = |bytes: &[u8]| write(&mut self.file, &self.path, bytes);
        let mut contents = crc32fast::Hasher::new();
        self.checksums.for_each_chunk(1, |checksums| {
            contents.update(checksums);
            append(checksums)
        })?;
        let (blocks, contents) = (self.written / BLOCK_SIZE as u64, contents.finalize());
        let footer = Footer { blocks, root, contents }.encode();
        append(&footer)?;
        self.file.map_or(Ok(()), |mut file| file.sync()).doing("sync it", &self.path)?;
        Ok(Stamp::of(self.written + self.checksums.size() + footer.len() as u64, &footer))
    }

    fn flush(&mut self) -> Result<()> {
        for block in self.buffer.chunks(BLOCK_SIZE) {
            self.checksums.append(&crc32fast::hash(block).to_le_bytes())?;
        }
        write(&mut self.file, &self.path, &self.buffer)?;
        self.written += self.buffer.len() as u64;
        self.buffer.clear();
        Ok(())
    }
}

fn write(file: &mut Option<Box<dyn File>>, path: &Path, bytes: &[u8]) -> Result<()> {
    file.as_mut().map_or(Ok(()), |file| file.append(bytes)).doing("write to it", path)
}

impl Append for BlockWriter {
    #[inline]
    fn append(&mut self, mut bytes: &[u8]) -> Result<()> {
        while let Some(head) = bytes.split_off(..self.buffer_size - self.buffer.len()) {
            self.buffer.extend_from_slice(head);
            self.flush()?;
        }
        self.buffer.extend_from_slice(bytes);
        Ok(())
    }
}
