//! Writes a column index in bounded memory. Its bytes depend only on the rows' values.
//!
//! One external sort orders all cells by column, value and row. Read back, they are each column's
//! dictionary and posting lists in their final order. A second sort, by row, gives the codes.

use super::format::{Dictionary, Root, bucket_of, buckets_for, hash};
use crate::io::{
    Append, BlockWriter, NumberSorter, PackedArraySpool, Percent, RecordSpool, RisingIdsWriter,
    Sorter, Stamp, WRITE_BUFFER, Workspace,
};
use crate::model::error::{Error, ErrorKind, Result};

/// Sorts the cells by value. They hold the values' bytes, so it is the largest buffer.
const CELL_SORT: Percent = Percent(40);

/// Sorts the codes of one column by row, at 8 bytes each. It fills while the cell sort drains.
const CODE_SORT: Percent = Percent(15);

// A dictionary has seven streams, and the file's checksums one.
const _: () = assert!(ColumnIndexWriter::MEMORY.holds(&[
    CELL_SORT,
    CODE_SORT,
    WRITE_BUFFER,
    Percent::STREAM.times(8)
]));

/// A sorted cell starts with its column's number in 2 bytes, and its value's hash and length in 4
/// each. The value follows, and then the row. All numbers are big-endian, so they sort as bytes.
const CELL_HEADER_SIZE: usize = 10;
const ROW_SIZE: usize = 4;

pub(crate) struct ColumnIndexWriter {
    workspace: Workspace,
    columns: usize,
    cells: Sorter,
    cell: Vec<u8>,
    rows: u32,
    ids: RisingIdsWriter,
}

impl ColumnIndexWriter {
    /// How much of its workspace the writer takes.
    pub const MEMORY: Percent = Percent(66);

    pub fn new(workspace: &Workspace, columns: usize) -> Self {
        Self {
            workspace: workspace.clone(),
            columns,
            cells: Sorter::new(workspace, CELL_SORT),
            cell: Vec::new(),
            rows: 0,
            ids: RisingIdsWriter::new(workspace),
        }
    }

    /// Adds a row with one value for each column. Rows may come in any order, but in the end they
    /// must be numbered from 0 without a gap.
    pub fn add_row(
        &mut self,
        row: u32,
        values: impl Iterator<Item = impl AsRef<[u8]>>,
    ) -> Result<()> {
        for (column, value) in (0_u16..).zip(values) {
            let value = value.as_ref();
            self.cell.clear();
            self.cell.extend(column.to_be_bytes());
            self.cell.extend(hash(value).to_be_bytes());
            self.cell.extend((value.len() as u32).to_be_bytes());
            self.cell.extend(value);
            self.cell.extend(row.to_be_bytes());
            self.cells.push(&self.cell)?;
        }
        self.rows = self.rows.checked_add(1).ok_or_else(|| {
            let message = "a Bed-tree with unique or filter columns can hold 4 billion records; use \
                the hs layout";
            Error::new(ErrorKind::Limit, message)
        })?;
        Ok(())
    }

    /// Adds the next row, for the record that has `id`. The ids must rise.
    pub fn add_row_with_id(
        &mut self,
        id: u64,
        values: impl Iterator<Item = impl AsRef<[u8]>>,
    ) -> Result<()> {
        self.ids.push(id)?;
        self.add_row(self.rows, values)
    }

    /// Writes the file and syncs it.
    pub fn finish(self, mut out: BlockWriter) -> Result<Stamp> {
        let Self { workspace, columns, cells, rows, ids, .. } = self;
        let ids = ids.write(&mut out)?;
        let mut cells = cells.finish()?;
        let mut dictionaries = Vec::new();
        for _ in 0..columns {
            let mut dictionary = DictionaryWriter::new(&workspace, out.offset());
            // Every row has a cell in every column.
            for _ in 0..rows {
                if let Some(cell) = cells.next()? {
                    dictionary.add(cell, &mut out)?;
                }
            }
            dictionaries.push(dictionary.finish(&workspace, &mut out)?);
        }
        out.finish(&Root { rows, ids, dictionaries }.encode())
    }
}

/// Takes the sorted cells of one column. The values go straight to the file, and the arrays wait.
struct DictionaryWriter {
    bytes: u64,
    /// The last cell without its row, to tell when a new value starts.
    last_value: Vec<u8>,
    values: u32,
    cells: u32,
    /// The hash of each value. The buckets can be worked out only when their number is known.
    hashes: RecordSpool<u32>,
    value_starts: PackedArraySpool,
    posting_starts: PackedArraySpool,
    postings: PackedArraySpool,
    /// Each row in the high half of a word, and its code in the low half.
    codes_by_row: NumberSorter<u64>,
}

impl DictionaryWriter {
    fn new(workspace: &Workspace, bytes: u64) -> Self {
        Self {
            bytes,
            last_value: Vec::new(),
            values: 0,
            cells: 0,
            hashes: RecordSpool::new(workspace, Percent::STREAM),
            value_starts: PackedArraySpool::new(workspace),
            posting_starts: PackedArraySpool::new(workspace),
            postings: PackedArraySpool::new(workspace),
            codes_by_row: NumberSorter::new(workspace, CODE_SORT),
        }
    }

    fn add(&mut self, cell: &[u8], out: &mut BlockWriter) -> Result<()> {
        let Some((header_and_value, row)) = cell.split_last_chunk::<ROW_SIZE>() else {
            return Ok(());
        };
        if header_and_value != self.last_value {
            header_and_value.clone_into(&mut self.last_value);
            let value = &header_and_value[CELL_HEADER_SIZE..];
            self.hashes.push(&hash(value))?;
            self.value_starts.push(out.offset() - self.bytes)?;
            self.posting_starts.push(self.cells.into())?;
            out.append(value)?;
            self.values += 1;
        }
        let row = u64::from(u32::from_be_bytes(*row));
        self.postings.push(row)?;
        self.codes_by_row.push(row << u32::BITS | u64::from(self.values - 1))?;
        self.cells += 1;
        Ok(())
    }

    fn finish(mut self, workspace: &Workspace, out: &mut BlockWriter) -> Result<Dictionary> {
        self.value_starts.push(out.offset() - self.bytes)?;
        self.posting_starts.push(self.cells.into())?;
        let bucket_starts = self.bucket_starts(workspace)?;
        let mut codes = PackedArraySpool::new(workspace);
        self.codes_by_row.for_each(|word| codes.push((word as u32).into()))?;
        Ok(Dictionary {
            values: self.values,
            bytes: self.bytes,
            value_starts: self.value_starts.write(out)?,
            bucket_starts: bucket_starts.write(out)?,
            posting_starts: self.posting_starts.write(out)?,
            postings: self.postings.write(out)?,
            codes: codes.write(out)?,
        })
    }

    fn bucket_starts(&self, workspace: &Workspace) -> Result<PackedArraySpool> {
        let mut starts = PackedArraySpool::new(workspace);
        let mut next_bucket = 0;
        let mut start_buckets_up_to = |last: u32, code: u32| {
            let buckets = next_bucket..=last;
            next_bucket = next_bucket.max(last + 1);
            buckets.into_iter().try_for_each(|_| starts.push(code.into()))
        };
        let mut code = 0;
        self.hashes.for_each(|hash| {
            start_buckets_up_to(bucket_of(hash, self.values), code)?;
            code += 1;
            Ok(())
        })?;
        start_buckets_up_to(buckets_for(self.values), self.values)?;
        Ok(starts)
    }
}
