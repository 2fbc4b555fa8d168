//! Reads a block file with positioned reads, through the [`BlockCache`].

use std::ops::{Deref, Range};
use std::sync::Arc;

use super::cache::{BlockCache, Key, Pinned};
use super::file::BlockFile;
use super::reader::{Counters, Reader, Span};
use super::schedule::schedule;
use crate::io::fs::seam::File;
use crate::model::error::{IoContext, Result};
use crate::model::query::SearchStats;

#[derive(Debug)]
pub(crate) struct CachedFile {
    pub file: Box<dyn File>,
    cache: Arc<BlockCache>,
    first_key: Key,
}

impl CachedFile {
    pub fn new(file: Box<dyn File>, blocks: u64, cache: Arc<BlockCache>) -> Self {
        Self { file, first_key: cache.register(blocks), cache }
    }

    #[inline]
    pub fn reader<'f>(&'f self, file: &'f BlockFile) -> CachedReader<'f> {
        let Self { cache, first_key, .. } = self;
        let (source, counters) = (&*self.file, Counters::default());
        CachedReader { file, source, cache, first_key: *first_key, counters }
    }
}

pub(crate) struct CachedReader<'f> {
    file: &'f BlockFile,
    source: &'f dyn File,
    cache: &'f BlockCache,
    first_key: Key,
    counters: Counters,
}

pub(crate) struct Guard<'a>(Bytes<'a>);

enum Bytes<'a> {
    InCache(Pinned<'a>, Range<u32>),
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

impl CachedReader<'_> {
    fn with_block<T>(&self, number: u64, then: impl FnOnce(&[u8]) -> T) -> Result<T> {
        match self.cache.get(self.first_key + number) {
            Some(block) => Ok(then(&block)),
            None => self.load(number..number + 1).map(|block| then(&block)),
        }
    }

    /// Reads `numbers` with one call, checks and caches them, and returns their bytes.
    fn load(&self, numbers: Range<u64>) -> Result<Vec<u8>> {
        let bytes = self.file.bytes_of(numbers.clone());
        let mut buffer = vec![0; (bytes.end - bytes.start) as usize];
        self.source.read_at(bytes.start, &mut buffer).doing("read it", self.file.path())?;
        self.counters.add_calls(1);
        for (number, bytes) in numbers.zip(buffer.chunks(self.file.block_size())) {
            if number < self.file.blocks() {
                let (holder, at) = self.file.checksum_place(number);
                let check = |holder: &[u8]| self.file.check(number, bytes, &holder[at..]);
                if holder == number { check(bytes) } else { self.with_block(holder, check)? }?;
                self.counters.add_read(1);
            }
            self.cache.put(self.first_key + number, bytes);
        }
        Ok(buffer)
    }

    #[cold]
    fn fetch(&self, mut missing: Vec<u64>) {
        let mut checksums: Vec<u64> = (missing.iter())
            .map(|&block| self.file.checksum_place(block).0)
            .filter(|&block| block >= self.file.blocks())
            .filter(|&block| !self.cache.touch(self.first_key + block, 0, 0))
            .collect();
        let reads = schedule(&mut checksums).chain(schedule(&mut missing));
        // The first read waits for the disk anyway; the others are started behind it.
        for blocks in reads.clone().skip(1) {
            self.source.will_need(self.file.bytes_of(blocks));
        }
        for blocks in reads {
            let _ = self.load(blocks);
        }
    }

    /// Serves a span that crosses blocks, or whose block is not in the cache.
    #[inline(never)]
    fn copy(&self, span: Span) -> Result<Guard<'_>> {
        if !self.file.contains(span) {
            return Err(self.file.outside(span));
        }
        let ((first, last), size) = (self.file.blocks_of(span), self.file.block_size());
        self.counters.add_requested(last - first);
        let (mut joined, mut start) = (Vec::with_capacity(span.size), span.offset as usize % size);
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
                    && !self.cache.touch(self.first_key + number, start, span.size)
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
