//! Reads a block file with positioned reads, through the [`BlockCache`].

use std::cell::{Cell, RefCell};
use std::ops::{Deref, Range};
use std::sync::Arc;

use super::block_file::{BLOCK_SIZE, BlockFile};
use super::cache::{Block, BlockCache};
use super::file_system::File;
use super::reader::{Reader, Span};
use super::schedule::schedule;
use crate::distance::prefetch;
use crate::error::{IoContext, Result};
use crate::query::SearchStats;

/// How many blocks a query keeps at hand, to spare it the shared cache's locks.
const AT_HAND: usize = 256;

#[derive(Debug)]
pub(crate) struct CachedFile {
    file: Box<dyn File>,
    cache: Arc<BlockCache>,
    number: u64,
}

impl CachedFile {
    pub(super) fn new(file: Box<dyn File>, cache: Arc<BlockCache>) -> Self {
        Self { file, number: cache.register(), cache }
    }

    pub fn reader<'f>(&'f self, file: &'f BlockFile) -> CachedReader<'f> {
        let at_hand = RefCell::new(vec![None; AT_HAND]);
        CachedReader { file, cached: self, at_hand, stats: Cell::default() }
    }
}

pub(crate) struct CachedReader<'f> {
    file: &'f BlockFile,
    cached: &'f CachedFile,
    at_hand: RefCell<Vec<Option<(u64, Block)>>>,
    stats: Cell<SearchStats>,
}

pub(crate) struct Guard {
    block: Block,
    range: Range<usize>,
}

impl Deref for Guard {
    type Target = [u8];

    #[inline]
    fn deref(&self) -> &[u8] {
        &self.block[self.range.clone()]
    }
}

impl CachedReader<'_> {
    #[inline]
    fn count(&self, change: impl FnOnce(&mut SearchStats)) {
        let mut stats = self.stats.get();
        change(&mut stats);
        self.stats.set(stats);
    }

    /// Applies `then` to the block, if it is in memory.
    #[inline]
    fn find<T>(&self, number: u64, then: impl FnOnce(&Block) -> T) -> Option<T> {
        let slot = &mut self.at_hand.borrow_mut()[number as usize % AT_HAND];
        match slot {
            Some((held, block)) if *held == number => Some(then(block)),
            _ => {
                let block = self.cached.cache.get((self.cached.number, number))?;
                Some(then(&slot.insert((number, block)).1))
            }
        }
    }

    #[inline]
    fn block(&self, number: u64) -> Result<Block> {
        match self.find(number, Arc::clone) {
            Some(block) => Ok(block),
            None => self.load(number..number + 1),
        }
    }

    /// Reads, checks and caches `numbers` with one call, and returns the last.
    #[cold]
    fn load(&self, numbers: Range<u64>) -> Result<Block> {
        let bytes = self.file.bytes_of(numbers.clone());
        let mut buffer = vec![0; (bytes.end - bytes.start) as usize];
        self.cached.file.read_at(bytes.start, &mut buffer).doing("read it", self.file.path())?;
        self.count(|stats| stats.read_calls += 1);
        let mut block = Block::default();
        for (number, bytes) in numbers.zip(buffer.chunks(BLOCK_SIZE)) {
            if number < self.file.blocks() {
                let (checksums, at) = self.file.checksum_place(number);
                self.file.check(number, bytes, &self.block(checksums)?[at..])?;
                self.count(|stats| stats.blocks_read += 1);
            }
            block = Block::from(bytes);
            self.cached.cache.put((self.cached.number, number), Arc::clone(&block));
            self.at_hand.borrow_mut()[number as usize % AT_HAND] = Some((number, block.clone()));
        }
        Ok(block)
    }

    #[cold]
    fn fetch(&self, mut missing: Vec<u64>) {
        let mut checksums: Vec<u64> = (missing.iter())
            .map(|&block| self.file.checksum_place(block).0)
            .filter(|&block| self.find(block, |_| ()).is_none())
            .collect();
        let reads = schedule(&mut checksums).chain(schedule(&mut missing));
        // The first read waits for the disk anyway; the others are started behind it.
        for blocks in reads.clone().skip(1) {
            self.cached.file.will_need(self.file.bytes_of(blocks));
        }
        for blocks in reads {
            let _ = self.load(blocks);
        }
    }

    /// Copies a span that crosses blocks into one piece.
    fn join(&self, span: Span) -> Result<Guard> {
        let (first, last) = span.blocks();
        let (mut joined, mut start) =
            (Vec::with_capacity(span.size), span.offset as usize % BLOCK_SIZE);
        for number in first..=last {
            let end = BLOCK_SIZE.min(start + span.size - joined.len());
            joined.extend_from_slice(&self.block(number)?[start..end]);
            start = 0;
        }
        Ok(Guard { block: joined.into(), range: 0..span.size })
    }
}

impl Reader for CachedReader<'_> {
    type Guard<'a>
        = Guard
    where
        Self: 'a;

    fn file(&self) -> &BlockFile {
        self.file
    }

    #[inline]
    fn read(&self, span: Span) -> Result<Guard> {
        if !self.file.contains(span) {
            return Err(self.file.outside(span));
        }
        let (first, last) = span.blocks();
        self.count(|stats| stats.blocks_requested += last - first + 1);
        if first != last {
            return self.join(span);
        }
        let start = span.offset as usize % BLOCK_SIZE;
        Ok(Guard { block: self.block(first)?, range: start..start + span.size })
    }

    fn announce(&self, spans: impl Iterator<Item = Span>) {
        if !self.file.is_scheduled() {
            return;
        }
        let mut missing = Vec::new();
        for span in spans {
            let (first, last) = span.blocks();
            let mut start = span.offset as usize % BLOCK_SIZE;
            for number in first..self.file.blocks().min(last + 1) {
                if missing.last() != Some(&number)
                    && self.find(number, |block| prefetch(&block[start])).is_none()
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

    fn finish(self) -> SearchStats {
        self.file.learn_from(&self.stats.get());
        self.stats.get()
    }
}
