//! Buffers formatted rows, and sends them out under their header.

use std::io::{self, Write};

use super::form::Form;
use super::rows::Row;
use super::table::Table;

/// The destination refused the bytes. Only the caller knows what to call that destination.
#[derive(Debug)]
pub struct WriteError(pub io::Error);

/// Writes rows to `W`, after a header where the form has one.
pub struct Printer<W> {
    out: W,
    pending: Vec<u8>,
    table: Option<Table>,
    has_rows: bool,
}

impl<W: Write> Printer<W> {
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

    /// Has a table leave unmarked what follows the part of a text that its query stands for.
    pub fn of_completions(mut self) -> Self {
        self.table.iter_mut().for_each(|table| table.is_of_completions = true);
        self
    }

    /// Prints the whole lines that `format` appends.
    pub fn print(&mut self, format: impl FnOnce(&mut Vec<u8>)) -> Result<(), WriteError> {
        let before = self.pending.len();
        format(&mut self.pending);
        self.has_rows |= self.pending.len() > before;
        if self.pending.len() >= Self::FLUSH_AT { self.flush() } else { Ok(()) }
    }

    /// As [`Self::flush`], but a lone header waits for the rows that it must line up with.
    pub fn flush_rows(&mut self) -> Result<(), WriteError> {
        if self.has_rows { self.flush() } else { Ok(()) }
    }

    pub fn flush(&mut self) -> Result<(), WriteError> {
        let aligned = self.table.as_mut().map(|table| table.align(&self.pending));
        let written =
            self.out.write_all(aligned.as_ref().map_or(&self.pending, |text| text.as_bytes()));
        self.pending.clear();
        written.and_then(|()| self.out.flush()).map_err(WriteError)
    }
}
