//! Writes a column index in bounded memory. Its bytes depend only on the rows' values.
//!
//! One external sort orders all cells by column, value and row. Read back, they are each column's
//! dictionary and posting lists in their final order. A second sort, by row, gives the codes.

use super::format::{Dictionary, Root, SortedValues, ValueOrder, bucket_of, buckets_for, hash};
use crate::io::{
    Append, BlockWriter, FixedSize, NumberSorter, PackedArraySpool, Percent, RisingIdsWriter,
    Sorter, Stamp, WRITE_BUFFER, Workspace,
};
use crate::model::error::{Error, ErrorKind, Result};
use crate::model::number::Number;

/// Sorts the cells by value. They hold the values' bytes, so it is the largest buffer.
const CELL_SORT: Percent = Percent(40);

/// These sort the codes of one column by row and by hash, at 8 bytes each. They fill while the cell
/// sort drains.
const CODE_SORT: Percent = Percent(10);
const HASH_SORT: Percent = Percent(5);

// A dictionary has seven streams, and the file's checksums one.
const _: () = assert!(ColumnIndexWriter::MEMORY.holds(&[
    CELL_SORT,
    CODE_SORT,
    HASH_SORT,
    WRITE_BUFFER,
    Percent::STREAM.times(8)
]));

/// Ends a cell: the length of its value, and its row.
type CellEnd = (u32, u32);

/// Ends the value in a cell, so that a value sorts before its extensions. The value's own bytes are
/// each raised by one to make room for it, which UTF-8 allows.
const VALUE_END: u8 = 0;

/// In [`ValueOrder::Sorted`], the byte after a cell's column tells the kind of its value.
const EMPTY: u8 = 0;
const NUMBER: u8 = 1;
const TEXT: u8 = 2;

pub(crate) struct ColumnIndexWriter {
    workspace: Workspace,
    columns: usize,
    order: ValueOrder,
    cells: Sorter,
    cell: Vec<u8>,
    rows: u32,
    ids: RisingIdsWriter,
}

impl ColumnIndexWriter {
    /// How much of its workspace the writer takes.
    pub const MEMORY: Percent = Percent(66);

    pub fn new(workspace: &Workspace, columns: usize, order: ValueOrder) -> Self {
        Self {
            workspace: workspace.clone(),
            columns,
            order,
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
            match self.order {
                ValueOrder::ByHash => (hash(value), value.len() as u32).put(&mut self.cell),
                ValueOrder::Sorted => match Number::parse(value) {
                    Some(number) => {
                        self.cell.push(NUMBER);
                        number.append_sort_key(&mut self.cell);
                    }
                    None => self.cell.push(if value.is_empty() { EMPTY } else { TEXT }),
                },
            }
            self.cell.extend(value.iter().map(|byte| byte.wrapping_add(1)));
            self.cell.push(VALUE_END);
            self.cells.push_with_suffix::<CellEnd>(&self.cell, &(value.len() as u32, row))?;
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
        let Self { workspace, columns, order, cells, rows, ids, .. } = self;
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
            dictionaries.push(dictionary.finish(order, &workspace, &mut out)?);
        }
        out.finish(&Root { rows, ids, dictionaries }.encode())
    }
}

/// Takes the sorted cells of one column. The values go straight to the file, and the arrays wait.
struct DictionaryWriter {
    bytes: u64,
    /// The last cell without its end, to tell when a new value starts.
    last_cell: Vec<u8>,
    value: Vec<u8>,
    values: u32,
    has_empty_value: bool,
    numbers: u32,
    cells: u32,
    /// Each value's hash in the high half of a word, and its code in the low half.
    codes_by_hash: NumberSorter<u64>,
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
            last_cell: Vec::new(),
            value: Vec::new(),
            values: 0,
            has_empty_value: false,
            numbers: 0,
            cells: 0,
            codes_by_hash: NumberSorter::new(workspace, HASH_SORT),
            value_starts: PackedArraySpool::new(workspace),
            posting_starts: PackedArraySpool::new(workspace),
            postings: PackedArraySpool::new(workspace),
            codes_by_row: NumberSorter::new(workspace, CODE_SORT),
        }
    }

    fn add(&mut self, cell: &[u8], out: &mut BlockWriter) -> Result<()> {
        let (cell, (length, row)) = CellEnd::split_suffix(cell);
        if cell != self.last_cell {
            cell.clone_into(&mut self.last_cell);
            let raised = &cell[cell.len() - 1 - length as usize..cell.len() - 1];
            self.value.clear();
            self.value.extend(raised.iter().map(|byte| byte.wrapping_sub(1)));
            let value = &self.value;
            self.has_empty_value |= value.is_empty();
            self.numbers += u32::from(Number::parse(value).is_some());
            self.codes_by_hash
                .push(u64::from(hash(value)) << u32::BITS | u64::from(self.values))?;
            self.value_starts.push(out.offset() - self.bytes)?;
            self.posting_starts.push(self.cells.into())?;
            out.append(value)?;
            self.values += 1;
        }
        let row = u64::from(row);
        self.postings.push(row)?;
        self.codes_by_row.push(row << u32::BITS | u64::from(self.values - 1))?;
        self.cells += 1;
        Ok(())
    }

    fn finish(
        mut self,
        order: ValueOrder,
        workspace: &Workspace,
        out: &mut BlockWriter,
    ) -> Result<Dictionary> {
        self.value_starts.push(out.offset() - self.bytes)?;
        self.posting_starts.push(self.cells.into())?;
        let (bucket_starts, codes_by_hash) =
            hash_table(self.codes_by_hash, self.values, workspace)?;
        let first_number = self.has_empty_value.into();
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
            sorted: match order {
                ValueOrder::ByHash => None,
                ValueOrder::Sorted => Some(SortedValues {
                    first_number,
                    first_text: first_number + self.numbers,
                    codes_by_hash: codes_by_hash.write(out)?,
                }),
            },
        })
    }
}

/// The starts of the buckets of so many `values`, and their codes in order of hash.
fn hash_table(
    codes_by_hash: NumberSorter<u64>,
    values: u32,
    workspace: &Workspace,
) -> Result<(PackedArraySpool, PackedArraySpool)> {
    let (mut starts, mut codes) =
        (PackedArraySpool::new(workspace), PackedArraySpool::new(workspace));
    let mut next_bucket = 0;
    let mut start_buckets_up_to = |last: u32, place: u32| {
        let buckets = next_bucket..=last;
        next_bucket = next_bucket.max(last + 1);
        buckets.into_iter().try_for_each(|_| starts.push(place.into()))
    };
    let mut place = 0;
    codes_by_hash.for_each(|word| {
        start_buckets_up_to(bucket_of((word >> u32::BITS) as u32, values), place)?;
        place += 1;
        codes.push((word as u32).into())
    })?;
    start_buckets_up_to(buckets_for(values), values)?;
    Ok((starts, codes))
}
