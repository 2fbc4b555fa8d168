//! Compares two collections in constant memory, whatever their order.
//!
//! Verification uses this to check that two sections of a file describe the same things: it adds the
//! items of one, removes those of the other, and expects nothing to be left.

use std::hash::{BuildHasher, Hash, RandomState};

/// The sum of the hashes of the items added, less that of the items removed.
#[derive(Default)]
pub(crate) struct MultisetHash {
    hasher: RandomState,
    sum: u64,
}

impl MultisetHash {
    pub fn add(&mut self, item: impl Hash) {
        self.sum = self.sum.wrapping_add(self.hasher.hash_one(item));
    }

    pub fn remove(&mut self, item: impl Hash) {
        self.sum = self.sum.wrapping_sub(self.hasher.hash_one(item));
    }

    /// Whether the same items were added and removed, each as often. The hash is keyed at random,
    /// so different collections pass only by a chance of about one in 2^64.
    pub fn is_balanced(&self) -> bool {
        self.sum == 0
    }
}
