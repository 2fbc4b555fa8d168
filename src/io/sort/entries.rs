//! Puts entries in order of id. Of several with one id, the last to arrive is kept.
//!
//! Each entry is sorted as a byte string: its id, then the complement of its arrival number, both
//! big-endian, then the encoded entry. So the latest entry of an id comes first, and the rest are skipped.

use byteorder::{BigEndian, ByteOrder};

use super::records::{SortedRecords, Sorter};
use crate::io::codec::{Decoder, Encoder};
use crate::io::spill::workspace::Workspace;
use crate::model::error::{Error, ErrorKind, Result};
use crate::model::record::Entry;

const ID_SIZE: usize = 8;

/// The size of the arrival number. Six bytes count more entries than any disk holds.
const ARRIVAL_SIZE: usize = 6;

pub(crate) struct EntrySorter {
    sorter: Sorter,
    /// The record that is being encoded. It is kept to reuse its allocation.
    record: Encoder,
    count: u64,
}

impl EntrySorter {
    pub fn new(workspace: &Workspace, memory: usize) -> Self {
        Self { sorter: Sorter::new(workspace, memory), record: Encoder::default(), count: 0 }
    }

    pub fn push(&mut self, entry: Entry<'_>) -> Result<()> {
        self.record.0.clear();
        self.record.bytes(&entry.id.to_be_bytes());
        self.record.bytes(&(!self.count).to_be_bytes()[8 - ARRIVAL_SIZE..]).entry(entry);
        self.count += 1;
        self.sorter.push(&self.record.0)
    }

    pub fn finish(self) -> Result<SortedEntries> {
        let records = Some(self.sorter.finish()?);
        Ok(SortedEntries { records, current: Vec::new(), remaining: self.count })
    }
}

/// The entries of an [`EntrySorter`], one for each id, the lowest id first.
pub(crate) struct SortedEntries {
    /// Dropped after its last record, so that the next phase of the job can have its memory.
    records: Option<SortedRecords>,
    /// The record of the entry that was last returned.
    current: Vec<u8>,
    remaining: u64,
}

impl SortedEntries {
    /// How many entries are left, counting those that will be skipped as replaced.
    pub fn remaining(&self) -> u64 {
        self.remaining
    }

    pub fn next(&mut self) -> Result<Option<Entry<'_>>> {
        loop {
            let Some(record) = self.records.as_mut().map_or(Ok(None), SortedRecords::next)? else {
                self.records = None;
                return Ok(None);
            };
            self.remaining -= 1;
            let has_new_id = record.first_chunk::<ID_SIZE>() != self.current.first_chunk();
            if has_new_id {
                record.clone_into(&mut self.current);
                break;
            }
        }
        let id = BigEndian::read_u64(&self.current);
        let entry = Decoder(&self.current[ID_SIZE + ARRIVAL_SIZE..]).entry(id);
        let garbled = || Error::new(ErrorKind::Io, "a sorted record is garbled; check the memory");
        entry.ok_or_else(garbled).map(Some)
    }
}
