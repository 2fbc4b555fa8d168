//! Puts the results of several threads back in order, and holds only so many bytes of them.
//!
//! The work is a sequence of positions, which the threads take in consecutive ranges. A thread
//! submits the results of its range in one or more pieces. The pieces of the first unfinished range
//! are delivered at once, and those of later ranges are parked. When the parked pieces are over the
//! bound, a thread with a later range waits. The thread with the first range never waits, so the
//! work always goes on.

use std::collections::BTreeMap;
use std::ops::{ControlFlow, Range};
use std::sync::{Condvar, Mutex};

use crate::model::poison::IgnorePoison;

pub(super) struct OrderedQueue<T, D> {
    shared: Mutex<Shared<T, D>>,
    /// Signalled whenever a waiting thread may be able to go on.
    progress: Condvar,
    most_parked_bytes: usize,
}

struct Shared<T, D> {
    /// The start of the first range that has not been delivered whole.
    next: usize,
    /// The pieces that wait for their turn, by the start of their range.
    parked: BTreeMap<usize, Vec<Piece<T>>>,
    parked_bytes: usize,
    deliver: D,
    is_closed: bool,
}

/// Some results of one range.
pub(super) struct Piece<T> {
    pub results: T,
    /// The memory that the results take.
    pub bytes: usize,
    pub range: Range<usize>,
    /// Whether the range has no more results after these.
    pub is_last: bool,
}

impl<T, D: FnMut(T) -> ControlFlow<()>> OrderedQueue<T, D> {
    /// `deliver` is called by one thread at a time. If it breaks, the queue is closed.
    pub fn new(most_parked_bytes: usize, deliver: D) -> Self {
        let shared =
            Shared { next: 0, parked: BTreeMap::new(), parked_bytes: 0, deliver, is_closed: false };
        Self { shared: Mutex::new(shared), progress: Condvar::new(), most_parked_bytes }
    }

    /// Delivers or parks `piece`, and may wait first. Breaks once the queue is closed.
    pub fn submit(&self, piece: Piece<T>) -> ControlFlow<()> {
        let must_wait = |shared: &mut Shared<T, D>| {
            !shared.is_closed
                && shared.next != piece.range.start
                && shared.parked_bytes + piece.bytes > self.most_parked_bytes
        };
        let shared = self.shared.lock().ignore_poison();
        let shared = &mut *self.progress.wait_while(shared, must_wait).ignore_poison();
        shared.parked_bytes += piece.bytes;
        shared.parked.entry(piece.range.start).or_default().push(piece);
        while let Some(pieces) = shared.parked.remove(&shared.next) {
            for Piece { results, bytes, range, is_last } in pieces {
                shared.parked_bytes -= bytes;
                shared.is_closed = shared.is_closed || (shared.deliver)(results).is_break();
                if is_last {
                    shared.next = range.end;
                }
            }
            self.progress.notify_all();
        }
        if shared.is_closed { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    }

    /// Runs one thread's `work`. If that panics, the queue is closed, so that the other threads do
    /// not wait for its range for ever.
    pub fn closing_on_panic<O>(&self, work: impl FnOnce() -> O) -> O {
        std::panic::catch_unwind(std::panic::AssertUnwindSafe(work)).unwrap_or_else(|panic| {
            self.shared.lock().ignore_poison().is_closed = true;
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
            ControlFlow::Continue(())
        });
        let work = || {
            while let start @ ..100 = next.fetch_add(1, SeqCst) {
                std::thread::sleep(Duration::from_millis(if start % 40 == 0 { 20 } else { 0 }));
                for piece in 0..3 {
                    made.fetch_add(1, SeqCst);
                    let results = 3 * start + piece;
                    let range = start..start + 1;
                    let piece = Piece { results, bytes: 1, range, is_last: piece == 2 };
                    if queue.submit(piece).is_break() {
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
        drop(queue);
        assert!(delivered.into_iter().eq(0..300));
    }
}
