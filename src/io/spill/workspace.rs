//! What a long job may use: memory, threads and a directory for temporary files.
//!
//! The user's [`Budget`] bounds the whole process. A [`Workspace`] sets aside what the program and
//! its threads need, and hands out the rest to buffers by [`Percent`].

use std::num::NonZero;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use rayon::{ThreadPool, ThreadPoolBuilder};

use super::limits::{address_space_left, memory_limit};
use super::percent::Percent;
use crate::io::fs::memory::MemoryFileSystem;
use crate::io::fs::seam::{File, FileSystem};
use crate::model::error::{Error, ErrorKind, IoContext, Result};

const MIB: usize = 1 << 20;

/// The least budget. Less would leave too little for buffers after [`RESERVED`].
const MIN_MEMORY: usize = 32 * MIB;

/// The budget of a process that has no lower limit, unless the user gives one.
const DEFAULT_MEMORY: usize = 2048 * MIB;

/// By default a job takes the process's limit divided by this. The rest is for the program that
/// embeds the library, for block caches, and for the files that the system keeps in memory.
const LIMIT_DIVISOR: u64 = 3;

/// The memory that no buffer gets: for the program itself, its input, the largest record, the
/// compressors, and the write buffer of a Bed-tree.
const RESERVED: usize = 14 * MIB;

/// The further memory that no buffer gets for each thread: its stack and its compressor.
const RESERVED_PER_THREAD: usize = MIB;

/// A job has at most one thread for this much of its budget. The threads divide some of the buffers,
/// and more of them would leave each too little to be of use.
const MEMORY_PER_THREAD: usize = 16 * MIB;

/// The address space that a thread takes without using it: 64 MiB that the GNU allocator reserves
/// for the thread's arena, and the stack.
const ADDRESS_SPACE_PER_THREAD: u64 = 66 << 20;

/// The least and the most bytes that a thread is given at a time. At the most, handing them over costs
/// little beside the work. Every user's budget affords that, and only [`Budget::most_buffers`] lowers it.
const TASK_SIZES: (usize, usize) = (1 << 10, 128 << 10);

/// The user's limits on a long job.
#[derive(Clone, Debug)]
pub(crate) struct Budget {
    /// The most bytes that the process may take.
    pub memory: usize,
    /// `None` for as many as there are cores.
    pub threads: Option<NonZero<usize>>,
    pub temp_directory: Option<PathBuf>,
    /// The flag that the user sets to cancel the job, if there is one.
    pub stop: Option<Arc<AtomicBool>>,
    /// A cap on the bytes of all buffers. Only tests lower it, so that small inputs spill.
    pub most_buffers: usize,
}

impl Default for Budget {
    fn default() -> Self {
        Self {
            memory: default_memory(memory_limit()),
            threads: None,
            temp_directory: None,
            stop: None,
            most_buffers: usize::MAX,
        }
    }
}

/// The default budget of a process that may take `limit` bytes.
fn default_memory(limit: Option<u64>) -> usize {
    let allowed = limit.map_or(u64::MAX, |limit| limit / LIMIT_DIVISOR);
    allowed.clamp(MIN_MEMORY as u64, DEFAULT_MEMORY as u64) as usize
}

/// One thread for each core, or fewer if they would use up a limited address space.
fn default_threads() -> usize {
    let cores = std::thread::available_parallelism().map_or(1, NonZero::get);
    let fitting = address_space_left().map(|left| left / LIMIT_DIVISOR / ADDRESS_SPACE_PER_THREAD);
    fitting.map_or(cores, |fitting| fitting.clamp(1, cores as u64) as usize)
}

