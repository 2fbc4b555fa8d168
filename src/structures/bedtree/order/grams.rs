//! The n-grams of a key, as hashes. They reach the disk, so they are fixed by the format.

use crate::model::metric::Metric;
/// Stands for the places before and after a key.
const PADDING: u32 = 0x11_0000;

const LONGEST_GRAM: usize = 8;

/// The hash of each gram of `length` symbols that overlaps `key`, in order.
#[inline]
pub(super) fn hashes(key: &str, length: usize) -> impl Iterator<Item = u32> {
    let mut window = [PADDING; LONGEST_GRAM];
    let symbols = key.chars().map(u32::from).chain(std::iter::repeat_n(PADDING, length - 1));
    symbols.map(move |symbol| {
        window = std::array::from_fn(|at| window.get(at + 1).copied().unwrap_or(symbol));
        let mix =
            |hash: u32, &symbol: &u32| (hash.rotate_left(15) ^ symbol).wrapping_mul(0x9e37_79b1);
        window[LONGEST_GRAM - length..].iter().fold(0, mix)
    })
}

/// How many consecutive grams of `length` symbols one edit can spoil.
pub(super) fn spoiled_by_an_edit(length: usize, metric: Metric) -> usize {
    length + usize::from(metric.has_swaps())
}
