//! The ids that a batch deletes. One text can stand for millions, so they may go to disk.

use crate::io::{NumberSorter, Percent, RecordSpool, Workspace};
use crate::model::error::Result;
use crate::store::index::state::State;

/// Sorts the ids, at 8 bytes each.
pub(crate) const DELETED_IDS: Percent = Percent(25);

/// Gathers ids in any order, with repeats.
pub(crate) struct IdsToDelete {
    workspace: Workspace,
    sorter: NumberSorter<u64>,
}

impl IdsToDelete {
    pub fn new(workspace: &Workspace) -> Self {
        let sorter = NumberSorter::new(workspace, DELETED_IDS);
        Self { workspace: workspace.clone(), sorter }
    }

    pub fn push(&mut self, id: u64) -> Result<()> {
        self.sorter.push(id)
    }

    /// Keeps the ids that a live record of `state` has.
    pub fn finish(self, state: &State) -> Result<DeletedIds> {
        let mut spool = RecordSpool::new(&self.workspace, Percent::STREAM);
        let mut previous = None;
        self.sorter.for_each(|id| {
            self.workspace.check_cancelled()?;
            if previous.replace(id) != Some(id) && state.find(id)?.is_some() {
                spool.push(&id)?;
            }
            Ok(())
        })?;
        Ok(DeletedIds(Some(spool)))
    }
}

/// The ids of live records, in order and each once.
#[derive(Default)]
pub(crate) struct DeletedIds(Option<RecordSpool<u64>>);

impl DeletedIds {
    pub fn len(&self) -> u64 {
        self.0.as_ref().map_or(0, RecordSpool::len)
    }

    /// The ids in order, some thousands at a time.
    pub fn chunks(&self) -> impl Iterator<Item = Result<Vec<u64>>> {
        self.0.iter().flat_map(RecordSpool::chunks)
    }

    /// All the ids, for a batch that is known to be small.
    pub fn to_vec(&self) -> Result<Vec<u64>> {
        Ok(self.chunks().collect::<Result<Vec<_>>>()?.concat())
    }

    /// A test of whether an id is among these, which must be asked about ids in rising order.
    pub fn membership_test(&self) -> impl FnMut(u64) -> Result<bool> {
        let mut chunks = self.chunks().fuse();
        let mut chunk = Vec::new();
        move |id| {
            while chunk.last().is_none_or(|&last| last < id) {
                let Some(next) = chunks.next() else { return Ok(false) };
                chunk = next?;
            }
            Ok(chunk.binary_search(&id).is_ok())
        }
    }
}
