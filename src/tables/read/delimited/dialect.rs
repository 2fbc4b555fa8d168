//! Works out how a text file parts and quotes its cells, by reading a sample of it in each way.

use std::io::Cursor;

use super::parser::{
    Delimited, Dialect, Evidence, Quoting, Split, TABS, delimiter_stated_in, stray_quote_note,
};
use crate::tables::read::columns::names::{count_named, is_number};
use crate::tables::read::columns::numbers::whole_number;
use crate::tables::read::error::Problem;
use crate::tables::read::notes::Notes;
use crate::tables::read::options::{Format, InputOptions, MAX_LINE_SIZE, Quotes, Reading};
use crate::tables::read::stream::buffered::Buffered;
use crate::tables::read::stream::lines::Lines;
use crate::tables::read::table::cells::{CellRow, Cells, MOST_COLUMNS, ROWS_SAMPLED};
use crate::tables::wording::Message;

/// The delimiters that are tried. Of two that fit a file equally well the first wins, because it
/// is less likely to be part of a text.
const DELIMITERS: [u8; 4] = *b"\t;|,";

/// The start of a text file, in whole lines.
#[derive(Clone, Copy)]
pub(crate) struct TextSample<'a> {
    pub text: &'a str,
    /// Whether the sample is all of the file.
    pub is_whole: bool,
}

/// The outcome of reading a sample in one dialect.
#[derive(Default)]
struct Trial {
    /// The first rows that are not blank.
    rows: Vec<Vec<String>>,
    /// Whether some row has quotes that only a program which quotes its cells would write.
    proves_quoting: bool,
    /// Whether the reading ended at a quote that is not closed.
    has_unclosed_quote: bool,
    /// The first line with well-formed quotes that are better read as text.
    stray_quote_line: Option<u64>,
}

/// How well a split fits a sample. The fields are compared in order, and greater is better.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Fit {
    /// How many of the columns that are asked for by name the best header has.
    named_columns: usize,
    /// The fraction of the rows, in thousandths, that agree on their width.
    agreement: usize,
    /// Where nothing speaks for a delimiter, the texts are left whole.
    is_unsplit: bool,
}

/// Finds the dialect of a table. `format` is what the options or the file's name say, if anything.
pub(crate) fn detect(
    sample: TextSample<'_>,
    format: Option<Format>,
    notes: &Notes,
    reading: &Reading,
) -> Dialect {
    let options = &reading.options;
    let first_line = sample.text.split(['\n', '\r']).next().unwrap_or_default();
    let split = match options.delimiter.or(delimiter_stated_in(first_line)) {
        Some(b' ') => sample.frequency_split().unwrap_or(Split::At(b' ')),
        Some(delimiter) => Split::At(delimiter),
        None if format == Some(Format::Tsv) => sample.split_of_tsv(notes, reading),
        None => sample.likeliest_split(format.is_none(), options),
    };
    let is_csv = format == Some(Format::Csv) && split != TABS;
    let quoting = match options.quotes {
        Some(Quotes::Csv) => Quoting::Quoted,
        Some(Quotes::Text) => Quoting::Literal,
        // This project writes TSV without quotes.
        None if options.unescape && split == TABS => Quoting::Literal,
        None if options.unescape || is_csv => Quoting::Quoted,
        None => sample.quoting(split, notes),
    };
    Dialect { split, quoting }
}

/// Whether a file of no stated format has a column that the options ask for, and so is a table
/// rather than a list of lines.
pub(crate) fn has_wanted_column(sample: TextSample<'_>, reading: &Reading) -> bool {
    let dialect = detect(sample, None, &Notes::silent(), reading);
    let rows = sample.read_as(dialect).rows;
    reading.options.columns().any(|column| match is_number(column) {
        true => dialect.split != Split::Nowhere && rows.iter().all(|row| row.len() > 1),
        false => rows.first().is_some_and(|header| count_named(&[column], header) > 0),
    })
}

