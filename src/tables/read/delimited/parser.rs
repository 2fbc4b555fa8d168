//! Splits CSV and its relatives into cells.
//!
//! Outside CSV a quote may be just a character of a text. Two such stray quotes, as in
//!
//! ```text
//! 1 <tab> "Hello there
//! 2 <tab> a nail of 2"
//! ```
//!
//! also make one well-formed quoted cell, which would swallow the rows between them. So until a file
//! has proved that it quotes its cells, a row that reads better without quotes is read that way.

use csv_core::{ReadFieldResult, ReaderBuilder};

use crate::tables::escapes::{unescape_csv, unescape_tsv};
use crate::tables::read::error::Problem;
use crate::tables::read::notes::Notes;
use crate::tables::read::options::InputOptions;
use crate::tables::read::stream::lines::{Lines, as_text, too_long};
use crate::tables::read::table::cells::{CellRow, Cells, MOST_COLUMNS};
use crate::tables::row::{Kind, TableRow};
use crate::tables::wording::Message;

/// Where a line is split into cells.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Split {
    At(u8),
    /// The table has one column, whose cells may have commas that no one has quoted.
    Nowhere,
    /// A frequency list such as `new york 123`.
    BeforeLastWord,
    /// A frequency list such as `123 new york`.
    AfterFirstWord,
}

pub(super) const TABS: Split = Split::At(b'\t');

/// What a quote at the start of a cell means.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Quoting {
    /// The quote opens a quoted cell, as in CSV.
    Quoted,
    /// The quote is part of the text.
    Literal,
    /// As [`Self::Quoted`], until a row shows which of the two holds for the rest of the file.
    Unproven,
}

/// How a file parts and quotes its cells.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Dialect {
    pub split: Split,
    pub quoting: Quoting,
}

/// What a row, when it is read with quotes, shows about its file.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) enum Evidence {
    #[default]
    None,
    /// The row has quotes that only a program which quotes its cells would write.
    Quoted,
    /// The quotes are well formed, but each line of the row is a whole row without them.
    Swallowed,
    /// A quote is never closed, or is closed in the middle of a cell on a later line.
    Unclosed,
}

/// The quoted cells of a row.
#[derive(Default)]
struct QuotedCells {
    any: bool,
    hold_delimiter: bool,
    hold_quote: bool,
    is_unclosed: bool,
}

/// The delimiter that a first line such as `sep=;` names. Excel obeys such a line.
pub(crate) fn delimiter_stated_in(line: &str) -> Option<u8> {
    match line.trim_matches('"').as_bytes().split_at_checked("sep=".len())? {
        (start, &[delimiter, ref rest @ ..]) if start.eq_ignore_ascii_case(b"sep=") => {
            rest.iter().all(|&byte| byte == delimiter).then_some(delimiter)
        }
        _ => None,
    }
}

/// The note that the quotes of a file are read as text, because of the one on `line`.
pub(super) fn stray_quote_note(line: u64) -> Message {
    Message::new(|front| {
        let option = front.setting("quotes", "csv");
        format!(
            "the quote on line {line} does not seem to open a quoted cell, so quotes are read as \
             text; {option} overrides that"
        )
    })
}

pub(crate) struct Delimited {
    lines: Lines,
    dialect: Dialect,
    notes: Notes,
    keeps_line_ends: bool,
    unescapes: bool,
    /// Whether a quoted cell that may have swallowed rows still deserves a note. One is enough.
    warns_of_swallowing: bool,
    /// The parser of quoted cells. Others are split without it, which is faster.
    parser: csv_core::Reader,
    /// The number of cells in the widest row so far.
    widest: usize,
    /// The line on which the last row starts.
    first_line: u64,
    /// The last row as it is written, but with a line feed after each of its lines.
    raw: Vec<u8>,
    quoted_cells: QuotedCells,
    /// What the last row showed.
    pub evidence: Evidence,
}

