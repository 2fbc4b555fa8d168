//! The groups of records that the pairs of a self-join connect.

use std::collections::HashSet;
use std::ops::ControlFlow;
use std::sync::Mutex;

use super::joiner::Joiner;
use super::union_find::UnionFind;
use crate::model::error::Result;
use crate::model::poison::IgnorePoison;
use crate::model::query::Terms;
use crate::model::record::Pair;

impl Joiner<'_> {
    /// The ids of each group in order, and the groups in order of their first. A record without a
    /// partner is in none.
    pub fn groups(&self) -> Result<Vec<Vec<u64>>> {
        self.check()?;
        let sets = Mutex::new(UnionFind::new(self.left.state.highest_id));
        match self.chooses_searches()? {
            true => self.connect_by_searches(&sets)?,
            false => self.connect_all_pairs(&sets)?,
        }
        Ok(sets.into_inner().ignore_poison().into_sorted())
    }

    fn connect_all_pairs(&self, sets: &Mutex<UnionFind>) -> Result<()> {
        // A key of a collapsed part has the id of its first record. So it is enough to connect the
        // keys, and each key with its other records when it is paired with itself.
        self.for_each_part_pair(&|parts| {
            parts.join(&|_, pairs, _| {
                let [part, _] = parts.parts;
                let mut sets = sets.lock().ignore_poison();
                for [left, right] in pairs {
                    if left.id != right.id {
                        sets.connect([left.id, right.id]);
                        continue;
                    }
                    let positions = part.positions_of(left)?;
                    part.for_each_record(left, positions.start + 1..positions.end, &mut |other| {
                        sets.connect([left.id, other.id]);
                        Ok(true)
                    })?;
                }
                Ok(())
            })
        })
    }

    fn connect_by_searches(&self, sets: &Mutex<UnionFind>) -> Result<()> {
        // With ties, the partners of a record include all its duplicates. Each of those would find the
        // same records again, and connect nothing new.
        let has_ties = self.terms.ties && self.terms.top.is_some();
        let duplicates = Mutex::new(HashSet::new());
        let is_duplicate = |id| has_ties && duplicates.lock().ignore_poison().remove(&id);
        // Without a count, all records of a key find its best one, which is enough to connect them.
        let terms = Terms { one_hit_per_key: self.terms.top.is_none(), ..self.terms };
        self.search_for_each_record(terms, &is_duplicate, &|pairs| {
            if has_ties {
                let equal = pairs.iter().filter(|pair| pair.right.distance == 0);
                duplicates.lock().ignore_poison().extend(equal.map(|pair| pair.right.id));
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
