//! Cheap lower bounds on the distance, from the counts of symbols alone.
//!
//! A filter may pass a text that is over the limit, but never rejects one that is within it.
//!
//! - [`signature`] describes a row in 64 bits that are tuned to the other rows of its group, and
//!   [`planes`] tests 512 such signatures at a time. Immutable runs use these.
//! - [`tally`] describes a text in 64 bits that depend on nothing else, for structures that change.
//! - [`parity`] does so in 32 bits, for the tables of a join.

pub(super) mod parity;
pub(super) mod planes;
pub(super) mod signature;
pub(super) mod tally;
