//! Writes a table as an Excel workbook of one sheet.
//!
//! Each row goes to a scratch file at once, and the workbook is packed from that at the end. A text is
//! always stored as a string, so it never becomes a formula or loses its leading zeros. So is any value
//! that a spreadsheet would change: a number of over 15 digits, a date before March 1900, an instant,
//! a time that is finer than a millisecond, a negative duration.

use std::io;

use chrono::{NaiveDate, NaiveTime};
use rust_xlsxwriter::{Format, Workbook, Worksheet, XlsxError};
use unicode_width::UnicodeWidthStr;

use super::error::WriteError;
use super::pending_file::PendingFile;
use crate::tables::panics::contain;
use crate::tables::row::{Cell, Column, Kind, TableRow};
use crate::tables::times::{DAY, MILLISECOND, SECOND, parse_duration, parse_moment};
use crate::tables::wording::{counted, excerpt};

/// The most rows and columns that a sheet can have, and the most UTF-16 units in a cell.
const MOST_ROWS: u32 = 1 << 20;
const MOST_COLUMNS: usize = 1 << 14;
const LONGEST_CELL: usize = 32_767;

/// A spreadsheet keeps this many digits of a number.
const EXACT_DIGITS: usize = 15;

/// A whole number with more characters than this is shown as 1.2E+11, unless it has a format.
const LONGEST_PLAIN_NUMBER: usize = 11;

/// Days are counted from here, which is right from [`FIRST_DAY`] on. Before that, Excel counts a
/// 29 February 1900 that never was.
const DAY_ZERO: NaiveDate = NaiveDate::from_ymd_opt(1899, 12, 30).unwrap();
const FIRST_DAY: f64 = 61.0;
const DAY_AFTER_9999: f64 = 2_958_466.0;

/// Columns are made as wide as their cells, with a margin and up to a limit, in characters.
const MARGIN: usize = 2;
const WIDEST_COLUMN: usize = 60;

/// A zip file needs its 64-bit form for a part of over 4 GiB, but some programs cannot read that form.
/// The sheet's size is bounded by this much markup for each cell and row, and seven bytes for each
/// byte of text, which is what the escape `_x0001_` takes.
const MARKUP_BYTES: u64 = 96;
const BYTES_PER_ESCAPE: u64 = 7;

pub(super) struct WorkbookWriter {
    file: PendingFile,
    workbook: Workbook,
    sheet: Worksheet,
    names: Vec<String>,
    widths: Vec<usize>,
    /// The rows so far, the header included.
    rows: u32,
    most_bytes: u64,
    date_format: Format,
    /// Each is a format for whole seconds, and one that shows milliseconds.
    timestamp_formats: [Format; 2],
    time_formats: [Format; 2],
    duration_formats: [Format; 2],
    digits_format: Format,
}

impl WorkbookWriter {
    pub fn new(file: PendingFile, columns: &[Column]) -> Result<Self, WriteError> {
        if columns.len() > MOST_COLUMNS {
            let most = counted(MOST_COLUMNS as u64, "column");
            return Err(refusal(&file, &format!("a sheet holds at most {most}")));
        }
        let mut workbook = Workbook::new();
        let sheet = guarded(|| {
            let directory = file.scratch_directory();
            let mut sheet =
                workbook.set_tempdir(directory)?.new_worksheet_with_constant_memory()?;
            sheet.set_freeze_panes(1, 0)?.set_row_format(0, &Format::new().set_bold())?;
            Ok(sheet)
        });
        let sheet = sheet.map_err(|why| file.scratch_error(why))?;
        let formats = |seconds: &str| {
            ["", ".000"].map(|fraction| Format::new().set_num_format([seconds, fraction].concat()))
        };
        let mut writer = Self {
            file,
            workbook,
            sheet,
            names: columns.iter().map(|column| column.name.clone()).collect(),
            widths: vec![0; columns.len()],
            rows: 0,
            most_bytes: 0,
            date_format: Format::new().set_num_format("yyyy-mm-dd"),
            timestamp_formats: formats("yyyy-mm-dd hh:mm:ss"),
            time_formats: formats("hh:mm:ss"),
            duration_formats: formats("[hh]:mm:ss"),
            digits_format: Format::new().set_num_format("0"),
        };
        let mut header = TableRow::new();
        columns.iter().for_each(|column| header.push(Kind::Text, &column.name));
        writer.write(&header)?;
        Ok(writer)
    }

    pub fn write(&mut self, row: &TableRow) -> Result<(), WriteError> {
        self.check_fit(row)?;
        let outcome = guarded(|| {
            (0..self.names.len()).try_for_each(|column| match row.cell(column) {
                Some(cell) => self.write_cell(column, cell),
                None => Ok(()),
            })
        });
        self.rows += 1;
        self.most_bytes += MARKUP_BYTES;
        outcome.map_err(|why| self.file.scratch_error(why))
    }

    fn check_fit(&self, row: &TableRow) -> Result<(), WriteError> {
        if self.rows == MOST_ROWS {
            let most = counted(u64::from(MOST_ROWS) - 1, "row");
            return Err(refusal(
                &self.file,
                &format!("the result has more than the {most} that a sheet holds"),
            ));
        }
        let is_too_long =
            |text: &str| text.len() > LONGEST_CELL && text.encode_utf16().count() > LONGEST_CELL;
        let Some((name, _)) =
            self.names.iter().zip(row.texts()).find(|(_, text)| is_too_long(text))
        else {
            return Ok(());
        };
        let place = format!("row {}, column {}", self.rows + 1, excerpt(name));
        let most = counted(LONGEST_CELL as u64, "character");
        Err(refusal(&self.file, &format!("{place} has more than the {most} that a cell holds")))
    }

