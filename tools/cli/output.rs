//! The flags that choose the form of results and their destination.

use std::io::{self, IsTerminal};
use std::path::PathBuf;

use clap::Args;
use clap::builder::{PathBufValueParser, PossibleValue, PossibleValuesParser, TypedValueParser};
use editdex::tables::Bounds;
use editdex::tables::write::{Destination, FileFormat, Form};

use crate::failure::Result;
use crate::messages::note;

#[derive(Args)]
#[command(next_help_heading = "Output")]
pub struct OutputOptions {
    /// The form of the results [default: jsonl for records, else table on a terminal, else tsv]
    #[arg(long, value_name = "FORM", value_parser = forms())]
    output: Option<Form>,

    /// Write a file instead, whole or not at all: .csv, .tsv, .jsonl, .xlsx or .parquet
    #[arg(long, value_name = "FILE", value_parser = files(), conflicts_with = "output")]
    out: Option<(PathBuf, FileFormat)>,

    /// In CSV, do not put an apostrophe before cells that a spreadsheet would run as formulas
    #[arg(long)]
    raw: bool,
}

impl OutputOptions {
    /// The form in which results are formatted: the one asked for or that the file needs, or else `default`.
    pub fn form_or(&self, default: Form) -> Form {
        let of_file = self.out.as_ref().map(|(_, format)| format.form());
        match of_file.or(self.output).unwrap_or(default) {
            Form::Csv if self.raw => Form::RawCsv,
            other => other,
        }
    }

    /// As [`Self::form_or`], with the form that suits where standard output goes.
    pub fn form(&self) -> Form {
        self.form_or(if io::stdout().is_terminal() { Form::Table } else { Form::Tsv })
    }

    /// Opens the file of `--out`, or else standard output in [`Self::form`]. Call it before the work.
    pub fn destination(&self, bounds: Bounds) -> Result<Destination> {
        self.destination_or(self.form(), bounds)
    }

    /// As [`Self::destination`], in [`Self::form_or`] `default`.
    pub fn destination_or(&self, default: Form, bounds: Bounds) -> Result<Destination> {
        let form = self.form_or(default);
        if self.raw && form != Form::RawCsv {
            note("warning: --raw has no effect, since the output is not CSV");
        }
        Ok(match &self.out {
            Some((path, FileFormat::Text(_))) => {
                Destination::file(path, FileFormat::Text(form), bounds)?
            }
            Some((path, format)) => Destination::file(path, *format, bounds)?,
            None => Destination::stream(io::stdout(), form, wants_colour()),
        })
    }

    /// Whether the user has asked for a form or a file.
    pub fn is_given(&self) -> bool {
        self.output.is_some() || self.out.is_some()
    }
}

/// Parses `--output`, and lists its values in the help.
fn forms() -> impl TypedValueParser<Value = Form> {
    let values = Form::NAMED.map(|form| {
        PossibleValue::new(form.name()).help(match form {
            Form::Table => "Aligned columns, for people",
            Form::Tsv => "Tab-separated, with backslash escapes",
            Form::Csv | Form::RawCsv => "Comma-separated, safe to open in a spreadsheet",
            Form::Jsonl => "One JSON object a line",
        })
    });
    PossibleValuesParser::new(values).try_map(|name| name.parse::<Form>())
}

/// Parses `--out`, so that a name of no known format is refused before any work.
fn files() -> impl TypedValueParser<Value = (PathBuf, FileFormat)> {
    PathBufValueParser::new().try_map(|path| FileFormat::of(&path).map(|format| (path, format)))
}

/// Whether standard output should have colour, by the conventions of NO_COLOR and CLICOLOR_FORCE.
pub fn wants_colour() -> bool {
    let is_set = |name: &str| std::env::var_os(name).is_some_and(|value| !value.is_empty());
    let is_able = takes_escapes() && std::env::var_os("TERM").is_none_or(|it| it != "dumb");
    !is_set("NO_COLOR") && (is_able || is_set("CLICOLOR_FORCE"))
}

/// Whether standard output is a terminal that obeys escape sequences. A console of Windows prints
/// them as they are until it is told otherwise, which this does.
pub fn takes_escapes() -> bool {
    #[cfg(windows)]
    return io::stdout().is_terminal() && crossterm::ansi_support::supports_ansi();
    #[cfg(not(windows))]
    io::stdout().is_terminal()
}
