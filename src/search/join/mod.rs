//! Joins two states, or one with itself, on all threads.
//!
//! The left state is divided into pieces, which the threads take in order. With a cut-off alone,
//! `all_pairs` joins each left part with each right part (`part_pairs`). With a count, `best_partners` makes a top-k
//! search for each record of the piece. `word_pairs` does likewise for a cut-off on the word ratio.
//! `groups` connects the pairs of any kind.

mod agreement;
mod all_pairs;
mod batch;
mod best_partners;
mod copy_pairs;
mod groups;
mod joiner;
mod part_pairs;
mod tasks;
mod union_find;
mod word_pairs;

pub(crate) use self::joiner::Joiner;
pub(crate) use self::part_pairs::table_memory;
