//! Fetches the first symbols of scattered rows, for the kernel that bounds their distances.

use crate::distance::{PrefixBounds, prefetch};
use crate::io::{CACHE_LINE, Reader, Span};
use crate::model::error::Result;
use crate::structures::hstree::format::Group;

/// The first symbols of some rows of one group.
pub(super) struct RowStarts<'a, R> {
    reader: &'a R,
    group: &'a Group,
    /// They are in order, and at least one.
    rows: &'a [u32],
    symbols: usize,
    /// All the bytes from the first row to the last, if the reader can lend them.
    window: Option<&'a [u8]>,
}

impl<'a, R: Reader> RowStarts<'a, R> {
    /// The first `symbols` symbols of each of `rows`, or all that they have.
    #[inline]
    pub fn new(reader: &'a R, group: &'a Group, rows: &'a [u32], symbols: usize) -> Self {
        let symbols = symbols.min(group.length());
        let [first, last] =
            [rows[0], rows[rows.len() - 1]].map(|it| group.verifier_span(it, 0, symbols));
        let all = Span { size: (last.offset - first.offset) as usize + last.size, ..first };
        Self { reader, group, rows, symbols, window: reader.window(all, rows.len()) }
    }

    #[inline]
    fn span_of(&self, row: u32) -> Span {
        self.group.verifier_span(row, 0, self.symbols)
    }

    /// Where each row starts in the window.
    #[inline]
    fn offsets(&self) -> impl ExactSizeIterator<Item = usize> + Clone {
        let (first, stride) = (self.rows[0], self.group.entry.stride());
        self.rows.iter().map(move |&row| (row - first) as usize * stride)
    }

    #[inline]
    pub fn prefetch(&self) {
        let Some(window) = self.window else {
            return self.reader.prefetch(self.rows.iter().map(|&row| self.span_of(row)));
        };
        let size = self.symbols * self.group.entry.width.bytes();
        for start in self.offsets().map(|offset| window.as_ptr().wrapping_add(offset)) {
            prefetch(start);
            prefetch(start.wrapping_add(size.min(CACHE_LINE)));
        }
    }

    #[inline]
    pub fn add_to(&self, kernel: &mut PrefixBounds) -> Result<()> {
        let width = self.group.entry.width;
        if let Some(window) = self.window {
            kernel.extend(width, self.offsets().map(move |offset| &window[offset..]));
            return Ok(());
        }
        for &row in self.rows {
            kernel.extend(width, std::iter::once(&*self.reader.read(self.span_of(row))?));
        }
        Ok(())
    }
}
