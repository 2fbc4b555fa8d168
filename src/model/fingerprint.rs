//! Stands for a value of any size by 128 bits, where keeping the value itself would cost too much.

use std::hash::{BuildHasher, Hash, RandomState};

/// Two secret hash functions. No input can be made to collide under them, and chance does so far less
/// often than hardware errs.
#[derive(Clone, Default)]
pub(crate) struct Fingerprints([RandomState; 2]);

impl Fingerprints {
    pub fn of(&self, value: impl Hash) -> u128 {
        let [high, low] = self.0.each_ref().map(|hasher| hasher.hash_one(&value));
        u128::from(high) << u64::BITS | u128::from(low)
    }
}
