//! A cache of checked blocks, bounded in bytes and shared by all threads and files of an index.
//!
//! Each block lives in a *frame*, which has its own read-write lock. A reader *pins* a block by
//! holding that lock, and eviction passes over a frame whose lock it cannot take.
//!
//! The *frame table*, behind one mutex, maps each cached block to its frame and keeps the blocks in
//! order of use. A hit usually avoids that mutex:
//!
//! 1. A direct-mapped array of *hints* gives the frame that last held a block with the same low
//!    bits in its key. The frame's own key shows whether the hint is right, and only a wrong hint
//!    leads to the table.
//! 2. The hit does not reorder the table, but sets the frame's `was_used` flag. When the block
//!    comes up for eviction, the flag gives it a second chance, as in the clock algorithm.

use std::ops::Deref;
use std::sync::atomic::{AtomicBool, AtomicU32, AtomicU64, AtomicUsize, Ordering::Relaxed};
use std::sync::{Mutex, MutexGuard, OnceLock, RwLock, RwLockReadGuard};

use lru::LruCache;

use super::format::{BLOCK_SIZE, SMALLEST_PAGE};
use super::span::CACHE_LINE;
use crate::distance::prefetch;
use crate::model::poison::IgnorePoison;

/// The bytes that a cached block takes beyond its own: alignment, frame, list node, table entry and
/// hints. They count against the capacity.
const OVERHEAD: usize = 224;

/// Blocks start on a cache line, because a vector that straddles two lines takes two loads.
const ALIGNMENT: usize = CACHE_LINE;

/// A smaller capacity is raised to this, which holds a few blocks of a sealed file.
const SMALLEST_CACHE: usize = 64 << 10;

/// A larger capacity is lowered to this, so that the number of every frame fits a `u32`.
const LARGEST_CACHE: u64 = 1 << 40;

/// The hints are allocated at once, so a huge capacity gets no more than 16 MiB of them.
const MOST_HINTS: usize = 1 << 22;

/// Frames are allocated this many at a time as the cache fills, and never move afterwards.
const FRAMES_IN_CHUNK: usize = 4096;

/// Identifies a block among all files: its number plus its file's first key, which comes from
/// [`BlockCache::reserve_keys`].
pub(super) type BlockKey = u64;

/// The key of an empty frame.
const NO_KEY: BlockKey = 0;

/// The place of one block. It fills a cache line, so that threads on different frames share none.
#[derive(Debug, Default)]
#[repr(align(64))]
struct Frame {
    /// The block that the frame holds. This changes only under the write lock of `block`, so it can
    /// be trusted under the read lock.
    key: AtomicU64,
    /// The address of the block's bytes, for prefetching without the lock. It is never dereferenced.
    address: AtomicUsize,
    /// Whether the block was read since it last came up for eviction.
    was_used: AtomicBool,
    block: RwLock<Block>,
}

/// The bytes of a block, at an aligned address within a buffer that is [`ALIGNMENT`] longer.
#[derive(Debug, Default)]
struct Block {
    buffer: Box<[u8]>,
    /// Where the bytes start in `buffer`.
    start: u8,
}

impl Block {
    /// Copies `bytes` in, and reuses the buffer if it has the right size.
    fn fill(&mut self, bytes: &[u8]) {
        if self.buffer.len() != bytes.len() + ALIGNMENT {
            self.buffer = vec![0; bytes.len() + ALIGNMENT].into();
            self.start = (self.buffer.as_ptr().addr().wrapping_neg() % ALIGNMENT) as u8;
        }
        self.buffer[self.start.into()..][..bytes.len()].copy_from_slice(bytes);
    }
}

/// A block that stays in the cache for as long as this is held.
pub(super) struct PinnedBlock<'a>(RwLockReadGuard<'a, Block>);

impl Deref for PinnedBlock<'_> {
    type Target = [u8];

    #[inline]
    fn deref(&self) -> &[u8] {
        &self.0.buffer[self.0.start.into()..][..self.0.buffer.len() - ALIGNMENT]
    }
}

