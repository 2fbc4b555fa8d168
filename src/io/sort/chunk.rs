//! Some entries together in memory: the unit in which a build passes them between its threads.
//!
//! The keys lie end to end in one string, so they can be checked and counted as a whole. Beside
//! that, an entry that is only a key and has the id after the previous one takes about a byte.

use crate::io::codec::{Decoder, Encoder};
use crate::model::record::Entry;

#[derive(Default)]
pub(crate) struct EntryChunk {
    keys: String,
    /// For each entry, a varint of twice its key's size. If the id or any other field is stored,
    /// that has one added, and the id less `first_id` and the entry without its key follow.
    fields: Encoder,
    count: u32,
    first_id: u64,
    last_id: u64,
    /// Whether some id is not above the one before.
    is_unordered: bool,
    /// Whether some entry has its id or another field stored.
    has_fields: bool,
}

impl EntryChunk {
    #[inline(always)]
    pub fn push(&mut self, entry: Entry<'_>) {
        let Entry { id, weight, key, spelling, payload, columns } = entry;
        if self.count == 0 {
            self.first_id = id;
        } else {
            self.is_unordered |= id <= self.last_id;
        }
        let is_next = self.count == 0 || id == self.last_id.wrapping_add(1);
        let is_bare = weight == 0 && spelling.is_none() && payload.is_none() && columns.is_none();
        self.fields.varint(2 * key.len() as u64 + u64::from(!(is_next && is_bare)));
        if !(is_next && is_bare) {
            self.push_fields(entry);
        }
        self.keys.push_str(key);
        self.last_id = id;
        self.count += 1;
    }

    fn push_fields(&mut self, entry: Entry<'_>) {
        self.fields.u64(entry.id.wrapping_sub(self.first_id)).entry(Entry { key: "", ..entry });
        self.has_fields = true;
    }

    /// Adds `offset` to every id, none of which may overflow.
    #[cfg(feature = "tables")]
    pub fn shift_ids(&mut self, offset: u64) {
        self.first_id += offset;
        self.last_id += offset;
    }

    /// Gives the entries, whose ids follow one another, these `ids` instead.
    #[cfg(feature = "tables")]
    pub fn replace_ids(&mut self, ids: &[u64]) {
        if let [first, .., last] = *ids
            && ids.is_sorted_by(|a, b| a.checked_add(1) == Some(*b))
        {
            (self.first_id, self.last_id) = (first, last);
            return;
        }
        for (entry, &id) in std::mem::take(self).entries().zip(ids) {
            self.push(Entry { id, ..entry });
        }
        self.shrink_to_fit();
    }

    /// The first id, if the others follow it without a gap and every entry is only a key.
    pub fn first_id_if_bare(&self) -> Option<u64> {
        (!self.has_fields).then_some(self.first_id)
    }

    pub fn len(&self) -> u32 {
        self.count
    }

    /// The memory that the chunk takes.
    pub(super) fn memory(&self) -> usize {
        self.keys.capacity() + self.fields.0.capacity()
    }

    /// The work that the chunk stands for, to compare with a workspace's task size. An entry counts
    /// for some bytes beside its own, since that is what its key takes in a sort.
    #[inline]
    pub fn size(&self) -> usize {
        self.keys.len() + self.fields.0.len() + size_of::<u32>() * self.count as usize
    }

    /// Gives back the room for further entries.
    pub fn shrink_to_fit(&mut self) {
        self.keys.shrink_to_fit();
        self.fields.0.shrink_to_fit();
    }

    /// The last id, if the ids rise and all are above `id`.
    pub(super) fn last_id_if_above(&self, id: Option<u64>) -> Option<u64> {
        (!self.is_unordered && Some(self.first_id) > id).then_some(self.last_id)
    }

    /// All the keys, end to end.
    pub fn keys(&self) -> &str {
        &self.keys
    }

    #[inline(always)]
    pub fn entries(&self) -> Entries<'_> {
        Entries { chunk: self, cursor: ChunkCursor::default() }
    }

    pub(super) fn encode(&self) -> Vec<u8> {
        let mut out = Encoder::default();
        out.u32(self.count).u64(self.first_id).u64(self.last_id);
        out.u8(self.is_unordered.into()).u8(self.has_fields.into());
        out.sized(self.keys.as_bytes()).sized(&self.fields.0).seal();
        out.0
    }

    pub(super) fn decode(bytes: &[u8]) -> Option<Self> {
        let mut bytes = Decoder::sealed(bytes)?;
        Some(Self {
            count: bytes.u32()?,
            first_id: bytes.u64()?,
            last_id: bytes.u64()?,
            is_unordered: bytes.u8()? != 0,
            has_fields: bytes.u8()? != 0,
            keys: simdutf8::basic::from_utf8(bytes.sized()?).ok()?.to_owned(),
            fields: Encoder(bytes.sized()?.to_vec()),
        })
    }
}

pub(crate) struct Entries<'a> {
    chunk: &'a EntryChunk,
    cursor: ChunkCursor,
}

impl<'a> Iterator for Entries<'a> {
    type Item = Entry<'a>;

    // Inlined, this spares a caller that wants only the keys all the other fields.
    #[inline(always)]
    fn next(&mut self) -> Option<Entry<'a>> {
        self.cursor.next(self.chunk)
    }
}

/// A position in a chunk.
#[derive(Clone, Copy, Default)]
pub(super) struct ChunkCursor {
    key_offset: usize,
    field_offset: usize,
    /// The id of the previous entry, unless this is the start.
    previous_id: Option<u64>,
}

impl ChunkCursor {
    pub fn is_at_start(self) -> bool {
        self.previous_id.is_none()
    }

    pub fn is_at_end_of(self, chunk: &EntryChunk) -> bool {
        self.field_offset == chunk.fields.0.len()
    }

    #[inline(always)]
    pub fn next<'a>(&mut self, chunk: &'a EntryChunk) -> Option<Entry<'a>> {
        let mut fields = Decoder(&chunk.fields.0[self.field_offset..]);
        let header = fields.varint()?;
        let key_end = self.key_offset + header as usize / 2;
        let key = chunk.keys.get(self.key_offset..key_end)?;
        let entry = if header % 2 == 0 {
            let id = self.previous_id.map_or(chunk.first_id, |id| id.wrapping_add(1));
            Entry::bare(id, 0, key)
        } else {
            let id = fields.u64()?.wrapping_add(chunk.first_id);
            Entry { key, ..fields.entry_before_key(id)? }
        };
        self.key_offset = key_end;
        self.field_offset = chunk.fields.0.len() - fields.0.len();
        self.previous_id = Some(entry.id);
        Some(entry)
    }
}
