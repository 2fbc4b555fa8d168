//! Writes a table as a Parquet file, compressed with Snappy.
//!
//! A Parquet column has one type, which must be known before its first value, but the last row of a
//! workbook may put a text among numbers. So the rows are spooled, each column is given the first type
//! that holds all its cells unchanged, and only then are they written, one row group at a time.

mod storage;

use std::error::Error;
use std::sync::Arc;

use bytes::Bytes;
use parquet::basic::Compression;
use parquet::column::writer::ColumnWriter;
use parquet::data_type::{ByteArray, FixedLenByteArray};
use parquet::file::properties::WriterProperties;
use parquet::file::writer::SerializedFileWriter;
use parquet::schema::types::Type;

use self::storage::{Storage, double};
use super::error::WriteError;
use super::names::distinct_names;
use super::pending_file::PendingFile;
use crate::tables::row::{Cell, Column, Kind, TableRow};
use crate::tables::spool::{RowSpool, SpooledRows};

type Result<T, E = Box<dyn Error>> = std::result::Result<T, E>;

/// A row group ends once its cells take this much memory.
const ROW_GROUP_BYTES: usize = 16 << 20;

/// The cells of a column are converted this many at a time.
const BATCH_ROWS: usize = 4096;

pub(super) struct ParquetWriter {
    file: PendingFile,
    columns: Vec<Column>,
    /// The kind of each column's cells so far, once it has one that is not null.
    kinds: Vec<Option<Kind>>,
    spool: RowSpool,
}

impl ParquetWriter {
    pub fn new(file: PendingFile, columns: &[Column]) -> Result<Self, WriteError> {
        let spool = RowSpool::new_in(file.directory())
            .map_err(|error| WriteError::system(&file.path, error))?;
        Ok(Self { file, columns: columns.into(), kinds: vec![None; columns.len()], spool })
    }

    pub fn write(&mut self, row: &TableRow) -> Result<(), WriteError> {
        for (so_far, cell) in self.kinds.iter_mut().zip(row.cells()) {
            if let Some(Cell { kind, .. }) = cell {
                *so_far = Some(so_far.map_or(kind, |so_far| so_far.widen(kind)));
            }
        }
        self.spool.push(0, row).map_err(|error| WriteError::system(&self.file.path, error))
    }

    pub fn finish(self) -> Result<(), WriteError> {
        let Self { file, columns, kinds, spool } = self;
        let first = |(kind, column): (Option<Kind>, &Column)| {
            Storage::first_for(kind.unwrap_or(column.kind))
        };
        let mut storages: Vec<Storage> = kinds.into_iter().zip(&columns).map(first).collect();
        let write = || {
            let mut rows = spool.into_rows()?;
            while !widen_types(&mut storages, &mut rows)? {}
            write_file(&file, &distinct_names(&columns), &storages, &mut rows)
        };
        write().map_err(|error| WriteError::system(&file.path, error))?;
        file.commit()
    }
}

/// Widens the type of each column that cannot hold one of its cells. Returns whether all types are
/// unchanged, since otherwise the earlier cells must be tried with the new type.
fn widen_types(storages: &mut [Storage], rows: &mut SpooledRows) -> Result<bool> {
    let mut is_unchanged = true;
    let mut row = TableRow::new();
    while storages.iter().any(|&it| it != Storage::Text) && rows.next(&mut row)?.is_some() {
        for (storage, cell) in storages.iter_mut().zip(row.cells()) {
            while let Some(misfit) = cell.filter(|&cell| !storage.holds(cell)) {
                *storage = storage.next_for(misfit);
                is_unchanged = false;
            }
        }
    }
    rows.rewind()?;
    Ok(is_unchanged)
}

fn write_file(
    file: &PendingFile,
    names: &[String],
    storages: &[Storage],
    rows: &mut SpooledRows,
) -> Result<()> {
    let fields =
        names.iter().zip(storages).map(|(name, storage)| storage.field(name).map(Arc::new));
    let schema = Type::group_type_builder("schema")
        .with_fields(fields.collect::<Result<_, _>>()?)
        .build()?;
    let properties = WriterProperties::builder().set_compression(Compression::SNAPPY).build();
    let mut writer = SerializedFileWriter::new(&file.file, schema.into(), properties.into())?;
    // A row serves as the buffer for the cells of one column.
    let mut columns = vec![TableRow::new(); names.len()];
    while read_row_group(rows, &mut columns)? {
        let mut group = writer.next_row_group()?;
        for (cells, &storage) in columns.iter().zip(storages) {
            let mut column = group.next_column()?.ok_or("the schema lacks a column")?;
            for start in (0..cells.len()).step_by(BATCH_ROWS) {
                let batch = (start..cells.len().min(start + BATCH_ROWS)).map(|row| cells.cell(row));
                write_batch(column.untyped(), storage, &batch.collect::<Vec<_>>())?;
            }
            column.close()?;
        }
        group.close()?;
    }
    writer.close()?;
    Ok(())
}

/// Replaces the cells of `columns` with those of the next rows, and tells whether there were any.
fn read_row_group(rows: &mut SpooledRows, columns: &mut [TableRow]) -> Result<bool> {
    columns.iter_mut().for_each(TableRow::clear);
    let mut row = TableRow::new();
    let mut bytes = 0;
    while bytes < ROW_GROUP_BYTES && rows.next(&mut row)?.is_some() {
        row.resize(columns.len());
        columns.iter_mut().zip(row.cells()).for_each(|(column, cell)| column.push_cell(cell));
        bytes += row.size();
    }
    Ok(bytes > 0)
}

fn write_batch(
    writer: &mut ColumnWriter<'_>,
    storage: Storage,
    cells: &[Option<Cell<'_>>],
) -> Result<()> {
    let levels: Vec<i16> = cells.iter().map(|cell| cell.is_some().into()).collect();
    let levels = Some(&levels[..]);
    let values = || cells.iter().flatten();
    // `widen_types` has seen that each converts. The writer refuses a batch that has lost a value.
    let numbers = || values().filter_map(|cell| storage.whole_number(cell.text));
    match writer {
        ColumnWriter::ByteArrayColumnWriter(writer) => {
            let mut all = Bytes::from(values().map(|cell| cell.text).collect::<String>());
            let texts = values().map(|cell| ByteArray::from(all.split_to(cell.text.len())));
            writer.write_batch(&texts.collect::<Vec<_>>(), levels, None)
        }
        ColumnWriter::BoolColumnWriter(writer) => {
            let truths = values().map(|cell| cell.text.eq_ignore_ascii_case("true"));
            writer.write_batch(&truths.collect::<Vec<_>>(), levels, None)
        }
        ColumnWriter::DoubleColumnWriter(writer) => writer.write_batch(
            &values().copied().filter_map(double).collect::<Vec<_>>(),
            levels,
            None,
        ),
        ColumnWriter::Int32ColumnWriter(writer) => {
            writer.write_batch(&numbers().map(|days| days as i32).collect::<Vec<_>>(), levels, None)
        }
        // An unsigned number is stored as the signed one with the same bits.
        ColumnWriter::Int64ColumnWriter(writer) => writer.write_batch(
            &numbers().map(|number| number as i64).collect::<Vec<_>>(),
            levels,
            None,
        ),
        ColumnWriter::FixedLenByteArrayColumnWriter(writer) => {
            let decimals =
                numbers().map(|number| FixedLenByteArray::from(number.to_be_bytes().to_vec()));
            writer.write_batch(&decimals.collect::<Vec<_>>(), levels, None)
        }
        _ => unreachable!("no storage has another physical type"),
    }?;
    Ok(())
}
