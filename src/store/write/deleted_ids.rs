//! The ids that a batch deletes. One text can stand for millions, so they may go to disk.

use crate::io::{Append, NumberSorter, Share, Spool, Workspace};
use crate::model::error::Result;
use crate::store::index::state::State;

/// How many ids are read back at a time.
const IDS_AT_A_TIME: usize = 16 << 10;

const ID_SIZE: usize = size_of::<u64>();

/// Gathers ids in any order, with repeats.
pub(crate) struct IdsToDelete {
    workspace: Workspace,
    sorter: NumberSorter<u64>,
}

impl IdsToDelete {
    pub fn new(workspace: &Workspace) -> Self {
        let sorter = NumberSorter::new(workspace, workspace.bytes(Share::DELETED_IDS));
        Self { workspace: workspace.clone(), sorter }
    }

    pub fn push(&mut self, id: u64) -> Result<()> {
        self.sorter.push(id)
    }

    /// Keeps the ids that a live record of `state` has.
    pub fn finish(self, state: &State) -> Result<DeletedIds> {
        let mut spool = Spool::new(&self.workspace, self.workspace.bytes(Share::STREAM));
        let mut previous = None;
        self.sorter.for_each(|id| {
            self.workspace.check_cancelled()?;
            if previous.replace(id) != Some(id) && state.find(id)?.is_some() {
                spool.append(&id.to_le_bytes())?;
            }
            Ok(())
        })?;
        Ok(DeletedIds(Some(spool)))
    }
}

/// The ids of live records, in order and each once.
#[derive(Default)]
pub(crate) struct DeletedIds(Option<Spool>);

impl DeletedIds {
    pub fn len(&self) -> u64 {
        self.0.as_ref().map_or(0, |spool| spool.size() / ID_SIZE as u64)
    }

    /// The ids in order, some thousands at a time.
    pub fn chunks(&self) -> impl Iterator<Item = Result<Vec<u64>>> {
        self.0.iter().flat_map(move |spool| {
            (0..self.len()).step_by(IDS_AT_A_TIME).map(move |first| {
                let count = (self.len() - first).min(IDS_AT_A_TIME as u64) as usize;
                let mut ids = vec![[0; ID_SIZE]; count];
                spool.read_at(first * ID_SIZE as u64, ids.as_flattened_mut())?;
                Ok(ids.into_iter().map(u64::from_le_bytes).collect())
            })
        })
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
