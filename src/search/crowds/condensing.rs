//! What condensing a part costs, and how a job has it done.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;

use crate::io::Budget;
use crate::model::error::{Error, Result};
use crate::model::matches::Stop;
use crate::model::query::SearchStats;
use crate::store::{Part, Scope, State};

/// Condensing a record takes about as long as this many units of [`work_of`].
pub(crate) const WORK_PER_RECORD: u64 = 128;

/// The budget for condensing. A query has none of its own, so this is the least that there is.
const MEMORY: usize = 32 << 20;

/// How often a job that waits for a part looks at whether it has been stopped.
const POLLING_INTERVAL: Duration = Duration::from_millis(10);

/// The work in `stats` as one number. A distance and a block in memory take about equally long.
#[inline]
pub(crate) fn work_of(stats: &SearchStats) -> u64 {
    stats.verified + stats.blocks_requested
}

/// The work that condensing `part` has to save, to be worth it.
pub(crate) fn cost_of_condensing(part: &Part) -> u64 {
    part.body.stats().records.saturating_mul(WORK_PER_RECORD)
}

/// Condenses the part at `number` of `state`, unless the job is stopped first.
///
/// The answers do not depend on it. So if it fails, as it does without room for temporary files,
/// the job can go on with the part as it was, and meets any damage where it would have anyway.
pub(super) fn condense(
    state: &mut State,
    number: usize,
    scope: Scope<'_>,
    stop: &Stop<'_>,
) -> Result<()> {
    let cancelled = Arc::new(AtomicBool::new(false));
    let budget = Budget { memory: MEMORY, stop: Some(Arc::clone(&cancelled)), ..Budget::default() };
    let path = state.directory.path().to_owned();
    // The sorts wait for a thread pool of their own. A rayon thread would meanwhile take up more of
    // the job, which may wait for this very part, so the work gets a plain thread.
    std::thread::scope(|threads| {
        let (sender, receiver) = mpsc::channel();
        std::thread::Builder::new()
            .spawn_scoped(threads, move || sender.send(state.condense(number, scope, &budget)))
            .map_err(|error| Error::io(&path, "start a thread", error))?;
        loop {
            match receiver.recv_timeout(POLLING_INTERVAL) {
                Ok(outcome) => return outcome,
                Err(RecvTimeoutError::Timeout) => cancelled.store(stop.is_due(), Ordering::Relaxed),
                // The thread has panicked, and the scope passes that on.
                Err(RecvTimeoutError::Disconnected) => return Err(Error::stopped()),
            }
        }
    })
}
