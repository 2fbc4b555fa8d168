//! Lower bounds on the distance from a query to the closest prefix of each of 256 rows.
//!
//! That distance is the least cell in the last column of the matrix. The bit-sliced program computes
//! a few more lines than the query has symbols. A path to a cell further down crosses the bottom
//! line, so the least cell of that line and of the column is a lower bound. A walk down the column,
//! and then left along the line, counts how often it reaches a new low.
//!
//! Only nibbles are compared, and whatever follows a short row counts as part of it. Either can only
//! lower a bound, so rows of all widths and of similar lengths go through the kernel together.

use super::bit_slice::{Counters, RowSet, SLICED_ROWS, Slice};
use super::sliced_matrix::{Delta, STRIP, SlicedMatrix};
use super::sliced_symbols::{NIBBLES, Square, nibble_of, pack_nibbles};
use super::tiles::STRIPE;
use crate::distance::pattern::{Direction, Pattern};
use crate::distance::simd::{InstructionSet, Kernel, Logic, Simd};
use crate::model::metric::EditMetric;
use crate::model::text::Width;

/// The most symbols of the query that are used, so that a bound fits in a byte. A bound for the
/// start of a query holds for all of it.
const MAX_COLUMNS: usize = u8::MAX as usize;

/// How many more lines than columns are computed. Few closest prefixes are longer still.
const EXTRA_LINES: usize = 2;

/// How far above its lowest point a walk is followed. A walk that has climbed further is taken to be
/// this high, which can only lower the bound.
const HEIGHTS: usize = 3;

/// Takes up to 256 rows, one at a time, and bounds their distances together.
pub(crate) struct PrefixBounds {
    instructions: InstructionSet,
    matrix: SlicedMatrix,
    /// The nibbles of the rows so far, in a square for each 16 lines.
    squares: Vec<Square>,
    /// The nibbles of the query.
    slots: Vec<u8>,
    /// The length of the longest row that may be added.
    longest: usize,
    rows: usize,
}

impl PrefixBounds {
    /// How many rows can be added before they must be measured.
    pub const CAPACITY: usize = SLICED_ROWS;

    pub fn new(instructions: InstructionSet) -> Self {
        let matrix = SlicedMatrix::default();
        Self { instructions, matrix, squares: Vec::new(), slots: Vec::new(), longest: 0, rows: 0 }
    }

    /// Drops any rows, and prepares for ones of at most `longest` symbols and of the pattern's
    /// width. Only the first `columns` symbols of the pattern are used.
    pub fn start(&mut self, pattern: &Pattern, columns: usize, longest: usize) {
        let low_bytes = pattern.bytes(Direction::Forward).iter().step_by(pattern.width().bytes());
        self.slots.clear();
        self.slots.extend(low_bytes.take(columns.min(MAX_COLUMNS)).map(|&it| nibble_of(it)));
        self.longest = longest;
        self.rows = 0;
        self.squares.resize(self.lines().div_ceil(STRIPE), Square::ZERO);
    }

    /// How many symbols of each row are compared.
    #[inline]
    pub fn lines(&self) -> usize {
        self.longest.min(self.slots.len() + EXTRA_LINES).next_multiple_of(STRIP)
    }

    /// Whether rows of `length` symbols fit those that are prepared for. Much shorter rows would get
    /// poor bounds.
    pub fn suits(&self, length: usize) -> bool {
        length <= self.longest && length + STRIP > self.lines()
    }

    /// Adds `rows`, each of which must be followed by a stripe of any symbols. Of a longer row, the
    /// first [`Self::lines`] symbols and a stripe are enough.
    #[inline]
    pub fn extend<'a>(
        &mut self,
        width: Width,
        rows: impl ExactSizeIterator<Item = &'a [u8]> + Clone,
    ) {
        match width {
            Width::One => self.extend_as::<1>(rows),
            Width::Two => self.extend_as::<2>(rows),
            Width::Four => self.extend_as::<4>(rows),
        }
    }

    #[inline(always)]
    fn extend_as<'a, const W: usize>(
        &mut self,
        rows: impl ExactSizeIterator<Item = &'a [u8]> + Clone,
    ) {
        for (stripe, square) in self.squares.iter_mut().enumerate() {
            for (word, row) in square.words()[self.rows..].iter_mut().zip(rows.clone()) {
                let stripes: &[[[u8; W]; STRIPE]] = row.as_chunks().0.as_chunks().0;
                let Some(symbols) = stripes.get(stripe) else { continue };
                *word = pack_nibbles(&match symbols.as_flattened().first_chunk() {
                    Some(&bytes) if W == 1 => bytes,
                    _ => std::array::from_fn(|at| symbols[at][0]),
                });
            }
        }
        self.rows += rows.len();
    }

    /// Returns a bound for each row that has been added, in order, and drops the rows. The metric
    /// must be Levenshtein, with or without swaps.
    pub fn measure(&mut self, metric: EditMetric) -> [u8; SLICED_ROWS] {
        self.rows = 0;
        match metric.has_swaps() {
            true => self.instructions.run(Measure::<true>(self)),
            false => self.instructions.run(Measure::<false>(self)),
        }
    }
}

/// The kernel of [`PrefixBounds::measure`].
struct Measure<'a, const SWAPS: bool>(&'a mut PrefixBounds);

