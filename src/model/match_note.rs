//! What a match or a dedupe has to tell beside its result. The fronts put it into words.

/// One of the two tables of a match. A dedupe has only the first.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Side {
    /// The rows that are looked up.
    Rows,
    /// The rows among which their partners are.
    Reference,
}

/// Something that may surprise a user. Each count is of rows.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum MatchNote {
    /// These have a text that is too long, before or after folding.
    TooLong(Side, u64),
    /// These have no value in a `same` column.
    NoSameValue(Side, u64),
    /// These have `same` values that no row of the reference has.
    UnsharedValue(u64),
    /// These have joined a group although their numbers conflict with it.
    ConflictingNumbers(u64),
    /// The searches go through much of the reference, so the time grows with the product of the sizes.
    Scanning,
}
