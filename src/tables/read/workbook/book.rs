//! Gives the cells of a workbook's sheets in one way, whether it is `.xlsx`, `.xls` or `.ods`.
//!
//! Only the sheets of an `.xlsx` workbook can be streamed. The other two are parsed whole.

use std::fs::File;
use std::io::BufReader;

use calamine::{
    Data, DataRef, Ods, OdsError, Range, Reader, Sheet, Xls, XlsError, XlsOptions, Xlsx, XlsxError,
};

use super::archive::{Archive, MOST_HELD_BYTES};
use super::errors::{
    MEMORY_PER_HELD_BYTE, check_held, has_password, not_a_workbook, too_large_to_hold,
};
use super::values::ValueReader;
use crate::tables::bounds::Bounds;
use crate::tables::read::error::Problem;
use crate::tables::read::options::Reading;
use crate::tables::read::stream::lines::unreadable;
use crate::tables::read::table::cells::Defect;
use crate::tables::row::Kind;

/// The most cells in the rectangles of an `.xls` workbook's sheets, which is half of a full sheet.
const MOST_XLS_CELLS: usize = 1 << 23;

/// The parser of `.xls` holds about so many bytes for each such cell, and for each byte of the file.
const BYTES_PER_XLS_CELL: u64 = 64;
const BYTES_PER_XLS_BYTE: u64 = 3;

/// A cell that has a value or a formula. Rows and columns count from 0.
pub(super) struct FoundCell {
    pub row: u32,
    pub column: usize,
    pub kind: Kind,
    pub text: String,
    pub defect: Option<Defect>,
}

enum Parser {
    /// The problem is the refusal to give if the sheet that is wanted turns out to have been disabled.
    Xlsx(Box<Xlsx<BufReader<File>>>, Option<Problem>),
    Xls(Xls<BufReader<File>>),
    Ods(Ods<BufReader<File>>),
}

pub(super) struct Book {
    parser: Parser,
    values: ValueReader,
}

impl Book {
    /// Opens a copy of a workbook. `is_old` says that it is no zip file, and so should be `.xls`.
    pub fn open(file: File, is_old: bool, reading: &Reading) -> Result<Self, Problem> {
        let mut values = ValueReader {
            counts_from_1904: false,
            loses_digits: false,
            keeps_line_ends: reading.options.keeps_spaces(),
            keeps_all_digits: reading.is_for_whole_rows,
        };
        if is_old {
            let xls = open_xls(file, &reading.bounds)?;
            values.counts_from_1904 = xls.has_1904_epoch();
            return Ok(Self { parser: Parser::Xls(xls), values });
        }
        let Archive { file, disabled_sheet, loses_digits, is_ods, held_bytes } =
            Archive::check(file)?;
        check_held(held_bytes, &reading.bounds)?;
        values.loses_digits = loses_digits;
        let parser = if is_ods {
            Parser::Ods(Ods::new(BufReader::new(file)).map_err(|error| match error {
                OdsError::Password => has_password(),
                _ => not_a_workbook(error),
            })?)
        } else {
            let xlsx = Xlsx::new(BufReader::new(file)).map_err(not_a_workbook)?;
            values.counts_from_1904 = xlsx.has_1904_epoch();
            Parser::Xlsx(xlsx.into(), disabled_sheet)
        };
        Ok(Self { parser, values })
    }

    pub fn sheets(&self) -> &[Sheet] {
        match &self.parser {
            Parser::Xlsx(xlsx, _) => xlsx.sheets_metadata(),
            Parser::Xls(xls) => xls.sheets_metadata(),
            Parser::Ods(ods) => ods.sheets_metadata(),
        }
    }

