//! A batch on its way into an index.
//!
//! A small batch becomes one record of the log. A batch that outgrows the log becomes a part of its
//! own, sorted on disk and committed by the manifest, so a batch of any size is atomic.

use std::sync::Arc;

use super::index::log_batch::EntryBuffer;
use super::index::state::State;
use super::write::admission::Admission;
use super::write::committer::LargeBatch;
use super::write::deleted_ids::{DELETED_IDS, DeletedIds, IdsToDelete};
use super::write::parts_writer::PartsWriter;
use super::write::unique_keys::{UNIQUE_KEYS, UniqueKeys};
use super::writer::IndexWriter;
use crate::io::{ENTRY_SORT, Percent};
use crate::model::error::{Error, Result};
use crate::model::record::Record;

const _: () = assert!(Percent::ALL.holds(&[DELETED_IDS, UNIQUE_KEYS, ENTRY_SORT, Percent::STREAM]));

/// What a batch did.
///
/// ```
/// use editdex::{Batch, Index, Record};
///
/// let mut writer = Index::in_memory()?.writer()?;
/// writer.apply(["one", "two"].into_iter().collect())?;
/// let applied = writer.apply(Batch::new().delete(1).delete(9).insert(Record::new("too").id(2)))?;
/// assert_eq!((applied.inserted, applied.replaced, applied.deleted), (1, 1, 1));
/// # Ok::<(), editdex::Error>(())
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Applied {
    /// The records that the batch inserted, whether or not they replaced others.
    pub inserted: u64,
    /// How many of those took the place of a record with the same id, or the same value in the
    /// unique column.
    pub replaced: u64,
    /// The records that the batch deleted. An id that no record had does not count.
    pub deleted: u64,
}

pub(crate) struct StagedBatch<'w> {
    writer: &'w mut IndexWriter,
    admission: Admission,
    /// `None` until the first delete.
    deleted: Option<IdsToDelete>,
    /// Why an id could not be noted for deletion. The commit reports it.
    failure: Option<Error>,
    inserted: u64,
    /// The entries are in `small` until they outgrow the log, and from then on all in `large`.
    small: EntryBuffer,
    large: Option<PartsWriter>,
}

impl<'w> StagedBatch<'w> {
    pub fn new(writer: &'w mut IndexWriter) -> Self {
        let state = writer.state();
        let settings = &state.manifest.settings;
        let keys_in =
            |column| UniqueKeys::new(column, Some(Arc::clone(&state)), &writer.half_workspace());
        let unique_keys = settings.columns.unique().map(keys_in);
        Self {
            writer,
            admission: Admission::new(
                settings.fold,
                state.highest_id,
                state.columns.clone(),
                unique_keys,
            ),
            deleted: None,
            failure: None,
            inserted: 0,
            small: EntryBuffer::default(),
            large: None,
        }
    }

    /// The state that the deletes apply to.
    pub fn state(&self) -> Arc<State> {
        self.writer.state()
    }

    pub fn delete(&mut self, id: u64) {
        if self.failure.is_none() {
            let workspace = || self.writer.half_workspace();
            let ids = self.deleted.get_or_insert_with(|| IdsToDelete::new(&workspace()));
            self.failure = ids.push(id).and_then(|()| self.admission.note_delete(id)).err();
        }
    }

    /// Dooms the batch, because some of the ids that it was to delete could not be found out.
    pub fn fail(&mut self, error: &Error) {
        self.failure.get_or_insert_with(|| error.duplicate());
    }

    /// Returns the record's id.
    pub fn insert(&mut self, record: &Record) -> Result<u64> {
        let Self { writer, small, large, .. } = self;
        let id = self.admission.admit(record, |entry| {
            if let Some(large) = large {
                return large.add(entry).map_err(|error| writer.fail(error));
            }
            small.push(entry);
            if !writer.fits_the_log(small, 0) {
                *large = Some(writer.start_large_batch(std::mem::take(small))?);
            }
            Ok(())
        })?;
        self.inserted += 1;
        Ok(id)
    }

    pub fn commit(self) -> Result<Applied> {
        let Self { writer, admission, deleted, failure, inserted, small, large } = self;
        writer.check()?;
        failure.map_or(Ok(()), Err)?;
        let (highest_id, columns) = admission.finish()?;
        let deleted = match deleted {
            Some(ids) => ids.finish(&writer.state())?,
            None => DeletedIds::default(),
        };
        // The counts of records come from headers, which in a damaged part may be wrong.
        let kept = writer.state().records().saturating_sub(deleted.len());
        if large.is_none() && writer.fits_the_log(&small, deleted.len()) {
            writer.append(&deleted.to_vec()?, &small)?;
        } else {
            let entries = large.map_or_else(|| writer.start_large_batch(small), Ok)?;
            writer.add_large(entries, LargeBatch { deleted: &deleted, highest_id, columns })?;
        }
        // Each insert that did not raise the count of records has replaced one.
        let replaced = kept.saturating_add(inserted).saturating_sub(writer.state().records());
        writer.maintain();
        Ok(Applied { inserted, replaced, deleted: deleted.len() })
    }
}
