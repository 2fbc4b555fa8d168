//! Reads JSON Lines and JSON arrays, as the [`rows`] of an index or as a whole [`table`].

pub(super) mod objects;
pub(super) mod rows;
pub(super) mod table;
pub(super) mod updates;
pub(super) mod values;
