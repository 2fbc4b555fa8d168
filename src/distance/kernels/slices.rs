//! Rejects long rows that are over the limit, 256 at a time, by a bit-sliced dynamic program.
//!
//! No cell outside the band is touched. The price is that the symbols of the rows must first be
//! turned into slices.
//!
//! ```text
//! for each strip of lines:
//!     for each symbol of the query, find the rows that have it on these lines
//!     compute the deltas of the band's cells, from left to right
//!     add the diagonal deltas on the final diagonal to each row's counter
//!     reject the rows whose counter is over the limit
//!     stop if no row is left, or so few that the stripes kernel is quicker
//!     now and then, drop the diagonals from which no row can come back within the limit
//! ```
//!
//! The kernel gives no distances, and may stop early, so the rows that pass still need verifying.

use super::bit_slice::{Counters, RowSet, SLICED_ROWS, Slice};
use super::sliced_matrix::{Delta, PerLine, STRIP, SlicedMatrix};
use super::sliced_rows::SlicedBlock;
use super::sliced_symbols::{NIBBLES, Square, nibble_of};
use super::tiles::{LANES, STRIPE};
use crate::distance::goal::{Band, Goal};
use crate::distance::pattern::{Direction, Pattern};
use crate::distance::simd::{Kernel, Logic, Simd, prefetch};
use crate::model::metric::EditMetric;
use crate::model::text::Width;

/// A call costs about as much as the stripes kernel takes for this many rows.
const BREAK_EVEN_ROWS: usize = 2 * LANES;

/// How many whole symbols of a row are transposed at a time: the bytes of a `u64`.
const SYMBOLS_IN_A_WORD: usize = 8;

/// The band is narrowed after each so many lines. That costs as much as two of them.
const LINES_BETWEEN_NARROWINGS: usize = 12;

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

/// From one to [`SLICED_ROWS`] rows, and how much of each symbol is compared.
#[derive(Clone, Copy)]
pub(crate) enum Rows<'a> {
    /// The low four bits, which is quicker and lets a few more rows pass.
    Nibbles(&'a [&'a [u8]]),
    /// The same, of rows that are slices already.
    Sliced(SlicedBlock<'a>),
    Symbols(&'a [&'a [u8]]),
}

/// The kernel's working memory.
pub(crate) struct Memory {
    matrix: SlicedMatrix,
    /// The current 16 symbols of each row.
    stripes: Box<[[u8; STRIPE]; SLICED_ROWS]>,
    square: Box<Square>,
    /// For each position in the query, the slot of the matrix that has its matches.
    slots: Vec<u8>,
}

impl Default for Memory {
    fn default() -> Self {
        Self {
            matrix: SlicedMatrix::default(),
            stripes: Box::new([[0; STRIPE]; SLICED_ROWS]),
            square: Box::new(Square::ZERO),
            slots: Vec::new(),
        }
    }
}

/// The kernel, for rows of `length` one-byte symbols. The two flags say which edits there are
/// besides insertions and deletions.
///
/// It returns every row that is within the limit. If it compares whole symbols, it returns others
/// too only when it stops early, and then at most [`LANES`] rows in all.
pub(crate) struct Slices<'a, const SUBSTITUTIONS: bool, const SWAPS: bool> {
    pub memory: &'a mut Memory,
    pub pattern: &'a Pattern,
    pub length: usize,
    pub band: Band,
    pub rows: Rows<'a>,
}