impl TextSample<'_> {
    fn read_as(self, dialect: Dialect) -> Trial {
        let bytes = Buffered::new(Cursor::new(self.text.to_owned()), false);
        let lines = Lines::new(bytes, MAX_LINE_SIZE);
        let mut reader = Delimited::new(lines, dialect, &Notes::silent(), &InputOptions::default());
        let mut trial = Trial::default();
        let mut row = CellRow::default();
        while trial.rows.len() < ROWS_SAMPLED {
            match reader.next(&mut row) {
                Ok(true) if !row.is_blank() => trial.rows.push(row.names()),
                // A header with too many columns still shows the delimiter, and is refused as such.
                Err(Problem::BadRow(_))
                    if trial.rows.is_empty() && row.cells.len() == MOST_COLUMNS =>
                {
                    trial.rows.push(row.names());
                }
                Ok(true) | Err(Problem::BadRow(_)) => {}
                Ok(false) => break,
                Err(_) => {
                    // The end of a sample may fall within a quoted cell.
                    let is_cut_off = !self.is_whole && !reader.has_next_at_hand();
                    trial.has_unclosed_quote = !(is_cut_off && trial.proves_quoting);
                    break;
                }
            }
            trial.proves_quoting |= reader.evidence == Evidence::Quoted;
            if reader.has_stray_quotes() {
                trial.stray_quote_line.get_or_insert(reader.line());
            }
        }
        trial
    }

    /// What quotes mean in a file that is not known to be CSV. They may be text, as in `"Tis so`.
    fn quoting(self, split: Split, notes: &Notes) -> Quoting {
        let trial = self.read_as(Dialect { split, quoting: Quoting::Quoted });
        if trial.has_unclosed_quote {
            Quoting::Literal
        } else if trial.proves_quoting {
            Quoting::Quoted
        } else if let Some(line) = trial.stray_quote_line {
            notes.tell(stray_quote_note(line));
            Quoting::Literal
        } else {
            Quoting::Unproven
        }
    }

    /// The first rows that are not blank, if the lines are split by `split`.
    fn rows(self, split: Split) -> Vec<Vec<String>> {
        self.read_as(Dialect { split, quoting: self.quoting(split, &Notes::silent()) }).rows
    }

    /// A TSV file is split at tabs, unless only another delimiter gives the columns that are asked
    /// for. A single column of texts such as `Smith, John` thus stays whole.
    fn split_of_tsv(self, notes: &Notes, reading: &Reading) -> Split {
        let options = &reading.options;
        let names = options.column_names();
        // A number that serves two inputs may be meant for the other.
        let numbers: Vec<usize> = (options.columns().filter(|_| !reading.is_shared))
            .filter_map(|column| column.trim().parse().ok())
            .collect();
        let columns_found = |rows: &[Vec<String>]| {
            let widest = rows.iter().map(Vec::len).max().unwrap_or(0);
            let named = rows.iter().map(|row| count_named(&names, row)).max().unwrap_or(0);
            named + numbers.iter().filter(|&&number| number <= widest).count()
        };
        let other = self.likeliest_split(false, options);
        let Split::At(delimiter @ (b',' | b';' | b'|')) = other else { return TABS };
        let by_tabs = self.rows(TABS);
        let by_other = self.rows(other);
        let name = match delimiter {
            b',' => "comma",
            b';' => "semicolon",
            _ => "bar",
        };
        if columns_found(&by_other) > columns_found(&by_tabs) {
            notes.tell(Message::new(|front| {
                let option = front.setting("delimiter", "tab");
                format!("its cells are parted by {name}s, not tabs; {option} overrides that")
            }));
            return other;
        }
        let is_one_column = by_tabs.iter().all(|row| row.len() == 1);
        if is_one_column && by_other.iter().all(|row| row.len() > 1) {
            notes.tell(Message::new(|front| {
                let option = front.setting("delimiter", name);
                format!("it has no tabs, so is read as one column; {option} splits it at {name}s")
            }));
        }
        TABS
    }

    /// The split that fits best. With `may_be_words`, splits at spaces are tried too.
    fn likeliest_split(self, may_be_words: bool, options: &InputOptions) -> Split {
        let names = if options.no_header { Vec::new() } else { options.column_names() };
        let at_every_space = (names.len() > 1).then_some(Split::At(b' '));
        let by_words = may_be_words.then(|| self.frequency_split().or(at_every_space)).flatten();
        let splits = DELIMITERS.map(Split::At).into_iter().chain(by_words).chain([Split::Nowhere]);
        // `max_by_key` takes the last of equal scores, so reversing makes the first one win.
        splits.rev().max_by_key(|&split| self.fit(split, &names)).unwrap_or(Split::Nowhere)
    }

    fn fit(self, split: Split, names: &[&str]) -> Fit {
        let rows = self.rows(split);
        let named_in = |position: &usize| count_named(names, &rows[*position]);
        let header = (0..rows.len()).rev().max_by_key(named_in);
        let named_columns = header.as_ref().map_or(0, named_in);
        let rows = &rows[header.unwrap_or(0)..];

        let split_widths = || rows.iter().map(Vec::len).filter(|&width| width > 1);
        let frequency = |width: usize| split_widths().filter(|&other| other == width).count();
        let of_usual_width = split_widths().map(frequency).max().unwrap_or(0);
        let splits_first_row = rows.first().is_some_and(|first| first.len() > 1);
        let half = rows.len() / 2;
        let agreeing = match split {
            Split::Nowhere if named_columns > 0 => rows.len(),
            // A delimiter must split more than half of the rows alike to beat a single column...
            Split::Nowhere => half,
            // ...unless it splits the first row, since a table may have ragged rows.
            _ if splits_first_row => of_usual_width.max(half + 1),
            // The header has a wanted name and this delimiter does not split it, so it is not in use.
            _ if named_columns > 0 => 0,
            _ => of_usual_width,
        };
        let agreement = agreeing * 1000 / rows.len().max(1);
        Fit { named_columns, agreement, is_unsplit: split == Split::Nowhere }
    }

    /// The split of a frequency list: nine in ten lines, or all but a header, have a count.
    fn frequency_split(self) -> Option<Split> {
        [Split::BeforeLastWord, Split::AfterFirstWord].into_iter().find(|&split| {
            let rows = self.read_as(Dialect { split, quoting: Quoting::Literal }).rows;
            let column = usize::from(split == Split::BeforeLastWord);
            let has_count =
                |row: &&Vec<String>| row.len() == 2 && whole_number(&row[column], true).is_ok();
            let needed = (rows.len() * 9 / 10).min(rows.len().saturating_sub(1)).max(1);
            rows.iter().filter(has_count).count() >= needed
        })
    }
}
