//! An optional string of bytes, a *blob*, for each record, compressed in pages.
//!
//! The strings are laid end to end and the whole is cut into pages of one size, so a short string
//! costs one small decompression and a long one no padding. A page that does not shrink is stored
//! as it is, which shows in its size. `format-spec/block-file.md` has the layout.

use std::cell::RefCell;
use std::io;

use zstd::bulk::{Compressor, Decompressor};

use super::packed::{PackedArray, PackedArraySpool};
use crate::io::blocks::reader::Reader;
use crate::io::blocks::span::Span;
use crate::io::blocks::writer::{BlockWriter, Sections};
use crate::io::codec::{Decoder, Encoder, cannot_compress};
use crate::io::spill::percent::Percent;
use crate::io::spill::pipeline::Pipeline;
use crate::io::spill::spool::{Append, Spool};
use crate::io::spill::workspace::Workspace;
use crate::model::error::Result;
use crate::model::record::MAX_PAYLOAD_SIZE;

/// The size of a page before compression. Fetching one short blob decompresses this much.
const PAGE_SIZE: usize = 2048;

/// The fastest level that still has entropy coding.
const ZSTD_LEVEL: i32 = 1;

/// The place in a block file of the blobs of one kind, such as the payloads.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Blobs {
    /// For each record, twice the offset at which its blob ends in the uncompressed bytes, plus one
    /// if it has a blob. The low bit tells an empty blob from none.
    ends: PackedArray,
    /// For each page, where it ends among the stored pages.
    page_ends: PackedArray,
    /// The offset in the file of the first stored page.
    pages: u64,
}

impl Blobs {
    pub fn encode(self, out: &mut Encoder) {
        self.ends.encode(out);
        self.page_ends.encode(out);
        out.u64(self.pages);
    }

    pub fn decode(fields: &mut Decoder<'_>) -> Option<Self> {
        let ends = PackedArray::decode(fields)?;
        let page_ends = PackedArray::decode(fields)?;
        Some(Self { ends, page_ends, pages: fields.u64()? })
    }

    /// Prefetches the entries of `ends` for `records`, which is what [`BlobCursor::get`] reads first.
    #[inline]
    pub fn prefetch(self, reader: &impl Reader, records: impl Iterator<Item = u32>) {
        if !self.is_empty() {
            reader.prefetch(records.map(|record| self.ends.span_of(record.into())));
        }
    }

    /// Whether no record has a blob.
    #[inline]
    pub fn is_empty(self) -> bool {
        self.ends.bits == 0
    }
}

/// Reads blobs. It keeps the last page decompressed, so reading in order decompresses each once.
pub(crate) struct BlobCursor {
    blobs: Blobs,
    /// Which page `page` holds, if any.
    page_number: Option<u64>,
    page: Vec<u8>,
}

thread_local! {
    /// A zstd context is costly to make, and a cursor may live for only one hit.
    static DECOMPRESSOR: RefCell<Decompressor<'static>> = RefCell::default();
}

impl BlobCursor {
    #[inline]
    pub fn new(blobs: Blobs) -> Self {
        Self { blobs, page_number: None, page: Vec::new() }
    }

    /// Returns the blob of the record with the ordinal `record`, if it has one.
    #[inline(always)]
    pub fn get(&mut self, reader: &impl Reader, record: u32) -> Result<Option<Vec<u8>>> {
        match self.blobs.ends.get(reader, record.into())? {
            end if end % 2 == 0 => Ok(None),
            end => self.read(reader, record.into(), end / 2).map(Some),
        }
    }

    /// Gathers a blob, which ends at the uncompressed offset `end`, from the pages that hold it.
    #[inline(never)]
    fn read(&mut self, reader: &impl Reader, record: u64, end: u64) -> Result<Vec<u8>> {
        let damaged = || reader.damaged(format!("the stored bytes of record {record} are wrong"));
        let mut at = previous_end(self.blobs.ends, reader, record)? / 2;
        let size = end.checked_sub(at).filter(|&size| size <= MAX_PAYLOAD_SIZE as u64);
        let mut bytes = Vec::with_capacity(size.ok_or_else(damaged)? as usize);
        while at < end {
            let number = at / PAGE_SIZE as u64;
            let start = at as usize % PAGE_SIZE;
            if self.page_number != Some(number) {
                self.load_page(reader, number)?;
            }
            let size = (PAGE_SIZE - start).min((end - at) as usize);
            bytes.extend_from_slice(&self.page[start..start + size]);
            at += size as u64;
        }
        Ok(bytes)
    }

