//! Tests whether a row is within one edit of a query, by comparing bytes.
//!
//! If one edit separates two texts, then before the edit they agree when aligned at their starts,
//! and after it they agree when aligned at their ends. That gives a quick test on a **window** of
//! eight bytes of the row, which rejects nearly all rows without a loop:
//!
//! ```text
//! first = the first bit of the window that differs from the query, aligned at the start
//! last  = the last bit of the window that differs from the query, aligned at the end
//! if last is further beyond first than one edit is wide: reject
//! otherwise skip the common prefix, then one edit, and compare what remains
//! ```

use byteorder::{ByteOrder, LittleEndian};

use super::pattern::{Direction, Pattern};
use crate::model::metric::EditMetric;
use crate::model::text::common_prefix;

/// How many bytes must follow a row in its slice, so that a window can be loaded anywhere in the
/// row, and a short row as one number. Their values do not matter.
pub(crate) const ONE_EDIT_PADDING: usize = size_of::<u128>();

/// A query, prepared for rows of one length.
pub(crate) struct OneEdit<'a> {
    query: &'a [u8],
    /// `None` unless it and the rows have up to 16 bytes, and the metric is Levenshtein.
    short: Option<ShortQuery>,
    row_bytes: usize,
    symbol_bytes: usize,
    metric: EditMetric,
    /// The offset of the window in a row, in bytes.
    window_offset: usize,
    /// The bits of the window that lie within the row. None count if one edit can change them all.
    window_mask: u64,
    /// What the query has in the window when the two texts are aligned at their starts.
    start_aligned: u64,
    /// What the query has in the window when the two texts are aligned at their ends.
    end_aligned: u64,
    /// How many bits of the row one edit can change: those of one symbol, or of two for a swap.
    edit_bits: u32,
}

impl<'a> OneEdit<'a> {
    /// Prepares for rows of `length` symbols, which must be within one of the query's length.
    ///
    /// The window starts at the symbol `window_start`. Any position in the row gives the right
    /// answer; the quickest is where the rows are likeliest to differ from the query.
    #[inline]
    pub fn new(
        pattern: &'a Pattern,
        length: usize,
        window_start: usize,
        metric: EditMetric,
    ) -> Self {
        let query = pattern.bytes(Direction::Forward);
        let symbol_bytes = pattern.width().bytes();
        let row_bytes = length * symbol_bytes;
        let window_offset = window_start * symbol_bytes;
        let end_aligned = match (window_offset + query.len()).checked_sub(row_bytes) {
            Some(offset) => pattern.word_at(offset),
            // The window starts one symbol before the shorter query does. That symbol of the row
            // cannot lie after the edit, so it may be compared with anything.
            None => pattern.word_at(0) << (8 * symbol_bytes),
        };
        let edit_bits = (8 * symbol_bytes as u32) << u32::from(metric.has_swaps());
        let window_mask = !u64::MAX.unbounded_shl(8 * (row_bytes - window_offset) as u32);
        Self {
            query,
            short: (metric == EditMetric::Levenshtein
                && row_bytes.max(query.len()) <= size_of::<u128>())
            .then(|| ShortQuery::new(pattern, row_bytes)),
            row_bytes,
            symbol_bytes,
            metric,
            window_offset,
            window_mask: if edit_bits < u64::BITS { window_mask } else { 0 },
            start_aligned: pattern.word_at(window_offset),
            end_aligned,
            edit_bits,
        }
    }

    /// Returns the distance to the row that `bytes` start with, if it is 0 or 1.
    #[inline(always)]
    pub fn distance(&self, bytes: &[u8]) -> Option<u32> {
        let window = u64::from_le_bytes(*bytes[self.window_offset..].first_chunk()?);
        self.admits(window).then(|| self.compare_whole(bytes))?
    }

    /// Calls `on_match` with the number and the distance of each of `rows` that is within one edit.
    /// The rows lie end to end in `bytes`.
    #[inline(always)]
    pub fn compare_all(
        &self,
        bytes: &[u8],
        mut rows: impl Iterator<Item = u32>,
        mut on_match: impl FnMut(u32, u32),
    ) {
        while let Some(row) = self.next_admitted(bytes, &mut rows) {
            let start = row as usize * self.row_bytes;
            if let Some(distance) = self.compare_whole(&bytes[start..]) {
                on_match(row, distance);
            }
        }
    }

    /// Advances `rows` past the next whose window is admitted. As a function of its own, the loop
    /// keeps all its values in registers.
    #[inline(never)]
    fn next_admitted(&self, bytes: &[u8], rows: &mut impl Iterator<Item = u32>) -> Option<u32> {
        let windows = &bytes[self.window_offset..];
        let last_start = windows.len().checked_sub(size_of::<u64>())?;
        rows.find(|&row| {
            let start = row as usize * self.row_bytes;
            start <= last_start && self.admits(LittleEndian::read_u64(&windows[start..]))
        })
    }

