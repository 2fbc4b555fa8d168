//! What all pages of the two trees share, and the pages that long values overflow into.

use super::order::{Code, Interval};
use crate::io::{CHECKSUM_SIZE, Decoder, Encoder, Reader};
use crate::model::error::{Error, Result};
use crate::model::record::{MAX_PAYLOAD_SIZE, MAX_TEXT_LENGTH};

/// The level, the number of items, and the bytes that they take.
pub(super) const PAGE_HEADER: usize = 5;

/// The place of an item in its tree. In the id tree every code is zero.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Key {
    pub code: Code,
    pub id: u64,
}

/// A page that has passed its checksum.
pub(super) struct Page<G> {
    pub number: u64,
    pub count: usize,
    bytes: G,
    used: usize,
}

impl<G: std::ops::Deref<Target = [u8]>> Page<G> {
    /// Levels fall by one from page to page, so no descent can go round in a circle.
    #[inline]
    pub fn read<'r, R: Reader<Guard<'r> = G>>(
        reader: &'r R,
        number: u64,
        level: u8,
    ) -> Result<Self> {
        let bytes = reader.read(reader.file().span_of(number))?;
        let mut fields = Decoder(&bytes[..bytes.len() - CHECKSUM_SIZE]);
        match (fields.u8(), fields.u16(), fields.u16()) {
            (Some(own), Some(count @ 1..), Some(used))
                if own == level && usize::from(used) <= fields.0.len() =>
            {
                Ok(Self { number, count: count.into(), used: used.into(), bytes })
            }
            _ => Err(wrong_page(reader, number)),
        }
    }

    #[inline]
    pub fn body(&self) -> &[u8] {
        &self.bytes[PAGE_HEADER..][..self.used]
    }
}

#[cold]
pub(super) fn wrong_page(reader: &impl Reader, number: u64) -> Error {
    reader.damaged(format!("page {number} does not hold what the tree expects there"))
}

/// One of the three kinds of page, as the code that changes a tree sees it.
pub(super) trait Kind {
    type Item;

    /// The bytes of a page's body that belong to no item.
    const OVERHEAD: usize;

    fn key(item: &Self::Item) -> Key;

    /// `items` is not empty.
    fn interval(&self, items: &[Self::Item]) -> Interval;

    /// For each item, the most bytes that it takes in a page of any stretch of `items`.
    fn sizes(items: &[Self::Item]) -> Vec<usize>;

    fn encode(items: &[Self::Item], out: &mut Encoder);

    fn decode<R: Reader>(&self, reader: &R, page: &Page<R::Guard<'_>>) -> Result<Vec<Self::Item>>;

    fn overflow(_item: &Self::Item) -> Option<Overflow> {
        None
    }
}

/// A value that is too long for a leaf, and fills consecutive pages of its own.
#[derive(Clone, Copy, Debug)]
pub(super) struct Overflow {
    pub first_page: u64,
    pub size: u32,
}

impl Overflow {
    /// An entry with a key, a spelling, a payload and columns at their limits.
    const LARGEST: usize = 8 * MAX_TEXT_LENGTH + 2 * MAX_PAYLOAD_SIZE + 64;

    /// Whether a value of `size` bytes leaves room for at least three others in a leaf.
    pub fn fits_a_leaf(size: usize, capacity: usize) -> bool {
        size + 32 <= capacity / 4
    }

    pub fn pages(self, capacity: usize) -> u64 {
        u64::from(self.size).div_ceil(capacity as u64)
    }

    pub fn encode(self, out: &mut Encoder) {
        out.u64(self.first_page).u32(self.size);
    }

    pub fn decode(bytes: &[u8]) -> Option<Self> {
        let mut fields = Decoder(bytes);
        let (first_page, size) = (fields.u64()?, fields.u32()?);
        (fields.0.is_empty() && size as usize <= Self::LARGEST).then_some(Self { first_page, size })
    }

    pub fn read(self, reader: &impl Reader) -> Result<Vec<u8>> {
        let (file, size) = (reader.file(), self.size as usize);
        let capacity = file.block_size() - CHECKSUM_SIZE;
        let spans =
            (0..self.pages(capacity)).map(|at| file.span_of(self.first_page.saturating_add(at)));
        reader.prefetch(spans.clone());
        let mut value = Vec::with_capacity(size);
        for span in spans {
            value.extend_from_slice(&reader.read(span)?[..capacity.min(size - value.len())]);
        }
        Ok(value)
    }
}
