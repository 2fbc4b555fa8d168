//! Builds a new index from records.

use super::admission::Admission;
use super::new_index::NewIndexDirectory;
use super::parts_writer::PartsWriter;
#[cfg(feature = "tables")]
use super::prepared::{PreparedRecords, Preparer};
use super::unique_keys::UniqueKeys;
use crate::io::{Budget, Workspace};
use crate::model::error::Result;
use crate::model::progress::Observer;
use crate::model::record::Record;
use crate::store::index::column_names::ColumnNames;
use crate::store::index::directory::Directory;
use crate::store::index::manifest::{Manifest, Settings};
use crate::structures::hstree::Purpose;

/// A build under way. Nothing shows in the directory as an index before [`Build::finish`].
pub(crate) struct Build {
    parts: PartsWriter,
    settings: Settings,
    admission: Admission,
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
        let target = NewIndexDirectory::claim(directory, replace)?;
        Ok(Self { parts, settings, admission, target })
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

    pub fn finish(self, observer: Option<&Observer>) -> Result<()> {
        let Self { parts, settings, admission, mut target } = self;
        let (highest_id, mut columns) = admission.finish()?;
        // The index has its unique and filter columns even while no record does.
        columns.add(settings.columns.names().iter())?;
        let (parts, word_counts) = parts.finish(&mut target.files, observer)?;
        target.commit(Manifest {
            settings,
            highest_id,
            columns,
            word_counts,
            parts,
            ..Manifest::default()
        })
    }
}

/// What it takes to read an input on the build's threads.
#[cfg(feature = "tables")]
impl Build {
    /// Returns `None` if the build has to see each record itself, as it does for a unique column.
    pub fn preparer(&self) -> Option<Preparer> {
        Preparer::new(&self.admission, self.settings.fold, self.workspace())
    }

    /// Returns whether it has taken the records. If not, they are to be added one by one.
    pub fn add_prepared(&mut self, records: PreparedRecords) -> Result<bool> {
        records.add_to(&mut self.admission, &mut self.parts.intake)
    }
}
