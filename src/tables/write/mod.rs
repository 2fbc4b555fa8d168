//! Writes results as an aligned table, TSV, CSV or JSON Lines.
//!
//! A [`Formatter`] turns results into bytes on any thread, and a [`Printer`] sends them out.

mod differences;
mod form;
mod formatter;
mod json;
mod printer;
mod rows;
mod table;

pub use self::differences::Comparison;
pub use self::form::Form;
pub use self::formatter::Formatter;
pub use self::printer::{Printer, WriteError};
