//! Decodes one column of a row group, a batch at a time, and hands its values out as cells.

use parquet::column::reader::{ColumnReader, ColumnReaderImpl, get_column_reader};
use parquet::data_type::DataType;
use parquet::errors::{ParquetError, Result};
use parquet::schema::types::ColumnDescPtr;

use super::limits::CheckedPages;
use super::values::{Meaning, Unfit, Value};
use crate::tables::row::TableRow;

/// A column of any physical type.
pub(super) trait ColumnCells: Send {
    /// Replaces the batch with the next `rows`, which the column must have.
    fn decode(&mut self, rows: usize) -> Result<()>;

    /// Appends the next cell of the batch to `row`.
    fn push_next(&mut self, row: &mut TableRow) -> Result<(), Unfit>;
}

pub(super) fn open_column(
    column: ColumnDescPtr,
    pages: CheckedPages,
    meaning: Meaning,
) -> Box<dyn ColumnCells> {
    let is_optional = column.max_def_level() > 0;
    match get_column_reader(column, Box::new(pages)) {
        ColumnReader::BoolColumnReader(reader) => boxed(reader, is_optional, meaning),
        ColumnReader::Int32ColumnReader(reader) => boxed(reader, is_optional, meaning),
        ColumnReader::Int64ColumnReader(reader) => boxed(reader, is_optional, meaning),
        ColumnReader::Int96ColumnReader(reader) => boxed(reader, is_optional, meaning),
        ColumnReader::FloatColumnReader(reader) => boxed(reader, is_optional, meaning),
        ColumnReader::DoubleColumnReader(reader) => boxed(reader, is_optional, meaning),
        ColumnReader::ByteArrayColumnReader(reader) => boxed(reader, is_optional, meaning),
        ColumnReader::FixedLenByteArrayColumnReader(reader) => boxed(reader, is_optional, meaning),
    }
}

fn boxed<T: DataType<T: Value>>(
    reader: ColumnReaderImpl<T>,
    is_optional: bool,
    meaning: Meaning,
) -> Box<dyn ColumnCells> {
    Box::new(TypedColumn {
        reader,
        is_optional,
        meaning,
        levels: Vec::new(),
        values: Vec::new(),
        next_row: 0,
        next_value: 0,
    })
}

/// A column of the physical type `T`, with the batch of its rows that has been decoded.
struct TypedColumn<T: DataType> {
    reader: ColumnReaderImpl<T>,
    is_optional: bool,
    meaning: Meaning,
    /// For each row of the batch, 1 if it has a value and 0 if it is null.
    levels: Vec<i16>,
    values: Vec<T::T>,
    next_row: usize,
    next_value: usize,
}

impl<T: DataType<T: Value>> ColumnCells for TypedColumn<T> {
    fn decode(&mut self, rows: usize) -> Result<()> {
        self.levels.clear();
        self.values.clear();
        self.next_row = 0;
        self.next_value = 0;
        let (decoded, ..) =
            self.reader.read_records(rows, Some(&mut self.levels), None, &mut self.values)?;
        if !self.is_optional {
            self.levels.resize(decoded, 1);
        }
        let present = self.levels.iter().filter(|&&level| level != 0).count();
        if self.levels.len() != rows || self.values.len() != present {
            return Err(ParquetError::General("a column has fewer values than rows".into()));
        }
        Ok(())
    }

    fn push_next(&mut self, row: &mut TableRow) -> Result<(), Unfit> {
        self.next_row += 1;
        if self.levels[self.next_row - 1] == 0 {
            row.push_nulls(1);
            return Ok(());
        }
        self.next_value += 1;
        self.values[self.next_value - 1].push_to(row, self.meaning)
    }
}
