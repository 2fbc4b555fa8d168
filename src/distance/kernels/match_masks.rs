//! Makes the match masks of one stripe, for the kernels that sweep it column by column.
//!
//! Only this step depends on the width of a symbol. It is a kernel of its own, so that the others
//! are not compiled again for each width.

use std::ops::Range;

use super::tiles::{Operands, STRIPE};
use crate::distance::pattern::Direction;
use crate::distance::simd::{Kernel, Simd, Stored};
use crate::model::text::Width;

/// Fills `masks` with the places at which the rows have the query's symbols at `positions`, in the
/// stripe that starts at the line `top`.
pub(super) struct MatchMasks<'a, 'o> {
    pub operands: &'a mut Operands<'o>,
    pub top: usize,
    pub positions: Range<usize>,
    pub masks: &'a mut [Stored],
}

/// How to read the masks that [`MatchMasks`] has made.
pub(super) struct MaskLayout<'a> {
    /// How many low bits of each mask come before the stripe's first line.
    pub padding: u32,
    /// If the query has fewer distinct symbols than there are positions, each distinct symbol has
    /// a mask, and this is the index of each position's. Otherwise each position has one, in order.
    pub slots: Option<&'a [u16]>,
}

impl<'o> Kernel for MatchMasks<'_, 'o> {
    type Output = MaskLayout<'o>;

    #[inline(always)]
    fn run<S: Simd>(self, simd: S) -> MaskLayout<'o> {
        match self.operands.pattern.width() {
            Width::One => self.run_for_width::<S, 1>(simd),
            Width::Two => self.run_for_width::<S, 2>(simd),
            Width::Four => self.run_for_width::<S, 4>(simd),
        }
    }
}

impl<'o> MatchMasks<'_, 'o> {
    #[inline(always)]
    fn run_for_width<S: Simd, const W: usize>(self, simd: S) -> MaskLayout<'o> {
        let Self { operands, top, positions, masks } = self;
        let Operands { ref mut tiles, pattern, goal, rows, .. } = *operands;
        let padding = tiles.fill::<W>(rows, goal, top, STRIPE.min(goal.length - top));
        let table = pattern.symbol_table(goal.direction);
        if table.symbols.is_empty() || table.symbols.len() >= positions.len() {
            let symbols = &pattern.bytes(goal.direction).as_chunks::<W>().0[positions];
            for (mask, &symbol) in masks.iter_mut().zip(symbols) {
                tiles.compare(simd, rows.len(), symbol.map(|byte| [byte; STRIPE]), mask);
            }
            return MaskLayout { padding, slots: None };
        }
        for (mask, &symbol) in masks.iter_mut().zip(table.symbols) {
            let mut bytes: [u8; W] = std::array::from_fn(|at| symbol.to_le_bytes()[at]);
            if goal.direction == Direction::Backward {
                bytes.reverse();
            }
            tiles.compare(simd, rows.len(), bytes.map(|byte| [byte; STRIPE]), mask);
        }
        MaskLayout { padding, slots: Some(&table.slots[positions]) }
    }
}
