//! Writes results as a table, TSV, CSV or JSON Lines.

mod json;
mod rows;
mod table;

use std::io::{self, IsTerminal, Write};

use clap::ValueEnum;
use editdex::{Hit, Record};

use self::rows::Row;
use self::table::Table;
pub use self::table::printable;
use crate::failure::{Failure, Result};

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum Form {
    /// Aligned columns, for people
    Table,
    /// Tab-separated, with backslash escapes
    Tsv,
    /// Comma-separated, safe to open in a spreadsheet
    Csv,
    /// One JSON object a line
    Jsonl,
}

impl Form {
    /// The form asked for, or else the one that suits where standard output goes.
    pub fn or_default(asked: Option<Self>) -> Self {
        asked.unwrap_or(if io::stdout().is_terminal() { Self::Table } else { Self::Tsv })
    }
}

/// Turns results into bytes for a [`Printer`]. Any thread may use it.
#[derive(Clone, Copy)]
pub struct Formatter {
    pub form: Form,
    /// Whether rows have a column for the weight.
    pub weights: bool,
}

impl Formatter {
    pub fn hit_columns(self) -> Vec<&'static str> {
        ["query", "id", "distance", "text"]
            .into_iter()
            .chain(self.weights.then_some("weight"))
            .collect()
    }

    pub fn hits(self, query: &str, hits: &[Hit], out: &mut Vec<u8>) {
        if self.form == Form::Jsonl {
            return json::hits(query, hits, out);
        }
        for hit in hits {
            let row = Row::new(self.form, out).text(query).number(hit.id);
            let row = row.number(hit.distance.into()).text(&hit.text);
            if self.weights { row.number(hit.weight).end() } else { row.end() }
        }
    }

    pub fn record_columns(self) -> Vec<&'static str> {
        ["id", "text"].into_iter().chain(self.weights.then_some("weight")).collect()
    }

    pub fn record(self, record: &Record, out: &mut Vec<u8>) {
        if self.form == Form::Jsonl {
            return json::record(record, out);
        }
        let row = Row::new(self.form, out).number(record.id.unwrap_or(0)).text(&record.text);
        if self.weights { row.number(record.weight).end() } else { row.end() }
    }

    /// One row of named values.
    pub fn values(self, values: &[(&str, serde_json::Value)], out: &mut Vec<u8>) {
        if self.form == Form::Jsonl {
            return json::object(values, out);
        }
        for (name, value) in values {
            let row = Row::new(self.form, out).text(name);
            match value.as_str() {
                Some(text) => row.text(text).end(),
                None => row.text(&value.to_string()).end(),
            }
        }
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

    pub fn new(form: Form, columns: &[&str]) -> Self {
        let mut pending = Vec::new();
        if form != Form::Jsonl {
            columns.iter().fold(Row::new(form, &mut pending), |row, name| row.text(name)).end();
        }
        Self { pending, table: (form == Form::Table).then(|| Table::new(columns)), has_rows: false }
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
