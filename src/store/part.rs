//! One searchable piece of an index with its tombstones, whatever structure holds it.

use std::sync::Arc;

use super::delta::Chunk;
use super::directory::{Directory, Kind};
use super::manifest::{DataFile, PartFiles};
use super::tombstones::{Ordinals, Slot, Tombstones};
use crate::bedtree::BedTree;
use crate::distance::{InstructionSet, Needle};
use crate::error::{Error, Result};
use crate::hstree::{self, Run};
use crate::layout::Layout;
use crate::matches::{Match, Round, Sink};
use crate::query::SearchStats;
use crate::record::{Entry, Hit, Loss, Record};
use crate::storage::{BlockFile, ReadMode, Workspace};

/// No two parts of a state have a live record with the same id.
#[derive(Clone, Debug)]
pub(crate) struct Part {
    pub body: Arc<Body>,
    /// `None` for a chunk of the delta.
    pub files: Option<PartFiles>,
    pub dead: Tombstones,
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

/// The buffers of a search, kept from query to query.
pub(crate) struct Scratch {
    run: hstree::Scratch,
    needle: Needle,
    survivors: Vec<u32>,
}

impl Scratch {
    pub fn new(instructions: InstructionSet) -> Self {
        let run = hstree::Scratch::new(instructions);
        Self { run, needle: Needle::default(), survivors: Vec::new() }
    }
}

impl Part {
    /// Opens the files, but for those that one of `known` has open.
    pub(super) fn open(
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
        Ok(Self { body, files: Some(files), dead: Tombstones { flushed, ..Tombstones::default() } })
    }

    /// A part with no tombstones.
    pub(super) fn of_body(body: Body, file: Option<DataFile>) -> Self {
        let records = body.facts().records;
        let files = file.map(|body| PartFiles { body, records, tombstones: None });
        Self { body: Arc::new(body), files, dead: Tombstones::default() }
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
    pub(super) fn delta_entries(&self) -> impl Iterator<Item = Entry<'_>> {
        let chunk = if let Body::Delta(chunk) = &*self.body { Some(chunk) } else { None };
        let entries = (0..).zip(chunk.into_iter().flat_map(Chunk::entries));
        entries.filter(|&(slot, _)| !self.dead.contains(slot)).map(|(_, entry)| entry)
    }

    /// Gives `sink` the live records of `round` for `key`, which has `length` code points.
    #[inline]
    pub fn search(
        &self,
        key: &str,
        length: u32,
        round: &Round,
        scratch: &mut Scratch,
        sink: &mut impl Sink,
    ) -> Result<SearchStats> {
        let sink = &mut Living { part: (self.dead.len() > 0).then_some(self), sink };
        match &*self.body {
            Body::Run(run) => run.search(key, length, round, &mut scratch.run, sink),
            Body::Tree(tree) => {
                tree.search(scratch.needle.set(key), round, &mut scratch.survivors, sink)
            }
            Body::Delta(chunk) => {
                let verified =
                    chunk.search(scratch.needle.set(key), round, &mut scratch.survivors, sink);
                Ok(SearchStats { verified, ..SearchStats::default() })
            }
        }
    }
}

/// Keeps deleted records from a sink.
struct Living<'a, S> {
    /// `None` if it has no tombstones.
    part: Option<&'a Part>,
    sink: &'a mut S,
}

impl<S: Sink> Sink for Living<'_, S> {
    #[inline]
    fn limit(&self, length: u32) -> u32 {
        self.sink.limit(length)
    }

    #[inline]
    fn reach(&self) -> u32 {
        self.sink.reach()
    }

    #[inline]
    fn accept(&mut self, found: Match) {
        if !self.part.is_some_and(|part| part.is_dead(&found)) {
            self.sink.accept(found);
        }
    }
}

impl Body {
    pub(super) fn open(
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

    pub(super) fn file(&self) -> Option<&BlockFile> {
        match self {
            Self::Run(run) => Some(run.file()),
            Self::Tree(tree) => Some(tree.file()),
            Self::Delta(_) => None,
        }
    }

    /// The slot of the record that has `id`: its ordinal, or in a Bed-tree its id.
    pub(super) fn find(&self, id: u64) -> Result<Option<Slot>> {
        match self {
            Self::Run(run) => Ok(run.find(id)?.map(Slot::from)),
            Self::Tree(tree) => tree.with_entry(id, |_| id),
            Self::Delta(chunk) => Ok(chunk.find(id).map(Slot::from)),
        }
    }

    pub(super) fn id(&self, slot: Slot) -> Result<u64> {
        match self {
            Self::Run(run) => run.id(slot as u32),
            Self::Tree(_) => Ok(slot),
            Self::Delta(chunk) => Ok(chunk.entry(slot as u32).map_or(0, |entry| entry.id)),
        }
    }

    pub(super) fn record(&self, slot: Slot) -> Result<Option<Record>> {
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

    /// Checks every checksum, and that the structures agree with the keys.
    pub(super) fn check(&self) -> Result<()> {
        match self {
            Self::Run(run) => run.check(),
            Self::Tree(tree) => tree.check(),
            Self::Delta(_) => Ok(()),
        }
    }
}
