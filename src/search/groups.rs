//! The connected groups of a self-join, by union-find over the records that have a partner.

use std::collections::HashMap;

#[derive(Default)]
pub(crate) struct Groups {
    /// The root of a group is its least id, and is its own parent.
    parents: HashMap<u64, u64>,
}

impl Groups {
    fn root(&mut self, mut id: u64) -> u64 {
        let mut parent = *self.parents.entry(id).or_insert(id);
        while parent != id {
            // Halving the path keeps later ones short.
            let grandparent = self.parents[&parent];
            if grandparent == parent {
                return parent;
            }
            self.parents.insert(id, grandparent);
            (id, parent) = (grandparent, self.parents[&grandparent]);
        }
        id
    }

    pub fn connect(&mut self, ids: [u64; 2]) {
        let [a, b] = ids.map(|id| self.root(id));
        if a != b {
            self.parents.insert(a.max(b), a.min(b));
        }
    }

    /// The ids of each group in order, and the groups in order of their first.
    pub fn into_sorted(mut self) -> Vec<Vec<u64>> {
        let ids: Vec<u64> = self.parents.keys().copied().collect();
        let mut members: Vec<(u64, u64)> = ids.into_iter().map(|id| (self.root(id), id)).collect();
        members.sort_unstable();
        let groups = members.chunk_by(|a, b| a.0 == b.0);
        groups.map(|group| group.iter().map(|&(_, id)| id).collect()).collect()
    }
}
