//! Reads the rows of one sheet of a workbook: Excel's `.xlsx` or `.xls`, or OpenDocument's `.ods`.

mod archive;
mod book;
mod errors;
mod ods_size;
mod parser;
mod values;

use std::sync::mpsc::{Receiver, sync_channel};

use self::parser::{NumberedRow, SheetParser};
use super::error::Problem;
use super::notes::Notes;
use super::options::Reading;
use super::stream::buffered::Buffered;
use super::stream::lines::unreadable;
use super::stream::source::seekable_copy;
use super::table::cells::{CellRow, Cells};

/// How many rows the parser may be ahead of their reader.
const ROWS_IN_FLIGHT: usize = 64;

/// The rows of a sheet, from its first to the last that has a value.
///
/// The parser of a sheet borrows its workbook, so both live on a thread that sends the rows.
pub(super) struct Sheet {
    rows: Receiver<NumberedRow>,
    /// A row that has been received, and waits for the empty rows above it to be given.
    waiting: Option<NumberedRow>,
    line: u64,
}

impl Sheet {
    /// `is_old` says that the workbook is no zip file, and so should be `.xls`.
    pub fn open(
        bytes: Buffered,
        is_old: bool,
        notes: &Notes,
        reading: &Reading,
    ) -> Result<Self, Problem> {
        let file = seekable_copy(bytes, &reading.bounds)?;
        let (sender, rows) = sync_channel(ROWS_IN_FLIGHT);
        let parser = SheetParser::new(sender, notes, reading);
        std::thread::Builder::new().spawn(move || parser.run(file, is_old)).map_err(unreadable)?;
        Ok(Self { rows, waiting: None, line: 0 })
    }
}

impl Cells for Sheet {
    fn next(&mut self, row: &mut CellRow) -> Result<bool, Problem> {
        let Some((line, next)) = self.waiting.take().or_else(|| self.rows.recv().ok()) else {
            return Ok(false);
        };
        // A workbook does not store its empty rows, but a user sees and counts them.
        if next.is_ok() && self.line + 1 < line {
            self.waiting = Some((line, next));
            self.line += 1;
            row.clear();
            return Ok(true);
        }
        self.line = line;
        *row = next?;
        Ok(true)
    }

    fn line(&self) -> u64 {
        self.line
    }

    fn has_next_at_hand(&self) -> bool {
        true
    }
}
