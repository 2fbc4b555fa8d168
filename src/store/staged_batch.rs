//! A batch on its way into an index.
//!
//! A small one becomes a record of the log. One that outgrows the log becomes a part of its own,
//! sorted on disk and committed by the manifest, so a batch of any size is atomic.

use std::sync::Arc;

use super::index::log_batch::Inserts;
use super::index::state::State;
use super::write::admission::Admission;
use super::write::committer::LargeBatch;
use super::write::parts_writer::PartsWriter;
use super::writer::Writing;
use crate::model::error::Result;
use crate::model::record::Record;

/// What a batch did.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Applied {
    /// The records that it inserted, whether or not they replaced others.
    pub inserted: u64,
    /// How many of those took the place of a record with the same id.
    pub replaced: u64,
    /// The records that it deleted. An id that no record had does not count.
    pub deleted: u64,
}

pub(crate) struct Staging<'w> {
    writing: &'w mut Writing,
    admission: Admission,
    deleted: Vec<u64>,
    inserted: u64,
    /// The entries are in `small` until they outgrow the log, and then all in `large`.
    small: Inserts,
    large: Option<PartsWriter>,
}

impl<'w> Staging<'w> {
    pub fn new(writing: &'w mut Writing) -> Self {
        let state = writing.state();
        let admission =
            Admission::new(state.manifest.settings.fold, state.highest_id, state.columns.clone());
        let small = Inserts::default();
        Self { writing, admission, deleted: Vec::new(), inserted: 0, small, large: None }
    }

    /// The state that the deletes apply to.
    pub fn state(&self) -> Arc<State> {
        self.writing.state()
    }

    pub fn delete(&mut self, id: u64) {
        self.deleted.push(id);
    }

    pub fn insert(&mut self, record: &Record) -> Result<u64> {
        let Self { writing, small, large, .. } = self;
        let id = self.admission.admit(record, |entry| {
            if let Some(large) = large {
                return large.add(entry).map_err(|error| writing.fail(error));
            }
            small.push(entry);
            if !writing.fits_the_log(small, 0) {
                *large = Some(writing.spill(std::mem::take(small))?);
            }
            Ok(())
        })?;
        self.inserted += 1;
        Ok(id)
    }

    pub fn commit(self) -> Result<Applied> {
        let Self { writing, admission, deleted, inserted, small, large } = self;
        writing.check()?;
        let (highest_id, columns) = admission.finish()?;
        let deleted = live_among(&writing.state(), deleted)?;
        // The counts of records come from headers, which in a damaged part may be wrong.
        let kept = writing.state().records().saturating_sub(deleted.len() as u64);
        if large.is_none() && writing.fits_the_log(&small, deleted.len()) {
            writing.append(&deleted, &small)?;
        } else {
            let entries = large.map_or_else(|| writing.spill(small), Ok)?;
            writing.add_large(entries, LargeBatch { deleted: &deleted, highest_id, columns })?;
        }
        let replaced = kept.saturating_add(inserted).saturating_sub(writing.state().records());
        writing.maintain();
        Ok(Applied { inserted, replaced, deleted: deleted.len() as u64 })
    }
}

/// Those of `ids` that a record has, in order and each once.
fn live_among(state: &State, mut ids: Vec<u64>) -> Result<Vec<u64>> {
    ids.sort_unstable();
    ids.dedup();
    let if_live = |id: u64| state.find(id).map(|found| found.map(|_| id)).transpose();
    ids.into_iter().filter_map(if_live).collect()
}
