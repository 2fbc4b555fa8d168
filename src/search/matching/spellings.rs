//! A second index of the reference, of its texts as they are written, for breaking large ties.
//!
//! Thousands of rows may tie with one text: all `Customer 0000001` to `Customer 9999999` do with a
//! number that is not among them. The closest of those as written is a top-k search here. The index is
//! built once fetching whole ties has cost about as much as building it does.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Mutex, OnceLock};

use crate::model::error::Result;
use crate::model::poison::IgnorePoison;
use crate::store::State;

/// Ranking a match of a tie takes about as long as this much work in a search for a spelling.
const WORK_PER_TIED_MATCH: u64 = 64;

#[derive(Default)]
pub(super) struct Spellings {
    /// Its records have the ids of the reference's, and rank as their first rows do.
    index: OnceLock<State>,
    building: Mutex<()>,
    /// How many hits have been fetched from large ties.
    fetched: AtomicU64,
    searches: AtomicU64,
    work: AtomicU64,
}

impl Spellings {
    /// The index, if it has been built or is now due for a reference of so many `texts`.
    pub fn index(
        &self,
        texts: u64,
        build: impl FnOnce() -> Result<State>,
    ) -> Result<Option<&State>> {
        if self.index.get().is_none() && self.fetched.load(Relaxed) >= texts {
            let _one_builder = self.building.lock().ignore_poison();
            if self.index.get().is_none() {
                let _ = self.index.set(build()?);
            }
        }
        Ok(self.index.get())
    }

    pub fn delete(&mut self, ids: &[u64]) -> Result<()> {
        self.index.get_mut().map_or(Ok(()), |index| index.delete_and_pack(ids.iter().copied()))
    }

    pub fn note_fetched(&self, hits: usize) {
        self.fetched.fetch_add(hits as u64, Relaxed);
    }

    pub fn note_search(&self, work: u64) {
        self.searches.fetch_add(1, Relaxed);
        self.work.fetch_add(work, Relaxed);
    }

    /// The size of a tie that is as quick to fetch as the mean search here is.
    pub fn break_even(&self) -> usize {
        let mean_work = self.work.load(Relaxed) / self.searches.load(Relaxed).max(1);
        (mean_work / WORK_PER_TIED_MATCH) as usize
    }
}