    fn write_cell(
        &mut self,
        column: usize,
        Cell { kind, text }: Cell<'_>,
    ) -> Result<(), XlsxError> {
        self.most_bytes += MARKUP_BYTES + BYTES_PER_ESCAPE * text.len() as u64;
        let width = &mut self.widths[column];
        if *width < text.len().min(WIDEST_COLUMN) {
            *width = text.width().clamp(*width, WIDEST_COLUMN);
        }
        let precision = || usize::from(text.contains('.'));
        let format = match kind {
            Kind::Date => Some(&self.date_format),
            Kind::Timestamp => Some(&self.timestamp_formats[precision()]),
            Kind::Time => Some(&self.time_formats[precision()]),
            Kind::Duration => Some(&self.duration_formats[precision()]),
            Kind::Integer if text.len() > LONGEST_PLAIN_NUMBER => Some(&self.digits_format),
            _ => None,
        };
        let row = self.rows;
        let column = column as u16;
        match (stored_number(kind, text), format) {
            (Some(number), Some(format)) => {
                self.sheet.write_number_with_format(row, column, number, format)
            }
            (Some(number), None) => self.sheet.write_number(row, column, number),
            _ if kind == Kind::Boolean => {
                self.sheet.write_boolean(row, column, text.eq_ignore_ascii_case("true"))
            }
            _ => self.sheet.write_string(row, column, text),
        }
        .map(drop)
    }

    pub fn finish(self) -> Result<(), WriteError> {
        let Self { file, mut workbook, mut sheet, widths, most_bytes, .. } = self;
        let saved = guarded(|| {
            for (column, width) in (0..).zip(widths) {
                sheet.set_column_width(column, (width + MARGIN) as f64)?;
            }
            workbook.push_worksheet(sheet);
            let out = io::BufWriter::new(&file.file);
            workbook.use_zip_large_file(most_bytes > u32::MAX.into());
            save(&mut workbook, out)
        });
        saved.map_err(|why| WriteError::system(&file.path, why))?;
        file.commit()
    }
}

fn save(workbook: &mut Workbook, mut out: impl io::Write + Send) -> Result<(), XlsxError> {
    workbook.save_to_writer(&mut out)?;
    Ok(out.flush()?)
}

/// The number that a sheet stores for a cell, unless no number can stand for it.
fn stored_number(kind: Kind, text: &str) -> Option<f64> {
    match kind {
        Kind::Float => Cell { kind, text }.exact_double().filter(|number| number.is_finite()),
        Kind::Integer | Kind::Decimal => {
            let unpadded = if text.contains('.') { text.trim_end_matches('0') } else { text };
            let digits = unpadded.bytes().filter(u8::is_ascii_digit).skip_while(|&it| it == b'0');
            text.parse().ok().filter(|_| digits.count() <= EXACT_DIGITS)
        }
        Kind::Date | Kind::Timestamp => {
            let elapsed = parse_moment(text)? - DAY_ZERO.and_time(NaiveTime::MIN);
            let seconds = i128::from(elapsed.num_seconds());
            days_in(seconds * SECOND + i128::from(elapsed.subsec_nanos()))
                .filter(|&it| it >= FIRST_DAY)
        }
        Kind::Time => days_in(parse_duration(text)?).filter(|&days| days < 1.0),
        Kind::Duration => days_in(parse_duration(text)?),
        Kind::Text | Kind::Boolean | Kind::UtcTimestamp | Kind::Uuid | Kind::Stored => None,
    }
}

/// So many `nanoseconds` as days, if a spreadsheet keeps them exactly.
fn days_in(nanoseconds: i128) -> Option<f64> {
    let days = (nanoseconds / MILLISECOND) as f64 / (DAY / MILLISECOND) as f64;
    (nanoseconds % MILLISECOND == 0 && (0.0..DAY_AFTER_9999).contains(&days)).then_some(days)
}

fn refusal(file: &PendingFile, why: &str) -> WriteError {
    WriteError::File(file.path.clone(), format!("{why}; write .csv or .parquet instead"))
}

/// Runs a call of the library, which panics if its scratch file cannot be written.
fn guarded<T>(work: impl FnOnce() -> Result<T, XlsxError>) -> Result<T, String> {
    contain(work).map_err(in_words)?.map_err(|error| error.to_string())
}

/// The system's own words for the error in the message of a panic, which has `Os { code: 28, … }`.
fn in_words(panic: String) -> String {
    let code =
        panic.split_once("Os { code: ").and_then(|(_, it)| it.split(',').next()?.parse().ok());
    code.map_or(panic, |code| io::Error::from_raw_os_error(code).to_string())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_full_disk_is_told_in_words() {
        let error = || io::Error::from_raw_os_error(28);
        let outcome = guarded(|| -> Result<(), _> { panic!("cannot write: {:?}", error()) });
        assert_eq!(outcome, Err(error().to_string()));
    }
}
