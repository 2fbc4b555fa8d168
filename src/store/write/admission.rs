//! Turns the records of a build or a batch into entries: checked, normalized and numbered.

use super::unique_keys::UniqueKeys;
use crate::model::error::{Error, Result};
use crate::model::record::{Entry, Record, next_id};
use crate::model::text::Fold;
use crate::store::index::column_names::ColumnNames;

pub(crate) struct Admission {
    fold: Fold,
    highest_id: u64,
    columns: ColumnNames,
    /// `None` if the index has no unique column.
    unique_keys: Option<UniqueKeys>,
    /// Why the job cannot go on: entries may have been lost, or it is to be refused whole.
    failure: Option<Error>,
}

impl Admission {
    pub fn new(
        fold: Fold,
        highest_id: u64,
        columns: ColumnNames,
        unique_keys: Option<UniqueKeys>,
    ) -> Self {
        Self { fold, highest_id, columns, unique_keys, failure: None }
    }

    /// Hands `store` the record as an entry, and returns its id. A record that is past a limit, or
    /// lacks its key, is refused, and others can follow it.
    #[inline]
    pub fn admit(
        &mut self,
        record: &Record,
        store: impl FnOnce(Entry<'_>) -> Result<()>,
    ) -> Result<u64> {
        let fold = self.fold;
        self.admit_unfolded(record, |entry| fold.with_key(entry, store))
    }

    /// As [`Self::admit_unfolded`] for a record that is only a `text`, which it spares making.
    #[inline(always)]
    pub fn admit_text(
        &mut self,
        text: &str,
        store: impl FnOnce(Entry<'_>) -> Result<()>,
    ) -> Result<u64> {
        if self.failure.is_some() || self.unique_keys.is_some() {
            return self.admit_unfolded(&Record::new(text), store);
        }
        let id = next_id(self.highest_id)?;
        self.fold.check(text)?;
        store(Entry::bare(id, 0, text))
            .inspect_err(|error| self.failure = Some(error.duplicate()))?;
        self.highest_id = id;
        Ok(id)
    }

    /// As [`Self::admit`], but the entry's key is still the record's text.
    #[inline]
    pub fn admit_unfolded(
        &mut self,
        record: &Record,
        store: impl FnOnce(Entry<'_>) -> Result<()>,
    ) -> Result<u64> {
        if let Some(failure) = &self.failure {
            return Err(failure.duplicate());
        }
        let mut fail = |error: &Error| self.failure = Some(error.duplicate());
        let mut id = record.id;
        let mut key = None;
        if let Some(keys) = &self.unique_keys {
            id = keys.id_for(key.insert(keys.key_of(record)?), id).inspect_err(&mut fail)?;
        }
        let id = id.map_or_else(|| next_id(self.highest_id), Ok)?;
        self.fold.admit_unfolded(record, id, |entry| {
            self.columns.add_names_of(entry)?;
            store(entry).inspect_err(&mut fail)
        })?;
        if let Some((keys, key)) = self.unique_keys.as_mut().zip(key) {
            keys.note_write(key, id).inspect_err(fail)?;
        }
        self.highest_id = self.highest_id.max(id);
        Ok(id)
    }

    /// Notes that the batch deletes the record with `id`, whose key is then free.
    pub fn note_delete(&mut self, id: u64) -> Result<()> {
        self.unique_keys.as_mut().map_or(Ok(()), |keys| keys.note_delete(id))
    }

    /// The highest id and the names of the columns that the index has with these records.
    pub fn finish(self) -> Result<(u64, ColumnNames)> {
        self.failure.map_or(Ok((self.highest_id, self.columns)), Err)
    }
}

/// What it takes to admit records on other threads.
#[cfg(feature = "tables")]
impl Admission {
    /// A copy that has given out no ids, unless a record's id may depend on its key.
    pub fn unnumbered_copy(&self) -> Option<Self> {
        self.unique_keys.is_none().then(|| Self::new(self.fold, 0, self.columns.clone(), None))
    }

    pub fn highest_id(&self) -> u64 {
        self.highest_id
    }

    pub fn column_count(&self) -> usize {
        self.columns.as_slice().len()
    }

    /// Has `store` keep entries that a copy has admitted, the highest of whose ids is `id`.
    pub fn admit_up_to(&mut self, id: u64, store: impl FnOnce() -> Result<()>) -> Result<()> {
        if let Some(failure) = &self.failure {
            return Err(failure.duplicate());
        }
        self.highest_id = self.highest_id.max(id);
        store().inspect_err(|error| self.failure = Some(error.duplicate()))
    }
}