/// A [`Budget`] put to use, with its threads started. Clones are cheap and share the threads.
#[derive(Clone, Debug)]
pub(crate) struct Workspace {
    temp_directory: TempDirectory,
    /// The bytes that all buffers together may hold. A [`Percent`] is of this.
    buffers: usize,
    task_size: usize,
    /// `None` for a job of one thread, which is the caller's.
    pool: Option<Arc<ThreadPool>>,
    /// How many of the pool's threads work in this workspace may count on.
    threads: usize,
    stop: Option<Arc<AtomicBool>>,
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
        let wanted = budget.threads.map_or_else(default_threads, NonZero::get);
        let threads = wanted.min(budget.memory / MEMORY_PER_THREAD);
        let start_pool = || ThreadPoolBuilder::new().num_threads(threads).build().map(Arc::new);
        let pool = ((threads > 1).then(start_pool).transpose())
            .map_err(|error| Error::io(directory, "start threads", std::io::Error::other(error)))?;
        let unreserved = budget.memory - RESERVED - threads * RESERVED_PER_THREAD;
        // An eighth is left for what the allocator keeps after buffers have been freed.
        let buffers = (unreserved / 8 * 7).min(budget.most_buffers);
        let path = budget.temp_directory.as_deref().unwrap_or(directory).into();
        let temp_directory = TempDirectory { files, path };
        if budget.temp_directory.is_some() {
            // An unusable directory is reported now, and not at a first spill hours into the job.
            temp_directory.create_file()?;
        }
        Ok(Self {
            temp_directory,
            buffers,
            task_size: Percent::STREAM.of(buffers).clamp(TASK_SIZES.0, TASK_SIZES.1),
            pool,
            threads,
            stop: budget.stop.clone(),
        })
    }

    /// A workspace on the caller's thread that writes no file, for data that is in memory already.
    pub fn for_small_job() -> Result<Self> {
        let (threads, most_buffers) = (NonZero::new(1), usize::MAX);
        let budget = Budget {
            memory: DEFAULT_MEMORY,
            threads,
            temp_directory: None,
            stop: None,
            most_buffers,
        };
        Self::new(Arc::new(MemoryFileSystem::default()), Path::new(""), &budget)
    }

    /// Returns this workspace with only `budget` of its memory.
    pub fn limited_to(&self, budget: Percent) -> Self {
        Self { buffers: self.bytes(budget), ..self.clone() }
    }

    /// Returns this workspace with only so many `bytes` for buffers and so many `threads`, for one
    /// of several tasks that run at once.
    pub fn for_task(&self, bytes: usize, threads: usize) -> Self {
        Self { buffers: bytes, threads, ..self.clone() }
    }

    /// Has the allocator keep freed buffers for the next ones, within the memory that is left for that.
    /// A build that gives them back to the system spends a seventh of its time on page faults. The
    /// effect outlasts the job, so it is for our own command, and not for a program that embeds us.
    pub fn encourage_reuse(&self) {
        // Once the GNU allocator has freed a block of up to 32 MiB, it serves smaller ones from its
        // heaps, and lets each heap keep twice as much, for the rest of the process. A build's own
        // large buffers would do that too, but late. To any other allocator this means nothing.
        let size = (self.buffers / (16 * (self.threads + 1))).min(31 * MIB);
        let mut block = Vec::<u8>::new();
        drop(std::hint::black_box((block.try_reserve_exact(size), block)));
    }

    /// Fails if the user has cancelled the job. Every long loop calls this, most through a sorter.
    #[inline]
    pub fn check_cancelled(&self) -> Result<()> {
        let is_cancelled = self.stop.as_ref().is_some_and(|flag| flag.load(Ordering::Relaxed));
        if is_cancelled { Err(Error::stopped()) } else { Ok(()) }
    }

    /// Whether the user has given a flag to cancel the job with.
    pub fn can_be_cancelled(&self) -> bool {
        self.stop.is_some()
    }

    pub fn temp_directory(&self) -> &TempDirectory {
        &self.temp_directory
    }

    /// How many bytes a buffer with `budget` may hold.
    pub fn bytes(&self, budget: Percent) -> usize {
        budget.of(self.buffers)
    }

    /// How many bytes of input make one short task for a thread.
    pub fn task_size(&self) -> usize {
        self.task_size
    }

    pub fn threads(&self) -> usize {
        self.threads
    }

    /// The pool, unless all work is to stay on the calling thread.
    fn pool(&self) -> Option<&ThreadPool> {
        self.pool.as_deref().filter(|_| self.threads > 1)
    }

    /// The pool, if the caller can hand it work and wait for that. One of its own threads cannot,
    /// since all the others may be waiting too.
    pub(super) fn other_threads(&self) -> Option<&ThreadPool> {
        self.pool().filter(|pool| pool.current_thread_index().is_none())
    }

    /// Runs `work` so that rayon's parallel iterators within it use this workspace's threads, of
    /// which there must be several.
    pub fn install<T: Send>(&self, work: impl FnOnce() -> T + Send) -> T {
        match self.pool() {
            Some(pool) => pool.install(work),
            None => work(),
        }
    }

    /// Runs `tasks` side by side, and waits for them. A single one stays on the calling thread.
    pub fn run_all(&self, tasks: Vec<Box<dyn FnOnce() + Send + '_>>) {
        match self.pool().filter(|_| tasks.len() > 1) {
            Some(pool) => {
                pool.scope(|scope| tasks.into_iter().for_each(|task| scope.spawn(|_| task())))
            }
            None => tasks.into_iter().for_each(|task| task()),
        }
    }
}

