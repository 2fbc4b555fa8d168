//! A batch on its way into an index.
//!
//! A small batch becomes one record of the log. A batch that outgrows the log becomes a part of its
//! own, sorted on disk and committed by the manifest, so a batch of any size is atomic.

use std::sync::Arc;

use super::index::log_batch::EntryBuffer;
use super::index::state::State;
use super::write::admission::Admission;
use super::write::changed_ids::{CHANGED_IDS, Change, ChangedIds};
use super::write::committer::LargeBatch;
use super::write::parts_writer::PartsWriter;
use super::write::unique_keys::{UNIQUE_KEYS, UniqueKeys};
use super::write::updates::Updates;
use super::writer::IndexWriter;
use crate::io::{ENTRY_SORT, Percent};
use crate::model::bookmark::checked_bookmark;
use crate::model::error::{Error, Result};
use crate::model::record::{Entry, Record};
use crate::model::update::Update;

const _: () = assert!(Percent::ALL.holds(&[CHANGED_IDS, UNIQUE_KEYS, ENTRY_SORT, Percent::STREAM]));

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
    /// The records that its updates applied to. Each counts once, however many did.
    pub updated: u64,
}

pub(crate) struct StagedBatch<'w> {
    entries: Entries<'w>,
    admission: Admission,
    /// The highest id before the batch. An insert above it replaces nothing.
    highest_id: u64,
    changed: ChangedIds,
    updates: Updates,
    bookmark: Option<Arc<str>>,
    /// Why a change could not be noted. The commit reports it.
    failure: Option<Error>,
    inserted: u64,
}

/// The entries are in `small` until they outgrow the log, and from then on all in `large`.
struct Entries<'w> {
    writer: &'w mut IndexWriter,
    small: EntryBuffer,
    large: Option<PartsWriter>,
}

impl Entries<'_> {
    fn add(&mut self, entry: Entry<'_>) -> Result<()> {
        let Self { writer, small, large } = self;
        if let Some(large) = large {
            return large.add(entry).map_err(|error| writer.fail(error));
        }
        small.push(entry);
        if !writer.fits_the_log(small.len(), small.size()) {
            *large = Some(writer.start_large_batch(std::mem::take(small))?);
        }
        Ok(())
    }
}

impl<'w> StagedBatch<'w> {
    pub fn new(writer: &'w mut IndexWriter) -> Self {
        let (state, workspace) = (writer.state(), writer.half_workspace());
        let settings = &state.manifest.settings;
        let keys_in = |column| UniqueKeys::new(column, Some(Arc::clone(&state)), &workspace);
        let unique_keys = settings.columns.unique().map(keys_in);
        Self {
            entries: Entries { writer, small: EntryBuffer::default(), large: None },
            admission: Admission::new(
                settings.fold,
                state.highest_id,
                state.columns.clone(),
                unique_keys,
            ),
            highest_id: state.highest_id,
            changed: ChangedIds::new(&workspace),
            updates: Updates::default(),
            bookmark: None,
            failure: None,
            inserted: 0,
        }
    }

    /// The state that the batch applies to.
    pub fn state(&self) -> Arc<State> {
        self.entries.writer.state()
    }

    pub fn delete(&mut self, id: u64) {
        self.note(id, Change::Delete);
    }

    fn note(&mut self, id: u64, change: Change) {
        if self.failure.is_none() {
            self.failure = self.try_to_note(id, change).err();
        }
    }

    fn try_to_note(&mut self, id: u64, change: Change) -> Result<()> {
        if !self.entries.writer.fits_the_log(self.changed.len, 0) {
            self.entries.writer.await_flush()?;
        }
        self.changed.push(id, change)?;
        if change == Change::Delete { self.admission.note_delete(id) } else { Ok(()) }
    }

    /// Dooms the batch, because some of the ids that it was to change could not be found out.
    pub fn fail(&mut self, error: &Error) {
        self.failure.get_or_insert_with(|| error.duplicate());
    }

    pub fn update(&mut self, update: &Update) -> Result<()> {
        let mut state = self.state();
        let (number, candidates) = self.updates.add(update, &state)?;
        let change = Change::Update(number);
        if let Some(id) = update.id {
            self.note(id, change);
            return Ok(());
        }
        // The filter may name a column that only an earlier update of the batch brings.
        if state.check_filter(&candidates).is_err() {
            Arc::make_mut(&mut state)
                .columns
                .add(candidates.clauses().iter().map(|it| &it.column))?;
        }
        state.for_each_selected(&candidates, |part, slot| {
            part.body.id(slot).map(|id| self.note(id, change))
        })
    }

    /// Returns the record's id.
    pub fn insert(&mut self, record: &Record) -> Result<u64> {
        let id = self.admission.admit(record, |entry| self.entries.add(entry))?;
        if id <= self.highest_id {
            self.note(id, Change::Insert);
        }
        self.inserted += 1;
        Ok(id)
    }

    pub fn bookmark(&mut self, text: &str) -> Result<()> {
        checked_bookmark(text).map(|text| self.bookmark = Some(text))
    }

    pub fn commit(self) -> Result<Applied> {
        let Self {
            mut entries, mut admission, changed, updates, bookmark, failure, inserted, ..
        } = self;
        entries.writer.check()?;
        failure.map_or(Ok(()), Err)?;
        let (state, mut updated) = (entries.writer.state(), 0);
        let deleted = changed.finish(&state, &mut |id, selected, is_replaced| {
            let Some(mut record) = state.get(id)? else { return Ok(()) };
            let applies = updates.apply_to(&mut record, selected);
            updated += u64::from(applies);
            if applies && !is_replaced {
                admission.admit(&record, |entry| entries.add(entry))?;
            }
            Ok(())
        })?;
        let (highest_id, columns) = admission.finish()?;
        // The counts of records come from headers, which in a damaged part may be wrong.
        let kept = state.records().saturating_sub(deleted.len());
        // The last holder of a state unmaps the files that upkeep has replaced, which takes long.
        drop(state);
        let Entries { writer, small, large } = entries;
        if bookmark.is_some() {
            writer.allow_bookmark()?;
        }
        if large.is_none() && writer.fits_the_log(small.len() + deleted.len(), small.size()) {
            writer.append(bookmark.as_deref(), &deleted.to_vec()?, &small)?;
        } else {
            let entries = large.map_or_else(|| writer.start_large_batch(small), Ok)?;
            writer.add_large(
                entries,
                LargeBatch { deleted: &deleted, highest_id, columns, bookmark },
            )?;
        }
        // Each insert that did not raise the count of records has replaced one.
        let replaced = kept.saturating_add(inserted).saturating_sub(writer.state().records());
        Ok(Applied { inserted, replaced, deleted: deleted.len(), updated })
    }
}
