//! The updates of a batch, which apply in order.
//!
//! Each selects its candidates in the state before the batch, by the columns that no earlier update
//! changes. Those records are then read once, in order of id, and each update tests its whole filter on them.

use std::collections::HashSet;

use crate::model::error::{Error, ErrorKind, Result};
use crate::model::filter::Filter;
use crate::model::record::Record;
use crate::model::update::Update;
use crate::store::index::state::State;

#[derive(Default)]
pub(crate) struct Updates {
    all: Vec<Update>,
    changed_columns: HashSet<String>,
    /// The numbers of those whose filter names only columns that earlier ones change. Each may also apply
    /// to any record that those have selected.
    dependent: Vec<usize>,
}

impl Updates {
    /// Returns the number of `update` and the filter of its candidates, unless it cannot work in `state`.
    pub fn add(&mut self, update: &Update, state: &State) -> Result<(usize, Filter)> {
        let refusal = |message: String| Err(Error::new(ErrorKind::InvalidOption, message));
        if update.id.is_none() && update.filter.is_empty() {
            return refusal(
                "an update with no id and no condition would change every record; give it one"
                    .into(),
            );
        }
        let unique = state.manifest.settings.columns.unique();
        if let Some(name) = update.changed_columns().find(|name| Some(name.as_str()) == unique) {
            return refusal(format!(
                "an update cannot change the unique column {name:?}; delete the record, and insert it with its new key"
            ));
        }
        let number = self.all.len();
        let mut candidates = update.filter.on_columns(|name| !self.changed_columns.contains(name));
        state.check_filter(&candidates)?;
        if update.id.is_none() && candidates.is_empty() {
            self.dependent.push(number);
            candidates = update.filter.clone();
        }
        self.changed_columns.extend(update.changed_columns().cloned());
        self.all.push(update.clone());
        Ok((number, candidates))
    }

    /// Changes a `record` that the updates with these numbers have `selected`. Returns whether any applied.
    pub fn apply_to(&self, record: &mut Record, selected: &[usize]) -> bool {
        let mut numbers = [selected, &self.dependent].concat();
        numbers.sort_unstable();
        numbers.dedup();
        numbers.into_iter().filter(|&number| self.all[number].apply_to(record)).count() > 0
    }
}
