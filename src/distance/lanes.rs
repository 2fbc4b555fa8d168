//! Edit distance from one query to 32 rows at once.
//!
//! Each row has a 16-bit lane. Its matrix has the row down the side and the query along the top,
//! and is filled in stripes of 16 lines by Myers' bit-parallel step:
//!
//! ```text
//! for each stripe:
//!     copy the stripe's 16 symbols of every row into a tile
//!     compare the tile with each query symbol: the 512 result bits are the 32 match masks
//!     for each column that the band allows: one step, giving the stripe's bottom line
//!     stop if no row can come within the limit any more
//! ```
//!
//! The match masks come from comparisons, not from tables, so there is nothing to set up for a
//! query and the size of the alphabet does not matter. All rows have one length, so they share
//! the band. Cells outside it are taken as a path of insertions or deletions would leave them.
//! That never understates a distance, and a path within the limit never leaves the band.

use super::pattern::{Direction, Pattern};
use super::simd::{InstructionSet, Kernel, Simd, Stored};
use crate::text::Width;

/// How many rows one call takes.
pub(crate) const LANES: usize = 32;

/// How many symbols are taken at a time. As many must follow a row in its slice;
/// their values do not matter.
pub(crate) const STRIPE: usize = 16;

/// What to measure.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Goal {
    /// The number of symbols in each row.
    pub length: usize,
    /// Distances above this are of no interest.
    pub limit: u32,
    pub direction: Direction,
    /// Measure to the closest prefix of the query as read in `direction`, not to all of it.
    pub partial: bool,
    /// Whether a swap of neighbours is one edit.
    pub swaps: bool,
}

/// The rows that came within the limit.
pub(crate) struct Distances {
    within: u32,
    values: Stored,
}

impl Distances {
    const NONE: Self = Self { within: 0, values: Stored::ZERO };
}

impl Iterator for Distances {
    /// The row's place in the batch, and its distance.
    type Item = (usize, u32);

    #[inline]
    fn next(&mut self) -> Option<Self::Item> {
        let lane = (self.within != 0).then(|| self.within.trailing_zeros() as usize)?;
        self.within &= self.within - 1;
        Some((lane, self.values.lane(lane).into()))
    }
}

/// For each byte of a symbol, that byte of the stripe's 16 symbols of all 32 rows.
#[repr(align(64))]
struct Tiles([[u8; LANES * STRIPE]; 4]);

/// The working memory of the kernel.
pub(crate) struct Verifier {
    instructions: InstructionSet,
    tiles: Box<Tiles>,
    /// The bottom line of the last stripe, by column.
    line: Vec<Stored>,
    masks: Vec<Stored>,
    /// By column, 1 where the last symbol of the last stripe may be the first of a swap.
    half_swaps: Vec<Stored>,
}

impl Verifier {
    pub fn new(instructions: InstructionSet) -> Self {
        let tiles = Box::new(Tiles([[0; LANES * STRIPE]; 4]));
        Self { instructions, tiles, line: Vec::new(), masks: Vec::new(), half_swaps: Vec::new() }
    }

    pub fn instructions(&self) -> InstructionSet {
        self.instructions
    }

    /// Measures up to [`LANES`] rows, each followed by [`STRIPE`] symbols.
    pub fn measure(&mut self, pattern: &Pattern, goal: Goal, rows: &[&[u8]]) -> Distances {
        let Some(band) = Band::of(goal, pattern.len()).filter(|_| !rows.is_empty()) else {
            return Distances::NONE;
        };
        if self.line.len() <= pattern.len() {
            for by_column in [&mut self.line, &mut self.masks, &mut self.half_swaps] {
                by_column.resize(pattern.len() + 1, Stored::ZERO);
            }
        }
        let instructions = self.instructions;
        let batch = Batch { memory: self, pattern, goal, band, rows };
        match (pattern.width(), goal.swaps) {
            (Width::One, false) => instructions.run(OfWidth::<1, false>(batch)),
            (Width::Two, false) => instructions.run(OfWidth::<2, false>(batch)),
            (Width::Four, false) => instructions.run(OfWidth::<4, false>(batch)),
            (Width::One, true) => instructions.run(OfWidth::<1, true>(batch)),
            (Width::Two, true) => instructions.run(OfWidth::<2, true>(batch)),
            (Width::Four, true) => instructions.run(OfWidth::<4, true>(batch)),
        }
    }
}

/// The diagonals (column minus line) that a path within the limit can touch.
#[derive(Clone, Copy)]
struct Band {
    low: isize,
    high: isize,
    limit: u16,
}

