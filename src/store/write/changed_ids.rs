//! The ids of the records that a batch changes. One text or filter can stand for millions, so they may
//! go to disk.

use crate::io::{NumberSorter, Percent, RecordSpool, Workspace};
use crate::model::error::Result;
use crate::store::index::state::State;

/// Sorts the changes, at 16 bytes each.
pub(crate) const CHANGED_IDS: Percent = Percent(25);

/// What a batch does to one id.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Change {
    Delete,
    Insert,
    /// The update with this number selects it.
    Update(usize),
}

/// Takes an id that is not deleted, the numbers of the updates that select it in order, and whether an
/// insert replaces its record.
type UpdateVisitor<'a> = &'a mut dyn FnMut(u64, &[usize], bool) -> Result<()>;

/// Gathers changes in any order, with repeats.
pub(crate) struct ChangedIds {
    workspace: Workspace,
    /// Each has an id in its high half, and a change in its low half.
    sorter: NumberSorter<u128>,
    /// How many changes are no inserts.
    pub len: u64,
}

impl ChangedIds {
    pub fn new(workspace: &Workspace) -> Self {
        let sorter = NumberSorter::new(workspace, CHANGED_IDS);
        Self { workspace: workspace.clone(), sorter, len: 0 }
    }

    pub fn push(&mut self, id: u64, change: Change) -> Result<()> {
        self.len += u64::from(change != Change::Insert);
        let code = match change {
            Change::Delete => 0,
            Change::Insert => 1,
            Change::Update(number) => 2 + number as u128,
        };
        self.sorter.push(u128::from(id) << u64::BITS | code)
    }

    /// Returns the deleted ids that a live record of `state` has, and has `update` visit the updated ones.
    pub fn finish(self, state: &State, update: UpdateVisitor<'_>) -> Result<DeletedIds> {
        if self.len == 0 {
            return Ok(DeletedIds::default());
        }
        let mut deleted = RecordSpool::new(&self.workspace, Percent::STREAM);
        let mut settle = |id: u64, codes: &[usize]| match codes {
            [] | [1] => Ok(()),
            [0, ..] => state.find(id)?.map_or(Ok(()), |_| deleted.push(&id)),
            _ => {
                let updates = Vec::from_iter(codes.iter().filter_map(|code| code.checked_sub(2)));
                update(id, &updates, codes[0] == 1)
            }
        };
        let (mut current, mut codes) = (0, Vec::new());
        self.sorter.for_each(|change| {
            self.workspace.check_cancelled()?;
            let (id, code) = ((change >> u64::BITS) as u64, change as u64 as usize);
            if id != current {
                settle(std::mem::replace(&mut current, id), &codes)?;
                codes.clear();
            }
            codes.extend((codes.last() != Some(&code)).then_some(code));
            Ok(())
        })?;
        settle(current, &codes)?;
        Ok(DeletedIds(Some(deleted)))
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
