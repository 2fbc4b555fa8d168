//! Splits CSV and its relatives into cells, and works out which relative a file is.

use std::io::Cursor;

use csv_core::{ReadFieldResult, ReaderBuilder};

use super::buffered::Buffered;
use super::columns::{is_number, same_name};
use super::error::Problem;
use super::lines::{Lines, as_text, too_long};
use super::numbers::whole_number;
use super::options::{Format, InputOptions, MAX_LINE_SIZE, Reading};
use super::table::{Cells, MOST_COLUMNS, ROWS_SAMPLED};

/// Of two that fit a file equally well, the first is less likely to be part of a text.
const DELIMITERS: [u8; 4] = *b"\t;|,";

#[derive(Clone, Copy, Debug, PartialEq)]
enum Split {
    At(u8),
    /// One column, whose cells may have commas that no one has quoted.
    Nowhere,
    /// `new york 123`
    BeforeLastWord,
    /// `123 new york`
    AfterFirstWord,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Dialect {
    split: Split,
    has_quotes: bool,
}

impl Dialect {
    /// The delimiter that a first line such as `sep=;` names.
    pub fn stated_in(line: &str) -> Option<u8> {
        match line.trim_matches('"').as_bytes().split_at_checked(4)? {
            (start, &[delimiter, ref rest @ ..]) if start.eq_ignore_ascii_case(b"sep=") => {
                rest.iter().all(|&byte| byte == delimiter).then_some(delimiter)
            }
            _ => None,
        }
    }

    pub fn detect(sample: &str, format: Option<Format>, reading: &Reading) -> Self {
        let options = &reading.options;
        let first_line = sample.split(['\n', '\r']).next().unwrap_or_default();
        let stated = options.delimiter.or(Self::stated_in(first_line));
        let split = match stated.or((format == Some(Format::Tsv)).then_some(b'\t')) {
            Some(b' ') => Self::by_words(sample).unwrap_or(Split::At(b' ')),
            Some(delimiter) => Split::At(delimiter),
            None => Self::likeliest_split(sample, format.is_none(), options),
        };
        Self::of(split, sample, format)
    }

    /// Only CSV is sure to use quotes. Elsewhere they may be part of the texts, as in `"Tis so`.
    fn of(split: Split, sample: &str, format: Option<Format>) -> Self {
        let quoted = Self { split, has_quotes: true };
        let is_csv = format == Some(Format::Csv) && split != Split::At(b'\t');
        Self { has_quotes: is_csv || quoted.rows_of(sample).1, ..quoted }
    }

    /// The first rows that are not blank, and whether all could be read.
    fn rows_of(self, sample: &str) -> (Vec<Vec<String>>, bool) {
        let lines = Lines::new(Buffered::new(Cursor::new(sample.to_owned()), false), MAX_LINE_SIZE);
        let (mut reader, mut rows, mut cells) =
            (Delimited::new(lines, self), Vec::new(), Vec::new());
        while rows.len() < ROWS_SAMPLED {
            match reader.next(&mut cells) {
                Ok(false) => break,
                Ok(true) if cells.iter().all(|cell| cell.trim().is_empty()) => {}
                Ok(true) => rows.push(cells.clone()),
                Err(_) => return (rows, false),
            }
        }
        (rows, true)
    }

    fn likeliest_split(sample: &str, may_be_words: bool, options: &InputOptions) -> Split {
        let names: Vec<&str> =
            options.columns().filter(|it| !is_number(it) && !options.no_header).collect();
        let named_in = |row: &Vec<String>| {
            names.iter().filter(|name| row.iter().any(|cell| same_name(cell, name))).count()
        };
        // The best has the columns that were asked for, and then the most rows of one width.
        let score = |split: Split| {
            let rows = Self::of(split, sample, None).rows_of(sample).0;
            let header = (0..rows.len()).rev().max_by_key(|&at| named_in(&rows[at])).unwrap_or(0);
            let named = rows.get(header).map_or(0, named_in);
            let rows = &rows[header..];
            let with_width =
                |row: &Vec<String>| rows.iter().filter(|other| other.len() == row.len()).count();
            let agreeing = match split {
                Split::Nowhere if named > 0 => rows.len(),
                Split::Nowhere => rows.len() / 2,
                // A header that this does not split has one column.
                _ if named > 0 && rows[0].len() == 1 => 0,
                _ if rows.first().is_some_and(|first| first.len() > 1) => rows
                    .iter()
                    .filter(|row| row.len() > 1)
                    .map(with_width)
                    .max()
                    .unwrap_or(0)
                    .max(rows.len() / 2 + 1),
                _ => rows.iter().filter(|row| row.len() > 1).map(with_width).max().unwrap_or(0),
            };
            (named, agreeing * 1000 / rows.len().max(1), split == Split::Nowhere)
        };
        let words = Self::by_words(sample).or(Some(Split::At(b' ')).filter(|_| names.len() > 1));
        let splits = DELIMITERS.map(Split::At).into_iter().chain(words.filter(|_| may_be_words));
        splits
            .chain([Split::Nowhere])
            .rev()
            .max_by_key(|&split| score(split))
            .unwrap_or(Split::Nowhere)
    }

    /// The split of a frequency list, whose first line may be a header.
    fn by_words(sample: &str) -> Option<Split> {
        [Split::BeforeLastWord, Split::AfterFirstWord].into_iter().find(|&split| {
            let rows = Self { split, has_quotes: false }.rows_of(sample).0;
            let at = usize::from(split == Split::BeforeLastWord);
            let counted =
                rows.iter().filter(|row| row.len() == 2 && whole_number(&row[at], true).is_ok());
            counted.count() >= (rows.len() * 9 / 10).min(rows.len().saturating_sub(1)).max(1)
        })
    }

