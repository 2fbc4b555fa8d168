//! Makes records of the rows of a table, whether it is delimited text or a sheet.

use std::collections::BTreeMap;
use std::ops::Range;

use super::cells::{CellRow, Cells, Defect, ROWS_SAMPLED};
use super::column_plan::ColumnPlan;
use super::columns::{parse_id, parse_weight};
use super::error::{Problem, ProblemOnLine};
use super::header::{self, Sample, SampledRow, filled_rows};
use super::notes::Notes;
use super::options::{InputOptions, Reading};
use super::rows::{Blank, Row, Rows};
use crate::model::record::Record;
use crate::tables::wording::{Message, excerpt};

/// The sample ends once it takes this much memory, however few rows it has.
const BYTES_SAMPLED: usize = 1 << 20;

/// Spreadsheets have fewer kinds of error than this, but a damaged workbook may have any number.
const MOST_ERROR_KINDS: usize = 20;

pub(super) struct Table<C> {
    source: C,
    options: InputOptions,
    notes: Notes,
    plan: ColumnPlan,
    /// The lines of the blank rows that the table starts with. They come before the sample, and
    /// are not stored, since there may be millions.
    leading_blanks: Range<u64>,
    /// The rows that were read ahead and are yet to be given, without the header.
    sample: Sample,
    /// The line of the header, or 0 if there is none.
    header_line: u64,
    /// The last row, and the line on which it starts.
    row: CellRow,
    line: u64,
    /// How often each spreadsheet error has been read as blank.
    errors: BTreeMap<String, u64>,
}

impl<C: Cells> Table<C> {
    /// Reads the first rows of `source`, and finds the header and the columns from them.
    pub fn open(source: C, notes: &Notes, reading: &Reading) -> Result<Self, ProblemOnLine> {
        let mut table = Self {
            source,
            options: reading.options.clone(),
            notes: notes.clone(),
            plan: ColumnPlan::default(),
            leading_blanks: 0..0,
            sample: Sample::new(),
            header_line: 0,
            row: CellRow::default(),
            line: 0,
            errors: BTreeMap::new(),
        };
        table.read_sample(reading.is_interactive)?;
        if filled_rows(&table.sample).is_empty() {
            // Only formulas without values can make a row that is neither blank nor filled.
            let mut rows = table.sample.iter();
            return match rows.find(|sampled| sampled.row.is_ok() && !sampled.is_blank()) {
                Some(formulas) => Err((formulas.line, Problem::Fatal(uncalculated()))),
                None => Ok(table),
            };
        }
        let position = header::find(&table.sample, notes, reading);
        let header = position.and_then(|position| table.sample.remove(position));
        table.header_line = header.as_ref().map_or(0, |header| header.line);
        let header = header.and_then(|header| header.row.ok());
        let body: Vec<&CellRow> = (filled_rows(&table.sample).into_iter())
            .filter_map(|(own, row)| (own >= position.unwrap_or(0)).then_some(row))
            .collect();
        table.plan = ColumnPlan::new(header.as_ref(), &body, notes, reading)
            .map_err(|problem| (1, problem))?;
        Ok(table)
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
            bytes += row.cells.iter().map(|cell| size_of::<String>() + cell.len()).sum::<usize>();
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
        let is_empty = |cell: &String| self.options.trim(cell).is_empty();
        row.is_blank() && (!self.options.no_header || row.cells.iter().all(is_empty))
    }

    /// The cell of the last row in `column`, trimmed. A spreadsheet error is read as blank.
    fn cell(&self, column: usize) -> &str {
        match self.row.defect(column) {
            Some(Defect::Error) => "",
            _ => self.options.trim(self.row.cell(column)),
        }
    }

    /// Makes a record of the last row, or says why there is none.
    fn interpret(&self) -> Row {
        let plan = &self.plan;
        let mut record = Record::new(self.cell(plan.text));
        record.columns = plan
            .kept
            .iter()
            .map(|(name, column)| (name.clone(), self.cell(*column).into()))
            .collect();
        if let Some(why) = self.fault() {
            return Row::Bad(why, record);
        }
        if record.text.is_empty() {
            let is_error = self.row.defect(plan.text) == Some(Defect::Error);
            return Row::Blank(if is_error { Blank::ErrorCell } else { Blank::Empty }, record);
        }
        let has_decimal_comma = self.source.has_decimal_comma();
        let id = plan.id.map(|column| parse_id(self.row.cell(column).trim(), has_decimal_comma));
        let weight = plan.weight.map_or(Ok(Some(0)), |column| match self.row.cell(column).trim() {
            _ if self.row.defect(column) == Some(Defect::Error) => Ok(None),
            cell if !cell.is_empty() && self.options.is_missing(cell) => Ok(None),
            cell => parse_weight(cell, has_decimal_comma),
        });
        Row::with_numbers(record, id.transpose(), weight)
    }

    /// Why the cells of the last row cannot be trusted, if they cannot.
    fn fault(&self) -> Option<Message> {
        let plan = &self.plan;
        let width = self.row.width();
        if width > plan.widest_row {
            let why = format!(
                "it has {width} cells under a header of {}; put a text that holds the delimiter in quotes",
                plan.widest_row
            );
            return Some(why.into());
        }
        self.row.defects.iter().find_map(|&(column, defect)| {
            // A row without a text is blank, whatever its other cells hold.
            let is_read = column == plan.text
                || (!self.cell(plan.text).is_empty() && plan.others().any(|it| it == column));
            match defect {
                _ if !is_read => None,
                Defect::Uncalculated => Some(uncalculated()),
                // Ids that were rounded to the same number would replace each other.
                Defect::PossiblyRounded if plan.id == Some(column) => Some(self.rounded(column)),
                // The last digits of so large a weight hardly change its rank.
                Defect::Rounded if plan.weight != Some(column) => Some(self.rounded(column)),
                _ => None,
            }
        })
    }

    fn rounded(&self, column: usize) -> Message {
        let number = excerpt(self.row.cell(column));
        format!(
            "the number {number} is too long for a workbook to hold exactly, and may have been \
             rounded; save that column as text"
        )
        .into()
    }

    /// Counts the spreadsheet errors in those columns of the last row that are read.
    fn count_errors(&mut self) {
        for &(column, defect) in &self.row.defects {
            let is_read = column == self.plan.text || self.plan.others().any(|it| it == column);
            if defect == Defect::Error && is_read {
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

fn uncalculated() -> Message {
    "a formula has no stored value; open the workbook in a spreadsheet program and save it".into()
}

impl<C: Cells> Rows for Table<C> {
    fn next(&mut self) -> Result<Option<Row>, Problem> {
        if let Some(line) = self.leading_blanks.next() {
            self.line = line;
            let is_above = line < self.header_line;
            return Ok(Some(if is_above {
                Row::AboveHeader { is_blank: true }
            } else {
                Row::empty()
            }));
        }
        if let Some(sampled) = self.sample.pop_front() {
            self.line = sampled.line;
            if sampled.line < self.header_line {
                return Ok(Some(Row::AboveHeader { is_blank: sampled.is_blank() }));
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
        self.count_errors();
        Ok(Some(self.interpret()))
    }

    fn line(&self) -> u64 {
        self.line
    }

    fn has_next_at_hand(&self) -> bool {
        !self.leading_blanks.is_empty() || !self.sample.is_empty() || self.source.has_next_at_hand()
    }

    fn kept(&self) -> Vec<String> {
        self.plan.kept.iter().map(|(name, _)| name.clone()).collect()
    }
}
