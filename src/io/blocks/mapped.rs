//! Reads a block file in place, through a memory mapping.

use std::ops::Range;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use super::file::BlockFile;
use super::reader::{Counters, Reader, Span};
use super::schedule::schedule;
use crate::distance::prefetch;
use crate::io::fs::seam::Mapping;
use crate::model::error::Result;
use crate::model::query::SearchStats;

/// After this many blocks (4 GiB) have been used, all are taken for unused again. The system may
/// have evicted them by then, and only blocks thought absent are fetched in batches.
const REMEMBERED_BLOCKS: u64 = 1 << 20;

#[derive(Debug)]
pub(crate) struct MappedFile {
    pub mapping: Box<dyn Mapping>,
    /// One bit a block: it has passed its checksum, and is probably in memory.
    used: Box<[AtomicU64]>,
    used_count: AtomicU64,
}

impl MappedFile {
    pub fn new(mapping: Box<dyn Mapping>, blocks: u64) -> Self {
        let used = (0..blocks.div_ceil(64)).map(|_| AtomicU64::new(0)).collect();
        Self { mapping, used, used_count: AtomicU64::new(0) }
    }

    #[inline]
    pub fn reader<'f>(&'f self, file: &'f BlockFile) -> MappedReader<'f> {
        let data = &self.mapping.bytes()[..file.data_size() as usize];
        MappedReader { file, mapped: self, data, used: &self.used, counters: Counters::default() }
    }

    fn mark_used(&self, block: u64) {
        if self.used_count.fetch_add(1, Relaxed) % REMEMBERED_BLOCKS == REMEMBERED_BLOCKS - 1 {
            self.used.iter().for_each(|word| word.store(0, Relaxed));
        }
        self.used[block as usize / 64].fetch_or(1 << (block % 64), Relaxed);
    }
}

pub(crate) struct MappedReader<'f> {
    file: &'f BlockFile,
    mapped: &'f MappedFile,
    data: &'f [u8],
    used: &'f [AtomicU64],
    counters: Counters,
}

impl MappedReader<'_> {
    #[inline(always)]
    fn is_used(&self, block: u64) -> bool {
        let word = self.used.get((block / 64) as usize);
        word.is_some_and(|word| word.load(Relaxed) >> (block % 64) & 1 == 1)
    }

    /// Whether `span` is short and known to be sound, as nearly all are.
    #[inline(always)]
    fn is_ready(&self, span: Span) -> bool {
        let (first, last) = self.file.blocks_of(span);
        last - first <= 1 && self.is_used(first) & self.is_used(last)
    }

    #[cold]
    fn note_missing(&self, span: Span, missing: &mut Vec<u64>) {
        let (first, last) = self.file.blocks_of(span);
        for block in (first..self.file.blocks().min(last + 1)).filter(|&b| !self.is_used(b)) {
            let (checksums, _) = self.file.checksum_place(block);
            missing.push(block);
            missing.extend((checksums != block && !self.is_used(checksums)).then_some(checksums));
        }
    }

    #[cold]
    fn fetch(&self, mut missing: Vec<u64>) {
        let reads = schedule(&mut missing);
        for blocks in reads.clone() {
            let bytes = self.file.bytes_of(blocks);
            self.mapped.mapping.will_need(bytes.start as usize..bytes.end as usize);
            self.counters.add_calls(1);
        }
        for blocks in reads {
            let _ = self.check(blocks);
        }
    }

    /// Returns how many of `blocks` had not been used before.
    fn check(&self, blocks: Range<u64>) -> Result<u64> {
        let size = self.file.block_size();
        let bytes_of = |block: u64| &self.mapped.mapping.bytes()[block as usize * size..];
        let mut checked = 0;
        for block in blocks.filter(|&block| !self.is_used(block)) {
            if block < self.file.blocks() {
                let (holder, at) = self.file.checksum_place(block);
                self.file.check(block, &bytes_of(block)[..size], &bytes_of(holder)[at..])?;
                checked += 1;
            }
            self.mapped.mark_used(block);
        }
        self.counters.add_read(checked);
        Ok(checked)
    }

    #[cold]
    fn read_slowly(&self, span: Span) -> Result<&[u8]> {
        if !self.file.contains(span) {
            return Err(self.file.outside(span));
        }
        let (first, last) = self.file.blocks_of(span);
        self.counters.add_requested(last - first);
        if span.size > 0 {
            self.counters.add_calls(self.check(first..last + 1)?);
        }
        Ok(&self.data[span.offset as usize..][..span.size])
    }
}

impl Reader for MappedReader<'_> {
    type Guard<'a>
        = &'a [u8]
    where
        Self: 'a;

    #[inline(always)]
    fn file(&self) -> &BlockFile {
        self.file
    }

    #[inline(always)]
    fn read(&self, span: Span) -> Result<&[u8]> {
        self.counters.add_requested(1);
        let start = span.offset as usize;
        match self.data.get(start..start.wrapping_add(span.size)) {
            Some(bytes) if self.is_ready(span) => Ok(bytes),
            _ => self.read_slowly(span),
        }
    }

    #[inline(always)]
    fn prefetch(&self, spans: impl Iterator<Item = Span>) {
        // While recent queries have found everything in memory, looking is not worth its time.
        let may_be_missing = self.file.is_scheduled() && self.file.cold_share() > 0.0;
        let mut missing = Vec::new();
        for span in spans {
            let start = span.offset as usize;
            if let Some([first, .., last]) =
                self.data.get(start..start.wrapping_add(span.size.min(64)))
            {
                prefetch(first);
                prefetch(last);
            }
            if may_be_missing && !self.is_ready(span) {
                self.note_missing(span, &mut missing);
            }
        }
        if missing.len() > 1 {
            self.fetch(missing);
        }
    }

    #[inline]
    fn window(&self, span: Span, requests: usize) -> Option<&[u8]> {
        let (first, last) = self.file.blocks_of(span);
        let words = self.used.get(first as usize / 64..=last as usize / 64)?;
        let is_whole = |(word, at): (&AtomicU64, u64)| {
            let before = if at == first / 64 { !(u64::MAX << (first % 64)) } else { 0 };
            let after = if at == last / 64 { u64::MAX << (last % 64) << 1 } else { 0 };
            word.load(Relaxed) | before | after == u64::MAX
        };
        if words.len() > 2 * requests || !words.iter().zip(first / 64..).all(is_whole) {
            return None;
        }
        self.counters.add_requested(requests as u64);
        self.data.get(span.offset as usize..)?.get(..span.size)
    }

    #[inline]
    fn finish(self) -> SearchStats {
        self.counters.finish(self.file)
    }
}
