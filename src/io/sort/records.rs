//! Sorts strings of bytes, on all threads of the workspace.

use rayon::prelude::*;

use super::spills::{Merge, Spills};
use crate::distance::prefetch;
use crate::io::spill::workspace::{Workspace, reserve_within};
use crate::model::error::Result;

/// Fewer records than this are sorted on one thread.
const PARALLEL_FROM: usize = 1 << 13;

/// Records that agree this far are compared whole, which bounds the recursion.
const DEEPEST_KEY: usize = 512;

/// How many records ahead of use to prefetch. Sorted order jumps about the arena.
const AHEAD: usize = 12;

/// A record in the arena, with eight of its bytes at hand.
#[derive(Clone, Copy)]
struct Handle {
    key: u64,
    start: u32,
    size: u32,
}

impl Handle {
    #[inline]
    fn bytes(self, arena: &[u8]) -> &[u8] {
        &arena[self.start as usize..][..self.size as usize]
    }
}

/// The eight bytes of `record` from `depth` on, padded with zeros, as a number that sorts as
/// they do.
#[inline]
fn key_at(record: &[u8], depth: usize) -> u64 {
    let rest = record.get(depth..).unwrap_or_default();
    match (rest.first_chunk(), record.last_chunk()) {
        (Some(&eight), _) => u64::from_be_bytes(eight),
        (None, Some(&last)) => u64::from_be_bytes(last).unbounded_shl(64 - 8 * rest.len() as u32),
        _ => rest.iter().zip((0..8).rev()).map(|(&byte, at)| u64::from(byte) << (8 * at)).sum(),
    }
}

/// Sorts handles whose records agree before `depth` and whose keys were taken there. Comparing
/// keys alone, and fetching the next eight bytes only for ties, keeps the sort in the cache.
fn sort(handles: &mut [Handle], arena: &[u8], depth: usize) {
    let same_key = |a: &Handle, b: &Handle| a.key == b.key;
    if handles.len() >= PARALLEL_FROM && rayon::current_num_threads() > 1 {
        handles.par_sort_unstable_by_key(|handle| handle.key);
        handles.par_chunk_by_mut(same_key).for_each(|ties| sort_ties(ties, arena, depth + 8));
    } else {
        handles.sort_unstable_by_key(|handle| handle.key);
        handles.chunk_by_mut(same_key).for_each(|ties| sort_ties(ties, arena, depth + 8));
    }
}

#[inline]
fn sort_ties(ties: &mut [Handle], arena: &[u8], depth: usize) {
    if ties.len() < 2 {
        return;
    }
    if ties.len() == 2 || depth > DEEPEST_KEY {
        return ties.sort_unstable_by_key(|handle| handle.bytes(arena));
    }
    for handle in ties.iter_mut() {
        handle.key = key_at(handle.bytes(arena), depth);
    }
    sort(ties, arena, depth);
}

#[derive(Default)]
struct Batch {
    arena: Vec<u8>,
    handles: Vec<Handle>,
    next: usize,
}

impl Batch {
    fn sort(&mut self, workspace: &Workspace) {
        let Self { arena, handles, .. } = self;
        if handles.len() < PARALLEL_FROM {
            sort(handles, arena, 0);
        } else {
            workspace.install(|| sort(handles, arena, 0));
        }
    }

    #[inline]
    fn next(&mut self) -> Option<&[u8]> {
        if let Some(ahead) = self.handles.get(self.next + AHEAD) {
            let record = ahead.bytes(&self.arena);
            record.first().into_iter().chain(record.last()).for_each(|byte| prefetch(byte));
        }
        self.next += 1;
        Some(self.handles.get(self.next - 1)?.bytes(&self.arena))
    }
}

pub(crate) struct Sorter {
    workspace: Workspace,
    memory: usize,
    batch: Batch,
    spills: Option<Spills>,
}

impl Sorter {
    pub fn new(workspace: &Workspace, memory: usize) -> Self {
        // A handle addresses 4 GiB.
        let memory = memory.min(u32::MAX as usize);
        Self { workspace: workspace.clone(), memory, batch: Batch::default(), spills: None }
    }

    #[inline]
    pub fn push(&mut self, record: &[u8]) -> Result<()> {
        self.workspace.check_cancelled()?;
        let Batch { arena, handles, .. } = &self.batch;
        if arena.len() + record.len() > arena.capacity() || handles.len() == handles.capacity() {
            self.make_room(record.len())?;
        }
        let Batch { arena, handles, .. } = &mut self.batch;
        let (start, size) = (arena.len() as u32, record.len() as u32);
        handles.push(Handle { key: key_at(record, 0), start, size });
        arena.extend_from_slice(record);
        Ok(())
    }

    /// Grows the batch for one more record, or spills it if the memory is used up.
    #[cold]
    fn make_room(&mut self, size: usize) -> Result<()> {
        let needs = |batch: &Batch| {
            (batch.arena.len() + size, (batch.handles.len() + 1) * size_of::<Handle>())
        };
        let (for_arena, for_handles) = needs(&self.batch);
        // Spilling a little early spares a series of ever smaller reallocations.
        if for_arena + for_handles > self.memory - self.memory / 16 {
            self.spill()?;
        }
        // The two share the memory as the records so far suggest.
        let (for_arena, for_handles) = needs(&self.batch);
        let most_bytes =
            (self.memory as f64 * for_arena as f64 / (for_arena + for_handles) as f64) as usize;
        let most_handles = self.memory.saturating_sub(most_bytes) / size_of::<Handle>();
        let Batch { arena, handles, .. } = &mut self.batch;
        if arena.capacity().max(most_bytes)
            + handles.capacity().max(most_handles) * size_of::<Handle>()
            > self.memory
        {
            arena.shrink_to(most_bytes);
            handles.shrink_to(most_handles);
        }
        reserve_within(arena, size, most_bytes);
        reserve_within(handles, 1, most_handles);
        Ok(())
    }

    fn spill(&mut self) -> Result<()> {
        self.batch.sort(&self.workspace);
        let spills = Spills::in_slot(&mut self.spills, &self.workspace)?;
        while let Some(record) = self.batch.next() {
            spills.push(record)?;
        }
        self.batch.arena.clear();
        self.batch.handles.clear();
        self.batch.next = 0;
        spills.end_spill()
    }

    pub fn finish(mut self) -> Result<SortedRecords> {
        if self.spills.is_some() {
            self.spill()?;
        }
        let Some(spills) = self.spills else {
            self.batch.sort(&self.workspace);
            return Ok(SortedRecords(Stream::Memory(self.batch)));
        };
        drop(self.batch);
        Ok(SortedRecords(Stream::Disk(spills.merge(&self.workspace, self.memory)?)))
    }
}

/// The records of a [`Sorter`], the least first.
pub(crate) struct SortedRecords(Stream);

enum Stream {
    Memory(Batch),
    Disk(Merge),
}

impl SortedRecords {
    #[inline]
    pub fn next(&mut self) -> Result<Option<&[u8]>> {
        match &mut self.0 {
            Stream::Memory(batch) => Ok(batch.next()),
            Stream::Disk(merge) => merge.next(),
        }
    }
}
