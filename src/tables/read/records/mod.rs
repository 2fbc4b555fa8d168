//! Makes the records of an index from the rows of any format, and counts every row that gives none.

pub(super) mod counts;
pub(super) mod input;
pub(super) mod parallel;
pub(super) mod whole_inputs;
