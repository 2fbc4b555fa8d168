//! The column index: for each unique or filter column of a part, which value each record has, and
//! which records have each value.
//!
//! Each column is dictionary-encoded. Its distinct values are numbered by *codes*, and it stores the
//! code of each *row*, and for each code a posting list of its rows. The first masks the matches of
//! a search, and the second visits only the records that pass a filter.
//!
//! What a row is, the store decides: the position of a key in a run, or the rank of an id among
//! those that the file lists for a Bed-tree. The bytes are in `format-spec/columns.md`.

mod format;
mod passing;
mod read;
mod write;

pub(crate) use format::ValueOrder;
pub(crate) use passing::Passing;
pub(crate) use read::{Code, ColumnIndex};
pub(crate) use write::ColumnIndexWriter;