    /// Whether the file has a column that `options` ask for, beyond being a list of lines.
    pub fn fits(self, sample: &str, options: &InputOptions) -> bool {
        let rows = self.rows_of(sample).0;
        options.columns().any(|name| match is_number(name) {
            true => self.split != Split::Nowhere && rows.iter().all(|row| row.len() > 1),
            false => rows.first().is_some_and(|row| row.iter().any(|cell| same_name(cell, name))),
        })
    }
}

pub(super) struct Delimited {
    lines: Lines,
    dialect: Dialect,
    quoted: csv_core::Reader,
    first_line: u64,
    /// The row so far, with a line feed after each of its lines.
    raw: Vec<u8>,
}

impl Delimited {
    pub fn new(lines: Lines, dialect: Dialect) -> Self {
        let delimiter = if let Split::At(delimiter) = dialect.split { delimiter } else { b'\n' };
        Self {
            lines,
            dialect,
            quoted: ReaderBuilder::new().delimiter(delimiter).build(),
            first_line: 0,
            raw: Vec::new(),
        }
    }

    fn read_line(&mut self) -> Result<bool, Problem> {
        let limit = self.lines.limit;
        let Some(line) = self.lines.next_bytes()? else { return Ok(false) };
        if self.raw.len() + line.len() > limit {
            return Err(too_long("the row, whose quote may not be closed,", limit));
        }
        self.raw.extend_from_slice(line);
        self.raw.push(b'\n');
        Ok(true)
    }

    /// Reads the cell that opens with a quote at `start`. Returns it, and where the next starts.
    fn quoted_cell(&mut self, start: usize) -> Result<(Vec<u8>, usize), Problem> {
        let (mut cell, mut end) = (Vec::new(), start);
        self.quoted.reset();
        loop {
            let mut piece = [0; 256];
            let (result, read, written) = self.quoted.read_field(&self.raw[end..], &mut piece);
            cell.extend_from_slice(&piece[..written]);
            end += read;
            if matches!(result, ReadFieldResult::Field { .. } | ReadFieldResult::End) {
                break;
            }
            if end == self.raw.len() && !self.read_line()? {
                return Err(Problem::Fatal(
                    "a quote opens here and is never closed; close or double it".into(),
                ));
            }
        }
        let written = &self.raw[start..end - 1];
        let quotes = |bytes: &[u8]| memchr::memchr_iter(b'"', bytes).count();
        if written.trim_ascii_end().ends_with(b"\"") && quotes(written) == 2 + 2 * quotes(&cell) {
            return Ok((cell, end));
        }
        // `"Big" Joe` is a text with quotes in it. Across lines it is rather a quote left open.
        if written.contains(&b'\n') {
            return Err(Problem::Fatal(
                "a quote opens here, and the next is in the middle of a cell; close or double it"
                    .into(),
            ));
        }
        Ok((written.to_vec(), end))
    }
}

impl Cells for Delimited {
    fn next(&mut self, cells: &mut Vec<String>) -> Result<bool, Problem> {
        cells.clear();
        self.raw.clear();
        self.first_line = self.lines.number() + 1;
        if !self.read_line()? {
            return Ok(false);
        }
        if self.first_line == 1
            && Dialect::stated_in(String::from_utf8_lossy(&self.raw).trim_end_matches('\n'))
                .is_some()
        {
            return self.next(cells);
        }
        let delimiter = match self.dialect.split {
            Split::At(delimiter) => delimiter,
            Split::Nowhere => b'\n',
            split => {
                let line = as_text(&self.raw)?.trim();
                let parts = if split == Split::BeforeLastWord {
                    line.rsplit_once([' ', '\t'])
                } else {
                    line.split_once([' ', '\t'])
                };
                cells.extend(
                    parts
                        .map_or(vec![line], |(first, second)| vec![first, second])
                        .into_iter()
                        .map(String::from),
                );
                return Ok(true);
            }
        };
        let (mut start, mut problem) = (0, None);
        while start < self.raw.len() {
            let spaces = self.raw[start..].iter().take_while(|&&byte| byte == b' ').count();
            start += if delimiter == b' ' { spaces } else { 0 };
            let opening = if delimiter == b' ' { start } else { start + spaces };
            let (cell, end) = if self.dialect.has_quotes && self.raw[opening] == b'"' {
                self.quoted_cell(opening)?
            } else {
                let size = memchr::memchr2(delimiter, b'\n', &self.raw[start..]).unwrap_or(0);
                (self.raw[start..start + size].to_vec(), start + size + 1)
            };
            // The rest of a bad row has to be read too, to find where the next one starts.
            match as_text(&cell) {
                Ok(_) if cells.len() == MOST_COLUMNS => {
                    problem = Some(Problem::bad_row(format!(
                        "it has over {MOST_COLUMNS} cells; check the delimiter"
                    )))
                }
                Ok(text) => cells.push(text.into()),
                Err(bad) => problem = problem.or(Some(bad)),
            }
            start = end;
        }
        problem.map_or(Ok(true), Err)
    }

    fn line(&self) -> u64 {
        self.first_line
    }

    fn has_next_at_hand(&self) -> bool {
        self.lines.has_next_at_hand()
    }

    fn has_decimal_comma(&self) -> bool {
        self.dialect.split == Split::At(b';')
    }
}
