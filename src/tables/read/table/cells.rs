//! The interface between a table and the source of its cells: delimited text, or a sheet.

use crate::tables::read::error::Problem;
use crate::tables::read::notes::Notes;
use crate::tables::read::stream::lines::Lines;
use crate::tables::row::{Column, TableRow};

/// The most columns that a table may have, which is as many as a spreadsheet can.
pub(crate) const MOST_COLUMNS: usize = 16_384;

/// The most rows that a spreadsheet can have.
pub(crate) const MOST_ROWS: u32 = 1 << 20;

/// How many rows that are not blank the shape of a table is judged by.
pub(crate) const ROWS_SAMPLED: usize = 100;

/// What is amiss with a cell. It matters only if the cell's column is read.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Defect {
    /// The cell holds an error such as `#N/A`, which is then its text.
    Error,
    /// The cell holds a formula whose value was never stored. Its text is empty.
    Uncalculated,
    /// The cell holds a floating-point number so large that not every whole number near it has such a
    /// form. For a double that is from 2^53 up. The program that saved the file may have rounded it.
    PossiblyRounded,
    /// As [`Self::PossiblyRounded`], in a workbook that has digits which parsing is known to lose.
    Rounded,
}

/// The cells of one row.
#[derive(Clone, Default)]
pub(crate) struct CellRow {
    pub cells: TableRow,
    /// The defective cells, each with its column.
    pub defects: Vec<(usize, Defect)>,
    /// Whether the row is a line of delimited text with nothing on it, not even a delimiter.
    pub is_empty_line: bool,
}

impl CellRow {
    pub fn clear(&mut self) {
        self.cells.clear();
        self.defects.clear();
        self.is_empty_line = false;
    }

    /// The text in `column`, which is empty if the row ends before it.
    pub fn cell(&self, column: usize) -> &str {
        self.cells.text(column)
    }

    /// The text of each cell, for a row that is taken as the names of columns.
    pub fn names(&self) -> Vec<String> {
        self.cells.texts().map(String::from).collect()
    }

    pub fn defect(&self, column: usize) -> Option<Defect> {
        self.defects.iter().find(|&&(own, _)| own == column).map(|&(_, defect)| defect)
    }

    /// The number of cells up to the last that is not blank.
    pub fn width(&self) -> usize {
        self.cells.texts().rposition(|cell| !cell.trim().is_empty()).map_or(0, |last| last + 1)
    }

    pub fn is_blank(&self) -> bool {
        self.width() == 0 && self.defects.is_empty()
    }
}

/// A source of rows of cells.
pub(crate) trait Cells: Send {
    /// Replaces `row` with the next one, and tells whether there was one.
    fn next(&mut self, row: &mut CellRow) -> Result<bool, Problem>;

    /// The line on which the last row starts.
    fn line(&self) -> u64;

    /// Whether [`Cells::next`] would return without waiting for input.
    fn has_next_at_hand(&self) -> bool;

    /// Whether numbers are likely to be written as in `1.234,5`.
    fn has_decimal_comma(&self) -> bool {
        false
    }

    /// Whether a delimiter within a text can shift the cells after it.
    fn is_delimited(&self) -> bool {
        false
    }

    /// The lines that are left, if they can be split into blocks for [`Cells::copy_for`].
    fn splittable_lines(&mut self) -> Option<&mut Lines> {
        None
    }

    /// A reader in the same state as this one, but with other `lines` and `notes`.
    fn copy_for(&self, _lines: Lines, _notes: &Notes) -> Option<Box<dyn Cells>> {
        None
    }

    /// A number that grows whenever the reader infers something new, such as the quoting.
    fn inference_version(&self) -> usize {
        0
    }

    /// The columns, if the format stores them apart from the rows.
    fn schema(&self) -> Option<Vec<Column>> {
        None
    }

    /// Says which columns of a [`Cells::schema`] will be read. The others may be given as null.
    fn select(&mut self, _columns: &[usize]) -> Result<(), Problem> {
        Ok(())
    }

    /// The position at which each row has the text of a selected `column`. If the column's own cell
    /// is as Parquet stores it, that text is added after the last column.
    fn position_of_text(&mut self, column: usize) -> Result<usize, Problem> {
        Ok(column)
    }
}
