//! What the threads of many queries to one state share.

use std::num::NonZero;
use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::sync::{Arc, Mutex, OnceLock};
use std::time::Duration;

use super::duplicates::{Collapsed, Load, Scope, count_duplicates};
use super::part::FilteredParts;
use crate::io::{Budget, OsFileSystem, Percent, Workspace};
use crate::model::error::Result;
use crate::model::filter::Filter;
use crate::model::matches::Stop;
use crate::model::poison::IgnorePoison;
use crate::model::query::SearchStats;
use crate::store::State;

/// What the threads together may take of a job's workspace for work on the side.
pub(super) const SIDE_WORK: Percent = Percent(6);

/// The budget for such work in a job without a workspace. It is small, because each thread may have
/// some, and because a query that spills spends far longer on fetching and printing its hits.
const SIDE_MEMORY: usize = 32 << 20;

/// How often a thread that waits for a part to be collapsed looks at whether it has been stopped.
const POLLING_INTERVAL: Duration = Duration::from_millis(10);

pub(crate) struct Job<'a> {
    pub state: Arc<State>,
    /// The caller's flag for cancelling the job.
    pub cancelled: Option<&'a AtomicBool>,
    /// The threads, the memory and the temporary directory, if the caller has set them. Otherwise the
    /// job runs on the rayon pool that it is called in.
    pub workspace: Option<&'a Workspace>,
    /// A bound on the threads that it takes of that pool. With 1 it stays on the calling thread.
    pub threads: Option<usize>,
    /// For each part, its collapsed form once it has one.
    pub(super) collapsed: Vec<OnceLock<Collapsed>>,
    totals: Mutex<Totals>,
}

#[derive(Default)]
struct Totals {
    queries: u64,
    stats: SearchStats,
    /// For each part whose duplicates have been counted, how many are left to be collapsed.
    duplicates: Vec<Option<u64>>,
}

impl<'a> Job<'a> {
    pub fn new(state: &Arc<State>, cancelled: Option<&'a AtomicBool>) -> Self {
        let parts = state.parts.len();
        Self {
            state: Arc::clone(state),
            cancelled,
            workspace: None,
            threads: None,
            collapsed: (0..parts).map(|_| OnceLock::new()).collect(),
            totals: Totals { duplicates: vec![None; parts], ..Totals::default() }.into(),
        }
    }

    /// The parts of the state, with `filter` made ready for each.
    pub(super) fn parts<'f>(&'f self, filter: &'f Filter) -> Result<FilteredParts<'f>> {
        FilteredParts::new(&self.state, &self.collapsed, filter)
    }

    /// The work of all threads so far.
    pub fn stats(&self) -> SearchStats {
        self.totals.lock().ignore_poison().stats
    }

    /// Adds the work of some `queries`, and collapses the parts for which the load now calls. The
    /// other threads wait for that when they report.
    pub(super) fn add(&self, queries: u64, stats: SearchStats, stop: &Stop<'_>) {
        let totals = &mut *self.totals.lock().ignore_poison();
        totals.queries += queries;
        totals.stats += stats;
        let load = Load { queries: totals.queries, work: totals.stats.work() };
        for (number, part) in self.state.parts.iter().enumerate() {
            let known = &mut totals.duplicates[number];
            let count = || *known.get_or_insert_with(|| count_duplicates(part));
            if load.calls_for_collapsing(part.body.stats().records, count) {
                self.collapse(number, Scope::Searches, stop);
                // A part that has failed is not tried again, unless it was only stopped.
                *known = known.filter(|_| stop.is_set()).or(Some(0));
            }
        }
    }

    /// Gives the part at `number` its collapsed form. The answers do not depend on that. So if it
    /// fails, as it does without room for temporary files, the job goes on with the part as it was,
    /// and meets any damage where it would have anyway.
    pub fn collapse(&self, number: usize, scope: Scope<'_>, stop: &Stop<'_>) {
        let collapse = |flag| {
            let workspace = self.side_workspace(Some(flag))?;
            Collapsed::new(&self.state, &self.state.parts[number], scope, &workspace)
        };
        if let Some(Ok(collapsed)) = on_own_thread(stop, collapse) {
            let _ = self.collapsed[number].set(collapsed);
        }
    }

    #[cfg(test)]
    pub fn is_collapsed(&self, number: usize) -> bool {
        self.collapsed[number].get().is_some()
    }

    /// A workspace for what one thread does on the side: sorting matches on disk, or collapsing a
    /// part. It shares no threads with the job, since all of those may be waiting for it.
    pub(super) fn side_workspace(&self, stop: Option<Arc<AtomicBool>>) -> Result<Workspace> {
        let budget =
            Budget { memory: SIDE_MEMORY, threads: NonZero::new(1), stop, ..Budget::default() };
        let open = |directory: &Path| {
            Workspace::new(Arc::new(OsFileSystem::default()), directory, &budget)
        };
        let Some(whole) = self.workspace else { return open(&std::env::temp_dir()) };
        let own = open(whole.temp_directory().path())?;
        Ok(own.for_task(whole.bytes(SIDE_WORK) / whole.threads(), 1))
    }
}

/// Runs `work` on a thread of its own, if one can be started, with a flag that follows `stop`.
/// A workspace can only be stopped by a flag that it owns.
fn on_own_thread<T: Send>(
    stop: &Stop<'_>,
    work: impl FnOnce(Arc<AtomicBool>) -> T + Send,
) -> Option<T> {
    let flag = Arc::new(AtomicBool::new(false));
    let (running, ended) = mpsc::channel::<()>();
    let work = || (work(Arc::clone(&flag)), drop(running)).0;
    std::thread::scope(|scope| {
        let thread = std::thread::Builder::new().spawn_scoped(scope, work).ok()?;
        while ended.recv_timeout(POLLING_INTERVAL) == Err(RecvTimeoutError::Timeout) {
            flag.store(stop.is_set(), Ordering::Relaxed);
        }
        Some(thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)))
    })
}
