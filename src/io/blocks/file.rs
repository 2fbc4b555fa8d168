//! An open block file: where its blocks and their checksums lie, and how often they miss memory.
//!
//! Opening checks only the end of the file. Each block is checked when a reader first needs it.

use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering};

use super::access::{Access, CachedFile, MappedFile, ReadMode};
use super::format::{BLOCK_SIZE, CHECKSUM_SIZE, Footer, page_checksum};
use super::span::Span;
use super::stamp::{Stamp, open_stamped};
use crate::io::codec::{Decoder, FORMAT_VERSION, check_version};
use crate::io::fs::seam::{File, FileSystem, HUGE_PAGE};
use crate::io::spill::workspace::Workspace;
use crate::model::error::{Error, IoContext, Result};
use crate::model::query::SearchStats;

const CHECKSUMS_PER_BLOCK: u64 = (BLOCK_SIZE / CHECKSUM_SIZE) as u64;

/// A miss rate of 1, in the fixed-point form that fits an atomic integer.
const ALL_MISSES: u32 = 1024;

/// A sealed or paged file that is open for reading. All threads share it, and each query makes its
/// own reader with [`with_reader!`](super::dispatch::with_reader).
#[derive(Debug)]
pub(crate) struct BlockFile {
    path: PathBuf,
    stamp: Stamp,
    is_paged: bool,
    /// The base-2 logarithm of the block size.
    block_bits: u32,
    /// The number of data blocks.
    blocks: u64,
    root: Span,
    schedule: bool,
    access: Access,
    /// A moving average of blocks read over blocks requested, in units of 1 / [`ALL_MISSES`].
    misses: AtomicU32,
}

impl BlockFile {
    /// Opens a sealed file. Only the footer is read.
    pub fn open(
        files: &dyn FileSystem,
        path: &Path,
        stamp: Stamp,
        mode: &ReadMode,
    ) -> Result<Self> {
        let mut bytes = [0; Footer::SIZE];
        let file = open_stamped(files, path, stamp, false, &mut bytes)?;
        let footer_at = stamp.size - Footer::SIZE as u64;
        let bad_footer =
            || Error::damaged(path, format!("the footer at byte {footer_at} is wrong"));
        let (version, Footer { blocks, root, .. }) =
            Footer::decode(&bytes).ok_or_else(bad_footer)?;
        check_version(path, version, FORMAT_VERSION)?;
        if blocks.checked_mul((BLOCK_SIZE + CHECKSUM_SIZE) as u64) != Some(footer_at) {
            return Err(bad_footer());
        }
        let whole = Self::of_pages(file, path, stamp, BLOCK_SIZE, mode)?;
        Ok(Self { is_paged: false, blocks, root, ..whole })
    }

    /// Opens the first `stamp.size` bytes of a paged file. The root is the last page of those.
    pub fn open_paged(
        files: &dyn FileSystem,
        path: &Path,
        stamp: Stamp,
        page_size: usize,
        mode: &ReadMode,
    ) -> Result<Self> {
        let file = open_stamped(files, path, stamp, true, &mut [0; CHECKSUM_SIZE])?;
        if !stamp.size.is_multiple_of(page_size as u64) {
            return Err(Error::damaged(path, format!("no page ends at byte {}", stamp.size)));
        }
        Self::of_pages(file, path, stamp, page_size, mode)
    }

    /// Describes `file` as a paged file, in which every block is data.
    fn of_pages(
        file: Box<dyn File>,
        path: &Path,
        stamp: Stamp,
        block_size: usize,
        mode: &ReadMode,
    ) -> Result<Self> {
        let blocks = stamp.size.div_ceil(block_size as u64);
        let access = match &mode.cache {
            Some(cache) => Access::Cached(CachedFile::new(file, blocks, Arc::clone(cache))),
            None => Access::Mapped(MappedFile::new(file.map().doing("map it", path)?, blocks)),
        };
        Ok(Self {
            path: path.to_owned(),
            stamp,
            is_paged: true,
            block_bits: block_size.ilog2(),
            blocks,
            root: Span { offset: (blocks - 1) * block_size as u64, size: block_size },
            schedule: mode.schedule,
            access,
            misses: AtomicU32::new(ALL_MISSES),
        })
    }

    /// Appends the bytes of this file, unchecked, to `copy`. Errors name `copy` by the path `to`.
    pub fn copy_to(&self, copy: &mut dyn File, to: &Path, workspace: &Workspace) -> Result<()> {
        let mut buffer = Vec::new();
        for offset in (0..self.stamp.size).step_by(HUGE_PAGE) {
            workspace.check_cancelled()?;
            copy.append(self.unchecked_bytes(offset, &mut buffer)?).doing("write to it", to)?;
        }
        Ok(())
    }

    /// Opens the file at `path` if it has this one's stamp, and each block has this one's checksum.
    pub fn open_twin(
        &self,
        files: &dyn FileSystem,
        path: &Path,
        mode: &ReadMode,
    ) -> Result<Option<Self>> {
        // The checksums of a paged file lie among its data, and those of a sealed one after it.
        let (twin, start) = match self.is_paged {
            true => (Self::open_paged(files, path, self.stamp, self.block_size(), mode)?, 0),
            false => (Self::open(files, path, self.stamp, mode)?, self.data_size()),
        };
        let [mut ours, mut theirs] = [Vec::new(), Vec::new()];
        for offset in (start..self.stamp.size).step_by(HUGE_PAGE) {
            if self.unchecked_bytes(offset, &mut ours)?
                != twin.unchecked_bytes(offset, &mut theirs)?
            {
                return Ok(None);
            }
        }
        Ok(Some(twin))
    }

