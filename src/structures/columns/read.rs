//! An open column index. Every number read from it is checked, so damage is an error, not a panic.

use std::cmp::Ordering;
use std::ops::Range;

use super::format::{Dictionary, Root, ValueOrder, bucket_of, hash, sort_key};
use super::write::ColumnIndexWriter;
use crate::io::{
    BlockFile, BlockWriter, PackedArray, Reader, Span, Workspace, first_reaching, with_reader,
};
use crate::model::error::{Error, Result};
use crate::model::number::Number;
use crate::model::record::MAX_PAYLOAD_SIZE;

/// The number of a value in the dictionary of one column of one file.
pub(crate) type Code = u32;

/// Its methods name a column by its place among the manifest's indexed columns.
#[derive(Debug)]
pub(crate) struct ColumnIndex {
    pub(super) file: BlockFile,
    pub(super) root: Root,
}

impl ColumnIndex {
    /// Reads the header, which must have as many `columns` as the manifest.
    pub fn open(file: BlockFile, columns: usize) -> Result<Self> {
        let decode =
            |bytes: &[u8]| Root::decode(bytes).filter(|it| it.dictionaries.len() == columns);
        let root = with_reader!(&file, |reader| reader.header(file.root(), decode))?;
        Ok(Self { file, root })
    }

    pub fn file(&self) -> &BlockFile {
        &self.file
    }

    pub fn rows(&self) -> u32 {
        self.root.rows
    }

    /// The code of `value`, if any row has that value.
    pub fn code_of(&self, column: usize, value: &[u8]) -> Result<Option<Code>> {
        let dictionary = &self.root.dictionaries[column];
        let wanted_hash = hash(value);
        let compare = |found: &[u8]| {
            hash(found).cmp(&wanted_hash).then_with(|| match dictionary.sorted {
                _ if found == value => Ordering::Equal,
                Some(_) => sort_key(found).cmp(&sort_key(value)),
                None => (found.len(), found).cmp(&(value.len(), value)),
            })
        };
        let bucket = bucket_of(wanted_hash, dictionary.values);
        with_reader!(&self.file, |reader| {
            let (starts, values) = (dictionary.bucket_starts, dictionary.values);
            let mut places = self.range(&reader, starts, bucket..bucket + 1, values)?;
            // A bucket has two values on average. The search is binary for values made to collide.
            while !places.is_empty() {
                let middle = places.start.midpoint(places.end);
                let code = match dictionary.sorted {
                    Some(sorted) => sorted.codes_by_hash.get(&reader, middle.into())? as Code,
                    None => middle,
                };
                if code >= values {
                    return Err(self.damaged("a bucket has a value that does not exist"));
                }
                match self.with_value(&reader, dictionary, code, compare)? {
                    Ordering::Less => places.start = middle + 1,
                    Ordering::Equal => return Ok(Some(code)),
                    Ordering::Greater => places.end = middle,
                }
            }
            Ok(None)
        })
    }

    /// The code of the value that `row` has.
    #[inline]
    pub fn code_at(&self, column: usize, row: u32) -> Result<Code> {
        let dictionary = &self.root.dictionaries[column];
        let code = with_reader!(&self.file, |reader| dictionary.codes.get(&reader, row.into()))?;
        if row >= self.root.rows || code >= dictionary.values.into() {
            return Err(self.damaged("a row has no value"));
        }
        Ok(code as Code)
    }

    /// The value that `row` has.
    pub fn value_at(&self, column: usize, row: u32) -> Result<Vec<u8>> {
        let code = self.code_at(column, row)?;
        let dictionary = &self.root.dictionaries[column];
        with_reader!(&self.file, |reader| self.with_value(
            &reader,
            dictionary,
            code,
            <[u8]>::to_vec
        ))
    }

    /// Whether `holds` for each distinct value of `column`.
    pub fn all_values(&self, column: usize, holds: &mut dyn FnMut(&[u8]) -> bool) -> Result<bool> {
        let dictionary = &self.root.dictionaries[column];
        with_reader!(&self.file, |reader| {
            for code in 0..dictionary.values {
                if !self.with_value(&reader, dictionary, code, &mut *holds)? {
                    return Ok(false);
                }
            }
            Ok(true)
        })
    }

    /// Whether any value of `column` is a number.
    pub fn has_number(&self, column: usize) -> Result<bool> {
        match self.root.dictionaries[column].sorted {
            Some(sorted) => Ok(sorted.first_number < sorted.first_text),
            None => Ok(!self.all_values(column, &mut |value| Number::parse(value).is_none())?),
        }
    }

