//! Decides which record a write replaces, in an index that has a unique column.
//!
//! The value of that column is called the record's *key* here, as users call it. A write must see
//! the earlier writes of its own batch or build, which may be more than memory holds. So these are
//! kept in a [`SpillingMap`], in both directions, over the state that the batch applies to:
//!
//! ```text
//! fingerprint of a key  ->  the id that the batch last gave it
//! fingerprint of an id  ->  the fingerprint of the key that it has now, or DELETED
//! ```
//!
//! A key may since have been taken from its id, so an owner counts only if the second map agrees. Most
//! writes add a record under the next id, and those are left out of the second map until they change.

use std::ops::Range;
use std::sync::Arc;

use crate::io::{Percent, SpillingMap, Workspace};
use crate::model::error::{Error, ErrorKind, Result};
use crate::model::fingerprint::Fingerprints;
use crate::model::record::Record;
use crate::store::index::state::State;

/// The keys that have been written. It is consulted for every record.
pub(crate) const UNIQUE_KEYS: Percent = Percent(25);

/// Stands for the key of an id that the batch has deleted.
const DELETED: u128 = 0;

pub(crate) struct UniqueKeys {
    pub column: UniqueColumn,
    /// The state that a batch applies to. A build has none.
    base: Option<Arc<State>>,
    staged: SpillingMap,
    /// Consecutive ids that are new in the batch. Each has the key that it was first given, unless
    /// `staged` says otherwise.
    appended: Range<u64>,
}

/// Finds the keys of records, on any thread.
#[derive(Clone)]
pub(crate) struct UniqueColumn {
    name: String,
    fingerprints: Fingerprints,
}

/// A record's value in the unique column.
#[derive(Clone, Copy)]
pub(crate) struct Key<'r> {
    text: &'r str,
    pub fingerprint: u128,
}

impl UniqueColumn {
    /// The key of `record`, which must have one.
    pub fn key_of<'r>(&self, record: &'r Record) -> Result<Key<'r>> {
        let text = record.value_in(&self.name);
        if text.is_empty() {
            let name = &self.name;
            let message =
                format!("the record has no value in the unique column {name:?}; give it one");
            return Err(Error::new(ErrorKind::MissingKey, message));
        }
        Ok(Key { text, fingerprint: self.fingerprint(Some(text), None) })
    }

    /// The fingerprint of a key or of an id. Hashing both fields keeps the two kinds apart.
    fn fingerprint(&self, key: Option<&str>, id: Option<u64>) -> u128 {
        self.fingerprints.of((key, id))
    }
}

impl UniqueKeys {
    pub fn new(column: &str, base: Option<Arc<State>>, workspace: &Workspace) -> Self {
        let next_id = base.as_ref().map_or(0, |base| base.highest_id).saturating_add(1);
        Self {
            appended: next_id..next_id,
            column: UniqueColumn { name: column.to_owned(), fingerprints: Fingerprints::default() },
            base,
            staged: SpillingMap::new(workspace, UNIQUE_KEYS),
        }
    }

    /// The id under which a record with `key` is written: that of the key's owner, or else the one
    /// that the record has `given`, if any.
    pub fn id_for(&self, key: Key<'_>, given: Option<u64>) -> Result<Option<u64>> {
        let Some(owner) = self.owner_of(key)? else { return Ok(given) };
        match given {
            Some(id) if id != owner && self.exists(id)? => {
                let message = format!(
                    "{} {:?} belongs to the record with id {owner}, but id {id} is another \
                     record's; drop the id, or delete one of the two",
                    self.column.name, key.text
                );
                Err(Error::new(ErrorKind::KeyConflict, message))
            }
            _ => Ok(Some(owner)),
        }
    }

    /// Whether writing `key` under `id` would replace a record that has another key.
    pub fn displaces(&self, key: Key<'_>, id: u64) -> Result<bool> {
        Ok(self.owner_of(key)?.is_none() && self.exists(id)?)
    }

    /// Notes that the key with `fingerprint` is written under `id`, which may be one that `is_unused` so far.
    pub fn note_write(&mut self, fingerprint: u128, id: u64, is_unused: bool) -> Result<()> {
        self.staged.insert(fingerprint, id.into())?;
        if is_unused && id == self.appended.end && id < u64::MAX {
            self.appended.end += 1;
            return Ok(());
        }
        self.staged.insert(self.column.fingerprint(None, Some(id)), fingerprint)
    }

    /// Deletes apply to the state before the batch, so one does not undo an earlier write.
    pub fn note_delete(&mut self, id: u64) -> Result<()> {
        // An id from the first appended one on was not in that state.
        if id >= self.appended.start && id < u64::MAX || self.staged_key_of(id)?.is_some() {
            return Ok(());
        }
        self.staged.insert(self.column.fingerprint(None, Some(id)), DELETED)
    }

    /// The id to which the batch has given the key with `fingerprint`, unless the key has since left it.
    pub fn staged_owner_of(&self, fingerprint: u128) -> Result<Option<u64>> {
        let Some(id) = self.staged.get(fingerprint)?.map(|id| id as u64) else { return Ok(None) };
        Ok(self.staged_key_of(id)?.is_none_or(|own| own == fingerprint).then_some(id))
    }

    fn owner_of(&self, key: Key<'_>) -> Result<Option<u64>> {
        if let Some(id) = self.staged_owner_of(key.fingerprint)? {
            return Ok(Some(id));
        }
        let Some(id) = self.base.as_ref().map_or(Ok(None), |base| base.id_of_key(key.text))? else {
            return Ok(None);
        };
        // No write of the batch holds this key. So if the batch has touched the id, the key has left it.
        Ok(self.staged_key_of(id)?.is_none().then_some(id))
    }

    fn exists(&self, id: u64) -> Result<bool> {
        match (self.staged_key_of(id)?, &self.base) {
            (Some(key), _) => Ok(key != DELETED),
            _ if self.appended.contains(&id) => Ok(true),
            (None, Some(base)) => Ok(base.find(id)?.is_some()),
            (None, None) => Ok(false),
        }
    }

    fn staged_key_of(&self, id: u64) -> Result<Option<u128>> {
        self.staged.get(self.column.fingerprint(None, Some(id)))
    }
}
