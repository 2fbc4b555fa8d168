//! The interface through which every index structure reads its file.
//!
//! A structure is written once, against [`Reader`], and so works the same on a mapping and through
//! the cache.

use std::cell::Cell;
use std::ops::Deref;

use super::file::BlockFile;
use super::format::BLOCK_SIZE;
use super::span::Span;
use crate::model::error::{Error, Result};
use crate::model::query::SearchStats;

/// How many spans to prefetch at once: enough to keep a disk busy, and few enough to stay in the
/// cache until they are read.
pub(crate) const BATCH: usize = 256;

/// How many bytes a sequential pass fetches at a time. It is the scheduler's longest read.
const READ_AHEAD_SIZE: u64 = 64 * BLOCK_SIZE as u64;

/// Counts the work of one reader, for [`SearchStats`].
#[derive(Default)]
pub(super) struct Counters {
    /// Blocks that were asked for, with repeats.
    requested: Cell<u64>,
    /// Data blocks that had to be fetched and checked.
    read: Cell<u64>,
    /// Requests to the operating system, each for one or more neighbouring blocks.
    calls: Cell<u64>,
}

impl Counters {
    #[inline(always)]
    pub fn add_requested(&self, blocks: u64) {
        self.requested.update(|requested| requested + blocks);
    }

    pub fn add_read(&self, blocks: u64) {
        self.read.update(|read| read + blocks);
    }

    pub fn add_calls(&self, calls: u64) {
        self.calls.update(|earlier| earlier + calls);
    }

    /// Returns the counts, and has `file` update its miss rate from them.
    #[inline]
    pub fn finish(self, file: &BlockFile) -> SearchStats {
        let stats = SearchStats {
            blocks_requested: self.requested.get(),
            blocks_read: self.read.get(),
            read_calls: self.calls.get(),
            ..SearchStats::default()
        };
        file.record_reads(&stats);
        stats
    }
}

/// One thread's view of a block file, for the length of a query.
///
/// A search works in stages. Each stage first prefetches all the spans that it needs and then reads
/// them, so that the waits for memory or for the disk overlap.
pub(crate) trait Reader {
    /// The bytes of a read. They stay valid while the guard lives, whatever the cache evicts.
    type Guard<'a>: Deref<Target = [u8]>
    where
        Self: 'a;

    fn file(&self) -> &BlockFile;

    /// Returns the bytes of `span`, whose blocks have passed their checksums. A span outside the
    /// file gives an error for damage, never a panic.
    fn read(&self, span: Span) -> Result<Self::Guard<'_>>;

    /// Brings `spans` closer: from the disk in one batch, or from memory into the processor's
    /// cache. It is a hint, so it ignores failures; the later [`Reader::read`] reports them.
    fn prefetch(&self, spans: impl Iterator<Item = Span>);

    /// Returns all of `span`, unless that would take a copy or a checksum. It counts as no request.
    fn lend(&self, _span: Span) -> Option<&[u8]> {
        None
    }

    /// As [`Reader::lend`], for a caller that is about to make `requests` scattered reads in `span` and
    /// can then index the slice instead. Also returns `None` if that would cost more than the reads.
    fn window(&self, _span: Span, _requests: usize) -> Option<&[u8]> {
        None
    }

    /// Ends the query and returns the counts of what it read.
    fn finish(self) -> SearchStats;

    /// Makes the error for damage in this file. `what` names the place and the fault.
    fn damaged(&self, what: impl std::fmt::Display) -> Error {
        Error::damaged(self.file().path(), what)
    }

    /// Reads and decodes a header. A `None` from `decode` is reported as damage.
    fn header<T>(&self, span: Span, decode: impl FnOnce(&[u8]) -> Option<T>) -> Result<T> {
        self.prefetch(std::iter::once(span));
        let wrong = || self.damaged(format!("the header at byte {} is wrong", span.offset));
        decode(&self.read(span)?).ok_or_else(wrong)
    }

    /// Prefetches for a sequential pass, which calls this with each span before it reads it.
    ///
    /// The file is divided into stretches of [`READ_AHEAD_SIZE`] bytes. A span that contains the
    /// first byte of a stretch has all of that stretch fetched, and any other does nothing.
    fn read_ahead(&self, span: Span) {
        let stretch = span.offset.checked_next_multiple_of(READ_AHEAD_SIZE).unwrap_or(u64::MAX);
        if stretch - span.offset < span.size as u64 {
            let size = READ_AHEAD_SIZE as usize;
            self.prefetch(std::iter::once(Span { offset: stretch, size }));
        }
    }
}