impl Delimited {
    pub fn new(lines: Lines, dialect: Dialect, notes: &Notes, options: &InputOptions) -> Self {
        Self {
            lines,
            dialect,
            notes: notes.clone(),
            keeps_line_ends: options.keeps_spaces(),
            unescapes: options.unescape,
            warns_of_swallowing: options.quotes.is_none() && !options.unescape,
            parser: parser_for(dialect.split),
            widest: 0,
            first_line: 0,
            raw: Vec::new(),
            quoted_cells: QuotedCells::default(),
            evidence: Evidence::None,
        }
    }

    /// Appends a line to the row, and tells whether there was one.
    fn read_line(&mut self) -> Result<bool, Problem> {
        let Some(line) = self.lines.next_bytes()? else { return Ok(false) };
        self.raw.extend_from_slice(line);
        self.raw.push(b'\n');
        Ok(true)
    }

    /// Starts a row with its first line, and tells whether there was one.
    fn start_row(&mut self) -> Result<bool, Problem> {
        self.raw.clear();
        self.quoted_cells = QuotedCells::default();
        self.first_line = self.lines.number() + 1;
        let has_line = self.read_line()?;
        let states_delimiter = |raw| {
            delimiter_stated_in(String::from_utf8_lossy(raw).trim_end_matches('\n')).is_some()
        };
        if has_line && self.first_line == 1 && states_delimiter(&self.raw) {
            return self.start_row();
        }
        Ok(has_line)
    }

    fn split_words(&self, cells: &mut TableRow) -> Result<(), Problem> {
        let line = as_text(&self.raw)?.trim();
        let halves = match self.dialect.split {
            Split::BeforeLastWord => line.rsplit_once([' ', '\t']),
            _ => line.split_once([' ', '\t']),
        };
        match halves {
            Some((first, second)) => [first, second].iter().for_each(|half| push_text(cells, half)),
            None => push_text(cells, line),
        }
        Ok(())
    }

    /// Splits the row at its delimiters, and reads more lines while a quoted cell is open.
    fn split_cells(&mut self, cells: &mut TableRow) -> Result<(), Problem> {
        let delimiter = delimiter_of(self.dialect.split);
        let mut start = 0;
        // The rest of a bad row has to be read too, to find where the next one starts.
        let mut first_problem = None;
        while start < self.raw.len() {
            let spaces = self.raw[start..].iter().take_while(|&&byte| byte == b' ').count();
            let opening = start + spaces;
            if delimiter == b' ' {
                start = opening;
            }
            let unquoted;
            let cell = if self.dialect.quoting != Quoting::Literal && self.raw[opening] == b'"' {
                (unquoted, start) = self.quoted_cell(opening)?;
                as_text(&unquoted)
            } else {
                let size = memchr::memchr2(delimiter, b'\n', &self.raw[start..]).unwrap_or(0);
                let cell = &self.raw[start..start + size];
                start += size + 1;
                as_text(cell)
            };
            if cells.len() == MOST_COLUMNS {
                let remedy = "check the delimiter, or save only the columns that are needed";
                let why = || format!("it has over {MOST_COLUMNS} columns; {remedy}");
                first_problem.get_or_insert_with(|| Problem::bad_row(why()));
                continue;
            }
            let text = cell.unwrap_or_else(|problem| {
                first_problem.get_or_insert(problem);
                ""
            });
            push_text(cells, text);
        }
        first_problem.map_or(Ok(()), Err)
    }

