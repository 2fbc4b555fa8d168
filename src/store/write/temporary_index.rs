//! Writes an index that lasts only as long as one job. It has no manifest, and its files have no
//! names.

use std::sync::Arc;

use super::new_files::NewFiles;
use super::parts_writer::PartsWriter;
use crate::io::{MemoryFileSystem, ReadMode};
use crate::model::error::Result;
use crate::model::progress::Observer;
use crate::store::index::directory::Directory;
use crate::store::index::idf_table::IdfTable;
use crate::store::index::manifest::Manifest;
use crate::store::index::state::State;

impl PartsWriter {
    /// Writes the parts as a temporary index, and opens it in the mode that suits its size in bytes.
    pub fn finish_temporary(
        self,
        observer: Option<&Observer>,
        mode_for: impl FnOnce(u64) -> ReadMode,
    ) -> Result<State> {
        let files = Arc::new(MemoryFileSystem::with_contents_on_disk());
        let directory = Directory::new(files, self.workspace.temp_directory().path());
        let mut files = NewFiles::new(&directory, directory.try_lock()?, 1);
        let (settings, known_idfs) = (self.settings.clone(), self.idfs.clone());
        let mut manifest = Manifest { highest_id: u64::MAX, ..Manifest::default() };
        manifest.columns.add(settings.columns.names().iter())?;
        manifest.settings = settings;
        (manifest.parts, manifest.word_counts) = self.finish(&mut files, observer)?;

        let mode = mode_for(manifest.data_files().map(|file| file.stamp.size).sum());
        let mut state = State::of(&directory, &mode, manifest, Vec::new());
        state.parts = state.open_parts(state.manifest.parts.clone())?;
        let open = |counts| IdfTable::open(&directory, counts, &mode).map(Arc::new);
        state.idfs = state.manifest.word_counts.map(open).transpose()?.or(known_idfs);
        Ok(state)
    }
}
