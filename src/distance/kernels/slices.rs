//! Rejects most of 256 long rows at once, by the plain dynamic program with one bit for each row.
//!
//! Myers' step spends most of its work on carrying between the cells of a word. Here a word holds
//! the same cell of many matrices, so a cell takes eight logical operations and nothing else, and
//! no cell outside the band is touched. The price is that the rows have to be turned on their side.

use std::array::from_fn;
use std::ops::{BitAnd, BitOr, BitXor, Not, Range};

use super::tiles::LANES;
use crate::distance::goal::{Band, Goal};
use crate::distance::pattern::{Direction, Pattern};
use crate::distance::simd::{Kernel, Simd, prefetch};
use crate::distance::transpose::transpose;
use crate::model::text::Width;

const WORDS: usize = 4;

/// How many rows one call takes.
pub(crate) const SLICED_ROWS: usize = 64 * WORDS;

/// A call costs about as much as stripes do for this many rows.
const FEWEST_ROWS: usize = 3 * LANES;

/// The most bytes that a call asks for on behalf of the next.
const MOST_AHEAD: usize = 64 << 10;

pub(crate) fn suits(pattern: &Pattern, goal: Goal, band: Band, rows: usize) -> bool {
    rows > FEWEST_ROWS
        && pattern.width() == Width::One
        && !pattern.distinct(Direction::Forward).0.is_empty()
        && (goal.direction, goal.partial) == (Direction::Forward, false)
        && usize::from(band.limit) < goal.length.max(pattern.len())
}

/// One bit for each row. The compiler makes a vector of it.
#[derive(Clone, Copy)]
#[repr(align(32))]
pub(crate) struct Slice([u64; WORDS]);

impl Slice {
    const NONE: Self = Self([0; WORDS]);
    const ALL: Self = Self([u64::MAX; WORDS]);

    pub fn rows(self) -> impl Iterator<Item = usize> {
        (0..WORDS).flat_map(move |word| {
            let without_lowest = |&bits: &u64| Some(bits & bits.wrapping_sub(1));
            let rests = std::iter::successors(Some(self.0[word]), without_lowest);
            rests.map_while(move |bits| {
                (bits != 0).then(|| bits.trailing_zeros() as usize * WORDS + word)
            })
        })
    }
}

macro_rules! operators {
    ($($trait:ident $name:ident),*) => {$(
        impl $trait for Slice {
            type Output = Self;

            #[inline(always)]
            fn $name(self, other: Self) -> Self {
                Self(from_fn(|word| self.0[word].$name(other.0[word])))
            }
        }
    )*};
}

operators!(BitAnd bitand, BitOr bitor, BitXor bitxor);

impl Not for Slice {
    type Output = Self;

    #[inline(always)]
    fn not(self) -> Self {
        self ^ Self::ALL
    }
}

/// Where a cell is one more, or one less, than its left neighbour.
#[derive(Clone, Copy)]
struct Step {
    rises: Slice,
    falls: Slice,
}

#[derive(Default)]
pub(crate) struct Memory {
    /// The last line, by column.
    steps: Vec<Step>,
    /// By distinct symbol of the query, the rows that have it on this line, and on the one above.
    matches: [Vec<Slice>; 2],
    /// For swaps, by diagonal of the band: where its last cell equals the one before.
    levels: Vec<Slice>,
}

/// Gives the rows that may be within the limit. They are those that are, unless they are few.
pub(crate) struct Slices<'a, const SWAPS: bool> {
    pub memory: &'a mut Memory,
    pub pattern: &'a Pattern,
    pub length: usize,
    pub band: Band,
    pub rows: &'a [&'a [u8]],
}

