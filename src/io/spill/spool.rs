//! What is written once and then read, kept in memory for as long as it fits.
//!
//! [`Spool`] holds plain bytes, and is the only buffer that writes a temporary file. [`RecordSpool`]
//! and [`FrameSpool`] divide its bytes into numbered records, of a fixed size and of any size.

use std::io;
use std::marker::PhantomData;
use std::ops::Range;

use super::percent::Percent;
use super::read_ahead::ReadAhead;
use super::workspace::{TempDirectory, Workspace, reserve_within};
use crate::distance::prefetch;
use crate::io::fixed::FixedSize;
use crate::io::fs::seam::File;
use crate::model::error::{IoContext, Result};

/// The size of reads and writes once a spool is on disk.
const CHUNK_SIZE: usize = 128 << 10;

/// A destination of bytes: a spool or a block file.
pub(crate) trait Append {
    fn append(&mut self, bytes: &[u8]) -> Result<()>;
}

/// A growing buffer that moves to a temporary file when it would exceed its memory.
pub(crate) struct Spool {
    directory: TempDirectory,
    file: Option<Box<dyn File>>,
    read_ahead: ReadAhead,
    /// How many bytes are in `file`.
    spilled: u64,
    /// The bytes after those in `file`. Until the first spill, these are all the bytes.
    tail: Vec<u8>,
    /// The size at which `tail` is spilled.
    memory: usize,
}

impl Spool {
    pub fn new(workspace: &Workspace, budget: Percent) -> Self {
        let directory = workspace.temp_directory().clone();
        let memory = workspace.bytes(budget);
        Self {
            directory,
            file: None,
            read_ahead: ReadAhead::default(),
            spilled: 0,
            tail: Vec::new(),
            memory,
        }
    }

    pub fn size(&self) -> u64 {
        self.spilled + self.tail.len() as u64
    }

    pub fn is_in_memory(&self) -> bool {
        self.file.is_none()
    }

    /// Fills `buffer` from `offset` on. All of those bytes must have been appended.
    pub fn read_at(&self, offset: u64, buffer: &mut [u8]) -> Result<()> {
        let on_disk = self.spilled.saturating_sub(offset).min(buffer.len() as u64) as usize;
        let (head, rest) = buffer.split_at_mut(on_disk);
        if let Some(file) = &self.file {
            self.context(self.read_ahead.read_at(&**file, self.spilled, offset, head))?;
        }
        let start = offset.saturating_sub(self.spilled) as usize;
        rest.copy_from_slice(&self.tail[start..][..rest.len()]);
        Ok(())
    }

    /// Brings the byte at `offset` into the processor's cache, if it is in memory.
    #[inline]
    pub fn prefetch(&self, offset: u64) {
        prefetch(self.tail.as_ptr().wrapping_add(offset.saturating_sub(self.spilled) as usize));
    }

    /// The bytes in `range`. Those that are not all in memory are read into `buffer`.
    fn bytes<'a>(&'a self, range: Range<u64>, buffer: &'a mut Vec<u8>) -> Result<&'a [u8]> {
        let size = (range.end - range.start) as usize;
        if let Some(start) = range.start.checked_sub(self.spilled) {
            return Ok(&self.tail[start as usize..][..size]);
        }
        buffer.resize(size, 0);
        self.read_at(range.start, buffer)?;
        Ok(buffer)
    }

    /// Visits all bytes in order, in chunks whose sizes are multiples of `unit`, so that no item of
    /// that size is split.
    pub fn for_each_chunk(
        &self,
        unit: usize,
        visit: &mut dyn FnMut(&[u8]) -> Result<()>,
    ) -> Result<()> {
        if self.file.is_none() && (1..=CHUNK_SIZE).contains(&self.tail.len()) {
            return visit(&self.tail);
        }
        let mut buffer = Vec::new();
        ranges(self.size(), (CHUNK_SIZE / unit).max(1) * unit)
            .try_for_each(|range| visit(self.bytes(range, &mut buffer)?))
    }

    /// Moves the tail to the file, and `more` after it.
    #[cold]
    fn spill(&mut self, more: &[u8]) -> Result<()> {
        let file = match &mut self.file {
            Some(file) => file,
            none => none.insert(self.directory.create_file()?),
        };
        for bytes in [&self.tail, more].into_iter().filter(|bytes| !bytes.is_empty()) {
            file.append(bytes).doing("write a temporary file", self.directory.path())?;
        }
        self.spilled = self.size() + more.len() as u64;
        // A spool that is on disk anyway needs only a write buffer, and gives the rest back.
        self.memory = self.memory.min(CHUNK_SIZE);
        self.tail.clear();
        self.tail.shrink_to(self.memory);
        Ok(())
    }

    /// The tail, with room for `size` more bytes.
    #[inline]
    fn tail_for(&mut self, size: usize) -> Result<&mut Vec<u8>> {
        if self.tail.len() + size > self.memory {
            self.spill(&[])?;
        }
        reserve_within(&mut self.tail, size, self.memory);
        Ok(&mut self.tail)
    }

    /// The file has no name, so its errors name its directory.
    fn context<T>(&self, result: io::Result<T>) -> Result<T> {
        result.doing("use a temporary file", self.directory.path())
    }
}

impl Append for Spool {
    #[inline]
    fn append(&mut self, bytes: &[u8]) -> Result<()> {
        if bytes.len() > CHUNK_SIZE && self.tail.len() + bytes.len() > self.memory {
            return self.spill(bytes);
        }
        self.tail_for(bytes.len())?.extend_from_slice(bytes);
        Ok(())
    }
}

