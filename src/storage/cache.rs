//! A cache of checked blocks, bounded in bytes and shared by all threads and files of an index.

use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use lru::LruCache;

use super::block_file::BLOCK_SIZE;

/// What a cached block takes, with its allocation, list node and table entry.
const BYTES_PER_BLOCK: usize = BLOCK_SIZE + 128;

const SHARDS: usize = 16;

pub(super) type Block = Arc<[u8]>;

/// A file's number from [`BlockCache::register`], and a block of that file.
pub(super) type Key = (u64, u64);

/// On a cache line of its own, so that threads in different shards do not slow each other.
#[derive(Debug)]
#[repr(align(64))]
struct Shard(Mutex<LruCache<Key, Block>>);

#[derive(Debug)]
pub(crate) struct BlockCache {
    shards: [Shard; SHARDS],
    blocks_per_shard: usize,
    files: AtomicU64,
}

impl BlockCache {
    /// A cache of at most `bytes`, or of one block a shard if that is more.
    pub fn new(bytes: usize) -> Self {
        Self {
            // A bounded `LruCache` would allocate its whole table at once.
            shards: std::array::from_fn(|_| Shard(Mutex::new(LruCache::unbounded()))),
            blocks_per_shard: (bytes / BYTES_PER_BLOCK / SHARDS).max(1),
            files: AtomicU64::new(0),
        }
    }

    /// A number that no other file has had.
    pub(super) fn register(&self) -> u64 {
        self.files.fetch_add(1, Ordering::Relaxed)
    }

    fn shard(&self, (file, block): Key) -> MutexGuard<'_, LruCache<Key, Block>> {
        let shard = &self.shards[(file ^ block) as usize % SHARDS];
        shard.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    #[inline]
    pub(super) fn get(&self, key: Key) -> Option<Block> {
        let mut shard = self.shard(key);
        // Moving a block to the front touches three more cache lines, and gains nothing until
        // something has to be evicted.
        if shard.len() < self.blocks_per_shard { shard.peek(&key) } else { shard.get(&key) }
            .cloned()
    }

    pub(super) fn put(&self, key: Key, block: Block) {
        let mut shard = self.shard(key);
        shard.put(key, block);
        if shard.len() > self.blocks_per_shard {
            shard.pop_lru();
        }
    }
}
