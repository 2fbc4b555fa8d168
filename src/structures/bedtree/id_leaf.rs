//! The leaves of the id tree: whole records, in order of id.

use super::order::{CODE_SIZE, Interval};
use super::page::{Key, Kind, Overflow, Page, wrong_page};
use crate::io::{Decoder, Encoder, Reader};
use crate::model::error::Result;
use crate::model::record::Entry;

/// What a cell holds.
const BARE_KEY: u64 = 0;
const ENTRY: u64 = 1;
const OVERFLOW: u64 = 2;

/// A record, with its bytes owned or in a page.
#[derive(Clone, Copy)]
pub(super) struct IdItem<Bytes = Vec<u8>> {
    pub id: u64,
    form: u64,
    cell: Bytes,
}

impl IdItem {
    /// `spill` puts the bytes that it is given into an overflow, unless they fit a leaf.
    pub fn new(
        entry: Entry<'_>,
        spill: impl FnOnce(&[u8]) -> Result<Option<Overflow>>,
    ) -> Result<Self> {
        let mut cell = Encoder::default();
        let form = if let Some(overflow) = spill(&cell.entry(entry).0)? {
            cell.0.clear();
            overflow.encode(&mut cell);
            OVERFLOW
        } else if cell.0.len() == 1 + entry.key.len() {
            cell.0.remove(0);
            BARE_KEY
        } else {
            ENTRY
        };
        Ok(Self { id: entry.id, form, cell: cell.0 })
    }

    fn form_and_size(&self) -> u64 {
        (self.cell.len() as u64) << 2 | self.form
    }
}

impl IdItem<&[u8]> {
    pub fn with_entry<T>(
        &self,
        reader: &impl Reader,
        then: impl FnOnce(Entry<'_>) -> T,
    ) -> Result<T> {
        let (Self { id, form, cell }, overflow) = (*self, Overflow::decode(self.cell));
        let spilled =
            overflow.filter(|_| form == OVERFLOW).map(|it| it.read(reader)).transpose()?;
        let bare = |key| Entry { id, weight: 0, key, spelling: None, payload: None, columns: None };
        let entry = match form {
            BARE_KEY => str::from_utf8(cell).ok().map(bare),
            ENTRY => Decoder(cell).entry(id),
            _ => spilled.as_ref().and_then(|bytes| Decoder(bytes).entry(id)),
        };
        entry.map(then).ok_or_else(|| reader.damaged(format!("the record with id {id} is wrong")))
    }
}

/// The items of a leaf, read in place. They end after an error.
#[inline]
pub(super) fn items<'a, R: Reader>(
    reader: &R,
    page: &'a Page<R::Guard<'_>>,
) -> impl Iterator<Item = Result<IdItem<&'a [u8]>>> {
    let (mut fields, mut left) = (Decoder(page.body()), page.count);
    let mut id = fields.u64();
    let mut next = move || {
        id = id?.checked_add(fields.varint()?);
        let form_and_size = fields.varint()?;
        let cell = fields.bytes(usize::try_from(form_and_size >> 2).ok()?)?;
        Some(IdItem { id: id?, form: form_and_size & 3, cell })
    };
    std::iter::from_fn(move || {
        left = left.checked_sub(1)?;
        Some(next().ok_or_else(|| wrong_page(reader, page.number)).inspect_err(|_| left = 0))
    })
}

pub(super) fn key_of(id: u64) -> Key {
    Key { code: [0; CODE_SIZE], id }
}

/// Each item, with how far its id is above that of the one before.
fn with_gaps(items: &[IdItem]) -> impl Iterator<Item = (u64, &IdItem)> {
    let before = items.first().into_iter().chain(items);
    before.zip(items).map(|(before, item)| (item.id.wrapping_sub(before.id), item))
}

pub(super) struct IdLeaves;

impl Kind for IdLeaves {
    type Item = IdItem;

    const OVERHEAD: usize = 8;

    fn key(item: &IdItem) -> Key {
        key_of(item.id)
    }

    fn interval(&self, _: &[IdItem]) -> Interval {
        Interval::UNKNOWN
    }

    fn sizes(items: &[IdItem]) -> Vec<usize> {
        let varint = |value: u64| (value | 1).ilog2() as usize / 7 + 1;
        let size = |(gap, item): (u64, &IdItem)| {
            varint(gap) + varint(item.form_and_size()) + item.cell.len()
        };
        with_gaps(items).map(size).collect()
    }

    fn encode(items: &[IdItem], out: &mut Encoder) {
        out.u64(items[0].id);
        for (gap, item) in with_gaps(items) {
            out.varint(gap).varint(item.form_and_size()).bytes(&item.cell);
        }
    }

    fn decode<R: Reader>(&self, reader: &R, page: &Page<R::Guard<'_>>) -> Result<Vec<IdItem>> {
        let owned =
            |IdItem { id, form, cell }: IdItem<&[u8]>| IdItem { id, form, cell: cell.to_vec() };
        items(reader, page).map(|item| item.map(owned)).collect()
    }

    fn overflow(item: &IdItem) -> Option<Overflow> {
        Overflow::decode(&item.cell).filter(|_| item.form == OVERFLOW)
    }
}
