//! The options that say how to read an input.

use clap::{Args, ValueEnum};
use encoding_rs::Encoding;

use super::MAX_LINE_SIZE;

#[derive(Clone, Copy, Debug, PartialEq, ValueEnum)]
pub enum Format {
    /// One text a line
    #[value(aliases = ["text", "txt", "plain"])]
    Lines,
    Csv,
    Tsv,
    /// One JSON object or string a line
    #[value(alias = "ndjson")]
    Jsonl,
    /// An array of objects or strings
    Json,
    Fasta,
    Fastq,
    Xlsx,
}

#[derive(Args, Clone, Default)]
#[command(next_help_heading = "Input")]
pub struct InputOptions {
    /// The format of the input [default: by its name and content]
    #[arg(long)]
    pub format: Option<Format>,

    /// Its encoding, such as utf-8, utf-16le, windows-1252 or shift_jis [default: detected]
    #[arg(long, value_name = "NAME", value_parser = encoding)]
    pub encoding: Option<&'static Encoding>,

    /// The column that has the text: its name, or its number from 1
    #[arg(long, value_name = "COLUMN")]
    pub column: Option<String>,

    /// The column that has the ids [default: records are numbered in order]
    #[arg(long, value_name = "COLUMN")]
    pub id_column: Option<String>,

    /// The column that has the weights
    #[arg(long, value_name = "COLUMN")]
    pub weight_column: Option<String>,

    /// Carry these other columns into the results
    #[arg(long, value_name = "COLUMNS", value_delimiter = ',')]
    pub keep: Vec<String>,

    /// What parts the cells: a character, or tab or space [default: detected]
    #[arg(long, value_name = "CHARACTER", value_parser = delimiter)]
    pub delimiter: Option<u8>,

    /// The first row of a table is a record, not the names of the columns
    #[arg(long)]
    pub no_header: bool,

    /// The sheet of a workbook: its name, or its number from 1 [default: the first with cells]
    #[arg(long)]
    pub sheet: Option<String>,

    /// Do not trim lines and cells
    #[arg(long)]
    pub keep_spaces: bool,

    /// Count a bad row and go on, rather than stopping
    #[arg(long)]
    pub skip_bad_rows: bool,
}

impl InputOptions {
    /// Each column that is asked for.
    pub(super) fn columns(&self) -> impl Iterator<Item = &str> {
        [&self.column, &self.id_column, &self.weight_column]
            .into_iter()
            .flatten()
            .chain(&self.keep)
            .map(|name| &**name)
    }

    #[inline]
    pub(super) fn trim<'a>(&self, text: &'a str) -> &'a str {
        if self.keep_spaces { text } else { text.trim() }
    }
}

/// The options, and what the command adds to them.
#[derive(Clone)]
pub struct Reading {
    pub options: InputOptions,
    pub line_limit: usize,
    /// Whoever writes the input may wait for answers, so a guess must not wait for a full sample.
    pub is_interactive: bool,
    /// The options serve two inputs, so this one may lack some of the columns.
    pub is_shared: bool,
}

impl Reading {
    pub fn new(options: &InputOptions) -> Self {
        Self {
            options: options.clone(),
            line_limit: MAX_LINE_SIZE,
            is_interactive: false,
            is_shared: false,
        }
    }
}

fn encoding(name: &str) -> Result<&'static Encoding, String> {
    let label = match name.to_ascii_lowercase().replace('_', "-").as_str() {
        "latin-1" | "ansi" => "windows-1252".into(),
        "cp932" => "shift_jis".into(),
        "utf16" | "utf16le" | "utf-16-le" => "utf-16le".into(),
        "utf16be" | "utf-16-be" => "utf-16be".into(),
        "utf-8-sig" => "utf-8".into(),
        "mac-roman" | "macroman" => "macintosh".into(),
        other => other.to_owned(),
    };
    let known =
        [name, &label].into_iter().find_map(|it| Encoding::for_label_no_replacement(it.as_bytes()));
    known
        .ok_or_else(|| "give an encoding such as utf-8, utf-16le, windows-1252 or shift_jis".into())
}

fn delimiter(name: &str) -> Result<u8, String> {
    Ok(match (name, name.as_bytes()) {
        ("tab" | "\\t", _) => b'\t',
        ("space", _) => b' ',
        ("comma", _) => b',',
        ("semicolon", _) => b';',
        ("bar" | "pipe", _) => b'|',
        (_, &[byte]) if !b"\"\r\n".contains(&byte) => byte,
        _ => return Err("give one ASCII character other than a quote, or tab or space".into()),
    })
}
