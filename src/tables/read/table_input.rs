//! Reads any input as a table of whole rows, for a job that hands those rows back with its answers.
//!
//! Every row below the header comes, in order, with exactly one cell for each column. Cells are not
//! trimmed. An empty cell of delimited text or of a sheet is null, and so is a spreadsheet error. Only
//! the empty lines that end a file of delimited text are left out, and bad rows if the options say so.
//!
//! | format | columns |
//! | --- | --- |
//! | CSV, TSV, workbooks | the header's; without one, `1`, `2` and so on |
//! | Parquet | the schema's |
//! | JSON | each field that any object has, in order of appearance; `text` for bare values |
//! | FASTA, FASTQ | `header` and `sequence` |
//! | plain lines | `text` |

use std::path::Path;

use super::bad_rows::BadRows;
use super::columns::names::{find, listed, same_name};
use super::delimited::parser::push_text;
use super::error::{Problem, ProblemOnLine, ReadError};
use super::format::{self, Reader};
use super::json::table::{self as json_table, TEXT_COLUMN};
use super::options::{InputOptions, Reading};
use super::rows::{Row, Rows};
use super::sequences::rows::{HEADER_COLUMN, Sequences};
use super::stream::lines::{Lines, unreadable};
use super::stream::source::{self, BytesRead, Source};
use super::table::column_plan::ask_for_column;
use super::table::grid::Grid;
use super::table::whole_rows::{WholeRows, columns_by_sample, only_filled_column};
use crate::tables::escapes::unescape_tsv;
use crate::tables::row::{Column, Kind, TableRow};
use crate::tables::spool::SpooledRows;

type Result<T, E = ReadError> = std::result::Result<T, E>;

const SEQUENCE_COLUMN: &str = "sequence";

/// The whole rows of one input, in order.
///
/// ```
/// use editdex::tables::TableRow;
/// use editdex::tables::read::{InputOptions, Reading, TableInput};
///
/// let directory = tempfile::tempdir().unwrap();
/// let path = directory.path().join("people.csv");
/// std::fs::write(&path, "ref;first;last\n007; Ann ;Lee\n008;;\n").unwrap();
/// let options = InputOptions { column: Some("first,last".into()), ..InputOptions::default() };
/// let mut input = TableInput::open(&path, &Reading::new(options, drop)).unwrap();
/// let columns = input.text_columns().unwrap();
/// let mut row = TableRow::new();
/// let mut text = String::new();
/// assert!(input.next(&mut row).unwrap());
/// input.text_of(&row, &columns, &mut text);
/// assert_eq!((row.text(0), &*text), ("007", "Ann Lee"));
/// assert!(input.next(&mut row).unwrap() && row.cell(1).is_none());
/// assert!(!input.next(&mut row).unwrap());
/// ```
pub struct TableInput {
    body: Body,
    columns: Vec<Column>,
    /// How many cells a row has. Those beyond the columns come from [`Self::position_of_text`].
    width: usize,
    /// The column that has the text if the options name none, unless the user must choose.
    default_text: Option<usize>,
    reading: Reading,
    bad_rows: BadRows,
    bytes_read: BytesRead,
    size: Option<u64>,
    line: u64,
}

enum Body {
    Grid(Box<WholeRows>),
    Spooled(SpooledRows),
    Sequences(Sequences),
    Plain(Lines),
}

impl TableInput {
    /// Opens the file at `path`, or standard input for `-`, and finds its columns.
    ///
    /// The options' `column` may name several, parted by commas. Those names and the ones in `keep`
    /// help to find the delimiter, the sheet and the header, but no column is left out for lack of them.
    ///
    /// # Errors
    ///
    /// Fails if the file cannot be read, is of no known format, or has a nested column.
    pub fn open(path: &Path, reading: &Reading) -> Result<Self> {
        let size = source::size_of(path)?;
        let source = Source::open(path, reading)?;
        let bytes_read = source.bytes_read.clone();
        let notes = source.notes.clone();
        let mut bad_rows = BadRows { notes, may_skip: reading.options.skip_bad_rows, count: 0 };
        let (body, columns, default_text) = Self::open_body(source, reading, &mut bad_rows)
            .map_err(|(line, problem)| problem.at(&bad_rows.notes.name, line))?;
        let reading = reading.clone();
        let width = columns.len();
        Ok(Self {
            body,
            columns,
            width,
            default_text,
            reading,
            bad_rows,
            bytes_read,
            size,
            line: 0,
        })
    }

