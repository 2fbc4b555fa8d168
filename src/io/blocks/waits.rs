//! Adds up the time that each thread has spent waiting for the disk.
//!
//! A job reads this to learn whether more queries in flight would keep the processor busier. A block
//! that is read for the first time may still be in the system's memory, so only the clock can tell.

use std::cell::Cell;
use std::time::{Duration, Instant};

use super::file::BlockFile;

/// No disk answers sooner than this, and a read from memory seldom takes as long.
const SHORTEST_WAIT: Duration = Duration::from_micros(30);

/// Mapping or copying a block and checking it takes less than this.
const TIME_FOR_A_BLOCK: Duration = Duration::from_micros(3);

thread_local! {
    static WAITED: Cell<Duration> = const { Cell::new(Duration::ZERO) };
}

/// How long this thread has waited for the files that are read with the scheduler on.
pub(crate) fn time_waited() -> Duration {
    WAITED.get()
}

/// Calls `read`, which gets so many `blocks` of `file`, and counts its time if that was a wait.
pub(super) fn timed<T>(file: &BlockFile, blocks: u64, read: impl FnOnce() -> T) -> T {
    let started = Instant::now();
    let outcome = read();
    let work = TIME_FOR_A_BLOCK.saturating_mul(blocks.try_into().unwrap_or(u32::MAX));
    let wait = started.elapsed().saturating_sub(work);
    if file.is_scheduled() && wait >= SHORTEST_WAIT {
        WAITED.set(WAITED.get() + wait);
    }
    outcome
}
