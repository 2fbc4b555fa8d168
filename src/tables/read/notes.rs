//! Tells the caller of guesses and skipped rows, which are no errors but may surprise a user.

use std::sync::Arc;

use crate::tables::wording::Message;

/// The caller's receiver of notes. The thread that parses a workbook calls it too.
pub type OnNote = Arc<dyn Fn(Message) + Send + Sync>;

/// Takes the notes about one input.
#[derive(Clone)]
pub(super) struct Notes {
    /// The name of the input, which starts each note.
    pub name: String,
    pub on_note: OnNote,
}

impl Notes {
    pub fn remark(&self, what: impl Into<Message>) {
        (self.on_note)(what.into().at(&self.name));
    }
}
