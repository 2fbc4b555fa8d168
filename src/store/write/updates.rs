//! The updates of a batch, which apply in order.
//!
//! Each selects its records in the state before the batch, and those are then read once, in order of id.
//! An update may also come to apply to a record because an earlier one has changed a column of it. But
//! that record has then been selected, by the earlier one.

use std::collections::HashSet;

use crate::model::error::{Error, ErrorKind, Result};
use crate::model::record::Record;
use crate::model::update::Update;
use crate::store::index::state::State;

#[derive(Default)]
pub(crate) struct Updates {
    all: Vec<Update>,
    changed_columns: HashSet<String>,
    /// The numbers of those whose filter names a column that an earlier one changes.
    dependent: Vec<usize>,
}

impl Updates {
    /// Returns the number of `update`, unless it cannot work in `state`.
    pub fn add(&mut self, update: &Update, state: &State) -> Result<usize> {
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
        state.check_filter(&update.filter)?;
        let (number, clauses) = (self.all.len(), update.filter.clauses());
        if update.id.is_none() && clauses.iter().any(|it| self.changed_columns.contains(&it.column))
        {
            self.dependent.push(number);
        }
        self.changed_columns.extend(update.changed_columns().cloned());
        self.all.push(update.clone());
        Ok(number)
    }

    /// Changes a `record` that the updates with these numbers have `selected`. Returns whether any applied.
    pub fn apply_to(&self, record: &mut Record, selected: &[usize]) -> bool {
        let mut numbers = [selected, &self.dependent].concat();
        numbers.sort_unstable();
        numbers.dedup();
        numbers.into_iter().filter(|&number| self.all[number].apply_to(record)).count() > 0
    }
}
