//! Checks the sizes that a Parquet file states, before the library acts on them.
//!
//! A panic can be contained, but a failed allocation or an overflow of the stack ends the process. The
//! library allocates for whatever a page says of its unpacked size, of its dictionary and of its count
//! of delta-encoded lengths, and it recurses as deep as a schema is nested. One wrong byte in any of
//! these would do it, so each is read here first. Footers and page headers are in Thrift's compact form.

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

use crate::io::Decoder;
use crate::tables::bounds::needs_memory;
use crate::tables::read::error::OverLimit;
use crate::tables::read::options::{LINES_PER_MEMORY, MAX_LINE_SIZE};
use crate::tables::read::stream::folder::PARQUET_MARK;

/// A page may unpack to this many times the line limit: 256 MiB, or a quarter of a bound on memory.
const LINE_LIMITS_PER_PAGE: usize = 4;

/// An entry of a list counts as this many bytes of a page, since a few bytes can stand for millions.
const BYTES_PER_LIST_ENTRY: u64 = 8;

/// The deepest nesting of a schema, and of the structures that describe it.
const DEEPEST_NESTING: usize = 64;

// Thrift's types, which are the low four bits of the byte that starts a field. The high four are the
// step from the last field's number to this one's.
const I32: u8 = 5;
const BINARY: u8 = 8;
const LIST: u8 = 9;
const STRUCT: u8 = 12;

/// The start of the next field in order, if that is a 32-bit number or a list.
const NEXT_I32: u8 = 0x10 | I32;
const NEXT_LIST: u8 = 0x10 | LIST;

/// The field of a schema's element that counts its children.
const CHILDREN_FIELD: u64 = 5;

fn malformed(what: &str) -> ParquetError {
    ParquetError::General(what.into())
}

/// Reads the file's metadata, which ends in its size and the mark.
pub(super) fn read_footer(file: &File) -> Result<Bytes> {
    let no_footer = || malformed("it does not end as Parquet does");
    let tail_start = file.len().checked_sub(8).ok_or_else(no_footer)?;
    let tail = file.get_bytes(tail_start, 8)?;
    let size = match tail.split_first_chunk() {
        Some((&size, mark)) if mark == PARQUET_MARK => u32::from_le_bytes(size),
        Some((_, b"PARE")) => return Err(malformed("it is encrypted")),
        _ => return Err(no_footer()),
    };
    let start = tail_start.checked_sub(size.into()).ok_or_else(no_footer)?;
    if size as usize > LINE_LIMITS_PER_PAGE * MAX_LINE_SIZE {
        return Err(malformed("its footer is too large"));
    }
    let footer = file.get_bytes(start, size as usize)?;
    check_schema(Decoder(&footer))
        .ok_or_else(|| malformed("its schema is malformed or nested too deeply"))?;
    Ok(footer)
}

/// Walks the schema, which follows the version and lists a tree in depth-first order.
fn check_schema(mut footer: Decoder<'_>) -> Option<()> {
    (footer.u8()? == NEXT_I32).then(|| footer.varint())??;
    // The high four bits of a list's first byte are its length, or all set if the length follows.
    let elements = match (footer.u8()? == NEXT_LIST).then(|| footer.u8())?? >> 4 {
        0xf => footer.varint()?,
        few => few.into(),
    };
    // For each group that is open, how many of its children are yet to start.
    let mut open: Vec<u64> = Vec::new();
    for _ in 0..elements {
        while open.pop_if(|children| *children == 0).is_some() {}
        if let Some(children) = open.last_mut() {
            *children -= 1;
        }
        open.push(skip_struct(&mut footer, 0)?);
        (open.len() <= DEEPEST_NESTING).then_some(())?;
    }
    Some(())
}

/// Passes over a structure of a schema, and returns the number in its [`CHILDREN_FIELD`], or 0.
fn skip_struct(bytes: &mut Decoder<'_>, depth: usize) -> Option<u64> {
    let mut field = 0_u64;
    let mut children = 0;
    while let start @ 1.. = bytes.u8()? {
        // Numbers are stored doubled, with the lowest bit for the sign.
        field = if start >> 4 == 0 { bytes.varint()? / 2 } else { field + u64::from(start >> 4) };
        match start & 0xf {
            // A boolean has no bytes: the type 1 means true, and 2 false.
            1 | 2 => {}
            3 => _ = bytes.u8()?,
            I32 if field == CHILDREN_FIELD => children = bytes.varint()? / 2,
            4..=6 => _ = bytes.varint()?,
            BINARY => _ = bytes.varint().and_then(|size| bytes.bytes(size.try_into().ok()?))?,
            STRUCT if depth < DEEPEST_NESTING => _ = skip_struct(bytes, depth + 1)?,
            _ => return None,
        }
    }
    Some(children)
}

/// Refuses a page that takes `size` bytes once it is unpacked, if that is too much.
fn check_page_size(size: u64, line_limit: usize) -> Result<()> {
    let limit_for = |line_limit: usize| (line_limit * LINE_LIMITS_PER_PAGE) as u64;
    if size <= limit_for(line_limit) {
        return Ok(());
    }
    let what = format!("a page unpacks to more than the limit of {} bytes", limit_for(line_limit));
    let remedy = "write the file with smaller row groups";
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
