//! The groups of records that the pairs of a self-join connect.

use std::collections::HashSet;
use std::ops::ControlFlow;
use std::sync::Mutex;

use super::joiner::Joiner;
use super::union_find::UnionFind;
use crate::model::error::Result;
use crate::model::metric::Metric;
use crate::model::poison::IgnorePoison;
use crate::model::query::SearchStats;
use crate::model::record::Pair;

impl Joiner<'_> {
    /// The ids of each group in order, and the groups in order of their first. A record without a
    /// partner is in none. If the join is stopped, the groups are incomplete.
    pub fn groups(&self) -> Result<(Vec<Vec<u64>>, SearchStats)> {
        self.check()?;
        let sets = Mutex::new(UnionFind::new(self.left.highest_id));
        let stats = match self.terms.top {
            Some(count) => self.connect_best_partners(count, &sets)?,
            None if self.terms.metric == Metric::Words => {
                self.connecting_word_pairs(&|pairs| connect(pairs, &sets))?
            }
            None => self.connect_all_pairs(&sets)?,
        };
        Ok((sets.into_inner().ignore_poison().into_sorted(), stats))
    }

    fn connect_all_pairs(&self, sets: &Mutex<UnionFind>) -> Result<SearchStats> {
        // A key of a condensed part has the id of its first copy. So it is enough to connect the
        // keys, and each key with its other copies when it is paired with itself.
        self.for_each_batch(|[part, _], batch, _| {
            let mut sets = sets.lock().ignore_poison();
            for [left, right] in batch {
                if left.id != right.id {
                    sets.connect([left.id, right.id]);
                    continue;
                }
                for position in part.positions_of(left)?.skip(1) {
                    sets.connect([left.id, part.copy(left, position)?.id]);
                }
            }
            Ok(())
        })
    }

    fn connect_best_partners(&self, count: usize, sets: &Mutex<UnionFind>) -> Result<SearchStats> {
        // With ties, the partners of a record include all its copies. Each of those would find the
        // same records again, and connect nothing new.
        let copies = Mutex::new(HashSet::new());
        let is_copy = |id| self.terms.ties && copies.lock().ignore_poison().remove(&id);
        self.best_partners(count, &is_copy, &|pairs| {
            if self.terms.ties {
                let equal = pairs.iter().filter(|pair| pair.right.distance == 0);
                copies.lock().ignore_poison().extend(equal.map(|pair| pair.right.id));
            }
            connect(pairs, sets)
        })
    }
}

fn connect(pairs: &[Pair], sets: &Mutex<UnionFind>) -> ControlFlow<()> {
    let mut sets = sets.lock().ignore_poison();
    pairs.iter().for_each(|pair| sets.connect([pair.left.id, pair.right.id]));
    ControlFlow::Continue(())
}
