//! Plain types that every layer shares. Nothing here does I/O or computes a distance.

pub(crate) mod bits;
pub(crate) mod bookmark;
pub(crate) mod clause;
pub(crate) mod error;
pub(crate) mod filter;
pub(crate) mod fingerprint;
pub(crate) mod layout;
pub(crate) mod match_note;
pub(crate) mod matched_row;
pub(crate) mod matches;
pub(crate) mod metric;
pub(crate) mod names;
pub(crate) mod number;
pub(crate) mod poison;
pub(crate) mod progress;
pub(crate) mod query;
pub(crate) mod ratio;
pub(crate) mod record;
pub(crate) mod text;
pub(crate) mod tuning;
pub(crate) mod update;
pub(crate) mod word_ratio;
