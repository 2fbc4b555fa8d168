//! Joins two states, or one with itself, on all threads.
//!
//! The left state is divided into pieces, which the threads take in order. With a cut-off alone,
//! `all_pairs` joins each left part with each right part (`part_pairs`). With a count, by words,
//! or in small blocks, `by_searches` makes each record of a piece a query. `groups` connects the pairs of either kind.

mod agreement;
mod all_pairs;
mod by_searches;
mod groups;
mod joiner;
mod pair_buffer;
mod part_pairs;
mod plan;
mod union_find;

pub(crate) use self::joiner::Joiner;
pub(crate) use self::plan::purpose_for_join;
