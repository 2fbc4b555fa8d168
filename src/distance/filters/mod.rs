//! Cheap lower bounds on the distance, from the counts of symbols alone.

pub(super) mod planes;
pub(super) mod signature;
pub(super) mod tally;
