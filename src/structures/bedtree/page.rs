//! What the pages of both trees have in common: a small header, and a body of sorted items.

use super::order::{Code, Interval};
use super::overflow::Overflow;
use crate::io::{CHECKSUM_SIZE, Decoder, Encoder, Reader};
use crate::model::error::{Error, Result};

/// A page starts with its level (`u8`), its number of items (`u16`) and its body's size (`u16`).
pub(super) const PAGE_HEADER_SIZE: usize = 5;

/// The level of a leaf. Each inner page is one level above its children.
pub(super) const LEAF_LEVEL: u8 = 0;

/// What the items of a tree are sorted by. In the id tree every code is zero.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct SortKey {
    pub code: Code,
    pub id: u64,
}

/// A page whose checksum and header are valid. `Guard` is the reader's hold on its bytes.
pub(super) struct Page<Guard> {
    pub number: u64,
    /// The number of items, which is at least 1.
    pub count: usize,
    bytes: Guard,
    body_size: usize,
}

impl<Guard: std::ops::Deref<Target = [u8]>> Page<Guard> {
    /// Reads the page `number`, and fails unless it is on `expected_level`. Callers expect one
    /// level less at each step down, so even in a damaged file no descent can go round in a circle.
    #[inline]
    pub fn read<'r, R: Reader<Guard<'r> = Guard>>(
        reader: &'r R,
        number: u64,
        expected_level: u8,
    ) -> Result<Self> {
        let bytes = reader.read(reader.file().span_of(number))?;
        let mut decoder = Decoder(&bytes[..bytes.len() - CHECKSUM_SIZE]);
        match (decoder.u8(), decoder.u16(), decoder.u16()) {
            (Some(level), Some(count @ 1..), Some(body_size))
                if level == expected_level && usize::from(body_size) <= decoder.0.len() =>
            {
                Ok(Self { number, count: count.into(), body_size: body_size.into(), bytes })
            }
            _ => Err(damaged_page(reader, number)),
        }
    }

    #[inline]
    pub fn body(&self) -> &[u8] {
        &self.bytes[PAGE_HEADER_SIZE..][..self.body_size]
    }
}

/// Returns the header and the body of a page on `level` that holds `items`.
pub(super) fn encode_page<K: PageKind>(level: u8, items: &[K::Item]) -> Vec<u8> {
    let mut page = Encoder::default();
    // The last field of the header is the size of the body, which is filled in afterwards.
    page.u8(level).u16(items.len() as u16).u16(0);
    K::encode(items, &mut page);
    let (header, body) = page.0.split_at_mut(PAGE_HEADER_SIZE);
    let body_size = body.len() as u16;
    header[PAGE_HEADER_SIZE - size_of::<u16>()..].copy_from_slice(&body_size.to_le_bytes());
    page.0
}

/// The error for a page that has a valid checksum, but contents that are impossible in its place.
#[cold]
pub(super) fn damaged_page(reader: &impl Reader, number: u64) -> Error {
    reader.damaged(format!("page {number} does not hold what the tree expects there"))
}

/// Inner pages, text leaves or id leaves. Loading, updating and checking are written once, against
/// this trait. Searches do not use it, because they read pages in place.
pub(super) trait PageKind {
    /// A child or a record, decoded and owned.
    type Item;

    /// The bytes of a page's body that belong to no item.
    const OVERHEAD: usize;

    fn sort_key(item: &Self::Item) -> SortKey;

    /// Returns the interval that covers `items`, of which there must be at least one.
    fn interval(&self, items: &[Self::Item]) -> Interval;

    /// Returns the encoded size of each item. A size can depend on the other items of the page, so
    /// each is an upper bound that holds however `items` are cut into pages.
    fn sizes(items: &[Self::Item]) -> Vec<usize>;

    /// Appends the body of a page that holds `items`, of which there must be at least one.
    fn encode(items: &[Self::Item], out: &mut Encoder);

    fn decode<R: Reader>(&self, reader: &R, page: &Page<R::Guard<'_>>) -> Result<Vec<Self::Item>>;

    /// Returns the overflow pages that belong to the item, if it has any.
    fn overflow(_item: &Self::Item) -> Option<Overflow> {
        None
    }
}
