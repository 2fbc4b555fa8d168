//! Lets any thread do all that a build does for each record, so that the build takes many in one step.
//!
//! The thread cannot know which ids come next. It numbers its records from 1, and the build shifts
//! them all at once. With a unique column the build first looks up the fingerprint of each key, since a
//! record may replace an earlier one.

use super::admission::Admission;
use super::intake::{FoldedChunk, Intake};
use super::unique_keys::UniqueColumn;
use crate::io::{EntryChunk, Workspace};
use crate::model::error::Result;
use crate::model::record::{Entry, Record};
use crate::model::text::Fold;

/// Checks, numbers, packs and folds some consecutive records of a build.
pub(crate) struct Preparer {
    /// A copy of the build's, but which has given out no ids.
    admission: Admission,
    /// How many names of columns the build knew.
    known_columns: usize,
    chunks: Chunks,
    has_own_ids: bool,
    lacks_ids: bool,
    unique_column: Option<UniqueColumn>,
    /// The fingerprint of each record's value in that column.
    fingerprints: Vec<u128>,
}

struct Chunks {
    fold: Fold,
    full_size: usize,
    full: Vec<FoldedChunk>,
    open: EntryChunk,
}

impl Chunks {
    #[inline(always)]
    fn push(&mut self, entry: Entry<'_>) -> Result<()> {
        self.open.push(entry);
        if self.open.size() >= self.full_size {
            self.close();
        }
        Ok(())
    }

    fn close(&mut self) {
        if self.open.len() > 0 {
            self.full.push(FoldedChunk::of(std::mem::take(&mut self.open), Some(self.fold)));
        }
    }
}

pub(crate) struct PreparedRecords {
    chunks: Vec<FoldedChunk>,
    highest_id: u64,
    /// Whether the ids are the records' own, or else count from 1.
    has_own_ids: bool,
    /// As in the [`Preparer`].
    fingerprints: Vec<u128>,
}

impl Preparer {
    /// Returns `None` if the build's `admission` has to see each record itself.
    pub(super) fn new(admission: &Admission, fold: Fold, workspace: &Workspace) -> Option<Self> {
        Some(Self {
            admission: admission.unnumbered_copy()?,
            known_columns: admission.column_count(),
            chunks: Chunks {
                fold,
                full_size: workspace.task_size(),
                full: Vec::new(),
                open: EntryChunk::default(),
            },
            has_own_ids: false,
            lacks_ids: false,
            unique_column: admission.unique_column(),
            fingerprints: Vec::new(),
        })
    }

    /// Whether it may be given `record`. An id and a key may conflict, which only the build can tell.
    pub fn takes(&self, record: &Record) -> bool {
        self.unique_column.is_none() || record.id.is_none()
    }

    /// Fails for a record that the build would refuse.
    pub fn add(&mut self, record: &Record) -> Result<u64> {
        if let Some(column) = &self.unique_column {
            self.fingerprints.push(column.key_of(record)?.fingerprint);
        }
        self.has_own_ids |= record.id.is_some();
        self.lacks_ids |= record.id.is_none();
        self.admission.admit_unfolded(record, |entry| self.chunks.push(entry))
    }

    /// As [`Self::add`], for a record that is only a text.
    #[inline]
    pub fn add_text(&mut self, text: &str) -> Result<u64> {
        if self.unique_column.is_some() {
            return self.add(&Record::new(text));
        }
        self.lacks_ids = true;
        self.admission.admit_text(text, |entry| self.chunks.push(entry))
    }

    /// Returns `None` if the build has to take these records one by one: because they have a new
    /// column, or because only some have ids, so that no one shift would number the others.
    pub fn finish(mut self) -> Option<PreparedRecords> {
        if self.admission.column_count() > self.known_columns || self.has_own_ids && self.lacks_ids
        {
            return None;
        }
        self.chunks.close();
        let (highest_id, _) = self.admission.finish().ok()?;
        Some(PreparedRecords {
            chunks: self.chunks.full,
            highest_id,
            has_own_ids: self.has_own_ids,
            fingerprints: self.fingerprints,
        })
    }
}

impl PreparedRecords {
    /// Adds the records to a build, unless too few ids are left. Returns whether it has.
    pub(super) fn add_to(self, admission: &mut Admission, intake: &mut Intake) -> Result<bool> {
        let offset = if self.has_own_ids { 0 } else { admission.highest_id() };
        let Some(highest_id) = self.highest_id.checked_add(offset) else { return Ok(false) };
        let Self { chunks, fingerprints, .. } = self;
        admission.admit_prepared(|admission| {
            if fingerprints.is_empty() {
                admission.skip_ids_up_to(highest_id);
                return chunks.into_iter().try_for_each(|mut folded| {
                    folded.chunk.shift_ids(offset);
                    intake.add_folded(folded)
                });
            }
            let mut ids = fingerprints.into_iter().map(|it| admission.id_for_key(it));
            chunks.into_iter().try_for_each(|mut folded| {
                let own = ids.by_ref().take(folded.chunk.len() as usize);
                folded.chunk.replace_ids(&own.collect::<Result<Vec<_>>>()?);
                intake.add_folded(folded)
            })
        })?;
        Ok(true)
    }
}
