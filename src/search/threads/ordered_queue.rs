//! Puts the results of several threads back in order, and holds only so many bytes of them.
//!
//! The work is a sequence of positions, which the threads take in consecutive ranges. A thread
//! submits the results of its range in one or more portions. The portions of the first unfinished range
//! are delivered at once, and those of later ranges are parked. When the parked portions are over the
//! bound, a thread with a later range waits. The thread with the first range never waits, so the
//! work always goes on.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::{Condvar, Mutex};

use crate::model::error::{Error, Result};
use crate::model::poison::IgnorePoison;

pub(crate) struct OrderedQueue<T, D, E> {
    shared: Mutex<Shared<T, D, E>>,
    /// Signalled whenever a waiting thread may be able to go on.
    progress: Condvar,
    most_parked_bytes: usize,
}

struct Shared<T, D, E> {
    /// The start of the first range that has not been delivered whole.
    next: usize,
    /// The portions that wait for their turn, by the start of their range.
    parked: BTreeMap<usize, Vec<Portion<T>>>,
    parked_bytes: usize,
    deliver: D,
    /// Once the queue is closed, why that is. A panic leaves no error.
    closed: Option<Result<(), E>>,
}

/// Some results of one range.
pub(crate) struct Portion<T> {
    pub results: T,
    /// The memory that the results take.
    pub bytes: usize,
    pub range: Range<usize>,
    /// Whether the range has no more results after these.
    pub is_last: bool,
}

impl<T, D: FnMut(T) -> Result<(), E>, E> OrderedQueue<T, D, E> {
    /// `deliver` is called by one thread at a time. If it fails, the queue is closed.
    pub fn new(most_parked_bytes: usize, deliver: D) -> Self {
        let shared =
            Shared { next: 0, parked: BTreeMap::new(), parked_bytes: 0, deliver, closed: None };
        Self { shared: Mutex::new(shared), progress: Condvar::new(), most_parked_bytes }
    }

    /// Delivers or parks `portion`, and may wait first. Fails as stopped once the queue is closed.
    pub fn submit(&self, portion: Portion<T>) -> Result<()> {
        let must_wait = |shared: &mut Shared<T, D, E>| {
            shared.closed.is_none()
                && shared.next != portion.range.start
                && shared.parked_bytes + portion.bytes > self.most_parked_bytes
        };
        let shared = self.shared.lock().ignore_poison();
        let shared = &mut *self.progress.wait_while(shared, must_wait).ignore_poison();
        shared.parked_bytes += portion.bytes;
        shared.parked.entry(portion.range.start).or_default().push(portion);
        while let Some(portions) = shared.parked.remove(&shared.next) {
            for Portion { results, bytes, range, is_last } in portions {
                shared.parked_bytes -= bytes;
                if shared.closed.is_none() {
                    shared.closed = Some((shared.deliver)(results)).filter(Result::is_err);
                }
                if is_last {
                    shared.next = range.end;
                }
            }
            self.progress.notify_all();
        }
        if shared.closed.is_some() { Err(Error::stopped()) } else { Ok(()) }
    }

    /// The failure of `deliver`, if it has failed.
    pub fn finish(self) -> Result<(), E> {
        self.shared.into_inner().ignore_poison().closed.unwrap_or(Ok(()))
    }

    /// Runs one thread's `work`. If that panics, the queue is closed, so that the other threads do
    /// not wait for its range for ever.
    pub fn closing_on_panic<O>(&self, work: impl FnOnce() -> O) -> O {
        std::panic::catch_unwind(std::panic::AssertUnwindSafe(work)).unwrap_or_else(|panic| {
            self.shared.lock().ignore_poison().closed = Some(Ok(()));
            self.progress.notify_all();
            std::panic::resume_unwind(panic)
        })
    }
}

#[cfg(test)]
mod tests {
    use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
    use std::time::Duration;

    use super::*;

    #[test]
    fn results_come_in_order_and_few_are_held_behind_a_slow_one() {
        const THREADS: usize = 4;
        const MOST_PARKED: usize = 5;
        let [next, made] = [0, 0].map(AtomicUsize::new);
        let mut delivered = Vec::new();
        let queue = OrderedQueue::new(MOST_PARKED, |result| {
            assert!(made.load(SeqCst) - delivered.len() <= MOST_PARKED + THREADS);
            delivered.push(result);
            Ok::<_, ()>(())
        });
        let work = || {
            while let start @ ..100 = next.fetch_add(1, SeqCst) {
                std::thread::sleep(Duration::from_millis(if start % 40 == 0 { 20 } else { 0 }));
                for portion in 0..3 {
                    made.fetch_add(1, SeqCst);
                    let results = 3 * start + portion;
                    let range = start..start + 1;
                    let portion = Portion { results, bytes: 1, range, is_last: portion == 2 };
                    if queue.submit(portion).is_err() {
                        return;
                    }
                }
            }
        };
        std::thread::scope(|scope| {
            for _ in 0..THREADS {
                scope.spawn(|| queue.closing_on_panic(work));
            }
        });
        queue.finish().unwrap();
        assert!(delivered.into_iter().eq(0..300));
    }
}
