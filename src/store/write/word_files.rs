//! Writes a word index with its vocabulary, and what completes their words.

use super::idf_writer::IDF_TABLE;
use super::new_files::{NewFiles, SOURCE_CACHE, source_mode};
use crate::io::{EntrySorter, Percent, ReadMode, Workspace};
use crate::model::error::Result;
use crate::model::record::Entry;
use crate::model::text::SymbolCensus;
use crate::model::text::words::is_number;
use crate::store::index::body::Body;
use crate::store::index::directory::Directory;
use crate::store::index::file_names::FileKind;
use crate::store::index::idf_table::IdfTable;
use crate::store::index::manifest::WordFiles;
use crate::store::index::part::Part;
use crate::store::index::part_words::{NUMBER_MARK, PartWords, WordLayer};
use crate::structures::hstree::RunWriter;
use crate::structures::trie::TrieWriter;
use crate::structures::words::{TiersWriter, WordIndexWriter};

/// How much of its workspace the writing of a word index takes, with a table of IDFs beside it.
pub(super) const WORD_FILES: Percent = Percent(86);

/// The distinct words on their way into a vocabulary.
const VOCABULARY_SORT: Percent = Percent(10);

/// The whole workspace of writing a vocabulary's run.
const VOCABULARY_RUN: Percent = Percent(65);

const _: () = {
    assert!(WORD_FILES.holds(&[IDF_TABLE, WordIndexWriter::MEMORY]));
    assert!(WORD_FILES.holds(&[IDF_TABLE, WordIndexWriter::MEMORY_TO_FINISH, VOCABULARY_SORT]));
    assert!(WORD_FILES.holds(&[IDF_TABLE, VOCABULARY_RUN]));
    assert!(Percent::ALL.holds(&[SOURCE_CACHE, TrieWriter::MEMORY]));
    assert!(Percent::ALL.holds(&[SOURCE_CACHE.times(2), TiersWriter::MEMORY]));
};

/// A smaller chunk of the delta is completed as quickly without a trie and tiers. Tests have small chunks.
const FEWEST_RECORDS_FOR_TIERS: u64 = if cfg!(test) { 8 } else { 256 };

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
        Body::Tree(tree) => tree.for_each_entry(&mut |entry| {
            let entry = entry.map_err(|loss| loss.error)?;
            writer.add_row_with_id(entry.id, entry.key)
        })?,
        _ => body.for_each_key(&mut |record, key| writer.add_row(record.ordinal, key))?,
    }
    finish_words(writer, idf_of, workspace, files)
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
            words.push(Entry::bare(id, weight, key))?;
            census.count(key);
            id += 1;
            idf_of(key, holders)
        })
    })?;
    let without_words = WordFiles { index, vocabulary: None, trie: None, tiers: None };
    if id == 0 {
        return Ok(without_words);
    }
    // The table of IDFs may still be filling its own memory.
    let workspace = &workspace.limited_to(VOCABULARY_RUN);
    let vocabulary = files.add_sealed(FileKind::Vocabulary, workspace, |out| {
        let words = &mut words.finish()?;
        Ok(RunWriter::new(workspace, census.alphabet()).write(words, out)?.0)
    })?;
    Ok(WordFiles { vocabulary: Some(vocabulary), ..without_words })
}

/// In format 3, adds to the `words` of `body` the trie of their vocabulary, and but for a Bed-tree the tiers.
pub(crate) fn prepare_for_completion(
    mut words: WordFiles,
    body: &Body,
    is_format_3: bool,
    workspace: &Workspace,
    files: &mut NewFiles,
) -> Result<WordFiles> {
    if !is_format_3 || words.vocabulary.is_none() {
        return Ok(words);
    }
    let layer = WordLayer::open(files.directory(), words, &source_mode(workspace))?;
    let write_trie = |out| layer.write_trie(workspace, out);
    words.trie = Some(files.add_sealed(FileKind::Trie, workspace, write_trie)?);
    if body.tree().is_none() {
        let write_tiers = |out| layer.write_tiers(body, workspace, out);
        words.tiers = Some(files.add_sealed(FileKind::Tiers, workspace, write_tiers)?);
    }
    Ok(words)
}

impl Part {
    /// The part's word indexes. A chunk of the delta has none on disk, and gets one in memory.
    pub fn words(&self, idfs: &IdfTable) -> Result<&PartWords> {
        if let Some(words) = self.words.get() {
            return Ok(words);
        }
        let workspace = &Workspace::for_small_job()?;
        let mode = ReadMode { cache: None, schedule: false };
        let directory = &Directory::in_memory();
        let files = &mut NewFiles::new(directory, directory.try_lock()?, 1);
        let idf_of = &mut |word: &str, _| idfs.of(word);
        let words = write_words(&self.body, idf_of, workspace, files)?;
        let is_large = self.body.stats().records >= FEWEST_RECORDS_FOR_TIERS;
        let words = prepare_for_completion(words, &self.body, is_large, workspace, files)?;
        let words = WordLayer::open(directory, words, &mode)?;
        Ok(self.words.get_or_init(|| PartWords(vec![words])))
    }
}
