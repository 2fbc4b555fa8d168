//! Reads records and queries from files as people save them.
//!
//! Every row of an input is accounted for: it becomes a record, or [`Counts`] says why it did not.
//! The bytes pass through these stages, each of which streams:
//!
//! ```text
//! source    opens a file or standard input, and undoes any compression
//! encoding  turns the bytes into UTF-8
//! format    chooses the reader: plain lines, a table, a workbook, Parquet, JSON or sequences
//! rows      is what every reader gives: for each row a record, or the reason why there is none
//! input     counts the rows, and hands out the records
//! ```
//!
//! [`TableInput`] takes the place of the last two stages for a caller that wants whole rows.

mod bad_rows;
mod buffered;
mod cells;
mod column_plan;
mod columns;
mod compression;
mod counts;
mod delimited;
mod dialect;
mod encoding;
mod error;
mod fastq;
mod format;
mod grid;
mod header;
mod indexed;
mod input;
mod json;
mod json_objects;
mod json_table;
mod json_values;
mod lines;
mod missing;
mod notes;
mod numbers;
mod options;
mod parallel;
mod parquet;
mod plain;
mod rows;
mod sequences;
mod source;
mod table;
mod table_input;
#[cfg(test)]
mod tests;
mod whole_inputs;
mod workbook;

pub use self::columns::{is_number, same_name};
pub use self::counts::Counts;
pub use self::error::{Problem, ReadError};
pub use self::indexed::column_meant;
pub use self::input::{Input, InputRow};
pub use self::json_objects::{json_filter, json_object, strict_record};
pub use self::lines::Lines;
pub use self::missing::{PLACEHOLDERS, Placeholders};
pub use self::options::{
    Format, InputOptions, MAX_LINE_SIZE, Quotes, Reading, delimiter_named, encoding_named,
    line_limit,
};
pub use self::source::is_standard_input;
pub use self::table_input::TableInput;
pub use self::whole_inputs::{RecordSink, read_all};
