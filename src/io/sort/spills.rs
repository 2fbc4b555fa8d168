//! Sorted batches on disk, and their merge.
//!
//! All spills of a sorter lie end to end in one temporary file, so it has one file open, or two
//! during a merge pass. A spill is a sequence of zstd frames, each holding whole records.
//! A merge keeps one frame of each spill in memory, and a heap picks the least of their next records.

use std::cmp::Ordering;
use std::collections::BinaryHeap;
use std::collections::binary_heap::PeekMut;
use std::ops::Range;

use byteorder::{ByteOrder, LittleEndian};
use zstd::bulk::{Compressor, Decompressor};

use crate::io::spill::workspace::{TempFile, Workspace, reserve_within};
use crate::model::error::Result;

/// The most bytes of a frame before compression, unless one record alone is larger. Small frames
/// let a merge take many spills at once.
const FRAME_SIZE: usize = 32 << 10;

/// Negative levels skip entropy coding, which would take longer than the writes that it saves.
const ZSTD_LEVEL: i32 = -1;

/// A frame starts with its compressed size and its plain size, a `u32` each.
const FRAME_HEADER: usize = 8;

/// A record starts with its size, a `u32`.
const RECORD_HEADER: usize = 4;

/// A merge needs memory for this many frames besides one for each spill: the compressed frame that
/// is being read, and the plain and the compressed frame that a pass is writing.
const EXTRA_FRAMES: usize = 3;

/// The spills of one sorter, while they are being written.
pub(super) struct Spills {
    file: TempFile,
    zstd: Compressor<'static>,
    /// The records of the frame that is being filled.
    frame: Vec<u8>,
    /// Where each finished spill ends.
    ends: Vec<u64>,
    /// The greatest plain size of any frame, which is the memory that a merge needs for each spill.
    largest_frame: usize,
}

impl Spills {
    /// Returns the spills in `slot`. The first call creates them, and with them the temporary file.
    pub fn get_or_create<'a>(
        slot: &'a mut Option<Self>,
        workspace: &Workspace,
    ) -> Result<&'a mut Self> {
        match slot {
            Some(spills) => Ok(spills),
            none => Ok(none.insert(Self::new(workspace)?)),
        }
    }

    fn new(workspace: &Workspace) -> Result<Self> {
        let file = workspace.temporary()?;
        let mut zstd = file.context(Compressor::new(ZSTD_LEVEL))?;
        file.context(zstd.include_checksum(true))?;
        Ok(Self { file, zstd, frame: Vec::new(), ends: Vec::new(), largest_frame: 1 })
    }

    /// Adds to the current spill a record that is not less than the one before.
    #[inline]
    pub fn push(&mut self, record: &[u8]) -> Result<()> {
        if self.frame.len() + RECORD_HEADER + record.len() > FRAME_SIZE {
            self.write_frame()?;
        }
        reserve_within(&mut self.frame, RECORD_HEADER + record.len(), FRAME_SIZE);
        self.frame.extend_from_slice(&(record.len() as u32).to_le_bytes());
        self.frame.extend_from_slice(record);
        Ok(())
    }

    /// Ends the current spill. The next record starts another.
    pub fn end_spill(&mut self) -> Result<()> {
        self.write_frame()?;
        self.frame = Vec::new();
        self.ends.push(self.file.size());
        Ok(())
    }

    fn write_frame(&mut self) -> Result<()> {
        if self.frame.is_empty() {
            return Ok(());
        }
        let mut stored = vec![0; FRAME_HEADER + zstd::zstd_safe::compress_bound(self.frame.len())];
        let (header, body) = stored.split_at_mut(FRAME_HEADER);
        let size = self.file.context(self.zstd.compress_to_buffer(&self.frame, body))?;
        LittleEndian::write_u32_into(&[size as u32, self.frame.len() as u32], header);
        self.largest_frame = self.largest_frame.max(self.frame.len());
        self.frame.clear();
        self.file.append(&stored[..FRAME_HEADER + size])
    }

    /// Merges all spills within `memory`, in several passes if a frame of each would not fit.
    pub fn merge(mut self, workspace: &Workspace, memory: usize) -> Result<Merge> {
        loop {
            let fan_in = (memory / self.largest_frame).saturating_sub(EXTRA_FRAMES).max(2);
            let starts = std::iter::once(0).chain(self.ends.iter().copied());
            let spills: Vec<Range<u64>> = starts.zip(&self.ends).map(|(a, &b)| a..b).collect();
            let mut merge = Merge::new(self.file, self.largest_frame);
            if spills.len() <= fan_in {
                merge.open(&spills)?;
                return Ok(merge);
            }
            // One pass merges each group of spills into one spill of a new file.
            self = Self::new(workspace)?;
            for group in spills.chunks(fan_in) {
                merge.open(group)?;
                while let Some(record) = merge.next()? {
                    self.push(record)?;
                }
                self.end_spill()?;
            }
        }
    }
}

/// Returns the records of several spills in order.
pub(super) struct Merge {
    frames: FrameReader,
    cursors: BinaryHeap<Box<Cursor>>,
    /// Whether the record of the top cursor has been returned. The caller borrows that record, so
    /// the cursor moves on only at the next call.
    started: bool,
}

