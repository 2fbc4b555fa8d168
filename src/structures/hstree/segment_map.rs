//! The hash table that maps the segments of one node to their lists: its reader and its writer.
//!
//! The table uses linear probing, and its slots are in order of hash. A hash is scaled to its
//! *home* slot, and its entry is there or, if that is taken, just after the entry before. So the
//! table can be written from a sorted stream, and a probe can stop at the first higher hash.
//!
//! A slot stores the hash and not the segment. A collision therefore adds candidates, which are
//! verified like any others. `format-spec/run.md` specifies the bytes and the hash.

use byteorder::{ByteOrder, LittleEndian};

use crate::io::{
    Append, Decoder, Encoder, PackedArray, Percent, Reader, RecordSpool, Span, Workspace, bits_for,
};
use crate::model::error::Result;

/// A slot is a hash, followed by a value of 1 to 8 bytes that packs a [`ListRef`].
const HASH_SIZE: usize = size_of::<u32>();

/// The size of the largest slot. Every slot is loaded at this size, and its value is then masked.
const MAX_SLOT_SIZE: usize = HASH_SIZE + size_of::<u64>();

/// How many slots a probe reads at a time. Few probes need more, and they fill about a cache line.
const SLOTS_PER_READ: u32 = 8;

/// A table has one spare home for this many lists, which makes its load factor 0.8.
const LISTS_PER_SPARE_HOME: u32 = 4;

/// 2^64 divided by the golden ratio.
const MULTIPLIER: u64 = 0x9e37_79b9_7f4a_7c15;

/// One step of a hash, which takes a `word` into its `state`.
#[inline(always)]
pub(super) fn mix(state: u64, word: u64) -> u64 {
    let product = u128::from(state ^ word) * u128::from(MULTIPLIER);
    product as u64 ^ (product >> 64) as u64
}

/// The hash of a segment's bytes. It is stored, so the format fixes it and it must never change.
#[inline]
pub(super) fn hash(segment: &[u8]) -> u32 {
    let (words, tail) = segment.as_chunks();
    let state = words.iter().fold(MULTIPLIER, |state, &word| mix(state, u64::from_le_bytes(word)));
    // Read the last 0 to 7 bytes as a little-endian number. Overlapping loads avoid a loop: two
    // loads of four bytes cover 4 to 7, and the first, middle and last byte cover 1 to 3.
    let tail = match (tail.first_chunk(), tail.last_chunk(), tail.len()) {
        (Some(&low), Some(&high), size) => {
            u64::from(u32::from_le_bytes(low))
                | u64::from(u32::from_le_bytes(high)) << (8 * (size - 4))
        }
        (_, _, 0) => 0,
        (_, _, size) => [0, size / 2, size - 1]
            .iter()
            .fold(0, |word, &index| word | u64::from(tail[index]) << (8 * index)),
    };
    (mix(mix(state, tail), 0) >> 32) as u32
}

/// What a segment maps to. Its meaning depends on the node:
///
/// | node | `count` | the list |
/// | --- | --- | --- |
/// | edge | 1 or more | the ranks `start..start + count` |
/// | inner | 1 | the single address `start` |
/// | inner | 2 or more | the addresses at `start..start + count` of [`SegmentMap::addresses`] |
///
/// A count of 0 marks an empty slot.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct ListRef {
    pub start: u32,
    pub count: u32,
}

/// Where the table of one node is in the file, and its dimensions.
#[derive(Clone, Copy, Debug)]
pub(super) struct SegmentMap {
    /// The offset of the first slot.
    offset: u64,
    /// How many slots can be the home of a hash.
    homes: u32,
    /// How many slots there are. Entries that are pushed past the last home add a few.
    slots: u32,
    /// The size of a slot in bytes.
    slot_size: u8,
    /// The address lists of an inner node, end to end. The array is as wide as a rank, and so is
    /// the `start` in a slot.
    pub addresses: PackedArray,
}

impl SegmentMap {
    pub fn encode(&self, out: &mut Encoder) {
        out.u64(self.offset).u32(self.homes).u32(self.slots).u8(self.slot_size);
        out.u64(self.addresses.offset);
    }

    /// Returns `None` if a field is missing or illegal, or the table ends beyond `data_size`.
    pub fn decode(fields: &mut Decoder<'_>, rank_bits: u8, data_size: u64) -> Option<Self> {
        let offset = fields.u64()?;
        let homes = fields.u32()?;
        let slots = fields.u32()?;
        let slot_size = fields.u8()?;
        let addresses = PackedArray { offset: fields.u64()?, bits: rank_bits };
        let is_valid = (1..=slots).contains(&homes)
            && (HASH_SIZE + 1..=MAX_SLOT_SIZE).contains(&slot_size.into())
            && offset.saturating_add(u64::from(slots) * u64::from(slot_size)) <= data_size;
        is_valid.then_some(Self { offset, homes, slots, slot_size, addresses })
    }

    /// This map, with the offsets at which its table and its address lists have been written.
    pub fn with_offsets(self, table: u64, addresses: u64) -> Self {
        Self {
            offset: table,
            addresses: PackedArray { offset: addresses, ..self.addresses },
            ..self
        }
    }

    /// Adds `bytes` to both those offsets.
    pub fn shift(&mut self, bytes: u64) {
        *self = self.with_offsets(self.offset + bytes, self.addresses.offset + bytes);
    }

    /// What a probe for `hash` reads first.
    #[inline]
    pub fn probe_span(&self, hash: u32) -> Span {
        self.slots_span(self.home(hash))
    }

