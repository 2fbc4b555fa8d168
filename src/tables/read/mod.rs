//! Reads records and queries from files as people save them.
//!
//! ```text
//! source    bytes from a file or standard input, decompressed
//! encoding  UTF-8 from whatever they were
//! format    which reader takes them: plain lines, a table, a workbook, JSON or sequences
//! input     the records, with bad rows counted or refused
//! ```

mod buffered;
mod columns;
mod delimited;
mod encoding;
mod error;
mod format;
mod input;
mod json;
mod json_values;
mod lines;
mod notes;
mod numbers;
mod options;
mod rows;
mod sequences;
mod source;
mod table;
mod workbook;

pub use self::columns::{is_number, same_name};
pub use self::error::{Problem, ReadError};
pub use self::input::{Counts, Input, read_all};
pub use self::json::{json_object, strict_record};
pub use self::lines::Lines;
pub use self::options::{
    Format, InputOptions, MAX_LINE_SIZE, Reading, delimiter_named, encoding_named, line_limit,
};
pub use self::source::is_standard_input;