    /// Where the posting list of `code` lies among the column's postings. Its length is the number
    /// of rows with that value.
    pub fn posting_list(&self, column: usize, code: Code) -> Result<Range<u32>> {
        let starts = self.root.dictionaries[column].posting_starts;
        with_reader!(&self.file, |reader| self.range(
            &reader,
            starts,
            code..code + 1,
            self.root.rows
        ))
    }

    /// Appends, in order, the rows of the posting list `list` that lie in `wanted`.
    pub fn rows_in(
        &self,
        column: usize,
        list: Range<u32>,
        wanted: Range<u32>,
        rows: &mut Vec<u32>,
    ) -> Result<()> {
        let postings = self.root.dictionaries[column].postings;
        let first_new = rows.len();
        with_reader!(&self.file, |reader| {
            let row_at = |at: u32| postings.get(&reader, at.into());
            let start = first_reaching(list.clone(), wanted.start.into(), row_at)?;
            // The rows are distinct, so no more of them can be wanted than the range is long.
            let most = start..list.end.min(start.saturating_add(wanted.len() as u32));
            postings.extend(&reader, start..first_reaching(most, wanted.end.into(), row_at)?, rows)
        })?;
        let new = &rows[first_new..];
        let are_wanted =
            [new.first(), new.last()].iter().flatten().all(|&row| wanted.contains(row));
        if !(are_wanted && new.is_sorted_by(|a, b| a < b)) {
            return Err(self.damaged("a posting list is out of order"));
        }
        Ok(())
    }

    /// In the index of a Bed-tree, the id of the record in `row`.
    pub fn id_at(&self, row: u32) -> Result<u64> {
        with_reader!(&self.file, |reader| self.root.ids.id_at(&reader, row))
    }

    /// In the index of a Bed-tree, the row of the record that has `id`, if the file lists it.
    pub fn row_of_id(&self, id: u64) -> Result<Option<u32>> {
        with_reader!(&self.file, |reader| self.root.ids.row_of(&reader, self.root.rows, id))
    }

    /// Checks that all arrays agree with each other, by writing the file again from each row's
    /// values. `has_ids` is whether the file is that of a Bed-tree.
    pub fn check(&self, workspace: &Workspace, has_ids: bool) -> Result<()> {
        let columns = 0..self.root.dictionaries.len();
        let is_sorted = self.root.dictionaries.iter().any(|it| it.sorted.is_some());
        let order = if is_sorted { ValueOrder::Sorted } else { ValueOrder::ByHash };
        let mut writer = ColumnIndexWriter::new(workspace, columns.len(), order);
        for row in 0..self.root.rows {
            let values = columns.clone().map(|column| self.value_at(column, row));
            let values = values.collect::<Result<Vec<_>>>()?.into_iter();
            match has_ids {
                true => writer.add_row_with_id(self.id_at(row)?, values)?,
                false => writer.add_row(row, values)?,
            }
        }
        if writer.finish(BlockWriter::discarding(workspace))? != self.file.stamp() {
            return Err(self.damaged("its dictionaries and posting lists disagree"));
        }
        Ok(())
    }

    #[cold]
    pub fn damaged(&self, what: &str) -> Error {
        Error::damaged(self.file.path(), what)
    }

    /// The range between two `entries` of `starts`, which may not end past `end`.
    pub(super) fn range(
        &self,
        reader: &impl Reader,
        starts: PackedArray,
        entries: Range<u32>,
        end: u32,
    ) -> Result<Range<u32>> {
        let [first, next] = starts.get_both(reader, entries.start.into(), entries.end.into())?;
        if first > next || next > end.into() {
            return Err(self.damaged("a list ends outside its array"));
        }
        Ok(first as u32..next as u32)
    }

    pub(super) fn with_value<T>(
        &self,
        reader: &impl Reader,
        dictionary: &Dictionary,
        code: Code,
        visit: impl FnOnce(&[u8]) -> T,
    ) -> Result<T> {
        let [start, end] =
            dictionary.value_starts.get_both(reader, code.into(), u64::from(code) + 1)?;
        match end.checked_sub(start) {
            Some(0) => Ok(visit(&[])),
            // All the columns of a record together are limited to the size of a payload.
            Some(size) if size <= MAX_PAYLOAD_SIZE as u64 => {
                let span =
                    Span { offset: dictionary.bytes.wrapping_add(start), size: size as usize };
                Ok(visit(&reader.read(span)?))
            }
            _ => Err(self.damaged("a value has an impossible size")),
        }
    }
}
