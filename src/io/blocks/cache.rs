//! A cache of checked blocks, bounded in bytes and shared by all threads and files of an index.
//!
//! An `LruCache` under one lock says which frame holds each block, and in what order they go.
//! A hit needs neither: a table of hints leads straight to the frame, whose own lock keeps it from
//! being evicted while it is read. The hit only sets a flag, and the block moves to the front of
//! the list when its turn to go comes.

use std::ops::Deref;
use std::sync::atomic::{AtomicBool, AtomicU32, AtomicU64, AtomicUsize, Ordering::Relaxed};
use std::sync::{Mutex, MutexGuard, OnceLock, RwLock, RwLockReadGuard};

use lru::LruCache;

use super::file::{BLOCK_SIZE, SMALLEST_PAGE};
use crate::distance::prefetch;
use crate::model::poison::IgnorePoison;

/// What a block takes beyond its bytes: alignment, frame, list node, table entry and hints.
const OVERHEAD: usize = 224;

/// Vectors are loaded from blocks, and one that straddles cache lines takes two loads.
const ALIGNMENT: usize = 64;

const SMALLEST_CACHE: usize = 64 << 10;
const LARGEST_CACHE: u64 = 1 << 40;
const MOST_HINTS: usize = 1 << 22;
const FRAMES_IN_CHUNK: usize = 4096;

/// Names a block: the sum of its number and its file's base, from [`BlockCache::register`].
pub(crate) type Key = u64;

const NO_KEY: Key = 0;

#[derive(Debug, Default)]
#[repr(align(64))]
struct Frame {
    /// It changes only under the write lock of `block`.
    key: AtomicU64,
    /// Where the bytes are, for prefetching without the lock.
    address: AtomicUsize,
    was_used: AtomicBool,
    block: RwLock<Block>,
}

#[derive(Debug, Default)]
struct Block {
    buffer: Box<[u8]>,
    start: u8,
}

impl Block {
    fn fill(&mut self, bytes: &[u8]) {
        if self.buffer.len() != bytes.len() + ALIGNMENT {
            self.buffer = vec![0; bytes.len() + ALIGNMENT].into();
            self.start = (self.buffer.as_ptr().addr().wrapping_neg() % ALIGNMENT) as u8;
        }
        self.buffer[self.start.into()..][..bytes.len()].copy_from_slice(bytes);
    }
}

/// A block that stays in the cache for as long as this is held.
pub(crate) struct Pinned<'a>(RwLockReadGuard<'a, Block>);

impl Deref for Pinned<'_> {
    type Target = [u8];

    #[inline]
    fn deref(&self) -> &[u8] {
        &self.0.buffer[self.0.start.into()..][..self.0.buffer.len() - ALIGNMENT]
    }
}

#[derive(Debug)]
struct Ledger {
    frame_of: LruCache<Key, u32>,
    free_frames: Vec<u32>,
    frames_made: u32,
    bytes: usize,
}

#[derive(Debug)]
pub(crate) struct BlockCache {
    capacity: usize,
    /// By the low bits of a key, the frame that last held such a block.
    hints: Box<[AtomicU32]>,
    chunks: Box<[OnceLock<Box<[Frame]>>]>,
    ledger: Mutex<Ledger>,
    next_key: AtomicU64,
}

impl BlockCache {
    pub fn new(bytes: usize) -> Self {
        let capacity = (bytes as u64).clamp(SMALLEST_CACHE as u64, LARGEST_CACHE) as usize;
        let hints = (2 * capacity / BLOCK_SIZE).next_power_of_two().min(MOST_HINTS);
        let chunks = (capacity / SMALLEST_PAGE).div_ceil(FRAMES_IN_CHUNK);
        // A bounded `LruCache` would allocate its whole table at once.
        let frame_of = LruCache::unbounded();
        Self {
            capacity,
            hints: (0..hints).map(|_| AtomicU32::new(0)).collect(),
            chunks: (0..chunks).map(|_| OnceLock::new()).collect(),
            ledger: Ledger { frame_of, free_frames: Vec::new(), frames_made: 0, bytes: 0 }.into(),
            next_key: AtomicU64::new(NO_KEY + 1),
        }
    }

    /// The first of `blocks` keys that no other file has had.
    pub fn register(&self, blocks: u64) -> Key {
        self.next_key.fetch_add(blocks, Relaxed)
    }

