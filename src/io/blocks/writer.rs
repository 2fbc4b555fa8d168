//! Writes a sealed block file from start to end: the data, then its checksums, then the footer.

use std::path::{Path, PathBuf};

use super::format::{BLOCK_SIZE, END_PADDING, Footer};
use super::span::Span;
use super::stamp::Stamp;
use crate::io::fs::seam::{File, HUGE_PAGE};
use crate::io::spill::percent::Percent;
use crate::io::spill::spool::{Append, Spool};
use crate::io::spill::workspace::Workspace;
use crate::model::error::{IoContext, Result};

/// The write buffer is a [`HUGE_PAGE`] if that fits this budget. More would gain nothing.
pub(crate) const WRITE_BUFFER: Percent = Percent(3);

/// The size of the write buffer when the memory budget cannot spare a [`HUGE_PAGE`].
const SMALL_BUFFER: usize = 64 * BLOCK_SIZE;

/// The file is complete and durable only once [`BlockWriter::finish`] has returned.
pub(crate) struct BlockWriter {
    /// `None` for a writer that discards its output.
    file: Option<Box<dyn File>>,
    path: PathBuf,
    buffer: Vec<u8>,
    /// The buffer is flushed when it has exactly this size, which is a whole number of blocks.
    buffer_size: usize,
    /// The number of bytes flushed so far.
    written: u64,
    /// The checksums of the flushed blocks, which wait here until the data has ended.
    checksums: Spool,
}

impl BlockWriter {
    /// Makes a writer for the empty `file`, which errors will call `path`.
    pub fn new(workspace: &Workspace, file: Box<dyn File>, path: &Path) -> Self {
        Self { file: Some(file), path: path.to_owned(), ..Self::discarding(workspace) }
    }

    /// Makes a writer that writes nothing but still works out the stamp. Comparing stamps shows
    /// whether an existing file has the bytes that would be written.
    pub fn discarding(workspace: &Workspace) -> Self {
        let buffer_size =
            if workspace.bytes(WRITE_BUFFER) >= HUGE_PAGE { HUGE_PAGE } else { SMALL_BUFFER };
        Self {
            file: None,
            path: PathBuf::new(),
            buffer: Vec::with_capacity(buffer_size),
            buffer_size,
            written: 0,
            checksums: Spool::new(workspace, Percent::STREAM),
        }
    }

    /// The offset in the file of the next byte.
    pub fn offset(&self) -> u64 {
        self.written + self.buffer.len() as u64
    }

    /// Appends `bytes` and returns their place in the file.
    pub fn put(&mut self, bytes: &[u8]) -> Result<Span> {
        let span = Span { offset: self.offset(), size: bytes.len() };
        self.append(bytes)?;
        Ok(span)
    }

    /// Writes the root header, the checksums and the footer, and syncs.
    pub fn finish(mut self, root: &[u8]) -> Result<Stamp> {
        let root = self.put(root)?;
        self.append(&[0; END_PADDING])?;
        self.align()?;
        self.flush()?;
        let mut append = |bytes: &[u8]| write(&mut self.file, &self.path, bytes);
        let mut contents = crc32fast::Hasher::new();
        self.checksums.for_each_chunk(1, &mut |checksums| {
            contents.update(checksums);
            append(checksums)
        })?;
        let blocks = self.written / BLOCK_SIZE as u64;
        let footer = Footer { blocks, root, contents_checksum: contents.finalize() }.encode();
        append(&footer)?;
        self.file.map_or(Ok(()), |mut file| file.sync()).doing("sync it", &self.path)?;
        Ok(Stamp::of(self.written + self.checksums.size() + footer.len() as u64, &footer))
    }

    fn flush(&mut self) -> Result<()> {
        for block in self.buffer.chunks(BLOCK_SIZE) {
            self.checksums.append(&crc32fast::hash(block).to_le_bytes())?;
        }
        write(&mut self.file, &self.path, &self.buffer)?;
        self.written = self.offset();
        self.buffer.clear();
        Ok(())
    }
}

fn write(file: &mut Option<Box<dyn File>>, path: &Path, bytes: &[u8]) -> Result<()> {
    file.as_mut().map_or(Ok(()), |file| file.append(bytes)).doing("write to it", path)
}

/// Takes sections of a block file: the file itself, or a spool that is to be put in it whole.
///
/// A spool counts offsets from its own start, so if it aligns anything it must be put in aligned.
pub(crate) trait Sections: Append {
    fn next_offset(&self) -> u64;

    /// Pads with zeros to the start of a block.
    fn align(&mut self) -> Result<()> {
        let offset = self.next_offset();
        let padding = offset.next_multiple_of(BLOCK_SIZE as u64) - offset;
        self.append(&[0; BLOCK_SIZE][..padding as usize])
    }

    /// Appends all of `spool` and returns the offset at which it starts.
    fn put_spool(&mut self, spool: &Spool) -> Result<u64> {
        let offset = self.next_offset();
        spool.for_each_chunk(1, &mut |chunk| self.append(chunk))?;
        Ok(offset)
    }
}

impl Sections for BlockWriter {
    fn next_offset(&self) -> u64 {
        self.offset()
    }
}

impl Sections for Spool {
    fn next_offset(&self) -> u64 {
        self.size()
    }
}

impl Append for BlockWriter {
    #[inline]
    fn append(&mut self, mut bytes: &[u8]) -> Result<()> {
        // Each round takes as many bytes as fill the buffer, for as long as there are that many.
        while let Some(head) = bytes.split_off(..self.buffer_size - self.buffer.len()) {
            self.buffer.extend_from_slice(head);
            self.flush()?;
        }
        self.buffer.extend_from_slice(bytes);
        Ok(())
    }
}