impl<const SWAPS: bool> Kernel for Slices<'_, SWAPS> {
    type Output = Slice;

    #[inline(always)]
    fn run<S: Simd>(self, _: S) -> Slice {
        let Self { memory: Memory { steps, matches, levels }, pattern, length, band, rows } = self;
        let (columns, (distinct, slots)) = (pattern.len(), pattern.distinct(Direction::Forward));
        steps.clear();
        matches.iter_mut().for_each(|matches| matches.resize(256, Slice::NONE));
        let [mut matches, mut matches_above] = matches.each_mut().map(|it| &mut it[..256]);
        if SWAPS {
            levels.clear();
            levels.resize((band.high - band.low + 1) as usize, Slice::ALL);
        }
        // Cells never fall along a diagonal, and the one that ends in the answer starts at this.
        let mut rises = Counter::allowing(usize::from(band.limit) - columns.abs_diff(length));
        let mut alive = Slice(from_fn(|word| {
            !u64::MAX.unbounded_shl((rows.len() + WORDS - 1 - word) as u32 / WORDS as u32)
        }));
        // In a scan the next rows follow these, about as far apart, and can be on their way
        // meanwhile. Few calls end before half the lines.
        let following = rows[rows.len() - 1].as_ptr();
        let spread = following.addr().saturating_sub(rows[0].as_ptr().addr());
        let (ahead, pace) =
            (spread.min(MOST_AHEAD), spread.min(MOST_AHEAD) / 32 / length.max(1) + 1);
        let mut upcoming = (0..ahead).step_by(64).map(|at| following.wrapping_add(at));
        let mut planes = [[0; WORDS]; 64];

        for top in (0..length).step_by(8) {
            for (word, row) in planes.as_flattened_mut().iter_mut().zip(rows) {
                *word = u64::from_le_bytes(row[top..top + 8].as_chunks().0[0]);
            }
            transpose(&mut planes);
            let end = (top + 8).saturating_add_signed(band.high).min(columns);
            steps.resize(end, Step { rises: Slice::ALL, falls: Slice::NONE });
            for (line, bits) in (top..length).zip(planes.as_chunks().0) {
                upcoming.by_ref().take(pace).for_each(prefetch);
                std::mem::swap(&mut matches, &mut matches_above);
                find_symbols(bits, distinct, matches);
                let column_of = |diagonal: isize| line.saturating_add_signed(diagonal).min(columns);
                let followed = column_of(columns as isize - length as isize + 1);
                let mut sweep = Sweep::<SWAPS> {
                    holds_or_falls: Slice::NONE,
                    falls: Slice::NONE,
                    first_diagonal: line as isize + band.low,
                    steps,
                    slots,
                    matches,
                    matches_above,
                    levels,
                };
                let level = sweep.through(column_of(band.low)..followed);
                sweep.through(followed..column_of(band.high + 1));
                alive = alive & !rises.add(!level);
            }
            let count: u32 = alive.0.iter().map(|word| word.count_ones()).sum();
            if count == 0 || (count as usize <= LANES && 2 * top < length) {
                break;
            }
        }
        alive
    }
}

/// Fills `matches` with the rows whose symbol, given bit by bit, is each of `symbols`.
#[inline(always)]
fn find_symbols(bits: &[[u64; WORDS]; 8], symbols: &[u32], matches: &mut [Slice]) {
    let mut pairs = [[Slice::NONE; 4]; 4];
    for (pair, &[low, high]) in pairs.iter_mut().zip(bits.as_chunks().0) {
        let (low, high) = (Slice(low), Slice(high));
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

/// One line of the matrices, from left to right.
struct Sweep<'a, const SWAPS: bool> {
    /// How the last cell compares with the one above it. Left of the band it is one more.
    holds_or_falls: Slice,
    falls: Slice,
    /// The column at which the band's lowest diagonal meets this line.
    first_diagonal: isize,
    steps: &'a mut [Step],
    slots: &'a [u16],
    matches: &'a [Slice],
    matches_above: &'a [Slice],
    levels: &'a mut [Slice],
}

impl<const SWAPS: bool> Sweep<'_, SWAPS> {
    /// Returns where the last of `columns` equals its upper left neighbour.
    #[inline(always)]
    fn through(&mut self, columns: Range<usize>) -> Slice {
        let mut level = Slice::ALL;
        let cells = self.steps[columns.clone()].iter_mut().zip(&self.slots[columns.clone()]);
        for (column, (step, &slot)) in columns.zip(cells) {
            let Step { rises, falls } = *step;
            level = self.matches[usize::from(slot as u8)] | falls | self.falls;
            if SWAPS {
                let before = &mut self.levels[(column as isize - self.first_diagonal) as usize];
                let other = self.slots[column.saturating_sub(1)];
                let crosswise = self.matches[usize::from(other as u8)]
                    & self.matches_above[usize::from(slot as u8)];
                level = level | (crosswise & !*before);
                *before = level;
            }
            *step = Step {
                rises: self.falls | (self.holds_or_falls & !level),
                falls: level & !self.holds_or_falls,
            };
            (self.holds_or_falls, self.falls) = ((level | rises) & !falls, level & rises);
        }
        level
    }
}

/// A number for each row, one slice a bit.
struct Counter {
    digits: [Slice; 16],
    bits: usize,
}

impl Counter {
    /// It overflows on the addition after the `most`-th.
    #[inline(always)]
    fn allowing(most: usize) -> Self {
        let digits = from_fn(|bit| if most >> bit & 1 == 0 { Slice::ALL } else { Slice::NONE });
        Self { digits, bits: (usize::BITS - most.leading_zeros()) as usize }
    }

    /// Adds one for the rows of `carry`, and returns those that overflow.
    #[inline(always)]
    fn add(&mut self, mut carry: Slice) -> Slice {
        for digit in &mut self.digits[..self.bits] {
            (*digit, carry) = (*digit ^ carry, *digit & carry);
        }
        carry
    }
}
