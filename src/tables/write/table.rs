//! Aligns rows for a terminal, and colours the letters in which a match differs from its query.

use std::borrow::Cow;

use unicode_width::UnicodeWidthStr;

use super::differences::Comparison;
use crate::tables::row;
use crate::tables::wording::printable;

/// A wider cell sticks out, rather than pushing its column wide in every other row.
const WIDEST_COLUMN: usize = 60;

/// The spaces between two columns.
const GAP: usize = 2;

/// The columns that are aligned to the right.
const NUMBER_COLUMNS: [&str; 9] =
    ["id", "distance", "ratio", "weight", "left", "right", "group", "left_weight", "right_weight"];

// The positions of columns in the rows of hits and of pairs. Both have the distance in one place.
const DISTANCE: usize = 2;
const QUERY: usize = 0;
const HIT_TEXT: usize = 3;
const LEFT_TEXT: usize = 3;
const RIGHT_TEXT: usize = 4;

const BOLD_RED: &str = "\x1b[1;31m";
const PLAIN: &str = "\x1b[0m";

struct Column {
    /// Rows are printed as they come, so a column may widen but never narrows.
    width: usize,
    holds_numbers: bool,
    /// The column that this one's letters are compared with, to colour them.
    compared_with: Option<usize>,
}

pub struct Table {
    columns: Vec<Column>,
    comparison: Comparison,
}

impl Table {
    pub fn new(names: &[impl AsRef<str>], is_coloured: bool) -> Self {
        let new_column = |name: &str| Column {
            width: 0,
            holds_numbers: NUMBER_COLUMNS.contains(&name),
            compared_with: None,
        };
        let mut columns: Vec<Column> = names.iter().map(|name| new_column(name.as_ref())).collect();
        match names.first().filter(|_| is_coloured).map(AsRef::as_ref) {
            Some("query") => columns[HIT_TEXT].compared_with = Some(QUERY),
            Some("left") => {
                columns[LEFT_TEXT].compared_with = Some(RIGHT_TEXT);
                columns[RIGHT_TEXT].compared_with = Some(LEFT_TEXT);
            }
            _ => {}
        }
        Self { columns, comparison: Comparison::Letters }
    }

    /// The layout of a user's own columns, which has no colour.
    pub fn of_columns(columns: &[row::Column]) -> Self {
        let new_column = |column: &row::Column| Column {
            width: 0,
            holds_numbers: column.kind.is_number(),
            compared_with: None,
        };
        Self { columns: columns.iter().map(new_column).collect(), comparison: Comparison::Letters }
    }

    /// Chooses how texts are compared. By words, a query is coloured too, as either text may have more.
    pub fn compare_by(&mut self, comparison: Comparison) {
        self.comparison = comparison;
        let has_hits = self.columns.get(HIT_TEXT).is_some_and(|it| it.compared_with == Some(QUERY));
        if has_hits && matches!(comparison, Comparison::Words(_)) {
            self.columns[QUERY].compared_with = Some(HIT_TEXT);
        }
    }

    /// Lays out whole lines of TSV.
    pub fn align(&mut self, tsv: &[u8]) -> String {
        let tsv = String::from_utf8_lossy(tsv);
        let rows: Vec<Vec<Cow<'_, str>>> =
            tsv.lines().map(|line| line.split('\t').map(printable).collect()).collect();
        for row in &rows {
            for (cell, column) in row.iter().zip(&mut self.columns) {
                column.width = cell.width().min(WIDEST_COLUMN).max(column.width);
            }
        }
        let mut out = String::new();
        rows.iter().for_each(|row| self.write_row(row, &mut out));
        out
    }

    fn write_row(&self, row: &[Cow<'_, str>], out: &mut String) {
        // Neither the header nor a row without a match has a distance.
        let is_match = row.get(DISTANCE).is_some_and(|distance| distance.parse::<u32>().is_ok());
        // The spaces after a cell are written with the next one, so that the last has none.
        let mut pending_spaces = 0;
        for (cell, column) in row.iter().zip(&self.columns) {
            let padding = column.width.saturating_sub(cell.width());
            let (before, after) = if column.holds_numbers { (padding, 0) } else { (0, padding) };
            out.extend(std::iter::repeat_n(' ', pending_spaces + before));
            match column.compared_with.and_then(|other| row.get(other)).filter(|_| is_match) {
                Some(other) => self.write_coloured(cell, other, out),
                None => out.push_str(cell),
            }
            pending_spaces = after + GAP;
        }
        out.push('\n');
    }

    fn write_coloured(&self, cell: &str, other: &str, out: &mut String) {
        let mut is_coloured = false;
        for (symbol, differs) in cell.chars().zip(self.comparison.differing(other, cell)) {
            if std::mem::replace(&mut is_coloured, differs) != differs {
                out.push_str(if differs { BOLD_RED } else { PLAIN });
            }
            out.push(symbol);
        }
        out.push_str(if is_coloured { PLAIN } else { "" });
    }
}
