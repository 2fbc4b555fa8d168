//! Makes records of the rows of a table, whether it is delimited text, a sheet or a Parquet file.

use super::cells::{Cells, Defect};
use super::column_plan::ColumnPlan;
use super::grid::{Grid, Place, uncalculated};
use crate::model::record::Record;
use crate::tables::read::columns::names::{parse_id, parse_weight};
use crate::tables::read::error::{Problem, ProblemOnLine};
use crate::tables::read::notes::Notes;
use crate::tables::read::options::Reading;
use crate::tables::read::rows::{Blank, Row, Rows};
use crate::tables::read::stream::lines::Lines;
use crate::tables::wording::Message;

pub(crate) struct Table {
    grid: Grid,
    plan: ColumnPlan,
}

impl Table {
    /// Reads the first rows of `source`, and finds the header and the columns from them.
    pub fn open(
        source: Box<dyn Cells>,
        notes: &Notes,
        reading: &Reading,
    ) -> Result<Self, ProblemOnLine> {
        let mut grid = Grid::open(source, notes, reading)?;
        let body = grid.sampled_body();
        if grid.header.is_none() && body.is_empty() {
            return Ok(Self { grid, plan: ColumnPlan::default() });
        }
        let at_start = |problem| (1, problem);
        let plan =
            ColumnPlan::new(grid.header.as_ref(), &body, notes, reading).map_err(at_start)?;
        let columns: Vec<usize> = plan.others().chain([plan.text]).collect();
        grid.source.select(&columns).map_err(at_start)?;
        Ok(Self { grid, plan })
    }

    /// The cell of the last row in `column`, trimmed. A spreadsheet error is read as blank.
    fn cell(&self, column: usize) -> &str {
        match self.grid.row.defect(column) {
            Some(Defect::Error) => "",
            _ => self.grid.options.trim(self.grid.row.cell(column)),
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
            let is_error = self.grid.row.defect(plan.text) == Some(Defect::Error);
            return Row::Blank(if is_error { Blank::ErrorCell } else { Blank::Empty }, record);
        }
        let has_decimal_comma = self.grid.source.has_decimal_comma();
        let id =
            plan.id.map(|column| parse_id(self.grid.row.cell(column).trim(), has_decimal_comma));
        let weight =
            plan.weight.map_or(Ok(Some(0)), |column| match self.grid.row.cell(column).trim() {
                _ if self.grid.row.defect(column) == Some(Defect::Error) => Ok(None),
                cell if !cell.is_empty() && self.grid.options.is_missing(cell) => Ok(None),
                cell => parse_weight(cell, has_decimal_comma),
            });
        Row::with_numbers(record, id.transpose(), weight)
    }

    /// Why the cells of the last row cannot be trusted, if they cannot.
    fn fault(&self) -> Option<Message> {
        let plan = &self.plan;
        if let Some(why) = self.grid.excess(plan.widest_row) {
            return Some(why);
        }
        self.grid.row.defects.iter().find_map(|&(column, defect)| {
            // A row without a text is blank, whatever its other cells hold.
            let is_read = column == plan.text
                || (!self.cell(plan.text).is_empty() && plan.others().any(|it| it == column));
            match defect {
                _ if !is_read => None,
                Defect::Uncalculated => Some(uncalculated()),
                // Ids that were rounded to the same number would replace each other.
                Defect::PossiblyRounded if plan.id == Some(column) => {
                    Some(self.grid.rounded(column))
                }
                // The last digits of so large a weight hardly change its rank.
                Defect::Rounded if plan.weight != Some(column) => Some(self.grid.rounded(column)),
                _ => None,
            }
        })
    }
}

impl Rows for Table {
    fn next(&mut self) -> Result<Option<Row>, Problem> {
        Ok(self.grid.next()?.map(|place| match place {
            Place::AboveHeader { is_blank } => Row::AboveHeader { is_blank },
            Place::Body => {
                let plan = &self.plan;
                self.grid.count_errors(|column| {
                    column == plan.text || plan.others().any(|it| it == column)
                });
                self.interpret()
            }
        }))
    }

    fn line(&self) -> u64 {
        self.grid.line
    }

    fn has_next_at_hand(&self) -> bool {
        self.grid.has_next_at_hand()
    }

    fn splittable_lines(&mut self) -> Option<&mut Lines> {
        self.grid.splittable_lines()
    }

    fn copy_for(&self, lines: Lines, notes: &Notes) -> Option<Box<dyn Rows>> {
        Some(Box::new(Self { grid: self.grid.copy_for(lines, notes)?, plan: self.plan.clone() }))
    }

    fn inference_version(&self) -> usize {
        self.grid.source.inference_version()
    }

    fn kept(&self) -> Vec<String> {
        self.plan.kept.iter().map(|(name, _)| name.clone()).collect()
    }
}
