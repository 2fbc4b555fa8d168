//! The leaves of the text tree. Each field is an array, so that a search runs through the tallies
//! and touches nothing else of most strings.

use std::borrow::Cow;

use byteorder::{ByteOrder, LittleEndian};

use super::order::{Code, Interval, StringOrder};
use super::page::{Key, Kind, Overflow, Page, wrong_page};
use crate::distance::{InstructionSet, Tally, prefetch};
use crate::io::{Decoder, Encoder, Reader, Span};
use crate::model::error::Result;
use crate::model::matches::Match;
use crate::model::record::fits_a_key;

/// Starts a cell that points to an overflow. UTF-8 has no such byte.
const OVERFLOW_MARK: u8 = 0xff;

/// A leaf with no longer key keeps half of each tally.
const SHORT_KEY: u16 = 24;

pub(super) struct TextItem {
    pub code: Code,
    pub point: Interval,
    pub id: u64,
    pub weight: u64,
    tally: Tally,
    cell: Vec<u8>,
}

impl TextItem {
    /// `overflow` is where `key` has been put, if it does not fit a leaf.
    pub fn new(
        order: &dyn StringOrder,
        id: u64,
        weight: u64,
        key: &str,
        overflow: Option<Overflow>,
    ) -> Self {
        let (code, point) = order.locate(key, key.chars().count() as u16);
        let mut cell = Encoder::default();
        match overflow {
            Some(overflow) => overflow.encode(cell.u8(OVERFLOW_MARK)),
            None => _ = cell.bytes(key.as_bytes()),
        }
        Self { code, point, id, weight, tally: Tally::of(key), cell: cell.0 }
    }
}

fn overflow_in(cell: &[u8]) -> Option<Overflow> {
    cell.strip_prefix(&[OVERFLOW_MARK]).and_then(Overflow::decode)
}

/// The sizes of a tally, an id and a weight that suit all of `items`.
fn widths(items: &[TextItem]) -> [usize; 3] {
    let bytes_for = |all: u64| (u64::BITS - all.leading_zeros()).div_ceil(8) as usize;
    let (ids, weights) = items.iter().fold((0, 0), |all, it| (all.0 | it.id, all.1 | it.weight));
    let is_short = items.iter().all(|item| item.point.longest <= SHORT_KEY);
    [if is_short { 4 } else { 8 }, bytes_for(ids), bytes_for(weights)]
}

/// A leaf, read in place.
pub(super) struct TextLeaf<'a> {
    number: u64,
    widths: [usize; 3],
    tallies: &'a [u8],
    ends: &'a [[u8; 2]],
    ids: &'a [u8],
    weights: &'a [u8],
    cells: &'a [u8],
}

impl<'a> TextLeaf<'a> {
    #[inline]
    pub fn of<R: Reader>(reader: &R, page: &'a Page<R::Guard<'_>>) -> Result<Self> {
        let mut fields = Decoder(page.body());
        let mut parse = || {
            let widths = [fields.u8()?, fields.u8()?, fields.u8()?].map(usize::from);
            let [4 | 8, ..=8, ..=8] = widths else { return None };
            let mut array = |width: usize| fields.bytes(width * page.count);
            let (tallies, ends) = (array(widths[0])?, array(2)?.as_chunks().0);
            let (ids, weights) = (array(widths[1])?, array(widths[2])?);
            Some(Self { number: page.number, widths, tallies, ends, ids, weights, cells: fields.0 })
        };
        parse().ok_or_else(|| wrong_page(reader, page.number))
    }

    /// Asks for as much of a page as the tallies and the ends of long keys take.
    #[inline]
    pub fn announce_tallies(reader: &impl Reader, page: u64) {
        let page = reader.file().span_of(page);
        reader.prefetch(Span { size: page.size.min(4096) / 6, ..page }.lines());
    }

    pub fn len(&self) -> usize {
        self.ends.len()
    }

    /// Appends the slots whose tallies differ from `tally` in at most `flips` bits.
    #[inline]
    pub fn sift(&self, tally: Tally, flips: u32, slots: &mut Vec<u32>) {
        let instructions = InstructionSet::chosen();
        match self.widths[0] {
            4 => tally.sift::<4>(instructions, self.tallies.as_chunks().0, flips, slots),
            _ => tally.sift::<8>(instructions, self.tallies.as_chunks().0, flips, slots),
        }
    }

