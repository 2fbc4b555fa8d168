//! Writes a table as a Parquet file, compressed with Snappy.
//!
//! A Parquet column has one type, which must be known before its first value, but the last row of a
//! workbook may put a text among numbers. So the rows are spooled, each column is given the first type
//! that holds all its cells unchanged, and only then are they written, one row group at a time.
//! A column that comes from Parquet keeps the type that it has.

mod batches;
mod field;
mod leaf;
mod storage;

use std::error::Error;
use std::sync::Arc;

use parquet::basic::Compression;
use parquet::file::metadata::KeyValue;
use parquet::file::properties::{EnabledStatistics, WriterProperties};
use parquet::file::writer::SerializedFileWriter;
use parquet::schema::types::{Type, TypePtr};

use self::batches::SpooledBatches;
use self::field::Field;
use self::leaf::write_entries;
use self::storage::Storage;
use super::error::WriteError;
use super::names::distinct_names;
use super::pending_file::PendingFile;
use crate::io::Encoder;
use crate::tables::panics::contain;
use crate::tables::row::{Cell, Column, Kind, TableRow};
use crate::tables::spool::{RowSpool, SpooledRows};
use crate::tables::stored::Metadata;
use crate::tables::stored::arrow::{self, ArrowField, SCHEMA_KEY};

type Result<T, E = Box<dyn Error>> = std::result::Result<T, E>;

/// A batch of rows ends once its cells take this much memory, or what a bound on memory leaves for it.
const BATCH_BYTES: usize = 16 << 20;

/// The library holds this much for each leaf of each row group until the file ends. A row group is one
/// batch, unless that would make too many.
const METADATA_BYTES_PER_LEAF: usize = 1 << 10;

/// What the cells of a column have been so far.
#[derive(Clone, Copy, Default)]
struct Seen {
    /// `None` until one is not null.
    kind: Option<Kind>,
    has_null: bool,
}

pub(super) struct ParquetWriter {
    file: PendingFile,
    columns: Vec<Column>,
    seen: Vec<Seen>,
    spool: RowSpool,
    /// The memory that the cells of all rows would take.
    size: u64,
}

impl ParquetWriter {
    pub fn new(file: PendingFile, columns: &[Column]) -> Result<Self, WriteError> {
        let spool =
            RowSpool::new_in(file.scratch_directory()).map_err(|it| file.scratch_error(it))?;
        Ok(Self {
            file,
            columns: columns.into(),
            seen: vec![Seen::default(); columns.len()],
            spool,
            size: 0,
        })
    }

    pub fn write(&mut self, row: &TableRow) -> Result<(), WriteError> {
        for (column, seen) in self.seen.iter_mut().enumerate() {
            match row.cell(column) {
                Some(Cell { kind, .. }) => seen.kind = Some(seen.kind.unwrap_or(kind).widen(kind)),
                None => seen.has_null = true,
            }
        }
        self.size += row.size() as u64;
        self.spool.push(0, row).map_err(|error| self.file.scratch_error(error))
    }

    pub fn finish(self) -> Result<(), WriteError> {
        let Self { file, columns, seen, spool, size } = self;
        let first = |(seen, column): (Seen, &Column)| match column.stored.clone() {
            Some(stored) => Field::carried(stored, seen.has_null),
            None => Field::Converted(Storage::first_for(seen.kind.unwrap_or(column.kind))),
        };
        let mut fields: Vec<Field> = seen.into_iter().zip(&columns).map(first).collect();
        let mut rows = spool.into_rows().map_err(|error| file.scratch_error(error))?;
        let write = || {
            while !widen_types(&mut fields, &mut rows)? {}
            write_file(&file, &columns, &fields, &mut rows, size)
        };
        // The library may panic at a type that it has read from a damaged file.
        let outcome: Result<()> = contain(write).unwrap_or_else(|why| Err(why.into()));
        outcome.map_err(|error| WriteError::system(&file.path, error))?;
        file.commit()
    }
}

/// Widens the type of each column that cannot hold one of its cells. Returns whether all types are
/// unchanged, since otherwise the earlier cells must be tried with the new type.
fn widen_types(fields: &mut [Field], rows: &mut SpooledRows) -> Result<bool> {
    let may_widen = |field: &Field| matches!(field, Field::Converted(it) if *it != Storage::Text);
    let mut is_unchanged = true;
    let (mut row, mut scratch) = (TableRow::new(), Vec::new());
    while fields.iter().any(may_widen) && rows.next(&mut row)?.is_some() {
        for (field, cell) in fields.iter_mut().zip(row.cells()) {
            let (Field::Converted(storage), Some(cell)) = (field, cell) else { continue };
            while storage.value_of(cell, &mut scratch).is_none() {
                *storage = storage.next_for(cell);
                is_unchanged = false;
            }
        }
    }
    rows.rewind()?;
    Ok(is_unchanged)
}

