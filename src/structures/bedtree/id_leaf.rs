//! The leaves of the id tree, which hold whole records in order of id.
//!
//! A leaf starts with a base id. Each item then has the *gap* from the previous id, a *tag* and a
//! *cell*. The cell holds the record, and the tag gives the cell's size and its form.

use super::order::{CODE_SIZE, Interval};
use super::overflow::Overflow;
use super::page::{Page, PageKind, SortKey, damaged_page};
use crate::io::{Decoder, Encoder, Reader};
use crate::model::error::Result;
use crate::model::record::Entry;

/// The low bits of a tag give the form of the cell, and the others its size.
const FORM_BITS: u32 = 2;
const FORM_MASK: u64 = (1 << FORM_BITS) - 1;

/// The form of a cell that holds just the key, because the record has no other field.
const BARE_KEY: u64 = 0;
/// The form of a cell that holds an encoded [`Entry`].
const ENTRY: u64 = 1;
/// The form of a cell that holds an [`Overflow`], whose value is an encoded [`Entry`].
const OVERFLOW: u64 = 2;

/// A record of the id tree. `Cell` is a `Vec<u8>`, or a slice that borrows from a page.
#[derive(Clone, Copy)]
pub(super) struct IdItem<Cell = Vec<u8>> {
    pub id: u64,
    form: u64,
    cell: Cell,
}

impl IdItem {
    /// Makes the item for `entry`. `overflow_if_long` is given the encoded entry, and writes it to
    /// overflow pages if it is too long for a leaf.
    pub fn new(
        entry: Entry<'_>,
        overflow_if_long: impl FnOnce(&[u8]) -> Result<Option<Overflow>>,
    ) -> Result<Self> {
        let mut cell = Encoder::default();
        cell.entry(entry);
        let form = if let Some(overflow) = overflow_if_long(&cell.0)? {
            cell.0.clear();
            overflow.encode(&mut cell);
            OVERFLOW
        } else if cell.0.len() == 1 + entry.key.len() {
            // The entry is only a byte of flags and the key, so no flag is set and the byte can go.
            cell.0.remove(0);
            BARE_KEY
        } else {
            ENTRY
        };
        Ok(Self { id: entry.id, form, cell: cell.0 })
    }

    fn tag(&self) -> u64 {
        (self.cell.len() as u64) << FORM_BITS | self.form
    }
}

impl IdItem<&[u8]> {
    /// Decodes the record and passes it to `use_entry`. The entry cannot be returned, because it
    /// may borrow from a temporary copy of its overflow pages.
    pub fn with_entry<T>(
        &self,
        reader: &impl Reader,
        use_entry: impl FnOnce(Entry<'_>) -> T,
    ) -> Result<T> {
        let Self { id, form, cell } = *self;
        let overflow = Overflow::decode(cell).filter(|_| form == OVERFLOW);
        let overflow_value = overflow.map(|overflow| overflow.read(reader)).transpose()?;
        let bare = |key| Entry::bare(id, 0, key);
        let entry = match form {
            BARE_KEY => str::from_utf8(cell).ok().map(bare),
            ENTRY => Decoder(cell).entry(id),
            // An unknown form has no overflow value, and so is reported as damage.
            _ => overflow_value.as_ref().and_then(|bytes| Decoder(bytes).entry(id)),
        };
        let damaged = || reader.damaged(format!("the record with id {id} is wrong"));
        entry.map(use_entry).ok_or_else(damaged)
    }
}

/// Returns the items of an id leaf, borrowing their cells from `page`. An error is the last item.
#[inline]
pub(super) fn items<'a, R: Reader>(
    reader: &R,
    page: &'a Page<R::Guard<'_>>,
) -> impl Iterator<Item = Result<IdItem<&'a [u8]>>> {
    let mut decoder = Decoder(page.body());
    let mut remaining = page.count;
    let mut id = decoder.u64();
    let mut decode_item = move || {
        let gap = decoder.varint()?;
        id = id?.checked_add(gap);
        let tag = decoder.varint()?;
        let cell = decoder.bytes(usize::try_from(tag >> FORM_BITS).ok()?)?;
        Some(IdItem { id: id?, form: tag & FORM_MASK, cell })
    };
    std::iter::from_fn(move || {
        remaining = remaining.checked_sub(1)?;
        let item = decode_item().ok_or_else(|| damaged_page(reader, page.number));
        Some(item.inspect_err(|_| remaining = 0))
    })
}

/// The sort key of the record with `id` in the id tree.
pub(super) fn sort_key_of(id: u64) -> SortKey {
    SortKey { code: [0; CODE_SIZE], id }
}

/// Pairs each item with its gap. The first item's id is the base, so its gap is 0.
fn with_gaps(items: &[IdItem]) -> impl Iterator<Item = (u64, &IdItem)> {
    let previous_items = items.first().into_iter().chain(items);
    previous_items.zip(items).map(|(previous, item)| (item.id.wrapping_sub(previous.id), item))
}

/// The size of `value` as a varint, which has seven bits in each byte.
fn varint_size(value: u64) -> usize {
    (value | 1).ilog2() as usize / 7 + 1
}

/// The [`PageKind`] of the id tree's leaves.
pub(super) struct IdLeaves;

impl PageKind for IdLeaves {
    type Item = IdItem;

    /// The base id.
    const OVERHEAD: usize = size_of::<u64>();

    fn sort_key(item: &IdItem) -> SortKey {
        sort_key_of(item.id)
    }

    fn interval(&self, _: &[IdItem]) -> Interval {
        Interval::UNUSED
    }

    fn sizes(items: &[IdItem]) -> Vec<usize> {
        with_gaps(items)
            .map(|(gap, item)| varint_size(gap) + varint_size(item.tag()) + item.cell.len())
            .collect()
    }

    fn encode(items: &[IdItem], out: &mut Encoder) {
        out.u64(items[0].id);
        for (gap, item) in with_gaps(items) {
            out.varint(gap).varint(item.tag()).bytes(&item.cell);
        }
    }

    fn decode<R: Reader>(&self, reader: &R, page: &Page<R::Guard<'_>>) -> Result<Vec<IdItem>> {
        let to_owned =
            |IdItem { id, form, cell }: IdItem<&[u8]>| IdItem { id, form, cell: cell.to_vec() };
        items(reader, page).map(|item| item.map(to_owned)).collect()
    }

    fn overflow(item: &IdItem) -> Option<Overflow> {
        Overflow::decode(&item.cell).filter(|_| item.form == OVERFLOW)
    }
}
