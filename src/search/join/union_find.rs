//! Disjoint sets of ids, in memory that follows the number of ids that have been connected.
//!
//! Each id has a parent in its set. The root of a set is its least id and is its own parent, so a
//! parent is never above its child. The parents start in a hash map, and move to an array that is
//! indexed by id once that is no larger.

use std::collections::HashMap;

/// An entry of the hash map takes about as much memory as this many of the array.
const ARRAY_ENTRIES_PER_MAP_ENTRY: u64 = 8;

/// What the array has for an id that is in no set.
const ABSENT: u32 = u32::MAX;

pub(super) struct UnionFind {
    /// The parents of the ids below its length.
    array: Vec<u32>,
    /// The parents of all other ids.
    map: HashMap<u64, u64>,
    /// The length that the array is to have, or 0 if the ids are too high for one.
    array_length: u64,
}

impl UnionFind {
    /// No sets. Ids above `highest_id` work too, but never get a place in the array.
    pub fn new(highest_id: u64) -> Self {
        let array_length = if highest_id < ABSENT.into() { highest_id + 1 } else { 0 };
        Self { array: Vec::new(), map: HashMap::new(), array_length }
    }

    /// Puts two ids, and all that either is connected with, into one set.
    pub fn connect(&mut self, ids: [u64; 2]) {
        let [a, b] = ids.map(|id| self.root(id));
        if a != b {
            self.set(a.max(b), a.min(b));
        }
        let missing_entries = self.array_length - self.array.len() as u64;
        if (1..=self.map.len() as u64 * ARRAY_ENTRIES_PER_MAP_ENTRY).contains(&missing_entries) {
            self.array = vec![ABSENT; self.array_length as usize];
            std::mem::take(&mut self.map).into_iter().for_each(|(id, parent)| self.set(id, parent));
        }
    }

    /// The ids of each set in order, and the sets in order of their first.
    pub fn into_sorted(mut self) -> Vec<Vec<u64>> {
        let mut mapped_ids: Vec<u64> = self.map.keys().copied().collect();
        mapped_ids.sort_unstable();
        let mut sets: Vec<Vec<u64>> = Vec::new();
        // In order of id, each entry is overwritten with the position of its set. A parent comes
        // before its child, so by then the parent's entry has that position.
        for id in (0..self.array.len() as u64).chain(mapped_ids) {
            let Some(parent) = self.get(id) else { continue };
            let position = self.get(parent).filter(|_| parent != id).unwrap_or_else(|| {
                sets.push(Vec::new());
                sets.len() as u64 - 1
            });
            sets[position as usize].push(id);
            self.set(id, position);
        }
        sets
    }

    /// The root of the set of `id`. An id that is in no set gets one of its own.
    fn root(&mut self, mut id: u64) -> u64 {
        let Some(mut parent) = self.get(id) else {
            self.set(id, id);
            return id;
        };
        // Each id on the way is given its grandparent, which halves the path for the next time.
        while parent != id
            && let Some(grandparent) = self.get(parent).filter(|&it| it != parent)
        {
            self.set(id, grandparent);
            (id, parent) = (parent, grandparent);
        }
        parent
    }

    #[inline]
    fn get(&self, id: u64) -> Option<u64> {
        if id >= self.array.len() as u64 {
            return self.map.get(&id).copied();
        }
        Some(self.array[id as usize]).filter(|&entry| entry != ABSENT).map(u64::from)
    }

    /// The `entry` is never above `id`, so it fits the array if the id does.
    #[inline]
    fn set(&mut self, id: u64, entry: u64) {
        if id < self.array.len() as u64 {
            self.array[id as usize] = entry as u32;
        } else {
            self.map.insert(id, entry);
        }
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;

    #[test]
    fn the_sets_are_the_same_in_the_map_in_the_array_and_across_both() {
        let mut rng = fastrand::Rng::with_seed(1);
        for highest_id in [u64::MAX, 100_000, 299, 150] {
            let mut sets = UnionFind::new(highest_id);
            let mut expected: Vec<BTreeSet<u64>> = Vec::new();
            for _ in 0..170 {
                let ids = [rng.u64(..300), rng.u64(..300)];
                sets.connect(ids);
                let touched = expected.extract_if(.., |set| ids.iter().any(|id| set.contains(id)));
                let united = touched.flatten().chain(ids).collect();
                expected.push(united);
            }
            expected.sort();
            assert_eq!(sets.array.is_empty(), highest_id > 299);
            let expected: Vec<_> = expected.into_iter().map(Vec::from_iter).collect();
            assert_eq!(sets.into_sorted(), expected);
        }
    }
}
