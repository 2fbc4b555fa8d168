//! Copies one state of an index to a new directory.

use crate::io::{BlockFile, Budget, Workspace};
use crate::model::error::{IoContext, Result};
use crate::store::index::directory::Directory;
use crate::store::index::file_names::FileKind;
use crate::store::index::log_batch::{EntryBuffer, LoggedBatch};
use crate::store::index::manifest::{DataFile, LogFile, Manifest, PartFiles, WordFiles};
use crate::store::index::part::Part;
use crate::store::index::state::State;
use crate::store::write::new_files::NewFiles;
use crate::store::write::new_index::NewIndexDirectory;

impl State {
    /// Writes this state as a new index. The files are read through the handles that the state
    /// holds open, so a writer may go on, and may even remove them.
    pub fn back_up(&self, destination: &Directory, budget: &Budget) -> Result<()> {
        let workspace = &self.directory.reader_workspace(budget)?;
        let mut target = NewIndexDirectory::claim(destination, false)?;
        let mut parts = Vec::new();
        for part in self.stored() {
            parts.extend(copy_part(part, &mut target.files, workspace)?);
        }
        let log = self.write_log_as_one_batch(&mut target.files)?;
        let mut word_counts = self.manifest.word_counts;
        if let Some((counts, idfs)) = word_counts.as_mut().zip(self.idfs.as_ref()) {
            counts.table =
                copy_file(idfs.table.file(), FileKind::Idfs, &mut target.files, workspace)?;
        }
        workspace.check_cancelled()?;
        target.commit(Manifest {
            highest_id: self.highest_id,
            columns: self.columns.clone(),
            word_counts,
            log,
            parts,
            ..(*self.manifest).clone()
        })
    }

    /// Writes a log with the net effect of this state's own. That log cannot simply be copied: the
    /// state does not hold it open, and the writer may have removed it.
    fn write_log_as_one_batch(&self, files: &mut NewFiles) -> Result<Option<LogFile>> {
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
        if inserted.len() == 0 && deleted.is_empty() {
            return Ok(None);
        }
        let mut log = files.add_log()?;
        log.append(&LoggedBatch::encode(&deleted, &inserted))?;
        log.sync()?;
        Ok(Some(log.file()))
    }
}

/// Copies the files of a stored part, and returns what the new manifest is to say of them.
fn copy_part(
    part: &Part,
    files: &mut NewFiles,
    workspace: &Workspace,
) -> Result<Option<PartFiles>> {
    let (Some(old), Some((kind, file))) = (part.files, part.body.file()) else { return Ok(None) };
    let body = copy_file(file, kind, files, workspace)?;
    let flushed = part.tombstones.flushed.as_ref();
    let tombstones = flushed.map(|ordinals| files.add_tombstones(ordinals)).transpose()?;
    let mut copy = |file: Option<&BlockFile>, kind| {
        file.map(|file| copy_file(file, kind, files, workspace)).transpose()
    };
    let mut words = [None; 2];
    for (own, layer) in words.iter_mut().zip(part.words.get().into_iter().flat_map(|it| &it.0)) {
        let Some(index) = copy(Some(layer.index.file()), FileKind::Words)? else { continue };
        *own = Some(WordFiles {
            index,
            vocabulary: copy(layer.vocabulary.as_ref().map(|it| it.file()), FileKind::Vocabulary)?,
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

fn copy_file(
    file: &BlockFile,
    kind: FileKind,
    files: &mut NewFiles,
    workspace: &Workspace,
) -> Result<DataFile> {
    // A plain copy would pass damage on unnoticed.
    file.check_all_blocks(workspace)?;
    files.add(kind, |mut copy, path| {
        file.copy_to(&mut *copy, path, workspace)?;
        copy.sync().doing("sync it", path)?;
        Ok(file.stamp())
    })
}
