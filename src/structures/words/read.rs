//! An open word index. Every number read from it is checked, so damage is an error, not a panic.

use std::ops::Range;

use super::format::Root;
use crate::io::{BlockFile, Reader, with_reader};
use crate::model::error::{Error, Result};
use crate::model::record::MAX_TEXT_LENGTH;

/// How many rows of a posting list are read at a time, unless a search asks for fewer.
pub(super) const ROWS_AT_A_TIME: u64 = 128;

#[derive(Debug)]
pub(crate) struct WordIndex {
    pub(super) file: BlockFile,
    pub(super) root: Root,
}

impl WordIndex {
    pub fn open(file: BlockFile) -> Result<Self> {
        let root = with_reader!(&file, |reader| reader.header(file.root(), Root::decode))?;
        Ok(Self { file, root })
    }

    pub fn file(&self) -> &BlockFile {
        &self.file
    }

    pub fn rows(&self) -> u32 {
        self.root.rows
    }

    /// The number of distinct words.
    pub fn words(&self) -> u32 {
        self.root.words
    }

    /// In an index with ids, the id of the record in `row`.
    pub fn id_at(&self, row: u32) -> Result<u64> {
        with_reader!(&self.file, |reader| self.root.ids.id_at(&reader, row))
    }

    /// In an index with ids, the row of the record that has `id`, if the file lists it.
    pub fn row_of_id(&self, id: u64) -> Result<Option<u32>> {
        with_reader!(&self.file, |reader| self.root.ids.row_of(&reader, self.root.rows, id))
    }

    /// The numbers of the words of `row`, in order.
    pub fn words_of(&self, row: u32) -> Result<Vec<u32>> {
        let mut words = Vec::new();
        self.read_words_of(row, &mut words).map(|()| words)
    }

    /// As [`WordIndex::words_of`], in place of what `words` holds.
    #[inline]
    pub fn read_words_of(&self, row: u32, words: &mut Vec<u32>) -> Result<()> {
        words.clear();
        with_reader!(&self.file, |reader| {
            self.root.row_words.extend(&reader, self.places_of_row(&reader, row)?, words)
        })
    }

    pub fn idf_of(&self, word: u32) -> Result<u8> {
        Ok(with_reader!(&self.file, |reader| self.root.idfs.get(&reader, word.into()))? as u8)
    }

    #[cold]
    pub fn damaged(&self, what: &str) -> Error {
        Error::damaged(self.file.path(), what)
    }

    /// Where the words of `row` are in the array of all rows' words.
    #[inline]
    pub(super) fn places_of_row(&self, reader: &impl Reader, row: u32) -> Result<Range<u64>> {
        let [start, end] = self.root.row_starts.get_both(reader, row.into(), u64::from(row) + 1)?;
        match end.checked_sub(start) {
            Some(count) if count <= MAX_TEXT_LENGTH as u64 => Ok(start..end),
            _ => Err(self.damaged("a row has an impossible number of words")),
        }
    }

    /// Where the posting list of `word` is in the array of all postings.
    pub(super) fn list_of(&self, reader: &impl Reader, word: u32) -> Result<Range<u64>> {
        let [start, end] =
            self.root.list_starts.get_both(reader, word.into(), u64::from(word) + 1)?;
        if word >= self.root.words || start >= end || end - start > self.root.rows.into() {
            return Err(self.damaged("a word has an impossible posting list"));
        }
        Ok(start..end)
    }

    /// Appends to `rows` the next few of a posting `list`, which is shortened by those.
    pub(super) fn read_from_list(
        &self,
        reader: &impl Reader,
        list: &mut Range<u64>,
        rows: &mut Vec<u32>,
    ) -> Result<()> {
        let end = list.end.min(list.start.saturating_add(ROWS_AT_A_TIME));
        let places = std::mem::replace(&mut list.start, end)..end;
        reader.read_ahead(self.root.postings.span(places.clone()));
        let first = rows.len();
        self.root.postings.extend(reader, places, rows)?;
        self.check_row(rows[first..].iter().fold(0, |highest, &row| row.max(highest))).map(drop)
    }

    /// Returns a `row` from a posting list, or an error if there is no such row.
    #[inline]
    pub(super) fn check_row(&self, row: u32) -> Result<u32> {
        match row < self.root.rows {
            true => Ok(row),
            false => Err(self.damaged("a posting list has a row that does not exist")),
        }
    }
}
