//! Puts entries in order of id. Of several with one id, the last to arrive is kept.
//!
//! Most entries arrive in order, and those only wait in a queue. A *straggler*, whose id is not above
//! all before it, is sorted as a byte string: its id, then the complement of its arrival number, both
//! big-endian, then the encoded entry. So the latest straggler of an id comes first. It also came
//! after any entry with its id in the queue, and replaces that when the two are merged.

use std::collections::VecDeque;

use byteorder::{BigEndian, ByteOrder};

use super::chunk::{ChunkCursor, EntryChunk};
use super::records::{SortedRecords, Sorter};
use crate::io::codec::{Decoder, Encoder};
use crate::io::spill::percent::Percent;
use crate::io::spill::spool::FrameSpool;
use crate::io::spill::workspace::Workspace;
use crate::model::error::{Error, ErrorKind, Result};
use crate::model::record::Entry;

/// The budget of a sorter whose entries go into a new file or an export. It holds whole records, so
/// it is the largest buffer, and whatever fills or drains it must fit beside it.
pub(crate) const ENTRY_SORT: Percent = Percent(45);

const ID_SIZE: usize = 8;

/// The size of the arrival number. Six bytes count more entries than any disk holds.
const ARRIVAL_SIZE: usize = 6;

/// The queue is read in order, so it loses little by spilling, and the stragglers get more.
const QUEUE: Percent = Percent(33);
const STRAGGLERS: Percent = Percent(65);
const _: () = assert!(Percent::ALL.holds(&[QUEUE, STRAGGLERS, Percent::STREAM]));

pub(crate) struct EntrySorter {
    workspace: Workspace,
    in_order: ChunkQueue,
    /// The entries that are to follow those in the queue.
    open: EntryChunk,
    highest_id: Option<u64>,
    stragglers: Sorter,
    /// The straggler that is being encoded. It is kept to reuse its allocation.
    record: Encoder,
    count: u64,
}

impl EntrySorter {
    pub fn new(workspace: &Workspace, budget: Percent) -> Self {
        let workspace = &workspace.limited_to(budget);
        Self {
            workspace: workspace.clone(),
            in_order: ChunkQueue {
                held: VecDeque::new(),
                room: workspace.bytes(QUEUE),
                spilled: Some(FrameSpool::on_disk(workspace)),
                popped: 0,
            },
            open: EntryChunk::default(),
            highest_id: None,
            stragglers: Sorter::new(workspace, STRAGGLERS),
            record: Encoder::default(),
            count: 0,
        }
    }

    pub fn push(&mut self, entry: Entry<'_>) -> Result<()> {
        self.count += 1;
        if Some(entry.id) > self.highest_id {
            self.highest_id = Some(entry.id);
            self.open.push(entry);
            let is_full = self.open.size() >= self.workspace.task_size();
            return if is_full { self.close_chunk() } else { Ok(()) };
        }
        self.record.0.clear();
        self.record.bytes(&entry.id.to_be_bytes());
        self.record.bytes(&(!self.count).to_be_bytes()[8 - ARRIVAL_SIZE..]).entry(entry);
        self.stragglers.push(&self.record.0)
    }

    /// Pushes all entries of `chunk`, which is not empty.
    pub fn push_chunk(&mut self, chunk: EntryChunk) -> Result<()> {
        let Some(last_id) = chunk.last_id_if_above(self.highest_id) else {
            return chunk.entries().try_for_each(|entry| self.push(entry));
        };
        self.close_chunk()?;
        self.highest_id = Some(last_id);
        self.count += u64::from(chunk.len());
        self.in_order.push(chunk)
    }

    fn close_chunk(&mut self) -> Result<()> {
        self.workspace.check_cancelled()?;
        let chunk = std::mem::take(&mut self.open);
        if chunk.len() == 0 { Ok(()) } else { self.in_order.push(chunk) }
    }

    pub fn finish(mut self) -> Result<SortedEntries> {
        self.close_chunk()?;
        let mut entries = SortedEntries {
            in_order: self.in_order,
            chunk: EntryChunk::default(),
            cursor: ChunkCursor::default(),
            stragglers: Some(self.stragglers.finish()?),
            next_straggler: Vec::new(),
            straggler: Vec::new(),
            remaining: self.count,
            chunk_size: self.workspace.task_size(),
        };
        entries.read_straggler().map(|()| entries)
    }
}

