//! The options that say how to read an input.

use std::fmt;
use std::str::FromStr;
use std::sync::Arc;

use encoding_rs::Encoding;

use super::notes::OnNote;
use crate::tables::wording::{Front, Message};

pub const MAX_LINE_SIZE: usize = 64 << 20;

/// The longest line that can be read, and parsed, within a bound on `memory`.
pub fn line_limit(memory: Option<usize>) -> usize {
    memory.map_or(MAX_LINE_SIZE, |memory| (memory / 16).min(MAX_LINE_SIZE))
}

/// Starts a remedy with "raise --memory, or " if a bound on memory has lowered the `line_limit`.
pub(super) fn raise_memory_or(line_limit: usize, front: Front) -> String {
    if line_limit < MAX_LINE_SIZE {
        format!("raise {}, or ", front.option("memory"))
    } else {
        String::new()
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Format {
    Lines,
    Csv,
    Tsv,
    Jsonl,
    Json,
    Fasta,
    Fastq,
    Xlsx,
}

impl Format {
    pub const ALL: [Self; 8] = [
        Self::Lines,
        Self::Csv,
        Self::Tsv,
        Self::Jsonl,
        Self::Json,
        Self::Fasta,
        Self::Fastq,
        Self::Xlsx,
    ];

    pub fn name(self) -> &'static str {
        match self {
            Self::Lines => "lines",
            Self::Csv => "csv",
            Self::Tsv => "tsv",
            Self::Jsonl => "jsonl",
            Self::Json => "json",
            Self::Fasta => "fasta",
            Self::Fastq => "fastq",
            Self::Xlsx => "xlsx",
        }
    }

    /// The other names that are understood.
    pub fn aliases(self) -> &'static [&'static str] {
        match self {
            Self::Lines => &["text", "txt", "plain"],
            Self::Jsonl => &["ndjson"],
            _ => &[],
        }
    }
}

impl fmt::Display for Format {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}

impl FromStr for Format {
    /// The remedy.
    type Err = String;

    fn from_str(name: &str) -> Result<Self, String> {
        let is_named = |format: &Self| format.name() == name || format.aliases().contains(&name);
        let remedy = || format!("give one of {}", Self::ALL.map(Self::name).join(", "));
        Self::ALL.into_iter().find(is_named).ok_or_else(remedy)
    }
}

/// What a user can say about an input. Whatever is left out is detected.
#[derive(Clone, Default)]
pub struct InputOptions {
    pub format: Option<Format>,
    pub encoding: Option<&'static Encoding>,
    /// The column that has the text. Columns and sheets go by their names or their numbers from 1.
    pub column: Option<String>,
    pub id_column: Option<String>,
    pub weight_column: Option<String>,
    /// The other columns that the records carry.
    pub keep: Vec<String>,
    pub delimiter: Option<u8>,
    /// Whether the first row of a table is a record, not the names of the columns.
    pub no_header: bool,
    pub sheet: Option<String>,
    /// Whether lines and cells stay untrimmed.
    pub keep_spaces: bool,
    /// Whether a bad row is counted and passed over, rather than ending the reading.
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

/// The options, and what the front adds to them.
#[derive(Clone)]
pub struct Reading {
    pub options: InputOptions,
    pub line_limit: usize,
    /// Whoever writes the input may wait for answers, so a guess must not wait for a full sample.
    pub is_interactive: bool,
    /// The options serve two inputs, so this one may lack some of the columns.
    pub is_shared: bool,
    pub on_note: OnNote,
}

impl Reading {
    /// `on_note` is told of each guess and of skipped rows.
    pub fn new(options: InputOptions, on_note: impl Fn(Message) + Send + Sync + 'static) -> Self {
        Self {
            options,
            line_limit: MAX_LINE_SIZE,
            is_interactive: false,
            is_shared: false,
            on_note: Arc::new(on_note),
        }
    }
}

/// Finds an encoding by a name that people or other programs give it. The error is the remedy.
pub fn encoding_named(name: &str) -> Result<&'static Encoding, String> {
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

/// Reads a delimiter, given as itself or by its name. The error is the remedy.
pub fn delimiter_named(name: &str) -> Result<u8, String> {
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
