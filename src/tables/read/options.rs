//! The options that say how to read an input.

use std::fmt;
use std::str::FromStr;
use std::sync::Arc;

use encoding_rs::Encoding;

use super::columns::indexed::{IndexedColumn, column_meant};
use super::columns::names::same_name;
use super::notes::OnNote;
use super::unused::{Requirement, UsedOptions};
use crate::model::record::Record;
use crate::tables::bounds::Bounds;
use crate::tables::wording::{Front, Message};

/// The most bytes that a line, a row or a JSON value may have.
pub const MAX_LINE_SIZE: usize = 64 << 20;

/// The memory budget is divided by this to limit a line, since parsing makes several copies of it.
pub(super) const LINES_PER_MEMORY: usize = 16;

/// The longest line that can be read, and parsed, within a bound on `memory`.
pub fn line_limit(memory: Option<usize>) -> usize {
    memory.map_or(MAX_LINE_SIZE, |memory| (memory / LINES_PER_MEMORY).min(MAX_LINE_SIZE))
}

/// Starts a remedy with "raise --memory, or " if a bound on memory has lowered the `line_limit`.
pub(super) fn raise_memory_or(line_limit: usize, front: Front) -> String {
    if line_limit < MAX_LINE_SIZE {
        format!("raise {}, or ", front.option("memory"))
    } else {
        String::new()
    }
}

/// The formats that can be read.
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
    Xls,
    Ods,
    Parquet,
}

impl Format {
    pub const ALL: [Self; 11] = [
        Self::Lines,
        Self::Csv,
        Self::Tsv,
        Self::Jsonl,
        Self::Json,
        Self::Fasta,
        Self::Fastq,
        Self::Xlsx,
        Self::Xls,
        Self::Ods,
        Self::Parquet,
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
            Self::Xls => "xls",
            Self::Ods => "ods",
            Self::Parquet => "parquet",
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

/// What a quote at the start of a cell means.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Quotes {
    /// The quote opens a quoted cell, as in CSV.
    Csv,
    /// The quote is a character like any other.
    Text,
}

impl FromStr for Quotes {
    /// The remedy.
    type Err = String;

    fn from_str(name: &str) -> Result<Self, String> {
        match name {
            "csv" => Ok(Self::Csv),
            "text" => Ok(Self::Text),
            _ => Err("give csv or text".into()),
        }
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
    pub quotes: Option<Quotes>,
    /// Whether the first row of a table is a record, not the names of the columns.
    pub no_header: bool,
    pub sheet: Option<String>,
    /// Whether lines and cells stay untrimmed, and the line breaks within a cell as they are written.
    pub keep_spaces: bool,
    /// Whether to undo the escapes of this project's own TSV and CSV. It implies `keep_spaces`.
    pub unescape: bool,
    /// The texts, such as `NA`, that stand for a missing text or weight.
    pub missing: Vec<String>,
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

    /// The columns that are asked for by name rather than by number.
    pub(super) fn column_names(&self) -> Vec<&str> {
        self.columns().filter(|column| column.trim().parse::<usize>().is_err()).collect()
    }

    /// Whether the user has said that `text` stands for a missing value.
    #[inline]
    pub fn is_missing(&self, text: &str) -> bool {
        self.missing.iter().any(|word| word.trim() == text.trim())
    }

    #[inline]
    pub(super) fn keeps_spaces(&self) -> bool {
        self.keep_spaces || self.unescape
    }

    /// Trims `text`, unless the options say not to.
    #[inline]
    pub(super) fn trim<'a>(&self, text: &'a str) -> &'a str {
        // Most texts end in visible ASCII, which is quicker to see than that it is no kind of space.
        let is_visible = |end: Option<&u8>| end.is_some_and(u8::is_ascii_graphic);
        let is_trim = is_visible(text.as_bytes().first()) && is_visible(text.as_bytes().last());
        if is_trim || self.keeps_spaces() { text } else { text.trim() }
    }
}

/// The options, and what the front adds to them.
#[derive(Clone)]
pub struct Reading {
    pub options: InputOptions,
    /// The most bytes that a line may have. See [`line_limit`].
    pub line_limit: usize,
    pub bounds: Bounds,
    /// Rows are to be written again, so their numbers keep the digits that a spreadsheet hides.
    pub is_for_whole_rows: bool,
    /// Whole rows go on to Parquet, so the cells of a Parquet file are to stay as they are stored.
    pub is_for_parquet: bool,
    pub used: UsedOptions,
    /// Whoever writes the input may wait for answers, so a guess must not wait for a full sample.
    pub is_interactive: bool,
    /// The options serve two inputs, so this one may lack some of the columns.
    pub is_shared: bool,
    /// Whether the job has a use for a column of weights, so that a note may suggest one.
    pub takes_weights: bool,
    pub on_note: OnNote,
    /// Receives each row that [`read_all`](super::read_all) skips, with its kept columns.
    pub on_skipped_row: Option<Arc<dyn Fn(Record) + Send + Sync>>,
    /// The columns that [`Reading::requiring`] and [`Reading::keeping_if_there`] have added.
    pub indexed: Vec<IndexedColumn>,
}

