//! What the reader of each format gives: rows, each of which is a record or blank.

use super::error::Problem;
use crate::model::record::Record;

pub(super) enum Row {
    Record(Record),
    Blank,
    /// A JSON `null` in place of a text. It counts as blank.
    Null,
}

/// The rows of one input, in one format.
pub(super) trait Rows: Send {
    fn next(&mut self) -> Result<Option<Row>, Problem>;

    /// The line on which the last row starts.
    fn line(&self) -> u64;

    /// Whether [`Rows::next`] would return without waiting for input.
    fn has_next_at_hand(&self) -> bool;

    /// The columns that its records may have.
    fn kept(&self) -> Vec<String> {
        Vec::new()
    }
}
