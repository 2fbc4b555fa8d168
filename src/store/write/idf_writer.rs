//! Counts the records that hold each word, and writes the table of IDFs.

use std::collections::HashMap;

use super::new_files::NewFiles;
use crate::io::{Budget, FixedSize, Percent, SortedRecords, Sorter, Workspace};
use crate::model::error::Result;
use crate::model::text::words::{distinct_words, idf};
use crate::store::index::file_names::FileKind;
use crate::store::index::idf_table::IDF_COLUMNS;
use crate::store::index::manifest::WordCounts;
use crate::store::index::state::State;
use crate::structures::columns::{ColumnIndexWriter, ValueOrder};

/// The whole workspace of writing the table.
pub(super) const IDF_TABLE: Percent = Percent(20);

/// The words of records that an index leaves out, and that count towards its IDFs all the same.
pub(super) struct UnindexedWords {
    records: u64,
    /// Each word, then a zero byte, and then how many records it stands for.
    words: Sorter,
}

impl UnindexedWords {
    pub const MEMORY: Percent = Percent(8);

    pub fn new(workspace: &Workspace) -> Self {
        Self { records: 0, words: Sorter::new(workspace, Self::MEMORY) }
    }

    /// Counts so many `records` that have `key`.
    pub fn add(&mut self, key: &str, records: u64) -> Result<()> {
        self.records += records;
        distinct_words(key).into_iter().try_for_each(|word| {
            self.words.push(&[word.as_bytes(), &[0], &records.to_bytes()].concat())
        })
    }
}

/// Takes words in order, and merges the unindexed ones in.
pub(super) struct IdfTableWriter {
    workspace: Workspace,
    records: u64,
    table: ColumnIndexWriter,
    rows: u32,
    unindexed: Option<SortedRecords>,
    /// The next of `unindexed`: a word, and a number of records.
    waiting: Option<(String, u64)>,
}

impl IdfTableWriter {
    /// A writer for the words of so many indexed `records`.
    pub fn new(
        workspace: &Workspace,
        records: u64,
        others: Option<UnindexedWords>,
    ) -> Result<Self> {
        let workspace = workspace.limited_to(IDF_TABLE);
        let table = ColumnIndexWriter::new(&workspace, IDF_COLUMNS, ValueOrder::ByHash);
        let records = records + others.as_ref().map_or(0, |others| others.records);
        let unindexed = others.map(|others| others.words.finish()).transpose()?;
        let mut writer = Self { workspace, records, table, rows: 0, unindexed, waiting: None };
        writer.read_unindexed()?;
        Ok(writer)
    }

    /// Notes that `holders` of the indexed records have `word`, and returns its IDF.
    pub fn add(&mut self, word: &str, mut holders: u64) -> Result<u8> {
        while let Some((earlier, _)) = self.waiting.as_ref().filter(|(own, _)| **own < *word) {
            self.add(&earlier.clone(), 0)?;
        }
        while let Some((_, records)) = self.waiting.take_if(|(own, _)| own == word) {
            holders += records;
            self.read_unindexed()?;
        }
        let own = idf(self.records, holders);
        if own != idf(self.records, 0) {
            self.table.add_row(self.rows, [word.as_bytes(), &[own]].into_iter())?;
            self.rows += 1;
        }
        Ok(own)
    }

    pub fn finish(mut self, files: &mut NewFiles) -> Result<WordCounts> {
        while let Some((word, _)) = self.waiting.clone() {
            self.add(&word, 0)?;
        }
        let table =
            files.add_sealed(FileKind::Idfs, &self.workspace, |out| self.table.finish(out))?;
        Ok(WordCounts { records: self.records, table })
    }

    fn read_unindexed(&mut self) -> Result<()> {
        let Some(unindexed) = &mut self.unindexed else { return Ok(()) };
        self.waiting = unindexed.next()?.map(|record| {
            let (word, (_, records)) = <(u8, u64)>::split_suffix(record);
            (String::from_utf8_lossy(word).into_owned(), records)
        });
        Ok(())
    }
}

/// How many records hold each word, among all the shards of an index. It is no promised API.
#[derive(Clone, Debug, Default)]
pub struct SharedWordCounts {
    /// The number of records.
    pub records: u64,
    /// For each word, the records that hold it.
    pub holders: HashMap<String, u64>,
}

impl SharedWordCounts {
    pub(crate) fn write(&self, workspace: &Workspace, files: &mut NewFiles) -> Result<WordCounts> {
        let mut table = IdfTableWriter::new(workspace, self.records, None)?;
        // In order, so that the bytes do not depend on the hash table's.
        let mut holders: Vec<_> = self.holders.iter().collect();
        holders.sort_unstable();
        holders.into_iter().try_for_each(|(word, &holders)| table.add(word, holders).map(drop))?;
        table.finish(files)
    }
}

impl State {
    /// Counts the words of the live records, in memory.
    pub fn count_words(&self, budget: &Budget) -> Result<SharedWordCounts> {
        let workspace = self.directory.reader_workspace(budget)?;
        let mut holders = HashMap::new();
        for part in &self.parts {
            part.try_for_each_entry(&workspace, |entry| {
                distinct_words(entry.key)
                    .into_iter()
                    .for_each(|it| *holders.entry(it.into()).or_default() += 1);
                Ok(())
            })?;
        }
        Ok(SharedWordCounts { records: self.records(), holders })
    }
}
