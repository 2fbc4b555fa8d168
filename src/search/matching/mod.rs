//! Matches the rows of one table with those of another, and groups the near-duplicates of one.
//!
//! Both jobs take the same steps, each in bounded memory:
//!
//! ```text
//! sort each table's rows by text, which leaves its distinct texts, each with its rows     (table)
//! index the distinct texts of the reference                                               (reference)
//! search once for each distinct text of the rows                       (best, one_to_one or dedupe)
//! hand each text's result to its rows, and sort those back into their order               (result)
//! ```
//!
//! With `auto`, the two steps in the middle give way to a method that decides by a score.
//!
//! Only texts come here. The caller keeps the other cells of the rows, and joins them by their numbers.

mod auto;
mod best;
mod budget;
mod closeness;
mod dedupe;
mod fill;
mod match_job;
mod matcher;
mod notes;
mod numbers;
mod one_to_one;
mod ratios;
mod reference;
mod result;
mod shortlist;
mod spellings;
mod standardize;
mod table;

pub(crate) use self::budget::{REFERENCE_BLOCKS, ROW_BYTES};
pub use self::fill::{Filler, Fills};
pub(crate) use self::match_job::{MatchJob, MatchTerms};
pub(crate) use self::notes::OnNote;
pub use self::result::MatchedRows;
pub(crate) use self::table::SameForm;
pub use self::table::Table;
