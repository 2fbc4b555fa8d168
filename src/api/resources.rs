//! The bounds that a user sets on a long job.

use std::num::NonZero;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use crate::io::Budget;

/// What a long job may use: a build, a merge, an export or a check.
///
/// ```
/// use std::sync::Arc;
/// use std::sync::atomic::AtomicBool;
///
/// let cancel = Arc::new(AtomicBool::new(false));
/// let resources = editdex::Resources::new().memory(256 << 20).threads(2).stop_on(cancel.clone());
/// editdex::Index::in_memory()?.snapshot().verify(&resources)?;
/// # Ok::<(), editdex::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
pub struct Resources(pub(crate) Budget);

impl Resources {
    /// All cores and 2 GiB of memory, or a third of the process's limit if that is less. The limit
    /// is the least of `RLIMIT_DATA`, what is left of `RLIMIT_AS`, and on Linux the memory of the
    /// machine and of the container (cgroup).
    pub fn new() -> Self {
        Self::default()
    }

    /// Bounds the memory, whatever the data. What does not fit goes to temporary files. A job
    /// refuses to start with less than 32 MiB.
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
        self.0.stop = Some(flag);
        self
    }

    /// Puts temporary files in `directory`. By default a job that writes puts them in the index's
    /// directory, and one that reads in the system's.
    #[must_use]
    pub fn temp_dir(mut self, directory: impl Into<PathBuf>) -> Self {
        // A relative path is resolved now, so that it does not follow the working directory.
        let directory = directory.into();
        self.0.temp_directory = Some(std::path::absolute(&directory).unwrap_or(directory));
        self
    }
}

/// The size of a block cache that the user has not sized: 256 MiB, or half of the default memory
/// budget if that is less. The two caches of a join then take no more than one job would.
pub fn default_cache_size() -> usize {
    (Budget::default().memory / 2).min(256 << 20)
}
