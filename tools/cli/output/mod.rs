//! Writes results as a table, TSV, CSV or JSON Lines.

mod differences;
mod formatter;
mod json;
mod rows;
mod table;

use std::io::{self, IsTerminal, Write};

use clap::{Args, ValueEnum};

pub use self::formatter::Formatter;
use self::rows::Row;
use self::table::Table;
pub use self::table::wants_colour;
use crate::failure::{Failure, Result};

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum Form {
    /// Aligned columns, for people
    Table,
    /// Tab-separated, with backslash escapes
    Tsv,
    /// Comma-separated, safe to open in a spreadsheet
    Csv,
    #[value(skip)]
    RawCsv,
    /// One JSON object a line
    Jsonl,
}

#[derive(Args)]
#[command(next_help_heading = "Output")]
pub struct OutputOptions {
    /// The form of the results [default: jsonl for records, else table on a terminal, else tsv]
    #[arg(long, value_name = "FORM")]
    output: Option<Form>,

    /// In CSV, do not put an apostrophe before cells that a spreadsheet would run as formulas
    #[arg(long)]
    raw: bool,
}

impl OutputOptions {
    pub fn form_or(&self, default: Form) -> Form {
        match self.output.unwrap_or(default) {
            Form::Csv if self.raw => Form::RawCsv,
            other => other,
        }
    }

    /// The form asked for, or else the one that suits where standard output goes.
    pub fn form(&self) -> Form {
        self.form_or(if io::stdout().is_terminal() { Form::Table } else { Form::Tsv })
    }

    pub fn is_given(&self) -> bool {
        self.output.is_some()
    }
}

/// Standard output, with a header where the form has one.
pub struct Printer {
    pending: Vec<u8>,
    table: Option<Table>,
    has_rows: bool,
}

impl Printer {
    const FLUSH_AT: usize = 64 << 10;

    pub fn new(form: Form, columns: &[impl AsRef<str>]) -> Self {
        let mut pending = Vec::new();
        if form != Form::Jsonl {
            columns
                .iter()
                .fold(Row::new(form, &mut pending), |row, name| row.text(name.as_ref()))
                .end();
        }
        Self { pending, table: (form == Form::Table).then(|| Table::new(columns)), has_rows: false }
    }

    /// Has a table leave unmarked what follows the part of a text that its query stands for.
    pub fn of_completions(mut self) -> Self {
        self.table.iter_mut().for_each(|table| table.is_of_completions = true);
        self
    }

    /// Prints the whole lines that `format` appends.
    pub fn print(&mut self, format: impl FnOnce(&mut Vec<u8>)) -> Result<()> {
        let before = self.pending.len();
        format(&mut self.pending);
        self.has_rows |= self.pending.len() > before;
        if self.pending.len() >= Self::FLUSH_AT { self.flush() } else { Ok(()) }
    }

    /// As [`Self::flush`], but a lone header waits for the rows that it must line up with.
    pub fn flush_rows(&mut self) -> Result<()> {
        if self.has_rows { self.flush() } else { Ok(()) }
    }

    pub fn flush(&mut self) -> Result<()> {
        let aligned = self.table.as_mut().map(|table| table.align(&self.pending));
        let mut out = io::stdout().lock();
        let written = out.write_all(aligned.as_ref().map_or(&self.pending, |text| text.as_bytes()));
        self.pending.clear();
        written.and_then(|()| out.flush()).map_err(Failure::output)
    }
}