fn write_file(
    file: &PendingFile,
    columns: &[Column],
    fields: &[Field],
    rows: &mut SpooledRows,
    size: u64,
) -> Result<()> {
    let names = distinct_names(columns);
    let types =
        names.iter().zip(fields).map(|(name, field)| field.parquet_type(name).map(Arc::new));
    let types: Vec<TypePtr> = types.collect::<Result<_, _>>()?;
    let metadata = metadata_of(fields, &types).into_iter().map(|(key, it)| KeyValue::new(key, it));
    // An index of the pages would stay in memory until the file ends.
    let properties = (WriterProperties::builder().set_compression(Compression::SNAPPY))
        .set_statistics_enabled(EnabledStatistics::Chunk)
        .set_offset_index_disabled(true)
        .set_key_value_metadata(Some(metadata.collect()))
        .build();
    let leaf_counts: Vec<usize> = types.iter().map(|it| count_leaves(it)).collect();
    let schema = Type::group_type_builder("schema").with_fields(types).build()?;
    let mut writer = SerializedFileWriter::new(&file.file, schema.into(), properties.into())?;
    let memory = file.bounds.row_group_bytes();
    let most_bytes = memory.clamp(1, BATCH_BYTES);
    let leaf_count: usize = leaf_counts.iter().sum();
    let most_groups = (memory / METADATA_BYTES_PER_LEAF / leaf_count.max(1)).max(1);
    let batches_per_group = size.div_ceil(most_bytes as u64).div_ceil(most_groups as u64);
    let mut next_batch = || read_batch(rows, fields, &leaf_counts, most_bytes);
    loop {
        let mut earlier = SpooledBatches::default();
        for _ in 1..batches_per_group {
            let Some(leaves) = next_batch()? else { break };
            earlier.add(&leaves, file.scratch_directory())?;
        }
        let last = next_batch()?;
        if last.is_none() && earlier.is_empty() {
            break;
        }
        let mut last = last.into_iter().flatten();
        let mut group = writer.next_row_group()?;
        while let Some(mut column) = group.next_column()? {
            for entries in earlier.next_leaf().chain(last.next().map(|it| Ok(it.0))) {
                write_entries(column.untyped(), entries?)?;
            }
            column.close()?;
        }
        group.close()?;
    }
    writer.close()?;
    Ok(())
}

fn count_leaves(field: &Type) -> usize {
    if field.is_primitive() {
        1
    } else {
        field.get_fields().iter().map(|it| count_leaves(it)).sum()
    }
}

/// What other programs need to read the carried columns as they wrote them.
fn metadata_of(fields: &[Field], types: &[TypePtr]) -> Metadata {
    // The first table's columns keep their names, so what its file says of them still holds.
    let mut metadata = match fields.first() {
        Some(Field::Carried { stored, .. }) => (*stored.file_metadata).clone(),
        _ => Metadata::new(),
    };
    for (_, value) in metadata.iter_mut().filter(|(key, _)| key == "pandas") {
        // Where pandas has had numbers or tuples as names, it would parse the added names as such.
        if let Ok(serde_json::Value::Object(mut pandas)) = serde_json::from_str(value) {
            pandas.insert("column_indexes".into(), serde_json::json!([]));
            *value = serde_json::Value::Object(pandas).to_string();
        }
    }
    if fields.iter().any(|field| field.arrow_type().is_some()) {
        let arrow_field = |(field, parquet): (&Field, &TypePtr)| match field.arrow_type() {
            Some(own) => own.named(parquet.name(), parquet.is_optional()),
            None => ArrowField::inferred(parquet),
        };
        let schema =
            arrow::write_schema(fields.iter().zip(types).map(arrow_field).collect(), &metadata);
        metadata.push((SCHEMA_KEY.into(), schema));
    }
    metadata
}

/// The entries of each leaf of each field in the next rows, if there are any.
fn read_batch(
    rows: &mut SpooledRows,
    fields: &[Field],
    leaf_counts: &[usize],
    most_bytes: usize,
) -> Result<Option<Vec<Encoder>>> {
    let empty = |&count: &usize| (0..count).map(|_| Encoder::default()).collect();
    let mut leaves: Vec<Vec<Encoder>> = leaf_counts.iter().map(empty).collect();
    let (mut row, mut scratch) = (TableRow::new(), Vec::new());
    let mut bytes = 0;
    while bytes < most_bytes && rows.next(&mut row)?.is_some() {
        row.resize(fields.len());
        for ((field, leaves), cell) in fields.iter().zip(&mut leaves).zip(row.cells()) {
            field.append(cell, leaves, &mut scratch)?;
        }
        bytes += row.size();
    }
    Ok((bytes > 0).then(|| leaves.into_iter().flatten().collect()))
}
