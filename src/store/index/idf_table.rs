//! How rare each word is. The counts are taken when the words are indexed, and then stand still, so
//! that a cut-off which a user has chosen does not drift as records come and go.
//!
//! The table has the form of a column index with two columns: the word, and its IDF as one byte.
//! It leaves out the words that are as rare as an unknown one, which are most.

use super::directory::Directory;
use super::file_names::FileKind;
use super::manifest::WordCounts;
use crate::io::ReadMode;
use crate::model::error::Result;
use crate::model::text::words::idf;
use crate::structures::columns::ColumnIndex;

const WORD: usize = 0;
const IDF: usize = 1;
pub(crate) const IDF_COLUMNS: usize = 2;

#[derive(Debug)]
pub(crate) struct IdfTable {
    pub table: ColumnIndex,
    of_unknown_word: u8,
}

impl IdfTable {
    pub fn open(directory: &Directory, counts: WordCounts, mode: &ReadMode) -> Result<Self> {
        let file = directory.open_sealed(FileKind::Idfs, counts.table, mode)?;
        let table = ColumnIndex::open(file, IDF_COLUMNS)?;
        Ok(Self { table, of_unknown_word: idf(counts.records, 0) })
    }

    pub fn of(&self, word: &str) -> Result<u8> {
        let Some(code) = self.table.code_of(WORD, word.as_bytes())? else {
            return Ok(self.of_unknown_word);
        };
        let mut rows = Vec::new();
        let list = self.table.posting_list(WORD, code)?;
        self.table.rows_in(WORD, list, 0..self.table.rows(), &mut rows)?;
        match rows.first().map(|&row| self.table.value_at(IDF, row)).transpose()?.as_deref() {
            Some(&[idf]) if (1..=self.of_unknown_word).contains(&idf) => Ok(idf),
            _ => Err(self.table.damaged("a word has no rarity")),
        }
    }
}