    /// Returns the rows, their columns, and the column that has the text by default.
    fn open_body(
        source: Source,
        reading: &Reading,
        bad_rows: &mut BadRows,
    ) -> Result<(Body, Vec<Column>, Option<usize>), ProblemOnLine> {
        let mut reading = Reading { is_for_whole_rows: true, ..reading.clone() };
        if let Some(names) = reading.options.column.take() {
            reading.options.keep.extend(names.split(',').map(String::from));
        }
        let text_column = |name: &str| Column::new(name, Kind::Text);
        Ok(match format::detect(source, &reading)? {
            Reader::Cells(cells) => {
                let mut grid = Grid::open(cells, &bad_rows.notes, &reading)?;
                let columns = grid.source.schema().unwrap_or_else(|| columns_by_sample(&grid));
                let only = only_filled_column(&grid, columns.len());
                let all: Vec<usize> = (0..columns.len()).collect();
                grid.source.select(&all).map_err(|problem| (1, problem))?;
                (Body::Grid(Box::new(WholeRows::new(grid))), columns, only)
            }
            Reader::Json(values) => {
                let (columns, rows) = json_table::read(values, bad_rows, &reading.bounds)?;
                let named = columns.iter().position(|column| column.name == TEXT_COLUMN);
                let text = named.or((columns.len() == 1).then_some(0));
                (Body::Spooled(rows), columns, text)
            }
            Reader::Sequences(lines, format) => {
                let options =
                    InputOptions { keep: vec![HEADER_COLUMN.into()], ..InputOptions::default() };
                let sequences = Sequences::new(lines, format, &Reading::new(options, drop))
                    .map_err(|problem| (1, problem))?;
                let columns = [HEADER_COLUMN, SEQUENCE_COLUMN].map(text_column);
                (Body::Sequences(sequences), columns.into(), Some(1))
            }
            Reader::Plain(lines) => (Body::Plain(lines), vec![text_column(TEXT_COLUMN)], Some(0)),
        })
    }

    /// What messages call the input.
    pub fn name(&self) -> &str {
        &self.bad_rows.notes.name
    }

    /// The columns, with their names as written. An empty file may have none.
    pub fn columns(&self) -> &[Column] {
        &self.columns
    }

    fn names(&self) -> Vec<String> {
        self.columns.iter().map(|column| column.name.clone()).collect()
    }

    /// The position of the column that a user means by `wanted`: a name, or a number from 1.
    ///
    /// # Errors
    ///
    /// Fails, with a list of the columns, if none or several are meant.
    pub fn find(&self, wanted: &str) -> Result<usize> {
        find(&self.names(), wanted, "column").map_err(|problem| problem.at(self.name(), 0))
    }

    /// The positions of the columns that the options' `column` names, or else of the only one. If the
    /// options serve two inputs, a single column is taken whatever they name.
    ///
    /// # Errors
    ///
    /// Fails if a name fits no column or several, or if there are several and none is named.
    pub fn text_columns(&self) -> Result<Vec<usize>> {
        // An empty file has no rows, and so lacks nothing.
        if self.columns.is_empty() {
            return Ok(Vec::new());
        }
        let Some(wanted) = &self.reading.options.column else {
            let ask = || ask_for_column(&self.names()).at(self.name(), 0);
            return self.default_text.map(|column| vec![column]).ok_or_else(ask);
        };
        // A column's own name may have a comma in it.
        let found = (self.find(wanted).map(|column| vec![column]))
            .or_else(|_| wanted.split(',').map(|name| self.find(name)).collect());
        match self.default_text {
            Some(column) if found.is_err() && self.reading.is_shared => Ok(vec![column]),
            _ => found,
        }
    }

