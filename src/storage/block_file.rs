//! An immutable file whose every block has a checksum. The bytes are in
//! `format-spec/block-file.md`.

use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering};

use super::cache::BlockCache;
use super::cached::CachedFile;
use super::codec::{Decoder, Encoder, FORMAT_VERSION, check_version};
use super::file_system::FileSystem;
use super::mapped::MappedFile;
use super::reader::Span;
use crate::error::{Error, IoContext, Result};
use crate::query::SearchStats;

pub(crate) const BLOCK_SIZE: usize = 4096;

/// The zero bytes that end the data, so that a read a word or a vector wide never leaves it.
pub(super) const END_PADDING: usize = 64;

const CHECKSUMS_IN_BLOCK: u64 = BLOCK_SIZE as u64 / 4;

/// The end of a block file.
pub(super) struct Footer {
    pub blocks: u64,
    /// The header from which the file's owner finds everything else.
    pub root: Span,
}

impl Footer {
    const MAGIC: &[u8; 8] = b"EDXBLOCK";
    const SIZE: usize = 36;

    pub fn encode(&self) -> Vec<u8> {
        let mut out = Encoder::default();
        out.bytes(Self::MAGIC).u32(FORMAT_VERSION).u64(self.blocks);
        out.u64(self.root.offset).u32(self.root.size as u32).seal();
        out.0
    }

    /// The format version and the footer.
    fn decode(bytes: &[u8]) -> Option<(u32, Self)> {
        let mut fields = Decoder::sealed(bytes)?;
        fields.bytes(8).filter(|magic| magic == Self::MAGIC)?;
        let (version, blocks) = (fields.u32()?, fields.u64()?);
        let root = Span { offset: fields.u64()?, size: fields.u32()? as usize };
        Some((version, Self { blocks, root }))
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
            $crate::storage::Access::Mapped(mapped) => {
                let $reader = mapped.reader($file);
                $body
            }
            $crate::storage::Access::Cached(cached) => {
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
    size: u64,
    blocks: u64,
    root: Span,
    schedule: bool,
    access: Access,
    /// A moving average of the share of requests that needed a read, out of [`Self::ALL_COLD`].
    cold: AtomicU32,
}

impl BlockFile {
    const ALL_COLD: u32 = 1024;

    /// Opens a file that should have `size` bytes. It reads only the footer.
    pub fn open(files: &dyn FileSystem, path: &Path, size: u64, mode: &ReadMode) -> Result<Self> {
        let file = files.open(path).doing("open it", path)?;
        let actual = file.size().doing("read it", path)?;
        let footer_at = size.checked_sub(Footer::SIZE as u64).filter(|_| actual == size);
        let Some(footer_at) = footer_at else {
            return Err(Error::damaged(path, format!("it ends at byte {actual}, not at {size}")));
        };
        file.expect_random_reads();
        let mut bytes = [0; Footer::SIZE];
        file.read_at(footer_at, &mut bytes).doing("read it", path)?;
        let bad_footer =
            || Error::damaged(path, format!("the footer at byte {footer_at} is wrong"));
        let (version, Footer { blocks, root }) = Footer::decode(&bytes).ok_or_else(bad_footer)?;
        check_version(path, version)?;
        if blocks.checked_mul(BLOCK_SIZE as u64 + 4) != Some(footer_at) {
            return Err(bad_footer());
        }
        let access = match &mode.cache {
            Some(cache) => Access::Cached(CachedFile::new(file, Arc::clone(cache))),
            None => Access::Mapped(MappedFile::new(file.map().doing("map it", path)?)),
        };
        let (path, cold) = (path.to_owned(), AtomicU32::new(Self::ALL_COLD));
        Ok(Self { path, size, blocks, root, schedule: mode.schedule, access, cold })
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    pub fn size(&self) -> u64 {
        self.size
    }

    pub fn root(&self) -> Span {
        self.root
    }

    pub fn access(&self) -> &Access {
        &self.access
    }

    /// The number of data blocks. The checksums follow them.
    pub fn blocks(&self) -> u64 {
        self.blocks
    }

    pub fn data_size(&self) -> u64 {
        self.blocks * BLOCK_SIZE as u64
    }

    /// The chance that a block is not in memory, judging by recent queries.
    #[inline]
    pub fn cold_share(&self) -> f32 {
        self.cold.load(Ordering::Relaxed) as f32 / Self::ALL_COLD as f32
    }

    pub(super) fn is_scheduled(&self) -> bool {
        self.schedule
    }

    /// Folds one query's reads into [`Self::cold_share`].
    #[inline]
    pub(super) fn learn_from(&self, stats: &SearchStats) {
        let old = self.cold.load(Ordering::Relaxed);
        // A warm file is not written to, so threads do not fight over its cache line.
        if (old > 0 || stats.blocks_read > 0) && stats.blocks_requested > 0 {
            let share = (stats.blocks_read * u64::from(Self::ALL_COLD) / stats.blocks_requested)
                .min(Self::ALL_COLD.into());
            self.cold.store((old * 3 + share as u32) / 4, Ordering::Relaxed);
        }
    }

    /// The block that holds the checksum of data block `block`, and where in it.
    pub(super) fn checksum_place(&self, block: u64) -> (u64, usize) {
        (self.blocks + block / CHECKSUMS_IN_BLOCK, (block % CHECKSUMS_IN_BLOCK) as usize * 4)
    }

    /// The bytes of `blocks`. The last block of checksums may be short.
    pub(super) fn bytes_of(&self, blocks: Range<u64>) -> Range<u64> {
        blocks.start * BLOCK_SIZE as u64..(blocks.end * BLOCK_SIZE as u64).min(self.size)
    }

    /// Holds a data block against the checksum that `stored` starts with.
    pub(super) fn check(&self, block: u64, bytes: &[u8], stored: &[u8]) -> Result<()> {
        if Decoder(stored).u32() == Some(crc32fast::hash(bytes)) {
            return Ok(());
        }
        let at = block * BLOCK_SIZE as u64;
        let what = format!("block {block} (at byte {at}) does not match its checksum");
        Err(Error::damaged(&self.path, what))
    }

    #[inline]
    pub(super) fn contains(&self, span: Span) -> bool {
        span.offset.saturating_add(span.size as u64) <= self.data_size()
    }

    #[cold]
    pub(super) fn outside(&self, span: Span) -> Error {
        let what = format!("{} bytes at byte {} lie past its end", span.size, span.offset);
        Error::damaged(&self.path, what)
    }
}
