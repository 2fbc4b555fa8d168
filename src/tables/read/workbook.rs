//! The rows of one sheet of an Excel workbook.

use std::fmt::Display;
use std::fs::File;
use std::io::{self, BufRead, Read, Seek, Write};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::mpsc::{Receiver, SyncSender, sync_channel};

use calamine::{DataRef, Reader, SheetType, SheetVisible, Xlsx};

use super::buffered::Buffered;
use super::columns::{excerpt, find, listed};
use super::error::Problem;
use super::lines::unreadable;
use super::notes::Notes;
use super::options::{Reading, raise_memory_or};
use super::table::{Cells, MOST_COLUMNS};
use crate::tables::wording::Message;

/// A sheet is streamed, but the strings and styles that all sheets share are held in memory.
const SHARED_BYTES: u64 = 192 << 20;

/// No spreadsheet program packs a part this well, once it is large.
const MOST_COMPRESSION: u64 = 200;

/// Excel allows 32,767 characters in a cell.
const LONGEST_ELEMENT: usize = 1 << 20;

/// A line, and its cells.
type SentRow = (u64, Result<Vec<String>, Problem>);

/// The parser borrows its workbook, so both live on a thread that sends the rows.
pub(super) struct Sheet {
    rows: Receiver<SentRow>,
    line: u64,
}

fn not_a_workbook(why: impl Display) -> Problem {
    Problem::fatal(format!(
        "it cannot be read as an .xlsx workbook ({why}); save it again, as .xlsx or CSV"
    ))
}

/// A zip file is read from its end, which a stream does not allow.
fn copy_of(mut bytes: Buffered) -> Result<File, Problem> {
    let no_room = |error: io::Error| {
        let directory = std::env::temp_dir();
        Problem::misfit(format!(
            "cannot copy it to {}: {error}; set TMPDIR to a directory with room for it",
            directory.display()
        ))
    };
    let mut file = tempfile::tempfile().map_err(no_room)?;
    while let size @ 1.. = bytes.fill_buf().map_err(unreadable)?.len() {
        file.write_all(bytes.at_hand()).map_err(no_room)?;
        bytes.consume(size);
    }
    Ok(file)
}

impl Sheet {
    pub fn open(bytes: Buffered, notes: &Notes, reading: &Reading) -> Result<Self, Problem> {
        let mut file = copy_of(bytes)?;
        refuse_bombs(&mut file)?;
        file.rewind().map_err(unreadable)?;
        let (sender, rows) = sync_channel(64);
        let notes = notes.clone();
        let wanted = reading.options.sheet.clone();
        let limit = reading.line_limit;
        let read = move || {
            let mut line = 0;
            let send = || send_rows(file, &notes, wanted, limit, &sender, &mut line);
            let outcome = catch_unwind(AssertUnwindSafe(send));
            let outcome = outcome.unwrap_or_else(|_| Err(not_a_workbook("it is malformed")));
            let _ = outcome.map_err(|problem| sender.send((line, Err(problem))));
        };
        std::thread::Builder::new().spawn(read).map_err(unreadable)?;
        Ok(Self { rows, line: 0 })
    }
}

impl Cells for Sheet {
    fn next(&mut self, cells: &mut Vec<String>) -> Result<bool, Problem> {
        let Ok((line, row)) = self.rows.recv() else { return Ok(false) };
        self.line = line;
        *cells = row?;
        Ok(true)
    }

    fn line(&self) -> u64 {
        self.line
    }

    fn has_next_at_hand(&self) -> bool {
        true
    }
}

/// Unpacks each part once without keeping it. The sizes that a zip file states can be lies.
fn refuse_bombs(file: &mut File) -> Result<(), Problem> {
    let mut archive = zip::ZipArchive::new(file).map_err(not_a_workbook)?;
    let (mut shared, mut buffer) = (0, vec![0; 64 << 10]);
    for number in 0..archive.len() {
        let mut part = archive.by_index(number).map_err(not_a_workbook)?;
        let name = String::from_utf8_lossy(part.name_raw()).to_lowercase();
        let (mut size, mut element) = (0, 0);
        let is_held = ["sharedstrings", "styles", "workbook", ".rels", "theme"]
            .iter()
            .any(|it| name.contains(it));
        while let read @ 1.. = part.read(&mut buffer).map_err(not_a_workbook)? {
            let tags = memchr::memchr_iter(b'<', &buffer[..read]).count();
            element = if tags > 0 { 0 } else { element + read };
            size += read as u64;
            // An empty string is a short tag in the file, but a whole `String` in memory.
            shared += if is_held { read.max(tags * size_of::<String>() / 2) as u64 } else { 0 };
            if element > LONGEST_ELEMENT
                || shared > SHARED_BYTES
                || size > (16 << 20) + part.compressed_size().saturating_mul(MOST_COMPRESSION)
            {
                return Err(Problem::fatal(format!(
                    "its part {name} unpacks to more than the limit for a workbook; save the sheet as CSV"
                )));
            }
        }
    }
    Ok(())
}

