//! The leaves of the text tree, which hold the key, the id and the weight of each record.
//!
//! A leaf stores each field as an array, and a record's *slot* is its index in those arrays. The
//! first array has the [`Tally`] of each key, a signature of its symbols. A search runs through the
//! tallies, and for most records reads nothing else. The last array has the *cells*, each of which
//! is a key, or points to the overflow pages that hold one.

use std::borrow::Cow;

use byteorder::{ByteOrder, LittleEndian};

use super::order::{Code, Interval, StringOrder};
use super::overflow::Overflow;
use super::page::{Page, PageKind, SortKey, damaged_page};
use crate::distance::{InstructionSet, Tally, prefetch};
use crate::io::{Decoder, Encoder, Reader, Span};
use crate::model::error::Result;
use crate::model::matches::Match;
use crate::model::record::fits_a_key;

/// The first byte of a cell that points to overflow pages. No key has it, as UTF-8 never does.
const OVERFLOW_MARK: u8 = 0xff;

/// The two sizes of a stored tally, in bytes.
const SHORT_TALLY: usize = 4;
const FULL_TALLY: usize = 8;

/// A leaf stores short tallies if no key in it has more code points than this. For such keys they
/// filter nearly as well as full ones.
const MAX_LENGTH_FOR_SHORT_TALLY: u16 = 24;

/// The size of the offset at which a cell ends.
const CELL_END_SIZE: usize = size_of::<u16>();

/// How much of a leaf a search prefetches: a sixth of the page, and of no more than 4 KiB. Where
/// keys are long, that covers the tallies and the ends of the cells.
const PREFETCHED_PART: usize = 6;
const MAX_PREFETCHED_PAGE_SIZE: usize = 4096;

/// A record of the text tree, decoded and owned.
pub(super) struct TextItem {
    pub code: Code,
    /// The interval of this key alone.
    pub interval: Interval,
    pub id: u64,
    pub weight: u64,
    tally: Tally,
    /// The key, or where it lies.
    pub cell: Vec<u8>,
}

impl TextItem {
    /// `overflow` says where `key` has been written, if it is too long for a leaf.
    pub fn new(
        order: &dyn StringOrder,
        id: u64,
        weight: u64,
        key: &str,
        overflow: Option<Overflow>,
    ) -> Self {
        let (code, interval) = order.locate(key, key.chars().count() as u16);
        let cell = overflow.map_or_else(|| key.as_bytes().to_vec(), cell_for);
        Self { code, interval, id, weight, tally: Tally::of(key), cell }
    }
}

/// The cell that points to `overflow`.
pub(super) fn cell_for(overflow: Overflow) -> Vec<u8> {
    let mut cell = Encoder::default();
    overflow.encode(cell.u8(OVERFLOW_MARK));
    cell.0
}

fn overflow_in(cell: &[u8]) -> Option<Overflow> {
    cell.strip_prefix(&[OVERFLOW_MARK]).and_then(Overflow::decode)
}

/// The sizes in bytes of each tally, id and weight of a leaf. The leaf starts with them.
#[derive(Clone, Copy)]
struct Widths {
    tally: usize,
    id: usize,
    weight: usize,
}

impl Widths {
    /// Each width is stored in a byte.
    const ENCODED_SIZE: usize = 3;

    /// The smallest widths that suit all of `items`. Ids or weights that are all 0 take no bytes.
    fn of(items: &[TextItem]) -> Self {
        let bytes_for = |bits: u64| (u64::BITS - bits.leading_zeros()).div_ceil(8) as usize;
        let mut id_bits = 0;
        let mut weight_bits = 0;
        for item in items {
            id_bits |= item.id;
            weight_bits |= item.weight;
        }
        let is_short = |item: &TextItem| item.interval.longest <= MAX_LENGTH_FOR_SHORT_TALLY;
        let tally = if items.iter().all(is_short) { SHORT_TALLY } else { FULL_TALLY };
        Self { tally, id: bytes_for(id_bits), weight: bytes_for(weight_bits) }
    }

