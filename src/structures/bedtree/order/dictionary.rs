//! Dictionary order: by length, and then by the first bytes of the key's UTF-8.
//!
//! Keys of one length that lie between two codes all have the codes' common prefix, and then a
//! symbol within a known range. The lower bound is the edit distance to that [`Pattern`]. An
//! interval with several lengths has no pattern: `b` lies between `a` and `aa` in this order, but
//! lacks their common prefix.

use arrayvec::ArrayVec;

use super::interval::{CODE_SIZE, Code, Interval};
use super::string_order::{LowerBound, StringOrder};
use crate::model::metric::EditMetric;

/// A code starts with the key's length, in big-endian bytes so that shorter keys sort first.
const LENGTH_SIZE: usize = size_of::<u16>();

/// The most bytes that a symbol has in UTF-8.
const MAX_SYMBOL_SIZE: usize = 4;

/// The most known symbols of a pattern. A code holds fewer; a longer query has the rest of its
/// symbols treated as wildcards, which can only lower the bound.
const MAX_KNOWN: usize = 64;

#[derive(Debug)]
pub(super) struct Dictionary;

impl StringOrder for Dictionary {
    fn locate(&self, key: &str, length: u16) -> (Code, Interval) {
        let mut code = [0; CODE_SIZE];
        let prefix = &key.as_bytes()[..key.len().min(CODE_SIZE - LENGTH_SIZE)];
        code[..LENGTH_SIZE].copy_from_slice(&length.to_be_bytes());
        code[LENGTH_SIZE..][..prefix.len()].copy_from_slice(prefix);
        (code, Interval::point(length, code))
    }

    fn lower_bound(&self, query: &str, metric: EditMetric) -> LowerBound<'_> {
        let query = Pattern::of_query(query);
        Box::new(move |interval, limit| {
            Pattern::of_interval(interval).map_or(0, |keys| keys.distance(&query, limit, metric))
        })
    }

    fn pair_bound(&self, a: &Interval, b: &Interval, limit: u32, metric: EditMetric) -> u32 {
        let patterns = Pattern::of_interval(a).zip(Pattern::of_interval(b));
        patterns.map_or(0, |(a, b)| a.distance(&b, limit, metric))
    }
}

/// The symbols from `low` to `high`, inclusive.
#[derive(Clone, Copy)]
struct SymbolRange {
    low: char,
    high: char,
}

impl SymbolRange {
    #[inline]
    fn overlaps(self, other: Self) -> bool {
        self.low <= other.high && other.low <= self.high
    }
}

/// The strings of one length whose first symbols lie in the `known` ranges. Their other symbols are
/// *wildcards*, which match anything.
struct Pattern {
    known: ArrayVec<SymbolRange, MAX_KNOWN>,
    length: usize,
}

impl Pattern {
    fn of_query(query: &str) -> Self {
        let exactly = |symbol| SymbolRange { low: symbol, high: symbol };
        let known = query.chars().take(MAX_KNOWN).map(exactly).collect();
        Self { known, length: query.chars().count() }
    }

    /// Returns `None` if the keys of `interval` differ in length.
    fn of_interval(interval: &Interval) -> Option<Self> {
        let length = (interval.shortest == interval.longest).then_some(interval.longest.into())?;
        let low = &interval.low[LENGTH_SIZE..];
        let high = &interval.high[LENGTH_SIZE..];
        // Nothing is known after the first symbol that differs, so nothing after it is decoded.
        let shared_bytes = low.iter().zip(high).take_while(|(low, high)| low == high).count();
        let useful_bytes = low.len().min(shared_bytes + MAX_SYMBOL_SIZE);
        let low_symbols = leading_symbols(&low[..useful_bytes]);
        let high_symbols = leading_symbols(&high[..useful_bytes]);

        let mut known = ArrayVec::new();
        for (low, high) in low_symbols.zip(high_symbols).take(length) {
            known.push(SymbolRange { low, high });
            if low != high {
                break;
            }
        }
        Some(Self { known, length })
    }

    /// Returns a lower bound on the distance between a string of this pattern and one of `other`,
    /// but no more than `limit + 1`.
    ///
    /// This is the usual dynamic program over the known symbols, in which two ranges match if they
    /// overlap. The cell (i, j) is the cost of aligning i symbols of `self` with j of `other`. Once
    /// a path has used up the known symbols of either pattern, wildcards match whatever is left, so
    /// the rest costs only the difference of the remaining lengths. The result is the least such
    /// total over the last row and the last column. Only a band of diagonals is computed.
    fn distance(&self, other: &Self, limit: u32, metric: EditMetric) -> u32 {
        let a = &self.known;
        let b = &other.known;
        let length_gap = self.length.abs_diff(other.length);
        // The result is at most the cost of substituting all known symbols of either pattern.
        let ceiling = (limit as usize).saturating_add(1).min(length_gap + a.len().min(b.len()));
        if ceiling <= length_gap {
            return ceiling as u32;
        }
        // Every path crosses the diagonals between that of its start and that of its end, at a cost
        // of `length_gap`. Each diagonal beyond those costs two more edits: one out and one back.
        let extra_diagonals = (ceiling - length_gap - 1) / 2;
        let band_left = extra_diagonals + self.length.saturating_sub(other.length);
        let band_right = extra_diagonals + other.length.saturating_sub(self.length);
        let remaining_gap = |i: usize, j: usize| (self.length - i).abs_diff(other.length - j);

        // Three rows are used in rotation, because a swap looks two rows back.
        let mut rows = [[0_u8; MAX_KNOWN + 1]; 3];
        let mut best = ceiling;
        for i in 0..=a.len() {
            let row = i % 3;
            let above = (i + 2) % 3;
            let two_above = (i + 1) % 3;
            let mut best_through_row = ceiling;
            for j in i.saturating_sub(band_left)..(i + band_right).min(b.len()) + 1 {
                let cell = |row: usize, j: usize| usize::from(rows[row][j]);
                // In the first row and the first column there are only insertions or deletions.
                let mut cost = i.max(j);
                if i > 0 && j > 0 {
                    cost = cell(above, j - 1) + usize::from(!a[i - 1].overlaps(b[j - 1]));
                    // At the edges of the band, the cell above or to the left lies outside it.
                    if j < i + band_right {
                        cost = cost.min(cell(above, j) + 1);
                    }
                    if j + band_left > i {
                        cost = cost.min(cell(row, j - 1) + 1);
                    }
                    if metric.has_swaps()
                        && i > 1
                        && j > 1
                        && a[i - 1].overlaps(b[j - 2])
                        && a[i - 2].overlaps(b[j - 1])
                    {
                        cost = cost.min(cell(two_above, j - 2) + 1);
                    }
                }
                rows[row][j] = cost as u8;
                let total = cost + remaining_gap(i, j);
                best_through_row = best_through_row.min(total);
                if i == a.len() || j == b.len() {
                    best = best.min(total);
                }
            }
            // Totals never fall along a path, so no later row can improve on this one.
            if best_through_row >= best {
                break;
            }
        }
        best as u32
    }
}

/// Decodes the symbols at the start of `bytes`, which come from a code. The bytes may end within a
/// symbol, and their zero padding looks like NUL, so decoding stops at either.
#[inline]
fn leading_symbols(bytes: &[u8]) -> impl Iterator<Item = char> {
    let valid = bytes.utf8_chunks().next().map_or("", |chunk| chunk.valid());
    valid.chars().take_while(|&symbol| symbol != '\0')
}