/// The part of the cache that only misses and evictions need.
#[derive(Debug)]
struct FrameTable {
    /// The number of each cached block's frame, in the order of eviction.
    frame_of: LruCache<BlockKey, u32>,
    free_frames: Vec<u32>,
    /// Frames from this number on have never been used.
    frames_made: u32,
    /// The size of the cached blocks, each with its [`OVERHEAD`].
    bytes: usize,
}

#[derive(Debug)]
pub(crate) struct BlockCache {
    capacity: usize,
    /// Indexed by the low bits of a key: the frame that last held a block with those bits.
    hints: Box<[AtomicU32]>,
    /// The frames. There are enough chunks for a cache full of the smallest pages.
    chunks: Box<[OnceLock<Box<[Frame]>>]>,
    table: Mutex<FrameTable>,
    next_key: AtomicU64,
}

impl BlockCache {
    /// The most bytes that the cache holds.
    pub fn capacity(&self) -> usize {
        self.capacity
    }

    /// Makes a cache of about `bytes`. Memory for blocks is allocated only as they arrive.
    pub fn new(bytes: usize) -> Self {
        let capacity = (bytes as u64).clamp(SMALLEST_CACHE as u64, LARGEST_CACHE) as usize;
        // With two hints for each block, few blocks share one.
        let hints = (2 * capacity / BLOCK_SIZE).next_power_of_two().min(MOST_HINTS);
        let chunks = (capacity / SMALLEST_PAGE).div_ceil(FRAMES_IN_CHUNK);
        // A bounded `LruCache` would allocate its whole table at once.
        let frame_of = LruCache::unbounded();
        Self {
            capacity,
            hints: (0..hints).map(|_| AtomicU32::new(0)).collect(),
            chunks: (0..chunks).map(|_| OnceLock::new()).collect(),
            table: FrameTable { frame_of, free_frames: Vec::new(), frames_made: 0, bytes: 0 }
                .into(),
            next_key: AtomicU64::new(NO_KEY + 1),
        }
    }

    /// Reserves `blocks` consecutive keys for a file, and returns the first. No key is used twice,
    /// so the blocks of a closed file need no removing: they are evicted in their turn.
    pub(super) fn reserve_keys(&self, blocks: u64) -> BlockKey {
        self.next_key.fetch_add(blocks, Relaxed)
    }