    /// Hands the cells of `sheet` to `visit`, row by row, until that returns `false` or fails.
    pub fn visit(
        &mut self,
        sheet: &str,
        visit: &mut dyn FnMut(FoundCell) -> Result<bool, Problem>,
    ) -> Result<(), Problem> {
        let values = &self.values;
        let (xlsx, disabled_sheet) = match &mut self.parser {
            Parser::Xlsx(xlsx, disabled_sheet) => (xlsx, &*disabled_sheet),
            Parser::Xls(xls) => {
                return visit_range(
                    &xls.worksheet_range(sheet).map_err(not_a_workbook)?,
                    values,
                    visit,
                );
            }
            Parser::Ods(ods) => {
                return visit_range(
                    &ods.worksheet_range(sheet).map_err(not_a_workbook)?,
                    values,
                    visit,
                );
            }
        };
        let mut cells =
            xlsx.worksheet_cells_reader(sheet).map_err(|error| match (disabled_sheet, error) {
                (Some(refusal), XlsxError::Zip(_)) => Problem::Fatal(refusal.message().clone()),
                (_, error) => not_a_workbook(error),
            })?;
        while let Some(cell) = cells.next_cell_with_formula_metadata().map_err(not_a_workbook)? {
            // A cell with only a style is not seen, and so neither are the rows of such cells that
            // many sheets end in.
            if cell.value == DataRef::Empty && cell.formula.is_none() {
                continue;
            }
            let (kind, text, defect) = values.read(&cell.value);
            if !visit(FoundCell {
                row: cell.pos.0,
                column: cell.pos.1 as usize,
                kind,
                text,
                defect,
            })? {
                break;
            }
        }
        Ok(())
    }
}

fn open_xls(file: File, bounds: &Bounds) -> Result<Xls<BufReader<File>>, Problem> {
    let size = file.metadata().map_err(unreadable)?.len();
    if size > MOST_HELD_BYTES {
        return Err(too_large_to_hold());
    }
    check_held(size * BYTES_PER_XLS_BYTE, bounds)?;
    let cells_within = |memory| memory / (MEMORY_PER_HELD_BYTE * BYTES_PER_XLS_CELL) as usize;
    let mut options = XlsOptions::default();
    options.max_cells = bounds.memory.map_or(MOST_XLS_CELLS, cells_within).min(MOST_XLS_CELLS);
    Xls::new_with_options(BufReader::new(file), options).map_err(|error| match error {
        XlsError::Password => has_password(),
        // A newer workbook with a password is wrapped in the old container, without the old stream.
        // The library does not export the type that would tell so.
        XlsError::Cfb(why) if format!("{why:?}").starts_with("StreamNotFound") => has_password(),
        XlsError::CellLimitExceeded { .. } => {
            let refusal = check_held(MOST_XLS_CELLS as u64 * BYTES_PER_XLS_CELL, bounds).err();
            refusal.unwrap_or_else(too_large_to_hold)
        }
        _ => not_a_workbook(error),
    })
}

fn visit_range(
    range: &Range<Data>,
    values: &ValueReader,
    visit: &mut dyn FnMut(FoundCell) -> Result<bool, Problem>,
) -> Result<(), Problem> {
    let (top, left) = range.start().unwrap_or_default();
    for (row, column, value) in range.used_cells() {
        let (kind, text, defect) = match value {
            Data::Empty => continue,
            Data::String(text) => values.read(&DataRef::SharedString(text)),
            Data::Int(number) => values.read(&DataRef::Int(*number)),
            Data::Float(number) => values.read(&DataRef::Float(*number)),
            Data::Bool(truth) => values.read(&DataRef::Bool(*truth)),
            Data::DateTime(days) => values.read(&DataRef::DateTime(*days)),
            Data::Error(error) => values.read(&DataRef::Error(error.clone())),
            Data::DateTimeIso(text) => values.read(&DataRef::DateTimeIso(text.clone())),
            Data::DurationIso(text) => values.read(&DataRef::DurationIso(text.clone())),
        };
        if !visit(FoundCell {
            row: top + row as u32,
            column: left as usize + column,
            kind,
            text,
            defect,
        })? {
            break;
        }
    }
    Ok(())
}
