//! The word indexes of one part, each with its vocabulary.
//!
//! They lie in layers as column indexes do: a run has one, whose rows are the positions of its keys,
//! and a Bed-tree has a base and perhaps an overlay, which list ids. A chunk of the delta gets one in
//! memory, with its ordinals as rows, when it is first searched by words.

use super::body::Body;
use super::directory::Directory;
use super::file_names::FileKind;
use super::idf_table::IdfTable;
use super::manifest::{PartFiles, WordFiles};
use super::part_columns::PartColumns;
use super::tombstones::Slot;
use crate::io::{BlockFile, BlockWriter, ReadMode, Stamp, Workspace};
use crate::model::error::{Error, Result};
use crate::model::matches::Match;
use crate::model::record::Entry;
use crate::model::text::words::{distinct_words, is_number};
use crate::structures::hstree::Run;
use crate::structures::trie::{Trie, TrieForm, TrieWriter};
use crate::structures::words::{Tiers, TiersWriter, WordIndex};

/// The weight by which a vocabulary marks a word that is a number.
pub(crate) const NUMBER_MARK: u64 = 1;

#[derive(Debug)]
pub(crate) struct WordLayer {
    pub index: WordIndex,
    /// A run whose keys are the words, and whose ids are their numbers. `None` if there are no words.
    pub vocabulary: Option<Run>,
    /// The trie of the vocabulary. The rank of a word in it is the word's number.
    pub trie: Option<Trie>,
    pub tiers: Option<Tiers>,
}

/// The base, and then the overlay if there is one.
#[derive(Debug)]
pub(crate) struct PartWords(pub Vec<WordLayer>);

impl WordLayer {
    pub fn open(directory: &Directory, files: WordFiles, mode: &ReadMode) -> Result<Self> {
        let open = |kind, file| directory.open_sealed(kind, file, mode);
        let vocabulary = files.vocabulary.map(|file| open(FileKind::Vocabulary, file));
        let index = WordIndex::open(open(FileKind::Words, files.index)?)?;
        let vocabulary = vocabulary.transpose()?.map(Run::open).transpose()?;
        if vocabulary.as_ref().map_or(0, Run::records) != index.words() {
            return Err(index.damaged("it has not as many words as its vocabulary"));
        }
        let trie = files.trie.map(|file| Trie::open(open(FileKind::Trie, file)?)).transpose()?;
        let tiers = files.tiers.map(|file| Tiers::open(open(FileKind::Tiers, file)?, &index));
        Ok(Self { tiers: tiers.transpose()?, index, vocabulary, trie })
    }

    pub fn write_trie(&self, workspace: &Workspace, out: BlockWriter) -> Result<Stamp> {
        let mut trie = TrieWriter::new(TrieForm::Compact, workspace);
        if let Some(run) = &self.vocabulary {
            let add = &mut |word: Match, key: &str| trie.add(key, word.ordinal, 0);
            run.rank_ranges().try_for_each(|range| run.for_each_in(&range, add))?;
        }
        trie.finish(out, None)
    }

    /// Writes the tiers of the run or the chunk `body`, whose word index this is.
    pub fn write_tiers(
        &self,
        body: &Body,
        workspace: &Workspace,
        out: BlockWriter,
    ) -> Result<Stamp> {
        let mut tiers = TiersWriter::new(workspace);
        let row_of =
            |record: &Match| body.run().map_or(record.ordinal, |run| run.position_of(record));
        body.for_each_key(&mut |record, _| tiers.add(row_of(&record), &record))?;
        tiers.finish(&self.index, out)
    }

    /// The records determine every byte of the trie and the tiers, so writing those again checks them.
    fn check_trie_and_tiers(&self, body: &Body, workspace: &Workspace) -> Result<()> {
        let check = |file: &BlockFile, again: Stamp| {
            file.check_all_blocks(workspace)?;
            let fault = || Error::damaged(file.path(), "it disagrees with its word index");
            (again == file.stamp()).then_some(()).ok_or_else(fault)
        };
        let nowhere = || BlockWriter::discarding(workspace);
        if let Some(trie) = &self.trie {
            check(trie.file(), self.write_trie(workspace, nowhere())?)?;
        }
        let Some(tiers) = &self.tiers else { return Ok(()) };
        check(tiers.file(), self.write_tiers(body, workspace, nowhere())?)
    }

