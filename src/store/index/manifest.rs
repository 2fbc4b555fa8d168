//! The manifest: the list of the files that make up an index. Replacing it commits a change.
//!
//! The bytes are in `format-spec/README.md`.

use std::path::Path;
use std::sync::Arc;

use super::column_names::ColumnNames;
use super::indexed_columns::IndexedColumns;
use crate::io::{Decoder, Encoder, Stamp, check_version};
use crate::model::bookmark::stored_bookmark;
use crate::model::error::{Error, ErrorKind, Result};
use crate::model::layout::Layout;
use crate::model::query::Strategy;
use crate::model::text::Fold;
use crate::structures::bedtree::{decode_options, encode_options};
use crate::structures::columns::ValueOrder;
use crate::structures::hstree::MOST_LOOKUP_EDITS;
use crate::structures::trie::TrieForm;

const MAGIC: &[u8; 8] = b"EDXINDEX";

/// The newest format version of an index that this release reads.
const NEWEST_VERSION: u32 = 3;

/// What is chosen when an index is built.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Settings {
    pub fold: Fold,
    pub layout: Layout,
    /// The form of the trie that each run has, if they have any.
    pub trie: Option<TrieForm>,
    pub columns: IndexedColumns,
    pub words: bool,
    /// The limit of the hash tables that each run has, if they have any.
    pub lookup_edits: Option<u32>,
    /// Whether the index has format 3. Its new parts then get sorted dictionaries for their columns,
    /// and a trie and tiers for their words.
    pub is_format_3: bool,
}

impl Settings {
    fn encode(&self, version: u32, out: &mut Encoder) {
        out.u8(self.fold.to_bits());
        match self.layout {
            Layout::HsTree => match self.trie {
                None => _ = out.u8(0),
                Some(TrieForm::Full) => _ = out.u8(1),
                Some(TrieForm::Compact) => _ = out.u8(3),
            },
            Layout::BedTree(options) => encode_options(&options, out.u8(2)),
        }
        if version >= 2 {
            self.columns.encode(out);
            out.u8(self.words.into());
        }
        if version >= 3 {
            out.u8(self.lookup_edits.unwrap_or(0) as u8);
        }
    }

    fn decode(fields: &mut Decoder<'_>, version: u32) -> Option<Self> {
        let fold = Fold::from_bits(fields.u8()?)?;
        let (layout, trie) = match fields.u8()? {
            0 => (Layout::HsTree, None),
            1 => (Layout::HsTree, Some(TrieForm::Full)),
            2 => (Layout::BedTree(decode_options(fields)?), None),
            3 => (Layout::HsTree, Some(TrieForm::Compact)),
            _ => return None,
        };
        let columns =
            if version >= 2 { IndexedColumns::decode(fields)? } else { Default::default() };
        let words = version >= 2 && fields.u8().filter(|&flag| flag <= 1)? == 1;
        let lookup_edits = match if version >= 3 { fields.u8()?.into() } else { 0 } {
            0 => None,
            edits @ ..=MOST_LOOKUP_EDITS if layout == Layout::HsTree => Some(edits),
            _ => return None,
        };
        Some(Self { fold, layout, trie, columns, words, lookup_edits, is_format_3: version >= 3 })
    }

    pub fn value_order(&self) -> ValueOrder {
        if self.is_format_3 { ValueOrder::Sorted } else { ValueOrder::ByHash }
    }

    /// The name of the structure that `strategy` needs, if an index with these settings lacks it.
    pub fn structure_lacking_for(&self, strategy: Strategy) -> Option<&'static str> {
        match (strategy, self.layout) {
            (Strategy::HsTree, Layout::BedTree(_)) => Some("HS-Tree"),
            (Strategy::BedTree, Layout::HsTree) => Some("Bed-tree"),
            (Strategy::Range | Strategy::Meta, _) if self.trie.is_none() => Some("trie"),
            _ => None,
        }
    }

    /// Refuses settings that cannot work together.
    pub fn check(&self) -> Result<()> {
        self.columns.check()?;
        if let Some(edits) = self.lookup_edits.filter(|it| !(1..=MOST_LOOKUP_EDITS).contains(it)) {
            let message = format!(
                "lookup tables are for 1 or 2 edits, not {edits}; searches at any other distance need none"
            );
            return Err(Error::new(ErrorKind::InvalidOption, message));
        }
        match self.layout {
            Layout::HsTree => Ok(()),
            Layout::BedTree(_) if self.lookup_edits.is_some() => {
                let message = "lookup tables belong to the hs layout, not to a Bed-tree; do without one of them";
                Err(Error::new(ErrorKind::InvalidOption, message))
            }
            Layout::BedTree(_) if self.trie.is_some() => {
                let message =
                    "a trie belongs to the hs layout, not to a Bed-tree; do without one of them";
                Err(Error::new(ErrorKind::InvalidOption, message))
            }
            Layout::BedTree(options) => options.check(),
        }
    }
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Manifest {
    pub settings: Settings,
    /// No file of the index has ever had this number or a higher one.
    pub next_file: u64,
    /// The highest id ever used, apart from those in the log.
    pub highest_id: u64,
    /// The names of the records' columns, apart from those that only the log has.
    pub columns: ColumnNames,
    /// The last bookmark before the log. Only format 3 has one.
    pub bookmark: Option<Arc<str>>,
    /// Present exactly if the index has words.
    pub word_counts: Option<WordCounts>,
    pub log: Option<LogFile>,
    pub parts: Vec<PartFiles>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct LogFile {
    pub number: u64,
    /// A random number under each checksum, so that no payload and no other log can pass for a
    /// record of this one.
    pub salt: u32,
    /// The log is known to have been synced up to here.
    pub sealed: u64,
}

/// A numbered file, with the stamp by which a reader knows that it is the one that was written.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct DataFile {
    pub number: u64,
    pub stamp: Stamp,
}

