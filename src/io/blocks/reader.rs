//! The one way in which index structures read their files.

use std::cell::Cell;
use std::ops::Deref;

use super::file::{BLOCK_SIZE, BlockFile};
use crate::model::error::{Error, Result};
use crate::model::query::SearchStats;

/// How many spans to prefetch at once: enough to keep a disk busy, and few enough to stay in the
/// cache until they are read.
pub(crate) const BATCH: usize = 256;

/// A range of bytes of a block file.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Span {
    pub offset: u64,
    pub size: usize,
}

impl Span {
    /// It in pieces of a cache line. Of a longer span, an announcement brings only the start into
    /// the processor's cache.
    #[inline(always)]
    pub fn lines(self) -> impl Iterator<Item = Self> {
        let line =
            move |at: usize| Self { offset: self.offset + at as u64, size: 64.min(self.size - at) };
        (0..self.size).step_by(64).map(line)
    }
}

/// What one reader has done.
#[derive(Default)]
pub(crate) struct Counters {
    requested: Cell<u64>,
    read: Cell<u64>,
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

    #[inline]
    pub fn finish(self, file: &BlockFile) -> SearchStats {
        let stats = SearchStats {
            blocks_requested: self.requested.get(),
            blocks_read: self.read.get(),
            read_calls: self.calls.get(),
            ..SearchStats::default()
        };
        file.learn_from(&stats);
        stats
    }
}

/// One thread's view of a block file, for the length of a query.
///
/// A search works in stages. Each announces the spans that it needs and then reads them.
pub(crate) trait Reader {
    /// Keeps its bytes alive, whatever the cache evicts.
    type Guard<'a>: Deref<Target = [u8]>
    where
        Self: 'a;

    fn file(&self) -> &BlockFile;

    /// Bytes that have passed their checksum. A span outside the file is damage, not a panic.
    fn read(&self, span: Span) -> Result<Self::Guard<'_>>;

    /// Brings `spans` closer: from the disk in one batch, or from memory into the processor's
    /// cache. It is a hint, so failures are left for [`Reader::read`] to meet.
    fn prefetch(&self, spans: impl Iterator<Item = Span>);

    /// All of `span` for `requests` scattered reads, if that costs no copy and no check. It spares
    /// each of them its own bookkeeping.
    fn window(&self, _span: Span, _requests: usize) -> Option<&[u8]> {
        None
    }

    /// Ends the query and tells what it read.
    fn finish(self) -> SearchStats;

    fn damaged(&self, what: impl std::fmt::Display) -> Error {
        Error::damaged(self.file().path(), what)
    }

    /// Reads a header. That `decode` refuses it is damage.
    fn header<T>(&self, span: Span, decode: impl FnOnce(&[u8]) -> Option<T>) -> Result<T> {
        self.prefetch(std::iter::once(span));
        let wrong = || self.damaged(format!("the header at byte {} is wrong", span.offset));
        decode(&self.read(span)?).ok_or_else(wrong)
    }

    /// Reads every block, so that each is held against its checksum.
    fn check_all_blocks(&self) -> Result<()> {
        (0..self.file().blocks()).try_for_each(|block| {
            let span = self.file().span_of(block);
            self.read_ahead(span);
            self.read(span).map(drop)
        })
    }

    /// Announces what a reader going through the file in order needs next, each time that `span`
    /// enters a new stretch of it.
    fn read_ahead(&self, span: Span) {
        const STRETCH: u64 = 64 * BLOCK_SIZE as u64;
        let next = span.offset.checked_next_multiple_of(STRETCH).unwrap_or(u64::MAX);
        if next - span.offset < span.size as u64 {
            self.prefetch(std::iter::once(Span { offset: next, size: STRETCH as usize }));
        }
    }
}
