//! The word index: for each word of a part the rows that hold it, and for each row its words.
//!
//! A word is known here only by its number. The store keeps the words themselves in a run, the
//! *vocabulary*, in which it finds those that are like a query's. As in a column index, a row is the
//! position of a key in a run, or the rank of an id among those that the file lists.
//!
//! The bytes are in `format-spec/words.md`.

mod accumulators;
mod anchor;
mod check;
mod chunk;
mod dictionary;
mod format;
mod near;
mod postings;
mod query;
mod read;
mod scorer;
mod search;
mod term_table;
mod tiers;
mod word_by_word;
mod write;

pub(crate) use accumulators::Accumulators;
pub(crate) use postings::{Lists, Postings};
pub(crate) use query::{LikeWord, QueryWords};
pub(crate) use read::WordIndex;
pub(crate) use scorer::WordSink;
pub(crate) use tiers::{Tiers, TiersWriter};
pub(crate) use write::WordIndexWriter;
