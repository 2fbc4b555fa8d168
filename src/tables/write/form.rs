//! The forms in which results can be written, and their names.

use std::fmt;
use std::str::FromStr;

/// A form in which results can be written.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Form {
    /// Aligned columns, for people.
    Table,
    /// Tab-separated cells, with backslash escapes.
    Tsv,
    /// Comma-separated cells, with an apostrophe before any that a spreadsheet would run.
    Csv,
    /// Comma-separated cells, without that apostrophe.
    RawCsv,
    /// One JSON object a line.
    Jsonl,
}

impl Form {
    /// The forms that are chosen by name. Raw CSV is a setting of CSV, and shares its name.
    pub const NAMED: [Self; 4] = [Self::Table, Self::Tsv, Self::Csv, Self::Jsonl];

    pub fn name(self) -> &'static str {
        match self {
            Self::Table => "table",
            Self::Tsv => "tsv",
            Self::Csv | Self::RawCsv => "csv",
            Self::Jsonl => "jsonl",
        }
    }
}

impl fmt::Display for Form {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}

impl FromStr for Form {
    /// The remedy.
    type Err = String;

    fn from_str(name: &str) -> Result<Self, String> {
        let remedy = || format!("give one of {}", Self::NAMED.map(Self::name).join(", "));
        Self::NAMED.into_iter().find(|form| form.name() == name).ok_or_else(remedy)
    }
}
