//! Reads and writes users' files: text, CSV, JSON, sequences, workbooks and Parquet.
//!
//! This module serves the project's own fronts, which are the command line, the Python package and
//! the fuzzer. It is not a promised API, and any release may change it.
//!
//! An index takes records, which [`read::Input`] makes of a few columns. A job that hands the user's
//! own table back takes whole rows: [`read::TableInput`] reads them, [`RowSpool`] keeps them on disk,
//! and [`write::TableWriter`] writes them.
//!
//! Nothing here prints or exits. Errors, notes and progress go to the caller, and a [`Message`]
//! that names an option is spelled for the [`Front`] that shows it.

mod bounds;
mod escapes;
mod match_notes;
mod panics;
pub mod read;
mod row;
mod spool;
mod stored;
mod times;
mod typed;
mod wording;
pub mod write;

pub use self::bounds::Bounds;
pub use self::match_notes::word_match_note;
pub use self::row::{Cell, Column, Kind, TableRow};
pub use self::spool::{RowSpool, SpooledRows};
pub use self::typed::{ValueType, compare_by_value};
pub use self::wording::{Front, Message, counted, printable};
