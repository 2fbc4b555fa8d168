//! Writes results as a table, TSV, CSV or JSON Lines.

mod json;
mod rows;
mod table;

use std::io::{self, IsTerminal, Write};

use clap::ValueEnum;
use editdex::{Hit, Record, Summary};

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
#[derive(Clone)]
pub struct Formatter {
    pub form: Form,
    /// Whether rows have a column for the weight.
    weights: bool,
    /// The kept columns of the index.
    kept: Vec<String>,
}

impl Formatter {
    /// For the records of the index that `summary` is of.
    pub fn new(form: Form, summary: Option<&Summary>) -> Self {
        let kept = summary.map_or_else(Vec::new, |summary| summary.columns.clone());
        Self { form, weights: summary.is_none_or(|summary| summary.has_weights), kept }
    }

    fn columns_after<'a>(&'a self, first: &[&'a str]) -> Vec<&'a str> {
        let rest =
            self.weights.then_some("weight").into_iter().chain(self.kept.iter().map(|n| &**n));
        first.iter().copied().chain(rest).collect()
    }

    /// Adds the cells that only some indexes have.
    #[inline]
    fn details<'a>(&self, row: Row<'a>, weight: u64, columns: &[(String, String)]) -> Row<'a> {
        let row = if self.weights { row.number(weight) } else { row };
        self.kept.iter().fold(row, |row, name| {
            row.text(columns.iter().find(|(other, _)| other == name).map_or("", |(_, value)| value))
        })
    }

    pub fn hit_columns(&self) -> Vec<&str> {
        self.columns_after(&["query", "id", "distance", "text"])
    }

    pub fn hits(&self, query: &str, hits: &[Hit], out: &mut Vec<u8>) {
        if self.form == Form::Jsonl {
            return json::hits(query, hits, out);
        }
        for hit in hits {
            let row = Row::new(self.form, out).text(query).number(hit.id);
            let row = row.number(hit.distance.into()).text(&hit.text);
            self.details(row, hit.weight, &hit.columns).end();
        }
    }

    pub fn record_columns(&self) -> Vec<&str> {
        self.columns_after(&["id", "text"])
    }

    pub fn record(&self, record: &Record, out: &mut Vec<u8>) {
        if self.form == Form::Jsonl {
            return json::record(record, out);
        }
        let row = Row::new(self.form, out).number(record.id.unwrap_or(0)).text(&record.text);
        self.details(row, record.weight, &record.columns).end();
    }

    /// One row of named values.
    pub fn values(&self, values: &[(&str, serde_json::Value)], out: &mut Vec<u8>) {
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
