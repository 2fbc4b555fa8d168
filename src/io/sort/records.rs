//! Sorts strings of bytes, called records, within a bound on memory and on all threads of a workspace.
//!
//! The records in memory lie end to end in an *arena* and never move. What is sorted is a small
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
use crate::io::fixed::FixedSize;
use crate::io::spill::percent::Percent;
use crate::io::spill::workspace::{Workspace, reserve_within};
use crate::model::error::Result;

/// Fewer records than this are sorted on one thread.
const PARALLEL_FROM: usize = 1 << 13;

/// Records whose keys tie beyond this many bytes are compared whole. That bounds the recursion, and
/// orders records that differ only by trailing zeros, which keys cannot tell from padding.
const DEEPEST_KEY: usize = 512;

/// How many records ahead of use to prefetch. Sorted order jumps about the arena.
const PREFETCH_DISTANCE: usize = 12;

/// Whether a sort of so many `items` is to use all threads of `workspace`.
pub(super) fn is_worth_threads(workspace: &Workspace, items: usize) -> bool {
    workspace.threads() > 1 && items >= PARALLEL_FROM
}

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
struct SortBuffer {
    arena: Vec<u8>,
    handles: Vec<Handle>,
    /// The index of the handle that [`SortBuffer::next`] returns next.
    next: usize,
}

impl SortBuffer {
    /// The bytes that the arena and the handles would take with one more record of `size` bytes.
    fn sizes_with(&self, size: usize) -> (usize, usize) {
        (self.arena.len() + size, (self.handles.len() + 1) * size_of::<Handle>())
    }

    fn sort(&mut self, workspace: &Workspace) {
        let Self { arena, handles, .. } = self;
        if is_worth_threads(workspace, handles.len()) {
            workspace.install(|| sort(handles, arena, 0, true));
        } else {
            sort(handles, arena, 0, false);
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
    buffer: SortBuffer,
    spills: Spills,
}

impl Sorter {
    pub fn new(workspace: &Workspace, budget: Percent) -> Self {
        // A handle's offset has 32 bits, so an arena cannot be larger.
        let memory = workspace.bytes(budget).min(u32::MAX as usize);
        Self {
            workspace: workspace.clone(),
            memory,
            buffer: SortBuffer::default(),
            spills: Spills::new(workspace),
        }
    }

    #[inline]
    pub fn push(&mut self, record: &[u8]) -> Result<()> {
        self.push_with(record.len(), |arena| arena.extend_from_slice(record))
    }

    pub fn push_fixed(&mut self, value: &impl FixedSize) -> Result<()> {
        self.push_with_suffix(&[], value)
    }

    /// Pushes `prefix` and `suffix` as one record, which [`FixedSize::split_suffix`] parts again.
    #[inline]
    pub fn push_with_suffix<T: FixedSize>(&mut self, prefix: &[u8], suffix: &T) -> Result<()> {
        self.push_with(prefix.len() + T::SIZE, |arena| {
            arena.extend_from_slice(prefix);
            suffix.put(arena);
        })
    }

    /// Pushes the record of `size` bytes that `write` appends to the arena.
    #[inline(always)]
    fn push_with(&mut self, size: usize, write: impl FnOnce(&mut Vec<u8>)) -> Result<()> {
        self.workspace.check_cancelled()?;
        let SortBuffer { arena, handles, .. } = &self.buffer;
        if arena.len() + size > arena.capacity() || handles.len() == handles.capacity() {
            self.make_room(size)?;
        }
        let SortBuffer { arena, handles, .. } = &mut self.buffer;
        let start = arena.len();
        write(arena);
        let key = key_at(&arena[start..], 0);
        handles.push(Handle { key, start: start as u32, size: size as u32 });
        Ok(())
    }

    /// Grows the buffer for one more record, or spills it if the memory is used up.
    #[cold]
    fn make_room(&mut self, size: usize) -> Result<()> {
        let (for_arena, for_handles) = self.buffer.sizes_with(size);
        // Spilling a little early spares a series of ever smaller reallocations.
        if for_arena + for_handles > self.memory - self.memory / 16 {
            self.spill()?;
        }
        // The arena and the handles divide the memory in the proportion that they have now.
        let (for_arena, for_handles) = self.buffer.sizes_with(size);
        let most_bytes =
            (self.memory as f64 * for_arena as f64 / (for_arena + for_handles) as f64) as usize;
        let most_handles = self.memory.saturating_sub(most_bytes) / size_of::<Handle>();
        let SortBuffer { arena, handles, .. } = &mut self.buffer;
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

    /// Sorts the buffer, writes it to disk and empties it. Its allocations are kept.
    fn spill(&mut self) -> Result<()> {
        self.buffer.sort(&self.workspace);
        let mut spill = self.spills.start_spill()?;
        while let Some(record) = self.buffer.next() {
            spill.push(record)?;
        }
        self.buffer.arena.clear();
        self.buffer.handles.clear();
        self.buffer.next = 0;
        spill.finish()
    }

    pub fn finish(mut self) -> Result<SortedRecords> {
        if self.spills.is_empty() {
            self.buffer.sort(&self.workspace);
            return Ok(SortedRecords(Stream::Memory(self.buffer)));
        }
        self.spill()?;
        // The merge takes over the buffer's memory.
        drop(self.buffer);
        Ok(SortedRecords(Stream::Disk(self.spills.merge(&self.workspace, self.memory)?.into())))
    }
}

/// The records of a [`Sorter`], the least first.
pub(crate) struct SortedRecords(Stream);

enum Stream {
    Memory(SortBuffer),
    Disk(Box<Merge>),
}

impl SortedRecords {
    #[inline]
    pub fn next(&mut self) -> Result<Option<&[u8]>> {
        match &mut self.0 {
            Stream::Memory(buffer) => Ok(buffer.next()),
            Stream::Disk(merge) => merge.next(),
        }
    }

    /// The next value that [`Sorter::push_fixed`] was given.
    pub fn next_fixed<T: FixedSize>(&mut self) -> Result<Option<T>> {
        Ok(self.next()?.map(T::from_bytes))
    }
}
