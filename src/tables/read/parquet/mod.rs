//! Reads the rows of a Parquet file: one row group at a time, and only the columns that are selected.
//!
//! Each selected column holds a page or two and its dictionary in memory. The library that decodes them
//! trusts the sizes that a file states, so [`limits`] checks those first, and its panics are contained.

mod column;
mod limits;
mod values;

use std::fmt::Display;
use std::fs::File;
use std::io::{Read, Seek};
use std::sync::Arc;

use parquet::basic::{CompressionCodec, Repetition};
use parquet::errors::ParquetError;
use parquet::file::metadata::{ParquetMetaData, ParquetMetaDataReader};

use self::column::{ColumnCells, open_column};
use self::limits::{CheckedPages, MARK, read_footer};
use self::values::Meaning;
use super::error::{OverLimit, Problem};
use super::stream::buffered::Buffered;
use super::stream::lines::{too_long, unreadable};
use super::stream::source::{BytesRead, seekable_copy};
use super::table::cells::{CellRow, Cells, MOST_COLUMNS};
use crate::tables::panics::contain;
use crate::tables::row::Column;
use crate::tables::wording::excerpt;

/// How many rows are decoded at a time.
const BATCH_ROWS: usize = 256;

/// A field at the top of the schema.
struct Field {
    name: String,
    /// The position of its one column of values among all the file's, unless the field is nested.
    leaf: Option<usize>,
    meaning: Meaning,
    is_selected: bool,
}

pub(super) struct Parquet {
    file: Arc<File>,
    metadata: ParquetMetaData,
    fields: Vec<Field>,
    line_limit: usize,
    /// The reader of each selected field in the current row group.
    readers: Vec<Option<Box<dyn ColumnCells>>>,
    next_row_group: usize,
    /// The rows of the current row group that are yet to be decoded, and the decoded ones yet to be given.
    rows_in_group: usize,
    rows_in_batch: usize,
    /// The number of the last row, from 1.
    line: u64,
    /// The size of the input, of which a fraction is reported as read with each batch.
    size: u64,
    bytes_read: BytesRead,
}

fn damaged(why: impl Display) -> Problem {
    Problem::fatal(format!(
        "it cannot be read as Parquet ({why}); check that the file is whole, or write it again"
    ))
}

impl From<ParquetError> for Problem {
    fn from(error: ParquetError) -> Self {
        match error {
            ParquetError::External(cause) => match cause.downcast() {
                Ok(limit) => {
                    let OverLimit(why) = *limit;
                    Self::Fatal(why)
                }
                Err(cause) => damaged(cause),
            },
            ParquetError::General(why) | ParquetError::EOF(why) | ParquetError::NYI(why) => {
                damaged(why)
            }
            other => damaged(other),
        }
    }
}

fn guarded<T>(work: impl FnOnce() -> Result<T, Problem>) -> Result<T, Problem> {
    contain(work).unwrap_or_else(|_| Err(damaged("it is malformed")))
}

/// Whether `file` is Parquet as it stands, and not compressed as a whole. Its position is left alone.
fn is_plain(mut file: &File) -> std::io::Result<bool> {
    let position = file.stream_position()?;
    file.rewind()?;
    let mut start = Vec::new();
    file.take(MARK.len() as u64).read_to_end(&mut start)?;
    file.seek(std::io::SeekFrom::Start(position))?;
    Ok(start == MARK)
}

impl Parquet {
    /// Reads `file` in place if that can be done, and else a temporary copy of `bytes`.
    pub fn open(
        file: Option<File>,
        bytes: Buffered,
        bytes_read: BytesRead,
        line_limit: usize,
    ) -> Result<Self, Problem> {
        let (file, size) = match file {
            Some(file) if is_plain(&file).map_err(unreadable)? => {
                let size = file.metadata().map_err(unreadable)?.len();
                (file, size)
            }
            _ => (seekable_copy(bytes)?, bytes_read.get()),
        };
        let (metadata, fields) = guarded(|| {
            let metadata = ParquetMetaDataReader::decode_metadata(&read_footer(&file)?)?;
            let fields = fields_of(&metadata)?;
            Ok((metadata, fields))
        })?;
        let in_groups = metadata.row_groups().iter().map(|group| i128::from(group.num_rows()));
        if in_groups.sum::<i128>() != metadata.file_metadata().num_rows().into() {
            return Err(damaged("its counts of rows disagree"));
        }
        Ok(Self {
            file: file.into(),
            metadata,
            fields,
            line_limit,
            readers: Vec::new(),
            next_row_group: 0,
            rows_in_group: 0,
            rows_in_batch: 0,
            line: 0,
            size,
            bytes_read,
        })
    }

