//! Treats a *crowd*, the many rows of a group that have one key, as a single row.
//!
//! A crowd's rows are consecutive on both sides, and in order of id. The file does not record
//! crowds. When a search meets a whole batch of equal rows, it looks the group's crowds up
//! ([`find`]) and leaves them with the open run ([`known_crowds`](super::known_crowds)). Later
//! searches compute one distance for each, and take only the records that the sink wants
//! ([`offer`]).

mod find;
mod offer;
