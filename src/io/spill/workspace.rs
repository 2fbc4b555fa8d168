//! What a build may use: memory, threads and a directory for temporary files.

use std::num::NonZero;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use rayon::{ThreadPool, ThreadPoolBuilder};

use super::shares::Share;
use crate::io::fs::os::memory_limit;
use crate::io::fs::seam::{File, FileSystem};
use crate::model::error::{Error, ErrorKind, IoContext, Result};

const MIB: usize = 1 << 20;

const MIN_MEMORY: usize = 32 * MIB;

/// For the program itself, its input buffers, the largest record and the compressors.
const RESERVED: usize = 14 * MIB;

/// A thread needs a stack, a compressor and a share of the buffers that is worth having.
const MEMORY_PER_THREAD: usize = 16 * MIB;

/// The user's limits.
#[derive(Clone, Debug)]
pub(crate) struct Budget {
    pub memory: usize,
    /// `None` for as many as there are cores.
    pub threads: Option<NonZero<usize>>,
    pub temp_directory: Option<PathBuf>,
    pub stop: Option<Arc<AtomicBool>>,
    /// Only tests lower it: far below any real budget, so that small inputs spill.
    pub most_buffers: usize,
}

impl Default for Budget {
    fn default() -> Self {
        let allowed = memory_limit().map_or(usize::MAX, |limit| (limit / 3).max(MIN_MEMORY));
        Self {
            memory: allowed.min(2048 * MIB),
            threads: None,
            temp_directory: None,
            stop: None,
            most_buffers: usize::MAX,
        }
    }
}

impl Budget {
    /// Fails once the user wants the job to end, for work that needs no [`Workspace`].
    pub fn check_cancelled(&self) -> Result<()> {
        let is_set = self.stop.as_ref().is_some_and(|flag| flag.load(Ordering::Relaxed));
        if is_set { Err(Error::stopped()) } else { Ok(()) }
    }
}

/// A [`Budget`] put to use. It is cheap to clone.
#[derive(Clone, Debug)]
pub(crate) struct Workspace {
    files: Arc<dyn FileSystem>,
    temp_directory: Arc<Path>,
    buffers: usize,
    pool: Arc<ThreadPool>,
    stop: Arc<AtomicBool>,
}

impl Workspace {
    /// Temporary files go to `directory` unless the budget names another.
    pub fn new(files: Arc<dyn FileSystem>, directory: &Path, budget: &Budget) -> Result<Self> {
        if budget.memory < MIN_MEMORY {
            let message = format!(
                "a memory budget of {} bytes is too small; give at least {}MiB",
                budget.memory,
                MIN_MEMORY / MIB
            );
            return Err(Error::new(ErrorKind::InvalidOption, message));
        }
        let wanted = budget.threads.or_else(|| std::thread::available_parallelism().ok());
        let threads = wanted.map_or(1, NonZero::get).min(budget.memory / MEMORY_PER_THREAD);
        let pool = (ThreadPoolBuilder::new().num_threads(threads).build())
            .map_err(|error| Error::io(directory, "start threads", std::io::Error::other(error)))?;
        // An eighth is left for what the allocator keeps after buffers have been freed.
        let buffers = ((budget.memory - RESERVED - threads * MIB) / 8 * 7).min(budget.most_buffers);
        let temp_directory = budget.temp_directory.as_deref().unwrap_or(directory).into();
        let workspace = Self {
            files,
            temp_directory,
            buffers,
            pool: Arc::new(pool),
            stop: budget.stop.clone().unwrap_or_default(),
        };
        if budget.temp_directory.is_some() {
            // Better to learn now than at the first spill, hours into a build.
            workspace.temporary()?;
        }
        Ok(workspace)
    }

    /// This workspace, with only `share` of its memory.
    pub fn limited_to(&self, share: Share) -> Self {
        Self { buffers: self.bytes(share), ..self.clone() }
    }

    /// Fails once the user wants the job to end. Every long loop comes by here.
    #[inline]
    pub fn check_cancelled(&self) -> Result<()> {
        if self.stop.load(Ordering::Relaxed) { Err(Error::stopped()) } else { Ok(()) }
    }

    pub fn files(&self) -> &dyn FileSystem {
        &*self.files
    }

    /// How many bytes a buffer with `share` of the memory may hold.
    pub fn bytes(&self, share: Share) -> usize {
        share.of(self.buffers)
    }

    pub fn threads(&self) -> usize {
        self.pool.current_num_threads()
    }

    /// Runs `work` where rayon's parallel iterators use this workspace's threads.
    pub fn install<T: Send>(&self, work: impl FnOnce() -> T + Send) -> T {
        self.pool.install(work)
    }

    pub fn temporary(&self) -> Result<TempFile> {
        let directory = Arc::clone(&self.temp_directory);
        let file = self.files.temporary(&directory).doing("create a temporary file", &directory)?;
        Ok(TempFile { file, directory, size: 0 })
    }
}

/// A nameless file, whose errors name its directory.
pub(crate) struct TempFile {
    file: Box<dyn File>,
    directory: Arc<Path>,
    size: u64,
}

impl TempFile {
    pub fn size(&self) -> u64 {
        self.size
    }

    pub fn append(&mut self, bytes: &[u8]) -> Result<()> {
        self.size += bytes.len() as u64;
        self.file.append(bytes).doing("write a temporary file", &self.directory)
    }

    pub fn read_at(&self, offset: u64, buffer: &mut [u8]) -> Result<()> {
        self.context(self.file.read_at(offset, buffer))
    }

    pub fn context<T>(&self, result: std::io::Result<T>) -> Result<T> {
        result.doing("use a temporary file", &self.directory)
    }
}

/// Makes room for `additional` items, doubling as `Vec` does but not past `most` items. Memory
/// that is merely reserved still counts against a process's limit.
#[inline]
pub(crate) fn reserve_within<T>(items: &mut Vec<T>, additional: usize, most: usize) {
    let needed = items.len() + additional;
    if needed > items.capacity() {
        items.reserve_exact((items.capacity() * 2).max(64).min(most).max(needed) - items.len());
    }
}
