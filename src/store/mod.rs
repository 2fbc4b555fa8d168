//! An index as a whole: its directory, the states that readers see, and the changes between them.
//!
//! The store is a log-structured merge tree. `index` says what is on disk and how a reader opens
//! it, `write` makes new files and commits them, and `upkeep` flushes, merges, copies and salvages.
//!
//! A batch takes one path: a [`StagedBatch`] gathers it, the [`IndexWriter`] appends it to the log or
//! writes it as new parts, the committer makes it the next [`State`], and the [`Directory`] makes
//! that durable. A [`Build`] writes its parts in the same way, into a directory that it has claimed.
//!
//! `docs/durability.md` gives the promises, and the order of writes that keeps them.

mod group_queue;
mod index;
mod staged_batch;
mod sync;
mod upkeep;
mod write;
mod writer;

pub(crate) use group_queue::GroupQueue;
pub(crate) use index::body::{Body, Piece};
pub(crate) use index::directory::Directory;
pub use index::directory::is_clutter;
#[cfg(feature = "tables")]
pub(crate) use index::file_names::MANIFEST;
pub(crate) use index::indexed_columns::IndexedColumns;
pub(crate) use index::latest::LatestState;
#[cfg(test)]
pub(crate) use index::manifest::Manifest;
pub(crate) use index::manifest::Settings;
pub(crate) use index::part::Part;
pub(crate) use index::part_columns::SharedColumn;
pub(crate) use index::part_words::{NUMBER_MARK, PartWords, WordLayer};
pub(crate) use index::selection::Selection;
pub(crate) use index::state::State;
pub use staged_batch::Applied;
pub(crate) use staged_batch::StagedBatch;
pub use upkeep::backup::Mirrored;
pub(crate) use upkeep::salvage::salvage;
pub(crate) use write::build::Build;
pub(crate) use write::committer::WordCounting;
pub use write::idf_writer::SharedWordCounts;
pub(crate) use write::parts_writer::PartsWriter;
#[cfg(feature = "tables")]
pub(crate) use write::prepared::{PreparedRecords, Preparer};
pub use write::stats::WriterStats;
pub(crate) use writer::{IndexWriter, Owner, WriteSettings};