    /// For each column of `first`, its position in this input, which is to go on with the same table.
    /// An empty file has none.
    ///
    /// # Errors
    ///
    /// Fails unless both have the same columns, in any order.
    pub fn order_of(&self, first: &Self) -> Result<Vec<usize>> {
        let (names, wanted) = (self.names(), first.names());
        let mut order = Vec::new();
        for name in &wanted {
            let is_meant = |&at: &usize| same_name(&names[at], name) && !order.contains(&at);
            order.extend((0..names.len()).find(is_meant));
        }
        if names.is_empty() || (order.len() == wanted.len() && order.len() == names.len()) {
            return Ok(order);
        }
        let why = format!(
            "its columns are {}, but those of {} are {}; give files that have the same columns",
            listed(&names),
            first.name(),
            listed(&wanted)
        );
        Err(Problem::misfit(why).at(self.name(), 0))
    }

    /// The position at which each row has the text of `column`. On the way from Parquet to Parquet
    /// that is a further cell, after those of the columns. Ask before the first row is read.
    ///
    /// # Errors
    ///
    /// Fails if the column is nested.
    pub fn position_of_text(&mut self, column: usize) -> Result<usize> {
        let Body::Grid(rows) = &mut self.body else { return Ok(column) };
        let position = rows.grid.source.position_of_text(column);
        let position = position.map_err(|problem| problem.at(self.name(), 0))?;
        self.width = self.width.max(position + 1);
        Ok(position)
    }

    /// Replaces `text` with the cells of `row` in `columns`, trimmed and joined by a space. A cell
    /// that is blank, or that the options name as missing, is left out.
    pub fn text_of(&self, row: &TableRow, columns: &[usize], text: &mut String) {
        let options = &self.reading.options;
        text.clear();
        for cell in columns.iter().map(|&column| options.trim(row.text(column))) {
            if !cell.is_empty() && !options.is_missing(cell) {
                text.extend([if text.is_empty() { "" } else { " " }, cell]);
            }
        }
    }

    /// The line on which the last row starts.
    pub fn line(&self) -> u64 {
        self.line
    }

    /// How many bytes of the file have been read, and of how many if that is known.
    pub fn progress(&self) -> (u64, Option<u64>) {
        (self.bytes_read.get(), self.size)
    }

    /// Replaces `row` with the next one, and tells whether there was one.
    ///
    /// # Errors
    ///
    /// Fails if the input cannot be read on, or at a bad row unless the options say to skip those.
    pub fn next(&mut self, row: &mut TableRow) -> Result<bool> {
        loop {
            row.clear();
            match self.read_row(row) {
                Ok(true) => {
                    row.resize(self.width);
                    return Ok(true);
                }
                Ok(false) => {
                    self.bad_rows.report();
                    return Ok(false);
                }
                Err(problem) => (self.bad_rows.skip(self.line, problem))
                    .map_err(|problem| problem.at(self.name(), self.line))?,
            }
        }
    }

    fn read_row(&mut self, row: &mut TableRow) -> Result<bool, Problem> {
        match &mut self.body {
            // The blank lines of a file that has nothing else are no rows of any table.
            Body::Grid(_) | Body::Spooled(_) if self.columns.is_empty() => return Ok(false),
            Body::Grid(rows) => {
                let outcome = rows.next(self.width, row);
                self.line = rows.line();
                return outcome;
            }
            Body::Spooled(rows) => {
                let Some(line) = rows.next(row).map_err(unreadable)? else { return Ok(false) };
                self.line = line;
            }
            Body::Sequences(sequences) => {
                let outcome = sequences.next();
                self.line = sequences.line();
                match outcome? {
                    Some(Row::Record(record) | Row::Blank(_, record)) => {
                        record.columns.iter().for_each(|(_, header)| push_text(row, header));
                        push_text(row, &record.text);
                    }
                    Some(Row::Bad(why, _)) => return Err(Problem::BadRow(why)),
                    _ => return Ok(false),
                }
            }
            Body::Plain(lines) => {
                self.line = lines.number() + 1;
                match lines.next_line()? {
                    Some(line) if self.reading.options.unescape => {
                        push_text(row, &unescape_tsv(line))
                    }
                    Some(line) => push_text(row, line),
                    None => return Ok(false),
                }
            }
        }
        Ok(true)
    }
}
