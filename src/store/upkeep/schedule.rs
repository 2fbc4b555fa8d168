//! When and on which thread flushes and merges run, and how writers are slowed if those fall behind.
//!
//! A commit that fills the log starts a thread to flush it, and that thread starts another for any merges
//! that are then due. Each has half of the memory. The writer needs the first half only for a large
//! batch, and then waits for the flush.

use std::sync::{Arc, Mutex};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use super::flush::Flush;
use super::merge::Merge;
use super::mirror::is_as_mirrored;
use crate::io::{Percent, Workspace};
use crate::model::error::{Error, ErrorKind};
use crate::model::poison::IgnorePoison;
use crate::model::progress::Observer;
use crate::store::index::state::State;
use crate::store::write::committer::SharedCommitter;

/// With this many runs waiting behind a merge, they are merged before the next flush. That slows writers
/// that outrun the merges, and so bounds the number of runs that a query has to search.
const MOST_IDLE_RUNS: usize = 8;

/// The bytes at which the log is full.
const LOG_BYTES: u64 = 2 << 20;

/// Writers are slowed once the tail would fill a log, more and more, and wait once it would fill so many.
const LONGEST_TAIL: f64 = 2.0;

/// A writer that is held back looks this often whether the upkeep has ended, as it does when it is stopped.
const LONGEST_SLEEP: Duration = Duration::from_millis(5);

/// When the log is flushed.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Pace {
    /// The changes at which the log is full. Only tests change it.
    pub log_changes: u64,
    /// Otherwise all upkeep runs on the caller's thread.
    pub is_in_background: bool,
    /// On the caller's thread, a flush runs once the tail has so many changes. Only tests raise it, to
    /// have a tail while the order of calls to the file system is repeatable.
    pub flush_lag: u64,
}

impl Default for Pace {
    fn default() -> Self {
        Self { log_changes: 8192, is_in_background: true, flush_lag: 0 }
    }
}

impl Pace {
    /// How many logs so many `changes` and `bytes` would fill.
    pub fn logs_filled(self, changes: u64, bytes: u64) -> f64 {
        (changes as f64 / self.log_changes as f64).max(bytes as f64 / LOG_BYTES as f64)
    }

    fn fullness(self, state: &State) -> f64 {
        self.logs_filled(state.log_changes, state.log_end)
    }
}

pub(crate) struct Upkeep {
    pace: Pace,
    merger: Merger,
    flusher: Option<Flusher>,
}

/// A flush that has been claimed, and the merges that it may go on to.
struct Flusher {
    work: Work,
    started: Instant,
    /// The changes and the bytes of the head.
    head: (u64, u64),
    /// How many flushes the committer had made before.
    earlier_flushes: u64,
}

enum Work {
    Running(JoinHandle<()>),
    Lagging(Flush),
}

#[derive(Clone)]
struct Merger {
    committer: Arc<SharedCommitter>,
    /// Half of the writer's.
    workspace: Workspace,
    is_in_background: bool,
    thread: Arc<Mutex<Option<JoinHandle<()>>>>,
}

impl Upkeep {
    pub fn new(committer: &Arc<SharedCommitter>, workspace: &Workspace, pace: Pace) -> Self {
        let merger = Merger {
            committer: Arc::clone(committer),
            workspace: workspace.limited_to(Percent(50)),
            is_in_background: pace.is_in_background,
            thread: Arc::default(),
        };
        Self { pace, merger, flusher: None }
    }

    /// Follows a batch of so many `bytes` in the log. It is committed or not whatever happens here, so a
    /// failure is left with the committer for the next call to report.
    pub fn after_append(&mut self, changes: u64, bytes: u64) {
        self.keep_pace(self.pace.logs_filled(changes, bytes));
        let mut committer = self.merger.committer.lock();
        if self.flusher.is_some()
            || self.pace.fullness(&committer.state) < 1.0
            || committer.check().is_err()
        {
            return;
        }
        let head = (committer.state.log_changes, committer.state.log_end);
        let (earlier_flushes, flush) = (committer.stats.flushes, Flush::claim(&mut committer));
        drop(committer);
        let (merger, own) = (self.merger.clone(), flush.clone());
        let thread =
            spawn("editdex flush", self.pace.is_in_background, move || merger.flush_first(own));
        let work = thread.map_or(Work::Lagging(flush), Work::Running);
        self.flusher = Some(Flusher { work, started: Instant::now(), head, earlier_flushes });
        self.keep_pace(0.0);
    }