impl Band {
    /// `None` if the lengths alone put every row out of reach.
    fn of(goal: Goal, columns: usize) -> Option<Self> {
        let limit = (goal.limit as usize).min(goal.length.max(columns)) as isize;
        let end = columns as isize - goal.length as isize;
        // A swap looks one diagonal further, on either side.
        let margin = isize::from(goal.swaps);
        if goal.partial {
            let band = Self { low: -limit - margin, high: limit + margin, limit: limit as u16 };
            return (end >= -limit).then_some(band);
        }
        // A step away from the diagonals between start and end has to be paid for twice.
        let slack = (limit - end.abs()) / 2 + margin;
        let band = Self { low: end.min(0) - slack, high: end.max(0) + slack, limit: limit as u16 };
        (end.abs() <= limit).then_some(band)
    }
}

struct Batch<'a> {
    memory: &'a mut Verifier,
    pattern: &'a Pattern,
    goal: Goal,
    band: Band,
    rows: &'a [&'a [u8]],
}

struct OfWidth<'a, const W: usize, const SWAPS: bool>(Batch<'a>);

impl<const W: usize, const SWAPS: bool> Kernel for OfWidth<'_, W, SWAPS> {
    type Output = Distances;

    #[inline(always)]
    fn run<S: Simd>(self, simd: S) -> Distances {
        let Batch {
            memory: Verifier { tiles, line, masks, half_swaps, .. },
            pattern,
            goal,
            band,
            rows,
        } = self.0;
        let columns = pattern.len();
        let symbols = pattern.bytes(goal.direction).as_chunks::<W>().0;
        let (distinct, slots) = pattern.distinct(goal.direction);
        let mut within = u32::MAX >> (LANES - rows.len());
        let mut best = simd.splat(if goal.partial { 0 } else { columns as u16 });
        line[0] = Stored::ZERO;
        let mut filled = 0;

        for top in (0..goal.length).step_by(STRIPE) {
            let height = STRIPE.min(goal.length - top);
            let bottom = top + height;
            // The stripe computes the columns after `left`, up to and including `right`.
            let left = top.saturating_add_signed(band.low);
            let right = bottom.saturating_add_signed(band.high).min(columns);
            let mut cell = simd.load(&line[filled].0);
            for stored in &mut line[filled + 1..=right] {
                cell = simd.add(cell, simd.splat(1));
                *stored = simd.store(cell);
            }
            if SWAPS {
                half_swaps[filled + 1..=right].fill(Stored::ZERO);
            }
            filled = right;

            let unused_bits = fill_tiles::<W>(tiles, rows, goal, top, height);
            let (corner, cells) = line[left..=right].split_at_mut(1);
            let slots = if distinct.is_empty() || distinct.len() >= cells.len() {
                for (mask, &symbol) in masks.iter_mut().zip(&symbols[left..right]) {
                    match_masks(simd, tiles, rows.len(), symbol, mask);
                }
                None
            } else {
                for (mask, &symbol) in masks.iter_mut().zip(distinct) {
                    let symbol = symbol_bytes::<W>(symbol, goal.direction);
                    match_masks(simd, tiles, rows.len(), symbol, mask);
                }
                Some(&slots[left..right])
            };
            // With constants for a full stripe, a step is an eighth shorter.
            let half_swaps = &mut half_swaps[left + 1..=right];
            if height == STRIPE {
                Stripe::<S, SWAPS>::new(simd, &mut corner[0], STRIPE, 0)
                    .sweep(masks, slots, cells, half_swaps);
            } else {
                Stripe::<S, SWAPS>::new(simd, &mut corner[0], height, unused_bits)
                    .sweep(masks, slots, cells, half_swaps);
            }

            if goal.partial {
                // Every path crosses this line, and its cost never falls afterwards.
                best = simd.load(&line[left].0);
                for cell in &line[left + 1..=right] {
                    best = simd.min(best, simd.load(&cell.0));
                }
            } else if let Some(column) = (bottom + columns).checked_sub(goal.length) {
                // Cells never fall along a diagonal, and this one ends in the answer.
                best = simd.load(&line[column].0);
            } else {
                continue;
            }
            within &= simd.at_most(best, band.limit);
            if within == 0 {
                break;
            }
        }
        Distances { within, values: simd.store(best) }
    }
}

/// Copies the symbols `top..top + height` of each row, counted in the goal's direction. Returns
/// how many places of each lane come before them.
#[inline(always)]
fn fill_tiles<const W: usize>(
    tiles: &mut Tiles,
    rows: &[&[u8]],
    goal: Goal,
    top: usize,
    height: usize,
) -> u32 {
    let backward = goal.direction == Direction::Backward;
    let start = if backward { goal.length - top - height } else { top };
    for (lane, row) in rows.iter().enumerate().take(LANES) {
        let piece = &row[start * W..][..STRIPE * W];
        for (byte, tile) in tiles.0[..W].iter_mut().enumerate() {
            let byte = if backward { W - 1 - byte } else { byte };
            let mut gathered = [0; STRIPE];
            for (value, symbol) in gathered.iter_mut().zip(piece.as_chunks::<W>().0) {
                *value = symbol[byte];
            }
            // As one number, or the compiler moves the bytes one at a time.
            let gathered =
                u128::from_ne_bytes(if W == 1 { piece.as_chunks().0[0] } else { gathered });
            let oriented = if backward { gathered.swap_bytes() } else { gathered };
            tile.as_chunks_mut().0[lane] = oriented.to_ne_bytes();
        }
    }
    if backward { (STRIPE - height) as u32 } else { 0 }
}

