//! The shape, the size and the place of a group.

use crate::io::Span;
use crate::model::text::Width;

/// What the root says about a group, which is enough to skip the group without reading its header.
#[derive(Clone, Copy, Debug)]
pub(crate) struct GroupEntry {
    /// The number of symbols in each row.
    pub length: u16,
    /// The size of each symbol.
    pub width: Width,
    /// The number of rows, which is at least 1.
    pub rows: u32,
    /// How many rows the earlier groups have. It is not stored, but summed on decoding.
    pub first_position: u32,
    /// Where the encoded header is.
    pub header: Span,
}

impl GroupEntry {
    /// The size of a row in bytes.
    #[inline]
    pub fn stride(&self) -> usize {
        usize::from(self.length) * self.width.bytes()
    }
}