    /// Ends a flush that is over, or else holds back a batch that has filled this `share` of a log.
    fn keep_pace(&mut self, share: f64) {
        let Some(Flusher { work, started, head, earlier_flushes }) = &self.flusher else { return };
        let committer = self.merger.committer.lock();
        let State { log_changes, log_end, .. } = *committer.state;
        let stored = if committer.stats.flushes > *earlier_flushes { (0, 0) } else { *head };
        drop(committer);
        let tail = self.pace.logs_filled(log_changes - stored.0, log_end - stored.1);
        let stall_started = Instant::now();
        match work {
            Work::Lagging(_) if log_changes - stored.0 < self.pace.flush_lag => return,
            Work::Lagging(_) => return self.await_flush(),
            Work::Running(thread) if thread.is_finished() => return self.await_flush(),
            Work::Running(_) if tail <= 1.0 => return,
            Work::Running(_) if tail >= LONGEST_TAIL => self.await_flush(),
            // At the longest tail, this would let writers fill a log in the time that upkeep has taken so far.
            Work::Running(thread) => {
                let end = stall_started + started.elapsed().mul_f64(share * (tail - 1.0));
                while let Some(left) = end.checked_duration_since(Instant::now())
                    && !thread.is_finished()
                {
                    thread::sleep(left.min(LONGEST_SLEEP));
                }
            }
        }
        self.note_stall(stall_started.elapsed(), tail);
    }

    fn note_stall(&self, stalled: Duration, tail: f64) {
        let mut committer = self.merger.committer.lock();
        committer.stats.stalls += 1;
        committer.stats.stalled += stalled;
        let (index, seconds) = (committer.state.directory.path().display(), stalled.as_secs_f64());
        if tail >= LONGEST_TAIL {
            tracing::warn!(%index, seconds, "a commit waited for upkeep");
        } else {
            tracing::debug!(%index, seconds, "a commit was slowed for upkeep");
        }
    }

    /// Follows a commit that has added stored parts.
    pub fn after_new_parts(&self) {
        self.merger.start_if_due();
    }

    /// As [`Self::await_flush`], for a commit that cannot go on before.
    pub fn stall_for_flush(&mut self) {
        let is_running = matches!(&self.flusher, Some(Flusher { work: Work::Running(thread), .. }) if !thread.is_finished());
        let started = Instant::now();
        self.await_flush();
        if is_running {
            self.note_stall(started.elapsed(), LONGEST_TAIL);
        }
    }

    pub fn await_flush(&mut self) {
        match self.flusher.take().map(|flusher| flusher.work) {
            Some(Work::Running(thread)) => self.merger.join(thread),
            Some(Work::Lagging(flush)) => self.merger.flush_first(flush),
            None => {}
        }
    }

    /// Afterwards no thread of the upkeep is left.
    pub fn await_all(&mut self) {
        self.await_flush();
        let thread = self.merger.thread.lock().ignore_poison().take();
        thread.into_iter().for_each(|thread| self.merger.join(thread));
    }

    /// Does all that is due on this thread, so that a short-lived writer leaves none of it behind. A mirror
    /// is left as it is, since that would count as a write.
    pub fn finish(&mut self, workspace: &Workspace, observer: Option<&Observer>) {
        self.await_all();
        let mut committer = self.merger.committer.lock();
        let is_full = self.pace.fullness(&committer.state) >= 1.0;
        let State { directory, manifest, .. } = &*committer.state;
        if !(is_full || Merge::is_needed(&committer)) || is_as_mirrored(directory, manifest) {
            return;
        }
        if is_full {
            let _ = committer.attempt_upkeep("flush", |it| it.flush(workspace));
        }
        drop(committer);
        merge_all_due(&self.merger.committer, workspace, observer);
    }
}

impl Merger {
    fn flush_first(&self, flush: Flush) {
        flush.run(&self.committer, &self.workspace);
        // The head would keep the files of merged runs alive.
        drop(flush);
        self.start_if_due();
    }

    fn start_if_due(&self) {
        let mut thread = self.thread.lock().ignore_poison();
        if thread.as_ref().is_some_and(|thread| !thread.is_finished()) {
            let merge = Merge::claim(&mut self.committer.lock(), MOST_IDLE_RUNS);
            merge.into_iter().for_each(|it| _ = it.run(&self.committer, &self.workspace, None));
            return;
        }
        thread.take().into_iter().for_each(|ended| self.join(ended));
        if Merge::is_needed(&self.committer.lock()) {
            let (committer, workspace) = (Arc::clone(&self.committer), self.workspace.clone());
            let merge = move || merge_all_due(&committer, &workspace, None);
            *thread = spawn("editdex merge", self.is_in_background, merge.clone());
            if thread.is_none() {
                merge();
            }
        }
    }

    fn join(&self, thread: JoinHandle<()>) {
        if thread.join().is_err() {
            let panicked =
                Error::new(ErrorKind::Io, "a flush or a merge panicked; report it, and try again");
            let _ = self.committer.lock().attempt_upkeep("thread", |_| Err(panicked));
        }
    }
}

/// Returns `None` if the work is left to the caller, as it is if the system refuses a thread.
fn spawn(
    name: &str,
    is_in_background: bool,
    work: impl FnOnce() + Send + 'static,
) -> Option<JoinHandle<()>> {
    is_in_background.then(|| thread::Builder::new().name(name.into()).spawn(work).ok())?
}

fn merge_all_due(committer: &SharedCommitter, workspace: &Workspace, observer: Option<&Observer>) {
    let next = || Merge::claim(&mut committer.lock(), 1);
    while next().is_some_and(|merge| merge.run(committer, workspace, observer).is_ok()) {}
}