impl<const SWAPS: bool> Kernel for Measure<'_, SWAPS> {
    type Output = [u8; SLICED_ROWS];

    #[inline(always)]
    fn run<S: Simd>(self, simd: S) -> Self::Output {
        let lines = self.0.lines();
        let PrefixBounds { matrix, squares, slots, longest, .. } = self.0;
        let columns = slots.len();
        let mut walk = LowestPoint::new(simd, columns as u8);
        matrix.restart(columns);
        for top in (0..lines).step_by(STRIP) {
            let square = &mut squares[top / STRIPE];
            if top % STRIPE == 0 {
                square.transpose(simd);
            }
            if SWAPS {
                matrix.keep_bottom_matches(NIBBLES);
            }
            square.find_nibbles(simd, top, &mut *matrix.matches);
            let mut sweep = matrix.start_strip::<S, true, SWAPS>(simd, slots, 0..columns);
            sweep.advance_to(columns);
            let deltas = [
                sweep.vertical_delta(0),
                sweep.vertical_delta(1),
                sweep.vertical_delta(2),
                sweep.vertical_delta(3),
            ];
            // The lines below the longest row would only lower the bounds.
            walk.take_steps(deltas, *longest - top);
        }
        // A path that crosses the bottom line further left cannot match all the query's symbols that
        // remain. So it costs no less than one through the leftmost of these cells. A swap can step
        // over the line, but then over a cell that is no higher than its end.
        let mut positions = columns.saturating_sub(longest.saturating_sub(lines))..columns;
        while !positions.is_empty() {
            let steps = positions.len();
            let none = RowSet::NONE.load(simd);
            let mut deltas = [Delta { plus: none, minus: none }; STRIP];
            for (delta, position) in deltas.iter_mut().zip(positions.by_ref().rev()) {
                let Delta { plus, minus } = matrix.horizontal_delta(simd, position);
                *delta = Delta { plus: minus, minus: plus };
            }
            walk.take_steps(deltas, steps);
        }
        walk.lowest_points()
    }
}

/// Follows 256 walks that go up or down by at most 1 at each step, to find the lowest point of each.
struct LowestPoint<L: Logic> {
    logic: L,
    /// Slice h has the walks that are more than h above their lowest point.
    higher_than: [Slice<L>; HEIGHTS],
    /// They count the new lows, so what is left of their budgets is the lowest points.
    new_lows: Counters<L>,
    /// The walks that have gone below 0, which only one that was taken to be too low can do.
    below_zero: Slice<L>,
}

impl<L: Logic> LowestPoint<L> {
    #[inline(always)]
    fn new(logic: L, start: u8) -> Self {
        let new_lows = Counters::with_digits(logic, start.into(), u8::BITS as usize);
        let none = RowSet::NONE.load(logic);
        Self { logic, higher_than: [none; HEIGHTS], new_lows, below_zero: none }
    }

    /// Takes the first `count` of `steps`, or all four.
    #[inline(always)]
    fn take_steps(&mut self, steps: [Delta<L>; STRIP], count: usize) {
        let mut new_lows = [RowSet::NONE.load(self.logic); STRIP];
        for (new_low, Delta { plus, minus }) in new_lows.iter_mut().zip(steps).take(count) {
            let [one, two, three] = self.higher_than;
            *new_low = minus & !one;
            self.higher_than = [
                two | (one & !minus) | plus,
                three | (two & !minus) | (one & plus),
                (three & !minus) | (two & plus),
            ];
        }
        self.below_zero = self.below_zero | self.new_lows.add_four(new_lows);
    }

    #[inline(always)]
    fn lowest_points(self) -> [u8; SLICED_ROWS] {
        self.new_lows.budgets_left(self.below_zero)
    }
}

#[cfg(test)]
mod tests {
    use fastrand::Rng;

    use super::*;
    use crate::distance::reference::{edited, last_row, letters_of, random_text, row_of};

    #[test]
    fn no_bound_is_above_the_distance_and_most_are_close() {
        let mut rng = Rng::with_seed(3);
        let (mut bound_total, mut distance_total) = (0, 0);
        for case in 0..1_500 {
            let (width, letters) = letters_of(case);
            let most = if case % 300 == 0 { 400 } else { [6, 20, 40][case / 4 % 3] };
            let length = rng.usize(1..most);
            let base = random_text(&mut rng, letters, length);
            let (kept, edits) = (rng.usize(..=length), rng.usize(..2 + length));
            let query = edited(&mut rng, &[letters, &['😀']].concat(), &base[..kept], edits);
            let metric = if rng.bool() { EditMetric::Osa } else { EditMetric::Levenshtein };
            let count = if case % 100 == 1 { SLICED_ROWS } else { rng.usize(1..20) };
            let mut texts = vec![base; count];
            for text in &mut texts {
                let edits = rng.usize(..=length);
                *text = edited(&mut rng, letters, text, edits);
                text.resize(length.saturating_sub(rng.usize(..2)), letters[0]);
            }
            let columns = if case % 5 == 0 { rng.usize(..=query.len()) } else { query.len() };
            for instructions in InstructionSet::available() {
                let mut kernel = PrefixBounds::new(instructions);
                kernel.start(&Pattern::of(width, &query), columns, length);
                let rows = Vec::from_iter(texts.iter().map(|text| row_of(&mut rng, width, text)));
                kernel.extend(width, rows.iter().map(Vec::as_slice));
                for (text, bound) in texts.iter().zip(kernel.measure(metric)) {
                    let distance = *last_row(&query[..columns], text, metric).iter().min().unwrap();
                    assert!(u32::from(bound) <= distance, "{metric:?} {query:?} {text:?}");
                    if width == Width::One {
                        bound_total += u32::from(bound);
                        distance_total += distance;
                    }
                }
            }
        }
        assert!(10 * bound_total > 8 * distance_total, "{bound_total} of {distance_total}");
    }
}