    /// Whether a row with this `window` may be within one edit.
    #[inline(always)]
    fn admits(&self, window: u64) -> bool {
        let start_differences = window ^ self.start_aligned;
        let end_differences = (window ^ self.end_aligned) & self.window_mask;
        // All the bits below the lowest difference.
        let agreeing = start_differences.wrapping_sub(1) & !start_differences;
        end_differences.wrapping_shr(self.edit_bits) <= agreeing
    }

    /// As [`Self::distance`], for a row that is likely to be within one edit.
    #[inline(always)]
    pub fn compare_whole(&self, bytes: &[u8]) -> Option<u32> {
        match &self.short {
            Some(short) => short.distance(bytes),
            None => self.compare_bytes(&bytes[..self.row_bytes]),
        }
    }

    fn compare_bytes(&self, row: &[u8]) -> Option<u32> {
        let Self { query, symbol_bytes, .. } = *self;
        let equal_bytes = common_prefix(row, query);
        // Round down to a whole symbol, whose size is a power of two.
        let prefix = equal_bytes & !(symbol_bytes - 1);
        if prefix == row.len().max(query.len()) {
            return Some(0);
        }
        // Whether the rest of the shorter text, after skipping some bytes, ends both texts.
        let rest_is_equal = |skipped: usize| {
            let rest = row.len().min(query.len()) - prefix - skipped;
            row[row.len() - rest..] == query[query.len() - rest..]
        };
        let is_swap = || {
            let symbol = |at: usize| prefix + at * symbol_bytes..prefix + (at + 1) * symbol_bytes;
            row.get(symbol(1)) == query.get(symbol(0))
                && row.get(symbol(0)) == query.get(symbol(1))
                && rest_is_equal(2 * symbol_bytes)
        };
        let is_one_edit = if row.len() == query.len() {
            (self.metric != EditMetric::Indel && rest_is_equal(symbol_bytes))
                || (self.metric.has_swaps() && is_swap())
        } else {
            self.metric != EditMetric::Hamming && rest_is_equal(0)
        };
        is_one_edit.then_some(1)
    }
}

/// A query that is compared with a row as one number. That takes no branch on where the edit is, which cannot be predicted.
struct ShortQuery {
    /// As much of its start, and of its end, as the shorter text has, and the bits of that.
    start: u128,
    end: u128,
    mask: u128,
    /// Where the same part of a row's end starts.
    end_offset: usize,
    symbol_bits: u32,
    /// The size of a symbol if the lengths are equal, so that the edit can only replace one, and else 0.
    replaced_bits: u32,
}

impl ShortQuery {
    #[inline(always)]
    fn new(pattern: &Pattern, row_bytes: usize) -> Self {
        let (query_bytes, symbol_bits) =
            (pattern.bytes(Direction::Forward).len(), 8 * pattern.width().bytes() as u32);
        let start = u128::from(pattern.word_at(8)) << 64 | u128::from(pattern.word_at(0));
        Self {
            start,
            end: if query_bytes > row_bytes { start >> symbol_bits } else { start },
            mask: !u128::MAX.unbounded_shl(8 * row_bytes.min(query_bytes) as u32),
            end_offset: row_bytes.saturating_sub(query_bytes),
            symbol_bits,
            replaced_bits: if query_bytes == row_bytes { symbol_bits } else { 0 },
        }
    }

    #[inline(always)]
    fn distance(&self, bytes: &[u8]) -> Option<u32> {
        let start_differences =
            (u128::from_le_bytes(*bytes.first_chunk()?) ^ self.start) & self.mask;
        let end_differences =
            (u128::from_le_bytes(*bytes[self.end_offset..].first_chunk()?) ^ self.end) & self.mask;
        let prefix = start_differences.trailing_zeros() & !(self.symbol_bits - 1);
        let is_close = u128::BITS - end_differences.leading_zeros() <= prefix + self.replaced_bits;
        is_close.then_some(u32::from((start_differences != 0) | (self.replaced_bits == 0)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::distance::reference::{distance, edited, letters_of, random_text, row_of};

    #[test]
    fn every_window_agrees_with_the_plain_program() {
        let mut rng = fastrand::Rng::with_seed(3);
        let mut close = 0;
        for case in 0..100_000 {
            let (width, letters) = letters_of(case);
            let metric = EditMetric::random(&mut rng);
            let length = rng.usize(1..[4, 12, 30][case / 4 % 3]);
            let text = random_text(&mut rng, letters, length);
            let query = edited(&mut rng, &[letters, &['😀']].concat(), &text, case / 12 % 4);
            if query.len().abs_diff(length) > 1 {
                continue;
            }
            let expected = Some(distance(&text, &query, metric)).filter(|&edits| edits <= 1);
            let pattern = Pattern::of(width, &query);
            let row = row_of(&mut rng, width, &text);
            let one_edit = OneEdit::new(&pattern, length, rng.usize(..length), metric);
            assert_eq!(
                [one_edit.distance(&row), one_edit.compare_whole(&row)],
                [expected; 2],
                "{text:?} {query:?} {metric:?}"
            );
            close += usize::from(expected == Some(1));
        }
        assert!(close > 10_000);
    }
}