/// The counts that the IDF of each word is taken from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct WordCounts {
    /// How many records were counted.
    pub records: u64,
    pub table: DataFile,
}

/// One layer of a part's word index.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct WordFiles {
    pub index: DataFile,
    /// `None` if no record has a word.
    pub vocabulary: Option<DataFile>,
    /// The trie of the vocabulary, and the tiers of the index. Format 3 adds them for completion.
    pub trie: Option<DataFile>,
    pub tiers: Option<DataFile>,
}

impl DataFile {
    fn encode(file: Option<Self>, out: &mut Encoder) {
        match file {
            Some(Self { number, stamp }) => out.u64(number).u64(stamp.size).u32(stamp.digest),
            None => out.u64(0),
        };
    }

    /// The inner `None` is a file that is absent.
    fn decode(fields: &mut Decoder<'_>) -> Option<Option<Self>> {
        Some(match fields.u64()? {
            0 => None,
            number => {
                Some(Self { number, stamp: Stamp { size: fields.u64()?, digest: fields.u32()? } })
            }
        })
    }
}

/// The files of one stored part.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct PartFiles {
    /// The run or the Bed-tree.
    pub body: DataFile,
    /// The number of records in the body, deleted ones included.
    pub records: u64,
    pub tombstones: Option<DataFile>,
    pub trie: Option<DataFile>,
    /// The column index of the body as it was written whole.
    pub columns: Option<DataFile>,
    /// The column index of the records that a Bed-tree has gained since.
    pub column_overlay: Option<DataFile>,
    /// The base of the word index, and its overlay.
    pub words: [Option<WordFiles>; 2],
}

impl PartFiles {
    /// A part that has no file but its body.
    pub fn bare(body: DataFile, records: u64) -> Self {
        Self {
            body,
            records,
            tombstones: None,
            trie: None,
            columns: None,
            column_overlay: None,
            words: [None; 2],
        }
    }

    /// All files in the manifest's order. Format 1 has only the first three, and format 2 nine.
    fn all(&self) -> impl Iterator<Item = Option<DataFile>> {
        let others =
            [Some(self.body), self.tombstones, self.trie, self.columns, self.column_overlay];
        let to_search =
            |it: Option<WordFiles>| [it.map(|it| it.index), it.and_then(|it| it.vocabulary)];
        let to_complete =
            |it: Option<WordFiles>| [it.and_then(|it| it.trie), it.and_then(|it| it.tiers)];
        let layers = self.words.into_iter();
        others
            .into_iter()
            .chain(layers.clone().flat_map(to_search))
            .chain(layers.flat_map(to_complete))
    }
}

impl Manifest {
    /// The numbers of all files that the manifest names.
    pub fn files(&self) -> impl Iterator<Item = u64> {
        self.data_files().map(|file| file.number).chain(self.log.map(|log| log.number))
    }

    pub fn data_files(&self) -> impl Iterator<Item = DataFile> {
        let of_parts = self.parts.iter().flat_map(PartFiles::all).flatten();
        of_parts.chain(self.word_counts.map(|it| it.table))
    }

    pub fn names(&self, number: u64) -> bool {
        self.files().any(|file| file == number)
    }

    /// Whether two manifests differ at most in how far their log is sealed.
    pub fn has_same_files(&self, other: &Self) -> bool {
        let unsealed = |manifest: &Self| {
            let log = manifest.log.map(|log| LogFile { sealed: 0, ..log });
            Self { log, next_file: 0, ..manifest.clone() }
        };
        unsealed(self) == unsealed(other)
    }

    /// The oldest format version that can describe the index. That is the one written, so older
    /// releases can open every index that uses nothing new.
    pub fn format_version(&self) -> u32 {
        let Settings { fold, trie, columns, words, is_format_3, .. } = &self.settings;
        let has_compact_tries = *trie == Some(TrieForm::Compact);
        let is_new = fold.needs_format_2() || has_compact_tries || !columns.is_empty() || *words;
        if *is_format_3 { 3 } else { 1 + u32::from(is_new) }
    }

