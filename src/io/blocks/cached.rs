//! Reads a block file with positioned reads, through the [`BlockCache`].
//!
//! A data block is checked against its checksum before it enters the cache. A span within one
//! cached block is served in place, and any other is copied.

use std::ops::{Deref, Range};

use super::access::CachedFile;
use super::cache::{BlockCache, BlockKey, PinnedBlock};
use super::file::BlockFile;
use super::reader::{Counters, Reader};
use super::schedule::schedule;
use super::span::Span;
use super::waits::timed;
use crate::io::fs::seam::File;
use crate::model::error::{IoContext, Result};
use crate::model::query::SearchStats;

pub(crate) struct CachedReader<'f> {
    file: &'f BlockFile,
    source: &'f dyn File,
    cache: &'f BlockCache,
    first_key: BlockKey,
    counters: Counters,
}

/// The bytes of one read.
pub(crate) struct Guard<'a>(Bytes<'a>);

enum Bytes<'a> {
    /// A block, and the range of it that was asked for.
    InCache(PinnedBlock<'a>, Range<u32>),
    Copied(Box<[u8]>),
}

impl Deref for Guard<'_> {
    type Target = [u8];

    #[inline(always)]
    fn deref(&self) -> &[u8] {
        match &self.0 {
            Bytes::InCache(block, range) => &block[range.start as usize..range.end as usize],
            Bytes::Copied(bytes) => bytes,
        }
    }
}

impl<'f> CachedReader<'f> {
    #[inline]
    pub fn new(file: &'f BlockFile, cached: &'f CachedFile) -> Self {
        Self {
            file,
            source: &*cached.file,
            cache: &cached.cache,
            first_key: cached.first_key,
            counters: Counters::default(),
        }
    }

    /// Calls `then` with a block from the cache, or else from the disk. The second case does not
    /// go back to the cache, which may have had no room for the block.
    fn with_block<T>(&self, number: u64, then: impl FnOnce(&[u8]) -> T) -> Result<T> {
        match self.cache.get(self.first_key + number) {
            Some(block) => Ok(then(&block)),
            None => self.load(number..number + 1).map(|block| then(&block)),
        }
    }

    /// Reads the blocks `numbers` with one call, checks and caches them, and returns their bytes.
    fn load(&self, numbers: Range<u64>) -> Result<Vec<u8>> {
        let bytes = self.file.bytes_of(numbers.clone());
        let mut buffer = vec![0; (bytes.end - bytes.start) as usize];
        let read = || self.source.read_at(bytes.start, &mut buffer);
        timed(self.file, numbers.end - numbers.start, read).doing("read it", self.file.path())?;
        self.counters.add_calls(1);
        for (number, bytes) in numbers.zip(buffer.chunks(self.file.block_size())) {
            let is_data = number < self.file.blocks();
            if is_data {
                let (checksum_block, offset) = self.file.locate_checksum(number);
                let check = |block: &[u8]| self.file.check_block(number, bytes, &block[offset..]);
                if checksum_block == number {
                    check(bytes)?;
                } else {
                    self.with_block(checksum_block, check)??;
                }
                self.counters.add_read(1);
            }
            self.cache.put(self.first_key + number, bytes);
        }
        Ok(buffer)
    }

    /// Loads `missing` into the cache, after the blocks of checksums that are needed to check them.
    #[cold]
    fn fetch(&self, mut missing: Vec<u64>) {
        let mut checksums: Vec<u64> = (missing.iter())
            .map(|&block| self.file.locate_checksum(block).0)
            .filter(|&block| block >= self.file.blocks())
            .filter(|&block| !self.cache.prefetch(self.first_key + block, 0, 0))
            .collect();
        let reads = schedule(&mut checksums).chain(schedule(&mut missing));
        // The first read is made at once. The system starts the others meanwhile.
        for blocks in reads.clone().skip(1) {
            self.source.will_need(self.file.bytes_of(blocks));
        }
        for blocks in reads {
            // A block that fails is not cached, so the read that needs it reports the error.
            let _ = self.load(blocks);
        }
    }

    /// Serves a span that crosses blocks, or whose block is not in the cache.
    #[inline(never)]
    fn copy(&self, span: Span) -> Result<Guard<'_>> {
        if !self.file.contains(span) {
            return Err(self.file.out_of_bounds(span));
        }
        let (first, last) = self.file.blocks_of(span);
        let size = self.file.block_size();
        // `read` has counted the first block.
        self.counters.add_requested(last - first);
        let mut joined = Vec::with_capacity(span.size);
        let mut start = span.offset as usize % size;
        for number in first..=last {
            let end = size.min(start + span.size - joined.len());
            if start < end {
                self.with_block(number, |block| joined.extend_from_slice(&block[start..end]))?;
            }
            start = 0;
        }
        Ok(Guard(Bytes::Copied(joined.into())))
    }
}

impl Reader for CachedReader<'_> {
    type Guard<'a>
        = Guard<'a>
    where
        Self: 'a;

    #[inline(always)]
    fn file(&self) -> &BlockFile {
        self.file
    }

    #[inline(always)]
    fn read(&self, span: Span) -> Result<Guard<'_>> {
        self.counters.add_requested(1);
        let (first, last) = self.file.blocks_of(span);
        if first == last
            && first < self.file.blocks()
            && let Some(block) = self.cache.get(self.first_key + first)
        {
            let start = span.offset as u32 & (self.file.block_size() as u32 - 1);
            return Ok(Guard(Bytes::InCache(block, start..start + span.size as u32)));
        }
        self.copy(span)
    }

    #[inline]
    fn prefetch(&self, spans: impl Iterator<Item = Span>) {
        if !self.file.is_scheduled() {
            return;
        }
        let mut missing = Vec::new();
        for span in spans {
            let (first, last) = self.file.blocks_of(span);
            let mut start = span.offset as usize & (self.file.block_size() - 1);
            for number in first..self.file.blocks().min(last + 1) {
                if missing.last() != Some(&number)
                    && !self.cache.prefetch(self.first_key + number, start, span.size)
                {
                    missing.push(number);
                }
                start = 0;
            }
        }
        if !missing.is_empty() {
            self.fetch(missing);
        }
    }

    #[inline]
    fn finish(self) -> SearchStats {
        self.counters.finish(self.file)
    }
}
