//! A build from users' files, as the command line makes one. It is no promised API.

use std::path::Path;
use std::sync::Arc;

use crate::api::builder::{BuildOptions, Builder};
use crate::api::index::{Index, OpenOptions};
use crate::api::snapshot::Snapshot;
use crate::io::MemoryFileSystem;
use crate::model::error::Result;
use crate::model::query::Query;
use crate::model::record::Record;
use crate::search::purpose_for_join;
use crate::store::Directory;
use crate::structures::hstree::Purpose;

/// What will be done with an index that is built for one command. The less that is, the less of it
/// is built.
#[derive(Clone, Copy)]
pub enum IndexUse<'a> {
    /// Anything.
    Search,
    /// It is the left side of a join with another index.
    Queries,
    /// It is joined on these terms, with itself or as the right side of one built for `Queries`.
    Join(&'a Query),
}

/// A [`Builder`] that also takes bare texts, and knows how the index is to be opened.
#[derive(Debug)]
pub struct FileBuild {
    builder: Builder,
    opening: OpenOptions,
}

impl FileBuild {
    /// Starts to build the index at `path`.
    ///
    /// # Errors
    ///
    /// As [`BuildOptions::start`].
    pub fn at(path: &Path, options: BuildOptions) -> Result<Self> {
        Ok(Self::of(options.start(path)?, OpenOptions::new()))
    }

    fn of(builder: Builder, opening: OpenOptions) -> Self {
        builder.build.workspace().encourage_reuse();
        Self { builder, opening }
    }

    /// Starts to build an index in nameless files of the system's temporary directory. It vanishes
    /// with its last handle, however the process ends.
    ///
    /// # Errors
    ///
    /// As [`BuildOptions::start`].
    pub fn temporary(
        mut options: BuildOptions,
        usage: IndexUse<'_>,
        opening: OpenOptions,
    ) -> Result<Self> {
        options.purpose = match usage {
            IndexUse::Queries => Purpose::Queries,
            IndexUse::Join(query) => purpose_for_join(query, &opening.read_mode()),
            IndexUse::Search => Purpose::Search,
        };
        let files = Arc::new(MemoryFileSystem::with_contents_on_disk());
        let builder = options.start_in(Directory::new(files, &std::env::temp_dir()))?;
        Ok(Self::of(builder, opening))
    }

    #[cfg(feature = "tables")]
    pub(crate) fn in_store(&mut self) -> &mut crate::store::Build {
        &mut self.builder.build
    }

    /// As [`Builder::add`].
    ///
    /// # Errors
    ///
    /// Those of [`Builder::add`].
    pub fn add(&mut self, record: Record) -> Result<u64> {
        self.builder.add(record)
    }

    /// As [`Builder::add`], for a record that is only a text.
    ///
    /// # Errors
    ///
    /// Those of [`Builder::add`].
    #[inline]
    pub fn add_text(&mut self, text: &str) -> Result<u64> {
        self.builder.build.add_text(text)
    }

    /// Refuses colliding ids from now on, as [`Builder::add_index`] does, because an index will follow.
    pub fn refuse_colliding_ids(&mut self) {
        self.builder.build.refuse_colliding_ids();
    }

    /// As [`Builder::add_index`].
    ///
    /// # Errors
    ///
    /// Those of [`Builder::add_index`].
    pub fn add_index(&mut self, index: &Snapshot) -> Result<()> {
        self.builder.add_index(index)
    }

    /// As [`Builder::finish`].
    ///
    /// # Errors
    ///
    /// Those of [`Builder::finish`].
    pub fn finish(self) -> Result<Index> {
        self.builder.finish_and_open(&self.opening)
    }
}
