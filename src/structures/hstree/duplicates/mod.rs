//! Treats a *duplicate set*, the many rows of a group that have one key, as a single row.
//!
//! A duplicate set's rows are consecutive on both sides, and in order of id. The file does not
//! record duplicate sets. When a search meets a whole batch of equal rows, it looks the group's
//! duplicate sets up ([`find`]) and leaves them with the open run
//! ([`known_duplicates`](super::known_duplicates)). Later searches compute one distance for each,
//! and take only the records that the sink wants ([`offer`]).

mod find;
mod offer;
