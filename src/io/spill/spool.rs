//! Bytes that are written once and then read in order, kept in memory for as long as they fit.

use super::workspace::{TempFile, Workspace, reserve_within};
use crate::model::error::Result;

/// The size of reads and writes once a spool is on disk.
const CHUNK_SIZE: usize = 128 << 10;

/// A destination of bytes: a spool or a block file.
pub(crate) trait Append {
    fn append(&mut self, bytes: &[u8]) -> Result<()>;
}

/// A growing buffer that moves to a temporary file when it would exceed its memory.
pub(crate) struct Spool {
    workspace: Workspace,
    /// The bytes after those in `file`. Until the first spill, these are all the bytes.
    tail: Vec<u8>,
    /// The size at which `tail` is spilled.
    memory: usize,
    file: Option<TempFile>,
}

impl Spool {
    pub fn new(workspace: &Workspace, memory: usize) -> Self {
        Self { workspace: workspace.clone(), tail: Vec::new(), memory, file: None }
    }

    /// Makes room for `size` bytes, if they fit, which spares growing in steps.
    pub fn expecting(mut self, size: usize) -> Self {
        if size <= self.memory {
            self.tail.reserve_exact(size);
        }
        self
    }

    pub fn size(&self) -> u64 {
        self.spilled() + self.tail.len() as u64
    }

    /// How many bytes are in the temporary file.
    fn spilled(&self) -> u64 {
        self.file.as_ref().map_or(0, TempFile::size)
    }

    /// Fills `buffer` from `offset` on. All of those bytes must have been appended.
    pub fn read_at(&self, offset: u64, buffer: &mut [u8]) -> Result<()> {
        let spilled = self.spilled();
        let on_disk = spilled.saturating_sub(offset).min(buffer.len() as u64) as usize;
        let (head, rest) = buffer.split_at_mut(on_disk);
        if let Some(file) = &self.file {
            file.read_at(offset, head)?;
        }
        rest.copy_from_slice(&self.tail[offset.saturating_sub(spilled) as usize..][..rest.len()]);
        Ok(())
    }

    /// Visits all bytes in order, in chunks whose sizes are multiples of `unit`, so that no item of
    /// that size is split.
    pub fn for_each_chunk(
        &self,
        unit: usize,
        mut visit: impl FnMut(&[u8]) -> Result<()>,
    ) -> Result<()> {
        let step = (CHUNK_SIZE / unit).max(1) * unit;
        if self.file.is_none() {
            return self.tail.chunks(step).try_for_each(visit);
        }
        let mut buffer = vec![0; step];
        for offset in (0..self.size()).step_by(step) {
            let chunk = &mut buffer[..(self.size() - offset).min(step as u64) as usize];
            self.read_at(offset, chunk)?;
            visit(chunk)?;
        }
        Ok(())
    }

    /// Visits the bytes as records of `size` bytes each.
    #[inline]
    pub fn for_each_record(
        &self,
        size: usize,
        mut visit: impl FnMut(&[u8]) -> Result<()>,
    ) -> Result<()> {
        self.for_each_chunk(size, |chunk| chunk.chunks_exact(size).try_for_each(&mut visit))
    }

    /// Appends `numbers` in big-endian order, in which their bytes sort as they do.
    pub fn push_numbers<const N: usize>(&mut self, numbers: [u64; N]) -> Result<()> {
        self.append(numbers.map(u64::to_be_bytes).as_flattened())
    }

    /// The numbers from the one at `position` on, in a spool that has only been pushed numbers.
    pub fn numbers_at<const N: usize>(&self, position: u64) -> Result<[u64; N]> {
        let mut numbers = [[0; size_of::<u64>()]; N];
        self.read_at(position * size_of::<u64>() as u64, numbers.as_flattened_mut())?;
        Ok(numbers.map(u64::from_be_bytes))
    }

    #[cold]
    fn spill(&mut self) -> Result<()> {
        let file = match &mut self.file {
            Some(file) => file,
            none => none.insert(self.workspace.temporary()?),
        };
        file.append(&self.tail)?;
        // A spool that is on disk anyway needs only a write buffer, and gives the rest back.
        self.memory = self.memory.min(CHUNK_SIZE);
        self.tail.clear();
        self.tail.shrink_to(self.memory);
        Ok(())
    }
}

impl Append for Spool {
    #[inline]
    fn append(&mut self, bytes: &[u8]) -> Result<()> {
        if self.tail.len() + bytes.len() > self.memory {
            self.spill()?;
        }
        reserve_within(&mut self.tail, bytes.len(), self.memory);
        self.tail.extend_from_slice(bytes);
        Ok(())
    }
}
