//! Copies one state of an index to another directory, but for the files that are there already.

use crate::io::{BlockFile, Budget, Stamp, Workspace};
use crate::model::error::{IoContext, Result};
use crate::store::index::directory::Directory;
use crate::store::index::file_names::FileKind;
use crate::store::index::log::LogTail;
use crate::store::index::log_batch::{EntryBuffer, LoggedBatch};
use crate::store::index::manifest::{DataFile, LogFile, Manifest, PartFiles, WordFiles};
use crate::store::index::part::Part;
use crate::store::index::state::State;
use crate::store::index::tombstones::Ordinals;
use crate::store::write::new_files::{NewFiles, source_mode};
use crate::store::write::new_index::NewIndexDirectory;

/// What a mirror did.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Mirrored {
    /// The size of the files that the destination lacked.
    pub copied_bytes: u64,
    /// The size of those that it had already.
    pub kept_bytes: u64,
}

impl State {
    /// Writes this state as a new index.
    pub fn back_up(&self, destination: &Directory, budget: &Budget) -> Result<()> {
        let workspace = &self.directory.reader_workspace(budget)?;
        let mut target = NewIndexDirectory::claim(destination, false, None)?;
        let (manifest, _) = self.copy(&mut target.files, None, workspace)?;
        target.commit(manifest)
    }

    /// Adds to `files` what the index that has the manifest `old` lacks of this state, and returns the
    /// manifest of the copy. The files are read through the handles that the state holds open, so a
    /// writer may go on, and may even remove them.
    pub(super) fn copy(
        &self,
        files: &mut NewFiles,
        old: Option<&Manifest>,
        workspace: &Workspace,
    ) -> Result<(Manifest, Mirrored)> {
        let present = old.into_iter().flat_map(Manifest::data_files).collect();
        let mut copier = Copier { files, workspace, present, sizes: Mirrored::default() };
        let mut parts = Vec::new();
        for part in self.stored() {
            parts.extend(copier.copy_part(part)?);
        }
        let batch = self.log_as_one_batch()?;
        let log =
            batch.map(|body| copier.copy_log(&body, old.and_then(|it| it.log))).transpose()?;
        let mut word_counts = self.manifest.word_counts;
        if let Some((counts, idfs)) = word_counts.as_mut().zip(self.idfs.as_ref()) {
            counts.table = copier.copy_file(idfs.table.file(), FileKind::Idfs)?;
        }
        workspace.check_cancelled()?;
        Ok((Manifest { word_counts, log, parts, ..self.manifest_without_log() }, copier.sizes))
    }

    /// The net effect of this state's log on its records. That log cannot simply be copied: the state
    /// does not hold it open, and the writer may have removed it.
    fn log_as_one_batch(&self) -> Result<Option<Vec<u8>>> {
        let mut deleted = Vec::new();
        for part in self.stored() {
            for &slot in part.tombstones.recent.iter() {
                deleted.push(part.body.id(slot)?);
            }
        }
        let mut inserted = EntryBuffer::default();
        for entry in self.delta().iter().flat_map(Part::delta_entries) {
            inserted.push(entry);
        }
        let is_empty = inserted.len() == 0 && deleted.is_empty();
        Ok((!is_empty).then(|| LoggedBatch::encode(None, &deleted, &inserted)))
    }
}

struct Copier<'a> {
    files: &'a mut NewFiles,
    workspace: &'a Workspace,
    /// The files of the destination that have not been kept yet.
    present: Vec<DataFile>,
    sizes: Mirrored,
}

