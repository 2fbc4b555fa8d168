//! Overflow pages, which hold the keys and records that are too long for a leaf.
//!
//! Such a value fills consecutive pages of its own, which have a checksum but no header. A page's
//! *capacity* is its size without the checksum.

use crate::io::{CHECKSUM_SIZE, Decoder, Encoder, Reader};
use crate::model::error::Result;
use crate::model::record::{MAX_PAYLOAD_SIZE, MAX_TEXT_LENGTH};

/// A value overflows unless a leaf has room for this many of its size.
const MIN_ITEMS_PER_LEAF: usize = 4;

/// A bound on the bytes that an item takes in a leaf besides its value, its share of the page's
/// header included.
const MAX_ITEM_OVERHEAD: usize = 32;

/// The size of a text that is as long as allowed, with four bytes for every code point.
const MAX_TEXT_SIZE: usize = 4 * MAX_TEXT_LENGTH;

/// A bound on the bytes that an encoded entry takes for its flags, its weight and its sizes.
const MAX_ENTRY_OVERHEAD: usize = 64;

/// The largest value is an entry whose key, spelling, payload and columns are all at their limits.
/// A larger size is damage, and is refused before any memory is allocated for it.
const MAX_VALUE_SIZE: usize = 2 * MAX_TEXT_SIZE + 2 * MAX_PAYLOAD_SIZE + MAX_ENTRY_OVERHEAD;

/// What a leaf stores in place of a value that is in overflow pages.
#[derive(Clone, Copy, Debug)]
pub(super) struct Overflow {
    pub first_page: u64,
    /// The size of the value in bytes.
    pub size: u32,
}

impl Overflow {
    /// Whether a value of `size` bytes is too long for a leaf, in pages of `capacity`.
    pub fn is_needed(size: usize, capacity: usize) -> bool {
        size + MAX_ITEM_OVERHEAD > capacity / MIN_ITEMS_PER_LEAF
    }

    /// The number of pages of `capacity` that the value takes.
    pub fn page_count(self, capacity: usize) -> u64 {
        u64::from(self.size).div_ceil(capacity as u64)
    }

    pub fn encode(self, out: &mut Encoder) {
        out.u64(self.first_page).u32(self.size);
    }

    /// Returns `None` unless `bytes` are exactly one overflow, of a possible size.
    pub fn decode(bytes: &[u8]) -> Option<Self> {
        let mut decoder = Decoder(bytes);
        let first_page = decoder.u64()?;
        let size = decoder.u32()?;
        let is_valid = decoder.0.is_empty() && size as usize <= MAX_VALUE_SIZE;
        is_valid.then_some(Self { first_page, size })
    }

    /// Reads the value from its pages.
    pub fn read(self, reader: &impl Reader) -> Result<Vec<u8>> {
        let file = reader.file();
        let size = self.size as usize;
        let capacity = file.block_size() - CHECKSUM_SIZE;
        let span_of_page = |index| file.span_of(self.first_page.saturating_add(index));
        let spans = (0..self.page_count(capacity)).map(span_of_page);
        reader.prefetch(spans.clone());
        let mut value = Vec::with_capacity(size);
        for span in spans {
            let size_in_page = capacity.min(size - value.len());
            value.extend_from_slice(&reader.read(span)?[..size_in_page]);
        }
        Ok(value)
    }
}
