//! Finds a table's header among its first rows.

use std::collections::VecDeque;

use super::cells::CellRow;
use crate::tables::read::columns::names::count_named;
use crate::tables::read::columns::numbers::whole_number;
use crate::tables::read::error::Problem;
use crate::tables::read::notes::Notes;
use crate::tables::read::options::{InputOptions, Reading};
use crate::tables::wording::{Message, excerpt};

/// How many titles a note quotes. The others are only counted.
const TITLES_SHOWN: usize = 3;

/// A row that was read ahead, to learn the shape of its table.
pub(super) struct SampledRow {
    pub line: u64,
    pub row: Result<CellRow, Problem>,
}

impl SampledRow {
    pub fn is_blank(&self) -> bool {
        self.row.as_ref().is_ok_and(CellRow::is_blank)
    }
}

pub(super) type Sample = VecDeque<SampledRow>;

/// The rows of `sample` that are sound and have a text, each with its position.
pub(super) fn filled_rows(sample: &Sample) -> Vec<(usize, &CellRow)> {
    let rows = sample.iter().enumerate();
    let sound = rows.filter_map(|(position, sampled)| Some((position, sampled.row.as_ref().ok()?)));
    sound.filter(|(_, row)| row.width() > 0).collect()
}

/// The position of the header in `sample`, if the table has one.
///
/// The header is the first row with the most of the columns that are asked for by name. Among rows
/// with equally many, one of the table's usual width comes before a narrower one, which is a title.
/// A note tells of the choice, unless the header is the first row and is known by its names.
pub(crate) fn find(sample: &Sample, notes: &Notes, reading: &Reading) -> Option<usize> {
    let options = &reading.options;
    if options.no_header {
        return None;
    }
    let names = options.column_names();
    let rows = filled_rows(sample);
    let usual_width = usual_width(&rows)?;
    let fitness = |row: &CellRow| (count_named(&names, &row.names()), row.width() >= usual_width);
    // `max_by_key` takes the last of equal scores, so reversing makes the topmost row win.
    let &(position, header) = rows.iter().rev().max_by_key(|(_, row)| fitness(row))?;

    let from_header = &rows[rows.partition_point(|&(own, _)| own < position)..];
    if names.is_empty() && looks_like_record(header, from_header, options) {
        let line = sample[position].line;
        notes.tell(format!(
            "line {line} has a number like those below it, so it is read as a record, not as a header"
        ));
        return None;
    }
    let titles: Vec<_> = sample.range(..position).filter(|row| !row.is_blank()).collect();
    let is_known_by_name = count_named(&names, &header.names()) > 0;
    // A table that lacks the columns that it must have is about to be refused, and needs no note.
    let is_guess = !is_known_by_name && (names.is_empty() || reading.is_shared);
    if is_guess || (is_known_by_name && !titles.is_empty()) {
        notes.tell(describe_choice(&sample[position], &titles));
    }
    Some(position)
}

/// The width that most rows have, or the greatest of several that are equally common.
fn usual_width(rows: &[(usize, &CellRow)]) -> Option<usize> {
    let widths: Vec<usize> = rows.iter().map(|(_, row)| row.width()).collect();
    let frequency = |width: usize| widths.iter().filter(|&&other| other == width).count();
    widths.iter().copied().max_by_key(|&width| (frequency(width), width))
}

/// Whether `candidate` has a number where a header would have a name: in the column of ids or
/// weights, or in a column where it and all rows below it, which are `rows`, have one.
fn looks_like_record(
    candidate: &CellRow,
    rows: &[(usize, &CellRow)],
    options: &InputOptions,
) -> bool {
    let has_number = |row: &CellRow, column: usize| whole_number(row.cell(column), true).is_ok();
    let mut numeric_columns = [&options.id_column, &options.weight_column]
        .into_iter()
        .flatten()
        .filter_map(|column| column.trim().parse::<usize>().ok()?.checked_sub(1));
    let is_all_numbers = |column: usize| rows.iter().all(|(_, row)| has_number(row, column));
    let columns = candidate.cells.len();
    numeric_columns.any(|column| has_number(candidate, column))
        || (columns > 1 && (0..columns).any(is_all_numbers))
}

fn describe_choice(header: &SampledRow, titles: &[&SampledRow]) -> Message {
    let contents = |sampled: &SampledRow| match &sampled.row {
        Ok(row) => excerpt(&row.names()[..row.width()].join(", ")),
        Err(_) => "unreadable".into(),
    };
    let choice = format!("line {} is taken as the header ({})", header.line, contents(header));
    let mut shown: Vec<String> = (titles.iter().take(TITLES_SHOWN))
        .map(|title| format!("line {} ({})", title.line, contents(title)))
        .collect();
    if titles.len() > TITLES_SHOWN {
        shown.push(format!("{} more", titles.len() - TITLES_SHOWN));
    }
    let shown = shown.join(", ");
    Message::new(|front| {
        let no_header = front.switch("no-header");
        match titles.len() {
            0 => format!("{choice}; with {no_header} it is a record"),
            1 => format!("{choice}, and {shown} as a title; with {no_header} they are records"),
            _ => format!("{choice}, and {shown} as titles; with {no_header} they are records"),
        }
    })
}
