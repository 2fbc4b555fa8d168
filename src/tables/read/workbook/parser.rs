//! Chooses a sheet of a workbook, and sends its rows to the thread that reads them.

use std::fs::File;
use std::sync::mpsc::SyncSender;

use calamine::{SheetType, SheetVisible};

use super::book::{Book, FoundCell};
use super::errors::not_a_workbook;
use crate::tables::panics::contain;
use crate::tables::read::columns::names::{find, listed, same_name};
use crate::tables::read::error::Problem;
use crate::tables::read::notes::Notes;
use crate::tables::read::options::{Reading, raise_memory_or};
use crate::tables::read::table::cells::{CellRow, MOST_COLUMNS, MOST_ROWS, ROWS_SAMPLED};
use crate::tables::row::Cell;
use crate::tables::wording::{Message, excerpt};

/// The line limit is divided by this to limit a row, since many rows are queued at once.
const ROWS_PER_LINE_LIMIT: usize = 16;

/// A row with its number from 1, or the problem that ends the sheet at that row.
pub(super) type NumberedRow = (u64, Result<CellRow, Problem>);

pub(super) struct SheetParser {
    sender: SyncSender<NumberedRow>,
    notes: Notes,
    reading: Reading,
    /// The number of the row that is being parsed.
    line: u64,
}

impl SheetParser {
    pub fn new(sender: SyncSender<NumberedRow>, notes: &Notes, reading: &Reading) -> Self {
        Self { sender, notes: notes.clone(), reading: reading.clone(), line: 0 }
    }

    /// Sends each row that has a value, until the sheet ends or no one is receiving.
    pub fn run(mut self, file: File, is_old: bool) {
        // The library that parses workbooks may panic at a malformed one.
        let outcome = contain(|| self.send_rows(file, is_old));
        if let Err(problem) = outcome.unwrap_or_else(|_| Err(not_a_workbook("it is malformed"))) {
            let _ = self.sender.send((self.line, Err(problem)));
        }
    }

    fn send_rows(&mut self, file: File, is_old: bool) -> Result<(), Problem> {
        let mut book = Book::open(file, is_old, &self.reading)?;
        let Some(sheet) = self.choose_sheet(&mut book)? else { return Ok(()) };
        let mut row = CellRow::default();
        let mut row_bytes = 0;
        book.visit(&sheet, &mut |FoundCell { row: row_index, column, kind, text, defect }| {
            if column >= MOST_COLUMNS || row_index >= MOST_ROWS {
                return Err(not_a_workbook("it has a cell beyond the last row or column"));
            }
            if u64::from(row_index) + 1 != self.line {
                if !self.send(&mut row) {
                    return Ok(false);
                }
                self.line = u64::from(row_index) + 1;
                row_bytes = 0;
            }
            row_bytes += text.len() + defect.map_or(0, |_| size_of::<usize>());
            self.check_row_size(row_bytes)?;
            row.cells.set(column, (!text.is_empty()).then_some(Cell { kind, text: &text }));
            row.defects.extend(defect.map(|defect| (column, defect)));
            Ok(true)
        })?;
        self.send(&mut row);
        Ok(())
    }

    /// Sends `row` unless it has no cells, and tells whether anyone is still receiving.
    fn send(&self, row: &mut CellRow) -> bool {
        row.cells.is_empty() || self.sender.send((self.line, Ok(std::mem::take(row)))).is_ok()
    }

    fn check_row_size(&self, bytes: usize) -> Result<(), Problem> {
        let most = self.reading.line_limit / ROWS_PER_LINE_LIMIT;
        if bytes <= most {
            return Ok(());
        }
        Err(Problem::Fatal(Message::new(|front| {
            let raise = raise_memory_or(self.reading.line_limit, front);
            format!("the row is over the limit of {most} bytes; {raise}save the sheet as CSV")
        })))
    }

    /// The sheet that the options name, or else the first with cells. One that has more of the columns
    /// which are asked for comes before a cover sheet, and a hidden one is the last resort.
    fn choose_sheet(&self, book: &mut Book) -> Result<Option<String>, Problem> {
        let all: Vec<String> = book.sheets().iter().map(|sheet| sheet.name.clone()).collect();
        if let Some(wanted) = &self.reading.options.sheet {
            return Ok(Some(all[find(&all, wanted, "sheet")?].clone()));
        }
        for is_hidden in [false, true] {
            let mut names: Vec<String> = (book.sheets().iter())
                .filter(|sheet| sheet.typ == SheetType::WorkSheet)
                .filter(|sheet| (sheet.visible != SheetVisible::Visible) == is_hidden)
                .map(|sheet| sheet.name.clone())
                .collect();
            // A sheet that cannot be read is not passed over, since it may be the one that is meant.
            names.retain(|sheet| has_cells(book, sheet).unwrap_or(true));
            let Some(first) = names.first() else { continue };
            // Options that serve two inputs may be meant for the other, so they choose no sheet.
            let has_choice = names.len() > 1 && !self.reading.is_shared;
            let columns = if has_choice { self.reading.options.column_names() } else { Vec::new() };
            let mut chosen = (first, usize::MAX);
            for sheet in &names {
                if chosen.1 > 0 {
                    let lacking = count_lacking(book, sheet, &columns).unwrap_or(0);
                    chosen = if lacking < chosen.1 { (sheet, lacking) } else { chosen };
                }
            }
            let (chosen, _) = chosen;
            if is_hidden || names.len() > 1 {
                self.notes.tell(Message::new(|front| {
                    let kind = if is_hidden { "hidden sheet" } else { "sheet" };
                    let option = front.option("sheet");
                    let name = excerpt(chosen);
                    format!("reading the {kind} {name}; {option} chooses among {}", listed(&all))
                }));
            }
            return Ok(Some(chosen.clone()));
        }
        Ok(None)
    }
}

/// Whether `sheet` has a cell that is not blank, or a formula whose value is not known.
fn has_cells(book: &mut Book, sheet: &str) -> Result<bool, Problem> {
    let mut is_filled = false;
    book.visit(sheet, &mut |cell| {
        is_filled = cell.defect.is_some() || !cell.text.trim().is_empty();
        Ok(!is_filled)
    })?;
    Ok(is_filled)
}

/// How many of `names` are in no cell of those first rows of `sheet` where a header is sought.
fn count_lacking(book: &mut Book, sheet: &str, names: &[&str]) -> Result<usize, Problem> {
    let mut lacking = names.to_vec();
    let mut last_row = None;
    let mut rows = 0;
    book.visit(sheet, &mut |cell| {
        rows += usize::from(last_row.replace(cell.row) != Some(cell.row));
        if rows <= ROWS_SAMPLED {
            lacking.retain(|name| !same_name(name, &cell.text));
        }
        Ok(rows <= ROWS_SAMPLED && !lacking.is_empty())
    })?;
    Ok(lacking.len())
}
