//! How an index is written: new files first, and then one commit that names them.

pub(super) mod admission;
pub(super) mod build;
pub(super) mod changed_ids;
pub(super) mod committer;
pub(super) mod idf_writer;
mod intake;
pub(super) mod new_files;
pub(super) mod new_index;
pub(super) mod overlays;
pub(super) mod parts_writer;
#[cfg(feature = "tables")]
pub(super) mod prepared;
pub(super) mod stats;
pub(super) mod temporary_index;
pub(super) mod tree_update;
pub(super) mod unique_keys;
pub(super) mod updates;
pub(super) mod word_files;
