//! The structure that holds the records of a part. This is where the store tells structures apart.

use arrayvec::ArrayVec;

use super::delta::{DeltaChunk, match_of};
use super::directory::Directory;
use super::file_names::FileKind;
use super::manifest::DataFile;
use super::tombstones::Slot;
use crate::io::{BATCH, BlockFile, ReadMode};
use crate::model::error::Result;
use crate::model::layout::Layout;
use crate::model::matches::{KeyVisitor, Match};
use crate::model::query::SearchStats;
use crate::model::record::{Columns, Entry, Hit, Record};
use crate::structures::bedtree::{BedTree, Branch};
use crate::structures::hstree::{RankRange, Run};

/// A body is immutable, and knows nothing of deletes.
#[derive(Debug)]
pub(crate) enum Body {
    Run(Box<Run>),
    Tree(Box<BedTree>),
    Delta(DeltaChunk),
}

/// Some records of a body: the unit of work that a thread takes in a join or a scan.
#[derive(Clone, Debug)]
pub(crate) enum Piece {
    Rows(RankRange),
    Branch(Branch),
    Whole,
}

/// What a body holds, deleted records included.
pub(crate) struct BodyStats {
    pub records: u64,
    /// The length of the longest key.
    pub longest: u32,
    pub has_weights: bool,
    pub has_payloads: bool,
}

impl Body {
    pub fn open(
        directory: &Directory,
        layout: Layout,
        file: DataFile,
        mode: &ReadMode,
    ) -> Result<Self> {
        Ok(match layout {
            Layout::HsTree => {
                Self::Run(Run::open(directory.open_sealed(FileKind::Run, file, mode)?)?.into())
            }
            Layout::BedTree(options) => {
                let path = directory.path_of(FileKind::Tree, file.number);
                let files = directory.files();
                let file =
                    BlockFile::open_paged(files, &path, file.stamp, options.page_size, mode)?;
                Self::Tree(Box::new(BedTree::open(file)?))
            }
        })
    }

    pub fn run(&self) -> Option<&Run> {
        if let Self::Run(run) = self { Some(run) } else { None }
    }

    pub fn tree(&self) -> Option<&BedTree> {
        if let Self::Tree(tree) = self { Some(tree) } else { None }
    }

    #[inline]
    pub fn stats(&self) -> BodyStats {
        match self {
            Self::Run(run) => BodyStats {
                records: run.records().into(),
                longest: run.longest(),
                has_weights: run.has_weights(),
                has_payloads: run.has_payloads(),
            },
            Self::Tree(tree) => BodyStats {
                records: tree.records(),
                longest: tree.longest_key(),
                has_weights: tree.has_weights(),
                has_payloads: tree.has_payloads(),
            },
            Self::Delta(chunk) => BodyStats {
                records: chunk.records(),
                longest: chunk.longest(),
                has_weights: chunk.has_weights,
                has_payloads: chunk.has_payloads,
            },
        }
    }

    /// The body's file and its kind. A chunk of the delta has none.
    pub fn file(&self) -> Option<(FileKind, &BlockFile)> {
        match self {
            Self::Run(run) => Some((FileKind::Run, run.file())),
            Self::Tree(tree) => Some((FileKind::Tree, tree.file())),
            Self::Delta(_) => None,
        }
    }

    /// The slot of a record that a search of this body has found.
    #[inline]
    pub fn slot_of(&self, found: &Match) -> Slot {
        match self {
            // A record of a tree moves between leaves, and only its id stays the same.
            Self::Tree(_) => found.id,
            Self::Run(_) | Self::Delta(_) => found.ordinal.into(),
        }
    }

    /// The slot of the record that has `id`.
    pub fn find(&self, id: u64) -> Result<Option<Slot>> {
        match self {
            Self::Run(run) => Ok(run.find(id)?.map(Slot::from)),
            Self::Tree(tree) => tree.with_entry(id, |_| id),
            Self::Delta(chunk) => Ok(chunk.find(id).map(Slot::from)),
        }
    }

    /// The id of the record in `slot`.
    pub fn id(&self, slot: Slot) -> Result<u64> {
        match self {
            Self::Run(run) => run.id(slot as u32),
            Self::Tree(_) => Ok(slot),
            Self::Delta(chunk) => Ok(chunk.entry(slot as u32).map_or(0, |entry| entry.id)),
        }
    }

    pub fn record(&self, slot: Slot) -> Result<Option<Record>> {
        self.with_entry(slot, |entry| entry.to_record())
    }