/// Cuts `0..end` into ranges of `step`.
fn ranges(end: u64, step: usize) -> impl Iterator<Item = Range<u64>> {
    (0..end).step_by(step).map(move |start| start..end.min(start + step as u64))
}

/// Values of one type, numbered from 0.
pub(crate) struct RecordSpool<T>(Spool, PhantomData<T>);

impl<T: FixedSize> RecordSpool<T> {
    pub fn new(workspace: &Workspace, budget: Percent) -> Self {
        Self(Spool::new(workspace, budget), PhantomData)
    }

    pub fn len(&self) -> u64 {
        self.0.size() / T::SIZE as u64
    }

    #[inline]
    pub fn push(&mut self, record: &T) -> Result<()> {
        self.0.tail_for(T::SIZE).map(|tail| record.put(tail))
    }

    pub fn get(&self, number: u64) -> Result<T> {
        self.bytes(number..number + 1, &mut Vec::new()).map(T::from_bytes)
    }

    pub fn read(&self, numbers: Range<u64>) -> Result<Vec<T>> {
        Ok(self.bytes(numbers, &mut Vec::new())?.chunks_exact(T::SIZE).map(T::from_bytes).collect())
    }

    fn bytes<'a>(&'a self, numbers: Range<u64>, buffer: &'a mut Vec<u8>) -> Result<&'a [u8]> {
        self.0.bytes(numbers.start * T::SIZE as u64..numbers.end * T::SIZE as u64, buffer)
    }

    #[inline]
    pub fn for_each(&self, mut visit: impl FnMut(T) -> Result<()>) -> Result<()> {
        self.0.for_each_chunk(T::SIZE, &mut |chunk| {
            chunk.chunks_exact(T::SIZE).map(T::from_bytes).try_for_each(&mut visit)
        })
    }

    /// All records in order, as many at a time as one read fetches.
    pub fn chunks(&self) -> impl Iterator<Item = Result<Vec<T>>> {
        ranges(self.len(), CHUNK_SIZE / T::SIZE).map(|numbers| self.read(numbers))
    }
}

/// Strings of bytes, called frames, numbered from 0.
pub struct FrameSpool {
    bytes: Spool,
    /// Where each frame ends in `bytes`.
    ends: RecordSpool<u64>,
}

impl FrameSpool {
    /// Beside its `budget`, the spool takes one [`Percent::STREAM`].
    pub(crate) fn new(workspace: &Workspace, budget: Percent) -> Self {
        let ends = RecordSpool::new(workspace, Percent::STREAM);
        Self { bytes: Spool::new(workspace, budget), ends }
    }

    /// For the overflow of a buffer that has used up its own budget.
    pub(crate) fn on_disk(workspace: &Workspace) -> Self {
        Self::new(workspace, Percent(0))
    }

    pub(crate) fn len(&self) -> u64 {
        self.ends.len()
    }

    /// Adds the next frame.
    ///
    /// # Errors
    ///
    /// [`Io`](crate::ErrorKind::Io) if a temporary file cannot be written.
    pub fn push(&mut self, frame: &[u8]) -> Result<()> {
        self.bytes.append(frame)?;
        self.ends.push(&self.bytes.size())
    }

    /// Replaces `frame` by the one that has `number`, which must have been pushed.
    ///
    /// # Errors
    ///
    /// [`Io`](crate::ErrorKind::Io) if a temporary file cannot be read.
    pub fn read(&self, number: u64, frame: &mut Vec<u8>) -> Result<()> {
        let (start, end) = match number {
            0 => (0, self.ends.get(0)?),
            _ => FixedSize::from_bytes(self.ends.bytes(number - 1..number + 1, frame)?),
        };
        let size = self.expect(end.checked_sub(start).filter(|_| end <= self.bytes.size()))?;
        frame.resize(size as usize, 0);
        self.bytes.read_at(start, frame)
    }

    /// Returns what was made of a frame, or reports the file as damaged if that failed.
    pub(crate) fn expect<T>(&self, decoded: Option<T>) -> Result<T> {
        let damaged = || io::Error::new(io::ErrorKind::InvalidData, "it is damaged");
        self.bytes.context(decoded.ok_or_else(damaged))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn frames_come_back_by_number_whatever_the_memory() {
        let mut rng = fastrand::Rng::with_seed(1);
        let frames = Vec::from_iter((0..300).map(|number| {
            vec![number as u8; rng.usize(..=[0, 9, 900, 3 * CHUNK_SIZE][number % 31 % 4])]
        }));
        for memory in [0, 5_000, 1 << 20, 1 << 30] {
            let mut spool = FrameSpool::new(&Workspace::in_memory(memory), Percent::ALL);
            let mut read = Vec::new();
            for (number, frame) in frames.iter().enumerate() {
                spool.push(frame).unwrap();
                for number in [number, rng.usize(..=number)] {
                    spool.read(number as u64, &mut read).unwrap();
                    assert!(read == frames[number]);
                }
            }
            for (number, frame) in frames.iter().enumerate() {
                spool.read(number as u64, &mut read).unwrap();
                assert!(read == *frame);
            }
            assert_eq!(spool.bytes.file.is_none(), memory == 1 << 30);
        }
    }

    #[test]
    fn a_frame_that_ends_out_of_bounds_is_damage() {
        for wrong_end in [2, 4, u64::MAX] {
            let mut spool = FrameSpool::on_disk(&Workspace::in_memory(0));
            spool.push(b"ten").unwrap();
            spool.ends.push(&wrong_end).unwrap();
            let error = spool.read(1, &mut Vec::new()).unwrap_err();
            assert!(error.to_string().contains("damaged"), "{error}");
        }
    }
}
