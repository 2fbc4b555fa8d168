//! Finds the header of a table, and then gives its rows of cells, whatever format they come from.

use std::collections::BTreeMap;
use std::ops::Range;

use super::cells::{CellRow, Cells, Defect, ROWS_SAMPLED};
use super::header::{self, Sample, SampledRow, filled_rows};
use crate::tables::read::error::{Problem, ProblemOnLine};
use crate::tables::read::notes::Notes;
use crate::tables::read::options::{InputOptions, Reading};
use crate::tables::read::stream::lines::Lines;
use crate::tables::wording::{Message, excerpt};

/// The sample ends once it takes this much memory, however few rows it has.
const BYTES_SAMPLED: usize = 1 << 20;

/// Spreadsheets have fewer kinds of error than this, but a damaged workbook may have any number.
const MOST_ERROR_KINDS: usize = 20;

/// Where a row stands.
pub(crate) enum Place {
    AboveHeader {
        is_blank: bool,
    },
    /// The row is one of the table's, and its cells are in [`Grid::row`].
    Body,
}

pub(crate) struct Grid {
    pub source: Box<dyn Cells>,
    pub options: InputOptions,
    notes: Notes,
    /// The names of the columns, unless the table has none.
    pub header: Option<CellRow>,
    /// The lines of the blank rows that the table starts with. They come before the sample, and
    /// are not stored, since there may be millions.
    leading_blanks: Range<u64>,
    /// The rows that were read ahead and are yet to be given, without the header.
    sample: Sample,
    /// The line of the header, or 0 if it is no row.
    header_line: u64,
    /// The last row, and the line on which it starts.
    pub row: CellRow,
    pub line: u64,
    /// How often each spreadsheet error has been read as blank.
    errors: BTreeMap<String, u64>,
}

impl Grid {
    /// A grid without a header, which has read nothing.
    fn of(source: Box<dyn Cells>, notes: &Notes, options: &InputOptions) -> Self {
        Self {
            source,
            options: options.clone(),
            notes: notes.clone(),
            header: None,
            leading_blanks: 0..0,
            sample: Sample::new(),
            header_line: 0,
            row: CellRow::default(),
            line: 0,
            errors: BTreeMap::new(),
        }
    }

    /// Reads the first rows of `source`, and finds the header among them.
    pub fn open(
        source: Box<dyn Cells>,
        notes: &Notes,
        reading: &Reading,
    ) -> Result<Self, ProblemOnLine> {
        let mut grid = Self::of(source, notes, &reading.options);
        if let Some(columns) = grid.source.schema() {
            let header = grid.header.insert(CellRow::default());
            columns.iter().for_each(|column| header.cells.push(column.kind, &column.name));
            return Ok(grid);
        }
        grid.read_sample(reading.is_interactive)?;
        if filled_rows(&grid.sample).is_empty() {
            // Only formulas without values can make a row that is neither blank nor filled.
            let mut rows = grid.sample.iter();
            return match rows.find(|sampled| sampled.row.is_ok() && !sampled.is_blank()) {
                Some(formulas) => Err((formulas.line, Problem::Fatal(uncalculated()))),
                None => Ok(grid),
            };
        }
        let position = header::find(&grid.sample, notes, reading);
        let header = position.and_then(|position| grid.sample.remove(position));
        grid.header_line = header.as_ref().map_or(0, |header| header.line);
        grid.header = header.and_then(|header| header.row.ok());
        Ok(grid)
    }

    /// The first rows below the header that are sound and have a text.
    pub fn sampled_body(&self) -> Vec<&CellRow> {
        let is_below = |position: usize| self.sample[position].line > self.header_line;
        let rows = filled_rows(&self.sample).into_iter();
        rows.filter_map(|(position, row)| is_below(position).then_some(row)).collect()
    }