    /// Lends `visit` the whole record in `slot`, if there is one.
    pub fn with_entry<T>(
        &self,
        slot: Slot,
        visit: impl FnOnce(Entry<'_>) -> T,
    ) -> Result<Option<T>> {
        let (mut visit, mut outcome) = (Some(visit), None);
        self.lend_entry(slot, &mut |entry| outcome = visit.take().map(|visit| visit(entry)))?;
        Ok(outcome)
    }

    /// Reading a record takes much code, which this keeps from being compiled for each caller.
    fn lend_entry(&self, slot: Slot, visit: &mut dyn FnMut(Entry<'_>)) -> Result<Option<()>> {
        match self {
            Self::Run(run) => run.with_record(slot as u32, visit).map(Some),
            Self::Tree(tree) => tree.with_entry(slot, visit),
            Self::Delta(chunk) => Ok(chunk.entry(slot as u32).map(visit)),
        }
    }

    /// Lends `visit` the stored columns of the record in `slot`, if there is one.
    pub fn with_columns<T>(
        &self,
        slot: Slot,
        visit: impl FnOnce(Option<Columns<'_>>) -> T,
    ) -> Result<Option<T>> {
        match self {
            Self::Run(run) => run.with_columns(slot as u32, visit).map(Some),
            _ => self.with_entry(slot, |entry| visit(entry.columns)),
        }
    }

    /// Lends `visit` the key of the record in `slot`, if there is one, with the record as a match.
    pub fn with_key(&self, slot: Slot, visit: KeyVisitor<'_>) -> Result<()> {
        match self {
            Self::Run(run) => run.with_key(slot as u32, visit)?,
            Self::Tree(tree) => tree.with_key(slot, visit)?.unwrap_or(Ok(())),
            Self::Delta(chunk) => chunk
                .entry(slot as u32)
                .map_or(Ok(()), |entry| visit(match_of(entry, slot as u32), entry.key)),
        }
    }

    /// The record in `slot` as a match, if there is one.
    pub fn match_at(&self, slot: Slot) -> Result<Option<Match>> {
        if let Self::Run(run) = self {
            return run.match_at_position(run.position_of_ordinal(slot as u32)?).map(Some);
        }
        let mut found = None;
        self.with_key(slot, &mut |record, _| {
            found = Some(record);
            Ok(())
        })?;
        Ok(found)
    }

    /// Hands over the slot and the stored columns of every record, in order of slot.
    pub fn for_each_columns(
        &self,
        visit: &mut dyn FnMut(Slot, Option<Columns<'_>>) -> Result<()>,
    ) -> Result<()> {
        match self {
            Self::Run(run) => {
                run.for_each_columns(|ordinal, _, columns| visit(ordinal.into(), columns))
            }
            Self::Tree(tree) => tree.for_each_entry(&mut |entry| {
                entry.map_err(|loss| loss.error).and_then(|entry| visit(entry.id, entry.columns))
            }),
            Self::Delta(chunk) => {
                (0..).zip(chunk.entries()).try_for_each(|(slot, entry)| visit(slot, entry.columns))
            }
        }
    }

    /// Divides the records into pieces.
    pub fn pieces(&self) -> Result<Vec<Piece>> {
        Ok(match self {
            Self::Run(run) => run.rank_ranges().map(Piece::Rows).collect(),
            Self::Tree(tree) => tree.branches()?.into_iter().map(Piece::Branch).collect(),
            Self::Delta(_) => vec![Piece::Whole],
        })
    }

    /// Hands over the records of `piece`, which is one of this body's, with their keys.
    pub fn for_each_in(&self, piece: &Piece, visit: KeyVisitor<'_>) -> Result<()> {
        match (self, piece) {
            (Self::Run(run), Piece::Rows(range)) => run.for_each_in(range, visit),
            (Self::Tree(tree), Piece::Branch(branch)) => tree.for_each_in(branch, visit),
            (Self::Delta(chunk), _) => chunk.for_each_key(visit),
            _ => Ok(()),
        }
    }

    /// Hands over all records with their keys, piece by piece.
    pub fn for_each_key(&self, visit: KeyVisitor<'_>) -> Result<()> {
        self.pieces()?.iter().try_for_each(|piece| self.for_each_in(piece, visit))
    }

    /// Gives each hit the text and the columns of its match, and the payload if wanted.
    #[inline]
    pub fn fetch<'a>(
        &self,
        mut hits: impl Iterator<Item = (&'a Match, &'a mut Hit)>,
        with_payloads: bool,
    ) -> Result<SearchStats> {
        let mut stats = SearchStats::default();
        loop {
            let mut batch = ArrayVec::<_, BATCH>::new();
            batch.extend(hits.by_ref().take(BATCH));
            match self {
                _ if batch.is_empty() => {}
                Self::Run(run) => stats += run.fetch(&mut batch, with_payloads)?,
                Self::Tree(tree) => stats += tree.fetch(&mut batch, with_payloads)?,
                Self::Delta(chunk) => chunk.fetch(&mut batch, with_payloads),
            }
            if !batch.is_full() {
                return Ok(stats);
            }
        }
    }
}
