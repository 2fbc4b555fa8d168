//! Reads CSV, TSV and their relatives: [`dialect`] guesses how a file is written, and [`parser`] splits it.

pub(super) mod dialect;
pub(super) mod parser;
