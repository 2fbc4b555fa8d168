//! What an open block file holds on to for each way of reading. All queries share it.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use super::cache::{BlockCache, BlockKey};
use crate::io::fs::seam::{File, Mapping};

/// How the files of an index are read.
#[derive(Clone, Debug)]
pub(crate) struct ReadMode {
    /// The cache to read through. Without one, files are mapped into memory.
    pub cache: Option<Arc<BlockCache>>,
    /// Whether a prefetch reads its missing blocks from the disk in one batch. Otherwise each block
    /// is read when it is first used.
    pub schedule: bool,
}

/// The source of an open file's bytes.
#[derive(Debug)]
pub(crate) enum Access {
    Mapped(MappedFile),
    Cached(CachedFile),
}

/// After this many blocks (4 GiB of a sealed file) have been marked as checked, all marks are
/// cleared. The system may have evicted the blocks by then, and only unmarked ones are fetched in
/// batches.
const BLOCKS_BETWEEN_RESETS: u64 = 1 << 20;

/// A file that is mapped into memory.
#[derive(Debug)]
pub(crate) struct MappedFile {
    pub(super) mapping: Box<dyn Mapping>,
    /// A bitmap of the blocks that have passed their checksum, and so are probably in memory. A
    /// block of checksums has none of its own, and is marked when it is fetched.
    pub(super) checked: Box<[AtomicU64]>,
    marks_made: AtomicU64,
}

impl MappedFile {
    /// `blocks` counts all blocks of the file, those of checksums too.
    pub(super) fn new(mapping: Box<dyn Mapping>, blocks: u64) -> Self {
        let checked = (0..blocks.div_ceil(64)).map(|_| AtomicU64::new(0)).collect();
        Self { mapping, checked, marks_made: AtomicU64::new(0) }
    }

    /// A race with another thread can lose a mark, which only has the block checked again.
    pub(super) fn mark_checked(&self, block: u64) {
        let earlier_marks = self.marks_made.fetch_add(1, Relaxed);
        if earlier_marks % BLOCKS_BETWEEN_RESETS == BLOCKS_BETWEEN_RESETS - 1 {
            self.checked.iter().for_each(|word| word.store(0, Relaxed));
        }
        self.checked[block as usize / 64].fetch_or(1 << (block % 64), Relaxed);
    }
}

/// A file that is read through a [`BlockCache`].
#[derive(Debug)]
pub(crate) struct CachedFile {
    pub(super) file: Box<dyn File>,
    pub(super) cache: Arc<BlockCache>,
    /// The cache's key for block 0. The keys of the other blocks follow it.
    pub(super) first_key: BlockKey,
}

impl CachedFile {
    /// `blocks` counts all blocks of the file, those of checksums too.
    pub(super) fn new(file: Box<dyn File>, blocks: u64, cache: Arc<BlockCache>) -> Self {
        Self { file, first_key: cache.reserve_keys(blocks), cache }
    }
}
