//! The n-grams of a key, as hashes. The hashes reach the disk, so the format fixes them.
//!
//! A key is padded with n - 1 symbols on each side, and each run of n symbols is then a *gram*. A
//! key of length l thus has l + n - 1 grams.

use crate::model::metric::EditMetric;

/// The symbol that a key is padded with. It is the first number that is no code point.
const PADDING: u32 = 0x11_0000;

/// The longest gram that the options allow.
const MAX_GRAM_LENGTH: usize = 8;

/// Adds `symbol` to a gram's hash. The multiplier is a prime near 2^32 divided by the golden ratio,
/// which spreads consecutive code points evenly over the top bits. Both orders use those bits.
#[inline]
fn mix(hash: u32, &symbol: &u32) -> u32 {
    (hash.rotate_left(15) ^ symbol).wrapping_mul(0x9e37_79b1)
}

/// Returns the hash of each gram of `key`, in order of position.
#[inline]
pub(super) fn gram_hashes(key: &str, gram_length: usize) -> impl Iterator<Item = u32> {
    // The window holds the latest symbols, the newest last. It starts out as the leading padding.
    let mut window = [PADDING; MAX_GRAM_LENGTH];
    let trailing_padding = std::iter::repeat_n(PADDING, gram_length - 1);
    key.chars().map(u32::from).chain(trailing_padding).map(move |symbol| {
        window = std::array::from_fn(|index| window.get(index + 1).copied().unwrap_or(symbol));
        window[MAX_GRAM_LENGTH - gram_length..].iter().fold(0, mix)
    })
}

/// The most consecutive grams that one edit can change. A swap touches two symbols, and so reaches
/// one gram more than any other edit.
pub(super) fn grams_changed_by_an_edit(gram_length: usize, metric: EditMetric) -> usize {
    gram_length + usize::from(metric.has_swaps())
}
