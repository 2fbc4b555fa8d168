//! Builds a new index from records.

use std::sync::Arc;

use super::admission::Admission;
use super::new_index::NewIndexDirectory;
use super::parts_writer::PartsWriter;
#[cfg(feature = "tables")]
use super::prepared::{PreparedRecords, Preparer};
use super::unique_keys::{UNIQUE_KEYS, UniqueKeys};
use crate::io::{Budget, ENTRY_SORT, Percent, Workspace};
use crate::model::error::{Error, ErrorKind, Result};
use crate::model::filter::Filter;
use crate::model::progress::Observer;
use crate::model::record::Record;
use crate::store::index::column_names::ColumnNames;
use crate::store::index::directory::Directory;
use crate::store::index::manifest::{Manifest, Settings};
use crate::store::index::state::State;
use crate::structures::hstree::Purpose;

/// The whole workspace of reading an index that is an input.
const INPUT_INDEX: Percent = Percent(25);
const _: () = assert!(Percent::ALL.holds(&[ENTRY_SORT, UNIQUE_KEYS, INPUT_INDEX]));

/// A build under way. Nothing shows in the directory as an index before [`Build::finish`].
pub(crate) struct Build {
    parts: PartsWriter,
    settings: Settings,
    pub admission: Admission,
    pub bookmark: Option<Arc<str>>,
    target: NewIndexDirectory,
}

impl Build {
    pub fn start(
        directory: &Directory,
        settings: Settings,
        replace: bool,
        purpose: Purpose,
        budget: &Budget,
    ) -> Result<Self> {
        settings.check()?;
        // A name that is too long is better refused now than at the end.
        ColumnNames::default().add(settings.columns.names().iter())?;
        let workspace = directory.workspace(budget)?;
        let parts = PartsWriter::for_build(&workspace, &settings, purpose);
        let unique_keys = settings.columns.unique().map(|it| UniqueKeys::new(it, None, &workspace));
        let admission = Admission::new(settings.fold, 0, ColumnNames::default(), unique_keys);
        let target = NewIndexDirectory::claim(directory, replace, None)?;
        Ok(Self { parts, settings, admission, bookmark: None, target })
    }

    pub fn workspace(&self) -> &Workspace {
        &self.parts.workspace
    }

    /// Returns the record's id. A record past a limit is refused, and the build can go on.
    pub fn add(&mut self, record: &Record) -> Result<u64> {
        self.admission.admit_unfolded(record, |entry| self.parts.add(entry))
    }

    /// As [`Self::add`], for a record that is only a text.
    #[inline]
    pub fn add_text(&mut self, text: &str) -> Result<u64> {
        self.admission.admit_text(text, |entry| self.parts.add(entry))
    }

    pub fn refuse_colliding_ids(&mut self) {
        self.admission.refuse_colliding_ids(&self.parts.workspace);
    }

    /// Adds the records of `state` in order of id.
    pub fn add_state(&mut self, state: &State) -> Result<()> {
        self.refuse_colliding_ids();
        let mut entries =
            state.sorted_entries(&Filter::new(), &self.workspace().limited_to(INPUT_INDEX))?;
        while let Some(entry) = entries.next()? {
            self.add(&entry.to_record()).map_err(|error| match error.kind() {
                kind @ (ErrorKind::Limit | ErrorKind::MissingKey) => {
                    Error::at(kind, state.directory.path(), format!("id {}: {error}", entry.id))
                }
                kind @ ErrorKind::KeyConflict => {
                    Error::at(kind, state.directory.path(), error.to_string())
                }
                _ => error,
            })?;
        }
        self.admission.skip_ids_up_to(state.highest_id);
        Ok(())
    }

    pub fn finish(self, observer: Option<&Observer>) -> Result<()> {
        let Self { parts, settings, admission, bookmark, mut target } = self;
        let (highest_id, mut columns) = admission.finish()?;
        // The index has its unique and filter columns even while no record does.
        columns.add(settings.columns.names().iter())?;
        let (parts, word_counts) = parts.finish(&mut target.files, observer)?;
        target.commit(Manifest {
            settings,
            highest_id,
            columns,
            bookmark,
            word_counts,
            parts,
            ..Manifest::default()
        })
    }
}

/// What it takes to read an input on the build's threads.
#[cfg(feature = "tables")]
impl Build {
    /// Returns `None` if the build has to see each record itself, as it does to refuse colliding ids.
    pub fn preparer(&self) -> Option<Preparer> {
        Preparer::new(&self.admission, self.settings.fold, self.workspace())
    }

    /// Returns whether it has taken the records. If not, they are to be added one by one.
    pub fn add_prepared(&mut self, records: PreparedRecords) -> Result<bool> {
        records.add_to(&mut self.admission, &mut self.parts.intake)
    }
}