    fn encode(self, out: &mut Encoder) {
        out.u8(self.tally as u8).u8(self.id as u8).u8(self.weight as u8);
    }

    #[inline]
    fn decode(decoder: &mut Decoder<'_>) -> Option<Self> {
        let tally = decoder.u8()?.into();
        let id = decoder.u8()?.into();
        let weight = decoder.u8()?.into();
        let is_valid = matches!(tally, SHORT_TALLY | FULL_TALLY)
            && id <= size_of::<u64>()
            && weight <= size_of::<u64>();
        is_valid.then_some(Self { tally, id, weight })
    }
}

/// A text leaf, read in place from its page.
pub(super) struct TextLeaf<'a> {
    page_number: u64,
    widths: Widths,
    tallies: &'a [u8],
    /// For each slot, the offset in `cells` at which its cell ends.
    cell_ends: &'a [[u8; CELL_END_SIZE]],
    ids: &'a [u8],
    weights: &'a [u8],
    cells: &'a [u8],
}

impl<'a> TextLeaf<'a> {
    /// Finds the arrays in `page`. A cell is checked only when its key is read.
    #[inline]
    pub fn parse<R: Reader>(reader: &R, page: &'a Page<R::Guard<'_>>) -> Result<Self> {
        let mut decoder = Decoder(page.body());
        let mut find_arrays = || {
            let widths = Widths::decode(&mut decoder)?;
            let mut array = |width: usize| decoder.bytes(width * page.count);
            let tallies = array(widths.tally)?;
            let cell_ends = array(CELL_END_SIZE)?.as_chunks().0;
            let ids = array(widths.id)?;
            let weights = array(widths.weight)?;
            let cells = decoder.0;
            Some(Self { page_number: page.number, widths, tallies, cell_ends, ids, weights, cells })
        };
        find_arrays().ok_or_else(|| damaged_page(reader, page.number))
    }

    /// Starts to bring the front of a page, where a leaf has its tallies, into the CPU's cache.
    #[inline]
    pub fn prefetch_tallies(reader: &impl Reader, page_number: u64) {
        let page = reader.file().span_of(page_number);
        let size = page.size.min(MAX_PREFETCHED_PAGE_SIZE) / PREFETCHED_PART;
        reader.prefetch(Span { size, ..page }.cache_lines());
    }

    /// The number of records.
    pub fn len(&self) -> usize {
        self.cell_ends.len()
    }

    /// Appends to `slots`, in order, those whose tallies differ from `tally` in at most `max_flips`
    /// bits.
    #[inline]
    pub fn filter_by_tally(&self, tally: Tally, max_flips: u32, slots: &mut Vec<u32>) {
        let instructions = InstructionSet::chosen();
        if self.widths.tally == SHORT_TALLY {
            tally.filter::<SHORT_TALLY>(instructions, self.tallies.as_chunks().0, max_flips, slots);
        } else {
            tally.filter::<FULL_TALLY>(instructions, self.tallies.as_chunks().0, max_flips, slots);
        }
    }

    /// Returns the record in `slot`, whose key has `length` code points, as a match at `distance`.
    /// The match's place is the page and its ordinal the slot, so that its key can be found again.
    #[inline]
    pub fn match_at(&self, slot: usize, length: u32, distance: u32) -> Match {
        let (id, weight) = self.id_and_weight(slot);
        Match { id, weight, distance, length, ordinal: slot as u32, place: self.page_number }
    }

    #[inline]
    fn id_and_weight(&self, slot: usize) -> (u64, u64) {
        let read = |array: &[u8], width: usize| match width {
            0 => 0,
            _ => LittleEndian::read_uint(&array[slot * width..], width),
        };
        (read(self.ids, self.widths.id), read(self.weights, self.widths.weight))
    }