#[inline(always)]
fn symbol_bytes<const W: usize>(symbol: u32, direction: Direction) -> [u8; W] {
    let mut bytes: [u8; W] = std::array::from_fn(|at| symbol.to_le_bytes()[at]);
    if direction == Direction::Backward {
        bytes.reverse();
    }
    bytes
}

/// Sets, in each of the first `rows` lanes, the bits of the places that hold `symbol`.
#[inline(always)]
fn match_masks<S: Simd, const W: usize>(
    simd: S,
    tiles: &Tiles,
    rows: usize,
    symbol: [u8; W],
    masks: &mut Stored,
) {
    // Three sizes, each unrolled, are quicker than a test for every four lanes.
    match rows {
        ..=4 => match_quads::<S, W, 1>(simd, tiles, symbol, masks),
        5..=16 => match_quads::<S, W, 4>(simd, tiles, symbol, masks),
        _ => match_quads::<S, W, 8>(simd, tiles, symbol, masks),
    }
}

#[inline(always)]
fn match_quads<S: Simd, const W: usize, const QUADS: usize>(
    simd: S,
    tiles: &Tiles,
    symbol: [u8; W],
    masks: &mut Stored,
) {
    for (quad, four_lanes) in masks.0.as_chunks_mut::<8>().0[..QUADS].iter_mut().enumerate() {
        let mut equal = u64::MAX;
        for (tile, &byte) in tiles.0.iter().zip(&symbol) {
            equal &= simd.equal_bytes(&tile.as_chunks().0[quad], byte);
        }
        *four_lanes = equal.to_le_bytes();
    }
}

/// One column of a stripe, as Myers keeps it: where cells rise and fall going down.
struct Stripe<S: Simd, const SWAPS: bool> {
    simd: S,
    rises: S::Vector,
    falls: S::Vector,
    above: S::Vector,
    bottom: S::Vector,
    /// Only swaps need these two of the column before.
    level: S::Vector,
    matches: S::Vector,
    last_bit: u32,
    unused_bits: u32,
}

impl<S: Simd, const SWAPS: bool> Stripe<S, SWAPS> {
    /// Starts at the column of `corner`, which moves from the line above to the bottom line.
    #[inline(always)]
    fn new(simd: S, corner: &mut Stored, height: usize, unused_bits: u32) -> Self {
        let above = simd.load(&corner.0);
        let bottom = simd.add(above, simd.splat(height as u16));
        *corner = simd.store(bottom);
        let (rises, falls) = (simd.splat(u16::MAX), simd.splat(0));
        let (level, matches, last_bit) = (rises, falls, height as u32 - 1);
        Self { simd, rises, falls, above, bottom, level, matches, last_bit, unused_bits }
    }

    /// Steps through `cells`. Each has the mask that `slots` names, or else the next one.
    #[inline(always)]
    fn sweep(
        mut self,
        masks: &[Stored],
        slots: Option<&[u16]>,
        cells: &mut [Stored],
        half_swaps: &mut [Stored],
    ) {
        let columns = cells.iter_mut().zip(half_swaps);
        if let Some(slots) = slots {
            for ((cell, half_swap), &slot) in columns.zip(slots) {
                self.step(&masks[usize::from(slot)], cell, half_swap);
            }
        } else {
            for ((cell, half_swap), mask) in columns.zip(masks) {
                self.step(mask, cell, half_swap);
            }
        }
    }

