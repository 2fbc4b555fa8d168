//! Compares two collections in constant memory, whatever their order.

use std::hash::{BuildHasher, Hash, RandomState};

/// The sum of the hashes of the facts added, less that of the facts removed.
#[derive(Default)]
pub(crate) struct MultisetHash {
    hasher: RandomState,
    sum: u64,
}

impl MultisetHash {
    pub fn add(&mut self, fact: impl Hash) {
        self.sum = self.sum.wrapping_add(self.hasher.hash_one(fact));
    }

    pub fn remove(&mut self, fact: impl Hash) {
        self.sum = self.sum.wrapping_sub(self.hasher.hash_one(fact));
    }

    /// Whether the same facts were added and removed.
    pub fn is_even(&self) -> bool {
        self.sum == 0
    }
}
