//! Whether a row is within one edit of a query, by comparing bytes.
//!
//! Before the edit the two agree when aligned at their starts, and after it when aligned at their
//! ends. Eight bytes of the row, held against the query both ways, are enough to reject nearly all.

use super::pattern::{Direction, Pattern};
use crate::model::metric::Metric;

/// How many bytes must follow a row in its slice; their values do not matter.
pub(crate) const SLACK: usize = 8;

pub(crate) struct OneEdit<'a> {
    query: &'a [u8],
    /// The sizes of a row and of a symbol, in bytes.
    stride: usize,
    width: usize,
    metric: Metric,
    /// Where the eight bytes start, and which of them belong to the row.
    offset: usize,
    mask: u64,
    /// What the query has there when aligned at the start, and at the end.
    from_start: u64,
    from_end: u64,
    /// How many bits an edit may spoil.
    edited_bits: u32,
}

impl<'a> OneEdit<'a> {
    /// For rows of `length` symbols, which is at most one from the query's. They are likeliest to
    /// differ from the query from their symbol `from` on.
    #[inline]
    pub fn new(pattern: &'a Pattern, length: usize, from: usize, metric: Metric) -> Self {
        let (query, width) = (pattern.bytes(Direction::Forward), pattern.width().bytes());
        let (stride, offset) = (length * width, from * width);
        // Bytes that the query lacks lie on the side of the edit where they are not looked at.
        let from_end = match (offset + query.len()).checked_sub(stride) {
            Some(at) => pattern.word_at(at),
            None => pattern.word_at(0) << (8 * width),
        };
        Self {
            query,
            stride,
            width,
            metric,
            offset,
            mask: !u64::MAX.unbounded_shl(8 * (stride - offset) as u32),
            from_start: pattern.word_at(offset),
            from_end,
            edited_bits: (8 * width as u32) << u32::from(metric.has_swaps()),
        }
    }

    /// The distance to the row that `bytes` start with, if it is 0 or 1.
    #[inline(always)]
    pub fn distance(&self, bytes: &[u8]) -> Option<u32> {
        let word = u64::from_le_bytes(*bytes[self.offset..].first_chunk()?);
        let (early, late) = (word ^ self.from_start, (word ^ self.from_end) & self.mask);
        let before_the_edit = early.wrapping_sub(1) & !early;
        if late.unbounded_shr(self.edited_bits) > before_the_edit {
            return None;
        }
        self.compare(&bytes[..self.stride])
    }

    fn compare(&self, row: &[u8]) -> Option<u32> {
        let Self { query, width, .. } = *self;
        let shorter = row.len().min(query.len());
        let is_equal = |(a, b): &(&u8, &u8)| a == b;
        // Widths are powers of two.
        let start = row.iter().zip(query).take_while(is_equal).count() & !(width - 1);
        if start == row.len().max(query.len()) {
            return Some(0);
        }
        let is_same_length = row.len() == query.len();
        let has_end = |edited: usize| {
            let rest = shorter - start - edited;
            row[row.len() - rest..] == query[query.len() - rest..]
        };
        let is_swap = || {
            let symbol = |at: usize| start + at * width..start + (at + 1) * width;
            row.get(symbol(1)) == query.get(symbol(0))
                && row.get(symbol(0)) == query.get(symbol(1))
                && has_end(2 * width)
        };
        let is_close = has_end(if is_same_length { width } else { 0 })
            || (self.metric.has_swaps() && is_same_length && is_swap());
        is_close.then_some(1)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::distance::reference::{distance, edited, letters_of, random_text, row_of};

    #[test]
    fn it_agrees_with_the_plain_program_wherever_it_looks_first() {
        let (mut rng, mut close) = (fastrand::Rng::with_seed(3), 0);
        for case in 0..60_000 {
            let ((width, letters), metric) = (letters_of(case), Metric::random(&mut rng));
            let length = rng.usize(1..[4, 12, 30][case / 4 % 3]);
            let text = random_text(&mut rng, letters, length);
            let query = edited(&mut rng, &[letters, &['😀']].concat(), &text, case / 12 % 4);
            if query.len().abs_diff(length) > 1 {
                continue;
            }
            let expected = Some(distance(&text, &query, metric)).filter(|&edits| edits <= 1);
            let (pattern, row) = (Pattern::of(width, &query), row_of(&mut rng, width, &text));
            let found = OneEdit::new(&pattern, length, rng.usize(..length), metric).distance(&row);
            assert_eq!(found, expected, "{text:?} {query:?} {metric:?}");
            close += usize::from(expected == Some(1));
        }
        assert!(close > 10_000);
    }
}
