//! Makes the match masks of one stripe, for the kernels that sweep it column by column.

use std::ops::Range;

use super::tiles::{STRIPE, Tiles};
use crate::distance::pattern::{Direction, Pattern, SymbolTable};
use crate::distance::simd::{Simd, Stored};

/// The query as read in one direction, in symbols of `W` bytes.
pub(super) struct Query<'a, const W: usize> {
    symbols: &'a [[u8; W]],
    table: SymbolTable<'a>,
    direction: Direction,
}

impl<'a, const W: usize> Query<'a, W> {
    #[inline(always)]
    pub fn new(pattern: &'a Pattern, direction: Direction) -> Self {
        let symbols = pattern.bytes(direction).as_chunks().0;
        Self { symbols, table: pattern.symbol_table(direction), direction }
    }

    /// Fills `masks` with the places at which the `rows` rows of `tiles` have the query's symbols
    /// at `positions`.
    ///
    /// If the query has fewer distinct symbols than that, there is a mask for each distinct symbol,
    /// and the result gives each position's index in `masks`. Otherwise there is a mask for each
    /// position, in order, and the result is `None`.
    #[inline(always)]
    pub fn match_masks<S: Simd>(
        &self,
        simd: S,
        tiles: &Tiles,
        rows: usize,
        positions: Range<usize>,
        masks: &mut [Stored],
    ) -> Option<&'a [u16]> {
        let distinct = self.table.symbols;
        if distinct.is_empty() || distinct.len() >= positions.len() {
            for (mask, &symbol) in masks.iter_mut().zip(&self.symbols[positions]) {
                tiles.compare(simd, rows, symbol.map(|byte| [byte; STRIPE]), mask);
            }
            return None;
        }
        for (mask, &symbol) in masks.iter_mut().zip(distinct) {
            let mut bytes: [u8; W] = std::array::from_fn(|at| symbol.to_le_bytes()[at]);
            if self.direction == Direction::Backward {
                bytes.reverse();
            }
            tiles.compare(simd, rows, bytes.map(|byte| [byte; STRIPE]), mask);
        }
        Some(&self.table.slots[positions])
    }
}
