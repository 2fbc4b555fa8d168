//! A file whose every block has a checksum, and whose bytes never change.
//!
//! It has one of two forms, given in `format-spec/block-file.md`. A *sealed* file is written once
//! and has its checksums at the end, so that its data can run across blocks. A *paged* file can
//! grow, and each of its pages ends in its own checksum.

use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering};

use super::cache::BlockCache;
use super::cached::CachedFile;
use super::mapped::MappedFile;
use super::reader::Span;
use crate::io::codec::{Decoder, Encoder, FORMAT_VERSION, check_version};
use crate::io::fs::seam::{File, FileSystem};
use crate::model::error::{Error, IoContext, Result};
use crate::model::query::SearchStats;

/// The size of a block of a sealed file.
pub(crate) const BLOCK_SIZE: usize = 4096;

pub(crate) const SMALLEST_PAGE: usize = 1 << 10;

pub(crate) const CHECKSUM_SIZE: usize = 4;

/// What the manifest knows of a file, so that no other can pass for it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Stamp {
    pub size: u64,
    /// Its last four bytes: a checksum that depends on all the others.
    pub digest: u32,
}

impl Stamp {
    /// For a file of `size` bytes that ends in `tail`.
    pub fn of(size: u64, tail: &[u8]) -> Self {
        Self { size, digest: tail.last_chunk().map_or(0, |&last| u32::from_le_bytes(last)) }
    }

    /// For a file as it is now.
    pub fn read(files: &dyn FileSystem, path: &Path) -> Result<Self> {
        let (file, mut tail) = (open_named(files, path)?, [0; CHECKSUM_SIZE]);
        let size = file.size().doing("read it", path)?;
        file.read_at(size.saturating_sub(CHECKSUM_SIZE as u64), &mut tail)
            .doing("read it", path)?;
        Ok(Self::of(size, &tail))
    }
}

/// The checksum that page `number` of a paged file ends in. A page in the wrong place fails it.
pub(crate) fn page_checksum(number: u64, contents: &[u8]) -> u32 {
    let mut hasher = crc32fast::Hasher::new_with_initial(number as u32);
    hasher.update(contents);
    hasher.finalize()
}

/// The zero bytes that end the data, so that a read a word or a vector wide never leaves it.
pub(crate) const END_PADDING: usize = 64;

const CHECKSUMS_IN_BLOCK: u64 = (BLOCK_SIZE / CHECKSUM_SIZE) as u64;

/// The end of a block file.
pub(crate) struct Footer {
    pub blocks: u64,
    /// The header from which the file's owner finds everything else.
    pub root: Span,
    /// The checksum of the checksums. It makes the footer of each file different.
    pub contents: u32,
}

impl Footer {
    const MAGIC: &[u8; 8] = b"EDXBLOCK";
    const SIZE: usize = 40;

    pub fn encode(&self) -> Vec<u8> {
        let mut out = Encoder::default();
        out.bytes(Self::MAGIC).u32(FORMAT_VERSION).u64(self.blocks);
        out.u64(self.root.offset).u32(self.root.size as u32).u32(self.contents).seal();
        out.0
    }

    /// The format version and the footer.
    fn decode(bytes: &[u8]) -> Option<(u32, Self)> {
        let mut fields = Decoder::sealed(bytes)?;
        fields.bytes(8).filter(|magic| magic == Self::MAGIC)?;
        let (version, blocks) = (fields.u32()?, fields.u64()?);
        let root = Span { offset: fields.u64()?, size: fields.u32()? as usize };
        Some((version, Self { blocks, root, contents: fields.u32()? }))
    }
}

/// How the files of an index are read.
#[derive(Clone, Debug)]
pub(crate) struct ReadMode {
    /// Without a cache, files are mapped.
    pub cache: Option<Arc<BlockCache>>,
    /// Whether announced blocks are fetched together.
    pub schedule: bool,
}

#[derive(Debug)]
pub(crate) enum Access {
    Mapped(MappedFile),
    Cached(CachedFile),
}

/// Evaluates an expression with the [`Reader`](super::Reader) that suits a [`BlockFile`]. It is
/// compiled once for each kind, so no read pays for the choice.
macro_rules! with_reader {
    ($file:expr, |$reader:ident| $body:expr) => {
        match $file.access() {
            // This reader's guards are references, but the other's must be borrowed.
            #[allow(clippy::needless_borrow)]
            $crate::io::Access::Mapped(mapped) => {
                let $reader = mapped.reader($file);
                $body
            }
            $crate::io::Access::Cached(cached) => {
                let $reader = cached.reader($file);
                $body
            }
        }
    };
}
pub(crate) use with_reader;

#[derive(Debug)]
pub(crate) struct BlockFile {
    path: PathBuf,
    stamp: Stamp,
    is_paged: bool,
    block_bits: u32,
    blocks: u64,
    root: Span,
    schedule: bool,
    access: Access,
    /// A moving average of the share of requests that needed a read, out of [`Self::ALL_COLD`].
    cold: AtomicU32,
}

impl BlockFile {
    const ALL_COLD: u32 = 1024;

