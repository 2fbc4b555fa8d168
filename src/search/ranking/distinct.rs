//! Keeps the best match for each value of a column.
//!
//! With a count, only the values of the best `count` matches are remembered. A value that has been
//! dropped can come back only with a better match than it had, so nothing is lost by forgetting it.

use std::collections::{BTreeMap, HashMap};

use crate::io::{FixedSize, Sorter, Workspace};
use crate::model::error::Result;
use crate::search::ranked::{MATCH_SORT, Ranked};

#[derive(Default)]
pub(super) struct BestOfEachValue {
    values: BTreeMap<Ranked, Vec<u8>>,
    /// The other way round, and without the empty value, which any number of matches may have.
    best: HashMap<Vec<u8>, Ranked>,
    /// The worst of `count` matches, once there are so many.
    pub worst: Option<Ranked>,
    /// Takes over once the matches are too many to hold. Each record is the length of a value, the
    /// value and a match.
    on_disk: Option<Sorter>,
}

impl BestOfEachValue {
    /// How many matches are in memory.
    pub fn held(&self) -> usize {
        self.values.len()
    }

    pub fn add(&mut self, ranked: Ranked, value: Vec<u8>, count: Option<usize>) -> Result<()> {
        if let Some(sorter) = &mut self.on_disk {
            return sorter.push_with_suffix(&[value.len().to_bytes(), value].concat(), &ranked);
        }
        if !value.is_empty() {
            if self.best.get(&value).is_some_and(|best| *best < ranked) {
                return Ok(());
            }
            if let Some(beaten) = self.best.insert(value.clone(), ranked) {
                self.values.remove(&beaten);
            }
        }
        self.values.insert(ranked, value);
        if count.is_some_and(|count| self.values.len() > count)
            && let Some((_, value)) = self.values.pop_last()
        {
            self.best.remove(&value);
        }
        if count == Some(self.values.len()) {
            self.worst = self.values.last_key_value().map(|(worst, _)| *worst);
        }
        Ok(())
    }

    pub fn spill(&mut self, workspace: &Workspace) -> Result<()> {
        let on_disk = Some(Sorter::new(workspace, MATCH_SORT));
        let held = std::mem::replace(self, Self { on_disk, ..Self::default() });
        held.values.into_iter().try_for_each(|(ranked, value)| self.add(ranked, value, None))
    }

    /// Hands over the matches that are left, in no order.
    pub fn for_each(self, mut visit: impl FnMut(Ranked) -> Result<()>) -> Result<()> {
        let Some(sorter) = self.on_disk else { return self.values.into_keys().try_for_each(visit) };
        let mut sorted = sorter.finish()?;
        let mut previous = Vec::new();
        while let Some((value, ranked)) = sorted.next()?.map(Ranked::split_suffix) {
            let is_empty = value.len() == usize::SIZE;
            if is_empty || value != previous {
                value.clone_into(&mut previous);
                visit(ranked)?;
            }
        }
        Ok(())
    }
}
