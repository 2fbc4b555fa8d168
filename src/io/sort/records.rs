//! Sorts strings of bytes, called records, within a bound on memory and on all threads of a workspace.
//!
//! The records of a batch lie end to end in an *arena* and never move. What is sorted is a small
//! *handle* for each, which carries eight bytes of its record as an integer *key*:
//!
//! ```text
//! sort(handles, depth):
//!     sort the handles by key
//!     for each stretch of handles with equal keys:
//!         load the next eight bytes of each record as its key
//!         sort(stretch, depth + 8)
//! ```
//!
//! Comparisons thus touch only the handles, and the arena is visited only to break ties.

use rayon::prelude::*;

use super::spills::{Merge, Spills};
use crate::distance::prefetch;
use crate::io::spill::workspace::{Workspace, reserve_within};
use crate::model::error::Result;

/// Fewer records than this are sorted on one thread.
pub(super) const PARALLEL_FROM: usize = 1 << 13;

/// Records whose keys tie beyond this many bytes are compared whole. That bounds the recursion, and
/// orders records that differ only by trailing zeros, which keys cannot tell from padding.
const DEEPEST_KEY: usize = 512;

/// How many records ahead of use to prefetch. Sorted order jumps about the arena.
const PREFETCH_DISTANCE: usize = 12;

/// The place of a record in the arena, and its key at the depth that the sort has reached.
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
        // Fewer than eight bytes are left: load the record's last eight, and shift out the extra ones.
        (None, Some(&last)) => u64::from_be_bytes(last).unbounded_shl(64 - 8 * rest.len() as u32),
        _ => rest.iter().zip((0..8).rev()).map(|(&byte, at)| u64::from(byte) << (8 * at)).sum(),
    }
}

/// Sorts handles whose records agree before byte `depth`, and whose keys were loaded from there.
fn sort(handles: &mut [Handle], arena: &[u8], depth: usize, in_parallel: bool) {
    let same_key = |a: &Handle, b: &Handle| a.key == b.key;
    let sort_ties = |ties: &mut [Handle]| sort_ties(ties, arena, depth + 8, in_parallel);
    if in_parallel && handles.len() >= PARALLEL_FROM {
        handles.par_sort_unstable_by_key(|handle| handle.key);
        handles.par_chunk_by_mut(same_key).for_each(sort_ties);
    } else {
        handles.sort_unstable_by_key(|handle| handle.key);
        handles.chunk_by_mut(same_key).for_each(sort_ties);
    }
}

/// Sorts handles whose records agree before byte `depth`, but whose keys are from an earlier depth.
#[inline]
fn sort_ties(ties: &mut [Handle], arena: &[u8], depth: usize, in_parallel: bool) {
    if ties.len() < 2 {
        return;
    }
    if ties.len() == 2 || depth > DEEPEST_KEY {
        return ties.sort_unstable_by_key(|handle| handle.bytes(arena));
    }
    for handle in ties.iter_mut() {
        handle.key = key_at(handle.bytes(arena), depth);
    }
    sort(ties, arena, depth, in_parallel);
}

/// The records that are in memory.
#[derive(Default)]
struct Batch {
    arena: Vec<u8>,
    handles: Vec<Handle>,
    /// The index of the handle that [`Batch::next`] returns next.
    next: usize,
}

impl Batch {
    /// The bytes that the arena and the handles would take with one more record of `size` bytes.
    fn sizes_with(&self, size: usize) -> (usize, usize) {
        (self.arena.len() + size, (self.handles.len() + 1) * size_of::<Handle>())
    }

    fn sort(&mut self, workspace: &Workspace) {
        let Self { arena, handles, .. } = self;
        if handles.len() < PARALLEL_FROM || workspace.threads() == 1 {
            sort(handles, arena, 0, false);
        } else {
            workspace.install(|| sort(handles, arena, 0, true));
        }
    }

