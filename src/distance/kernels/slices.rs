//! Rejects long rows that are over the limit, 256 at a time, by a bit-sliced dynamic program.
//!
//! Myers' recurrence packs many cells of one matrix into a word, and spends most of its work on
//! carrying between them. Here a [`Slice`] holds the same cell of 256 matrices. A cell then takes
//! eight logical operations on the deltas of its neighbours, or four for the indel distance, and no
//! cell outside the band is touched. The price is that the bytes of the rows must first be
//! transposed into slices.
//!
//! ```text
//! for each 8 lines:
//!     transpose those 8 bytes of every row into 64 slices, one for each bit
//!     for each of the lines:
//!         for each distinct symbol of the query, find the rows that have it on this line
//!         compute the deltas of the band's cells, from left to right
//!         add the diagonal delta on the final diagonal to each row's counter
//!         reject the rows whose counter is over the limit
//!     stop if no row is left, or so few that the stripes kernel is quicker
//! ```
//!
//! The kernel gives no distances, and may stop early, so the rows that pass still need verifying.

use std::ops::Range;

use super::bit_slice::{Counters, Slice, WORDS};
use super::tiles::LANES;
use crate::distance::goal::{Band, Goal};
use crate::distance::pattern::{Direction, Pattern};
use crate::distance::simd::{Kernel, Simd, prefetch};
use crate::distance::transpose::transpose;
use crate::model::metric::EditMetric;
use crate::model::text::Width;

/// A call costs about as much as the stripes kernel takes for this many rows.
const BREAK_EVEN_ROWS: usize = 3 * LANES;

/// How many lines are transposed at a time: the bytes of a `u64`.
const LINES_AT_ONCE: usize = 8;

/// How many values a one-byte symbol can have. A table of this size that is indexed by a `u8`
/// needs no bounds check.
const CODES: usize = 256;

/// The most bytes that a call prefetches on behalf of the next.
const MAX_PREFETCH_BYTES: usize = 64 << 10;

const CACHE_LINE: usize = 64;

/// Whether this kernel can serve `goal`, and is worth running on so many rows.
pub(crate) fn suits(pattern: &Pattern, goal: Goal, band: Band, rows: usize) -> bool {
    rows > BREAK_EVEN_ROWS
        && pattern.width() == Width::One
        && !pattern.symbol_table(Direction::Forward).symbols.is_empty()
        && goal.direction == Direction::Forward
        && !goal.to_prefix
        && goal.metric != EditMetric::Hamming
        // With a higher limit, every row is within it.
        && band.limit < goal.metric.max_distance(goal.length as u32, pattern.len() as u32)
}

/// The rows in which a cell is one more, and one less, than its left neighbour.
#[derive(Clone, Copy)]
struct HorizontalDelta {
    plus: Slice,
    minus: Slice,
}

/// The kernel's working memory.
#[derive(Default)]
pub(crate) struct Memory {
    /// By position in the query, the deltas of the last line.
    line: Vec<HorizontalDelta>,
    /// By distinct symbol of the query, the rows that have it. There is one table for the current
    /// line and one for the line above.
    matches: [Vec<Slice>; 2],
    /// By diagonal of the band, the rows in which its last diagonal delta was 0. Only swaps use it.
    diagonal_zeros: Vec<Slice>,
}

/// The kernel, for rows of `length` one-byte symbols. The two flags say which edits there are
/// besides insertions and deletions.
///
/// It returns every row that is within the limit. It returns others too only when it stops early,
/// and then at most [`LANES`] rows in all.
pub(crate) struct Slices<'a, const SUBSTITUTIONS: bool, const SWAPS: bool> {
    pub memory: &'a mut Memory,
    pub pattern: &'a Pattern,
    pub length: usize,
    pub band: Band,
    pub rows: &'a [&'a [u8]],
}

