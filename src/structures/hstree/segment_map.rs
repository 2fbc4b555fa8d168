//! The map from the segments of one node to their lists.
//!
//! It is a hash table whose slots are in order of hash, so it can be written from a sorted stream
//! and a probe reads one spot. It stores hashes, not segments: a collision adds candidates, and
//! those are verified like any other.

use byteorder::{ByteOrder, LittleEndian};

use crate::io::{Append, Column, Decoder, Encoder, Reader, Span, Spool, Workspace, bits_for};
use crate::model::error::Result;

const HASH_SIZE: usize = 4;

/// How many slots a probe reads at a time.
const WINDOW: u32 = 8;

/// The hash of a segment's bytes. It reaches the disk, so it is fixed by the format.
#[inline]
pub(super) fn hash(segment: &[u8]) -> u32 {
    const MULTIPLIER: u64 = 0x9e37_79b9_7f4a_7c15;
    let mix = |state: u64, word: u64| {
        let product = u128::from(state ^ word) * u128::from(MULTIPLIER);
        product as u64 ^ (product >> 64) as u64
    };
    let (words, tail) = segment.as_chunks();
    let state = words.iter().fold(MULTIPLIER, |state, &word| mix(state, u64::from_le_bytes(word)));
    // The tail as a little-endian number, from overlapping loads rather than a loop.
    let tail = match (tail.first_chunk(), tail.last_chunk(), tail.len()) {
        (Some(&low), Some(&high), size) => {
            u64::from(u32::from_le_bytes(low))
                | u64::from(u32::from_le_bytes(high)) << (8 * (size - 4))
        }
        (_, _, 0) => 0,
        (_, _, size) => [0, size / 2, size - 1]
            .iter()
            .fold(0, |word, &at| word | u64::from(tail[at]) << (8 * at)),
    };
    (mix(mix(state, tail), 0) >> 32) as u32
}

/// What a segment maps to.
///
/// For an edge node, `count` consecutive ranks from `start`. For any other node, `count` entries
/// of its address lists from `start`, except that a single address is `start` itself.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct ListRef {
    pub start: u32,
    pub count: u32,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct SegmentMap {
    offset: u64,
    /// Hashes are scaled to this many slots. A crowded slot pushes its neighbours along, so the
    /// table may have a few more.
    homes: u32,
    slots: u32,
    slot_size: u8,
    /// The address lists, end to end. An address is the first rank of a level-1 list.
    pub addresses: Column,
}

impl SegmentMap {
    pub fn encode(&self, out: &mut Encoder) {
        out.u64(self.offset).u32(self.homes).u32(self.slots).u8(self.slot_size);
        out.u64(self.addresses.offset);
    }

    pub fn decode(fields: &mut Decoder<'_>, rank_bits: u8, data_size: u64) -> Option<Self> {
        let (offset, homes, slots) = (fields.u64()?, fields.u32()?, fields.u32()?);
        let (slot_size, addresses) =
            (fields.u8()?, Column { offset: fields.u64()?, bits: rank_bits });
        let is_sound = (1..=slots).contains(&homes)
            && (HASH_SIZE + 1..=HASH_SIZE + 8).contains(&slot_size.into())
            && offset.saturating_add(u64::from(slots) * u64::from(slot_size)) <= data_size;
        is_sound.then_some(Self { offset, homes, slots, slot_size, addresses })
    }

    #[inline]
    fn home(&self, hash: u32) -> u32 {
        ((u64::from(hash) * u64::from(self.homes)) >> 32) as u32
    }

    #[inline]
    fn window(&self, slot: u32) -> Span {
        let size = usize::from(self.slot_size);
        // The last slot is read as a hash and a whole word, whatever its size.
        let slots = WINDOW.min(self.slots - slot) as usize;
        Span {
            offset: self.offset + u64::from(slot) * size as u64,
            size: (slots - 1) * size + HASH_SIZE + 8,
        }
    }

    /// What a probe for `hash` reads first.
    #[inline]
    pub fn probe_span(&self, hash: u32) -> Span {
        self.window(self.home(hash))
    }