    #[inline]
    pub fn match_at(&self, slot: usize, length: u32, distance: u32) -> Match {
        let (id, weight) = self.id_and_weight(slot);
        Match { id, weight, distance, length, ordinal: slot as u32, place: self.number }
    }

    #[inline]
    fn id_and_weight(&self, slot: usize) -> (u64, u64) {
        let number = |array: &[u8], width: usize| match width {
            0 => 0,
            _ => LittleEndian::read_uint(&array[slot * width..], width),
        };
        (number(self.ids, self.widths[1]), number(self.weights, self.widths[2]))
    }

    #[inline]
    fn cell(&self, slot: usize) -> Option<&'a [u8]> {
        let end = |slot: usize| self.ends.get(slot).map(|&end| u16::from_le_bytes(end).into());
        self.cells.get(slot.checked_sub(1).map_or(Some(0), end)?..end(slot)?)
    }

    #[inline]
    pub fn prefetch_key(&self, slot: usize) {
        if let Some([first, .., last]) = self.cell(slot) {
            prefetch(first);
            prefetch(last);
        }
    }

    #[inline]
    pub fn key(&self, reader: &impl Reader, slot: usize) -> Result<Cow<'a, str>> {
        let wrong = || wrong_page(reader, self.number);
        let cell = self.cell(slot).ok_or_else(wrong)?;
        if let Ok(key) = str::from_utf8(cell) {
            return Ok(key.into());
        }
        let key = String::from_utf8(overflow_in(cell).ok_or_else(wrong)?.read(reader)?);
        key.ok().filter(|key| fits_a_key(key)).map(Cow::Owned).ok_or_else(wrong)
    }

    /// Whether the stored tally is that of `item`.
    pub fn has_tally_of(&self, slot: usize, item: &TextItem) -> bool {
        let stored = &self.tallies[slot * self.widths[0]..][..self.widths[0]];
        stored == item.tally.to_bytes::<4>() || stored == item.tally.to_bytes::<8>()
    }
}

pub(super) struct TextLeaves<'a>(pub &'a dyn StringOrder);

impl Kind for TextLeaves<'_> {
    type Item = TextItem;

    const OVERHEAD: usize = 3;

    fn key(item: &TextItem) -> Key {
        Key { code: item.code, id: item.id }
    }

    fn interval(&self, items: &[TextItem]) -> Interval {
        items.iter().fold(items[0].point, |all, item| self.0.union(all, &item.point))
    }

    fn sizes(items: &[TextItem]) -> Vec<usize> {
        let fixed = 2 + widths(items).iter().sum::<usize>();
        items.iter().map(|item| fixed + item.cell.len()).collect()
    }

    fn encode(items: &[TextItem], out: &mut Encoder) {
        let [tally, id, weight] = widths(items);
        out.bytes(&[tally, id, weight].map(|width| width as u8));
        for item in items {
            match tally {
                4 => out.bytes(&item.tally.to_bytes::<4>()),
                _ => out.bytes(&item.tally.to_bytes::<8>()),
            };
        }
        let mut end = 0;
        for item in items {
            end += item.cell.len() as u16;
            out.u16(end);
        }
        items.iter().for_each(|item| _ = out.bytes(&item.id.to_le_bytes()[..id]));
        items.iter().for_each(|item| _ = out.bytes(&item.weight.to_le_bytes()[..weight]));
        items.iter().for_each(|item| _ = out.bytes(&item.cell));
    }

    fn decode<R: Reader>(&self, reader: &R, page: &Page<R::Guard<'_>>) -> Result<Vec<TextItem>> {
        let leaf = TextLeaf::of(reader, page)?;
        let item = |slot: usize| {
            let ((id, weight), key) = (leaf.id_and_weight(slot), leaf.key(reader, slot)?);
            Ok(TextItem::new(self.0, id, weight, &key, leaf.cell(slot).and_then(overflow_in)))
        };
        (0..leaf.len()).map(item).collect()
    }

    fn overflow(item: &TextItem) -> Option<Overflow> {
        overflow_in(&item.cell)
    }
}
