//! Reads a block file in place, through a memory mapping.
//!
//! A block is checked against its checksum when it is first used, and is then marked in a bitmap
//! that all threads share. After that a read costs a bounds check and a bit test or two.

use std::ops::Range;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use super::access::MappedFile;
use super::file::BlockFile;
use super::reader::{Counters, Reader};
use super::schedule::schedule;
use super::span::{CACHE_LINE, Span};
use super::waits::timed;
use crate::distance::prefetch;
use crate::model::error::Result;
use crate::model::query::SearchStats;

pub(crate) struct MappedReader<'f> {
    file: &'f BlockFile,
    mapped: &'f MappedFile,
    /// The data blocks of the mapping. Holding the slice spares each read a virtual call.
    data: &'f [u8],
    /// The bitmap [`MappedFile::checked`], one pointer closer.
    checked: &'f [AtomicU64],
    counters: Counters,
}

impl<'f> MappedReader<'f> {
    #[inline]
    pub fn new(file: &'f BlockFile, mapped: &'f MappedFile) -> Self {
        let data = &mapped.mapping.bytes()[..file.data_size() as usize];
        Self { file, mapped, data, checked: &mapped.checked, counters: Counters::default() }
    }

    #[inline(always)]
    fn is_checked(&self, block: u64) -> bool {
        let word = self.checked.get((block / 64) as usize);
        word.is_some_and(|word| word.load(Relaxed) >> (block % 64) & 1 == 1)
    }

    /// Whether `span` touches at most two blocks and both are checked. Nearly all reads are such.
    #[inline(always)]
    fn is_ready(&self, span: Span) -> bool {
        // The sum wraps for speed. At worst an empty or impossible span then takes the slow way.
        let first = self.file.block_at(span.offset);
        let last = self.file.block_at(span.offset.wrapping_add(span.size as u64).wrapping_sub(1));
        self.is_checked(first) && (last == first || (last == first + 1 && self.is_checked(last)))
    }

    /// Adds to `missing` the unchecked blocks of `span`, and the blocks with their checksums.
    #[cold]
    fn note_missing(&self, span: Span, missing: &mut Vec<u64>) {
        let (first, last) = self.file.blocks_of(span);
        let blocks = first..self.file.blocks().min(last + 1);
        for block in blocks.filter(|&block| !self.is_checked(block)) {
            missing.push(block);
            let (checksum_block, _) = self.file.locate_checksum(block);
            if checksum_block != block && !self.is_checked(checksum_block) {
                missing.push(checksum_block);
            }
        }
    }

    /// Has the system start reading all of `missing`, and only then waits for each to check it.
    #[cold]
    fn fetch(&self, mut missing: Vec<u64>) {
        let reads = schedule(&mut missing);
        for blocks in reads.clone() {
            let bytes = self.file.bytes_of(blocks);
            self.mapped.mapping.will_need(bytes.start as usize..bytes.end as usize);
            self.counters.add_calls(1);
        }
        for blocks in reads {
            // A damaged block stays unmarked, so the read that needs it reports the error.
            let _ = self.check(blocks);
        }
    }

    /// Checks and marks those of `blocks` that are unmarked. Returns how many data blocks that was.
    fn check(&self, blocks: Range<u64>) -> Result<u64> {
        let size = self.file.block_size();
        let bytes_from = |block: u64| &self.mapped.mapping.bytes()[block as usize * size..];
        let mut count = 0;
        for block in blocks.filter(|&block| !self.is_checked(block)) {
            let is_data = block < self.file.blocks();
            if is_data {
                let (checksum_block, offset) = self.file.locate_checksum(block);
                let stored = &bytes_from(checksum_block)[offset..];
                let bytes = &bytes_from(block)[..size];
                timed(self.file, 1, || self.file.check_block(block, bytes, stored))?;
                count += 1;
            }
            self.mapped.mark_checked(block);
        }
        self.counters.add_read(count);
        Ok(count)
    }

    /// Serves a span that is long, is out of bounds or has an unchecked block.
    #[cold]
    fn read_slowly(&self, span: Span) -> Result<&[u8]> {
        if !self.file.contains(span) {
            return Err(self.file.out_of_bounds(span));
        }
        let (first, last) = self.file.blocks_of(span);
        // `read` has counted the first block.
        self.counters.add_requested(last - first);
        if span.size > 0 {
            // A block that was not prefetched takes a page fault, which counts as a call.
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
        // While recent queries have found everything in memory, the bitmap is not worth a look.
        let may_be_missing = self.file.is_scheduled() && self.file.miss_rate() > 0.0;
        let mut missing = Vec::new();
        for span in spans {
            // A span need not be aligned, so its first 64 bytes may lie on two cache lines.
            let first = self.data.as_ptr().wrapping_add(span.offset as usize);
            prefetch(first);
            prefetch(first.wrapping_add(span.size.min(CACHE_LINE)).wrapping_sub(1));
            if may_be_missing && !self.is_ready(span) {
                self.note_missing(span, &mut missing);
            }
        }
        // A single block has nothing to overlap with, so it is left to its page fault.
        if missing.len() > 1 {
            self.fetch(missing);
        }
    }

    #[inline]
    fn lend(&self, span: Span) -> Option<&[u8]> {
        let (first, last) = self.file.blocks_of(span);
        let words = self.checked.get(first as usize / 64..=last as usize / 64)?;
        // The first and the last word also have bits of blocks outside the span, taken here as set.
        let is_all_checked = |(word, at): (&AtomicU64, u64)| {
            let before = if at == first / 64 { !(u64::MAX << (first % 64)) } else { 0 };
            let after = if at == last / 64 { u64::MAX << (last % 64) << 1 } else { 0 };
            word.load(Relaxed) | before | after == u64::MAX
        };
        let bytes = self.data.get(span.offset as usize..)?.get(..span.size);
        bytes.filter(|_| words.iter().zip(first / 64..).all(is_all_checked))
    }

    #[inline]
    fn window(&self, span: Span, requests: usize) -> Option<&[u8]> {
        let (first, last) = self.file.blocks_of(span);
        // A read costs about as much as looking at two words of the bitmap.
        let is_a_gain = last / 64 - first / 64 < 2 * requests as u64;
        let bytes = is_a_gain.then(|| self.lend(span))??;
        self.counters.add_requested(requests as u64);
        Some(bytes)
    }

    #[inline]
    fn finish(self) -> SearchStats {
        self.counters.finish(self.file)
    }
}
