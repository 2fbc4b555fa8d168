//! Puts entries in order of id. Of several with one id, the last to arrive is kept.

use byteorder::{BigEndian, ByteOrder};

use super::records::{SortedRecords, Sorter};
use crate::io::codec::{Decoder, Encoder};
use crate::io::spill::workspace::Workspace;
use crate::model::error::{Error, ErrorKind, Result};
use crate::model::record::Entry;

const ID_SIZE: usize = 8;

/// The size of the number that counts arrivals down.
const ARRIVAL_SIZE: usize = 6;

pub(crate) struct EntrySorter {
    sorter: Sorter,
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

pub(crate) struct SortedEntries {
    /// Dropped at its end, to give its memory back.
    records: Option<SortedRecords>,
    current: Vec<u8>,
    remaining: u64,
}

impl SortedEntries {
    /// How many entries have not been passed yet, replaced ones included.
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
            if record.first_chunk::<ID_SIZE>() != self.current.first_chunk() {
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