impl<const SUBSTITUTIONS: bool, const SWAPS: bool> Kernel for Slices<'_, SUBSTITUTIONS, SWAPS> {
    type Output = Slice;

    #[inline(always)]
    fn run<S: Simd>(self, _: S) -> Slice {
        let Self { memory, pattern, length, band, rows } = self;
        let Memory { line: deltas, matches, diagonal_zeros } = memory;
        let columns = pattern.len();
        let final_diagonal = columns as isize - length as isize;
        let table = pattern.symbol_table(Direction::Forward);
        deltas.clear();
        matches.iter_mut().for_each(|matches| matches.resize(CODES, Slice::NONE));
        let [mut matches, mut matches_above] = matches.each_mut().map(|table| &mut table[..CODES]);
        if SWAPS {
            diagonal_zeros.clear();
            diagonal_zeros.resize((band.high - band.low + 1) as usize, Slice::ALL);
        }
        // The first cell of the final diagonal is the difference in length. The counters count the
        // diagonal deltas after it that are not 0. Without substitutions, each of those is 2.
        let spare_edits = band.limit as usize - columns.abs_diff(length);
        let mut edits =
            Counters::with_budget(if SUBSTITUTIONS { spare_edits } else { spare_edits / 2 });
        let mut alive = Slice::first(rows.len());
        let (mut upcoming, prefetches_per_line) = plan_prefetches(rows, length);
        let mut bit_planes = [[0; WORDS]; 64];

        for top in (0..length).step_by(LINES_AT_ONCE) {
            for (word, row) in bit_planes.as_flattened_mut().iter_mut().zip(rows) {
                *word = u64::from_le_bytes(row[top..top + LINES_AT_ONCE].as_chunks().0[0]);
            }
            transpose(&mut bit_planes);
            // Right of the band, a cell is taken to be one more than its left neighbour.
            let band_end = (top + LINES_AT_ONCE).saturating_add_signed(band.high).min(columns);
            deltas.resize(band_end, HorizontalDelta { plus: Slice::ALL, minus: Slice::NONE });

            for (line, symbol_bits) in (top..length).zip(bit_planes.as_chunks().0) {
                upcoming.by_ref().take(prefetches_per_line).for_each(prefetch);
                std::mem::swap(&mut matches, &mut matches_above);
                find_symbols(symbol_bits, table.symbols, matches);
                let position = |diagonal: isize| line.saturating_add_signed(diagonal).min(columns);
                let past_final = position(final_diagonal + 1);
                let mut sweep = Sweep::<SUBSTITUTIONS, SWAPS> {
                    vertical_not_plus: Slice::NONE,
                    vertical_minus: Slice::NONE,
                    band_start: line as isize + band.low,
                    deltas,
                    slots: table.slots,
                    matches,
                    matches_above,
                    diagonal_zeros,
                };
                let final_diagonal_zero = sweep.advance(position(band.low)..past_final);
                sweep.advance(past_final..position(band.high + 1));
                alive = alive & !edits.increment(!final_diagonal_zero);
            }

            // The stripes kernel starts again from the top, so handing one tile of rows over to
            // it pays only in the first half.
            let alive_count = alive.count();
            if alive_count == 0 || (alive_count as usize <= LANES && 2 * top < length) {
                break;
            }
        }
        alive
    }
}

/// Returns the cache lines to prefetch for the next call, and how many of them to request on each
/// line of the matrix.
///
/// In a scan the next rows follow these and span about as many bytes. Few calls end before half of
/// the lines, so the requests are spread over that half.
#[inline(always)]
fn plan_prefetches(rows: &[&[u8]], length: usize) -> (impl Iterator<Item = *const u8>, usize) {
    let last_row = rows[rows.len() - 1].as_ptr();
    let span = last_row.addr().saturating_sub(rows[0].as_ptr().addr()).min(MAX_PREFETCH_BYTES);
    let cache_lines = (0..span).step_by(CACHE_LINE).map(move |at| last_row.wrapping_add(at));
    (cache_lines, span / (CACHE_LINE / 2) / length.max(1) + 1)
}

