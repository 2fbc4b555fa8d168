//! The bytes of a batch: the body of a log record, as `format-spec/updates.md` gives it.

use crate::io::{Decoder, Encoder};
use crate::model::bookmark::stored_bookmark;
use crate::model::record::Entry;

/// An entry starts with its id, in 8 bytes, and the size of its other fields, in 4.
const ENTRY_HEADER_SIZE: usize = 12;

/// The bit in the count of deleted ids that says that a bookmark follows it.
const HAS_BOOKMARK: u32 = 1 << 31;

/// A batch as the log holds it: any bookmark, the ids to delete, and then the entries to insert.
#[derive(Clone, Copy)]
pub(crate) struct LoggedBatch<'a> {
    /// All its bytes.
    pub body: &'a [u8],
    pub bookmark: Option<&'a str>,
    deleted: &'a [[u8; 8]],
    inserted: &'a [u8],
}

impl<'a> LoggedBatch<'a> {
    pub fn encode(bookmark: Option<&str>, deleted: &[u64], inserted: &EntryBuffer) -> Vec<u8> {
        let mut out = Encoder::default();
        out.u32(deleted.len() as u32 | bookmark.map_or(0, |_| HAS_BOOKMARK));
        bookmark.iter().for_each(|text| _ = out.sized(text.as_bytes()));
        deleted.iter().for_each(|&id| _ = out.u64(id));
        out.bytes(&inserted.bytes.0);
        out.0
    }

    pub fn decode(body: &'a [u8]) -> Option<Self> {
        let mut fields = Decoder(body);
        let count = fields.u32()?;
        let bookmark = match count & HAS_BOOKMARK {
            0 => None,
            _ => Some(stored_bookmark(fields.sized()?)?),
        };
        let deleted =
            fields.bytes(((count & !HAS_BOOKMARK) as usize).checked_mul(8)?)?.as_chunks().0;
        let inserted = fields.0;
        // Every entry is checked here, so that iterating over them later cannot fail.
        while !fields.0.is_empty() {
            next_entry(&mut fields)?;
        }
        Some(Self { body, bookmark, deleted, inserted })
    }

    pub fn deleted(self) -> impl Iterator<Item = u64> {
        self.deleted.iter().map(|&id| u64::from_le_bytes(id))
    }

    pub fn inserted(self) -> impl Iterator<Item = Entry<'a>> {
        entries_in(self.inserted)
    }
}

fn entries_in(bytes: &[u8]) -> impl Iterator<Item = Entry<'_>> {
    let mut fields = Decoder(bytes);
    std::iter::from_fn(move || next_entry(&mut fields))
}

fn next_entry<'a>(fields: &mut Decoder<'a>) -> Option<Entry<'a>> {
    let id = fields.u64()?;
    Decoder(fields.sized()?).entry(id)
}

/// Entries in memory, encoded as the log holds them, in the order in which they came.
#[derive(Debug, Default)]
pub(crate) struct EntryBuffer {
    bytes: Encoder,
    count: u64,
}

impl EntryBuffer {
    /// Appends an entry, and returns the offset at which [`EntryBuffer::at`] finds it.
    pub fn push(&mut self, entry: Entry<'_>) -> usize {
        let start = self.size();
        self.bytes.u64(entry.id).u32(0).entry(entry);
        // The size is known only now, and replaces the 0 above.
        let size = (self.size() - start - ENTRY_HEADER_SIZE) as u32;
        self.bytes.0[start + 8..][..4].copy_from_slice(&size.to_le_bytes());
        self.count += 1;
        start
    }

    pub fn at(&self, start: usize) -> Option<Entry<'_>> {
        next_entry(&mut Decoder(&self.bytes.0[start..]))
    }

    pub fn iter(&self) -> impl Iterator<Item = Entry<'_>> {
        entries_in(&self.bytes.0)
    }

    pub fn len(&self) -> u64 {
        self.count
    }

    /// The size of all entries, in bytes.
    pub fn size(&self) -> usize {
        self.bytes.0.len()
    }
}