impl Reading {
    /// Reads by `options` alone. `on_note` is told of each guess and of skipped rows.
    pub fn new(options: InputOptions, on_note: impl Fn(Message) + Send + Sync + 'static) -> Self {
        Self {
            options,
            line_limit: MAX_LINE_SIZE,
            bounds: Bounds::default(),
            is_for_whole_rows: false,
            is_for_parquet: false,
            used: UsedOptions::default(),
            is_interactive: false,
            is_shared: false,
            takes_weights: true,
            on_note: Arc::new(on_note),
            on_skipped_row: None,
            indexed: Vec::new(),
        }
    }

    /// Reads within `bounds`.
    #[must_use]
    pub fn within(self, bounds: Bounds) -> Self {
        Self { line_limit: line_limit(bounds.memory), bounds, ..self }
    }

    /// Gives a note for each option that has had no effect. Call it once all inputs are open.
    pub fn tell_unused(&self) {
        let options = &self.options;
        let given = [
            ("format", options.format.is_some(), Requirement::AnyFile),
            ("column", options.column.is_some(), Requirement::AnyFile),
            ("id-column", options.id_column.is_some(), Requirement::AnyFile),
            ("weight-column", options.weight_column.is_some(), Requirement::AnyFile),
            ("missing", !options.missing.is_empty(), Requirement::AnyFile),
            ("unescape", options.unescape, Requirement::Text),
            ("encoding", options.encoding.is_some(), Requirement::Text),
            ("delimiter", options.delimiter.is_some(), Requirement::DelimitedText),
            ("quotes", options.quotes.is_some(), Requirement::DelimitedText),
            ("sheet", options.sheet.is_some(), Requirement::Workbook),
            ("no-header", options.no_header, Requirement::Header),
        ];
        for (name, is_given, requirement) in given {
            if is_given && !self.used.has_met(requirement) {
                (self.on_note)(Message::new(|front| {
                    let (option, lack) = (front.option(name), requirement.lack());
                    format!("warning: {option} has no effect, since {lack}")
                }));
            }
        }
    }

    /// Also keeps the columns with these `names`, which the input must have, under those very names.
    #[must_use]
    pub fn requiring<'a>(mut self, names: impl IntoIterator<Item = &'a String>) -> Self {
        for name in names {
            if !self.options.keep.iter().any(|kept| same_name(kept, name)) {
                self.options.keep.push(name.clone());
            }
            self.indexed.push(IndexedColumn {
                name: name.clone(),
                is_required: true,
                has_been_seen: false,
            });
        }
        self
    }

    /// As [`Reading::requiring`], for columns that the input may lack.
    #[must_use]
    pub fn keeping_if_there<'a>(mut self, names: impl IntoIterator<Item = &'a String>) -> Self {
        let optional = |name: &String| IndexedColumn {
            name: name.clone(),
            is_required: false,
            has_been_seen: false,
        };
        self.indexed.extend(names.into_iter().map(optional));
        self
    }

    /// Spells each added column as an index with these `columns` does, or else as its first mention
    /// does, and returns the names.
    pub fn respell_indexed(&mut self, columns: &[String]) -> Vec<String> {
        let mut names = Vec::new();
        for column in &mut self.indexed {
            column.name = column_meant(columns, column_meant(&names, &column.name)).to_owned();
            names.push(column.name.clone());
        }
        names
    }

    /// Each column to keep, and whether the input may lack it.
    pub(super) fn columns_to_keep(&self) -> impl Iterator<Item = (&String, bool)> {
        let keep = &self.options.keep;
        let is_new = |name: &&String| !keep.iter().any(|kept| same_name(kept, name));
        let optional =
            self.indexed.iter().filter(|it| !it.is_required).map(|it| &it.name).filter(is_new);
        keep.iter().map(|name| (name, self.is_shared)).chain(optional.map(|name| (name, true)))
    }
}

/// Finds an encoding by a name that people or other programs give it.
///
/// # Errors
///
/// Gives the remedy if no encoding has that name.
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

/// Reads a delimiter, given as itself or by its name.
///
/// # Errors
///
/// Gives the remedy if `name` can be no delimiter.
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