fn send_rows(
    file: File,
    notes: &Notes,
    wanted: Option<String>,
    limit: usize,
    sender: &SyncSender<SentRow>,
    line: &mut u64,
) -> Result<(), Problem> {
    let mut workbook: Xlsx<_> = Xlsx::new(io::BufReader::new(file)).map_err(not_a_workbook)?;
    let sheet = match wanted {
        Some(wanted) => {
            let names = workbook.sheet_names();
            names[find(&names, &wanted, "sheet")?].clone()
        }
        None => {
            let shown = workbook
                .sheets_metadata()
                .iter()
                .filter(|it| it.visible == SheetVisible::Visible && it.typ == SheetType::WorkSheet);
            let mut names: Vec<String> = shown.map(|sheet| sheet.name.clone()).collect();
            // One that cannot be read is not passed over: it may be the one that is meant.
            names.retain(|sheet| has_cells(&mut workbook, sheet).unwrap_or(true));
            let Some(first) = names.first() else { return Ok(()) };
            if names.len() > 1 {
                let all = listed(&workbook.sheet_names());
                notes.remark(Message::new(|front| {
                    let option = front.option("sheet");
                    format!("reading the sheet {}; {option} chooses among {all}", excerpt(first))
                }));
            }
            first.clone()
        }
    };
    let mut reader = workbook.worksheet_cells_reader(&sheet).map_err(not_a_workbook)?;
    // Many rows may be on their way at once.
    let (mut cells, mut size, most) = (Vec::new(), 0, limit / 16);
    loop {
        let cell = reader.next_cell().map_err(not_a_workbook)?;
        let place = cell.as_ref().map(|cell| cell.get_position());
        if place.is_none_or(|(row, _)| u64::from(row) + 1 != *line) && !cells.is_empty() {
            size = 0;
            if sender.send((*line, Ok(std::mem::take(&mut cells)))).is_err() {
                return Ok(());
            }
        }
        let Some((cell, (row, column))) = cell.zip(place) else { return Ok(()) };
        let (text, column) = (text_of(cell.get_value()), column as usize);
        (*line, size) = (u64::from(row) + 1, size + text.len());
        if column >= MOST_COLUMNS {
            return Err(not_a_workbook(format_args!("it has over {MOST_COLUMNS} columns")));
        }
        if size > most {
            return Err(Problem::Fatal(Message::new(|front| {
                let raise = raise_memory_or(limit, front);
                format!("the row is over the limit of {most} bytes; {raise}save the sheet as CSV")
            })));
        }
        cells.resize(cells.len().max(column + 1), String::new());
        cells[column] = text;
    }
}

fn has_cells<R: Read + Seek>(
    workbook: &mut Xlsx<R>,
    sheet: &str,
) -> Result<bool, calamine::XlsxError> {
    let mut reader = workbook.worksheet_cells_reader(sheet)?;
    while let Some(cell) = reader.next_cell()? {
        if !text_of(cell.get_value()).trim().is_empty() {
            return Ok(true);
        }
    }
    Ok(false)
}

/// Dates come in ISO form, and numbers without the cell's formatting.
fn text_of(value: &DataRef<'_>) -> String {
    match value {
        DataRef::String(text) | DataRef::DateTimeIso(text) | DataRef::DurationIso(text) => {
            text.replace("\r\n", "\n")
        }
        DataRef::SharedString(text) => text.replace("\r\n", "\n"),
        DataRef::Int(number) => number.to_string(),
        // Excel shows 15 digits, and what lies beyond them is noise from binary fractions.
        DataRef::Float(number) if number.fract() != 0.0 => {
            format!("{number:.14e}").parse().unwrap_or(*number).to_string()
        }
        DataRef::Float(number) => number.to_string(),
        DataRef::Bool(truth) => truth.to_string().to_uppercase(),
        DataRef::DateTime(time) if time.is_datetime() => match time.to_ymd_hms_milli() {
            (.., hour, minute, second, _) if time.as_f64() < 1.0 => {
                format!("{hour:02}:{minute:02}:{second:02}")
            }
            (year, month, day, 0, 0, 0, _) => format!("{year:04}-{month:02}-{day:02}"),
            (year, month, day, hour, minute, second, _) => {
                format!("{year:04}-{month:02}-{day:02} {hour:02}:{minute:02}:{second:02}")
            }
        },
        DataRef::DateTime(duration) => duration.as_f64().to_string(),
        DataRef::Error(error) => error.to_string(),
        DataRef::Empty => String::new(),
    }
}
