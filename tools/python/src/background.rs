//! Runs long calls without the GIL, in a way that Ctrl-C can end.
//!
//! Python runs signal handlers only on its main thread, and only when that thread asks. So the work
//! goes to another thread, while the caller's thread waits for it and checks for signals.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{Receiver, RecvTimeoutError, channel};
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, TryLockError};
use std::thread;
use std::time::{Duration, Instant};

use editdex::fronts::Poll;
use pyo3::prelude::*;
use pyo3::types::PyList;

use crate::errors::{Error, OptionError, exception};

/// The longest time between two checks for a signal.
const POLL: Duration = Duration::from_millis(10);

/// The same for a query, which stands still while it waits for the GIL.
const QUERY_POLL: Duration = Duration::from_millis(50);

/// How long an interrupted read is given to stop, before it is left to end by itself.
const TIME_TO_STOP: Duration = Duration::from_millis(250);

/// This many results become Python objects between two checks for a signal.
const OBJECTS_BETWEEN_CHECKS: usize = 1 << 12;

/// The flag that tells the library to stop a job.
pub type StopFlag = Arc<AtomicBool>;

/// What the caller's thread does now and then while it waits.
type Meanwhile<'a> = &'a mut (dyn FnMut(Python<'_>) -> PyResult<()> + Send);

/// Work on a thread of its own, which goes on whether or not anyone waits for it.
pub struct Task<T>(Receiver<T>);

impl<T: Send + 'static> Task<T> {
    pub fn start(work: impl FnOnce() -> T + Send + 'static) -> PyResult<Self> {
        let (sender, outcome) = channel();
        thread::Builder::new().spawn(move || sender.send(work()).is_ok()).map_err(no_thread)?;
        Ok(Self(outcome))
    }

    /// Waits for the result, or raises what a signal handler raises. The wait can then be resumed.
    pub fn wait(&mut self, py: Python<'_>) -> PyResult<T> {
        self.wait_and(py, &mut |_| Ok(()))
    }

    /// As [`Self::wait`], and calls `meanwhile` whenever it checks for a signal.
    fn wait_and(&mut self, py: Python<'_>, meanwhile: Meanwhile<'_>) -> PyResult<T> {
        py.detach(move || {
            let task: &mut Self = self;
            receive(&task.0, meanwhile)
        })
    }
}

/// Runs a job that writes. After Ctrl-C it sets `stop`, which `work` must heed, and waits for `work`
/// to end, so that the write is whole or undone by the time the exception is raised.
pub fn run_write<T: Send>(
    py: Python<'_>,
    stop: &AtomicBool,
    work: impl FnOnce() -> PyResult<T> + Send,
) -> PyResult<T> {
    let outcome = py.detach(|| {
        thread::scope(|scope| {
            let (sender, outcome) = channel();
            let send_outcome = move || sender.send(work()).is_ok();
            thread::Builder::new().spawn_scoped(scope, send_outcome).map_err(no_thread)?;
            receive(&outcome, &mut |_| Ok(()))
                .inspect_err(|_| stop.store(true, Ordering::Relaxed))?
        })
    });
    // A writer that Ctrl-C has done no harm may be used again.
    stop.store(false, Ordering::Relaxed);
    outcome
}

/// Runs a job that only reads, and gives it a flag that Ctrl-C sets. An interrupted job can do no
/// harm, so it is not waited for to its end.
pub fn run_read<T: Send + 'static>(
    py: Python<'_>,
    work: impl FnOnce(&StopFlag) -> PyResult<T> + Send + 'static,
) -> PyResult<T> {
    run_read_and(py, work, |_| Ok(()))
}