    /// Opens a sealed file. It reads only the footer.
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
        check_version(path, version)?;
        if blocks.checked_mul((BLOCK_SIZE + CHECKSUM_SIZE) as u64) != Some(footer_at) {
            return Err(bad_footer());
        }
        Ok(Self { is_paged: false, blocks, root, ..Self::of(file, path, stamp, BLOCK_SIZE, mode)? })
    }

    /// Opens the part of a paged file that `stamp` covers. Its root is the last page of that.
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
        Self::of(file, path, stamp, page_size, mode)
    }

    fn of(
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
            cold: AtomicU32::new(Self::ALL_COLD),
        })
    }

    /// Appends all of the file to `copy`, whose path is `to`.
    pub fn copy_to(&self, copy: &mut dyn File, to: &Path) -> Result<()> {
        let mut buffer = vec![0; self.stamp.size.min(2 << 20) as usize];
        for offset in (0..self.stamp.size).step_by(buffer.len()) {
            let size = (self.stamp.size - offset).min(buffer.len() as u64) as usize;
            let bytes = match &self.access {
                Access::Mapped(mapped) => &mapped.mapping.bytes()[offset as usize..][..size],
                Access::Cached(cached) => {
                    cached
                        .file
                        .read_at(offset, &mut buffer[..size])
                        .doing("read it", &self.path)?;
                    &buffer[..size]
                }
            };
            copy.append(bytes).doing("write to it", to)?;
        }
        Ok(())
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    pub fn stamp(&self) -> Stamp {
        self.stamp
    }

    #[inline(always)]
    pub fn block_size(&self) -> usize {
        1 << self.block_bits
    }

    /// A number past the end gives a span past the end.
    #[inline(always)]
    pub fn span_of(&self, block: u64) -> Span {
        Span { offset: block.min(self.blocks) << self.block_bits, size: self.block_size() }
    }

    /// The first and the last block that `span` touches.
    #[inline(always)]
    pub fn blocks_of(&self, span: Span) -> (u64, u64) {
        let last = span.offset.saturating_add(span.size.saturating_sub(1) as u64);
        (span.offset >> self.block_bits, last >> self.block_bits)
    }

    pub fn root(&self) -> Span {
        self.root
    }

    pub fn access(&self) -> &Access {
        &self.access
    }

    /// The number of data blocks. In a sealed file the checksums follow them.
    pub fn blocks(&self) -> u64 {
        self.blocks
    }

    pub fn data_size(&self) -> u64 {
        self.blocks << self.block_bits
    }

    /// The chance that a block is not in memory, judging by recent queries.
    #[inline]
    pub fn cold_share(&self) -> f32 {
        self.cold.load(Ordering::Relaxed) as f32 / Self::ALL_COLD as f32
    }

    pub fn is_scheduled(&self) -> bool {
        self.schedule
    }

    /// Folds one query's reads into [`Self::cold_share`].
    #[inline]
    pub fn learn_from(&self, stats: &SearchStats) {
        let old = self.cold.load(Ordering::Relaxed);
        // A warm file is not written to, so threads do not fight over its cache line.
        if (old > 0 || stats.blocks_read > 0) && stats.blocks_requested > 0 {
            let share = (stats.blocks_read * u64::from(Self::ALL_COLD) / stats.blocks_requested)
                .min(Self::ALL_COLD.into());
            self.cold.store((old * 3 + share as u32) / 4, Ordering::Relaxed);
        }
    }

    /// The block that holds the checksum of data block `block`, and where in it.
    pub fn checksum_place(&self, block: u64) -> (u64, usize) {
        if self.is_paged {
            return (block, self.block_size() - CHECKSUM_SIZE);
        }
        let at = (block % CHECKSUMS_IN_BLOCK) as usize * CHECKSUM_SIZE;
        (self.blocks + block / CHECKSUMS_IN_BLOCK, at)
    }

    /// The bytes of `blocks`. The last block of checksums may be short.
    pub fn bytes_of(&self, blocks: Range<u64>) -> Range<u64> {
        blocks.start << self.block_bits..(blocks.end << self.block_bits).min(self.stamp.size)
    }

    /// Holds a data block against the checksum that `stored` starts with.
    pub fn check(&self, block: u64, bytes: &[u8], stored: &[u8]) -> Result<()> {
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

    #[inline]
    pub fn contains(&self, span: Span) -> bool {
        span.offset.saturating_add(span.size as u64) <= self.data_size()
    }

    #[cold]
    pub fn outside(&self, span: Span) -> Error {
        let what = format!("{} bytes at byte {} lie past its end", span.size, span.offset);
        Error::damaged(&self.path, what)
    }
}

/// Opens a file that the manifest names, and fills `tail` with the bytes before `stamp.size`.
pub(crate) fn open_stamped(
    files: &dyn FileSystem,
    path: &Path,
    stamp: Stamp,
    may_be_longer: bool,
    tail: &mut [u8],
) -> Result<Box<dyn File>> {
    let (file, size) = (open_named(files, path)?, stamp.size);
    let actual = file.size().doing("read it", path)?;
    let fits = actual == size || (may_be_longer && actual > size);
    let Some(at) = size.checked_sub(tail.len() as u64).filter(|_| fits) else {
        return Err(Error::damaged(path, format!("it ends at byte {actual}, not at {size}")));
    };
    file.expect_random_reads();
    file.read_at(at, tail).doing("read it", path)?;
    if Stamp::of(size, tail) != stamp {
        let what = format!("the checksum before byte {size} is not the one in the manifest");
        return Err(Error::damaged(path, what));
    }
    Ok(file)
}

/// Opens a file that the manifest names. That it is missing is damage; no other failure is.
pub(crate) fn open_named(files: &dyn FileSystem, path: &Path) -> Result<Box<dyn File>> {
    files.open(path).map_err(|error| match error.kind() {
        std::io::ErrorKind::NotFound => Error::damaged(path, "the file is missing"),
        _ => Error::io(path, "open it", error),
    })
}
