//! Writes whole rows to any destination, and keeps the kind of each cell where the format has kinds.

use serde_json::value::RawValue;

use super::destination::{Destination, FLUSH_AT, Place, Target};
use super::error::WriteError;
use super::form::Form;
use super::names::distinct_names;
use super::parquet::ParquetWriter;
use super::rows::Row;
use super::table::Table;
use super::workbook::WorkbookWriter;
use crate::tables::row::{Cell, Column, Kind, TableRow};

/// Writes a table, row by row and in bounded memory. If it is dropped unfinished, no file is written.
///
/// ```
/// use editdex::tables::write::{Destination, FileFormat, TableWriter};
/// use editdex::tables::{Bounds, Column, Kind, TableRow};
///
/// let directory = tempfile::tempdir().unwrap();
/// let path = directory.path().join("out.jsonl");
/// let format = FileFormat::of(&path).unwrap();
/// let destination = Destination::file(&path, format, Bounds::default()).unwrap();
/// let columns = [Column::new("code", Kind::Text), Column::new("group", Kind::Integer)];
/// let mut writer = TableWriter::new(destination, &columns).unwrap();
/// let mut row = TableRow::new();
/// row.push(Kind::Text, "007");
/// row.push_integer(1);
/// writer.write(&row).unwrap();
/// writer.finish().unwrap();
/// assert_eq!(std::fs::read_to_string(&path).unwrap(), "{\"code\":\"007\",\"group\":1}\n");
/// ```
pub struct TableWriter(Encoder);

enum Encoder {
    Text(TextWriter),
    Xlsx(Box<WorkbookWriter>),
    Parquet(ParquetWriter),
}

impl TableWriter {
    /// Starts a table with these `columns`. JSON Lines and Parquet need distinct names, so there a
    /// second `code` becomes `code_2`, and a third column without a name `column_3`.
    ///
    /// # Errors
    ///
    /// Fails if the format cannot hold the columns, or a temporary file cannot be made.
    pub fn new(destination: Destination, columns: &[Column]) -> Result<Self, WriteError> {
        Ok(Self(match destination.0 {
            Place::Text { target, form, .. } => {
                Encoder::Text(TextWriter::new(target, form, columns))
            }
            Place::Xlsx(file) => Encoder::Xlsx(WorkbookWriter::new(file, columns)?.into()),
            Place::Parquet(file) => Encoder::Parquet(ParquetWriter::new(file, columns)?),
        }))
    }

    /// Writes the cell of `row` in each column. Where the row ends early, they are null.
    ///
    /// # Errors
    ///
    /// Fails if the destination refuses the bytes, or its format cannot hold the row.
    pub fn write(&mut self, row: &TableRow) -> Result<(), WriteError> {
        match &mut self.0 {
            Encoder::Text(writer) => writer.write(row),
            Encoder::Xlsx(writer) => writer.write(row),
            Encoder::Parquet(writer) => writer.write(row),
        }
    }

    /// Sends the last rows, and puts a file in its place.
    ///
    /// # Errors
    ///
    /// Fails if the destination refuses the bytes.
    pub fn finish(self) -> Result<(), WriteError> {
        match self.0 {
            Encoder::Text(mut writer) => writer.flush().and_then(|()| writer.target.finish()),
            Encoder::Xlsx(writer) => writer.finish(),
            Encoder::Parquet(writer) => writer.finish(),
        }
    }
}

/// Writes the forms that are text.
struct TextWriter {
    target: Target,
    form: Form,
    /// What comes before each column's value in JSON: its quoted name and a colon.
    keys: Vec<String>,
    /// The rows that have not been sent yet.
    pending: Vec<u8>,
    /// The layout, if the form is an aligned table.
    table: Option<Table>,
}

impl TextWriter {
    fn new(target: Target, form: Form, columns: &[Column]) -> Self {
        let mut pending = Vec::new();
        if form != Form::Jsonl && !columns.is_empty() {
            let names = columns.iter().map(|column| &column.name);
            names.fold(Row::new(form, &mut pending), |row, name| row.text(name)).end();
        }
        let key = |name: String| format!("{}:", serde_json::Value::String(name));
        let keys = distinct_names(columns).into_iter().map(key).collect();
        let table = (form == Form::Table).then(|| Table::of_columns(columns));
        Self { target, form, keys, pending, table }
    }

    fn write(&mut self, row: &TableRow) -> Result<(), WriteError> {
        match (self.form, self.keys.len()) {
            (Form::Jsonl, _) => self.write_object(row),
            (_, 0) => {}
            // Most readers of CSV pass over an empty line.
            (Form::Csv | Form::RawCsv, 1) if row.text(0).is_empty() => {
                self.pending.extend(b"\"\"\n")
            }
            (form, columns) => {
                let line = Row::new(form, &mut self.pending);
                (0..columns)
                    .fold(line, |line, column| add_cell(line, form, row.cell(column)))
                    .end();
            }
        }
        if self.pending.len() >= FLUSH_AT { self.flush() } else { Ok(()) }
    }

    fn write_object(&mut self, row: &TableRow) {
        let out = &mut self.pending;
        out.push(b'{');
        for (column, key) in self.keys.iter().enumerate() {
            out.extend((column > 0).then_some(b','));
            out.extend_from_slice(key.as_bytes());
            write_json_value(row.cell(column), out);
        }
        out.extend(b"}\n");
    }

    fn flush(&mut self) -> Result<(), WriteError> {
        self.target.send(&mut self.pending, self.table.as_mut())
    }
}

fn add_cell<'a>(line: Row<'a>, form: Form, cell: Option<Cell<'_>>) -> Row<'a> {
    let Some(Cell { kind, text }) = cell else { return line.text("") };
    match form {
        // A number such as -5 is no formula, and an apostrophe would spoil it for every reader.
        Form::Csv if text.starts_with('-') && is_json_number(text) => line.plain(text),
        // Ratios have up to 17 digits, of which the eye wants three.
        Form::Table
            if kind == Kind::Float
                && text.starts_with("0.")
                && text.len() > LONGEST_FRACTION_SHOWN =>
        {
            match text.parse::<f64>() {
                Ok(fraction @ 0.001..) => line.plain(&format!("{fraction:.3}")),
                _ => line.text(text),
            }
        }
        _ => line.text(text),
    }
}

/// An aligned table rounds a number below 1 that has more characters than this.
const LONGEST_FRACTION_SHOWN: usize = 8;

fn is_json_number(text: &str) -> bool {
    // A raw value is checked but not converted, so a number such as 1e400 passes too.
    text.starts_with(|first| matches!(first, '-' | '0'..='9'))
        && serde_json::from_str::<&RawValue>(text).is_ok_and(|value| value.get() == text)
}

fn write_json_value(cell: Option<Cell<'_>>, out: &mut Vec<u8>) {
    match cell {
        None | Some(Cell { kind: Kind::Float, text: "NaN" }) => out.extend(b"null"),
        Some(Cell { kind: Kind::Boolean, text }) => {
            out.extend(text.bytes().map(|it| it.to_ascii_lowercase()))
        }
        Some(Cell { kind, text }) if kind.is_number() && is_json_number(text) => {
            out.extend_from_slice(text.as_bytes());
        }
        // Writing a string to memory cannot fail.
        Some(Cell { text, .. }) => drop(serde_json::to_writer(out, text)),
    }
}
