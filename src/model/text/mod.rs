//! From a user's text to the symbols that distances are measured on.
//!
//! A text is first normalized and folded into its *key*. A run then stores each key as a *row* of
//! symbols of one width.

mod admit;
mod alphabet;
mod fold;
mod jamo;
mod letters;
mod normalize;
pub(crate) mod separators;
#[cfg(test)]
mod tests;
mod utf8;
pub(crate) mod words;

pub(crate) use alphabet::{Alphabet, SymbolCensus, Translation, Width};
pub use fold::Fold;

/// How many symbols two texts have in common at their starts.
#[inline]
pub(crate) fn common_prefix<T: PartialEq>(
    one: impl IntoIterator<Item = T>,
    other: impl IntoIterator<Item = T>,
) -> usize {
    one.into_iter().zip(other).take_while(|(a, b)| a == b).count()
}
