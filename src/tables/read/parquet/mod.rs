//! Reads the rows of a Parquet file, or of a folder of them.
//!
//! The library that decodes them trusts the sizes that a file states, so [`footer`] and [`limits`] check
//! those first, and its panics are contained.

mod errors;
mod file;
mod footer;
mod leaf;
mod limits;
mod meaning;
mod schema;
mod thrift;
mod values;

use std::fs::File;
use std::io::{Read, Seek};

use base64::display::Base64Display;
use base64::prelude::BASE64_STANDARD;

use self::file::ParquetFile;
use self::meaning::Meaning;
use self::schema::{Origin, Schema};
use self::values::{Unfit, push_value};
use super::error::Problem;
use super::options::Reading;
use super::stream::buffered::Buffered;
use super::stream::folder::{PARQUET_MARK, PartFile};
use super::stream::lines::unreadable;
use super::stream::source::{BytesRead, seekable_copy};
use super::table::cells::{CellRow, Cells};
use crate::tables::row::{Column, Kind};
use crate::tables::stored::entries::entries_in;
use crate::tables::wording::excerpt;

/// What is made of a column for one cell of each row.
#[derive(Clone, Copy, PartialEq)]
enum Output {
    /// The column is not selected.
    Null,
    Text(usize),
    Stored(usize),
}

/// The file whose rows are being read.
struct OpenPart {
    file: ParquetFile,
    origins: Vec<Origin>,
    /// What messages call it, if it is one of a folder.
    name: Option<String>,
    size: u64,
    has_started: bool,
}

pub(super) struct Parquet {
    reading: Reading,
    schema: Schema,
    outputs: Vec<Output>,
    part: Option<OpenPart>,
    later_parts: std::vec::IntoIter<PartFile>,
    /// The number of the last row, from 1.
    line: u64,
    earlier_bytes: u64,
    bytes_read: BytesRead,
}

/// Whether `file` is Parquet as it stands, and not compressed as a whole. Its position is left alone.
fn is_plain(mut file: &File) -> std::io::Result<bool> {
    let position = file.stream_position()?;
    file.rewind()?;
    let mut start = Vec::new();
    file.take(PARQUET_MARK.len() as u64).read_to_end(&mut start)?;
    file.seek(std::io::SeekFrom::Start(position))?;
    Ok(start == PARQUET_MARK)
}

impl OpenPart {
    fn open(part: &PartFile, schema: &mut Schema, reading: &Reading) -> Result<Self, Problem> {
        let name = part.path.display().to_string();
        let file = File::open(&part.path).map_err(unreadable);
        let file = file.and_then(|file| ParquetFile::open(file, reading));
        let file = file.map_err(|problem| problem.within(&name))?;
        let origins = schema.add(&file.fields, &part.partition)?;
        Ok(Self { file, origins, name: Some(name), size: part.size, has_started: false })
    }

    fn next_row(&mut self, outputs: &[Output], reading: &Reading) -> Result<bool, Problem> {
        if !std::mem::replace(&mut self.has_started, true) {
            for output in outputs {
                if let Output::Text(column) | Output::Stored(column) = *output
                    && let Origin::Field(field) = self.origins[column]
                {
                    self.file.want(field);
                }
            }
        }
        self.file.next_row(reading).map_err(|problem| self.place(problem))
    }

    fn place(&self, problem: Problem) -> Problem {
        self.name.iter().fold(problem, Problem::within)
    }

    /// Appends the cell of the last row for `output`.
    fn push_cell(&self, output: Output, schema: &Schema, row: &mut CellRow) -> Result<(), Unfit> {
        let (Output::Text(column) | Output::Stored(column)) = output else {
            row.cells.push_nulls(1);
            return Ok(());
        };
        match &self.origins[column] {
            Origin::Nowhere => row.cells.push_nulls(1),
            Origin::Folder(value) => row.cells.push(schema.columns[column].kind(), value),
            &Origin::Field(position) => {
                let field = &self.file.fields[position];
                let entries = self.file.entries[position].as_ref().map_or(&[][..], |it| &it.0);
                let first = entries_in(entries).next().unwrap_or_default();
                let is_null = (first.definition == 0 && field.stored.parquet.is_optional())
                    || field.meaning == Some(Meaning::Null);
                match (output, first.value.zip(field.meaning)) {
                    _ if is_null => row.cells.push_nulls(1),
                    (Output::Text(_), Some((value, meaning))) => push_value(row, value, meaning)?,
                    _ => {
                        let text = Base64Display::new(entries, &BASE64_STANDARD);
                        row.cells.push_displayed(Kind::Stored, text);
                    }
                }
            }
        }
        Ok(())
    }
}

