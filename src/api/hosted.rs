//! An index whose files a front keeps itself, as SQLite does in its tables. It is no promised API.

use std::path::Path;
use std::sync::Arc;

use crate::api::builder::BuildOptions;
use crate::api::index::{Index, OpenOptions};
use crate::api::resources::Resources;
use crate::api::writer::WriteOptions;
use crate::distance::Needle;
use crate::io::FileSystem;
use crate::model::error::Result;
use crate::model::metric::EditMetric;
use crate::model::record::Record;
use crate::model::text::Fold;
use crate::store::Directory;

/// A directory in a front's own file system. All that is done through it runs on the caller's thread,
/// upkeep included, and nothing is mapped.
#[derive(Clone, Debug)]
pub struct HostedDirectory {
    directory: Directory,
    reading: OpenOptions,
    resources: Resources,
}

impl HostedDirectory {
    /// An open index has a cache of `cache` bytes, and a job `memory` besides.
    pub fn new(files: Arc<dyn FileSystem>, path: &Path, cache: usize, memory: usize) -> Self {
        let reading = OpenOptions::new().cached(cache);
        Self {
            directory: Directory::new(files, path),
            reading,
            resources: Resources::new().threads(1).memory(memory),
        }
    }

    /// What a job on the index may use.
    pub fn resources(&self) -> &Resources {
        &self.resources
    }

    /// Writes an empty index.
    ///
    /// # Errors
    ///
    /// As [`BuildOptions::start`].
    pub fn create(&self, options: BuildOptions) -> Result<()> {
        let builder = options.resources(self.resources.clone()).start_in(self.directory.clone())?;
        builder.finish_and_open(&self.reading).map(drop)
    }

    /// Opens the index.
    ///
    /// # Errors
    ///
    /// As [`OpenOptions::open`].
    pub fn open(&self) -> Result<Index> {
        self.reading.open_in(&self.directory)
    }

    /// How to write to it.
    pub fn write_options(&self) -> WriteOptions {
        let mut options = WriteOptions::new().resources(self.resources.clone());
        options.0.pace.is_in_background = false;
        options
    }
}

/// The Levenshtein distance of two texts, as an index without a fold has it.
///
/// # Errors
///
/// [`Limit`](crate::ErrorKind::Limit) if either is too long.
pub fn edit_distance(one: &str, other: &str) -> Result<u32> {
    let (one, other) = (Fold::NONE.key(one, "text")?, Fold::NONE.key(other, "text")?);
    let length = other.chars().count() as u32;
    Ok(Needle::default()
        .set(&one)
        .distance(&other, length, u32::MAX, EditMetric::Levenshtein)
        .unwrap_or_default())
}

/// Refuses a record that an index with `fold` would, for a front that writes it only later.
///
/// # Errors
///
/// [`Limit`](crate::ErrorKind::Limit) if its text or its columns are too large.
pub fn check_record(record: &Record, fold: Fold) -> Result<()> {
    fold.admit_unfolded(record, 0, |_| Ok(()))
}
