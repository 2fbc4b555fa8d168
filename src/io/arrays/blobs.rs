//! An optional string of bytes for each record, compressed in pages.
//!
//! The strings are laid end to end and the whole is cut into pages of one size, so a short string
//! costs one small decompression and a long one no padding.

use std::cell::RefCell;
use std::io;

use zstd::bulk::{Compressor, Decompressor};

use super::packed::{Column, ColumnSpool};
use crate::io::blocks::reader::{Reader, Span};
use crate::io::blocks::writer::BlockWriter;
use crate::io::codec::{Decoder, Encoder};
use crate::io::spill::shares::Share;
use crate::io::spill::spool::{Append, Spool};
use crate::io::spill::workspace::Workspace;
use crate::model::error::{Error, ErrorKind, Result};
use crate::model::record::MAX_PAYLOAD_SIZE;

const PAGE_SIZE: usize = 2048;
const ZSTD_LEVEL: i32 = 1;

/// Where the strings of one kind are.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Blobs {
    /// For each record, twice the end of its string, plus one if it has a string.
    ends: Column,
    /// For each page, where it ends among the stored pages.
    page_ends: Column,
    pages: u64,
}

impl Blobs {
    pub fn encode(self, out: &mut Encoder) {
        self.ends.encode(out);
        self.page_ends.encode(out);
        out.u64(self.pages);
    }

    pub fn decode(fields: &mut Decoder<'_>) -> Option<Self> {
        let (ends, page_ends) = (Column::decode(fields)?, Column::decode(fields)?);
        Some(Self { ends, page_ends, pages: fields.u64()? })
    }

    /// Announces what tells whether `records` have strings.
    #[inline]
    pub fn prefetch(self, reader: &impl Reader, records: impl Iterator<Item = u32>) {
        if !self.is_empty() {
            reader.prefetch(records.map(|record| self.ends.span_of(record.into())));
        }
    }

    /// Whether no record has a string.
    #[inline]
    pub fn is_empty(self) -> bool {
        self.ends.bits == 0
    }
}

/// Reads strings, keeping the last page for the next.
pub(crate) struct BlobCursor {
    blobs: Blobs,
    page_number: Option<u64>,
    page: Vec<u8>,
}

thread_local! {
    static DECOMPRESSOR: RefCell<Decompressor<'static>> = RefCell::default();
}

impl BlobCursor {
    #[inline]
    pub fn new(blobs: Blobs) -> Self {
        Self { blobs, page_number: None, page: Vec::new() }
    }

    #[inline(always)]
    pub fn get(&mut self, reader: &impl Reader, record: u32) -> Result<Option<Vec<u8>>> {
        match self.blobs.ends.get(reader, record.into())? {
            end if end % 2 == 0 => Ok(None),
            end => self.read(reader, record.into(), end / 2).map(Some),
        }
    }

    #[inline(never)]
    fn read(&mut self, reader: &impl Reader, record: u64, end: u64) -> Result<Vec<u8>> {
        let damaged = || reader.damaged(format!("the stored bytes of record {record} are wrong"));
        let mut at = before(self.blobs.ends, reader, record)? / 2;
        let size = end.checked_sub(at).filter(|&size| size <= MAX_PAYLOAD_SIZE as u64);
        let mut bytes = Vec::with_capacity(size.ok_or_else(damaged)? as usize);
        while at < end {
            let (number, start) = (at / PAGE_SIZE as u64, at as usize % PAGE_SIZE);
            if self.page_number != Some(number) {
                self.load(reader, number)?;
            }
            let size = (PAGE_SIZE - start).min((end - at) as usize);
            bytes.extend_from_slice(&self.page[start..start + size]);
            at += size as u64;
        }
        Ok(bytes)
    }

    fn load(&mut self, reader: &impl Reader, number: u64) -> Result<()> {
        let offset = self.blobs.pages;
        let damaged = || reader.damaged(format!("page {number} after byte {offset} is wrong"));
        let start = before(self.blobs.page_ends, reader, number)?;
        let size = self.blobs.page_ends.get(reader, number)?.checked_sub(start);
        let size = size.filter(|&size| size <= PAGE_SIZE as u64).ok_or_else(damaged)? as usize;
        let stored = reader.read(Span { offset: offset.saturating_add(start), size })?;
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

/// The value before `row` in a column of ends: where `row` starts.
fn before(ends: Column, reader: &impl Reader, row: u64) -> Result<u64> {
    row.checked_sub(1).map_or(Ok(0), |previous| ends.get(reader, previous))
}

pub(crate) struct BlobsWriter {
    ends: ColumnSpool,
    end: u64,
    page: Vec<u8>,
    page_ends: ColumnSpool,
    pages: Spool,
    zstd: Option<Compressor<'static>>,
}

impl BlobsWriter {
    /// It takes 3 percent of the workspace.
    pub fn new(workspace: &Workspace) -> Self {
        Self {
            ends: ColumnSpool::new(workspace),
            end: 0,
            page: Vec::new(),
            page_ends: ColumnSpool::new(workspace),
            pages: Spool::new(workspace, workspace.bytes(Share::STREAM)),
            zstd: None,
        }
    }

    #[inline]
    pub fn push(&mut self, blob: Option<&[u8]>) -> Result<()> {
        let Some(mut bytes) = blob else { return self.ends.push(self.end * 2) };
        self.end += bytes.len() as u64;
        while let Some(head) = bytes.split_off(..PAGE_SIZE - self.page.len()) {
            self.page.extend_from_slice(head);
            self.store_page()?;
        }
        self.page.extend_from_slice(bytes);
        self.ends.push(self.end * 2 + 1)
    }

    fn compress(&mut self) -> io::Result<Vec<u8>> {
        match &mut self.zstd {
            Some(zstd) => zstd,
            none => none.insert(Compressor::new(ZSTD_LEVEL)?),
        }
        .compress(&self.page)
    }

    fn store_page(&mut self) -> Result<()> {
        let compressed = (self.compress())
            .map_err(|error| Error::new(ErrorKind::Io, format!("cannot compress: {error}")))?;
        self.pages.append(if compressed.len() < PAGE_SIZE { &compressed } else { &self.page })?;
        self.page.clear();
        self.page_ends.push(self.pages.size())
    }

    pub fn write(mut self, out: &mut BlockWriter) -> Result<Blobs> {
        if !self.page.is_empty() {
            self.page.resize(PAGE_SIZE, 0);
            self.store_page()?;
        }
        let (ends, page_ends) = (self.ends.write(out)?, self.page_ends.write(out)?);
        Ok(Blobs { ends, page_ends, pages: out.put_spool(&self.pages)? })
    }
}