    fn table(&self) -> MutexGuard<'_, FrameTable> {
        self.table.lock().ignore_poison()
    }

    #[inline(always)]
    fn hint(&self, key: BlockKey) -> &AtomicU32 {
        &self.hints[key as usize & (self.hints.len() - 1)]
    }

    #[inline(always)]
    fn frame(&self, number: u32) -> Option<&Frame> {
        let chunk = self.chunks.get(number as usize / FRAMES_IN_CHUNK)?.get()?;
        chunk.get(number as usize % FRAMES_IN_CHUNK)
    }

    /// Finds the frame of a block. No lock is held, so the block may be evicted at any moment.
    #[inline(always)]
    fn find(&self, key: BlockKey) -> Option<&Frame> {
        match self.frame(self.hint(key).load(Relaxed)) {
            Some(frame) if frame.key.load(Relaxed) == key => Some(frame),
            _ => self.look_up(key),
        }
    }

    /// Finds the frame of a block in the table, and corrects the hint.
    #[cold]
    fn look_up(&self, key: BlockKey) -> Option<&Frame> {
        let number = *self.table().frame_of.get(&key)?;
        self.hint(key).store(number, Relaxed);
        self.frame(number)
    }

    /// Returns whether the block is cached. If it is, the processor starts to fetch up to a cache
    /// line of the `size` bytes at `offset` in it.
    #[inline(always)]
    pub(super) fn prefetch(&self, key: BlockKey, offset: usize, size: usize) -> bool {
        let Some(frame) = self.find(key) else { return false };
        let address = frame.address.load(Relaxed) + offset;
        prefetch(std::ptr::without_provenance(address));
        prefetch(std::ptr::without_provenance(address + size.min(CACHE_LINE - 1)));
        true
    }

    /// Pins a block. A frame that is being filled or emptied counts as a miss, so this never waits
    /// for a frame.
    #[inline(always)]
    pub(super) fn get(&self, key: BlockKey) -> Option<PinnedBlock<'_>> {
        let frame = self.find(key)?;
        let block = frame.block.try_read().ok().filter(|_| frame.key.load(Relaxed) == key)?;
        // Testing first spares a write when the flag is already set, as it mostly is.
        if !frame.was_used.load(Relaxed) {
            frame.was_used.store(true, Relaxed);
        }
        Some(PinnedBlock(block))
    }

    /// Keeps a copy of `bytes`, unless the blocks that would have to make room are all pinned.
    pub(super) fn put(&self, key: BlockKey, bytes: &[u8]) {
        let table = &mut *self.table();
        if table.frame_of.contains(&key) {
            return;
        }
        let Some(mut block) = self.make_room(table, bytes.len() + OVERHEAD) else { return };
        let number = table.free_frames.pop().unwrap_or(table.frames_made);
        let Some(chunk) = self.chunks.get(number as usize / FRAMES_IN_CHUNK) else { return };
        let chunk = chunk.get_or_init(|| (0..FRAMES_IN_CHUNK).map(|_| Frame::default()).collect());
        let frame = &chunk[number as usize % FRAMES_IN_CHUNK];
        table.frames_made = table.frames_made.max(number + 1);
        block.fill(bytes);
        // This wait is short. Only a reader that found the frame before it was emptied can hold its
        // lock, and that reader lets go as soon as it sees that the key is wrong.
        let mut slot = frame.block.write().ignore_poison();
        frame.address.store(block.buffer[block.start.into()..].as_ptr().addr(), Relaxed);
        *slot = block;
        frame.key.store(key, Relaxed);
        self.hint(key).store(number, Relaxed);
        table.frame_of.put(key, number);
        table.bytes += bytes.len() + OVERHEAD;
    }

    /// Evicts until `size` more bytes fit, and returns the last block evicted so that its buffer
    /// can be reused. Returns `None` if too many blocks are pinned.
    fn make_room(&self, table: &mut FrameTable, size: usize) -> Option<Block> {
        let mut evicted = Block::default();
        // One round over the blocks clears their flags, and a second evicts all that are not pinned.
        let mut tries_left = 2 * table.frame_of.len();
        while table.bytes + size > self.capacity {
            tries_left = tries_left.checked_sub(1)?;
            let (&key, &number) = table.frame_of.peek_lru()?;
            let frame = self.frame(number)?;
            match frame.block.try_write() {
                Ok(mut block) if !frame.was_used.swap(false, Relaxed) => {
                    frame.key.store(NO_KEY, Relaxed);
                    evicted = std::mem::take(&mut *block);
                    table.frame_of.pop_lru();
                    table.free_frames.push(number);
                    table.bytes -= evicted.buffer.len() - ALIGNMENT + OVERHEAD;
                }
                // The block is pinned or was used, so it goes to the back of the queue.
                _ => _ = table.frame_of.promote(&key),
            }
        }
        Some(evicted)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn bytes_of(key: BlockKey) -> Vec<u8> {
        vec![key as u8; [1024, 4096, 8192][key as usize % 3]]
    }

    #[test]
    fn it_keeps_what_is_pinned_or_recently_used_and_stays_within_its_size() {
        let cache = BlockCache::new(100_000);
        (1..=3).for_each(|key| cache.put(key, &bytes_of(key)));
        let pinned = cache.get(1).unwrap();
        for key in 4..500 {
            cache.put(key, &bytes_of(key));
            assert_eq!(*cache.get(2).unwrap(), bytes_of(2));
            let held: usize = cache.table().frame_of.iter().map(|(&k, _)| bytes_of(k).len()).sum();
            assert!(held <= 100_000);
        }
        assert_eq!(*pinned, bytes_of(1));
        assert!(cache.get(3).is_none());
    }

    #[test]
    fn threads_that_evict_each_other_never_see_another_block() {
        let cache = BlockCache::new(0);
        std::thread::scope(|scope| {
            for seed in 0..4 {
                let cache = &cache;
                let mut rng = fastrand::Rng::with_seed(seed);
                scope.spawn(move || {
                    for key in (0..20_000).map(|_| rng.u64(1..60)) {
                        match cache.get(key) {
                            Some(block) => assert_eq!(*block, bytes_of(key)),
                            None => cache.put(key, &bytes_of(key)),
                        }
                    }
                });
            }
        });
    }
}
