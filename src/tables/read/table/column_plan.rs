//! Decides which columns of a table give a record its text, id, weight and kept columns.

use super::cells::CellRow;
use crate::tables::read::columns::names::{find, listed};
use crate::tables::read::error::Problem;
use crate::tables::read::notes::Notes;
use crate::tables::read::options::Reading;
use crate::tables::wording::{Message, excerpt};

/// The position of each column that is read.
#[derive(Clone, Default)]
pub(super) struct ColumnPlan {
    pub text: usize,
    pub id: Option<usize>,
    pub weight: Option<usize>,
    /// The kept columns, each with its name.
    pub kept: Vec<(String, usize)>,
    /// A row with more cells than this is bad, since a delimiter in a text has shifted them.
    pub widest_row: usize,
}

impl ColumnPlan {
    /// Finds the columns that the options ask for. `rows` is a sample of those below the header.
    pub fn new(
        header: Option<&CellRow>,
        rows: &[&CellRow],
        notes: &Notes,
        reading: &Reading,
    ) -> Result<Self, Problem> {
        let options = &reading.options;
        let names = header.map_or_else(|| numbers_as_names(rows), CellRow::names);
        let find_if_there = |wanted: &String| match find(&names, wanted, "column") {
            Err(_) if reading.is_shared => Ok(None),
            found => found.map(Some),
        };
        let find_numeric = |wanted: &Option<String>| -> Result<_, Problem> {
            let Some(wanted) = wanted else { return Ok(None) };
            let column = find_if_there(wanted)?;
            if column.is_none() {
                notes.tell(format!("it has no column {}, and is read without", excerpt(wanted)));
            }
            Ok(column)
        };
        let mut plan = Self {
            text: 0,
            id: find_numeric(&options.id_column)?,
            weight: find_numeric(&options.weight_column)?,
            kept: Vec::new(),
            widest_row: if header.is_some() { names.len() } else { usize::MAX },
        };
        for (wanted, may_lack) in reading.columns_to_keep() {
            let column = match find(&names, wanted, "column") {
                Err(_) if may_lack => continue,
                found => found?,
            };
            let name = names[column].trim();
            let name = if name.is_empty() { (column + 1).to_string() } else { name.into() };
            // A record has one value for each name, so a second column called `code` is `code_2`.
            let is_free = |name: &String| {
                plan.kept.iter().all(|(taken, other)| taken != name || *other == column)
            };
            let numbered = (2..).map(|number| format!("{name}_{number}"));
            let mut candidates =
                [name.clone()].into_iter().chain(numbered.filter(|it| !names.contains(it)));
            plan.kept.push((candidates.find(is_free).unwrap_or_default(), column));
        }

        let is_filled = |&column: &usize| {
            header.iter().chain(rows).any(|row| !row.cell(column).trim().is_empty())
        };
        let filled: Vec<usize> = (0..names.len()).filter(is_filled).collect();
        let spare: Vec<usize> = filled
            .iter()
            .copied()
            .filter(|column| !plan.others().any(|it| it == *column))
            .collect();
        let chosen = options.column.as_ref().map(|wanted| find(&names, wanted, "column"));
        plan.text = match (chosen, &spare[..], &filled[..]) {
            (Some(Ok(column)), ..) => column,
            // A name that is meant for another input does not keep a single column from being read.
            (Some(Err(problem)), ..) if !reading.is_shared || filled.len() > 1 => {
                return Err(problem);
            }
            (_, &[only], _) | (_, _, &[only]) => only,
            _ => {
                let first_row = header.or(rows.first().copied());
                return Err(ask_for_column(&first_row.map_or(names, CellRow::names)));
            }
        };
        Ok(plan)
    }

    /// The columns that are read besides the text's.
    pub fn others(&self) -> impl Iterator<Item = usize> {
        let kept = self.kept.iter().map(|&(_, column)| column);
        self.id.into_iter().chain(self.weight).chain(kept)
    }
}

/// Without a header, columns are named by their numbers.
pub(crate) fn numbers_as_names(rows: &[&CellRow]) -> Vec<String> {
    let widest = rows.iter().map(|row| row.width()).max().unwrap_or(0);
    (1..=widest).map(|number| number.to_string()).collect()
}

pub(crate) fn ask_for_column(first_row: &[String]) -> Problem {
    Problem::Misfit(Message::new(|front| {
        let option = front.option("column");
        format!("it has several columns; choose the text's with {option}: {}", listed(first_row))
    }))
}