    /// Reads the cell that opens with a quote at `start`. Returns it, and where the next one starts.
    fn quoted_cell(&mut self, start: usize) -> Result<(Vec<u8>, usize), Problem> {
        let mut cell = Vec::new();
        let mut end = start;
        self.parser.reset();
        loop {
            let mut piece = [0; 256];
            let (result, read, written) = self.parser.read_field(&self.raw[end..], &mut piece);
            cell.extend_from_slice(&piece[..written]);
            end += read;
            if matches!(result, ReadFieldResult::Field { .. } | ReadFieldResult::End) {
                break;
            }
            if end == self.raw.len() {
                self.continue_cell(&mut cell)?;
            }
        }
        let as_written = &self.raw[start..end - 1];
        let quotes_in = |bytes: &[u8]| memchr::memchr_iter(b'"', bytes).count();
        let is_well_formed = as_written.trim_ascii_end().ends_with(b"\"")
            && quotes_in(as_written) == 2 + 2 * quotes_in(&cell);
        if is_well_formed {
            let delimiter = self.dialect.split;
            self.quoted_cells.any = true;
            self.quoted_cells.hold_quote |= cell.contains(&b'"');
            self.quoted_cells.hold_delimiter |=
                matches!(delimiter, Split::At(delimiter) if cell.contains(&delimiter));
            return Ok((cell, end));
        }
        // `"Big" Joe` is a text with quotes in it. Across lines it is rather a quote left open.
        if as_written.contains(&b'\n') {
            return Err(self.unclosed(Problem::fatal(
                "a quote opens here, and the next is in the middle of a cell; close or double it",
            )));
        }
        Ok((as_written.to_vec(), end))
    }

    /// Reads the next line of a quoted `cell`, which so far ends in a line feed.
    fn continue_cell(&mut self, cell: &mut Vec<u8>) -> Result<(), Problem> {
        if !self.read_line()? {
            let why = "a quote opens here and is never closed; close or double it";
            return Err(self.unclosed(Problem::fatal(why)));
        }
        if self.raw.len() > self.lines.limit {
            let what = "the row, whose quote may not be closed,";
            return Err(self.unclosed(too_long(what, self.lines.limit)));
        }
        if self.keeps_line_ends {
            cell.pop();
            cell.extend_from_slice(self.lines.previous_ending());
        }
        Ok(())
    }

    fn unclosed(&mut self, problem: Problem) -> Problem {
        self.quoted_cells.is_unclosed = true;
        problem
    }

    /// Judges the quotes of the last row, which was read as `cells` cells.
    fn weigh_quotes(&self, cells: usize) -> Evidence {
        let quoted = &self.quoted_cells;
        if quoted.is_unclosed {
            return Evidence::Unclosed;
        }
        if !quoted.any {
            return Evidence::None;
        }
        if quoted.hold_quote {
            return Evidence::Quoted;
        }
        let is_first_row = self.widest == 0;
        let spans_lines = self.lines.number() > self.first_line;
        if (spans_lines || quoted.hold_delimiter) && self.has_whole_rows_as_lines(cells) {
            Evidence::Swallowed
        } else if spans_lines || quoted.hold_delimiter || is_first_row {
            Evidence::Quoted
        } else {
            // A text such as `"Hello"` is as likely as a cell that was quoted without need.
            Evidence::None
        }
    }

    /// Whether the lines of the last row, split at every delimiter, have the shape of whole rows.
    ///
    /// The first and last lines of a truly quoted cell have only a part of their row's `cells` each.
    fn has_whole_rows_as_lines(&self, cells: usize) -> bool {
        let width_of = |line: &[u8]| match self.dialect.split {
            Split::At(delimiter) => 1 + memchr::memchr_iter(delimiter, line).count(),
            _ => 1,
        };
        let mut widths = self.raw[..self.raw.len() - 1].split(|&byte| byte == b'\n').map(width_of);
        let first = widths.next().unwrap_or(0);
        let Some(last) = widths.next_back() else { return first == self.widest };
        let full = if self.widest == 0 { first } else { self.widest };
        let whole = cells.min(full)..=full;
        whole.contains(&first) && whole.contains(&last) && widths.all(|width| width <= full)
    }

