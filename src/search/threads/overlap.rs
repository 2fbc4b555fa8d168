//! Keeps several queries in flight for each thread of a job, while they wait for the disk.
//!
//! One query reads in stages that depend on each other, so it leaves the processor idle and the
//! disk's queue short. A thread that has mostly waited therefore starts *helpers*, which take steps
//! of the same job. It starts only as many as its waiting leaves room for, so that together they
//! compute about as much as one thread does. The system merges the neighbouring reads of all of them.
//! A helper ends once its data is in memory, and on data that is, none is ever started.

use std::ops::ControlFlow;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::thread;
use std::time::{Duration, Instant};

use crate::io::{address_space_left, time_waited};

/// The most helpers of one thread. Each has buffers of its own, and more would gain little.
const MOST_HELPERS: usize = 7;

/// Steps are judged together until they have taken this long, so that a single slow read starts no
/// thread.
const JUDGED_TIME: Duration = Duration::from_millis(2);

/// Calls `step` until it breaks, on this thread and on up to `most_helpers`, and returns when all have ended.
pub(super) fn run_overlapped(most_helpers: usize, step: &(dyn Fn() -> ControlFlow<()> + Sync)) {
    run_with_clock(time_waited, most_helpers, step);
}

/// As [`run_overlapped`], with `waited` to tell how long the calling thread has waited.
fn run_with_clock(
    waited: fn() -> Duration,
    most_helpers: usize,
    step: &(dyn Fn() -> ControlFlow<()> + Sync),
) {
    // Takes steps for a while, and returns how many helpers they leave room for, unless the job ends.
    let take_steps = || {
        let (since, waited_before) = (Instant::now(), waited());
        step().continue_value()?;
        while since.elapsed() < JUDGED_TIME {
            step().continue_value()?;
        }
        Some(room_for_helpers(since.elapsed(), waited() - waited_before).min(most_helpers))
    };
    let helpers = AtomicUsize::new(0);
    let help = || {
        while let Some(room) = take_steps() {
            if room == 0 {
                helpers.fetch_sub(1, Relaxed);
                break;
            }
        }
    };
    // In a pool of its own, what a step hands to rayon stays on the helper's thread. It would otherwise
    // go to the global pool, whose threads may all be waiting for this one.
    let help_in_own_pool =
        || rayon::ThreadPoolBuilder::new().num_threads(1).build().map(|pool| pool.install(help));
    thread::scope(|scope| {
        while let Some(room) = take_steps() {
            // A thread takes much address space, which a process with a limit on that cannot spare.
            while helpers.load(Relaxed) < room && address_space_left().is_none() {
                // A helper that cannot be started stays counted, so it is not tried again.
                helpers.fetch_add(1, Relaxed);
                let _ = thread::Builder::new().spawn_scoped(scope, help_in_own_pool);
            }
        }
    });
}

/// How many more threads could compute while one waits, if it has `waited` so much of `elapsed`.
fn room_for_helpers(elapsed: Duration, waited: Duration) -> usize {
    let computed = elapsed.saturating_sub(waited).as_secs_f64();
    // A wait of a quarter of the time is the least that is worth a thread.
    let room = waited.as_secs_f64() / computed + 2.0 / 3.0;
    (room as usize).min(MOST_HELPERS)
}

#[cfg(test)]
mod tests {
    use std::collections::HashSet;
    use std::sync::Mutex;

    use super::*;

    /// Takes 40 steps that each report a wait of `wait`, and returns how many threads took part.
    fn threads_used(wait: Duration, most_helpers: usize) -> usize {
        thread_local!(static WAITED: std::cell::Cell<Duration> = Default::default());
        let (next, taken) = (AtomicUsize::new(0), Mutex::new(Vec::new()));
        let step = || {
            assert!(rayon::current_thread_index().is_some(), "a step runs outside every pool");
            thread::sleep(JUDGED_TIME);
            WAITED.set(WAITED.get() + wait);
            let number = next.fetch_add(1, Relaxed);
            taken.lock().unwrap().push((thread::current().id(), number));
            if number < 40 { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
        };
        rayon::scope(|_| run_with_clock(|| WAITED.get(), most_helpers, &step));
        let (threads, steps): (HashSet<_>, HashSet<_>) =
            taken.into_inner().unwrap().into_iter().unzip();
        assert!((0..40).all(|number| steps.contains(&number)));
        threads.len()
    }

    #[test]
    fn only_a_thread_that_waits_gets_helpers_and_every_step_is_taken() {
        assert_eq!(threads_used(Duration::ZERO, usize::MAX), 1);
        assert_eq!(threads_used(Duration::from_secs(3600), usize::MAX), 1 + MOST_HELPERS);
        assert_eq!(threads_used(Duration::from_secs(3600), 2), 3);
    }

    #[test]
    fn helpers_fill_the_time_that_is_waited() {
        let room =
            |waited| room_for_helpers(Duration::from_millis(100), Duration::from_millis(waited));
        assert_eq!([0, 20, 30, 50, 75, 100].map(room), [0, 0, 1, 1, 3, MOST_HELPERS]);
    }
}