    /// Hands over the slots from `first` on, empty ones too, for as long as `visit` wants more.
    #[inline(always)]
    fn walk(
        &self,
        reader: &impl Reader,
        first: u32,
        mut visit: impl FnMut(u32, ListRef) -> bool,
    ) -> Result<()> {
        let (size, rank_bits) = (usize::from(self.slot_size), self.addresses.bits);
        let value_mask = u64::MAX >> (64 - 8 * (size - HASH_SIZE));
        for slot in (first..self.slots).step_by(WINDOW as usize) {
            let window = &*reader.read(self.window(slot))?;
            let mut at = 0;
            while let Some(bytes) = window.get(at..at + HASH_SIZE + 8) {
                let value = LittleEndian::read_u64(&bytes[HASH_SIZE..]) & value_mask;
                let (start, count) = (value & ((1 << rank_bits) - 1), value >> rank_bits);
                if !visit(
                    LittleEndian::read_u32(bytes),
                    ListRef { start: start as u32, count: count as u32 },
                ) {
                    return Ok(());
                }
                at += size;
            }
        }
        Ok(())
    }

    /// Appends the lists of the segments that have `hash`.
    #[inline]
    pub fn probe(&self, reader: &impl Reader, hash: u32, lists: &mut Vec<ListRef>) -> Result<()> {
        self.walk(reader, self.home(hash), |stored, list| {
            if stored == hash && list.count > 0 {
                lists.push(list);
            }
            stored <= hash && list.count > 0
        })
    }

    /// Hands over every list with its hash, and fails if a probe could not reach one.
    pub fn for_each(
        &self,
        reader: &impl Reader,
        mut visit: impl FnMut(u32, ListRef) -> Result<()>,
    ) -> Result<()> {
        let (mut slot, mut next_free, mut last_hash, mut outcome) = (0, 0, 0, Ok(()));
        self.walk(reader, 0, |hash, list| {
            reader.read_ahead(Span { size: self.slot_size.into(), ..self.window(slot) });
            if list.count > 0 {
                outcome = if hash >= last_hash && slot == self.home(hash).max(next_free) {
                    visit(hash, list)
                } else {
                    Err(reader
                        .damaged(format!("slot {slot} after byte {} is misplaced", self.offset)))
                };
                (next_free, last_hash) = (slot + 1, hash);
            }
            slot += 1;
            outcome.is_ok()
        })?;
        outcome
    }
}

/// Collects lists in order of hash, and lays the table out once their number is known.
pub(super) struct SegmentMapWriter {
    lists: Spool,
    longest: u32,
}

impl SegmentMapWriter {
    const LIST_SIZE: usize = 12;

    pub fn new(workspace: &Workspace, memory: usize) -> Self {
        Self { lists: Spool::new(workspace, memory), longest: 1 }
    }

    #[inline]
    pub fn push(&mut self, hash: u32, list: ListRef) -> Result<()> {
        self.longest = self.longest.max(list.count);
        let mut bytes = [0; Self::LIST_SIZE];
        LittleEndian::write_u32_into(&[hash, list.start, list.count], &mut bytes);
        self.lists.append(&bytes)
    }

    /// Appends the table to `out`. The map is to be [`SegmentMap::placed`] afterwards.
    pub fn finish(self, rank_bits: u8, out: &mut impl Append) -> Result<SegmentMap> {
        let lists = (self.lists.size() / Self::LIST_SIZE as u64) as u32;
        let size = HASH_SIZE + usize::from(rank_bits + bits_for(self.longest.into())).div_ceil(8);
        let mut map = SegmentMap {
            offset: 0,
            homes: lists + lists / 4,
            slots: 0,
            slot_size: size as u8,
            addresses: Column { offset: 0, bits: rank_bits },
        };
        let mut bytes = [0; HASH_SIZE + 8];
        let mut fill_to = |slot: u32, map: &mut SegmentMap, last: &[u8]| {
            (map.slots..slot).try_for_each(|_| out.append(&[0; HASH_SIZE + 8][..size]))?;
            map.slots = map.slots.max(slot) + u32::from(!last.is_empty());
            out.append(last)
        };
        self.lists.for_each_record(Self::LIST_SIZE, |list| {
            let [hash, start, count] = [0, 4, 8].map(|at| LittleEndian::read_u32(&list[at..]));
            LittleEndian::write_u32(&mut bytes, hash);
            let value = u64::from(start) | u64::from(count) << rank_bits;
            LittleEndian::write_u64(&mut bytes[HASH_SIZE..], value);
            fill_to(map.home(hash), &mut map, &bytes[..size])
        })?;
        fill_to(map.homes, &mut map, &[])?;
        Ok(map)
    }
}

impl SegmentMap {
    /// The map, once its table and its address lists have their places in the file.
    pub fn placed(self, table: u64, addresses: u64) -> Self {
        Self { offset: table, addresses: Column { offset: addresses, ..self.addresses }, ..self }
    }
}
