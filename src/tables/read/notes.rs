//! Tells the caller of guesses and skipped rows, which are no errors but may surprise a user.

use std::sync::Arc;

use crate::tables::wording::Message;

/// The caller's receiver of notes. The thread that parses a workbook calls it too.
pub type OnNote = Arc<dyn Fn(Message) + Send + Sync>;

/// Sends the notes about one input to the caller.
#[derive(Clone)]
pub(super) struct Notes {
    /// The name of the input, which starts each note.
    pub name: String,
    pub on_note: OnNote,
}

impl Notes {
    /// Drops every note. A trial reading of a sample uses this.
    pub fn silent() -> Self {
        Self { name: String::new(), on_note: Arc::new(drop) }
    }

    pub fn tell(&self, note: impl Into<Message>) {
        (self.on_note)(note.into().at(&self.name));
    }
}