    fn word(&self, number: u32) -> Result<String> {
        let record =
            self.vocabulary.as_ref().map(|run| run.with_record(number, |it| it.to_record()));
        match record.transpose()? {
            Some(word)
                if word.id == Some(number.into())
                    && (word.weight == NUMBER_MARK) == is_number(&word.text) =>
            {
                Ok(word.text)
            }
            _ => Err(self.index.damaged("its vocabulary is misnumbered")),
        }
    }
}

impl PartWords {
    /// Opens the layers that `files` names, beside the part's `body` and its `columns`.
    pub fn open(
        directory: &Directory,
        files: PartFiles,
        body: &Body,
        columns: Option<&PartColumns>,
        mode: &ReadMode,
    ) -> Result<Self> {
        let open = |files| WordLayer::open(directory, files, mode);
        let layers = files.words.into_iter().flatten().map(open).collect::<Result<Vec<_>>>()?;
        let rows = layers.iter().map(|layer| layer.index.rows());
        if body.run().is_some_and(|run| run.records() != layers[0].index.rows()) {
            return Err(layers[0].index.damaged("it has not as many rows as its run"));
        }
        if columns.is_some_and(|columns| !rows.eq(columns.layers.iter().map(|it| it.rows()))) {
            return Err(layers[0].index.damaged("it has not the rows of its column index"));
        }
        Ok(Self(layers))
    }

    /// The record that `row` of `layer` describes, unless a later layer hides that row, or a Bed-tree
    /// no longer has the record. Tombstones are not looked at.
    pub fn record_at(&self, body: &Body, layer: usize, row: u32) -> Result<Option<Match>> {
        let slot = match body {
            Body::Run(run) => return run.match_at_position(row).map(Some),
            Body::Delta(_) => row.into(),
            Body::Tree(_) => self.0[layer].index.id_at(row)?,
        };
        let overlay = self.0.get(layer + 1).map(|overlay| overlay.index.row_of_id(slot));
        if overlay.transpose()?.flatten().is_none() { body.match_at(slot) } else { Ok(None) }
    }

    /// Checks each layer in itself, and that its words have the IDFs of the whole index.
    pub fn check(&self, body: &Body, idfs: &IdfTable, workspace: &Workspace) -> Result<()> {
        for layer in &self.0 {
            let ordinal_of = |row| match body {
                Body::Run(run) => run.ordinal_at_position(row),
                _ => Ok(row),
            };
            layer.index.check(ordinal_of, workspace)?;
            layer.vocabulary.as_ref().map_or(Ok(()), |run| run.check(workspace))?;
            let mut previous = String::new();
            for number in 0..layer.index.words() {
                workspace.check_cancelled()?;
                let word = layer.word(number)?;
                if word <= previous || layer.index.idf_of(number)? != idfs.of(&word)? {
                    let fault = "a word is out of order, or has a wrong rarity";
                    return Err(layer.index.damaged(fault));
                }
                previous = word;
            }
            layer.check_trie_and_tiers(body, workspace)?;
        }
        Ok(())
    }

    /// Checks that the row of the record `entry`, in `slot` of a stored `body`, has its words.
    pub fn check_record(&self, body: &Body, slot: Slot, entry: Entry<'_>) -> Result<()> {
        for layer in self.0.iter().rev() {
            let row = match body {
                Body::Run(run) => Some(run.position_of_ordinal(slot as u32)?),
                _ => layer.index.row_of_id(slot)?,
            };
            let Some(row) = row else { continue };
            let stored = layer.index.words_of(row)?.into_iter().map(|number| layer.word(number));
            if stored.collect::<Result<Vec<_>>>()? == distinct_words(entry.key) {
                return Ok(());
            }
            break;
        }
        let fault = format!("it has wrong words for the record with id {}", entry.id);
        Err(self.0[0].index.damaged(&fault))
    }
}
