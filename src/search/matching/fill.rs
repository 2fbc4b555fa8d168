//! Chooses the values that fill the blanks of the rows which a dedupe keeps.

use crate::io::{Percent, SortedRecords, Sorter, Workspace, fixed_size};
use crate::model::error::Result;
use crate::model::fingerprint::Fingerprints;
use crate::model::matched_row::MatchedRow;

/// The job's own buffers have been freed by the time that its result is read.
const CELL_SORT: Percent = Percent(40);

/// A cell of a group. The cells of a column sort by value, and a blank comes first.
#[derive(Clone, Copy)]
struct Cell {
    first_row: u64,
    column: usize,
    value: Option<u128>,
    row: u64,
}

fixed_size!(Cell { first_row, column, value, row });

/// Takes the cells of a dedupe's rows, to find each group's commonest values.
pub struct Filler {
    cells: Sorter,
    fingerprints: Fingerprints,
}

impl Filler {
    pub(crate) fn new(workspace: &Workspace) -> Self {
        Self { cells: Sorter::new(workspace, CELL_SORT), fingerprints: Fingerprints::default() }
    }

    /// Adds the `text` that the row of `line` has in `column`. An empty one is blank.
    ///
    /// # Errors
    ///
    /// Fails if a temporary file cannot be written, or on a request to stop.
    pub fn add(&mut self, line: &MatchedRow, column: usize, text: &str) -> Result<()> {
        if line.group_size.is_none() || (text.is_empty() && line.partner.is_some()) {
            return Ok(());
        }
        let value = (!text.is_empty()).then(|| self.fingerprints.of(text));
        self.cells.push_fixed(&Cell { first_row: line.group() - 1, column, value, row: line.row })
    }

    /// The blanks that can be filled.
    ///
    /// # Errors
    ///
    /// Fails if a temporary file cannot be used.
    pub fn finish(self) -> Result<Fills> {
        let mut cells = self.cells.finish()?;
        Ok(Fills { next: cells.next_fixed()?, cells })
    }
}

/// The blanks of the first rows, in order.
pub struct Fills {
    cells: SortedRecords,
    next: Option<Cell>,
}

impl Fills {
    /// Each column in which the first row `row` has a blank to fill, with the row that has the group's
    /// commonest value. Of values that are equally common, the earliest wins. Ask for each first row in order.
    ///
    /// # Errors
    ///
    /// Fails if a temporary file cannot be read.
    pub fn of_row(&mut self, row: u64) -> Result<Vec<(usize, u64)>> {
        let mut fills = Vec::new();
        while let Some(first) = self.next.filter(|cell| cell.first_row == row) {
            let is_in_column = |cell: &Cell| (cell.first_row, cell.column) == (row, first.column);
            let mut best = None;
            while let Some(earliest) = self.next.filter(is_in_column) {
                let mut count = 0_u64;
                while self.next.is_some_and(|it| is_in_column(&it) && it.value == earliest.value) {
                    count += 1;
                    self.next = self.cells.next_fixed()?;
                }
                best = best.max(earliest.value.map(|_| (count, std::cmp::Reverse(earliest.row))));
            }
            fills.extend(
                best.filter(|_| first.value.is_none()).map(|(_, row)| (first.column, row.0)),
            );
        }
        Ok(fills)
    }
}
