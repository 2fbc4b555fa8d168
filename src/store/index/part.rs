//! One searchable piece of an index with its tombstones, whatever structure holds it.

use std::sync::Arc;

use super::delta::Chunk;
use super::directory::{Directory, Kind};
use super::manifest::{DataFile, PartFiles};
use super::tombstones::{Ordinals, Slot, Tombstones};
use crate::io::{BlockFile, BlockWriter, ReadMode, Reader, Stamp, Workspace, with_reader};
use crate::model::error::{Error, Result};
use crate::model::layout::Layout;
use crate::model::matches::Match;
use crate::model::progress::Observer;
use crate::model::query::SearchStats;
use crate::model::record::{Entry, Hit, Loss, Record};
use crate::structures::bedtree::BedTree;
use crate::structures::hstree::Run;
use crate::structures::trie::{Trie, TrieWriter};

/// No two parts of a state have a live record with the same id.
#[derive(Clone, Debug)]
pub(crate) struct Part {
    pub body: Arc<Body>,
    /// `None` for a chunk of the delta.
    pub files: Option<PartFiles>,
    pub dead: Tombstones,
    pub trie: Option<Arc<Trie>>,
}

#[derive(Debug)]
pub(crate) enum Body {
    Run(Box<Run>),
    Tree(Box<BedTree>),
    Delta(Chunk),
}

/// What a body holds, deleted records included.
pub(crate) struct Facts {
    pub records: u64,
    pub longest: u32,
    pub has_weights: bool,
    pub has_payloads: bool,
}

impl Part {
    /// Opens the files, but for those that one of `known` has open.
    pub fn open(
        directory: &Directory,
        layout: Layout,
        files: PartFiles,
        mode: &ReadMode,
        known: &[Self],
    ) -> Result<Self> {
        let known = known.iter().find(|part| part.files.is_some_and(|old| old.body == files.body));
        let body = match known {
            Some(part) => Arc::clone(&part.body),
            None => Arc::new(Body::open(directory, layout, files.body, mode)?),
        };
        if let Some(file) = body.file().filter(|_| body.facts().records != files.records) {
            return Err(Error::damaged(file.path(), "its header disagrees with the manifest"));
        }
        let flushed = match known {
            Some(Self { files: Some(old), dead, .. }) if old.tombstones == files.tombstones => {
                dead.flushed.clone()
            }
            _ => (files.tombstones.map(|file| Ordinals::read(directory, file, files.records)))
                .transpose()?
                .map(Arc::new),
        };
        let open_trie = |DataFile { number, stamp }| {
            let path = directory.path_of(Kind::Trie, number);
            BlockFile::open(directory.files(), &path, stamp, mode)
                .and_then(Trie::open)
                .map(Arc::new)
        };
        let trie = match known {
            Some(Self { files: Some(old), trie, .. }) if old.trie == files.trie => trie.clone(),
            _ => files.trie.map(open_trie).transpose()?,
        };
        Ok(Self {
            body,
            files: Some(files),
            dead: Tombstones { flushed, ..Tombstones::default() },
            trie,
        })
    }

    /// Writes the trie of all its records, the dead ones too.
    pub fn write_trie(
        &self,
        workspace: &Workspace,
        out: BlockWriter,
        observer: Option<&Observer>,
    ) -> Result<Stamp> {
        let (all, mut trie) =
            (Self { dead: Tombstones::default(), ..self.clone() }, TrieWriter::new(workspace));
        for piece in all.pieces()? {
            all.for_each_in(&piece, &mut |record, key| {
                trie.add(key, record.ordinal, record.weight)
            })?;
        }
        trie.finish(out, observer)
    }

    /// Checks every checksum, and that the structures agree with the keys.
    pub fn check(&self, workspace: &Workspace) -> Result<()> {
        match &*self.body {
            Body::Run(run) => run.check()?,
            Body::Tree(tree) => tree.check()?,
            Body::Delta(_) => {}
        }
        let Some(file) = self.trie.as_ref().map(|trie| trie.file()) else { return Ok(()) };
        with_reader!(file, |reader| reader.check_all_blocks())?;
        // The keys determine every byte of a trie.
        if self.write_trie(workspace, BlockWriter::discarding(workspace), None)? != file.stamp() {
            return Err(Error::damaged(file.path(), "it is not the trie of its run"));
        }
        Ok(())
    }

    /// A part with no tombstones.
    pub fn of_body(body: Body, file: Option<DataFile>) -> Self {
        let records = body.facts().records;
        let files = file.map(|body| PartFiles::bare(body, records));
        Self { body: Arc::new(body), files, dead: Tombstones::default(), trie: None }
    }

    #[inline]
    pub fn live_records(&self) -> u64 {
        self.body.facts().records.saturating_sub(self.dead.len())
    }

    #[inline]
    pub fn is_dead(&self, found: &Match) -> bool {
        self.dead.contains(if self.body.tree().is_some() { found.id } else { found.ordinal.into() })
    }

    /// The slot of the live record that has `id`.
    pub fn find(&self, id: u64) -> Result<Option<Slot>> {
        Ok(self.body.find(id)?.filter(|&slot| !self.dead.contains(slot)))
    }