    /// Reads ahead. Of an interactive input it waits for no more than the first row.
    fn read_sample(&mut self, is_interactive: bool) -> Result<(), ProblemOnLine> {
        let mut rows = 0;
        let mut bytes = 0;
        while rows < ROWS_SAMPLED
            && bytes < BYTES_SAMPLED
            && (self.sample.is_empty() || !is_interactive || self.source.has_next_at_hand())
        {
            let mut row = CellRow::default();
            let outcome = self.source.next(&mut row);
            let line = self.source.line();
            bytes += size_of::<SampledRow>();
            bytes += row.cells.size();
            let is_first = self.sample.is_empty();
            let row = match outcome {
                Ok(false) => break,
                Ok(true) if is_first && self.has_nothing_to_keep(&row) => {
                    let blanks = self.leading_blanks.end - self.leading_blanks.start;
                    self.leading_blanks = line - blanks..line + 1;
                    bytes = 0;
                    continue;
                }
                Ok(true) => Ok(row),
                // To skip a bad header would make a header of the first record.
                Err(Problem::BadRow(why)) if is_first && !self.options.no_header => {
                    return Err((line, Problem::Fatal(why)));
                }
                Err(bad @ Problem::BadRow(_)) => Err(bad),
                Err(problem) => return Err((line, problem)),
            };
            let sampled = SampledRow { line, row };
            rows += usize::from(!sampled.is_blank());
            self.sample.push_back(sampled);
        }
        Ok(())
    }

    /// Whether `row` is blank, and has no spaces that could be a record's text.
    fn has_nothing_to_keep(&self, row: &CellRow) -> bool {
        let is_empty = |cell: &str| self.options.trim(cell).is_empty();
        row.is_blank() && (!self.options.no_header || row.cells.texts().all(is_empty))
    }

    /// Reads the next row other than the header.
    #[inline]
    pub fn next(&mut self) -> Result<Option<Place>, Problem> {
        if let Some(line) = self.leading_blanks.next() {
            self.line = line;
            self.row.clear();
            let is_above = line < self.header_line;
            return Ok(Some(if is_above {
                Place::AboveHeader { is_blank: true }
            } else {
                Place::Body
            }));
        }
        if let Some(sampled) = self.sample.pop_front() {
            self.line = sampled.line;
            if sampled.line < self.header_line {
                return Ok(Some(Place::AboveHeader { is_blank: sampled.is_blank() }));
            }
            self.row = sampled.row?;
        } else {
            let has_row = self.source.next(&mut self.row);
            self.line = self.source.line();
            if !has_row? {
                self.report_errors();
                return Ok(None);
            }
        }
        Ok(Some(Place::Body))
    }

    pub fn has_next_at_hand(&self) -> bool {
        !self.leading_blanks.is_empty() || !self.sample.is_empty() || self.source.has_next_at_hand()
    }

    /// The lines of the source, once all rows that were read ahead have been given.
    pub fn splittable_lines(&mut self) -> Option<&mut Lines> {
        let has_caught_up = self.leading_blanks.is_empty() && self.sample.is_empty();
        self.source.splittable_lines().filter(|_| has_caught_up)
    }

    /// A grid that takes `lines` for further rows of this one's body.
    pub fn copy_for(&self, lines: Lines, notes: &Notes) -> Option<Self> {
        Some(Self::of(self.source.copy_for(lines, notes)?, notes, &self.options))
    }

    /// Why the last row is bad, if it has cells beyond the first `columns`.
    pub fn excess(&self, columns: usize) -> Option<Message> {
        let width = self.row.width();
        (width > columns).then(|| {
            let remedy = match self.source.is_delimited() {
                true => "put a text that holds the delimiter in quotes",
                false => "give each column a name",
            };
            format!("it has {width} cells under a header of {columns}; {remedy}").into()
        })
    }

    /// Why the number in `column` of the last row makes it bad.
    pub fn rounded(&self, column: usize) -> Message {
        let number = excerpt(self.row.cell(column));
        format!(
            "the number {number} is too long for floating point to hold exactly, and may have been \
             rounded; save that column as text"
        )
        .into()
    }

    /// Counts the spreadsheet errors in those columns of the last row that are read.
    pub fn count_errors(&mut self, is_read: impl Fn(usize) -> bool) {
        for &(column, defect) in &self.row.defects {
            if defect == Defect::Error && is_read(column) {
                let kind = excerpt(self.row.cell(column));
                let has_room =
                    self.errors.len() < MOST_ERROR_KINDS || self.errors.contains_key(&kind);
                *self.errors.entry(if has_room { kind } else { "others".into() }).or_default() += 1;
            }
        }
    }

    fn report_errors(&mut self) {
        let errors = std::mem::take(&mut self.errors);
        let each: Vec<_> = errors.iter().map(|(kind, count)| format!("{count} {kind}")).collect();
        if !each.is_empty() {
            self.notes.tell(format!("cells with errors are read as blank: {}", each.join(", ")));
        }
    }
}

pub(crate) fn uncalculated() -> Message {
    "a formula has no stored value; open the workbook in a spreadsheet program and save it".into()
}
