//! What an index is: the files in its directory, and the state that a reader makes of them.

pub(super) mod body;
pub(super) mod column_names;
pub(super) mod delta;
pub(super) mod directory;
pub(super) mod file_names;
pub(super) mod idf_table;
pub(super) mod indexed_columns;
pub(super) mod latest;
pub(super) mod log;
pub(super) mod log_batch;
pub(super) mod lookup;
pub(super) mod manifest;
pub(super) mod on_demand;
pub(super) mod part;
pub(super) mod part_columns;
pub(super) mod part_words;
pub(super) mod recent_scans;
pub(super) mod selection;
pub(super) mod state;
pub(super) mod tombstones;