impl<const SUBSTITUTIONS: bool, const SWAPS: bool> Kernel for Slices<'_, SUBSTITUTIONS, SWAPS> {
    type Output = RowSet;

    #[inline(always)]
    fn run<S: Simd>(self, simd: S) -> RowSet {
        let Self { memory, pattern, length, mut band, rows } = self;
        let Memory { matrix, stripes, square, slots } = memory;
        let columns = pattern.len();
        let final_diagonal = columns as isize - length as isize;
        let table = pattern.symbol_table(Direction::Forward);
        slots.clear();
        match rows {
            Rows::Nibbles(_) | Rows::Sliced(_) => {
                slots.extend(pattern.bytes(Direction::Forward).iter().map(|&it| nibble_of(it)));
            }
            Rows::Symbols(_) => slots.extend(table.slots.iter().map(|&slot| slot as u8)),
        }
        matrix.restart(columns);
        // The first cell of the final diagonal is the difference in length. The counters count the
        // diagonal deltas after it that are not 0. Without substitutions, each of those is 2.
        let spare_edits = band.limit as usize - columns.abs_diff(length);
        let mut edits =
            Counters::with_budget(simd, if SUBSTITUTIONS { spare_edits } else { spare_edits / 2 });
        let (count, plain_rows) = match rows {
            Rows::Nibbles(rows) | Rows::Symbols(rows) => (rows.len(), rows),
            Rows::Sliced(block) => (block.rows, &[][..]),
        };
        let mut alive = RowSet::first(count).load(simd);
        let mut finder = MatchFinder { rows, length, symbols: table.symbols, stripes, square };
        let (mut upcoming, prefetches_per_strip) = plan_prefetches(plain_rows, length);

        for top in (0..length).step_by(STRIP) {
            upcoming.by_ref().take(prefetches_per_strip).for_each(prefetch);
            if SWAPS {
                matrix.keep_bottom_matches(table.symbols.len().max(NIBBLES));
            }
            simd.call(MatchStrip { finder: &mut finder, top, matches: &mut *matrix.matches });

            let bottom = top + STRIP;
            let start = top.saturating_add_signed(band.low);
            let end = bottom.saturating_add_signed(band.high).min(columns);
            let mut sweep = matrix.start_strip::<S, SUBSTITUTIONS, SWAPS>(simd, slots, start..end);
            let on_final = top as isize + final_diagonal;
            sweep.advance_to(on_final.max(0) as usize);
            // The last strip may reach below the rows, but the final diagonal ends with the query.
            let deltas = [
                sweep.diagonal_delta(on_final, 0),
                sweep.diagonal_delta(on_final + 1, 1),
                sweep.diagonal_delta(on_final + 2, 2),
                sweep.diagonal_delta(on_final + 3, 3),
            ];
            sweep.advance_to(end);
            alive = alive & !edits.add_four(deltas);

            // The stripes kernel starts again from the top, so handing one tile of rows over to
            // it pays only in the first half.
            let alive_count = alive.store().count();
            if alive_count == 0 || (alive_count as usize <= LANES && 2 * top < length) {
                break;
            }
            if bottom.is_multiple_of(LINES_BETWEEN_NARROWINGS)
                && bottom < length
                && let Some(past_final) = bottom.checked_add_signed(final_diagonal)
            {
                let walk = Walk::<S, SUBSTITUTIONS> { logic: simd, matrix, edits: &edits, alive };
                // Detecting a swap takes the comparisons of the diagonals on either side.
                let margin = isize::from(SWAPS);
                if let Some(steps) = walk.steps_to_limit::<false>(start, past_final) {
                    band.low = band.low.max(final_diagonal - steps + 1 - margin);
                }
                if let Some(steps) = walk.steps_to_limit::<true>(past_final, end) {
                    band.high = band.high.min(final_diagonal + steps - 1 + margin);
                }
            }
        }
        alive.store()
    }
}

/// What it takes to find the rows that have each symbol of the query, strip after strip.
struct MatchFinder<'a> {
    rows: Rows<'a>,
    length: usize,
    /// The distinct symbols of the query.
    symbols: &'a [u32],
    stripes: &'a mut [[u8; STRIPE]; SLICED_ROWS],
    square: &'a mut Square,
}

/// Fills `matches` for the strip that starts at the line `top`. It is a kernel of its own, so that
/// it is not compiled again for each metric.
struct MatchStrip<'a, 'f> {
    finder: &'a mut MatchFinder<'f>,
    top: usize,
    matches: &'a mut [PerLine<RowSet>],
}

impl Kernel for MatchStrip<'_, '_> {
    type Output = ();

