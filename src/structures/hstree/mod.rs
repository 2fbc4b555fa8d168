//! The compact HS-Tree: an immutable run of records, indexed by the segments of their keys.
//!
//! `docs/architecture.md` explains the structure and why its filters lose nothing.
//! `format-spec/run.md` gives the bytes.

mod check;
mod complete;
mod format;
mod join;
mod lists;
mod records;
mod run;
mod search;
mod segment_map;
mod shape;
mod write;

pub(crate) use join::Stretch;
pub(crate) use run::Run;
pub(crate) use search::Scratch;
pub(crate) use write::{MAX_RUN_RECORDS, write_run};