impl Merge {
    fn new(file: TempFile, largest_frame: usize) -> Self {
        let frames =
            FrameReader { file, largest_frame, zstd: Decompressor::default(), stored: Vec::new() };
        Self { frames, cursors: BinaryHeap::new(), started: false }
    }

    /// Starts to merge the spills at these ranges of the file. Any earlier merge must have ended.
    fn open(&mut self, spills: &[Range<u64>]) -> Result<()> {
        self.started = false;
        for spill in spills {
            let mut cursor = Cursor { unread: spill.clone(), frame: Vec::new(), record: 0..0 };
            if cursor.advance(&mut self.frames)? {
                self.cursors.push(Box::new(cursor));
            }
        }
        Ok(())
    }

    #[inline]
    pub fn next(&mut self) -> Result<Option<&[u8]>> {
        if std::mem::replace(&mut self.started, true)
            && let Some(mut least) = self.cursors.peek_mut()
            && !least.advance(&mut self.frames)?
        {
            PeekMut::pop(least);
        }
        Ok(self.cursors.peek().map(|cursor| cursor.record()))
    }
}

/// Reads and decompresses frames for all the cursors of a merge.
struct FrameReader {
    file: TempFile,
    largest_frame: usize,
    zstd: Decompressor<'static>,
    /// The compressed bytes of the last frame.
    stored: Vec<u8>,
}

impl FrameReader {
    /// Reads the frame at `offset`, and returns where the next one starts.
    fn read(&mut self, offset: u64, frame: &mut Vec<u8>) -> Result<u64> {
        let mut header = [0; FRAME_HEADER];
        self.file.read_at(offset, &mut header)?;
        let [stored, plain] = [0, 4].map(|at| LittleEndian::read_u32(&header[at..]) as usize);
        // No checksum covers the header, and zstd accepts an empty input, so the sizes are checked here.
        let most_stored = zstd::zstd_safe::compress_bound(self.largest_frame);
        self.expect(stored <= most_stored && (1..=self.largest_frame).contains(&plain))?;
        self.stored.clear();
        self.stored.reserve_exact(stored);
        self.stored.resize(stored, 0);
        self.file.read_at(offset + FRAME_HEADER as u64, &mut self.stored)?;
        frame.clear();
        frame.reserve_exact(plain.max(FRAME_SIZE));
        let size = self.file.context(self.zstd.decompress_to_buffer(&self.stored, frame))?;
        self.expect(size == plain)?;
        Ok(offset + (FRAME_HEADER + stored) as u64)
    }

    /// Reports the temporary file as damaged unless it `is_sound`.
    fn expect(&self, is_sound: bool) -> Result<()> {
        self.file.expect(is_sound.then_some(()))
    }
}

/// A position in one spill. Cursors compare in reverse order of their records, because `BinaryHeap`
/// puts the greatest on top.
struct Cursor {
    /// The range of the file with the spill's remaining frames.
    unread: Range<u64>,
    /// The current frame, decompressed.
    frame: Vec<u8>,
    /// The range of `frame` with the current record.
    record: Range<usize>,
}

impl Cursor {
    #[inline]
    fn record(&self) -> &[u8] {
        &self.frame[self.record.clone()]
    }

    /// Moves to the next record, and returns whether there was one.
    #[inline]
    fn advance(&mut self, frames: &mut FrameReader) -> Result<bool> {
        let mut at = self.record.end;
        if at == self.frame.len() {
            if self.unread.is_empty() {
                return Ok(false);
            }
            self.unread.start = frames.read(self.unread.start, &mut self.frame)?;
            at = 0;
        }
        let start = at + RECORD_HEADER;
        self.record = start..start + LittleEndian::read_u32(&self.frame[at..]) as usize;
        Ok(true)
    }
}

impl Ord for Cursor {
    #[inline]
    fn cmp(&self, other: &Self) -> Ordering {
        other.record().cmp(self.record())
    }
}

impl PartialOrd for Cursor {
    #[inline]
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Cursor {
    fn eq(&self, other: &Self) -> bool {
        self.record() == other.record()
    }
}

impl Eq for Cursor {}

#[cfg(test)]
mod tests {
    use std::path::Path;
    use std::sync::Arc;

    use super::*;
    use crate::io::{Budget, MemoryFileSystem};

    #[test]
    fn a_damaged_frame_header_is_an_error() {
        let files = Arc::new(MemoryFileSystem::default());
        let workspace = Workspace::new(files, Path::new("."), &Budget::default()).unwrap();
        for [stored, plain] in [[0, 0], [0, 7], [u32::MAX, 7], [0, u32::MAX]] {
            let mut spills = Spills::new(&workspace).unwrap();
            spills.file.append([stored, plain].map(u32::to_le_bytes).as_flattened()).unwrap();
            spills.push(b"ten").unwrap();
            spills.end_spill().unwrap();
            let error = spills.merge(&workspace, 1 << 20).err().unwrap();
            assert!(error.to_string().contains("damaged"), "{error}");
        }
    }
}
