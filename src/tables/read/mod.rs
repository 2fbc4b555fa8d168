//! Reads records and queries from files as people save them.
//!
//! Every row of an input is accounted for: it becomes a record, or [`Counts`] says why it did not.
//! The bytes pass through these stages, each of which streams:
//!
//! ```text
//! stream   opens a file or standard input, undoes any compression, and turns the bytes into UTF-8
//! format   chooses the reader: plain, delimited, workbook, parquet, json or sequences
//! rows     is what every reader gives: for each row a record, or the reason why there is none
//! records  counts the rows, and hands out the records
//! ```
//!
//! [`TableInput`] takes the place of the last two stages for a caller that wants whole rows.

mod bad_rows;
mod columns;
mod delimited;
mod error;
mod format;
mod json;
mod notes;
mod options;
mod parquet;
mod plain;
mod records;
mod rows;
mod sequences;
mod stream;
mod table;
mod table_input;
#[cfg(test)]
mod tests;
mod unused;
mod workbook;

pub use self::columns::indexed::column_meant;
pub use self::columns::missing::{PLACEHOLDERS, Placeholders};
pub use self::columns::names::{is_number, same_name};
pub(super) use self::columns::numbers::whole_number;
pub use self::error::{Problem, ReadError};
pub use self::json::objects::{json_filter, json_object, strict_record};
pub use self::json::updates::json_update;
pub use self::options::{
    Format, InputOptions, MAX_LINE_SIZE, Quotes, Reading, delimiter_named, encoding_named,
    line_limit,
};
pub use self::records::counts::Counts;
pub use self::records::input::{Input, InputRow};
pub use self::records::whole_inputs::{RecordSink, read_all};
pub use self::stream::folder::{is_index, is_parquet_folder};
pub use self::stream::lines::Lines;
pub use self::stream::source::is_standard_input;
pub use self::table_input::TableInput;
pub use self::unused::UsedOptions;