    /// Returns `None` if there is no such slot, or if the ends of its cell are damaged.
    #[inline]
    fn cell(&self, slot: usize) -> Option<&'a [u8]> {
        let end_of = |slot| self.cell_ends.get(slot).map(|&end| u16::from_le_bytes(end).into());
        let start: usize = if slot == 0 { 0 } else { end_of(slot - 1)? };
        self.cells.get(start..end_of(slot)?)
    }

    /// Starts to bring both ends of the key in `slot` into the CPU's cache.
    #[inline]
    pub fn prefetch_key(&self, slot: usize) {
        if let Some([first, .., last]) = self.cell(slot) {
            prefetch(first);
            prefetch(last);
        }
    }

    /// Returns the key in `slot`. It is borrowed from the page unless it is in overflow pages.
    #[inline]
    pub fn key(&self, reader: &impl Reader, slot: usize) -> Result<Cow<'a, str>> {
        let damaged = || damaged_page(reader, self.page_number);
        let cell = self.cell(slot).ok_or_else(damaged)?;
        // The overflow mark is not valid UTF-8, so validating the key also tells the two forms
        // apart.
        if let Ok(key) = str::from_utf8(cell) {
            return Ok(key.into());
        }
        let overflow = overflow_in(cell).ok_or_else(damaged)?;
        let key = String::from_utf8(overflow.read(reader)?);
        key.ok().filter(|key| fits_a_key(key)).map(Cow::Owned).ok_or_else(damaged)
    }

    /// Whether the tally stored in `slot` is the one that was computed from the key of `item`.
    pub fn has_tally_of(&self, slot: usize, item: &TextItem) -> bool {
        let stored = &self.tallies[slot * self.widths.tally..][..self.widths.tally];
        stored == item.tally.to_bytes::<SHORT_TALLY>()
            || stored == item.tally.to_bytes::<FULL_TALLY>()
    }
}

/// The [`PageKind`] of the text tree's leaves. A leaf stores no codes, so decoding one needs the
/// order to compute them again.
pub(super) struct TextLeaves<'a>(pub &'a dyn StringOrder);

impl PageKind for TextLeaves<'_> {
    type Item = TextItem;

    const OVERHEAD: usize = Widths::ENCODED_SIZE;

    fn sort_key(item: &TextItem) -> SortKey {
        SortKey { code: item.code, id: item.id }
    }

    fn interval(&self, items: &[TextItem]) -> Interval {
        items.iter().fold(items[0].interval, |all, item| self.0.union(all, &item.interval))
    }

    fn sizes(items: &[TextItem]) -> Vec<usize> {
        let widths = Widths::of(items);
        let fixed_size = widths.tally + CELL_END_SIZE + widths.id + widths.weight;
        items.iter().map(|item| fixed_size + item.cell.len()).collect()
    }

    fn encode(items: &[TextItem], out: &mut Encoder) {
        let widths = Widths::of(items);
        widths.encode(out);
        for item in items {
            match widths.tally {
                SHORT_TALLY => out.bytes(&item.tally.to_bytes::<SHORT_TALLY>()),
                _ => out.bytes(&item.tally.to_bytes::<FULL_TALLY>()),
            };
        }
        let mut cell_end = 0;
        for item in items {
            cell_end += item.cell.len() as u16;
            out.u16(cell_end);
        }
        for item in items {
            out.bytes(&item.id.to_le_bytes()[..widths.id]);
        }
        for item in items {
            out.bytes(&item.weight.to_le_bytes()[..widths.weight]);
        }
        for item in items {
            out.bytes(&item.cell);
        }
    }

    fn decode<R: Reader>(&self, reader: &R, page: &Page<R::Guard<'_>>) -> Result<Vec<TextItem>> {
        let leaf = TextLeaf::parse(reader, page)?;
        let decode_item = |slot: usize| {
            let (id, weight) = leaf.id_and_weight(slot);
            let key = leaf.key(reader, slot)?;
            let overflow = leaf.cell(slot).and_then(overflow_in);
            Ok(TextItem::new(self.0, id, weight, &key, overflow))
        };
        (0..leaf.len()).map(decode_item).collect()
    }

    fn overflow(item: &TextItem) -> Option<Overflow> {
        overflow_in(&item.cell)
    }
}
