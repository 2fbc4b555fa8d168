//! Gives the entries of one leaf of a row group, a row at a time.

use std::fs::File;
use std::io::{self, BufReader, BufWriter, Read, Seek, SeekFrom, Write};
use std::sync::Arc;

use byteorder::{LittleEndian, ReadBytesExt, WriteBytesExt};
use parquet::column::reader::{ColumnReader, ColumnReaderImpl, get_column_reader};
use parquet::data_type::{AsBytes, DataType};
use parquet::file::metadata::ColumnChunkMetaData;

use super::errors::damaged;
use super::limits::{CheckedPages, ValuesInBatch};
use crate::io::Encoder;
use crate::tables::bounds::Bounds;
use crate::tables::read::error::Problem;
use crate::tables::read::stream::lines::{too_long, unreadable};
use crate::tables::stored::entries::Entry;

/// A batch has at most so many rows, and on average so many bytes. It keeps its pages in memory.
const BATCH_ROWS: usize = 256;
const BATCH_BYTES: usize = 64 << 10;

pub(super) trait Leaf: Send {
    /// Appends the entries of the next row, which there must be.
    fn append_row(&mut self, out: &mut Encoder) -> Result<(), Problem>;
}

/// Decodes the `rows` of `chunk` as they are asked for.
pub(super) fn decode(
    file: &Arc<File>,
    chunk: &ColumnChunkMetaData,
    rows: usize,
    line_limit: usize,
) -> Result<Box<dyn Leaf>, Problem> {
    let pages = CheckedPages::open(file, chunk, rows, line_limit)?;
    let column = chunk.column_descr_ptr();
    let bytes_per_row = usize::try_from(chunk.uncompressed_size()).unwrap_or(0) / rows;
    let batch = Batch {
        most_rows: (BATCH_BYTES / bytes_per_row.max(1)).clamp(1, BATCH_ROWS),
        most_definition: column.max_def_level(),
        most_repetition: column.max_rep_level(),
        line_limit,
        values_in_pages: pages.values_in_batch.clone(),
        ..Batch::default()
    };
    Ok(match get_column_reader(column, Box::new(pages)) {
        ColumnReader::BoolColumnReader(reader) => boxed(reader, batch),
        ColumnReader::Int32ColumnReader(reader) => boxed(reader, batch),
        ColumnReader::Int64ColumnReader(reader) => boxed(reader, batch),
        ColumnReader::Int96ColumnReader(reader) => boxed(reader, batch),
        ColumnReader::FloatColumnReader(reader) => boxed(reader, batch),
        ColumnReader::DoubleColumnReader(reader) => boxed(reader, batch),
        ColumnReader::ByteArrayColumnReader(reader) => boxed(reader, batch),
        ColumnReader::FixedLenByteArrayColumnReader(reader) => boxed(reader, batch),
    })
}

fn boxed<T: DataType<T: AsBytes>>(reader: ColumnReaderImpl<T>, batch: Batch) -> Box<dyn Leaf> {
    Box::new(DecodedLeaf { reader, batch, values: Vec::new() })
}

/// The levels of some rows that have been decoded.
#[derive(Default)]
struct Batch {
    most_rows: usize,
    most_definition: i16,
    most_repetition: i16,
    line_limit: usize,
    values_in_pages: ValuesInBatch,
    definitions: Vec<i16>,
    repetitions: Vec<i16>,
    next_entry: usize,
    next_value: usize,
}

impl Batch {
    /// Fills in the levels that a leaf does not store, and checks all against the count of `values`.
    fn complete(&mut self, entries: usize, values: usize) -> Result<(), Problem> {
        (self.next_entry, self.next_value) = (0, 0);
        self.definitions.resize(entries, 0);
        self.repetitions.resize(entries, 0);
        let are_within = |levels: &[i16], most| levels.iter().all(|it| (0..=most).contains(it));
        let present = self.definitions.iter().filter(|&&it| it == self.most_definition).count();
        let is_sound = self.repetitions.first() == Some(&0)
            && present == values
            && are_within(&self.definitions, self.most_definition)
            && are_within(&self.repetitions, self.most_repetition);
        if is_sound { Ok(()) } else { Err(damaged("a column has fewer values than rows")) }
    }
}