    /// Appends to `lists` the list of each segment that has `hash`.
    #[inline]
    pub fn probe(&self, reader: &impl Reader, hash: u32, lists: &mut Vec<ListRef>) -> Result<()> {
        self.visit_slots(reader, self.home(hash), |stored_hash, list| {
            if stored_hash == hash && list.count > 0 {
                lists.push(list);
            }
            stored_hash <= hash && list.count > 0
        })
    }

    /// Calls `visit` with every list and its hash. It fails if an entry is not in the slot that the
    /// format gives it, since a probe might then miss it.
    pub fn for_each(
        &self,
        reader: &impl Reader,
        mut visit: impl FnMut(u32, ListRef) -> Result<()>,
    ) -> Result<()> {
        let mut slot = 0;
        let mut next_free_slot = 0;
        let mut previous_hash = 0;
        let mut outcome = Ok(());
        self.visit_slots(reader, 0, |hash, list| {
            reader.read_ahead(Span { size: self.slot_size.into(), ..self.slots_span(slot) });
            if list.count > 0 {
                outcome = if hash >= previous_hash && slot == self.home(hash).max(next_free_slot) {
                    visit(hash, list)
                } else {
                    let fault = format!("slot {slot} after byte {} is misplaced", self.offset);
                    Err(reader.damaged(fault))
                };
                next_free_slot = slot + 1;
                previous_hash = hash;
            }
            slot += 1;
            outcome.is_ok()
        })?;
        outcome
    }

    /// The home slot of `hash`. Scaling, unlike a remainder, keeps the order of the hashes.
    #[inline]
    fn home(&self, hash: u32) -> u32 {
        ((u64::from(hash) * u64::from(self.homes)) >> 32) as u32
    }

    /// The bytes of up to [`SLOTS_PER_READ`] slots from `first_slot` on, with enough after them to
    /// load the last one at [`MAX_SLOT_SIZE`].
    #[inline]
    fn slots_span(&self, first_slot: u32) -> Span {
        let slot_size = usize::from(self.slot_size);
        let slots = SLOTS_PER_READ.min(self.slots - first_slot) as usize;
        Span {
            offset: self.offset + u64::from(first_slot) * slot_size as u64,
            size: (slots - 1) * slot_size + MAX_SLOT_SIZE,
        }
    }

    /// Calls `visit` with the hash and the list of each slot from `first_slot` on, empty slots
    /// included, until it returns false or the table ends.
    #[inline(always)]
    fn visit_slots(
        &self,
        reader: &impl Reader,
        first_slot: u32,
        mut visit: impl FnMut(u32, ListRef) -> bool,
    ) -> Result<()> {
        let slot_size = usize::from(self.slot_size).min(MAX_SLOT_SIZE);
        let rank_bits = self.addresses.bits;
        let value_mask = u64::MAX >> (64 - 8 * (slot_size - HASH_SIZE));
        let mut slot = first_slot;
        while slot < self.slots {
            let mut slots = &*reader.read(self.slots_span(slot))?;
            while let Some(bytes) = slots.first_chunk::<MAX_SLOT_SIZE>() {
                let value = LittleEndian::read_u64(&bytes[HASH_SIZE..]) & value_mask;
                let start = (value & ((1 << rank_bits) - 1)) as u32;
                let count = (value >> rank_bits) as u32;
                if !visit(LittleEndian::read_u32(bytes), ListRef { start, count }) {
                    return Ok(());
                }
                slots = &slots[slot_size..];
            }
            slot = slot.saturating_add(SLOTS_PER_READ);
        }
        Ok(())
    }
}

/// Writes a table. The number of lists and the longest of them decide its layout, so the lists are
/// spooled until all are known.
pub(super) struct SegmentMapWriter {
    /// The hash, the start and the count of each list.
    lists: RecordSpool<(u32, u32, u32)>,
    max_count: u32,
}

impl SegmentMapWriter {
    pub fn new(workspace: &Workspace, budget: Percent) -> Self {
        Self { lists: RecordSpool::new(workspace, budget), max_count: 1 }
    }

    /// Adds a list. The lists must come in order of hash.
    #[inline]
    pub fn push(&mut self, hash: u32, list: ListRef) -> Result<()> {
        self.max_count = self.max_count.max(list.count);
        self.lists.push(&(hash, list.start, list.count))
    }

    /// Appends the table to `out`. The map that it returns has no offsets yet, and is to be given
    /// them with [`SegmentMap::with_offsets`].
    pub fn finish(self, rank_bits: u8, out: &mut impl Append) -> Result<SegmentMap> {
        let list_count = self.lists.len() as u32;
        let value_bits = rank_bits + bits_for(self.max_count.into());
        let slot_size = HASH_SIZE + usize::from(value_bits).div_ceil(8);
        let empty_slot = &[0; MAX_SLOT_SIZE][..slot_size];
        // `slots` counts the slots as they are written.
        let mut map = SegmentMap {
            offset: 0,
            homes: list_count + list_count / LISTS_PER_SPARE_HOME,
            slots: 0,
            slot_size: slot_size as u8,
            addresses: PackedArray { offset: 0, bits: rank_bits },
        };
        let mut slot = [0; MAX_SLOT_SIZE];
        self.lists.for_each(|(hash, start, count)| {
            let value = u64::from(start) | u64::from(count) << rank_bits;
            LittleEndian::write_u32(&mut slot, hash);
            LittleEndian::write_u64(&mut slot[HASH_SIZE..], value);

            let home = map.home(hash);
            (map.slots..home).try_for_each(|_| out.append(empty_slot))?;
            map.slots = map.slots.max(home) + 1;
            out.append(&slot[..slot_size])
        })?;
        // Every home must exist, since any probe may start there.
        (map.slots..map.homes).try_for_each(|_| out.append(empty_slot))?;
        map.slots = map.slots.max(map.homes);
        Ok(map)
    }
}
