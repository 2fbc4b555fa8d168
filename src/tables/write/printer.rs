//! Buffers formatted rows, and sends them out under their header.

use std::io::{self, Write};

use super::differences::Comparison;
use super::form::Form;
use super::rows::Row;
use super::table::Table;

/// The destination refused the bytes. Only the caller knows what to call that destination.
#[derive(Debug)]
pub struct WriteError(pub io::Error);

/// Writes rows to `W`, after a header where the form has one.
pub struct Printer<W> {
    out: W,
    /// The rows that have not been sent yet.
    pending: Vec<u8>,
    /// The layout, if the form is an aligned table.
    table: Option<Table>,
    /// Whether anything but the header has been printed.
    has_rows: bool,
}

impl<W: Write> Printer<W> {
    /// Rows are sent once they have this many bytes, which is what a pipe holds.
    const FLUSH_AT: usize = 64 << 10;

    /// With `is_coloured`, a table marks the letters in which a match differs from its query.
    pub fn new(out: W, form: Form, columns: &[impl AsRef<str>], is_coloured: bool) -> Self {
        let mut pending = Vec::new();
        if form != Form::Jsonl {
            columns
                .iter()
                .fold(Row::new(form, &mut pending), |row, name| row.text(name.as_ref()))
                .end();
        }
        let table = (form == Form::Table).then(|| Table::new(columns, is_coloured));
        Self { out, pending, table, has_rows: false }
    }

    /// Has a table colour what `comparison` finds to differ.
    pub fn colouring(mut self, comparison: Comparison) -> Self {
        self.table.iter_mut().for_each(|table| table.comparison = comparison);
        self
    }

    /// Prints the whole lines that `format` appends.
    ///
    /// # Errors
    ///
    /// Fails as [`Self::flush`] does, if the buffer is full.
    pub fn print(&mut self, format: impl FnOnce(&mut Vec<u8>)) -> Result<(), WriteError> {
        let before = self.pending.len();
        format(&mut self.pending);
        self.has_rows |= self.pending.len() > before;
        if self.pending.len() >= Self::FLUSH_AT { self.flush() } else { Ok(()) }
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
        let aligned = self.table.as_mut().map(|table| table.align(&self.pending));
        let written =
            self.out.write_all(aligned.as_ref().map_or(&self.pending, |text| text.as_bytes()));
        self.pending.clear();
        written.and_then(|()| self.out.flush()).map_err(WriteError)
    }
}