    /// Moves one column right. `cell` holds the line above, and is left holding the bottom line.
    #[inline(always)]
    fn step(&mut self, matches: &Stored, cell: &mut Stored, half_swap: &mut Stored) {
        let Self { simd, rises, falls, .. } = *self;
        let one = simd.splat(1);
        let above = simd.load(&cell.0);
        let change = simd.sub(above, self.above);
        let falls_in = simd.shift_right(change, 15);
        let rises_in = simd.shift_right(simd.add(change, one), 1);

        let matches = simd.shift_right(simd.load(&matches.0), self.unused_bits);
        let free = simd.or(matches, falls_in);
        let carried = simd.xor(simd.add(simd.and(free, rises), rises), rises);
        // Where a cell equals its upper left neighbour.
        let mut level = simd.or(simd.or(carried, free), falls);
        if SWAPS {
            // Hyyrö's term: the two symbols match crosswise, and the cell between them rose.
            let half = simd.and(simd.not(self.level), matches);
            let shifted = simd.or(simd.add(half, half), simd.load(&half_swap.0));
            *half_swap = simd.store(simd.and(simd.shift_right(half, self.last_bit), one));
            level = simd.or(level, simd.and(shifted, self.matches));
            (self.level, self.matches) = (level, matches);
        }
        let rises_across = simd.or(falls, simd.not(simd.or(level, rises)));
        let falls_across = simd.and(rises, level);

        let rise = simd.and(simd.shift_right(rises_across, self.last_bit), one);
        let fall = simd.and(simd.shift_right(falls_across, self.last_bit), one);
        self.bottom = simd.add(self.bottom, simd.sub(rise, fall));
        *cell = simd.store(self.bottom);

        let rises_across = simd.or(simd.add(rises_across, rises_across), rises_in);
        let falls_across = simd.or(simd.add(falls_across, falls_across), falls_in);
        self.rises = simd.or(falls_across, simd.not(simd.or(level, rises_across)));
        self.falls = simd.and(rises_across, level);
        self.above = above;
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::distance::reference::{edited, last_row, random_text};
    use crate::text::Alphabet;

    fn check(width: Width, query: &[char], texts: &[Vec<char>], goal: Goal) {
        let alphabet = Alphabet::new(vec!['a', 'b', 'c']);
        let mut pattern = Pattern::new(width);
        pattern.set(&String::from_iter(query), &alphabet);
        let encode = |text: &Vec<char>| {
            let mut row = Vec::new();
            alphabet.encode_as(width, &String::from_iter(text), &mut row);
            row.resize(row.len() + STRIPE * width.bytes(), 0);
            row
        };
        let rows: Vec<Vec<u8>> = texts.iter().map(encode).collect();
        let rows: Vec<&[u8]> = rows.iter().map(Vec::as_slice).collect();
        let read = |text: &[char]| match goal.direction {
            Direction::Forward => text.to_vec(),
            Direction::Backward => text.iter().rev().copied().collect(),
        };
        let distance = |text: &Vec<char>| {
            let line = last_row(&read(text), &read(query), goal.swaps);
            if goal.partial { *line.iter().min().unwrap() } else { line[query.len()] }
        };
        let expected: Vec<_> =
            texts.iter().map(distance).enumerate().filter(|&(_, d)| d <= goal.limit).collect();
        for instructions in InstructionSet::available() {
            let found: Vec<_> =
                Verifier::new(instructions).measure(&pattern, goal, &rows).collect();
            assert_eq!(found, expected, "{instructions:?} {goal:?} {query:?} {texts:?}");
        }
    }

    #[test]
    fn every_lane_agrees_with_the_plain_program() {
        let mut rng = fastrand::Rng::with_seed(1);
        for case in 0..12_000 {
            // The wide symbols differ from each other in one byte only.
            let (width, letters): (_, &[char]) = match case % 4 {
                0 => (Width::One, &['a', 'b']),
                1 => (Width::One, &['a', 'b', 'c']),
                2 => (Width::Two, &['\u{161}', '\u{261}', '\u{162}']),
                _ => (Width::Four, &['\u{10161}', '\u{161}', '\u{10162}']),
            };
            let length = rng.usize(..[6, 20, 36, 100][case / 4 % 4]);
            let base = random_text(&mut rng, letters, length);
            let edits = rng.usize(..2 + length / 2);
            let query = edited(&mut rng, &[letters, &['😀']].concat(), &base, edits);
            let texts: Vec<_> = (0..rng.usize(1..=LANES))
                .map(|lane| {
                    let mut text = edited(&mut rng, letters, &base, lane % 7);
                    text.resize(length, letters[0]);
                    text
                })
                .collect();
            let limit = if case % 50 == 0 { u32::MAX } else { rng.u32(..edits as u32 + 5) };
            let direction = if rng.bool() { Direction::Forward } else { Direction::Backward };
            check(
                width,
                &query,
                &texts,
                Goal { length, limit, direction, partial: rng.bool(), swaps: rng.bool() },
            );
        }
    }

    #[test]
    fn the_largest_distance_fits_its_lane() {
        let longest = crate::record::MAX_TEXT_LENGTH;
        for (rows, columns) in [(longest, 0), (longest, 40), (0, longest), (40, longest)] {
            let direction = Direction::Forward;
            let goal =
                Goal { length: rows, limit: u32::MAX, direction, partial: false, swaps: true };
            check(Width::One, &vec!['a'; columns], &[vec!['b'; rows]], goal);
        }
    }
}
