//! Reads the entries of one Parquet file: one row group at a time, and only the fields that are wanted.
//!
//! A leaf that is being decoded holds a page or two and its dictionary in memory. If the leaves of a row
//! group may be too large for that, they are decoded one after the other into a temporary file first.

use std::cmp::Reverse;
use std::fs::File;
use std::ops::Range;
use std::sync::Arc;

use parquet::basic::{CompressionCodec, Repetition};
use parquet::file::metadata::{ColumnChunkMetaData, FileMetaData, RowGroupMetaData};
use parquet::schema::types::TypePtr;

use super::errors::{damaged, guarded};
use super::footer::Footer;
use super::leaf::{self, Leaf, LeafSpool};
use super::meaning::Meaning;
use crate::io::Encoder;
use crate::tables::read::error::Problem;
use crate::tables::read::options::Reading;
use crate::tables::read::stream::lines::too_long;
use crate::tables::stored::arrow::{self, SCHEMA_KEY};
use crate::tables::stored::{Metadata, StoredField};
use crate::tables::wording::excerpt;

/// Decoding a leaf may take this many times its unpacked size, since a dictionary is held twice and
/// each of its texts has a handle. It also has a decompressor, and a batch of values.
const HELD_PER_UNPACKED_BYTE: usize = 4;
const HELD_PER_LEAF: usize = 128 << 10;

/// The least and the most bytes that are read at a time of a leaf in a temporary file.
const SPOOL_BUFFER_SIZES: (usize, usize) = (256, 64 << 10);

/// A field at the top of the schema.
#[derive(Clone)]
pub(super) struct Field {
    pub stored: Arc<StoredField>,
    /// `None` if the field is nested.
    pub meaning: Option<Meaning>,
    /// The positions of its leaves among all the file's.
    leaves: Range<usize>,
}

impl Field {
    pub fn name(&self) -> &str {
        self.stored.parquet.name()
    }
}

pub(super) struct ParquetFile {
    file: Arc<File>,
    footer: Footer,
    pub fields: Vec<Field>,
    /// For each field, its entries in the last row if it is wanted.
    pub entries: Vec<Option<Encoder>>,
    /// The wanted leaves of the current row group, in order, each with its field.
    leaves: Vec<(usize, Box<dyn Leaf>)>,
    /// The rows of the current row group that are yet to be read, and those of the file that have been.
    rows_in_group: usize,
    rows_read: u64,
}

impl ParquetFile {
    pub fn open(file: File, reading: &Reading) -> Result<Self, Problem> {
        let (footer, fields) = guarded(|| {
            let footer = Footer::read(&file, reading.line_limit)?;
            let fields = fields_of(&footer.metadata);
            Ok((footer, fields))
        })?;
        Ok(Self {
            file: file.into(),
            footer,
            entries: fields.iter().map(|_| None).collect(),
            fields,
            leaves: Vec::new(),
            rows_in_group: 0,
            rows_read: 0,
        })
    }

    /// Has the field at `position` read. Call it before the first row.
    pub fn want(&mut self, position: usize) {
        self.entries[position] = Some(Encoder::default());
    }

    pub fn fraction_read(&self) -> f64 {
        self.rows_read as f64 / self.footer.metadata.num_rows() as f64
    }

    /// Reads the entries of the next row, and tells whether there was one.
    pub fn next_row(&mut self, reading: &Reading) -> Result<bool, Problem> {
        guarded(|| {
            while self.rows_in_group == 0 {
                self.leaves.clear();
                let Some(group) = self.footer.next_row_group(&self.file)? else { return Ok(false) };
                self.open_row_group(&group, reading)?;
            }
            self.rows_in_group -= 1;
            self.rows_read += 1;
            self.entries.iter_mut().flatten().for_each(|entries| entries.0.clear());
            let mut bytes = 0;
            for (field, leaf) in &mut self.leaves {
                let entries = self.entries[*field].get_or_insert_default();
                let before = entries.0.len();
                leaf.append_row(entries)?;
                bytes += entries.0.len() - before;
                if bytes > reading.line_limit {
                    return Err(too_long("the row", reading.line_limit));
                }
            }
            Ok(true)
        })
    }