    #[inline]
    fn next(&mut self) -> Option<&[u8]> {
        if let Some(ahead) = self.handles.get(self.next + PREFETCH_DISTANCE) {
            let record = ahead.bytes(&self.arena);
            record.first().into_iter().chain(record.last()).for_each(|byte| prefetch(byte));
        }
        self.next += 1;
        Some(self.handles.get(self.next - 1)?.bytes(&self.arena))
    }
}

/// Takes records in any order, and returns them in lexicographic order.
pub(crate) struct Sorter {
    workspace: Workspace,
    memory: usize,
    batch: Batch,
    spills: Option<Spills>,
}

impl Sorter {
    pub fn new(workspace: &Workspace, memory: usize) -> Self {
        // A handle's offset has 32 bits, so an arena cannot be larger.
        let memory = memory.min(u32::MAX as usize);
        Self { workspace: workspace.clone(), memory, batch: Batch::default(), spills: None }
    }

    /// Makes room for `count` records of `size` bytes, if they fit, which spares growing in steps.
    pub fn expecting(mut self, count: usize, size: usize) -> Self {
        if count.saturating_mul(size + size_of::<Handle>()) <= self.memory {
            self.batch.arena.reserve_exact(count * size);
            self.batch.handles.reserve_exact(count);
        }
        self
    }

    #[inline]
    pub fn push(&mut self, record: &[u8]) -> Result<()> {
        self.workspace.check_cancelled()?;
        let Batch { arena, handles, .. } = &self.batch;
        if arena.len() + record.len() > arena.capacity() || handles.len() == handles.capacity() {
            self.make_room(record.len())?;
        }
        let Batch { arena, handles, .. } = &mut self.batch;
        let start = arena.len() as u32;
        let size = record.len() as u32;
        handles.push(Handle { key: key_at(record, 0), start, size });
        arena.extend_from_slice(record);
        Ok(())
    }

    /// Pushes a record that sorts as `numbers` do.
    pub fn push_numbers<const N: usize>(&mut self, numbers: [u64; N]) -> Result<()> {
        self.push(numbers.map(u64::to_be_bytes).as_flattened())
    }

    /// Grows the batch for one more record, or spills it if the memory is used up.
    #[cold]
    fn make_room(&mut self, size: usize) -> Result<()> {
        let (for_arena, for_handles) = self.batch.sizes_with(size);
        // Spilling a little early spares a series of ever smaller reallocations.
        if for_arena + for_handles > self.memory - self.memory / 16 {
            self.spill()?;
        }
        // The arena and the handles divide the memory in the proportion that they have now.
        let (for_arena, for_handles) = self.batch.sizes_with(size);
        let most_bytes =
            (self.memory as f64 * for_arena as f64 / (for_arena + for_handles) as f64) as usize;
        let most_handles = self.memory.saturating_sub(most_bytes) / size_of::<Handle>();
        let Batch { arena, handles, .. } = &mut self.batch;
        // Earlier records may have had another proportion, and left one of the two too large.
        let arena_size = arena.capacity().max(most_bytes);
        let handles_size = handles.capacity().max(most_handles) * size_of::<Handle>();
        if arena_size + handles_size > self.memory {
            arena.shrink_to(most_bytes);
            handles.shrink_to(most_handles);
        }
        reserve_within(arena, size, most_bytes);
        reserve_within(handles, 1, most_handles);
        Ok(())
    }

    /// Sorts the batch, writes it to disk and empties it. Its allocations are kept.
    fn spill(&mut self) -> Result<()> {
        self.batch.sort(&self.workspace);
        let spills = Spills::get_or_create(&mut self.spills, &self.workspace)?;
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
        // The merge takes over the batch's memory.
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

    /// The next record, which [`Sorter::push_numbers`] made.
    pub fn next_numbers<const N: usize>(&mut self) -> Result<Option<[u64; N]>> {
        let numbers = self.next()?.and_then(|record| record.as_chunks().0.first_chunk());
        Ok(numbers.map(|numbers| numbers.map(u64::from_be_bytes)))
    }
}