impl Copier<'_> {
    /// Copies the files of a stored part, and returns what the new manifest is to say of them.
    fn copy_part(&mut self, part: &Part) -> Result<Option<PartFiles>> {
        let (Some(old), Some((kind, file))) = (part.files, part.body.file()) else {
            return Ok(None);
        };
        let body = self.copy_file(file, kind)?;
        let flushed = part.tombstones.flushed.as_ref();
        let tombstones = flushed.map(|ordinals| self.copy_tombstones(ordinals)).transpose()?;
        let mut copy = |file: Option<&BlockFile>, kind| {
            file.map(|file| self.copy_file(file, kind)).transpose()
        };
        let mut words = [None; 2];
        for (own, layer) in words.iter_mut().zip(part.words.get().into_iter().flat_map(|it| &it.0))
        {
            let Some(index) = copy(Some(layer.index.file()), FileKind::Words)? else { continue };
            *own = Some(WordFiles {
                index,
                vocabulary: copy(
                    layer.vocabulary.as_ref().map(|it| it.file()),
                    FileKind::Vocabulary,
                )?,
                trie: copy(layer.trie.as_ref().map(|it| it.file()), FileKind::Trie)?,
                tiers: copy(layer.tiers.as_ref().map(|it| it.file()), FileKind::Tiers)?,
            });
        }
        let layer = |number: usize| Some(part.columns.as_ref()?.layers.get(number)?.file());
        Ok(Some(PartFiles {
            body,
            records: old.records,
            tombstones,
            words,
            trie: copy(part.trie.as_ref().map(|trie| trie.file()), FileKind::Trie)?,
            columns: copy(layer(0), FileKind::Columns)?,
            column_overlay: copy(layer(1), FileKind::Columns)?,
        }))
    }

    fn copy_file(&mut self, file: &BlockFile, kind: FileKind) -> Result<DataFile> {
        let workspace = self.workspace;
        // A file that is kept is read whole, so that one which has been damaged is copied again.
        let is_twin = |directory: &Directory, number| {
            let path = directory.path_of(kind, number);
            let twin = file.open_twin(directory.files(), &path, &source_mode(workspace));
            twin.is_ok_and(|twin| twin.is_some_and(|twin| twin.check_all_blocks(workspace).is_ok()))
        };
        if let Some(kept) = self.keep(file.stamp(), is_twin) {
            return Ok(kept);
        }
        // A plain copy would pass damage on unnoticed.
        file.check_all_blocks(workspace)?;
        self.files.add(kind, |mut copy, path| {
            file.copy_to(&mut *copy, path, workspace)?;
            copy.sync().doing("sync it", path)?;
            Ok(file.stamp())
        })
    }

    fn copy_tombstones(&mut self, ordinals: &Ordinals) -> Result<DataFile> {
        let bytes = ordinals.encode();
        let is_twin = |directory: &Directory, number| {
            directory
                .read_file(&directory.path_of(FileKind::Tombstones, number))
                .is_ok_and(|own| own == bytes)
        };
        let kept = self.keep(Stamp::of(bytes.len() as u64, &bytes), is_twin);
        kept.map_or_else(|| self.files.add_tombstones(ordinals), Ok)
    }

    /// Takes a file of the destination that has `stamp`, and that `is_twin` accepts by its number.
    /// Without one, the caller is to copy a file of that size.
    fn keep(
        &mut self,
        stamp: Stamp,
        is_twin: impl Fn(&Directory, u64) -> bool,
    ) -> Option<DataFile> {
        let is_same =
            |it: &DataFile| it.stamp == stamp && is_twin(self.files.directory(), it.number);
        let kept = self.present.iter().position(is_same).map(|at| self.present.swap_remove(at));
        self.count(stamp.size, kept.is_some());
        kept
    }

    fn count(&mut self, size: u64, is_kept: bool) {
        *(if is_kept { &mut self.sizes.kept_bytes } else { &mut self.sizes.copied_bytes }) += size;
    }

    /// Writes a log of one batch, unless the `old` log is that already.
    fn copy_log(&mut self, body: &[u8], old: Option<LogFile>) -> Result<LogFile> {
        let directory = self.files.directory();
        let is_twin = |log: &LogFile| {
            let has_batch =
                |tail: LogTail| matches!(&tail.replay().batches[..], [only] if only.body == body);
            log.is_sealed_whole(directory) && LogTail::read(directory, *log, 0).is_ok_and(has_batch)
        };
        let kept = old.filter(is_twin);
        let log = kept.map_or_else(
            || {
                let mut log = self.files.add_log()?;
                log.append(body);
                log.sync().map(|()| log.file())
            },
            Ok,
        )?;
        self.count(log.sealed, kept.is_some());
        Ok(log)
    }
}
