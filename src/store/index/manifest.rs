//! The manifest: the list of the files that make up an index. Replacing it commits a change.
//!
//! The bytes are in `format-spec/README.md`.

use std::path::Path;

use super::column_names::ColumnNames;
use super::indexed_columns::IndexedColumns;
use crate::io::{Decoder, Encoder, Stamp, check_version_up_to};
use crate::model::error::{Error, ErrorKind, Result};
use crate::model::layout::Layout;
use crate::model::query::Strategy;
use crate::model::text::Fold;
use crate::structures::bedtree::{decode_options, encode_options};

const MAGIC: &[u8; 8] = b"EDXINDEX";

/// The newest format version of an index that this release reads.
const NEWEST_VERSION: u32 = 2;

/// What is chosen when an index is built.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Settings {
    pub fold: Fold,
    pub layout: Layout,
    pub trie: bool,
    pub columns: IndexedColumns,
}

impl Settings {
    fn encode(&self, version: u32, out: &mut Encoder) {
        out.u8(self.fold.to_bits());
        match self.layout {
            Layout::HsTree => _ = out.u8(self.trie.into()),
            Layout::BedTree(options) => encode_options(&options, out.u8(2)),
        }
        if version >= 2 {
            self.columns.encode(out);
        }
    }

    fn decode(fields: &mut Decoder<'_>, version: u32) -> Option<Self> {
        let fold = Fold::from_bits(fields.u8()?)?;
        let (layout, trie) = match fields.u8()? {
            kind @ (0 | 1) => (Layout::HsTree, kind == 1),
            2 => (Layout::BedTree(decode_options(fields)?), false),
            _ => return None,
        };
        let columns =
            if version >= 2 { IndexedColumns::decode(fields)? } else { Default::default() };
        Some(Self { fold, layout, trie, columns })
    }

    /// The name of the structure that `strategy` needs, if an index with these settings lacks it.
    pub fn structure_lacking_for(&self, strategy: Strategy) -> Option<&'static str> {
        match (strategy, self.layout) {
            (Strategy::HsTree, Layout::BedTree(_)) => Some("HS-Tree"),
            (Strategy::BedTree, Layout::HsTree) => Some("Bed-tree"),
            (Strategy::Range | Strategy::Meta, _) if !self.trie => Some("trie"),
            _ => None,
        }
    }

    /// Refuses settings that cannot work together.
    pub fn check(&self) -> Result<()> {
        self.columns.check()?;
        match self.layout {
            Layout::HsTree => Ok(()),
            Layout::BedTree(_) if self.trie => {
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
}

impl PartFiles {
    /// A part that has no file but its body.
    pub fn bare(body: DataFile, records: u64) -> Self {
        Self { body, records, tombstones: None, trie: None, columns: None, column_overlay: None }
    }

    /// All files in the manifest's order. Format 1 has only the first three.
    fn all(&self) -> [Option<DataFile>; 5] {
        [Some(self.body), self.tombstones, self.trie, self.columns, self.column_overlay]
    }
}

impl Manifest {
    /// The numbers of all files that the manifest names.
    pub fn files(&self) -> impl Iterator<Item = u64> {
        self.data_files().map(|file| file.number).chain(self.log.map(|log| log.number))
    }

    pub fn data_files(&self) -> impl Iterator<Item = DataFile> {
        self.parts.iter().flat_map(PartFiles::all).flatten()
    }

    pub fn names(&self, number: u64) -> bool {
        self.files().any(|file| file == number)
    }

    /// Whether two manifests differ at most in how far their log is sealed.
    pub fn has_same_files(&self, other: &Self) -> bool {
        let log = |manifest: &Self| manifest.log.map(|log| (log.number, log.salt));
        (&self.settings, self.highest_id, &self.parts, log(self))
            == (&other.settings, other.highest_id, &other.parts, log(other))
    }

    /// The oldest format version that can describe the index. That is the one written, so older
    /// releases can open every index that uses nothing new.
    pub fn format_version(&self) -> u32 {
        if self.settings.fold.needs_format_2() || !self.settings.columns.is_empty() { 2 } else { 1 }
    }

    pub fn encode(&self) -> Vec<u8> {
        let mut out = Encoder::default();
        let version = self.format_version();
        self.settings.encode(version, out.bytes(MAGIC).u32(version));
        out.u64(self.next_file).u64(self.highest_id);
        self.columns.encode(&mut out);
        match self.log {
            Some(LogFile { number, salt, sealed }) => out.u64(number).u32(salt).u64(sealed),
            None => out.u64(0),
        };
        out.u32(self.parts.len() as u32);
        for part in &self.parts {
            out.u64(part.records);
            for file in part.all().into_iter().take(if version >= 2 { 5 } else { 3 }) {
                match file {
                    Some(DataFile { number, stamp }) => {
                        out.u64(number).u64(stamp.size).u32(stamp.digest)
                    }
                    None => out.u64(0),
                };
            }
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
        check_version_up_to(path, version, NEWEST_VERSION)?;
        Self::decode_fields(&mut fields, version)
            .filter(|manifest| manifest.is_sound() && manifest.format_version() <= version)
            .ok_or_else(|| wrong("hold an illegal value"))
    }

    fn decode_fields(fields: &mut Decoder<'_>, version: u32) -> Option<Self> {
        let settings = Settings::decode(fields, version)?;
        let next_file = fields.u64()?;
        let highest_id = fields.u64()?;
        let columns = ColumnNames::decode(fields)?;
        let log = match fields.u64()? {
            0 => None,
            number => Some(LogFile { number, salt: fields.u32()?, sealed: fields.u64()? }),
        };
        let parts = (0..fields.u32()?).map(|_| {
            let records = fields.u64()?;
            let mut file = || match fields.u64()? {
                0 => Some(None),
                number => {
                    let stamp = Stamp { size: fields.u64()?, digest: fields.u32()? };
                    Some(Some(DataFile { number, stamp }))
                }
            };
            let mut part = PartFiles::bare(file()??, records);
            part.tombstones = file()?;
            part.trie = file()?;
            if version >= 2 {
                part.columns = file()?;
                part.column_overlay = file()?;
            }
            Some(part)
        });
        let parts = parts.collect::<Option<_>>()?;
        fields.0.is_empty().then_some(Self { settings, next_file, highest_id, columns, log, parts })
    }

    fn is_sound(&self) -> bool {
        // File numbers are distinct, above 0 and below `next_file`, which is far from overflowing.
        let mut files: Vec<u64> = self.files().chain([0]).collect();
        files.sort_unstable();
        files.extend([self.next_file, 1 << 63]);
        let is_one_tree = matches!(self.parts[..], [] | [PartFiles { tombstones: None, .. }]);
        let has_columns = !self.settings.columns.is_empty();
        let may_have_overlay = has_columns && self.settings.layout != Layout::HsTree;
        let has_its_files = |part: &PartFiles| {
            part.trie.is_some() == self.settings.trie
                && part.columns.is_some() == has_columns
                && (part.column_overlay.is_none() || may_have_overlay)
        };
        files.is_sorted_by(|a, b| a < b)
            && self.parts.iter().all(has_its_files)
            && (self.settings.layout == Layout::HsTree || is_one_tree)
    }
}