/// As [`run_read`], and calls `meanwhile` now and then and at the end. If that fails, so does the job.
pub fn run_read_and<T: Send + 'static>(
    py: Python<'_>,
    work: impl FnOnce(&StopFlag) -> PyResult<T> + Send + 'static,
    mut meanwhile: impl FnMut(Python<'_>) -> PyResult<()> + Send,
) -> PyResult<T> {
    let stop = StopFlag::default();
    let workers_stop = Arc::clone(&stop);
    let mut task = Task::start(move || work(&workers_stop))?;
    let outcome = task.wait_and(py, &mut meanwhile).inspect_err(|_| {
        stop.store(true, Ordering::Relaxed);
        py.detach(move || drop(task.0.recv_timeout(TIME_TO_STOP)));
    })??;
    meanwhile(py).map(|()| outcome)
}

/// Runs one query on the caller's thread, since starting another takes longer than most queries do.
/// The query must call the poll that it is given, which checks for a signal if it has taken long.
pub fn run_query<T: Send>(
    py: Python<'_>,
    query: impl FnOnce(Poll<'_>) -> editdex::Result<T> + Send,
) -> PyResult<T> {
    let (last_check, raised) = (Mutex::new(Instant::now()), OnceLock::new());
    // Every poll reads the clock, because with long texts there are few polls, far apart.
    let poll = || {
        if let Ok(mut last_check) = last_check.try_lock()
            && last_check.elapsed() > QUERY_POLL
        {
            _ = Python::attach(|py| py.check_signals()).map_err(|error| raised.set(error));
            *last_check = Instant::now();
        }
        raised.get().is_some()
    };
    let outcome = py.detach(|| query(&poll));
    raised.into_inner().map_or_else(|| outcome.map_err(exception), Err)
}

/// As [`run_read`], on a new pool of `threads`. Rayon's global pool would not survive a fork.
pub fn run_read_in_parallel<T: Send + 'static>(
    py: Python<'_>,
    threads: usize,
    work: impl FnOnce(&StopFlag) -> PyResult<T> + Send + 'static,
) -> PyResult<T> {
    let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build();
    let pool = pool.map_err(|why| Error::new_err(format!("{why}; pass threads=1")))?;
    run_read(py, move |stop| pool.install(|| work(stop)))
}

/// Makes a list of `results`, which may be so many that this too must heed Ctrl-C.
pub fn to_list<'py, T: IntoPyObject<'py>>(
    py: Python<'py>,
    results: impl IntoIterator<Item = T>,
) -> PyResult<Bound<'py, PyList>> {
    let list = PyList::empty(py);
    for (position, result) in results.into_iter().enumerate() {
        if position % OBJECTS_BETWEEN_CHECKS == 0 {
            py.check_signals()?;
        }
        list.append(result)?;
    }
    Ok(list)
}

/// Takes the state of an iterator for one call. As with a generator, a second call at the same time
/// fails, because waiting for the first with the GIL held could never end.
pub fn exclusively<T>(state: &Mutex<T>) -> PyResult<MutexGuard<'_, T>> {
    match state.try_lock() {
        Ok(state) => Ok(state),
        Err(TryLockError::Poisoned(state)) => Ok(state.into_inner()),
        Err(TryLockError::WouldBlock) => Err(OptionError::new_err(
            "another call is reading these records; give each thread an iterator of its own",
        )),
    }
}

/// Waits for the result of a thread, and runs Python's signal handlers meanwhile.
fn receive<T>(outcome: &Receiver<T>, meanwhile: Meanwhile<'_>) -> PyResult<T> {
    loop {
        match outcome.recv_timeout(POLL) {
            Ok(outcome) => return Ok(outcome),
            Err(RecvTimeoutError::Timeout) => {
                Python::attach(|py| py.check_signals().and_then(|()| meanwhile(py)))?;
            }
            Err(RecvTimeoutError::Disconnected) => {
                return Err(Error::new_err("editdex panicked; please report it"));
            }
        }
    }
}

fn no_thread(why: std::io::Error) -> PyErr {
    Error::new_err(format!("cannot start a thread: {why}; check the system's limits"))
}
