//! Checks the sizes that a Parquet file states, before the library acts on them.
//!
//! A panic can be contained, but a failed allocation ends the process. The library allocates for
//! whatever a page says of its unpacked size, of its dictionary and of its count of delta-encoded
//! lengths. One wrong byte in any of these would do it, so each is read here first.

use std::fs::File;
use std::io::{BufRead, BufReader, Read, Seek, SeekFrom};
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use bytes::Bytes;
use parquet::basic::Encoding;
use parquet::column::page::{Page, PageMetadata, PageReader};
use parquet::errors::{ParquetError, Result};
use parquet::file::metadata::ColumnChunkMetaData;
use parquet::file::reader::{ChunkReader, Length};
use parquet::file::serialized_reader::SerializedPageReader;

use super::thrift::NEXT_I32;
use crate::io::Decoder;
use crate::tables::bounds::needs_memory;
use crate::tables::read::error::OverLimit;
use crate::tables::read::options::{LINES_PER_MEMORY, MAX_LINE_SIZE};

/// A page may unpack to this many times the line limit: 256 MiB, or a quarter of a bound on memory.
const LINE_LIMITS_PER_PAGE: usize = 4;

/// An entry of a list counts as this many bytes of a page, since a few bytes can stand for millions.
const BYTES_PER_LIST_ENTRY: u64 = 8;

pub(super) fn malformed(what: &str) -> ParquetError {
    ParquetError::General(what.into())
}

/// Refuses a page that takes `size` bytes once it is unpacked, if that is too much.
fn check_page_size(size: u64, line_limit: usize) -> Result<()> {
    check_size(size, line_limit, "a page unpacks to", "write the file with smaller row groups")
}

/// Refuses a part of a file that has more than a page may have, saying `what` it is and the `remedy`.
pub(super) fn check_size(size: u64, line_limit: usize, what: &str, remedy: &str) -> Result<()> {
    let limit_for = |line_limit: usize| (line_limit * LINE_LIMITS_PER_PAGE) as u64;
    if size <= limit_for(line_limit) {
        return Ok(());
    }
    let what = format!("{what} more than the limit of {} bytes", limit_for(line_limit));
    let why = match size <= limit_for(MAX_LINE_SIZE) {
        true => {
            let needed = size * (LINES_PER_MEMORY / LINE_LIMITS_PER_PAGE) as u64;
            needs_memory(&format!("{what}, and"), needed, remedy)
        }
        false => format!("{what}; {remedy}").into(),
    };
    Err(ParquetError::External(Box::new(OverLimit(why))))
}

/// Counts the entries of the pages that have been opened for one batch of rows.
#[derive(Clone, Default)]
pub(super) struct ValuesInBatch(Arc<AtomicUsize>);

impl ValuesInBatch {
    pub fn reset(&self) {
        self.0.store(0, Ordering::Relaxed);
    }

    /// Returns the new count.
    fn add(&self, count: usize) -> u64 {
        self.0.fetch_add(count, Ordering::Relaxed) as u64 + count as u64
    }
}

/// The file as the reader of one column's pages sees it.
struct PageSource {
    file: Arc<File>,
    line_limit: usize,
}

impl Length for PageSource {
    fn len(&self) -> u64 {
        self.file.len()
    }
}

impl ChunkReader for PageSource {
    type T = BufReader<Arc<File>>;

    /// The library reads only page headers this way. Each starts with the type and the unpacked size.
    fn get_read(&self, start: u64) -> Result<Self::T> {
        let mut reader = BufReader::new(Arc::clone(&self.file));
        reader.seek(SeekFrom::Start(start))?;
        let mut header = Decoder(reader.fill_buf()?);
        let mut next_number =
            || header.u8().filter(|&start| start == NEXT_I32).and_then(|_| header.varint());
        let size = next_number()
            .and_then(|_| next_number())
            .ok_or_else(|| malformed("a page has no header"))?
            / 2;
        check_page_size(size, self.line_limit)?;
        Ok(reader)
    }

    fn get_bytes(&self, start: u64, length: usize) -> Result<Bytes> {
        let mut file = &*self.file;
        file.seek(SeekFrom::Start(start))?;
        let mut bytes = vec![0; length];
        file.read_exact(&mut bytes)?;
        Ok(bytes.into())
    }
}

/// The pages of one column in one row group.
pub(super) struct CheckedPages {
    pages: SerializedPageReader<PageSource>,
    /// The entries in the pages that are yet to come.
    entries_left: usize,
    has_definitions: bool,
    has_repetitions: bool,
    line_limit: usize,
    pub values_in_batch: ValuesInBatch,
}

