//! Turns the records of a build or a batch into entries: checked, normalized and numbered.

#[cfg(feature = "tables")]
use super::unique_keys::UniqueColumn;
use super::unique_keys::{Key, UNIQUE_KEYS, UniqueKeys};
use crate::io::{SpillingMap, Workspace};
use crate::model::error::{Error, ErrorKind, Result};
use crate::model::record::{Entry, Record, next_id};
use crate::model::text::Fold;
use crate::store::index::column_names::ColumnNames;

/// What becomes of the id that a record brings.
enum GivenIds {
    /// The record replaces any that has it.
    Replace,
    /// It is dropped.
    Ignore,
    /// It is refused if another record has it. Any id up to `untracked` may be in use, and those above
    /// are in `used`, unless the unique keys know them all.
    MustBeNew { untracked: u64, used: Box<SpillingMap> },
}

pub(crate) struct Admission {
    fold: Fold,
    highest_id: u64,
    columns: ColumnNames,
    /// `None` if the index has no unique column.
    unique_keys: Option<UniqueKeys>,
    given_ids: GivenIds,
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
        Self { fold, highest_id, columns, unique_keys, given_ids: GivenIds::Replace, failure: None }
    }

    /// Numbers all further records afresh.
    pub fn ignore_ids(&mut self) {
        self.given_ids = GivenIds::Ignore;
    }

    /// Refuses each further record whose id another has, unless it replaces that one by its key.
    pub fn refuse_colliding_ids(&mut self, workspace: &Workspace) {
        if let GivenIds::Replace = self.given_ids {
            let used = SpillingMap::new(workspace, UNIQUE_KEYS).into();
            self.given_ids = GivenIds::MustBeNew { untracked: self.highest_id, used };
        }
    }

    /// Gives out no id up to `highest`, as an input index would not.
    pub fn skip_ids_up_to(&mut self, highest: u64) {
        if !matches!(self.given_ids, GivenIds::Ignore) {
            self.highest_id = self.highest_id.max(highest);
        }
    }

    /// Whether a record's id depends on no earlier record, but for the highest id.
    #[inline]
    fn is_plain(&self) -> bool {
        self.unique_keys.is_none() && matches!(self.given_ids, GivenIds::Replace)
    }

    /// The id of a record that has `key` and brings the id `given`, unless it takes the next.
    #[inline]
    fn id_for(&self, key: Option<Key<'_>>, given: Option<u64>) -> Result<Option<u64>> {
        let keyed = self.unique_keys.as_ref().zip(key);
        let given = given.filter(|_| !matches!(self.given_ids, GivenIds::Ignore));
        if let (GivenIds::MustBeNew { untracked, used }, Some(id)) = (&self.given_ids, given)
            && id <= self.highest_id
            && match keyed {
                Some((keys, key)) => keys.displaces(key, id)?,
                None => (1..=*untracked).contains(&id) || used.get_by_id(id)?.is_some(),
            }
        {
            let message = format!("two records have the id {id}; number all records afresh");
            return Err(Error::new(ErrorKind::KeyConflict, message));
        }
        keyed.map_or(Ok(given), |(keys, key)| keys.id_for(key, given))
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
        if self.failure.is_some() || !self.is_plain() {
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
        let key = self.unique_keys.as_ref().map(|keys| keys.column.key_of(record)).transpose()?;
        let id = self.id_for(key, record.id);
        let mut fail = |error: &Error| self.failure = Some(error.duplicate());
        let id = id.inspect_err(&mut fail)?;
        let id = id.map_or_else(|| next_id(self.highest_id), Ok)?;
        self.fold.admit_unfolded(record, id, |entry| {
            self.columns.add_names_of(entry)?;
            store(entry).inspect_err(&mut fail)
        })?;
        if let Some((keys, key)) = self.unique_keys.as_mut().zip(key) {
            keys.note_write(key.fingerprint, id, id > self.highest_id).inspect_err(fail)?;
        } else if let GivenIds::MustBeNew { used, .. } = &mut self.given_ids {
            used.insert_by_id(id, 0).inspect_err(fail)?;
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
    /// A copy that has given out no ids and knows no keys, unless the ids that records bring need a look.
    pub fn unnumbered_copy(&self) -> Option<Self> {
        matches!(self.given_ids, GivenIds::Replace)
            .then(|| Self::new(self.fold, 0, self.columns.clone(), None))
    }

    pub fn unique_column(&self) -> Option<UniqueColumn> {
        self.unique_keys.as_ref().map(|keys| keys.column.clone())
    }

    pub fn highest_id(&self) -> u64 {
        self.highest_id
    }

    pub fn column_count(&self) -> usize {
        self.columns.as_slice().len()
    }

    /// Gives out the id of a record of a build that brings none, by the `fingerprint` of its key.
    pub fn id_for_key(&mut self, fingerprint: u128) -> Result<u64> {
        let mut id = next_id(self.highest_id)?;
        if let Some(keys) = &mut self.unique_keys {
            id = keys.staged_owner_of(fingerprint)?.unwrap_or(id);
            keys.note_write(fingerprint, id, id > self.highest_id)?;
        }
        self.highest_id = self.highest_id.max(id);
        Ok(id)
    }

    /// Has `store` keep entries that a copy has admitted. The job cannot go on if that fails.
    pub fn admit_prepared(&mut self, store: impl FnOnce(&mut Self) -> Result<()>) -> Result<()> {
        if let Some(failure) = &self.failure {
            return Err(failure.duplicate());
        }
        store(self).inspect_err(|error| self.failure = Some(error.duplicate()))
    }
}
