//! Gives the rows of a table with all their cells, whether it is delimited text, a sheet or Parquet.

use super::cells::{CellRow, Defect};
use super::column_plan::numbers_as_names;
use super::grid::{Grid, Place, uncalculated};
use crate::tables::read::error::Problem;
use crate::tables::row::{Column, Kind, TableRow};

pub(crate) struct WholeRows {
    pub grid: Grid,
    /// The empty lines that are yet to be given as rows. They are rows only if another follows them.
    empty_lines: u64,
    /// What came of reading that other row, which the grid still has.
    waiting: Option<Result<(), Problem>>,
}

impl WholeRows {
    pub fn new(grid: Grid) -> Self {
        Self { grid, empty_lines: 0, waiting: None }
    }

    /// The line on which the last row starts.
    pub fn line(&self) -> u64 {
        self.grid.line - self.empty_lines - u64::from(self.waiting.is_some())
    }

    /// Moves the next row below the header into the empty `row`, and tells whether there was one.
    pub fn next(&mut self, columns: usize, row: &mut TableRow) -> Result<bool, Problem> {
        while self.waiting.is_none() {
            match self.grid.next() {
                Ok(None) => return Ok(false),
                Ok(Some(Place::AboveHeader { .. })) => {}
                Ok(Some(Place::Body)) if self.grid.row.is_empty_line => self.empty_lines += 1,
                outcome => self.waiting = Some(outcome.map(drop)),
            }
        }
        if self.empty_lines > 0 {
            self.empty_lines -= 1;
            return Ok(true);
        }
        self.waiting.take().transpose()?;
        let grid = &mut self.grid;
        if let Some(why) = grid.excess(columns) {
            return Err(Problem::BadRow(why));
        }
        grid.count_errors(|_| true);
        for &(column, defect) in &grid.row.defects {
            match defect {
                Defect::Uncalculated => return Err(Problem::BadRow(uncalculated())),
                Defect::Rounded => return Err(Problem::BadRow(grid.rounded(column))),
                Defect::Error => grid.row.cells.set(column, None),
                Defect::PossiblyRounded => {}
            }
        }
        std::mem::swap(row, &mut grid.row.cells);
        Ok(true)
    }
}

/// The columns of a table that has no schema, with the kinds that its first rows have.
pub(crate) fn columns_by_sample(grid: &Grid) -> Vec<Column> {
    let body = grid.sampled_body();
    let mut names = grid.header.as_ref().map_or_else(|| numbers_as_names(&body), CellRow::names);
    if !grid.source.is_delimited() {
        // A sheet stores no cell for the empty name of a last column.
        let widest = body.iter().map(|row| row.width()).fold(names.len(), usize::max);
        names.resize(widest, String::new());
    }
    let kind_of = |column: usize| {
        let sound = body.iter().filter(|row| row.defect(column) != Some(Defect::Error));
        let kinds = sound.filter_map(|row| Some(row.cells.cell(column)?.kind));
        kinds.reduce(Kind::widen).unwrap_or_default()
    };
    names.into_iter().enumerate().map(|(column, name)| Column::new(name, kind_of(column))).collect()
}

/// The one of a table's `columns` that has a name or a text in its first rows, if only one has.
pub(crate) fn only_filled_column(grid: &Grid, columns: usize) -> Option<usize> {
    let body = grid.sampled_body();
    let rows = || grid.header.iter().chain(body.iter().copied());
    let is_filled = |&column: &usize| rows().any(|row| !row.cell(column).trim().is_empty());
    let mut filled = (0..columns).filter(is_filled);
    filled.next().filter(|_| filled.next().is_none())
}
