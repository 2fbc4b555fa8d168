//! Long calls, which run without the GIL and which Ctrl-C can end.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::time::Duration;

use pyo3::prelude::*;

use crate::errors::Error;

const POLL: Duration = Duration::from_millis(50);

/// Runs `work` on another thread, because Python handles signals only on this one. If a handler
/// raises, it sets `stop`, which `work` must heed, and raises the same once `work` has ended.
pub fn interruptible<T: Send>(
    py: Python<'_>,
    stop: &AtomicBool,
    work: impl FnOnce() -> PyResult<T> + Send,
) -> PyResult<T> {
    py.detach(|| {
        std::thread::scope(|scope| {
            let (sender, outcome) = channel();
            scope.spawn(move || sender.send(work()).is_ok());
            loop {
                match outcome.recv_timeout(POLL) {
                    Ok(outcome) => return outcome,
                    Err(RecvTimeoutError::Disconnected) => {
                        return Err(Error::new_err("editdex panicked; please report it"));
                    }
                    Err(RecvTimeoutError::Timeout) => {
                        Python::attach(|py| py.check_signals())
                            .inspect_err(|_| stop.store(true, Ordering::Relaxed))?;
                    }
                }
            }
        })
    })
}

/// As [`interruptible`], on a pool of its own: rayon's global one would not survive a fork.
pub fn in_parallel<T: Send>(
    py: Python<'_>,
    threads: usize,
    work: impl FnOnce(&AtomicBool) -> PyResult<T> + Send,
) -> PyResult<T> {
    let stop = AtomicBool::new(false);
    let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build();
    let pool = pool.map_err(|why| Error::new_err(format!("{why}; pass threads=1")))?;
    interruptible(py, &stop, || pool.install(|| work(&stop)))
}
