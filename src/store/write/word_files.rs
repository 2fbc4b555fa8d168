//! Writes a word index with its vocabulary, and counts the words where their IDFs are not known.

use std::collections::HashMap;
use std::num::NonZero;

use super::new_files::NewFiles;
use crate::io::{Budget, EntrySorter, Percent, ReadMode, Workspace};
use crate::model::error::{IoContext, Result};
use crate::model::record::Entry;
use crate::model::text::SymbolCensus;
use crate::model::text::words::{distinct_words, is_number, rarity};
use crate::store::index::body::Body;
use crate::store::index::directory::Directory;
use crate::store::index::file_names::FileKind;
use crate::store::index::manifest::{WordCounts, WordFiles};
use crate::store::index::part::Part;
use crate::store::index::part_words::{NUMBER_MARK, PartWords, WordLayer};
use crate::store::index::rarities::{RARITY_COLUMNS, Rarities};
use crate::store::index::state::State;
use crate::structures::columns::ColumnIndexWriter;
use crate::structures::hstree::RunWriter;
use crate::structures::words::WordIndexWriter;

/// How much of its workspace the writing of a word index takes, with a table of IDFs beside it.
pub(super) const WORD_FILES: Percent = Percent(86);

/// The distinct words on their way into a vocabulary.
const VOCABULARY_SORT: Percent = Percent(10);

/// The whole workspace of writing a vocabulary's run, and that of the table of IDFs.
const VOCABULARY_RUN: Percent = Percent(65);
const IDF_TABLE: Percent = Percent(20);

const _: () = {
    assert!(WORD_FILES.holds(&[IDF_TABLE, WordIndexWriter::MEMORY]));
    assert!(WORD_FILES.holds(&[IDF_TABLE, WordIndexWriter::MEMORY_TO_FINISH, VOCABULARY_SORT]));
    assert!(WORD_FILES.holds(&[IDF_TABLE, VOCABULARY_RUN]));
};

/// Gives the IDF of a word, which so many of a part's records hold.
pub(crate) type IdfOf<'a> = &'a mut dyn FnMut(&str, u32) -> Result<u8>;

/// Writes the word index of all records of `body`.
pub(crate) fn write_words(
    body: &Body,
    idf_of: IdfOf<'_>,
    workspace: &Workspace,
    files: &mut NewFiles,
) -> Result<WordFiles> {
    let mut writer = WordIndexWriter::new(workspace);
    match body {
        // A tree hands over its records in order of id, and the others in the order of their rows.
        Body::Tree(tree) => tree.for_each_entry(|entry| {
            let entry = entry.map_err(|loss| loss.error)?;
            writer.add_row_with_id(entry.id, entry.key)
        })?,
        _ => {
            for piece in body.pieces()? {
                body.for_each_in(&piece, &mut |record, key| writer.add_row(record.ordinal, key))?;
            }
        }
    }
    finish_words(writer, idf_of, workspace, files)
}

/// Gives a `body` that is in no index's files a word index, in a temporary `directory`.
pub(crate) fn temporary_words(
    body: &Body,
    rarities: &Rarities,
    directory: &Directory,
    workspace: &Workspace,
    mode: &ReadMode,
) -> Result<PartWords> {
    let files = &mut NewFiles::new(directory, directory.try_lock()?, 1);
    let words = write_words(body, &mut |word, _| rarities.of(word), workspace, files)?;
    Ok(PartWords(vec![WordLayer::open(directory, words, mode)?]))
}

/// Writes the index that `writer` has gathered, and its vocabulary.
pub(crate) fn finish_words(
    writer: WordIndexWriter,
    idf_of: IdfOf<'_>,
    workspace: &Workspace,
    files: &mut NewFiles,
) -> Result<WordFiles> {
    let mut words = EntrySorter::new(workspace, VOCABULARY_SORT);
    let mut census = SymbolCensus::new();
    let mut id = 0;
    let index = files.add_sealed(FileKind::Words, workspace, |out| {
        writer.finish(out, &mut |key, holders| {
            let weight = if is_number(key) { NUMBER_MARK } else { 0 };
            words.push(Entry { id, weight, key, spelling: None, payload: None, columns: None })?;
            census.count(key);
            id += 1;
            idf_of(key, holders)
        })
    })?;
    if id == 0 {
        return Ok(WordFiles { index, vocabulary: None });
    }
    // The table of IDFs may still be filling its own memory.
    let workspace = &workspace.limited_to(VOCABULARY_RUN);
    let vocabulary = files.add_sealed(FileKind::Vocabulary, workspace, |out| {
        let words = &mut words.finish()?;
        Ok(RunWriter::new(workspace, census.alphabet()).write(words, out)?.0)
    })?;
    Ok(WordFiles { index, vocabulary: Some(vocabulary) })
}

/// Gathers the IDFs of the words of so many records, and writes their table.
pub(crate) struct IdfTableWriter {
    workspace: Workspace,
    records: u64,
    table: ColumnIndexWriter,
    rows: u32,
}

impl IdfTableWriter {
    pub fn new(workspace: &Workspace, records: u64) -> Self {
        let workspace = workspace.limited_to(IDF_TABLE);
        let table = ColumnIndexWriter::new(&workspace, RARITY_COLUMNS);
        Self { workspace, records, table, rows: 0 }
    }

    /// Notes that `holders` of the records have `word`, and returns its IDF.
    pub fn add(&mut self, word: &str, holders: u64) -> Result<u8> {
        let own = rarity(self.records, holders);
        if own != rarity(self.records, 0) {
            self.table.add_row(self.rows, [word.as_bytes(), &[own]].into_iter())?;
            self.rows += 1;
        }
        Ok(own)
    }

    pub fn finish(self, files: &mut NewFiles) -> Result<WordCounts> {
        let table =
            files.add_sealed(FileKind::Rarities, &self.workspace, |out| self.table.finish(out))?;
        Ok(WordCounts { records: self.records, table })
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
        let mut table = IdfTableWriter::new(workspace, self.records);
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

impl Part {
    /// The part's word indexes. A chunk of the delta has none on disk, and gets one in memory.
    pub fn words(&self, rarities: &Rarities) -> Result<&PartWords> {
        if let Some(words) = self.words.get() {
            return Ok(words);
        }
        let write = || {
            let budget = Budget { threads: NonZero::new(1), ..Budget::default() };
            let mode = ReadMode { cache: None, schedule: false };
            let directory = &Directory::in_memory();
            temporary_words(&self.body, rarities, directory, &directory.workspace(&budget)?, &mode)
        };
        // Waiting for the workspace's pool, a thread of rayon's would take up other queries of its
        // own batch, and those may wait for this one's answer. A plain thread only waits.
        let words = std::thread::scope(|scope| {
            let thread = std::thread::Builder::new().spawn_scoped(scope, write);
            let path = rarities.table.file().path();
            let outcome = thread.doing("start a thread", path)?.join();
            outcome.unwrap_or_else(|panic| std::panic::resume_unwind(panic))
        })?;
        Ok(self.words.get_or_init(|| words))
    }
}