    /// Whether the last row is better read with its quotes as text.
    ///
    /// Cells hardly ever hold both tabs and line breaks, but an address holds commas and line breaks.
    pub fn has_stray_quotes(&self) -> bool {
        match self.evidence {
            Evidence::Unclosed => true,
            Evidence::Swallowed => self.dialect.split == TABS && self.quoted_cells.hold_delimiter,
            Evidence::None | Evidence::Quoted => false,
        }
    }

    fn warn_of_swallowing(&mut self) {
        let first = self.first_line;
        let last = self.lines.number();
        if last > first && std::mem::take(&mut self.warns_of_swallowing) {
            self.notes.tell(Message::new(|front| {
                let option = front.setting("quotes", "text");
                format!(
                    "quotes make one row of lines {first} to {last}, though each looks like a row; \
                     with {option} each is one"
                )
            }));
        }
    }
}

/// Appends a cell. Delimited text cannot tell an empty text from none, so an empty cell is null.
#[inline]
pub(crate) fn push_text(cells: &mut TableRow, text: &str) {
    if text.is_empty() { cells.push_nulls(1) } else { cells.push(Kind::Text, text) }
}

/// The byte that ends a cell. A line feed ends every row, and so also the cell of a single column.
fn delimiter_of(split: Split) -> u8 {
    if let Split::At(delimiter) = split { delimiter } else { b'\n' }
}

fn parser_for(split: Split) -> csv_core::Reader {
    ReaderBuilder::new().delimiter(delimiter_of(split)).build()
}

impl Cells for Delimited {
    fn next(&mut self, row: &mut CellRow) -> Result<bool, Problem> {
        row.clear();
        if !self.start_row()? {
            return Ok(false);
        }
        row.is_empty_line = self.raw == b"\n";
        if matches!(self.dialect.split, Split::BeforeLastWord | Split::AfterFirstWord) {
            return self.split_words(&mut row.cells).map(|()| true);
        }
        let outcome = self.split_cells(&mut row.cells);
        self.evidence = self.weigh_quotes(row.cells.len());
        match (self.dialect.quoting, self.evidence) {
            (Quoting::Unproven, _) if self.has_stray_quotes() => {
                self.notes.tell(stray_quote_note(self.first_line));
                self.dialect.quoting = Quoting::Literal;
                self.lines.put_back(&self.raw, self.first_line);
                return self.next(row);
            }
            (Quoting::Unproven, Evidence::Quoted) => self.dialect.quoting = Quoting::Quoted,
            (_, Evidence::Swallowed) => self.warn_of_swallowing(),
            _ => {}
        }
        if row.cells.len() > self.widest && !row.is_blank() {
            self.widest = row.cells.len();
        }
        if self.unescapes {
            let unescape = if self.dialect.split == TABS { unescape_tsv } else { unescape_csv };
            let escaped = std::mem::take(&mut row.cells);
            escaped.texts().for_each(|cell| push_text(&mut row.cells, &unescape(cell)));
        }
        outcome.map(|()| true)
    }

    fn line(&self) -> u64 {
        self.first_line
    }

    fn has_next_at_hand(&self) -> bool {
        self.lines.has_next_at_hand()
    }

    fn is_delimited(&self) -> bool {
        true
    }

    fn splittable_lines(&mut self) -> Option<&mut Lines> {
        Some(&mut self.lines)
    }

    fn copy_for(&self, lines: Lines, notes: &Notes) -> Option<Box<dyn Cells>> {
        Some(Box::new(Self {
            lines,
            notes: notes.clone(),
            // A clone of the parser would lack some of its tables.
            parser: parser_for(self.dialect.split),
            raw: Vec::new(),
            quoted_cells: QuotedCells::default(),
            ..*self
        }))
    }

    fn inference_version(&self) -> usize {
        self.widest + usize::from(self.dialect.quoting != Quoting::Unproven)
    }

    /// Spreadsheets part cells with semicolons where the comma is taken for decimals.
    fn has_decimal_comma(&self) -> bool {
        self.dialect.split == Split::At(b';')
    }
}
