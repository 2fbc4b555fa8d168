//! Writes results as an aligned table, TSV, CSV, JSON Lines, a workbook or Parquet.
//!
//! A [`Formatter`] turns results into bytes on any thread, and a [`Printer`] sends them out. A
//! [`TableWriter`] writes the whole rows of a user's table. Both write to a [`Destination`].

mod destination;
mod differences;
mod error;
mod form;
mod formatter;
mod json;
mod names;
mod parquet;
mod pending_file;
mod printer;
mod rows;
mod table;
mod table_writer;
mod workbook;

pub use self::destination::{Destination, FileFormat};
pub use self::differences::Comparison;
pub use self::error::WriteError;
pub use self::form::Form;
pub use self::formatter::Formatter;
pub use self::printer::Printer;
pub use self::table_writer::TableWriter;