/// Sets `matches[i]` to the rows whose symbol is `symbols[i]`. `bits[b]` has bit b of each row's
/// symbol.
///
/// This is a decoder in stages: first the rows with each value of each pair of bits, then of each
/// nibble. A symbol then costs one `and` of two nibbles.
#[inline(always)]
fn find_symbols(bits: &[[u64; WORDS]; 8], symbols: &[u32], matches: &mut [Slice]) {
    let mut pairs = [[Slice::NONE; 4]; 4];
    for (pair, &[low, high]) in pairs.iter_mut().zip(bits.as_chunks().0) {
        let [low, high] = [Slice(low), Slice(high)];
        *pair = [!(low | high), low & !high, high & !low, low & high];
    }
    let mut nibbles = [[Slice::NONE; 16]; 2];
    for (nibble, [low, high]) in nibbles.iter_mut().zip(pairs.as_chunks().0) {
        for (value, rows) in nibble.iter_mut().enumerate() {
            *rows = low[value % 4] & high[value / 4];
        }
    }
    for (matches, &symbol) in matches.iter_mut().zip(symbols) {
        *matches = nibbles[0][symbol as usize % 16] & nibbles[1][symbol as usize / 16 % 16];
    }
}

/// Computes one line of the matrices, from left to right.
struct Sweep<'a, const SUBSTITUTIONS: bool, const SWAPS: bool> {
    /// The rows in which the last cell's vertical delta is not +1, and those in which it is -1.
    /// Both start empty, because left of the band the delta is taken to be +1. The first is kept
    /// negated, which saves operations.
    vertical_not_plus: Slice,
    vertical_minus: Slice,
    /// The position in the query at which the band's lowest diagonal meets this line.
    band_start: isize,
    /// The deltas of the line above, which the sweep replaces with those of this line.
    deltas: &'a mut [HorizontalDelta],
    /// For each position in the query, its index in `matches` and `matches_above`.
    slots: &'a [u16],
    matches: &'a [Slice],
    matches_above: &'a [Slice],
    diagonal_zeros: &'a mut [Slice],
}

impl<const SUBSTITUTIONS: bool, const SWAPS: bool> Sweep<'_, SUBSTITUTIONS, SWAPS> {
    /// Computes the cells of the query's `positions`. Returns the rows in which the last of those
    /// cells equals its upper left neighbour, or all rows if there is no cell.
    #[inline(always)]
    fn advance(&mut self, positions: Range<usize>) -> Slice {
        let mut diagonal_zero = Slice::ALL;
        let cells = self.deltas[positions.clone()].iter_mut().zip(&self.slots[positions.clone()]);
        for (position, (delta, &slot)) in positions.zip(cells) {
            let above = *delta;
            // A cell equals its upper left neighbour if the symbols match, or if the cell above
            // or the cell to the left is one less than that neighbour.
            diagonal_zero =
                self.matches[usize::from(slot as u8)] | above.minus | self.vertical_minus;
            if SWAPS {
                // It also does if two symbols match crosswise, and the neighbour's own diagonal
                // delta was 1.
                let previous =
                    &mut self.diagonal_zeros[(position as isize - self.band_start) as usize];
                let left_slot = self.slots[position.saturating_sub(1)];
                let crosswise = self.matches[usize::from(left_slot as u8)]
                    & self.matches_above[usize::from(slot as u8)];
                diagonal_zero = diagonal_zero | (crosswise & !*previous);
                *previous = diagonal_zero;
            }
            // The horizontal delta is the diagonal one minus the left cell's vertical delta, and
            // the vertical delta is the diagonal one minus the upper cell's horizontal delta.
            if !SUBSTITUTIONS {
                // A delta that is not -1 is +1, so only the former are kept.
                delta.minus = diagonal_zero & !self.vertical_minus;
                self.vertical_minus = diagonal_zero & !above.minus;
                continue;
            }
            *delta = HorizontalDelta {
                plus: self.vertical_minus | (self.vertical_not_plus & !diagonal_zero),
                minus: diagonal_zero & !self.vertical_not_plus,
            };
            self.vertical_not_plus = (diagonal_zero | above.plus) & !above.minus;
            self.vertical_minus = diagonal_zero & above.plus;
        }
        diagonal_zero
    }
}
