//! Makes records of the rows of a table, whether it is delimited text or a sheet.

use std::collections::VecDeque;

use super::columns::{self, excerpt, find, is_number, listed, same_name};
use super::error::Problem;
use super::notes::Notes;
use super::numbers::whole_number;
use super::options::{InputOptions, Reading};
use super::rows::{Row, Rows};
use crate::model::record::Record;
use crate::tables::wording::Message;

/// As many as a spreadsheet can have.
pub(super) const MOST_COLUMNS: usize = 16_384;

/// How many rows the shape of a table is judged by.
pub(super) const ROWS_SAMPLED: usize = 100;
const BYTES_SAMPLED: usize = 1 << 20;

pub(super) trait Cells: Send {
    /// Replaces `cells` with those of the next row, if there is one.
    fn next(&mut self, cells: &mut Vec<String>) -> Result<bool, Problem>;

    /// The line on which the last row starts.
    fn line(&self) -> u64;

    fn has_next_at_hand(&self) -> bool;

    fn has_decimal_comma(&self) -> bool {
        false
    }
}

/// Which cell is what.
#[derive(Default)]
struct Plan {
    text: usize,
    id: Option<usize>,
    weight: Option<usize>,
    kept: Vec<(String, usize)>,
    /// No row may have more cells.
    width: usize,
}

pub(super) struct Table<C> {
    source: C,
    options: InputOptions,
    plan: Plan,
    /// The rows that were read to find the header, each with its line.
    sampled: VecDeque<(u64, Result<Vec<String>, Problem>)>,
    cells: Vec<String>,
    line: u64,
}

/// The number of cells up to the last that is not blank.
fn width(cells: &[String]) -> usize {
    cells.iter().rposition(|cell| !cell.trim().is_empty()).map_or(0, |last| last + 1)
}

impl<C: Cells> Table<C> {
    pub fn open(mut source: C, notes: &Notes, reading: &Reading) -> Result<Self, (u64, Problem)> {
        let (mut sampled, mut bytes) = (VecDeque::new(), 0);
        while sampled.len() < ROWS_SAMPLED
            && bytes < BYTES_SAMPLED
            && (sampled.is_empty() || !reading.is_interactive || source.has_next_at_hand())
        {
            let mut cells = Vec::new();
            match source.next(&mut cells) {
                Ok(false) => break,
                Ok(true) if sampled.is_empty() && width(&cells) == 0 => {}
                Err(
                    problem @ (Problem::Fatal(_) | Problem::Misfit(_) | Problem::Unreadable(..)),
                ) => {
                    return Err((source.line(), problem));
                }
                Err(Problem::BadRow(why)) if sampled.is_empty() && !reading.options.no_header => {
                    return Err((source.line(), Problem::Fatal(why)));
                }
                outcome => {
                    bytes +=
                        cells.iter().map(|cell| cell.len() + size_of::<String>()).sum::<usize>();
                    sampled.push_back((source.line(), outcome.map(|_| cells)));
                }
            }
        }
        let options = reading.options.clone();
        let mut table =
            Self { source, options, plan: Plan::default(), sampled, cells: Vec::new(), line: 0 };
        if table.rows().next().is_some() {
            let header = table.take_header(notes);
            table.plan =
                table.plan(notes, header, reading.is_shared).map_err(|problem| (1, problem))?;
        }
        Ok(table)
    }

    /// The sampled rows that are sound and not blank, with their places.
    fn rows(&self) -> impl DoubleEndedIterator<Item = (usize, &[String])> + Clone {
        let rows = self
            .sampled
            .iter()
            .enumerate()
            .filter_map(|(at, (_, row))| Some((at, &**row.as_ref().ok()?)));
        rows.filter(|(_, cells)| width(cells) > 0)
    }

    /// Drops any title rows, and takes the header out of the sample if there is one.
    fn take_header(&mut self, notes: &Notes) -> Option<Vec<String>> {
        let names: Vec<&str> = self.options.columns().filter(|column| !is_number(column)).collect();
        let named_in = |cells: &[String]| {
            names.iter().filter(|name| cells.iter().any(|cell| same_name(cell, name))).count()
        };
        let rows_with =
            |wanted: usize| self.rows().filter(|(_, cells)| width(cells) == wanted).count();
        let usual =
            self.rows().map(|(_, cells)| width(cells)).max_by_key(|&it| (rows_with(it), it))?;
        let by_name =
            self.rows().rev().max_by_key(|(_, cells)| (named_in(cells), width(cells) >= usual));
        let (at, cells) = by_name.filter(|_| !self.options.no_header)?;
        let is_named = named_in(cells) > 0;
        // A header does not have a number where the rows under it have theirs.
        let is_count = |cells: &[String], at: usize| {
            cells.get(at).is_some_and(|it| whole_number(it, true).is_ok())
        };
        let mut numbers = (0..cells.len()).filter(|&column| {
            self.rows().skip_while(|row| row.0 < at).all(|(_, row)| is_count(row, column))
        });
        let mut counted =
            [&self.options.id_column, &self.options.weight_column].into_iter().flatten();
        let is_asked_for = counted.any(|column| {
            column.trim().parse::<usize>().is_ok_and(|it| is_count(cells, it.wrapping_sub(1)))
        });
        let (line, shown) = (self.sampled[at].0, excerpt(&cells[..width(cells)].join(", ")));
        if names.is_empty() && (is_asked_for || (cells.len() > 1 && numbers.next().is_some())) {
            notes.remark(format!(
                    "line {line} has a number like those below it, so it is read as a record, not as a header"
                ),
            );
            return None;
        }
        if names.is_empty() || (is_named && at > 0) {
            notes.remark(Message::new(|front| {
                let no_header = front.switch("no-header");
                format!(
                    "line {line} is taken as the header ({shown}); with {no_header} it is a record"
                )
            }));
        }
        self.sampled.drain(..=at).next_back()?.1.ok()
    }

