//! Gives a sink the records of a duplicate set, the best first, for as long as it wants them.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::ops::Range;

use crate::io::{BATCH, Reader};
use crate::model::error::Result;
use crate::model::matches::Sink;
use crate::structures::hstree::known_duplicates::DuplicateSet;
use crate::structures::hstree::run::{GroupRows, RowLocation, Run};
use crate::structures::hstree::shape::Side;

/// How many of a duplicate set's rows are kept in order of weight. A sink that wants more is
/// offered all.
const BEST_ROWS: usize = 256;

impl Run {
    /// Offers `sink` the records of `rows` in the group `number`, which are all at `distance`. The
    /// range has either all of a duplicate set's rows or none.
    #[inline]
    pub(crate) fn offer_rows(
        &self,
        reader: &impl Reader,
        number: usize,
        rows: Range<u32>,
        distance: u32,
        sink: &mut dyn Sink,
    ) -> Result<()> {
        let group = self.group(reader, number)?;
        let mut duplicates = group.duplicates.among(Side::Left, rows.clone()).peekable();
        let mut row = rows.start;
        while row < rows.end {
            if let Some(set) = duplicates.next_if(|set| set.rows().start <= row) {
                let wanted = GroupRows { group: number, end: rows.end };
                self.offer_duplicate_set(reader, wanted, set, distance, sink)?;
                row = set.rows().end;
                continue;
            }
            if row.is_multiple_of(BATCH as u32) && rows.end - row >= BATCH as u32 {
                group.watch_for_duplicates(reader, row)?;
            }
            sink.accept(self.match_at(reader, RowLocation { group: number, row }, distance)?)?;
            row += 1;
        }
        Ok(())
    }

    /// Offers `sink` the records of `set` that are among the given rows of its group.
    pub(in crate::structures::hstree) fn offer_duplicate_set(
        &self,
        reader: &impl Reader,
        GroupRows { group: number, end: row_end }: GroupRows,
        set: &DuplicateSet,
        distance: u32,
        sink: &mut dyn Sink,
    ) -> Result<()> {
        let match_at = |row| self.match_at(reader, RowLocation { group: number, row }, distance);
        let rows = set.rows().start..set.rows().end.min(row_end);
        if !self.has_weights() {
            // The order of the rows is that of their ids, so the best come first.
            for row in rows {
                if !sink.accept_if_wanted(match_at(row)?)? {
                    break;
                }
            }
            return Ok(());
        }

        let best_rows = self.best_rows(reader, number, set)?;
        let mut last_of_best = None;
        for &row in best_rows {
            let found = match_at(row)?;
            if row < row_end && !sink.accept_if_wanted(found)? {
                return Ok(());
            }
            last_of_best = Some((Reverse(found.weight), row));
        }
        for row in rows {
            let found = match_at(row)?;
            if Some((Reverse(found.weight), row)) > last_of_best {
                sink.accept_if_wanted(found)?;
            }
        }
        Ok(())
    }

    /// The first [`BEST_ROWS`] of `set` in order of falling weight, and then of id.
    fn best_rows<'a>(
        &self,
        reader: &impl Reader,
        number: usize,
        set: &'a DuplicateSet,
    ) -> Result<&'a [u32]> {
        if let Some(rows) = set.best_rows.get() {
            return Ok(rows);
        }
        // The worst of the best so far is on top.
        let mut best = BinaryHeap::new();
        for row in set.rows() {
            let weight = self.match_at(reader, RowLocation { group: number, row }, 0)?.weight;
            let ranked = (Reverse(weight), row);
            if best.len() < BEST_ROWS {
                best.push(ranked);
            } else if let Some(mut worst) = best.peek_mut().filter(|worst| ranked < **worst) {
                *worst = ranked;
            }
        }
        let in_order = || best.into_sorted_vec().into_iter().map(|(_, row)| row).collect();
        Ok(set.best_rows.get_or_init(in_order))
    }
}