impl CheckedPages {
    pub fn open(
        file: &Arc<File>,
        chunk: &ColumnChunkMetaData,
        rows: usize,
        line_limit: usize,
    ) -> Result<Self> {
        let (start, size) = chunk.byte_range();
        if start.saturating_add(size) > file.len() {
            return Err(malformed("a column lies beyond its end"));
        }
        let source = Arc::new(PageSource { file: Arc::clone(file), line_limit });
        let pages = SerializedPageReader::new(source, chunk, rows, None)?;
        Ok(Self {
            pages,
            entries_left: chunk.num_values().try_into()?,
            has_definitions: chunk.column_descr().max_def_level() > 0,
            has_repetitions: chunk.column_descr().max_rep_level() > 0,
            line_limit,
            values_in_batch: ValuesInBatch::default(),
        })
    }

    /// Returns `None` if `page` counts more values than it can have.
    fn check_counts(&self, page: &Page) -> Option<()> {
        let count = page.num_values() as usize;
        let mut bytes = Decoder(page.buffer());
        match page {
            // Each entry of a dictionary takes a byte at least.
            Page::DictionaryPage { buf, .. } => return (count <= buf.len()).then_some(()),
            Page::DataPage { def_level_encoding, rep_level_encoding, .. } => {
                let levels = [
                    (self.has_repetitions, rep_level_encoding),
                    (self.has_definitions, def_level_encoding),
                ];
                for (_, encoding) in levels.into_iter().filter(|&(is_stored, _)| is_stored) {
                    match encoding {
                        Encoding::RLE => bytes.sized()?,
                        _ => bytes.bytes(count.div_ceil(8))?,
                    };
                }
            }
            Page::DataPageV2 { def_levels_byte_len, rep_levels_byte_len, .. } => {
                bytes.bytes(*def_levels_byte_len as usize + *rep_levels_byte_len as usize)?;
            }
        }
        let series_of_lengths = match page.encoding() {
            Encoding::DELTA_LENGTH_BYTE_ARRAY => 1,
            Encoding::DELTA_BYTE_ARRAY => 2,
            _ => 0,
        };
        (count <= self.entries_left).then_some(())?;
        (0..series_of_lengths).try_for_each(|_| skip_deltas(&mut bytes, count as u64))
    }
}

/// Passes over a series of at most `most` delta-encoded numbers. After its header and its first number
/// come blocks, each with a least delta, the bit width of each miniblock, and the miniblocks in use.
fn skip_deltas(bytes: &mut Decoder<'_>, most: u64) -> Option<()> {
    if bytes.0.is_empty() {
        return Some(());
    }
    let per_block = bytes.varint()?;
    let miniblocks = bytes.varint()?;
    let per_miniblock = per_block.checked_div(miniblocks).filter(|&count| count > 0)?;
    let mut left = bytes.varint().filter(|&count| count <= most)?.saturating_sub(1);
    bytes.varint()?;
    while left > 0 {
        bytes.varint()?;
        for &width in bytes.bytes(miniblocks.try_into().ok()?)? {
            if left > 0 {
                bytes.bytes((per_miniblock.checked_mul(width.into())? / 8).try_into().ok()?)?;
                left = left.saturating_sub(per_miniblock);
            }
        }
    }
    Some(())
}

impl Iterator for CheckedPages {
    type Item = Result<Page>;

    fn next(&mut self) -> Option<Self::Item> {
        self.get_next_page().transpose()
    }
}

impl PageReader for CheckedPages {
    fn get_next_page(&mut self) -> Result<Option<Page>> {
        match self.pages.get_next_page()? {
            Some(page) if self.check_counts(&page).is_none() => {
                Err(malformed("a page counts more values than it holds"))
            }
            Some(page) if self.has_repetitions && page.is_data_page() => {
                self.entries_left -= page.num_values() as usize;
                let entries = self.values_in_batch.add(page.num_values() as usize);
                check_page_size(entries * BYTES_PER_LIST_ENTRY, self.line_limit)?;
                Ok(Some(page))
            }
            page => Ok(page),
        }
    }

    fn peek_next_page(&mut self) -> Result<Option<PageMetadata>> {
        self.pages.peek_next_page()
    }

    fn skip_next_page(&mut self) -> Result<()> {
        self.pages.skip_next_page()
    }

    /// Only a nested value can run on from one page to the next.
    fn at_record_boundary(&mut self) -> Result<bool> {
        Ok(!self.has_repetitions || self.entries_left == 0)
    }
}
