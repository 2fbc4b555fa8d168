//! Finds columns by their names, and parses the numbers and missing values in them.

pub(super) mod indexed;
pub(super) mod missing;
pub(super) mod names;
pub(super) mod numbers;
