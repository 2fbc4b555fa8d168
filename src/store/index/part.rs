//! A part: one searchable piece of an index, with its tombstones, its trie, its column index and its words.

use std::sync::{Arc, OnceLock};

use super::body::Body;
use super::delta::DeltaChunk;
use super::directory::Directory;
use super::file_names::FileKind;
use super::manifest::{DataFile, Manifest, PartFiles, Settings};
use super::on_demand::OnDemand;
use super::part_columns::PartColumns;
use super::part_words::PartWords;
use super::recent_scans::RecentScans;
use super::tombstones::{Ordinals, Slot, Tombstones};
use crate::io::{BlockFile, BlockWriter, ReadMode, Stamp, Workspace};
use crate::model::error::{Error, IoContext, Result};
use crate::model::matches::Match;
use crate::model::progress::Observer;
use crate::model::record::{Entry, Loss};
use crate::structures::trie::{Trie, TrieForm, TrieWriter};

/// No two parts of a state have a live record with the same id. A clone shares all that is large.
#[derive(Clone, Debug)]
pub(crate) struct Part {
    pub body: Arc<Body>,
    /// `None` for a chunk of the delta.
    pub files: Option<PartFiles>,
    pub tombstones: Tombstones,
    pub trie: Option<Arc<Trie>>,
    pub columns: Option<Arc<PartColumns>>,
    /// Set from the start in a stored part that has words, and on first use in a chunk of the delta.
    pub words: Arc<OnceLock<PartWords>>,
    /// For clauses on columns without an index, a bit for each ordinal of a run.
    pub scans: Arc<RecentScans<u64>>,
    /// `None` for a stored part, and for a chunk that is scanned as quickly.
    pub chunk_indexes: Option<Arc<ChunkIndexes>>,
}

/// Tests have small chunks.
const FEWEST_RECORDS_TO_INDEX: u64 = if cfg!(test) { 3 } else { 32 };

/// The structures that stored parts have under `settings`, for a chunk of the delta. Its ordinals are
/// their rows.
#[derive(Debug)]
pub(crate) struct ChunkIndexes {
    settings: Settings,
    trie: OnDemand<Trie>,
    columns: OnDemand<PartColumns>,
}

impl Part {
    /// Opens the part that `files` names. What a part among `already_open` has open is shared.
    pub fn open(
        directory: &Directory,
        settings: &Settings,
        files: PartFiles,
        mode: &ReadMode,
        already_open: &[Self],
    ) -> Result<Self> {
        let same_body = |part: &&Self| part.files.is_some_and(|it| it.body == files.body);
        let mut part = match already_open.iter().find(same_body) {
            Some(part) => Self { tombstones: part.tombstones.without_recent(), ..part.clone() },
            None => Self::of_body(Body::open(directory, settings.layout, files.body, mode)?, None),
        };
        let body = &part.body;
        if let Some((_, file)) = body.file().filter(|_| body.stats().records != files.records) {
            return Err(Error::damaged(file.path(), "its header disagrees with the manifest"));
        }
        let old = part.files.replace(files).unwrap_or(PartFiles::bare(files.body, files.records));
        if old.tombstones != files.tombstones {
            let read = |file| Ordinals::read(directory, file, files.records).map(Arc::new);
            part.tombstones.flushed = files.tombstones.map(read).transpose()?;
        }
        if old.trie != files.trie {
            let open = |file| Trie::open(directory.open_sealed(FileKind::Trie, file, mode)?);
            part.trie = files.trie.map(open).transpose()?.map(Arc::new);
        }
        if (old.columns, old.column_overlay) != (files.columns, files.column_overlay) {
            part.columns = PartColumns::open(directory, &settings.columns, files, body, mode)?;
        }
        if old.words != files.words {
            let open = |_| PartWords::open(directory, files, body, part.columns.as_deref(), mode);
            let words = files.words[0].map(open).transpose()?;
            part.words = Arc::new(words.map_or_else(OnceLock::new, OnceLock::from));
        }
        Ok(part)
    }

    /// A part that has only a body, which is in `file` unless it is a chunk of the delta.
    pub fn of_body(body: Body, file: Option<DataFile>) -> Self {
        let records = body.stats().records;
        let files = file.map(|body| PartFiles::bare(body, records));
        Self {
            body: Arc::new(body),
            files,
            tombstones: Tombstones::default(),
            trie: None,
            columns: None,
            words: Arc::default(),
            scans: Arc::default(),
            chunk_indexes: None,
        }
    }

    pub fn of_chunk(chunk: DeltaChunk, manifest: &Manifest) -> Self {
        let chunk_indexes = (chunk.records() >= FEWEST_RECORDS_TO_INDEX).then(|| {
            let settings = manifest.settings.clone();
            ChunkIndexes { settings, trie: OnDemand::default(), columns: OnDemand::default() }
                .into()
        });
        Self { chunk_indexes, ..Self::of_body(Body::Delta(chunk), None) }
    }

    /// The trie to complete by. A chunk gets one once it has been scanned a few times.
    pub fn trie_on_demand(&self) -> Result<Option<&Trie>> {
        let Some(indexes) = self.chunk_indexes.as_ref().filter(|it| it.settings.trie.is_some())
        else {
            return Ok(self.trie.as_deref());
        };
        indexes.trie.request(|| {
            Trie::open(BlockFile::in_memory(|workspace, out| {
                self.write_trie(TrieForm::Compact, workspace, out, None)
            })?)
        })
    }