    #[inline(always)]
    fn run<S: Simd>(self, simd: S) {
        let Self { finder, top, matches } = self;
        let MatchFinder { rows, length, symbols, ref mut stripes, ref mut square } = *finder;
        let nibbles = match rows {
            Rows::Nibbles(rows) => {
                if top % STRIPE == 0 {
                    // Packing is left to a loop of its own, which works on vectors.
                    for (symbols, row) in stripes.iter_mut().zip(rows) {
                        symbols.copy_from_slice(&row[top..top + STRIPE]);
                    }
                    square.slice_nibbles(simd, stripes);
                }
                &**square
            }
            Rows::Sliced(SlicedBlock { squares, .. }) => {
                // The next block is likely to get as far as this one.
                if let Some(next) = squares.get(length.div_ceil(STRIPE) + top / STRIPE) {
                    next.prefetch_quarter(top % STRIPE / STRIP);
                }
                &squares[top / STRIPE]
            }
            Rows::Symbols(rows) => {
                if top % SYMBOLS_IN_A_WORD == 0 {
                    for (word, row) in square.words().iter_mut().zip(rows) {
                        let symbols = &row[top..top + SYMBOLS_IN_A_WORD];
                        *word = u64::from_le_bytes(symbols.as_chunks().0[0]);
                    }
                    square.transpose(simd);
                }
                return square.find_symbols(simd, top, symbols, matches);
            }
        };
        nibbles.find_nibbles(simd, top, matches);
    }
}

/// A walk along the last line, outwards from the final diagonal.
///
/// A path through a cell costs at least the cell's value, plus an edit for each diagonal back to the
/// final one. That sum never falls on the way out. Where it passes the limit for every row, no path
/// within the limit is on that diagonal or beyond it, on this line or any later one.
struct Walk<'a, L: Logic, const SUBSTITUTIONS: bool> {
    logic: L,
    matrix: &'a SlicedMatrix,
    /// The counters of the final diagonal.
    edits: &'a Counters<L>,
    alive: Slice<L>,
}

impl<L: Logic, const SUBSTITUTIONS: bool> Walk<'_, L, SUBSTITUTIONS> {
    /// Walks over the positions `start..end`, and returns after how many steps no row is within the
    /// limit. It takes two steps at a time, so the number may be one too high.
    #[inline(always)]
    fn steps_to_limit<const RIGHTWARDS: bool>(&self, start: usize, end: usize) -> Option<isize> {
        let mut sums = *self.edits;
        let mut alive = self.alive;
        for steps in (2..=end.saturating_sub(start)).step_by(2) {
            let first = if RIGHTWARDS { start + steps - 2 } else { end - steps };
            let [a, b] = self.cost_of_step::<RIGHTWARDS>(first);
            let [c, d] = self.cost_of_step::<RIGHTWARDS>(first + 1);
            alive = alive & !sums.add_four([a, b, c, d]);
            if alive.store().is_empty() {
                return Some(steps as isize);
            }
        }
        None
    }

    /// What crossing `position` adds to the sum, which is 0, 1 or 2, as two bits to be counted.
    #[inline(always)]
    fn cost_of_step<const RIGHTWARDS: bool>(&self, position: usize) -> [Slice<L>; 2] {
        let Delta { plus, minus } = self.matrix.horizontal_delta(self.logic, position);
        let none = RowSet::NONE.load(self.logic);
        match (SUBSTITUTIONS, RIGHTWARDS) {
            (true, true) => [plus, !minus],
            (true, false) => [minus, !plus],
            // Without substitutions the counters count pairs of edits.
            (false, true) => [!minus, none],
            (false, false) => [minus, none],
        }
    }
}

/// Returns the cache lines to prefetch for the next call, and how many of them to request in each
/// strip.
///
/// In a scan the next rows follow these and span about as many bytes. Few calls end before half of
/// the lines, so the requests are spread over that half.
#[inline(always)]
fn plan_prefetches(rows: &[&[u8]], length: usize) -> (impl Iterator<Item = *const u8>, usize) {
    let [first_row, last_row] =
        [rows.first(), rows.last()].map(|row| row.map_or(std::ptr::null(), |row| row.as_ptr()));
    let span = last_row.addr().saturating_sub(first_row.addr()).min(MAX_PREFETCH_BYTES);
    let cache_lines = (0..span).step_by(CACHE_LINE).map(move |at| last_row.wrapping_add(at));
    (cache_lines, STRIP * span / (CACHE_LINE / 2) / length.max(1) + 1)
}