    pub fn encode(&self) -> Vec<u8> {
        let mut out = Encoder::default();
        let version = self.format_version();
        self.settings.encode(version, out.bytes(MAGIC).u32(version));
        out.u64(self.next_file).u64(self.highest_id);
        self.columns.encode(&mut out);
        if version >= 3 {
            out.u8(self.bookmark.is_some().into());
            self.bookmark.iter().for_each(|text| _ = out.sized(text.as_bytes()));
        }
        if let Some(WordCounts { records, table }) = self.word_counts {
            DataFile::encode(Some(table), out.u64(records));
        }
        match self.log {
            Some(LogFile { number, salt, sealed }) => out.u64(number).u32(salt).u64(sealed),
            None => out.u64(0),
        };
        out.u32(self.parts.len() as u32);
        for part in &self.parts {
            out.u64(part.records);
            let files = part.all().take([3, 9, 13][version as usize - 1]);
            files.for_each(|file| DataFile::encode(file, &mut out));
        }
        out.seal();
        out.0
    }

    pub fn decode(bytes: &[u8], path: &Path) -> Result<Self> {
        let wrong = |what: &str| Error::damaged(path, format!("its {} bytes {what}", bytes.len()));
        let mut fields =
            Decoder::sealed(bytes).ok_or_else(|| wrong("do not match their checksum"))?;
        let version = fields.bytes(MAGIC.len()).filter(|magic| magic == MAGIC).and(fields.u32());
        let version = version.ok_or_else(|| wrong("are not a manifest"))?;
        check_version(path, version, NEWEST_VERSION)?;
        Self::decode_fields(&mut fields, version)
            .filter(|manifest| manifest.is_sound() && manifest.format_version() <= version)
            .ok_or_else(|| wrong("hold an illegal value"))
    }

    fn decode_fields(fields: &mut Decoder<'_>, version: u32) -> Option<Self> {
        let settings = Settings::decode(fields, version)?;
        let next_file = fields.u64()?;
        let highest_id = fields.u64()?;
        let columns = ColumnNames::decode(fields)?;
        let bookmark = match if version >= 3 { fields.u8()? } else { 0 } {
            0 => None,
            1 => Some(stored_bookmark(fields.sized()?)?.into()),
            _ => return None,
        };
        let word_counts = match settings.words {
            true => Some(WordCounts { records: fields.u64()?, table: DataFile::decode(fields)?? }),
            false => None,
        };
        let log = match fields.u64()? {
            0 => None,
            number => Some(LogFile { number, salt: fields.u32()?, sealed: fields.u64()? }),
        };
        let parts = (0..fields.u32()?).map(|_| {
            let records = fields.u64()?;
            let mut file = || DataFile::decode(fields);
            let mut part = PartFiles::bare(file()??, records);
            part.tombstones = file()?;
            part.trie = file()?;
            if version >= 2 {
                part.columns = file()?;
                part.column_overlay = file()?;
                for layer in &mut part.words {
                    *layer = match (file()?, file()?) {
                        (Some(index), vocabulary) => {
                            Some(WordFiles { index, vocabulary, trie: None, tiers: None })
                        }
                        (None, None) => None,
                        (None, Some(_)) => return None,
                    };
                }
            }
            for layer in part.words.iter_mut().filter(|_| version >= 3) {
                let added = (DataFile::decode(fields)?, DataFile::decode(fields)?);
                match layer {
                    Some(layer) if layer.vocabulary.is_some() => (layer.trie, layer.tiers) = added,
                    _ if added == (None, None) => {}
                    _ => return None,
                }
            }
            Some(part)
        });
        let parts = parts.collect::<Option<_>>()?;
        let manifest =
            Self { settings, next_file, highest_id, columns, bookmark, word_counts, log, parts };
        fields.0.is_empty().then_some(manifest)
    }

    fn is_sound(&self) -> bool {
        // File numbers are distinct, above 0 and below `next_file`, which is far from overflowing.
        let mut files: Vec<u64> = self.files().chain([0]).collect();
        files.sort_unstable();
        files.extend([self.next_file, 1 << 63]);
        let is_one_tree = matches!(self.parts[..], [] | [PartFiles { tombstones: None, .. }]);
        let has_columns = !self.settings.columns.is_empty();
        let is_tree = self.settings.layout != Layout::HsTree;
        let has_its_files = |part: &PartFiles| {
            part.trie.is_some() == self.settings.trie.is_some()
                && part.columns.is_some() == has_columns
                && (part.column_overlay.is_none() || (has_columns && is_tree))
                && part.words[0].is_some() == self.settings.words
                && (part.words[1].is_none() || (self.settings.words && is_tree))
                && !(is_tree && part.words.iter().flatten().any(|layer| layer.tiers.is_some()))
        };
        files.is_sorted_by(|a, b| a < b)
            && self.parts.iter().all(has_its_files)
            && (self.settings.layout == Layout::HsTree || is_one_tree)
    }
}