/// Where temporary files go.
#[derive(Clone, Debug)]
pub(crate) struct TempDirectory {
    files: Arc<dyn FileSystem>,
    path: Arc<Path>,
}

impl TempDirectory {
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// Creates a file without a name, which vanishes when it is dropped.
    pub fn create_file(&self) -> Result<Box<dyn File>> {
        self.files.temporary(&self.path).doing("create a temporary file", &self.path)
    }
}

/// Makes room for `additional` items, doubling as `Vec` does but not past `most` items unless that
/// many are needed. Memory that is merely reserved still counts against a process's limit.
#[inline]
pub(crate) fn reserve_within<T>(items: &mut Vec<T>, additional: usize, most: usize) {
    const LEAST_BYTES: usize = 1024;
    let needed = items.len() + additional;
    if needed > items.capacity() {
        let doubled = (items.capacity() * 2).max(LEAST_BYTES / size_of::<T>());
        items.reserve_exact(doubled.min(most).max(needed) - items.len());
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::io::MemoryFileSystem;

    impl Workspace {
        /// A workspace with so many bytes for `buffers`, whose temporary files are in memory.
        pub(crate) fn in_memory(buffers: usize) -> Self {
            let files = Arc::new(MemoryFileSystem::default());
            Self { buffers, ..Self::new(files, Path::new("."), &Budget::default()).unwrap() }
        }
    }

    #[test]
    fn even_the_least_budget_has_tasks_of_the_full_size() {
        let budget = Budget { memory: MIN_MEMORY, threads: NonZero::new(64), ..Budget::default() };
        let workspace =
            Workspace::new(Arc::new(MemoryFileSystem::default()), Path::new("."), &budget);
        assert_eq!(workspace.unwrap().task_size(), TASK_SIZES.1);
    }

    #[test]
    fn the_default_budget_is_a_third_of_the_limit_within_its_own_bounds() {
        let limits = [None, Some(u64::MAX), Some(600 << 20), Some(0)];
        assert_eq!(limits.map(default_memory), [2048 * MIB, 2048 * MIB, 200 * MIB, 32 * MIB]);
    }

    /// A resource limit applies to a whole process, so this test runs itself again under each.
    #[cfg(target_os = "linux")]
    #[test]
    fn the_default_budget_stays_within_the_resource_limits() {
        const LIMIT: usize = 300 * MIB;
        const FLAG_VARIABLE: &str = "EDITDEX_TEST_ULIMIT";
        if let Ok(flag) = std::env::var(FLAG_VARIABLE) {
            let memory = Budget::default().memory;
            assert!(memory <= LIMIT / 3);
            if flag == "-v" {
                // Some of the address space is in use already.
                assert!(memory < LIMIT / 3);
                assert_eq!(default_threads(), 1);
            }
            return;
        }
        let test = std::thread::current().name().unwrap().to_owned();
        for flag in ["-d", "-v"] {
            let script = format!(r#"ulimit {flag} {} && exec "$0" --exact {test}"#, LIMIT / 1024);
            let mut shell = std::process::Command::new("sh");
            shell.args(["-c", &script]).arg(std::env::current_exe().unwrap());
            let output = shell.env(FLAG_VARIABLE, flag).output().unwrap();
            let report = String::from_utf8_lossy(&output.stdout);
            assert!(output.status.success() && report.contains("1 passed"), "{output:?}");
        }
    }
}