    /// Decodes the next rows, and tells whether there were any.
    fn read_batch(&mut self) -> Result<bool, Problem> {
        while self.rows_in_group == 0 {
            self.readers.clear();
            if self.next_row_group == self.metadata.num_row_groups() {
                self.bytes_read.set(self.size);
                return Ok(false);
            }
            self.open_row_group()?;
        }
        let rows = self.rows_in_group.min(BATCH_ROWS);
        for reader in self.readers.iter_mut().flatten() {
            reader.decode(rows)?;
        }
        self.rows_in_group -= rows;
        self.rows_in_batch = rows;
        let fraction = self.line as f64 / self.metadata.file_metadata().num_rows() as f64;
        self.bytes_read.set((fraction * self.size as f64) as u64);
        Ok(true)
    }

    fn open_row_group(&mut self) -> Result<(), Problem> {
        let group = self.metadata.row_group(self.next_row_group);
        self.next_row_group += 1;
        let rows = usize::try_from(group.num_rows()).map_err(damaged)?;
        if rows == 0 {
            return Ok(());
        }
        for field in &self.fields {
            let Some(chunk) =
                field.leaf.filter(|_| field.is_selected).map(|leaf| group.column(leaf))
            else {
                self.readers.push(None);
                continue;
            };
            if chunk.num_values() != group.num_rows() {
                return Err(damaged("its counts of rows disagree"));
            }
            if let codec @ (CompressionCodec::BROTLI | CompressionCodec::LZO) =
                chunk.compression_codec()
            {
                return Err(Problem::misfit(format!(
                    "its column {} is compressed with {}; write it with snappy, zstd, gzip or lz4",
                    excerpt(&field.name),
                    format!("{codec:?}").to_lowercase()
                )));
            }
            let pages = CheckedPages::open(&self.file, chunk, rows, self.line_limit)?;
            self.readers.push(Some(open_column(chunk.column_descr_ptr(), pages, field.meaning)));
        }
        self.rows_in_group = rows;
        Ok(())
    }
}

fn fields_of(metadata: &ParquetMetaData) -> Result<Vec<Field>, Problem> {
    let schema = metadata.file_metadata().schema_descr();
    let tops = schema.root_schema().get_fields();
    if tops.len() > MOST_COLUMNS {
        return Err(Problem::fatal(format!(
            "it has over {MOST_COLUMNS} columns; write only those that are needed"
        )));
    }
    let nested = |name: &str| Field {
        name: name.into(),
        leaf: None,
        meaning: Meaning::Text,
        is_selected: false,
    };
    let mut fields: Vec<Field> = tops.iter().map(|top| nested(top.name())).collect();
    for (leaf, column) in schema.columns().iter().enumerate() {
        let position = schema.get_column_root_idx(leaf);
        if tops[position].is_primitive()
            && column.get_basic_info().repetition() != Repetition::REPEATED
        {
            fields[position].leaf = Some(leaf);
            fields[position].meaning = Meaning::of(column);
        }
    }
    Ok(fields)
}

impl Cells for Parquet {
    fn next(&mut self, row: &mut CellRow) -> Result<bool, Problem> {
        row.clear();
        self.line += 1;
        if self.rows_in_batch == 0 && !guarded(|| self.read_batch())? {
            return Ok(false);
        }
        self.rows_in_batch -= 1;
        // Every column must move on, even in a row that turns out to be bad.
        let mut first_fault = None;
        for (reader, field) in self.readers.iter_mut().zip(&self.fields) {
            match reader.as_mut().map(|reader| reader.push_next(&mut row.cells)) {
                None => row.cells.push_nulls(1),
                Some(Ok(())) => {}
                Some(Err(what)) => first_fault = first_fault.or(Some((&field.name, what))),
            }
            if row.cells.text_size() > self.line_limit {
                return Err(too_long("the row", self.line_limit));
            }
        }
        match first_fault {
            None => Ok(true),
            Some((name, what)) => Err(Problem::bad_row(format!(
                "its column {} has {what}; write that column as text",
                excerpt(name)
            ))),
        }
    }

    fn line(&self) -> u64 {
        self.line
    }

    fn has_next_at_hand(&self) -> bool {
        true
    }

    fn schema(&self) -> Option<Vec<Column>> {
        Some(
            self.fields
                .iter()
                .map(|field| Column::new(&field.name, field.meaning.kind()))
                .collect(),
        )
    }

    fn select(&mut self, columns: &[usize]) -> Result<(), Problem> {
        for &column in columns {
            let field = &mut self.fields[column];
            if field.leaf.is_none() {
                return Err(Problem::misfit(format!(
                    "its column {} is nested, as a list, a struct or a map is; flatten it, or write the file without it",
                    excerpt(&field.name)
                )));
            }
            field.is_selected = true;
        }
        Ok(())
    }
}
