//! Why reading failed: a [`Problem`] of one row, and the [`ReadError`] that adds its place.

use std::io;

use crate::model::error::Error;
use crate::tables::wording::Message;

/// Why a row gave no record. Each message says the cause and the remedy, but not the place.
#[derive(Debug)]
pub enum Problem {
    /// The row is wrong, but the rows after it can be read.
    BadRow(Message),
    /// The content is wrong in a way that ends the reading.
    Fatal(Message),
    /// The options do not fit the file.
    Misfit(Message),
    /// The system or a decompressor failed to deliver the bytes.
    Unreadable(io::ErrorKind, Message),
}

/// A problem that was met while an input was opened, with its line.
pub(super) type ProblemOnLine = (u64, Problem);

impl Problem {
    pub fn bad_row(why: impl Into<Message>) -> Self {
        Self::BadRow(why.into())
    }

    pub fn fatal(why: impl Into<Message>) -> Self {
        Self::Fatal(why.into())
    }

    pub fn misfit(why: impl Into<Message>) -> Self {
        Self::Misfit(why.into())
    }

    /// The cause and the remedy.
    pub fn message(&self) -> &Message {
        let (Self::BadRow(why) | Self::Fatal(why) | Self::Misfit(why) | Self::Unreadable(_, why)) =
            self;
        why
    }

    /// Puts `place` before the message.
    pub(super) fn within(mut self, place: impl std::fmt::Display) -> Self {
        let (Self::BadRow(why) | Self::Fatal(why) | Self::Misfit(why) | Self::Unreadable(_, why)) =
            &mut self;
        *why = why.at(place);
        self
    }

    /// Makes the error for a problem on `line` of the input `name`.
    pub(super) fn at(self, name: &str, line: u64) -> ReadError {
        let place = format!("{name}: line {}", line.max(1));
        match self {
            Self::BadRow(why) => ReadError::Malformed(suggest_skipping(&why).at(place)),
            Self::Fatal(why) => ReadError::Malformed(why.at(place)),
            Self::Misfit(why) => ReadError::Misfit(why.at(name)),
            Self::Unreadable(kind, why) => ReadError::Unreadable(kind, why.at(place)),
        }
    }
}

/// Adds the remedy that every bad row has.
pub(super) fn suggest_skipping(why: &Message) -> Message {
    Message::new(|front| {
        format!("{}, or add {}", why.worded_for(front), front.switch("skip-bad-rows"))
    })
}

/// Why an input could not be read to its end. Each message names the input, the place and the remedy.
#[derive(Debug)]
pub enum ReadError {
    /// The file cannot be opened, or its bytes cannot be had.
    Unreadable(io::ErrorKind, Message),
    /// The content is not what its format allows.
    Malformed(Message),
    /// The options do not fit the file.
    Misfit(Message),
    /// The index refused a record that is past one of its limits.
    OverLimit(Message),
    /// The index failed for a reason that is no fault of the input.
    Index(Error),
}

/// Carries the message about a limit that the input is over through [`io::Read`], inside an [`io::Error`].
#[derive(Debug)]
pub(super) struct OverLimit(pub Message);

impl std::fmt::Display for OverLimit {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("the input is over a limit")
    }
}

impl std::error::Error for OverLimit {}