    fn open_row_group(
        &mut self,
        group: &RowGroupMetaData,
        reading: &Reading,
    ) -> Result<(), Problem> {
        let rows = usize::try_from(group.num_rows()).map_err(damaged)?;
        if rows == 0 {
            return Ok(());
        }
        let mut chunks = Vec::new();
        for (position, field) in self.fields.iter().enumerate() {
            for leaf in field.leaves.clone().filter(|_| self.entries[position].is_some()) {
                check_chunk(group.column(leaf), field, group.num_rows())?;
                chunks.push((leaf, position, group.column(leaf)));
            }
        }
        let bounds = &reading.bounds;
        let memory = bounds.row_group_bytes();
        let buffer_size =
            (memory / 2 / chunks.len().max(1)).clamp(SPOOL_BUFFER_SIZES.0, SPOOL_BUFFER_SIZES.1);
        // The largest leaf is never copied, since that would take as much memory as reading it does.
        chunks.sort_by_key(|(_, _, chunk)| Reverse(held_bytes(chunk)));
        let (mut held, mut spool, mut leaves) = (0_usize, None, Vec::new());
        for (leaf, position, chunk) in chunks {
            let mut reader = leaf::decode(&self.file, chunk, rows, reading.line_limit)?;
            if held == 0 || held.saturating_add(held_bytes(chunk)) <= memory {
                held += held_bytes(chunk);
            } else {
                let spool = spool.get_or_insert_with(|| LeafSpool::new(bounds)).as_ref();
                let spool = spool.map_err(|error| Problem::Misfit(bounds.no_room(error)))?;
                reader = spool.add(reader, rows, buffer_size, bounds)?;
            }
            leaves.push((leaf, position, reader));
        }
        leaves.sort_by_key(|&(leaf, ..)| leaf);
        self.leaves = leaves.into_iter().map(|(_, position, reader)| (position, reader)).collect();
        self.rows_in_group = rows;
        Ok(())
    }
}

fn held_bytes(chunk: &ColumnChunkMetaData) -> usize {
    let unpacked = usize::try_from(chunk.uncompressed_size()).unwrap_or(usize::MAX);
    unpacked.saturating_mul(HELD_PER_UNPACKED_BYTE).saturating_add(HELD_PER_LEAF)
}

fn check_chunk(chunk: &ColumnChunkMetaData, field: &Field, rows: i64) -> Result<(), Problem> {
    if chunk.num_values() < rows || (field.meaning.is_some() && chunk.num_values() > rows) {
        return Err(damaged("its counts of rows disagree"));
    }
    match chunk.compression_codec() {
        codec @ (CompressionCodec::BROTLI | CompressionCodec::LZO) => {
            Err(Problem::misfit(format!(
                "its column {} is compressed with {}; write it with snappy, zstd, gzip or lz4",
                excerpt(field.name()),
                format!("{codec:?}").to_lowercase()
            )))
        }
        _ => Ok(()),
    }
}

fn fields_of(metadata: &FileMetaData) -> Vec<Field> {
    let schema = metadata.schema_descr();
    let tops = schema.root_schema().get_fields();
    let value_of = |key: &str| {
        let pairs = metadata.key_value_metadata()?;
        pairs.iter().find(|pair| pair.key == key)?.value.as_deref()
    };
    let arrow_fields = value_of(SCHEMA_KEY).and_then(arrow::read_schema).unwrap_or_default();
    // Some programs copy the schema of their input into a file that has other columns.
    let fits = arrow_fields.iter().map(|it| it.name()).eq(tops.iter().map(|it| it.name()));
    let mut arrow_fields = arrow_fields.into_iter().filter(|_| fits);
    let pair = |key: &str| Some((key.to_owned(), value_of(key)?.to_owned()));
    let file_metadata: Arc<Metadata> =
        Arc::new(["pandas", "geo"].into_iter().filter_map(pair).collect());
    let mut end = 0;
    let field_of = |(position, top): (usize, &TypePtr)| {
        let start = end;
        while end < schema.num_columns() && schema.get_column_root_idx(end) == position {
            end += 1;
        }
        let arrow = arrow_fields.next();
        let is_flat =
            top.is_primitive() && top.get_basic_info().repetition() != Repetition::REPEATED;
        let meaning = is_flat.then(|| Meaning::of(&schema.column(start), arrow.as_ref()));
        let stored =
            StoredField { parquet: top.clone(), arrow, file_metadata: file_metadata.clone() };
        Field { stored: stored.into(), meaning, leaves: start..end }
    };
    tops.iter().enumerate().map(field_of).collect()
}
