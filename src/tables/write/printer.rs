//! Buffers formatted rows, and sends them out under their header.

use super::destination::{Destination, FLUSH_AT, Place, Target};
use super::differences::Comparison;
use super::error::WriteError;
use super::form::Form;
use super::rows::Row;
use super::table::Table;
use super::table_writer::TableWriter;
use crate::tables::escapes::unescape_tsv;
use crate::tables::row::{Column, Kind, TableRow};

/// Writes rows to a destination, after a header where the form has one. If it is dropped unfinished,
/// no file is written.
pub struct Printer {
    sink: Sink,
    /// The rows that have not been sent yet.
    pending: Vec<u8>,
    /// Whether anything but the header has been printed.
    has_rows: bool,
}

enum Sink {
    /// The lines go out as they are, or in the layout of an aligned table.
    Lines(Target, Option<Table>),
    /// The lines are TSV, and are taken apart into cells of these kinds.
    Cells(TableWriter, Vec<Kind>),
}

impl Printer {
    /// Starts a table with these `columns`.
    ///
    /// # Errors
    ///
    /// Fails if the format cannot hold the columns, or a temporary file cannot be made.
    pub fn new(destination: Destination, columns: &[Column]) -> Result<Self, WriteError> {
        let mut pending = Vec::new();
        let sink = match destination.0 {
            Place::Text { target, form, is_coloured } => {
                let names: Vec<&str> = columns.iter().map(|column| &*column.name).collect();
                if form != Form::Jsonl {
                    names.iter().copied().fold(Row::new(form, &mut pending), Row::text).end();
                }
                Sink::Lines(target, (form == Form::Table).then(|| Table::new(&names, is_coloured)))
            }
            Place::Xlsx(_) | Place::Parquet(_) => {
                let kinds = columns.iter().map(|column| column.kind).collect();
                Sink::Cells(TableWriter::new(destination, columns)?, kinds)
            }
        };
        Ok(Self { sink, pending, has_rows: false })
    }

    /// Has a table colour what `comparison` finds to differ.
    pub fn colouring(mut self, comparison: Comparison) -> Self {
        if let Sink::Lines(_, Some(table)) = &mut self.sink {
            table.compare_by(comparison);
        }
        self
    }

    /// Prints the whole lines that `format` appends.
    ///
    /// # Errors
    ///
    /// Fails if the buffer is full and the destination refuses its bytes.
    pub fn print(&mut self, format: impl FnOnce(&mut Vec<u8>)) -> Result<(), WriteError> {
        let before = self.pending.len();
        format(&mut self.pending);
        self.has_rows |= self.pending.len() > before;
        if self.pending.len() >= FLUSH_AT { self.flush() } else { Ok(()) }
    }

    /// As [`Self::flush`], but a lone header waits for the rows that it must line up with.
    ///
    /// # Errors
    ///
    /// Fails if the destination refuses the bytes.
    pub fn flush_rows(&mut self) -> Result<(), WriteError> {
        if self.has_rows { self.flush() } else { Ok(()) }
    }

    /// Sends all that has been printed.
    ///
    /// # Errors
    ///
    /// Fails if the destination refuses the bytes.
    pub fn flush(&mut self) -> Result<(), WriteError> {
        let (writer, kinds) = match &mut self.sink {
            Sink::Lines(target, table) => return target.send(&mut self.pending, table.as_mut()),
            Sink::Cells(writer, kinds) => (writer, kinds),
        };
        let mut row = TableRow::new();
        let written = String::from_utf8_lossy(&self.pending).lines().try_for_each(|line| {
            row.clear();
            for (cell, &kind) in line.split('\t').zip(&*kinds) {
                match cell {
                    "" => row.push_nulls(1),
                    _ if cell.contains('\\') => row.push(kind, &unescape_tsv(cell)),
                    _ => row.push(kind, cell),
                }
            }
            writer.write(&row)
        });
        self.pending.clear();
        written
    }

    /// Sends all that has been printed, and puts a file in its place.
    ///
    /// # Errors
    ///
    /// Fails if the destination refuses the bytes.
    pub fn finish(mut self) -> Result<(), WriteError> {
        self.flush()?;
        match self.sink {
            Sink::Lines(target, _) => target.finish(),
            Sink::Cells(writer, _) => writer.finish(),
        }
    }
}