    /// Up to [`HUGE_PAGE`] bytes from `offset` on.
    fn unchecked_bytes<'a>(&'a self, offset: u64, buffer: &'a mut Vec<u8>) -> Result<&'a [u8]> {
        let size = (self.stamp.size - offset).min(HUGE_PAGE as u64) as usize;
        match &self.access {
            Access::Mapped(mapped) => Ok(&mapped.mapping.bytes()[offset as usize..][..size]),
            Access::Cached(cached) => {
                buffer.resize(size, 0);
                cached.file.read_at(offset, buffer).doing("read it", &self.path)?;
                Ok(buffer)
            }
        }
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    pub fn stamp(&self) -> Stamp {
        self.stamp
    }

    /// The header from which the structure in this file finds everything else.
    pub fn root(&self) -> Span {
        self.root
    }

    pub fn access(&self) -> &Access {
        &self.access
    }

    #[inline(always)]
    pub fn block_size(&self) -> usize {
        1 << self.block_bits
    }

    /// The number of data blocks. In a sealed file, blocks of checksums follow them.
    pub fn blocks(&self) -> u64 {
        self.blocks
    }

    /// The size in bytes of all data blocks.
    pub fn data_size(&self) -> u64 {
        self.blocks << self.block_bits
    }

    /// The span of a data block. Any number that is too high gives the span just past the end, so
    /// a damaged number fails when it is read and cannot wrap round to another block.
    #[inline(always)]
    pub fn span_of(&self, block: u64) -> Span {
        Span { offset: block.min(self.blocks) << self.block_bits, size: self.block_size() }
    }

    /// The chance that a block is not in memory, judging by recent queries. Planners weigh reads
    /// by it. It is 1 for a file that has just been opened.
    #[inline]
    pub fn miss_rate(&self) -> f32 {
        self.misses.load(Ordering::Relaxed) as f32 / ALL_MISSES as f32
    }

    /// Averages one query's reads into [`Self::miss_rate`], with a weight of a quarter.
    #[inline]
    pub(super) fn record_reads(&self, stats: &SearchStats) {
        let old = self.misses.load(Ordering::Relaxed);
        // An average that stays 0 is not stored again, so that threads which query a file in
        // memory do not contend for this cache line.
        if (old > 0 || stats.blocks_read > 0) && stats.blocks_requested > 0 {
            let latest = (stats.blocks_read * u64::from(ALL_MISSES) / stats.blocks_requested)
                .min(ALL_MISSES.into());
            self.misses.store((old * 3 + latest as u32) / 4, Ordering::Relaxed);
        }
    }

    /// See [`ReadMode::schedule`].
    pub(super) fn is_scheduled(&self) -> bool {
        self.schedule
    }

    /// The first and the last block that `span` touches.
    #[inline(always)]
    pub(super) fn blocks_of(&self, span: Span) -> (u64, u64) {
        let last_byte = span.offset.saturating_add(span.size.saturating_sub(1) as u64);
        (self.block_at(span.offset), self.block_at(last_byte))
    }

    #[inline(always)]
    pub(super) fn block_at(&self, offset: u64) -> u64 {
        offset >> self.block_bits
    }

    /// The range of bytes that `blocks` take. The last block of a sealed file may be short.
    pub(super) fn bytes_of(&self, blocks: Range<u64>) -> Range<u64> {
        blocks.start << self.block_bits..(blocks.end << self.block_bits).min(self.stamp.size)
    }

    /// The block that holds the checksum of data block `block`, and the checksum's offset in it.
    pub(super) fn locate_checksum(&self, block: u64) -> (u64, usize) {
        if self.is_paged {
            return (block, self.block_size() - CHECKSUM_SIZE);
        }
        let offset = (block % CHECKSUMS_PER_BLOCK) as usize * CHECKSUM_SIZE;
        (self.blocks + block / CHECKSUMS_PER_BLOCK, offset)
    }

    /// Checks the `bytes` of a data block against the checksum at the start of `stored`.
    pub(super) fn check_block(&self, block: u64, bytes: &[u8], stored: &[u8]) -> Result<()> {
        let computed = match self.is_paged {
            true => page_checksum(block, &bytes[..bytes.len() - CHECKSUM_SIZE]),
            false => crc32fast::hash(bytes),
        };
        if Decoder(stored).u32() == Some(computed) {
            return Ok(());
        }
        let at = block << self.block_bits;
        let what = format!("block {block} (at byte {at}) does not match its checksum");
        Err(Error::damaged(&self.path, what))
    }

    /// Whether `span` lies within the data blocks.
    #[inline]
    pub(super) fn contains(&self, span: Span) -> bool {
        span.offset.saturating_add(span.size as u64) <= self.data_size()
    }

    /// The error for a span that the file does not contain.
    #[cold]
    pub(super) fn out_of_bounds(&self, span: Span) -> Error {
        let what = format!("{} bytes at byte {} lie past its end", span.size, span.offset);
        Error::damaged(&self.path, what)
    }
}
