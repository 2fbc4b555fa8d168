//! Stops at a bad row, or passes over it with a note, as the options say.

use super::error::Problem;
use super::notes::Notes;
use crate::tables::wording::{Message, counted};

/// How many skipped bad rows of an input get a note each. The others are only counted.
const BAD_ROWS_SHOWN: u64 = 10;

/// Gives a note of a skipped row, if it is among the first. It is the `count`-th of its input.
pub(super) fn note_skipped(notes: &Notes, count: u64, line: u64, why: &Message) {
    if count <= BAD_ROWS_SHOWN {
        notes.tell(why.at(format_args!("line {line}: skipped")));
    }
}

/// The bad rows of a table that is read whole.
pub(super) struct BadRows {
    pub notes: Notes,
    pub may_skip: bool,
    pub count: u64,
}

impl BadRows {
    /// Hands `problem` back, unless it is a bad row that may be skipped.
    pub fn skip(&mut self, line: u64, problem: Problem) -> Result<(), Problem> {
        match problem {
            Problem::BadRow(why) if self.may_skip => {
                self.count += 1;
                note_skipped(&self.notes, self.count, line, &why);
                Ok(())
            }
            problem => Err(problem),
        }
    }

    /// Tells how many rows were skipped since it was last called, if any were.
    pub fn report(&mut self) {
        if let count @ 1.. = std::mem::take(&mut self.count) {
            self.notes.tell(format!("{} skipped", counted(count, "bad row")));
        }
    }
}