    fn plan(
        &self,
        notes: &Notes,
        header: Option<Vec<String>>,
        is_shared: bool,
    ) -> Result<Plan, Problem> {
        let widest = self.rows().map(|(_, cells)| width(cells)).max().unwrap_or(0);
        let has_header = header.is_some();
        let names =
            header.unwrap_or_else(|| (1..=widest).map(|number| number.to_string()).collect());
        let is_used = |at: &usize| {
            (has_header && !names[*at].trim().is_empty())
                || self
                    .rows()
                    .any(|(_, cells)| cells.get(*at).is_some_and(|cell| !cell.trim().is_empty()))
        };
        let used: Vec<usize> = (0..names.len()).filter(is_used).collect();
        let place = |column: &String| match find(&names, column, "column") {
            Err(_) if is_shared => Ok(None),
            other => other.map(Some),
        };
        let InputOptions { column, id_column, weight_column, keep, .. } = &self.options;
        let [id, weight] =
            [id_column, weight_column].map(|column| column.as_ref().map_or(Ok(None), place));
        let (id, weight) = (id?, weight?);
        for (column, _) in
            [(id_column, id), (weight_column, weight)].into_iter().filter(|it| it.1.is_none())
        {
            column.iter().for_each(|it| {
                notes.remark(format!("it has no column {}, and is read without", excerpt(it)))
            });
        }
        let named = |at: usize| {
            (
                Some(names[at].trim().to_owned())
                    .filter(|name| !name.is_empty())
                    .unwrap_or((at + 1).to_string()),
                at,
            )
        };
        let kept: Vec<_> = keep
            .iter()
            .filter_map(|column| place(column).transpose())
            .map(|at| at.map(named))
            .collect::<Result<_, _>>()?;
        let is_free = |at: &usize| {
            ![id, weight].contains(&Some(*at)) && kept.iter().all(|(_, own)| own != at)
        };
        let free: Vec<usize> = used.iter().copied().filter(is_free).collect();
        let text = match (
            column.as_ref().map(|column| find(&names, column, "column")),
            &free[..],
            &used[..],
        ) {
            (Some(Ok(at)), ..) => at,
            (Some(Err(problem)), ..) if !is_shared || used.len() > 1 => return Err(problem),
            (_, &[at], _) | (_, _, &[at]) => at,
            _ => {
                let first = self
                    .rows()
                    .next()
                    .filter(|_| !has_header)
                    .map_or(&names[..], |(_, cells)| cells);
                let all = listed(first);
                return Err(Problem::Misfit(Message::new(|front| {
                    let column = front.option("column");
                    format!("it has several columns; choose the text's with {column}: {all}")
                })));
            }
        };
        Ok(Plan {
            text,
            id,
            weight,
            kept,
            width: if has_header { names.len() } else { usize::MAX },
        })
    }
}

impl<C: Cells> Rows for Table<C> {
    fn next(&mut self) -> Result<Option<Row>, Problem> {
        if let Some((line, cells)) = self.sampled.pop_front() {
            self.line = line;
            self.cells = cells?;
        } else {
            let has_row = self.source.next(&mut self.cells);
            self.line = self.source.line();
            if !has_row? {
                return Ok(None);
            }
        }
        let (plan, comma) = (&self.plan, self.source.has_decimal_comma());
        if width(&self.cells) > plan.width {
            let (cells, columns) = (width(&self.cells), plan.width);
            return Err(Problem::bad_row(format!(
                "it has {cells} cells under a header of {columns}; put a text that holds the delimiter in quotes"
            )));
        }
        let cell = |at: usize| self.options.trim(self.cells.get(at).map_or("", |cell| cell));
        if cell(plan.text).is_empty() {
            return Ok(Some(Row::Blank));
        }
        let mut record = Record::new(cell(plan.text));
        record.id = plan.id.map(|at| columns::id(cell(at), comma)).transpose()?;
        record.weight = plan.weight.map_or(Ok(0), |at| columns::weight(cell(at), comma))?;
        record.columns =
            plan.kept.iter().map(|(name, at)| (name.clone(), cell(*at).to_owned())).collect();
        Ok(Some(Row::Record(record)))
    }

    fn line(&self) -> u64 {
        self.line
    }

    fn has_next_at_hand(&self) -> bool {
        !self.sampled.is_empty() || self.source.has_next_at_hand()
    }

    fn kept(&self) -> Vec<String> {
        self.plan.kept.iter().map(|(name, _)| name.clone()).collect()
    }
}
