//! Reads and writes users' files: text, CSV, JSON, sequences and workbooks.
//!
//! This module serves the project's own fronts, which are the command line, the Python package and
//! the fuzzer. It is not a promised API, and any release may change it.
//!
//! Nothing here prints or exits. Errors, notes and progress go to the caller, and a [`Message`]
//! that names an option is spelled for the [`Front`] that shows it.

mod escapes;
pub mod read;
mod wording;
pub mod write;

pub use self::wording::{Front, Message, counted, printable};
