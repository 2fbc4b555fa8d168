//! Answers queries from one state of an index, whatever structures its parts have.
//!
//! A [`PreparedQuery`] is answered in a [`Context`], in two steps. First every `part` reports its
//! matches to one `ranking`: in `rounds` for a whole text, by `words`, in `descents` of the tries
//! for a completion, or by completing `any_word`. Then the ranking fetches the texts of the best matches.
//!
//! Many queries make a `Job`, which has the `threads` and stays linear among `duplicates`. There are
//! three kinds: a `batch`, a `join`, and the `matching` of tables.

mod any_word;
mod batch;
mod context;
mod deepening;
mod descents;
mod duplicates;
mod job;
mod join;
mod like_words;
mod lookups;
pub(crate) mod matching;
mod part;
mod query;
mod ranked;
mod ranking;
mod rounds;
mod threads;
mod words;

pub use self::batch::{Answers, BatchFailure, BatchSearch};
pub(crate) use self::context::Context;
pub(crate) use self::descents::Descents;
pub(crate) use self::job::Job;
pub(crate) use self::join::{Joiner, purpose_for_join};
pub(crate) use self::query::PreparedQuery;
pub use self::ranking::Page;
pub(crate) use self::rounds::{for_each_equal, search};
#[cfg(test)]
pub(crate) use self::{
    context::Buffers,
    duplicates::{Scope, WORK_PER_RECORD},
};