/// A leaf of the physical type `T`.
struct DecodedLeaf<T: DataType> {
    reader: ColumnReaderImpl<T>,
    batch: Batch,
    values: Vec<T::T>,
}

impl<T: DataType<T: AsBytes>> Leaf for DecodedLeaf<T> {
    fn append_row(&mut self, out: &mut Encoder) -> Result<(), Problem> {
        let Self { reader, batch, values } = self;
        if batch.next_entry == batch.definitions.len() {
            batch.definitions.clear();
            batch.repetitions.clear();
            batch.values_in_pages.reset();
            values.clear();
            let levels = (Some(&mut batch.definitions), Some(&mut batch.repetitions));
            let (_, _, entries) =
                reader.read_records(batch.most_rows, levels.0, levels.1, values)?;
            batch.complete(entries, values.len())?;
        }
        loop {
            let definition = batch.definitions[batch.next_entry];
            let repetition = batch.repetitions[batch.next_entry] as u8;
            let value =
                (definition == batch.most_definition).then(|| values[batch.next_value].as_bytes());
            Entry { definition: definition as u8, repetition, value }.append_to(out);
            batch.next_entry += 1;
            batch.next_value += usize::from(value.is_some());
            if batch.repetitions.get(batch.next_entry).is_none_or(|&next| next == 0) {
                return Ok(());
            }
            if out.0.len() > batch.line_limit {
                return Err(too_long("the row", batch.line_limit));
            }
        }
    }
}

/// A temporary file for the leaves of a row group that cannot all be decoded side by side. Each row of
/// a leaf is stored after its size.
pub(super) struct LeafSpool(Arc<File>);

impl LeafSpool {
    pub fn new(bounds: &Bounds) -> io::Result<Self> {
        tempfile::tempfile_in(bounds.temp_directory_or_default()).map(|file| Self(file.into()))
    }

    /// Stores all `rows` of `leaf`, and returns a leaf that reads them through `buffer_size` bytes.
    pub fn add(
        &self,
        mut leaf: Box<dyn Leaf>,
        rows: usize,
        buffer_size: usize,
        bounds: &Bounds,
    ) -> Result<Box<dyn Leaf>, Problem> {
        let no_room = |error| Problem::Misfit(bounds.no_room(error));
        let position = (&*self.0).seek(SeekFrom::End(0)).map_err(no_room)?;
        let mut out = BufWriter::with_capacity(BATCH_BYTES, &*self.0);
        let mut row = Encoder::default();
        for _ in 0..rows {
            row.0.clear();
            leaf.append_row(&mut row)?;
            out.write_u32::<LittleEndian>(row.0.len() as u32).map_err(no_room)?;
            out.write_all(&row.0).map_err(no_room)?;
        }
        out.flush().map_err(no_room)?;
        let cursor = FileCursor { file: Arc::clone(&self.0), position };
        Ok(Box::new(BufReader::with_capacity(buffer_size, cursor)))
    }
}

/// Reads a shared file from a position of its own.
struct FileCursor {
    file: Arc<File>,
    position: u64,
}

impl Read for FileCursor {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        self.file.seek(SeekFrom::Start(self.position))?;
        self.file.read(out).inspect(|&size| self.position += size as u64)
    }
}

impl Leaf for BufReader<FileCursor> {
    fn append_row(&mut self, out: &mut Encoder) -> Result<(), Problem> {
        let start = out.0.len();
        out.0.resize(start + self.read_u32::<LittleEndian>().map_err(unreadable)? as usize, 0);
        self.read_exact(&mut out.0[start..]).map_err(unreadable)
    }
}