    /// Hands over every live record, or the reason why some cannot be read, in no promised order.
    /// It uses 40 percent of the workspace.
    pub fn for_each_entry(
        &self,
        workspace: &Workspace,
        mut visit: impl FnMut(Result<Entry<'_>, Loss>) -> Result<()>,
    ) -> Result<()> {
        match &*self.body {
            Body::Run(run) => run.for_each_entry(workspace, |entry| match entry {
                Ok((ordinal, _)) if self.dead.contains(ordinal.into()) => Ok(()),
                other => visit(other.map(|(_, entry)| entry)),
            }),
            Body::Tree(tree) => tree.for_each_entry(|entry| match entry {
                Ok(entry) if self.dead.contains(entry.id) => Ok(()),
                other => visit(other),
            }),
            Body::Delta(_) => self.delta_entries().try_for_each(|entry| visit(Ok(entry))),
        }
    }

    /// The live records in order of id, if this is a chunk of the delta.
    pub fn delta_entries(&self) -> impl Iterator<Item = Entry<'_>> {
        let chunk = if let Body::Delta(chunk) = &*self.body { Some(chunk) } else { None };
        let entries = (0..).zip(chunk.into_iter().flat_map(Chunk::entries));
        entries.filter(|&(slot, _)| !self.dead.contains(slot)).map(|(_, entry)| entry)
    }
}

impl Body {
    pub fn open(
        directory: &Directory,
        layout: Layout,
        file: DataFile,
        mode: &ReadMode,
    ) -> Result<Self> {
        let (files, DataFile { number, stamp }) = (directory.files(), file);
        Ok(match layout {
            Layout::HsTree => {
                let file =
                    BlockFile::open(files, &directory.path_of(Kind::Run, number), stamp, mode)?;
                Self::Run(Box::new(Run::open(file)?))
            }
            Layout::BedTree(options) => {
                let path = directory.path_of(Kind::Tree, number);
                let file = BlockFile::open_paged(files, &path, stamp, options.page_size, mode)?;
                Self::Tree(Box::new(BedTree::open(file)?))
            }
        })
    }

    pub fn tree(&self) -> Option<&BedTree> {
        if let Self::Tree(tree) = self { Some(tree) } else { None }
    }

    #[inline]
    pub fn facts(&self) -> Facts {
        match self {
            Self::Run(run) => Facts {
                records: run.records().into(),
                longest: run.longest(),
                has_weights: run.has_weights(),
                has_payloads: run.has_payloads(),
            },
            Self::Tree(tree) => Facts {
                records: tree.records(),
                longest: tree.longest(),
                has_weights: tree.has_weights(),
                has_payloads: tree.has_payloads(),
            },
            Self::Delta(chunk) => Facts {
                records: chunk.records(),
                longest: chunk.longest(),
                has_weights: chunk.has_weights,
                has_payloads: chunk.has_payloads,
            },
        }
    }

    pub fn file(&self) -> Option<&BlockFile> {
        match self {
            Self::Run(run) => Some(run.file()),
            Self::Tree(tree) => Some(tree.file()),
            Self::Delta(_) => None,
        }
    }

    /// The slot of the record that has `id`: its ordinal, or in a Bed-tree its id.
    pub fn find(&self, id: u64) -> Result<Option<Slot>> {
        match self {
            Self::Run(run) => Ok(run.find(id)?.map(Slot::from)),
            Self::Tree(tree) => tree.with_entry(id, |_| id),
            Self::Delta(chunk) => Ok(chunk.find(id).map(Slot::from)),
        }
    }

    pub fn id(&self, slot: Slot) -> Result<u64> {
        match self {
            Self::Run(run) => run.id(slot as u32),
            Self::Tree(_) => Ok(slot),
            Self::Delta(chunk) => Ok(chunk.entry(slot as u32).map_or(0, |entry| entry.id)),
        }
    }

    pub fn record(&self, slot: Slot) -> Result<Option<Record>> {
        match self {
            Self::Run(run) => run.record(slot as u32).map(Some),
            Self::Tree(tree) => tree.with_entry(slot, |entry| entry.to_record()),
            Self::Delta(chunk) => Ok(chunk.entry(slot as u32).map(Entry::to_record)),
        }
    }

    /// Gives each hit the text and the columns of its match, and the payload if wanted.
    #[inline]
    pub fn fetch<'a>(
        &self,
        matches: impl Iterator<Item = &'a Match> + Clone,
        hits: impl Iterator<Item = &'a mut Hit>,
        with_payloads: bool,
    ) -> Result<SearchStats> {
        match self {
            Self::Run(run) => run.fetch(matches, hits, with_payloads),
            Self::Tree(tree) => tree.fetch(matches, hits, with_payloads),
            Self::Delta(chunk) => {
                for (entry, hit) in matches.filter_map(|found| chunk.entry(found.ordinal)).zip(hits)
                {
                    entry.fill_in(hit, with_payloads);
                }
                Ok(SearchStats::default())
            }
        }
    }
}
