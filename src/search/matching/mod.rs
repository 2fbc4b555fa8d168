//! Matches the rows of one table with those of another, and groups the near-duplicates of one.
//!
//! Both jobs take the same steps, each in bounded memory:
//!
//! ```text
//! sort each table's rows by text, so that equal texts become one group with its copies   (texts)
//! index one text of each group of the reference                                          (reference)
//! search once for each group of the rows                              (best, one_to_one or dedupe)
//! hand each group's result to its copies, and sort those back into the order of the rows (answers)
//! ```
//!
//! Only texts come here. A front keeps the other cells of the rows, and joins them by their numbers.

mod answers;
mod best;
mod closeness;
mod dedupe;
mod job;
mod matcher;
mod one_to_one;
mod reference;
mod shortlist;
mod texts;

pub use self::answers::{MatchedRow, MatchedRows, Partner};
pub(crate) use self::dedupe::dedupe;
pub use self::job::MatchOptions;
pub(crate) use self::job::{Job, ROW_BYTES};
pub(crate) use self::matcher::{match_index, match_table, metric_for};
pub use self::texts::Texts;
pub use crate::io::FrameSpool as RowStore;