/// The entries of an [`EntrySorter`], one for each id, the lowest id first.
pub(crate) struct SortedEntries {
    in_order: ChunkQueue,
    /// The chunk that was last taken from the queue, and its next entry.
    chunk: EntryChunk,
    cursor: ChunkCursor,
    /// Dropped after its last record, so that the next phase of the job can have its memory.
    stragglers: Option<SortedRecords>,
    /// The record of the next straggler, which is empty if there is none, and that of the last.
    next_straggler: Vec<u8>,
    straggler: Vec<u8>,
    remaining: u64,
    /// The size at which a chunk is full.
    chunk_size: usize,
}

impl SortedEntries {
    /// How many entries are left, counting some that will be skipped as replaced.
    pub fn remaining(&self) -> u64 {
        self.remaining
    }

    pub fn next(&mut self) -> Result<Option<Entry<'_>>> {
        self.refill()?;
        let Some(id) = self.next_straggler.first_chunk().copied().map(u64::from_be_bytes) else {
            return Ok(self.next_in_order());
        };
        match { self.cursor }.next(&self.chunk).map(|entry| entry.id) {
            Some(other) if other < id => return Ok(self.next_in_order()),
            Some(other) if other == id => _ = self.next_in_order(),
            _ => {}
        }
        std::mem::swap(&mut self.straggler, &mut self.next_straggler);
        self.remaining -= 1;
        self.read_straggler()?;
        let entry = Decoder(&self.straggler[ID_SIZE + ARRIVAL_SIZE..]).entry(id);
        let garbled = || Error::new(ErrorKind::Io, "a sorted record is garbled; check the memory");
        entry.ok_or_else(garbled).map(Some)
    }

    /// Takes the next entries, at most `most`. It returns `None` rather than an empty chunk.
    pub fn next_chunk(&mut self, most: u32) -> Result<Option<EntryChunk>> {
        let mut chunk = EntryChunk::default();
        self.refill()?;
        if self.next_straggler.is_empty() && self.cursor.is_at_start() && self.chunk.len() <= most {
            chunk = std::mem::take(&mut self.chunk);
            self.remaining -= u64::from(chunk.len());
        } else {
            while chunk.len() < most
                && chunk.size() < self.chunk_size
                && let Some(entry) = self.next()?
            {
                chunk.push(entry);
            }
        }
        Ok((chunk.len() > 0).then_some(chunk))
    }

    /// Takes the next chunk from the queue if this one is used up.
    #[inline]
    fn refill(&mut self) -> Result<()> {
        if self.cursor.is_at_end_of(&self.chunk) {
            self.chunk = self.in_order.pop()?.unwrap_or_default();
            self.cursor = ChunkCursor::default();
        }
        Ok(())
    }

    fn next_in_order(&mut self) -> Option<Entry<'_>> {
        self.cursor.next(&self.chunk).inspect(|_| self.remaining -= 1)
    }

    /// Reads the next straggler that has another id than the last.
    fn read_straggler(&mut self) -> Result<()> {
        self.next_straggler.clear();
        let last_id = self.straggler.get(..ID_SIZE).map(BigEndian::read_u64);
        while let Some(record) = self.stragglers.as_mut().map_or(Ok(None), SortedRecords::next)? {
            if Some(BigEndian::read_u64(record)) != last_id {
                self.next_straggler.extend_from_slice(record);
                return Ok(());
            }
            self.remaining -= 1;
        }
        self.stragglers = None;
        Ok(())
    }
}

/// Chunks, first in and first out. All are pushed before any is popped. Those in memory are never
/// copied, which a build's calling thread would have no time for.
struct ChunkQueue {
    held: VecDeque<EntryChunk>,
    /// The bytes that `held` may still take.
    room: usize,
    /// The chunks that came after those. It is dropped once all have been popped, to free the disk.
    spilled: Option<FrameSpool>,
    popped: u64,
}

impl ChunkQueue {
    fn push(&mut self, mut chunk: EntryChunk) -> Result<()> {
        chunk.shrink_to_fit();
        self.room = self.room.saturating_sub(chunk.memory());
        match &mut self.spilled {
            Some(spilled) if self.room == 0 => spilled.push(&chunk.encode())?,
            _ => self.held.push_back(chunk),
        }
        Ok(())
    }

    fn pop(&mut self) -> Result<Option<EntryChunk>> {
        self.spilled.take_if(|spilled| spilled.len() == self.popped);
        let Some(spilled) = self.spilled.as_ref().filter(|_| self.held.is_empty()) else {
            return Ok(self.held.pop_front());
        };
        let mut frame = Vec::new();
        spilled.read(self.popped, &mut frame)?;
        self.popped += 1;
        spilled.expect(EntryChunk::decode(&frame)).map(Some)
    }
}
