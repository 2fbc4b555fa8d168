//! The interface between the reader of each format and the code that counts rows.
//!
//! A reader gives exactly one [`Row`] for each row of its input other than a table's header. It
//! never drops a row itself, so that no row can escape being counted.

use super::error::Problem;
use super::notes::Notes;
use super::stream::lines::Lines;
use crate::model::record::Record;
use crate::tables::wording::Message;

/// What a reader made of one row.
///
/// A row that is no record still comes with a [`Record`] that holds its kept columns, so that an
/// output which lines up with the input can show them.
pub(super) enum Row {
    Record(Record),
    /// A record whose weight was a placeholder such as `NaN`, and so is 0.
    WithoutWeight(Record),
    Blank(Blank, Record),
    /// A row that is malformed for the reason given. The rows after it can be read.
    Bad(Message, Record),
    /// A row above the header of a table, which is no part of the table.
    AboveHeader {
        is_blank: bool,
    },
}

/// Why a row has no text.
#[derive(Clone, Copy)]
pub(super) enum Blank {
    Empty,
    /// The text is JSON's `null`, or the `NaN` that Python writes in its place.
    Null,
    /// The text's cell holds a spreadsheet error, such as `#N/A`.
    ErrorCell,
}

impl Row {
    /// A row with nothing in it.
    pub fn empty() -> Self {
        Self::Blank(Blank::Empty, Record::default())
    }

    /// Completes `record` with what was parsed of its id and its weight. A weight of `None` stands
    /// for a placeholder.
    pub fn with_numbers(
        mut record: Record,
        id: Result<Option<u64>, Message>,
        weight: Result<Option<u64>, Message>,
    ) -> Self {
        match (id, weight) {
            (Err(why), _) | (_, Err(why)) => Self::Bad(why, record),
            (Ok(id), Ok(weight)) => {
                record.id = id;
                record.weight = weight.unwrap_or(0);
                if weight.is_some() { Self::Record(record) } else { Self::WithoutWeight(record) }
            }
        }
    }
}

/// The rows of one input, in one format.
pub(super) trait Rows: Send {
    /// Reads the next row. A [`Problem::BadRow`] is a [`Row::Bad`] of which nothing could be saved.
    fn next(&mut self) -> Result<Option<Row>, Problem>;

    /// The line on which the last row starts.
    fn line(&self) -> u64;

    /// Whether [`Rows::next`] would return without waiting for input.
    fn has_next_at_hand(&self) -> bool;

    /// The lines, if each row is one and has only its text.
    fn plain_lines(&mut self) -> Option<&mut Lines> {
        None
    }

    /// The lines that are left, if the next row starts with them and [`Rows::copy_for`] could read them.
    fn splittable_lines(&mut self) -> Option<&mut Lines> {
        None
    }

    /// A reader in the same state as this one, but with other `lines` and `notes`.
    fn copy_for(&self, _lines: Lines, _notes: &Notes) -> Option<Box<dyn Rows>> {
        None
    }

    /// A number that grows whenever the reader infers something that changes how it parses later
    /// rows, and gives no note of it.
    fn inference_version(&self) -> usize {
        0
    }

    /// The names of the kept columns that the records may have.
    fn kept(&self) -> Vec<String> {
        Vec::new()
    }
}
