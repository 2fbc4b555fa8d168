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
use crate::io::{ReadMode, Workspace};
use crate::model::error::Result;
use crate::model::record::Entry;
use crate::model::text::words::{distinct_words, is_number};
use crate::structures::hstree::Run;
use crate::structures::words::WordIndex;

/// The weight by which a vocabulary marks a word that is a number.
pub(crate) const NUMBER_MARK: u64 = 1;

#[derive(Debug)]
pub(crate) struct WordLayer {
    pub index: WordIndex,
    /// A run whose keys are the words, and whose ids are their numbers. `None` if there are no words.
    pub vocabulary: Option<Run>,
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
        Ok(Self { index, vocabulary })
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

    /// The slot of the record that `row` of `layer` describes, unless a later layer hides that row.
    /// A Bed-tree may no longer have the record.
    pub fn slot_at(&self, body: &Body, layer: usize, row: u32) -> Result<Option<Slot>> {
        match body {
            Body::Run(run) => Ok(Some(run.ordinal_at_position(row)?.into())),
            Body::Delta(_) => Ok(Some(row.into())),
            Body::Tree(_) => {
                let id = self.0[layer].index.id_at(row)?;
                let overlay = self.0.get(layer + 1).map(|overlay| overlay.index.row_of_id(id));
                Ok(overlay.transpose()?.flatten().is_none().then_some(id))
            }
        }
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