    fn ledger(&self) -> MutexGuard<'_, Ledger> {
        self.ledger.lock().ignore_poison()
    }

    #[inline(always)]
    fn hint(&self, key: Key) -> &AtomicU32 {
        &self.hints[key as usize & (self.hints.len() - 1)]
    }

    #[inline(always)]
    fn frame(&self, number: u32) -> Option<&Frame> {
        let chunk = self.chunks.get(number as usize / FRAMES_IN_CHUNK)?.get()?;
        chunk.get(number as usize % FRAMES_IN_CHUNK)
    }

    /// The frame that held the block a moment ago.
    #[inline(always)]
    fn find(&self, key: Key) -> Option<&Frame> {
        match self.frame(self.hint(key).load(Relaxed)) {
            Some(frame) if frame.key.load(Relaxed) == key => Some(frame),
            _ => self.look_up(key),
        }
    }

    #[cold]
    fn look_up(&self, key: Key) -> Option<&Frame> {
        let number = *self.ledger().frame_of.get(&key)?;
        self.hint(key).store(number, Relaxed);
        self.frame(number)
    }

    /// Tells whether the block is here, and if so has the processor fetch it from `offset` on.
    #[inline(always)]
    pub fn touch(&self, key: Key, offset: usize, size: usize) -> bool {
        let Some(frame) = self.find(key) else { return false };
        let address = frame.address.load(Relaxed) + offset;
        prefetch(std::ptr::without_provenance(address));
        prefetch(std::ptr::without_provenance(address + size.min(63)));
        true
    }

    #[inline(always)]
    pub fn get(&self, key: Key) -> Option<Pinned<'_>> {
        let frame = self.find(key)?;
        let block = frame.block.try_read().ok().filter(|_| frame.key.load(Relaxed) == key)?;
        if !frame.was_used.load(Relaxed) {
            frame.was_used.store(true, Relaxed);
        }
        Some(Pinned(block))
    }

    /// Keeps a copy of `bytes`, unless the blocks that would have to make room are all in use.
    pub fn put(&self, key: Key, bytes: &[u8]) {
        let ledger = &mut *self.ledger();
        if ledger.frame_of.contains(&key) {
            return;
        }
        let Some(mut block) = self.make_room(ledger, bytes.len() + OVERHEAD) else { return };
        let number = ledger.free_frames.pop().unwrap_or(ledger.frames_made);
        let Some(chunk) = self.chunks.get(number as usize / FRAMES_IN_CHUNK) else { return };
        let chunk = chunk.get_or_init(|| (0..FRAMES_IN_CHUNK).map(|_| Frame::default()).collect());
        let frame = &chunk[number as usize % FRAMES_IN_CHUNK];
        ledger.frames_made = ledger.frames_made.max(number + 1);
        block.fill(bytes);
        // A reader with a stale hint holds a free frame only until it sees the key.
        let mut slot = frame.block.write().ignore_poison();
        frame.address.store(block.buffer[block.start.into()..].as_ptr().addr(), Relaxed);
        *slot = block;
        frame.key.store(key, Relaxed);
        self.hint(key).store(number, Relaxed);
        ledger.frame_of.put(key, number);
        ledger.bytes += bytes.len() + OVERHEAD;
    }

    /// Evicts until `size` more bytes fit, and returns the last block evicted, for its buffer.
    fn make_room(&self, ledger: &mut Ledger, size: usize) -> Option<Block> {
        let (mut evicted, mut turns) = (Block::default(), 2 * ledger.frame_of.len());
        while ledger.bytes + size > self.capacity {
            turns = turns.checked_sub(1)?;
            let (&key, &number) = ledger.frame_of.peek_lru()?;
            let frame = self.frame(number)?;
            match frame.block.try_write() {
                Ok(mut block) if !frame.was_used.swap(false, Relaxed) => {
                    frame.key.store(NO_KEY, Relaxed);
                    evicted = std::mem::take(&mut *block);
                    ledger.frame_of.pop_lru();
                    ledger.free_frames.push(number);
                    ledger.bytes -= evicted.buffer.len() - ALIGNMENT + OVERHEAD;
                }
                _ => _ = ledger.frame_of.promote(&key),
            }
        }
        Some(evicted)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn bytes_of(key: Key) -> Vec<u8> {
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
            let held: usize = cache.ledger().frame_of.iter().map(|(&k, _)| bytes_of(k).len()).sum();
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
                let (cache, mut rng) = (&cache, fastrand::Rng::with_seed(seed));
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
