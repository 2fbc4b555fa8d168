//! Builds an index from a stream of records.

use std::fmt;
use std::num::NonZero;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use crate::error::Result;
use crate::index::{Index, OpenOptions};
use crate::layout::Layout;
use crate::progress::{Observer, Progress};
use crate::record::Record;
use crate::storage::Budget;
use crate::store::{Build, Directory, Settings};
use crate::text::Fold;

/// What a long job may use: a build, an export or a check.
#[derive(Clone, Debug, Default)]
pub struct Resources(pub(crate) Budget);

impl Resources {
    /// The least that [`Resources::memory`] accepts.
    pub const MIN_MEMORY: usize = Budget::MIN_MEMORY;

    /// All cores and 2 GiB of memory, or a third of the process's limit if that is less.
    pub fn new() -> Self {
        Self::default()
    }

    /// Bounds the memory, whatever the data. What does not fit goes to temporary files.
    #[must_use]
    pub fn memory(mut self, bytes: usize) -> Self {
        self.0.memory = bytes;
        self
    }

    /// Bounds the threads; 0 means one for each core. At most one is used for each 16 MiB of memory.
    #[must_use]
    pub fn threads(mut self, count: usize) -> Self {
        self.0.threads = NonZero::new(count);
        self
    }

    /// Makes the job fail, with [`ErrorKind::Stopped`](crate::ErrorKind::Stopped), soon after
    /// `flag` is set. What it had not committed is undone.
    #[must_use]
    pub fn stop_on(mut self, flag: Arc<AtomicBool>) -> Self {
        self.0.stop = flag;
        self
    }

    /// Puts temporary files in `directory`. By default a job that writes puts them in the index's
    /// directory, and one that reads in the system's.
    #[must_use]
    pub fn temp_dir(mut self, directory: impl Into<PathBuf>) -> Self {
        self.0.temp_directory = Some(directory.into());
        self
    }
}

/// How to build an index.
///
/// ```
/// # fn main() -> editdex::Result<()> {
/// # let directory = tempfile::tempdir().unwrap();
/// # let path = directory.path().join("places.edx");
/// use editdex::{BuildOptions, Fold, Resources};
///
/// let options = BuildOptions::new().fold(Fold::CASE | Fold::ACCENTS);
/// let mut builder = options.resources(Resources::new().memory(256 << 20)).start(path)?;
/// builder.add("Łódź")?;
/// builder.finish()?;
/// # Ok(()) }
/// ```
#[derive(Clone, Default)]
pub struct BuildOptions {
    settings: Settings,
    replace: bool,
    resources: Resources,
    observer: Option<Observer>,
}

impl BuildOptions {
    /// No folding, no replacing, and the default [`Resources`].
    pub fn new() -> Self {
        Self::default()
    }

    /// Sets the differences between texts that the index ignores.
    #[must_use]
    pub fn fold(mut self, fold: Fold) -> Self {
        self.settings.fold = fold;
        self
    }

    /// Chooses the structure that holds the records.
    #[must_use]
    pub fn layout(mut self, layout: Layout) -> Self {
        self.settings.layout = layout;
        self
    }

    /// With `true`, adds a trie, which makes completion fast. It needs [`Layout::HsTree`].
    #[must_use]
    pub fn trie(mut self, trie: bool) -> Self {
        self.settings.trie = trie;
        self
    }

    /// Lets the build replace an index that is at the path. It stays readable until the new one is
    /// complete. Anything that is not an index is never replaced.
    #[must_use]
    pub fn replace(self, replace: bool) -> Self {
        Self { replace, ..self }
    }

    /// Bounds the memory and the threads. The index has the same bytes whatever they are.
    #[must_use]
    pub fn resources(self, resources: Resources) -> Self {
        Self { resources, ..self }
    }

    /// Calls `observer` now and then during [`Builder::finish`].
    #[must_use]
    pub fn on_progress(self, observer: impl Fn(Progress) + Send + Sync + 'static) -> Self {
        Self { observer: Some(Arc::new(observer)), ..self }
    }

    /// Starts to build an index in the directory `path`, which is created if need be.
    pub fn start(self, path: impl AsRef<Path>) -> Result<Builder> {
        self.start_in(Directory::on_disk(path.as_ref()))
    }

    /// Starts to build an index that lives in memory, and vanishes with its last handle.
    pub fn start_in_memory(self) -> Result<Builder> {
        self.start_in(Directory::in_memory())
    }

    pub(crate) fn start_in(self, directory: Directory) -> Result<Builder> {
        let build = Build::start(&directory, self.settings, self.replace, &self.resources.0)?;
        Ok(Builder { build, directory, observer: self.observer })
    }
}

impl fmt::Debug for BuildOptions {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        (f.debug_struct("BuildOptions")
            .field("settings", &self.settings)
            .field("replace", &self.replace))
        .field("resources", &self.resources)
        .finish_non_exhaustive()
    }
}

/// A build under way. The index appears when [`Builder::finish`] succeeds; a builder that is
/// dropped leaves things as they were.
pub struct Builder {
    build: Build,
    directory: Directory,
    observer: Option<Observer>,
}

impl Builder {
    /// Starts to build an index in the directory `path`, with the default [`BuildOptions`].
    pub fn new(path: impl AsRef<Path>) -> Result<Self> {
        BuildOptions::new().start(path)
    }

    /// Adds a record, or replaces the one that has its id, and returns the id.
    ///
    /// After an error of kind [`Limit`](crate::ErrorKind::Limit) the build can go on.
    pub fn add(&mut self, record: impl Into<Record>) -> Result<u64> {
        self.build.add(&record.into())
    }

    /// Writes the index, makes it durable, and opens it.
    pub fn finish(self) -> Result<Index> {
        self.build.finish(self.observer.as_ref())?;
        OpenOptions::new().open_in(&self.directory)
    }
}

impl fmt::Debug for Builder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Builder").finish_non_exhaustive()
    }
}