    /// The column index to select by. A chunk gets one once it has been scanned a few times.
    pub fn columns_on_demand(&self) -> Result<Option<&PartColumns>> {
        let Some(indexes) =
            self.chunk_indexes.as_ref().filter(|it| !it.settings.columns.is_empty())
        else {
            return Ok(self.columns.as_deref());
        };
        indexes.columns.request(|| PartColumns::of_chunk(&self.body, &indexes.settings.columns))
    }

    pub fn empty() -> Self {
        Self::of_body(Body::Delta(DeltaChunk::default()), None)
    }

    #[inline]
    pub fn live_records(&self) -> u64 {
        self.body.stats().records.saturating_sub(self.tombstones.len())
    }

    /// Whether a record that a search of the body has found has a tombstone.
    #[inline]
    pub fn is_deleted(&self, found: &Match) -> bool {
        self.tombstones.contains(self.body.slot_of(found))
    }

    /// The slot of the live record that has `id`.
    pub fn find(&self, id: u64) -> Result<Option<Slot>> {
        Ok(self.body.find(id)?.filter(|&slot| !self.tombstones.contains(slot)))
    }

    /// Whether the part has no garbage, so that a rewrite would give the same bytes.
    pub fn is_compact(&self, directory: &Directory) -> Result<bool> {
        let garbage_pages = self.body.tree().map_or(0, |tree| tree.summary().garbage_pages);
        Ok(self.tombstones.len() == 0 && garbage_pages == 0 && !self.has_torn_end(directory)?)
    }

    /// Whether a Bed-tree's file goes on past its root page, as an update that failed or died may
    /// leave it. Those bytes must not become part of the tree, and only a rewrite removes them.
    pub fn has_torn_end(&self, directory: &Directory) -> Result<bool> {
        let Some(file) = self.body.tree().map(|tree| tree.file()) else { return Ok(false) };
        let size = directory.files().open(file.path()).and_then(|file| file.size());
        Ok(size.doing("read it", file.path())? != file.stamp().size)
    }

    /// Hands over every live record, or the reason why some cannot be read. A run's come in no
    /// promised order and take [`RUN_SCAN`](crate::io::RUN_SCAN) of the workspace.
    pub fn for_each_entry(
        &self,
        workspace: &Workspace,
        visit: &mut dyn FnMut(Result<Entry<'_>, Loss>) -> Result<()>,
    ) -> Result<()> {
        let mut visit_if_live = |entry: Result<(Slot, Entry<'_>), Loss>| {
            workspace.check_cancelled()?;
            match entry {
                Ok((slot, _)) if self.tombstones.contains(slot) => Ok(()),
                other => visit(other.map(|(_, entry)| entry)),
            }
        };
        match &*self.body {
            Body::Run(run) => run.for_each_entry(workspace, &mut |entry| {
                visit_if_live(entry.map(|(ordinal, entry)| (ordinal.into(), entry)))
            }),
            Body::Tree(tree) => tree
                .for_each_entry(&mut |entry| visit_if_live(entry.map(|entry| (entry.id, entry)))),
            Body::Delta(chunk) => (0..).zip(chunk.entries()).map(Ok).try_for_each(visit_if_live),
        }
    }

    /// As [`Part::for_each_entry`], but a record that cannot be read is an error.
    pub fn try_for_each_entry(
        &self,
        workspace: &Workspace,
        mut visit: impl FnMut(Entry<'_>) -> Result<()>,
    ) -> Result<()> {
        self.for_each_entry(workspace, &mut |entry| visit(entry.map_err(|loss| loss.error)?))
    }

    /// The live records in order of id, if this is a chunk of the delta.
    pub fn delta_entries(&self) -> impl Iterator<Item = Entry<'_>> {
        let chunk = if let Body::Delta(chunk) = &*self.body { Some(chunk) } else { None };
        let entries = (0..).zip(chunk.into_iter().flat_map(DeltaChunk::entries));
        entries.filter(|&(slot, _)| !self.tombstones.contains(slot)).map(|(_, entry)| entry)
    }

    /// Writes the trie of all the body's records. A trie outlives deletes, so it ignores them.
    pub fn write_trie(
        &self,
        form: TrieForm,
        workspace: &Workspace,
        out: BlockWriter,
        observer: Option<&Observer>,
    ) -> Result<Stamp> {
        let mut trie = TrieWriter::new(form, workspace);
        self.body.for_each_key(&mut |record, key| trie.add(key, record.ordinal, record.weight))?;
        trie.finish(out, observer)
    }

    /// Checks every checksum, and that the structures agree with the keys.
    pub fn check(&self, workspace: &Workspace) -> Result<()> {
        match &*self.body {
            Body::Run(run) => run.check(workspace)?,
            Body::Tree(tree) => tree.check(workspace)?,
            Body::Delta(_) => {}
        }
        for index in self.columns.iter().flat_map(|columns| &columns.layers) {
            index.file().check_all_blocks(workspace)?;
            index.check(workspace, self.body.tree().is_some())?;
        }
        let Some(trie) = &self.trie else { return Ok(()) };
        let file = trie.file();
        file.check_all_blocks(workspace)?;
        // The keys determine every byte of a trie, so writing it again checks all of it.
        let out = BlockWriter::discarding(workspace);
        if self.write_trie(trie.form(), workspace, out, None)? != file.stamp() {
            return Err(Error::damaged(file.path(), "it is not the trie of its run"));
        }
        Ok(())
    }
}
