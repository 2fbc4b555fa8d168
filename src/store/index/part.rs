//! A part: one searchable piece of an index, with its tombstones, its trie, its column index and its words.

use std::ops::Range;
use std::sync::{Arc, OnceLock};

use super::body::Body;
use super::copies::Copies;
use super::delta::DeltaChunk;
use super::directory::Directory;
use super::file_names::FileKind;
use super::manifest::{DataFile, PartFiles, Settings};
use super::part_columns::PartColumns;
use super::part_words::{PartWords, WordLayer};
use super::selection::LastScan;
use super::tombstones::{Ordinals, Slot, Tombstones};
use crate::io::{BlockFile, BlockWriter, ReadMode, Reader, Stamp, Workspace, with_reader};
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
    pub last_scan: Arc<LastScan>,
    /// What is searched in place of the body. Only a job's own copy of a state ever has it.
    pub condensed: Option<Arc<Condensed>>,
}

/// The live records of a part in temporary files, with each distinct key indexed only once.
#[derive(Debug)]
pub(crate) struct Condensed {
    /// A run with one record for each key, which has the id and the weight of the key's best copy.
    pub keys: Part,
    pub copies: Copies,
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
        let same_body =
            already_open.iter().find(|it| it.files.is_some_and(|it| it.body == files.body));
        let body = match same_body {
            Some(part) => Arc::clone(&part.body),
            None => Arc::new(Body::open(directory, settings.layout, files.body, mode)?),
        };
        if let Some((_, file)) = body.file().filter(|_| body.stats().records != files.records) {
            return Err(Error::damaged(file.path(), "its header disagrees with the manifest"));
        }
        let read_tombstones = |file| Ordinals::read(directory, file, files.records).map(Arc::new);
        let flushed = match same_body {
            Some(Self { files: Some(old), tombstones, .. })
                if old.tombstones == files.tombstones =>
            {
                tombstones.flushed.clone()
            }
            _ => files.tombstones.map(read_tombstones).transpose()?,
        };
        let open_trie = |DataFile { number, stamp }| {
            let path = directory.path_of(FileKind::Trie, number);
            let file = BlockFile::open(directory.files(), &path, stamp, mode)?;
            Trie::open(file).map(Arc::new)
        };
        let trie = match same_body {
            Some(Self { files: Some(old), trie, .. }) if old.trie == files.trie => trie.clone(),
            _ => files.trie.map(open_trie).transpose()?,
        };
        let columns = match same_body {
            Some(Self { files: Some(old), columns, .. })
                if (old.columns, old.column_overlay) == (files.columns, files.column_overlay) =>
            {
                columns.clone()
            }
            _ => PartColumns::open(directory, &settings.columns, files, &body, mode)?,
        };
        let words = match same_body {
            Some(Self { files: Some(old), words, .. }) if old.words == files.words => {
                Arc::clone(words)
            }
            _ if files.words[0].is_none() => Arc::default(),
            _ => {
                let layers = files
                    .words
                    .into_iter()
                    .flatten()
                    .map(|it| WordLayer::open(directory, it, mode));
                let layers = layers.collect::<Result<Vec<_>>>()?;
                if matches!(&*body, Body::Run(run) if run.records() != layers[0].index.rows()) {
                    return Err(layers[0].index.damaged("it has not as many rows as its run"));
                }
                let rows_of_columns = columns.iter().flat_map(|it| &it.layers).map(|it| it.rows());
                if columns.is_some() && !rows_of_columns.eq(layers.iter().map(|it| it.index.rows()))
                {
                    return Err(layers[0].index.damaged("it has not the rows of its column index"));
                }
                Arc::new(PartWords(layers).into())
            }
        };
        let tombstones = Tombstones { flushed, ..Tombstones::default() };
        Ok(Self {
            body,
            files: Some(files),
            tombstones,
            trie,
            columns,
            words,
            last_scan: Arc::default(),
            condensed: None,
        })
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
            last_scan: Arc::default(),
            condensed: None,
        }
    }

    /// The part whose body is searched for this one: its distinct keys if it has been condensed,
    /// and otherwise itself.
    #[inline]
    pub fn keys(&self) -> &Self {
        self.condensed.as_ref().map_or(self, |condensed| &condensed.keys)
    }

    /// The positions of the records that `key`, a match in [`Part::keys`], stands for. In a part
    /// that is not condensed, a match stands only for itself.
    pub fn positions_of(&self, key: &Match) -> Result<Range<u64>> {
        self.condensed.as_ref().map_or(Ok(0..1), |it| it.copies.positions_of(key))
    }

    /// The record at one of the positions of `key`, as a match in this part's body.
    pub fn copy(&self, key: &Match, position: u64) -> Result<Match> {
        self.condensed.as_ref().map_or(Ok(*key), |it| it.copies.get(key, position))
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
        mut visit: impl FnMut(Result<Entry<'_>, Loss>) -> Result<()>,
    ) -> Result<()> {
        let mut visit_if_live = |entry: Result<(Slot, Entry<'_>), Loss>| {
            workspace.check_cancelled()?;
            match entry {
                Ok((slot, _)) if self.tombstones.contains(slot) => Ok(()),
                other => visit(other.map(|(_, entry)| entry)),
            }
        };
        match &*self.body {
            Body::Run(run) => run.for_each_entry(workspace, |entry| {
                visit_if_live(entry.map(|(ordinal, entry)| (ordinal.into(), entry)))
            }),
            Body::Tree(tree) => {
                tree.for_each_entry(|entry| visit_if_live(entry.map(|entry| (entry.id, entry))))
            }
            Body::Delta(chunk) => (0..).zip(chunk.entries()).map(Ok).try_for_each(visit_if_live),
        }
    }

    /// As [`Part::for_each_entry`], but a record that cannot be read is an error.
    pub fn try_for_each_entry(
        &self,
        workspace: &Workspace,
        mut visit: impl FnMut(Entry<'_>) -> Result<()>,
    ) -> Result<()> {
        self.for_each_entry(workspace, |entry| visit(entry.map_err(|loss| loss.error)?))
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
        for piece in self.body.pieces()? {
            self.body.for_each_in(&piece, &mut |record, key| {
                trie.add(key, record.ordinal, record.weight)
            })?;
        }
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
            with_reader!(index.file(), |reader| reader.check_all_blocks(workspace))?;
            index.check(workspace, self.body.tree().is_some())?;
        }
        let Some(trie) = &self.trie else { return Ok(()) };
        let file = trie.file();
        with_reader!(file, |reader| reader.check_all_blocks(workspace))?;
        // The keys determine every byte of a trie, so writing it again checks all of it.
        let out = BlockWriter::discarding(workspace);
        if self.write_trie(trie.form(), workspace, out, None)? != file.stamp() {
            return Err(Error::damaged(file.path(), "it is not the trie of its run"));
        }
        Ok(())
    }
}
