//! The groups of records that the pairs of a self-join connect.

use std::ops::ControlFlow;
use std::sync::Mutex;

use super::joiner::Joiner;
use super::union_find::UnionFind;
use crate::model::error::Result;
use crate::model::poison::IgnorePoison;
use crate::model::query::SearchStats;

impl Joiner<'_> {
    /// The ids of each group in order, and the groups in order of their first. A record without a
    /// partner is in none. If the join is stopped, the groups are incomplete.
    pub fn groups(&self) -> Result<(Vec<Vec<u64>>, SearchStats)> {
        self.check()?;
        let sets = Mutex::new(UnionFind::new(self.left.highest_id));
        let connect = |pairs: &mut dyn Iterator<Item = [u64; 2]>| {
            let mut sets = sets.lock().ignore_poison();
            pairs.for_each(|ids| sets.connect(ids));
        };
        let stats = match self.terms.top {
            Some(count) => self.best_partners(count, &|pairs| {
                connect(&mut pairs.iter().map(|pair| [pair.left.id, pair.right.id]));
                ControlFlow::Continue(())
            })?,
            None => self.for_each_batch(|_, batch, _| {
                connect(&mut batch.iter().map(|pair| pair.map(|record| record.id)));
                Ok(())
            })?,
        };
        Ok((sets.into_inner().ignore_poison().into_sorted(), stats))
    }
}