impl Parquet {
    fn new(schema: Schema, bytes_read: BytesRead, reading: &Reading) -> Self {
        Self {
            reading: reading.clone(),
            outputs: vec![Output::Null; schema.columns.len()],
            schema,
            part: None,
            later_parts: Default::default(),
            line: 0,
            earlier_bytes: 0,
            bytes_read,
        }
    }

    /// Reads `file` in place if that can be done, and else a temporary copy of `bytes`.
    pub fn of_file(
        file: Option<File>,
        bytes: Buffered,
        bytes_read: BytesRead,
        reading: &Reading,
    ) -> Result<Self, Problem> {
        let (file, size) = match file {
            Some(file) if is_plain(&file).map_err(unreadable)? => {
                let size = file.metadata().map_err(unreadable)?.len();
                (file, size)
            }
            _ => (seekable_copy(bytes, &reading.bounds)?, bytes_read.get()),
        };
        let (file, mut schema) = (ParquetFile::open(file, reading)?, Schema::default());
        let origins = schema.add(&file.fields, &[])?;
        let part = Some(OpenPart { file, origins, name: None, size, has_started: false });
        Ok(Self { part, ..Self::new(schema, bytes_read, reading) })
    }

    /// Reads the schema of each of the `parts` at once, and their rows in turn.
    pub fn of_folder(
        parts: Vec<PartFile>,
        bytes_read: BytesRead,
        reading: &Reading,
    ) -> Result<Self, Problem> {
        let mut schema = Schema::default();
        parts.iter().try_for_each(|part| OpenPart::open(part, &mut schema, reading).map(drop))?;
        Ok(Self { later_parts: parts.into_iter(), ..Self::new(schema, bytes_read, reading) })
    }

    fn is_carried(&self, column: usize) -> bool {
        self.reading.is_for_parquet && self.schema.columns[column].can_be_carried()
    }

    fn text_of(&self, column: usize) -> Result<Output, Problem> {
        let (name, is_nested) =
            (&self.schema.columns[column].name, self.schema.columns[column].is_nested);
        if is_nested && self.reading.is_for_parquet && !self.is_carried(column) {
            return Err(Problem::misfit(format!(
                "its column {} is nested, and its type differs from file to file; write all the \
                 files with one schema",
                excerpt(name)
            )));
        }
        if is_nested {
            return Err(Problem::misfit(format!(
                "its column {} is nested, as a list, a struct or a map is, and can only be carried \
                 from Parquet to Parquet; flatten it, or write the file without it",
                excerpt(name)
            )));
        }
        Ok(Output::Text(column))
    }

    /// Reads the entries of the next row, and tells whether there was one.
    fn advance(&mut self) -> Result<bool, Problem> {
        loop {
            if let Some(part) = &mut self.part {
                if part.next_row(&self.outputs, &self.reading)? {
                    let of_part = part.file.fraction_read() * part.size as f64;
                    self.bytes_read.set(self.earlier_bytes + of_part as u64);
                    return Ok(true);
                }
                self.earlier_bytes += part.size;
                self.bytes_read.set(self.earlier_bytes);
            }
            self.part = None;
            let Some(next) = self.later_parts.next() else { return Ok(false) };
            self.part = Some(OpenPart::open(&next, &mut self.schema, &self.reading)?);
        }
    }
}

impl Cells for Parquet {
    fn next(&mut self, row: &mut CellRow) -> Result<bool, Problem> {
        row.clear();
        self.line += 1;
        let has_row = self.advance()?;
        let Some(part) = self.part.as_ref().filter(|_| has_row) else { return Ok(false) };
        for &output in &self.outputs {
            if let Err(what) = part.push_cell(output, &self.schema, row)
                && let Output::Text(column) = output
            {
                let name = excerpt(&self.schema.columns[column].name);
                let why = format!("its column {name} has {what}; write that column as text");
                return Err(part.place(Problem::bad_row(why)));
            }
        }
        Ok(true)
    }

    fn line(&self) -> u64 {
        self.line
    }

    fn has_next_at_hand(&self) -> bool {
        true
    }

    fn schema(&self) -> Option<Vec<Column>> {
        let columns = self.schema.columns.iter().enumerate();
        Some(columns.map(|(position, it)| it.to_column(self.is_carried(position))).collect())
    }

    fn select(&mut self, columns: &[usize]) -> Result<(), Problem> {
        for &column in columns {
            self.outputs[column] = if self.is_carried(column) {
                Output::Stored(column)
            } else {
                self.text_of(column)?
            };
        }
        Ok(())
    }

    fn position_of_text(&mut self, column: usize) -> Result<usize, Problem> {
        let text = self.text_of(column)?;
        Ok(self.outputs.iter().position(|&output| output == text).unwrap_or_else(|| {
            self.outputs.push(text);
            self.outputs.len() - 1
        }))
    }
}
