//! Turns the records of a build or a batch into entries: checked, normalized and numbered.

use crate::model::error::{Error, Result};
use crate::model::record::{Entry, Record, next_id};
use crate::model::text::Fold;
use crate::store::index::column_names::ColumnNames;

pub(crate) struct Admission {
    fold: Fold,
    highest_id: u64,
    columns: ColumnNames,
    /// Why an entry could not be stored. Buffered entries may have been lost with it, so the job
    /// cannot go on.
    failure: Option<Error>,
}

impl Admission {
    pub fn new(fold: Fold, highest_id: u64, columns: ColumnNames) -> Self {
        Self { fold, highest_id, columns, failure: None }
    }

    /// Hands `store` the record as an entry, and returns its id. A record that is past a limit is
    /// refused, and others can follow it.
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
            self.columns.add_names_of(entry)?;
            store(entry).inspect_err(|error| self.failure = Some(error.again()))
        })?;
        self.highest_id = self.highest_id.max(id);
        Ok(id)
    }

    /// The highest id and the names of the columns that the index has with these records.
    pub fn finish(self) -> Result<(u64, ColumnNames)> {
        self.failure.map_or(Ok((self.highest_id, self.columns)), Err)
    }
}