    fn load_page(&mut self, reader: &impl Reader, number: u64) -> Result<()> {
        let offset = self.blobs.pages;
        let damaged = || reader.damaged(format!("page {number} after byte {offset} is wrong"));
        let start = previous_end(self.blobs.page_ends, reader, number)?;
        let size = self.blobs.page_ends.get(reader, number)?.checked_sub(start);
        let size = size.filter(|&size| size <= PAGE_SIZE as u64).ok_or_else(damaged)? as usize;
        let stored = reader.read(Span { offset: offset.saturating_add(start), size })?;
        // If decompression fails, the buffer must not pass for the page that it held before.
        self.page_number = None;
        self.page.resize(PAGE_SIZE, 0);
        if size == PAGE_SIZE {
            self.page.copy_from_slice(&stored);
        } else {
            let size = DECOMPRESSOR
                .with_borrow_mut(|zstd| zstd.decompress_to_buffer(&stored, &mut self.page[..]));
            size.ok().filter(|&size| size == PAGE_SIZE).ok_or_else(damaged)?;
        }
        self.page_number = Some(number);
        Ok(())
    }
}

/// The value before `index` in an array of ends, or 0 for the first. Item `index` starts there.
fn previous_end(ends: PackedArray, reader: &impl Reader, index: u64) -> Result<u64> {
    index.checked_sub(1).map_or(Ok(0), |previous| ends.get(reader, previous))
}

/// Collects a blob, or none, for each record in turn, and has the threads compress the pages.
pub(crate) struct BlobsWriter {
    ends: PackedArraySpool,
    /// The total size of the blobs so far.
    end: u64,
    /// The pages that no thread has been given yet, and the size at which one is.
    open: Vec<u8>,
    task_size: usize,
    compressing: Pipeline<io::Result<StoredPages>>,
    page_ends: PackedArraySpool,
    pages: Spool,
}

/// Some pages as they are stored, end to end, and the size of each.
#[derive(Default)]
struct StoredPages {
    bytes: Vec<u8>,
    sizes: Vec<usize>,
}

impl StoredPages {
    fn of(pages: &[u8]) -> io::Result<Self> {
        let mut zstd = Compressor::new(ZSTD_LEVEL)?;
        let mut stored = Self::default();
        for page in pages.chunks(PAGE_SIZE) {
            let compressed = zstd.compress(page)?;
            let bytes = if compressed.len() < PAGE_SIZE { &compressed } else { page };
            stored.bytes.extend_from_slice(bytes);
            stored.sizes.push(bytes.len());
        }
        Ok(stored)
    }
}

impl BlobsWriter {
    /// The writer has four buffers of [`Percent::STREAM`].
    pub fn new(workspace: &Workspace) -> Self {
        Self {
            ends: PackedArraySpool::new(workspace),
            end: 0,
            open: Vec::new(),
            task_size: workspace.task_size().next_multiple_of(PAGE_SIZE),
            compressing: Pipeline::new(workspace),
            page_ends: PackedArraySpool::new(workspace),
            pages: Spool::new(workspace, Percent::STREAM),
        }
    }

    #[inline]
    pub fn push(&mut self, blob: Option<&[u8]>) -> Result<()> {
        let Some(mut bytes) = blob else { return self.ends.push(self.end * 2) };
        self.end += bytes.len() as u64;
        while let Some(head) = bytes.split_off(..self.task_size - self.open.len()) {
            self.open.extend_from_slice(head);
            self.hand_over()?;
        }
        self.open.extend_from_slice(bytes);
        self.ends.push(self.end * 2 + 1)
    }

    /// Notes that so many `records` have no blob.
    pub fn skip(&mut self, records: u32) -> Result<()> {
        self.ends.push_repeated(self.end * 2, records)
    }

    fn hand_over(&mut self) -> Result<()> {
        let next = Vec::with_capacity(self.open.len());
        let pages = std::mem::replace(&mut self.open, next);
        let done = self.compressing.push(pages.len(), move || StoredPages::of(&pages));
        done.into_iter().try_for_each(|stored| self.keep(stored))
    }

    fn keep(&mut self, stored: io::Result<StoredPages>) -> Result<()> {
        let StoredPages { bytes, sizes } = stored.map_err(cannot_compress)?;
        let mut end = self.pages.size();
        for size in sizes {
            end += size as u64;
            self.page_ends.push(end)?;
        }
        self.pages.append(&bytes)
    }

    /// Pads the last page, writes everything to `out`, and returns where it is.
    pub fn write(mut self, out: &mut BlockWriter) -> Result<Blobs> {
        if !self.open.is_empty() {
            self.open.resize(self.open.len().next_multiple_of(PAGE_SIZE), 0);
            self.hand_over()?;
        }
        while let Some(stored) = self.compressing.pop() {
            self.keep(stored)?;
        }
        let ends = self.ends.write(out)?;
        let page_ends = self.page_ends.write(out)?;
        Ok(Blobs { ends, page_ends, pages: out.put_spool(&self.pages)? })
    }
}
