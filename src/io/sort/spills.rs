//! Sorted batches on disk, and their merge.
//!
//! All spills of a sorter lie end to end in one spool. A spill is a sequence of zstd frames, each
//! holding whole records. A merge keeps one frame of each spill in memory, and a heap picks the least
//! of their next records.

use std::cmp::Ordering;
use std::collections::BinaryHeap;
use std::collections::binary_heap::PeekMut;
use std::ops::Range;

use byteorder::{ByteOrder, LittleEndian};
use zstd::bulk::{Compressor, Decompressor};

use crate::io::codec::cannot_compress;
use crate::io::spill::spool::FrameSpool;
use crate::io::spill::workspace::{Workspace, reserve_within};
use crate::model::error::Result;

/// The most bytes of a frame before compression, unless one record alone is larger. Small frames
/// let a merge take many spills at once.
const FRAME_SIZE: usize = 32 << 10;

/// Negative levels skip entropy coding, which would take longer than the writes that it saves.
const ZSTD_LEVEL: i32 = -1;

/// A record starts with its size, a `u32`.
const RECORD_HEADER: usize = 4;

/// A merge needs memory for this many frames besides one for each spill: the compressed frame that
/// is being read, and the plain and the compressed frame that a pass is writing.
const EXTRA_FRAMES: usize = 3;

/// The spills of one sorter.
pub(super) struct Spills {
    frames: FrameSpool,
    /// The numbers of the frames of each spill.
    spills: Vec<Range<u64>>,
    /// The greatest plain size of any frame, which is the memory that a merge needs for each spill.
    largest_frame: usize,
}

impl Spills {
    pub fn new(workspace: &Workspace) -> Self {
        Self { frames: FrameSpool::on_disk(workspace), spills: Vec::new(), largest_frame: 1 }
    }

    pub fn is_empty(&self) -> bool {
        self.spills.is_empty()
    }

    pub fn start_spill(&mut self) -> Result<SpillWriter<'_>> {
        let mut zstd = Compressor::new(ZSTD_LEVEL).map_err(cannot_compress)?;
        zstd.include_checksum(true).map_err(cannot_compress)?;
        Ok(SpillWriter { first_frame: self.frames.len(), all: self, zstd, frame: Vec::new() })
    }

    /// Merges all spills within `memory`, in several passes if a frame of each would not fit.
    pub fn merge(self, workspace: &Workspace, memory: usize) -> Result<Merge> {
        let Self { frames, spills, largest_frame } = self;
        let fan_in = (memory / largest_frame).saturating_sub(EXTRA_FRAMES).max(2);
        let frames = FrameReader {
            frames,
            largest_frame,
            zstd: Decompressor::default(),
            stored: Vec::new(),
        };
        let mut merge = Merge { frames, cursors: BinaryHeap::new(), started: false };
        if spills.len() <= fan_in {
            merge.open(&spills)?;
            return Ok(merge);
        }
        // One pass merges each batch of spills into one spill of a new spool.
        let mut fewer = Self::new(workspace);
        for batch in spills.chunks(fan_in) {
            merge.open(batch)?;
            let mut spill = fewer.start_spill()?;
            while let Some(record) = merge.next()? {
                spill.push(record)?;
            }
            spill.finish()?;
        }
        drop(merge);
        fewer.merge(workspace, memory)
    }
}

pub(super) struct SpillWriter<'a> {
    all: &'a mut Spills,
    first_frame: u64,
    zstd: Compressor<'static>,
    /// The records of the frame that is being filled.
    frame: Vec<u8>,
}

impl SpillWriter<'_> {
    /// Adds a record that is not less than the one before.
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

    pub fn finish(mut self) -> Result<()> {
        self.write_frame()?;
        self.all.spills.push(self.first_frame..self.all.frames.len());
        Ok(())
    }

    fn write_frame(&mut self) -> Result<()> {
        if self.frame.is_empty() {
            return Ok(());
        }
        let stored = self.zstd.compress(&self.frame).map_err(cannot_compress)?;
        self.all.largest_frame = self.all.largest_frame.max(self.frame.len());
        self.frame.clear();
        self.all.frames.push(&stored)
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
    /// Starts to merge the spills that have these frames. Any earlier merge must have ended.
    fn open(&mut self, spills: &[Range<u64>]) -> Result<()> {
        self.started = false;
        for spill in spills {
            let frame = Vec::with_capacity(self.frames.largest_frame);
            let mut cursor = Cursor { unread: spill.clone(), frame, record: 0..0 };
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
    frames: FrameSpool,
    largest_frame: usize,
    zstd: Decompressor<'static>,
    /// The compressed bytes of the last frame.
    stored: Vec<u8>,
}

impl FrameReader {
    /// Replaces `frame`, whose capacity is that of the largest, by the one that has `number`.
    fn read(&mut self, number: u64, frame: &mut Vec<u8>) -> Result<()> {
        self.frames.read(number, &mut self.stored)?;
        let size = self.zstd.decompress_to_buffer(&self.stored, frame).ok();
        // zstd accepts an empty input, but no frame is empty.
        self.frames.expect(size.filter(|&size| size > 0)).map(drop)
    }
}

/// A position in one spill. Cursors compare in reverse order of their records, because `BinaryHeap`
/// puts the greatest on top.
struct Cursor {
    /// The numbers of the spill's remaining frames.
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
            let Some(number) = self.unread.next() else { return Ok(false) };
            frames.read(number, &mut self.frame)?;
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
    use super::*;

    #[test]
    fn a_damaged_frame_is_an_error() {
        let workspace = Workspace::in_memory(0);
        let sound = zstd::bulk::compress(b"\x03\0\0\0ten", ZSTD_LEVEL).unwrap();
        let too_large = zstd::bulk::compress(&[0; 2 * FRAME_SIZE], ZSTD_LEVEL).unwrap();
        for stored in [&[], &sound[1..], &sound[..sound.len() - 1], &too_large] {
            let mut spills = Spills::new(&workspace);
            let mut spill = spills.start_spill().unwrap();
            spill.all.frames.push(stored).unwrap();
            spill.push(b"ten").unwrap();
            spill.finish().unwrap();
            let error = spills.merge(&workspace, 1 << 20).err().unwrap();
            assert!(error.to_string().contains("damaged"), "{error}");
        }
    }
}
