//! Turns the records of a build or a batch into entries: checked, normalized and numbered.

use crate::model::error::{Error, Result};
use crate::model::record::{Entry, Record, next_id};
use crate::model::text::Fold;
use crate::store::index::column_names::ColumnNames;

pub(crate) struct Admission {
    fold: Fold,
    highest_id: u64,
    columns: ColumnNames,
    /// Why an entry failed to be stored. Others may have been lost with it.
    failure: Option<Error>,
}

impl Admission {
    pub fn new(fold: Fold, highest_id: u64, columns: ColumnNames) -> Self {
        Self { fold, highest_id, columns, failure: None }
    }

    /// Returns the record's id. One past a limit is refused, and others can follow it.
    #[inline]
    pub fn admit(
        &mut self,
        record: &Record,
        store: impl FnOnce(Entry<'_>) -> Result<()>,
    ) -> Result<u64> {
        if let Some(failure) = &self.failure {
            return Err(failure.again());
        }
        let id = record.id.map_or_else(|| next_id(self.highest_id), Ok)?;
        self.fold.admit(record, id, |entry| {
            self.columns.learn(entry)?;
            store(entry).inspect_err(|error| self.failure = Some(error.again()))
        })?;
        self.highest_id = self.highest_id.max(id);
        Ok(id)
    }

    /// The highest id and the names of the columns.
    pub fn finish(self) -> Result<(u64, ColumnNames)> {
        self.failure.map_or(Ok((self.highest_id, self.columns)), Err)
    }
}
