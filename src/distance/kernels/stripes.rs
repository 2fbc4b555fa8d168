//! Edit distance from one query to 32 rows of any length at once.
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
//! All rows have one length, so they share the band. Cells outside it are taken as a path of
//! insertions or deletions would leave them. That never understates a distance, and a path within
//! the limit never leaves the band.

use super::tiles::{Distances, LANES, STRIPE, Tiles};
use crate::distance::goal::{Band, Goal};
use crate::distance::pattern::{Direction, Pattern};
use crate::distance::simd::{Kernel, Simd, Stored};

/// Each is by column.
#[derive(Default)]
pub(crate) struct Memory {
    /// The bottom line of the last stripe.
    line: Vec<Stored>,
    masks: Vec<Stored>,
    /// 1 where the last symbol of the last stripe may be the first of a swap.
    half_swaps: Vec<Stored>,
}

/// For symbols of `W` bytes.
pub(crate) struct Stripes<'a, const W: usize, const SWAPS: bool> {
    pub tiles: &'a mut Tiles,
    pub memory: &'a mut Memory,
    pub pattern: &'a Pattern,
    pub goal: Goal,
    pub band: Band,
    pub rows: &'a [&'a [u8]],
}

impl<const W: usize, const SWAPS: bool> Kernel for Stripes<'_, W, SWAPS> {
    type Output = Distances;

    #[inline(always)]
    fn run<S: Simd>(self, simd: S) -> Distances {
        let Self { tiles, memory: Memory { line, masks, half_swaps }, pattern, goal, band, rows } =
            self;
        if line.len() <= pattern.len() {
            for by_column in [&mut *line, masks, half_swaps] {
                by_column.resize(pattern.len() + 1, Stored::ZERO);
            }
        }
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

            let unused_bits = tiles.fill::<W>(rows, goal, top, height);
            let (corner, cells) = line[left..=right].split_at_mut(1);
            let slots = if distinct.is_empty() || distinct.len() >= cells.len() {
                for (mask, &symbol) in masks.iter_mut().zip(&symbols[left..right]) {
                    tiles.compare(simd, rows.len(), symbol.map(|byte| [byte; STRIPE]), mask);
                }
                None
            } else {
                for (mask, &symbol) in masks.iter_mut().zip(distinct) {
                    let symbol = symbol_bytes::<W>(symbol, goal.direction);
                    tiles.compare(simd, rows.len(), symbol.map(|byte| [byte; STRIPE]), mask);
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

#[inline(always)]
fn symbol_bytes<const W: usize>(symbol: u32, direction: Direction) -> [u8; W] {
    let mut bytes: [u8; W] = std::array::from_fn(|at| symbol.to_le_bytes()[at]);
    if direction == Direction::Backward {
        bytes.reverse();
    }
    bytes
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
