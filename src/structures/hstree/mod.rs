//! The compact HS-Tree: an immutable *run* of records, indexed by the segments of their keys.
//!
//! A run keeps its records in order of id, and a record's number in that order is its *ordinal*.
//! The keys are stored apart, as *rows* of fixed size, sorted, in one *group* for each length and
//! width of symbol. Each row has a left and a right *half*, and each half is cut into a binary tree
//! of *segments* ([`shape`]).
//!
//! Each *side* of a group orders the rows by their half on that side, and a row's place in that
//! order is its *rank*. The rows that share a half thus have consecutive ranks. They form a
//! *level-1 list*, and its first rank is its *address*. Each node of the tree has a hash table from
//! segments to the lists that have them ([`segment_map`]). Storing addresses there, rather than
//! rows, is what makes the tree compact.
//!
//! | module | job |
//! | --- | --- |
//! | [`mod@format`], [`group_entry`], [`shape`], [`segment_map`], [`lists`] | the stored structures |
//! | [`tables`] | hash tables over a group, for joins and lookups |
//! | [`run`], [`records`], [`scan`] | opening a run, and reading its records |
//! | [`search`], [`complete`], [`join`] | queries |
//! | [`duplicates`], [`known_duplicates`] | passing over the many copies of one key |
//! | [`mod@write`], [`check`] | writing a run, and checking one against its rows |
//!
//! `docs/architecture.md` argues why the filters lose no match, and `format-spec/run.md` specifies
//! the bytes.

mod check;
mod complete;
mod duplicates;
mod format;
mod group_entry;
mod join;
mod known_duplicates;
mod lists;
mod positions;
mod records;
mod run;
mod scan;
mod search;
mod segment_map;
mod shape;
mod tables;
mod write;

pub(crate) use complete::{Keystroke, KnownBounds, SweepBuffers};
pub(crate) use join::{JoinPlan, JoinTable, RankRange, TablePlan, TableTerms};
pub(crate) use run::Run;
pub(crate) use scan::RUN_SCAN;
pub(crate) use search::lookups::LookupResults;
pub(crate) use search::{Scratch, room_for_sliced_rows};
pub(crate) use tables::MOST_LOOKUP_EDITS;
pub(crate) use write::{MAX_RUN_RECORDS, Purpose, RunWriter};
