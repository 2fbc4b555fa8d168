//! Answers queries from one state of an index, whatever structures its parts have.
//!
//! A query has two steps. First every part reports its matches to one `Ranking`: `rounds` does this
//! for whole texts, and `descents` for completions and for searches of the tries. Then the ranking
//! fetches the texts of the best matches, all at once or a page at a time. `batch` does both for
//! many queries on several threads, and `join` pairs whole states. `overlap` keeps both busy while they
//! wait for the disk, and `lookups` does the same for the waits on memory within one edit. `crowds` keeps them linear
//! where many records have one key. `matching` builds the `match` and `dedupe` of whole tables on
//! those searches.

mod batch;
mod buffers;
mod crowds;
mod deepening;
mod descents;
mod join;
mod like_words;
mod lookups;
pub(crate) mod matching;
mod ordered_queue;
mod overlap;
mod radix;
mod ranked;
mod ranking;
mod rounds;
mod strategy;
mod words;

pub use self::batch::{Answers, BatchFailure, BatchSearch};
#[cfg(test)]
pub(crate) use self::buffers::Buffers;
#[cfg(test)]
pub(crate) use self::crowds::WORK_PER_RECORD;
pub(crate) use self::descents::{Descents, Typed};
pub(crate) use self::join::{Joiner, table_memory};
pub use self::ranking::Page;
#[cfg(test)]
pub(crate) use self::rounds::search_key;
pub(crate) use self::rounds::{for_each_equal, search};
