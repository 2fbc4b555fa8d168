//! From a user's text to the symbols that distances are measured on.

mod alphabet;
mod normalize;

pub(crate) use alphabet::{Alphabet, SymbolCensus, Width};
pub use normalize::Fold;
