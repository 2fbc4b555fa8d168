//! Why a command stopped, and how that is told.

use std::fmt::Display;
use std::io;
use std::process::ExitCode;

use editdex::tables::read::ReadError;
use editdex::tables::write::WriteError;
use editdex::tables::{Front, Message, printable};

use crate::messages::note;

pub type Result<T, E = Failure> = std::result::Result<T, E>;

#[derive(Debug)]
pub enum Failure {
    /// The arguments cannot work.
    Usage(String),
    /// The command could not do its work.
    Failed(String),
    /// Whoever reads the output has seen enough, as `head` does. That is no error.
    ClosedPipe,
}

impl Failure {
    /// A failure to write to standard output.
    pub fn output(error: io::Error) -> Self {
        match error.kind() {
            io::ErrorKind::BrokenPipe => Self::ClosedPipe,
            _ => {
                Self::Failed(format!("standard output: cannot write: {error}; check where it goes"))
            }
        }
    }

    /// A failure of the library. If the user's text caused it, `place` says where that is.
    pub fn at(place: impl Display, error: editdex::Error) -> Self {
        match error.kind() {
            editdex::ErrorKind::Limit
            | editdex::ErrorKind::MissingKey
            | editdex::ErrorKind::KeyConflict => Self::Failed(format!("{place}: {error}")),
            _ => error.into(),
        }
    }

    /// A failure to read an input, with options spelled as flags.
    pub fn worded(message: &Message) -> Self {
        Self::Failed(message.worded_for(Front::CommandLine).into())
    }

    /// Prints the message, and gives the exit status.
    pub fn report(self) -> ExitCode {
        let (message, status) = match self {
            Self::Usage(message) => (message, 2),
            Self::Failed(message) => (message, 1),
            Self::ClosedPipe => return ExitCode::SUCCESS,
        };
        note(format_args!("editdex: {}", printable(&message)));
        ExitCode::from(status)
    }
}

impl From<editdex::Error> for Failure {
    fn from(error: editdex::Error) -> Self {
        match error.kind() {
            editdex::ErrorKind::InvalidOption => Self::Usage(error.to_string()),
            _ => Self::Failed(error.to_string()),
        }
    }
}

impl From<ReadError> for Failure {
    fn from(error: ReadError) -> Self {
        match error {
            ReadError::Index(error) => error.into(),
            ReadError::Unreadable(_, message)
            | ReadError::Malformed(message)
            | ReadError::Misfit(message)
            | ReadError::OverLimit(message) => Self::worded(&message),
        }
    }
}

impl From<WriteError> for Failure {
    fn from(error: WriteError) -> Self {
        match error {
            WriteError::Stream(error) => Self::output(error),
            WriteError::File(path, why) => Self::Failed(format!("{}: {why}", path.display())),
        }
    }
}
