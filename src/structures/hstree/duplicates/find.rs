//! Finds duplicate sets by comparing rows that lie a stride apart. Rows are sorted, so if two are
//! equal, so are all between them.

use std::ops::Range;

use crate::io::{BATCH, Reader, with_reader};
use crate::model::error::Result;
use crate::model::matches::DuplicatesVisitor;
use crate::structures::hstree::format::Group;
use crate::structures::hstree::known_duplicates::DuplicateSet;
use crate::structures::hstree::run::{RowLocation, Run};
use crate::structures::hstree::shape::Side;

/// The stride at which a search looks for duplicate sets. Fewer rows than twice this go through the
/// filter and the verifier about as quickly as they could be cut out of the candidates.
const MIN_STRIDE: u32 = 512;

/// In a large group the stride grows so that there are this many. That bounds both the reads that
/// one query makes to find the duplicate sets, and the memory that they take.
const MAX_STRIDES: u32 = 2048;

impl Run {
    /// Visits each key that at least `min_size` records have, and some that half as many have.
    /// That takes two reads for every `min_size` records, and a few more for each duplicate set.
    pub fn for_each_duplicate_set(
        &self,
        min_size: u64,
        visit: DuplicatesVisitor<'_>,
    ) -> Result<()> {
        let stride = u32::try_from(min_size.div_ceil(2)).unwrap_or(u32::MAX);
        let mut key = String::new();
        with_reader!(&self.file, |reader| {
            let groups = self.root.groups.iter().enumerate();
            for (number, _) in groups.filter(|(_, entry)| entry.rows > stride) {
                self.group(&reader, number)?.for_each_duplicate_set(&reader, stride, |rows| {
                    let location = RowLocation { group: number, row: rows.start };
                    key.clear();
                    self.read_key(&reader, location, &mut key)?;
                    visit(&key, rows.len() as u64)
                })?;
            }
            Ok(())
        })
    }
}

impl Group {
    /// Looks the group's duplicate sets up for later searches, if the [`BATCH`] rows from `first`
    /// on are equal. A search calls this where it is about to handle those rows one by one.
    pub fn watch_for_duplicates(&self, reader: &impl Reader, first: u32) -> Result<()> {
        if self.duplicates.is_set()
            || !self.rows_are_equal(reader, first, first + BATCH as u32 - 1)?
        {
            return Ok(());
        }
        let mut duplicates = Vec::new();
        self.for_each_duplicate_set(
            reader,
            MIN_STRIDE.max(self.entry.rows / MAX_STRIDES),
            |rows| {
                let ranks = [rows.clone(), self.right_ranks_of(reader, rows)?];
                duplicates.push(DuplicateSet { ranks, best_rows: Default::default() });
                Ok(())
            },
        )?;
        self.duplicates.set(duplicates);
        Ok(())
    }

    /// Visits the rows of each duplicate set that covers two multiples of `stride`, in order.
    fn for_each_duplicate_set(
        &self,
        reader: &impl Reader,
        stride: u32,
        mut visit: impl FnMut(Range<u32>) -> Result<()>,
    ) -> Result<()> {
        let rows = self.entry.rows;
        let mut set_end = 0;
        for (step, row) in (0..rows.saturating_sub(stride)).step_by(stride as usize).enumerate() {
            if row < set_end {
                continue;
            }
            if step % BATCH == 0 {
                let next_rows = (row..rows).step_by(stride as usize).take(BATCH);
                reader.prefetch(next_rows.map(|row| self.row_span(row)));
            }
            let is_equal = |other: u32| self.rows_are_equal(reader, row, other);
            if is_equal(row + stride)? {
                let before = row.saturating_sub(stride).max(set_end)..row;
                let start = partition_point(before, |other| Ok(!is_equal(other)?))?;
                set_end = partition_point(row + stride + 1..rows, is_equal)?;
                visit(start..set_end)?;
            }
        }
        Ok(())
    }

    fn rows_are_equal(&self, reader: &impl Reader, a: u32, b: u32) -> Result<bool> {
        Ok(*reader.read(self.row_span(a))? == *reader.read(self.row_span(b))?)
    }

    /// The right ranks of a duplicate set's `rows`. The right side is sorted by the reversed bytes
    /// of the right half, and then by row.
    fn right_ranks_of(&self, reader: &impl Reader, rows: Range<u32>) -> Result<Range<u32>> {
        if self.levels == 0 {
            return Ok(0..0);
        }
        let half_start = Side::Right.half(self.length()).start * self.entry.width.bytes();
        let own = reader.read(self.row_span(rows.start))?;
        let start = partition_point(0..self.entry.rows, |rank| {
            let mut row = [rank];
            self.ranks_to_rows(reader, Side::Right, &mut row)?;
            let other = reader.read(self.row_span(row[0]))?;
            let by_half = other[half_start..].iter().rev().cmp(own[half_start..].iter().rev());
            Ok(by_half.then(row[0].cmp(&rows.start)).is_lt())
        })?;
        Ok(start..self.entry.rows.min(start + rows.len() as u32))
    }
}

/// The first number of `range` for which `is_before` is false, or the end of the range. It must be
/// true up to some number, and false from there on.
fn partition_point(mut range: Range<u32>, is_before: impl Fn(u32) -> Result<bool>) -> Result<u32> {
    while !range.is_empty() {
        let middle = range.start.midpoint(range.end);
        range = if is_before(middle)? { middle + 1..range.end } else { range.start..middle };
    }
    Ok(range.start)
}
