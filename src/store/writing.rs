//! The one writer of an index: it holds the lock, and keeps the index healthy as batches come.

use std::sync::{Arc, Mutex, MutexGuard};
use std::thread::JoinHandle;

use super::committer::Committer;
use super::latest::Latest;
use super::manifest::Settings;
use super::merging::Merge;
use super::parts_writer::PartsWriter;
use super::state::State;
use super::tree_update::has_torn_end;
use crate::error::{Error, ErrorKind, Result};
use crate::poison::IgnorePoison;
use crate::progress::Observer;
use crate::storage::{Budget, Workspace};

/// With this many runs waiting behind a merge, the writer merges them itself.
const MOST_IDLE_RUNS: usize = 8;

/// The most bytes in the log, and so in the delta, before it is flushed.
pub(super) const LOG_BYTES: u64 = 2 << 20;

#[derive(Clone)]
pub(crate) struct WriteSettings {
    pub budget: Budget,
    pub wait: bool,
    pub sync: bool,
    pub observer: Option<Observer>,
    /// The most inserts and deletes in the log before it is flushed. Only tests change it.
    pub log_changes: u64,
    /// Tests turn it off, to make the order of calls to the file system repeatable.
    pub merge_in_background: bool,
}

impl Default for WriteSettings {
    fn default() -> Self {
        Self {
            budget: Budget::default(),
            wait: false,
            sync: true,
            observer: None,
            log_changes: 8192,
            merge_in_background: true,
        }
    }
}

pub(crate) struct Writing {
    committer: Arc<Mutex<Committer>>,
    pub(super) settings: WriteSettings,
    /// All of the budget. A merge in the background has half, and leaves the writer half.
    workspace: Workspace,
    merger: Option<JoinHandle<()>>,
}

impl Writing {
    pub fn open(latest: Arc<Latest>, settings: WriteSettings) -> Result<Self> {
        let directory = latest.get().directory.clone();
        let workspace = directory.workspace(&settings.budget)?;
        let lock = directory.lock(settings.wait)?;
        let committer = Arc::new(Mutex::new(Committer::open(latest, lock, &workspace)?));
        Ok(Self { committer, settings, workspace, merger: None })
    }

    pub(super) fn committer(&self) -> MutexGuard<'_, Committer> {
        self.committer.lock().ignore_poison()
    }

    pub(super) fn half_workspace(&self) -> Workspace {
        self.workspace.share(50)
    }

    pub fn state(&self) -> Arc<State> {
        Arc::clone(&self.committer().state)
    }

    pub fn sync(&mut self) -> Result<()> {
        self.committer().attempt(Committer::sync)
    }

    /// Flushes and merges what is due after a batch. That batch is durable whatever happens here,
    /// so a failure is left with the committer for the next call to report.
    pub(super) fn maintain(&mut self) {
        let State { log_changes, log_end, .. } = *self.state();
        if log_changes >= self.settings.log_changes || log_end >= LOG_BYTES {
            let _ = self.committer().attempt(|it| it.flush(&self.half_workspace(), true));
        } else if log_changes > 0 {
            return;
        }
        if self.merger.as_ref().is_some_and(|merger| !merger.is_finished()) {
            let merge = Merge::due(&mut self.committer(), MOST_IDLE_RUNS);
            let _ = merge.map(|merge| merge.run(&self.committer, &self.half_workspace(), None));
            return;
        }
        self.await_merger();
        let (committer, workspace) = (Arc::clone(&self.committer), self.half_workspace());
        let merge = move || merge_all_due(&committer, &workspace, None);
        let thread = std::thread::Builder::new().name("editdex merge".into());
        let spawned = self.settings.merge_in_background.then(|| thread.spawn(merge.clone()));
        match spawned {
            Some(Ok(merger)) => self.merger = Some(merger),
            _ => merge(),
        }
    }

    pub(super) fn await_merger(&mut self) {
        if self.merger.take().is_some_and(|merger| merger.join().is_err()) {
            let panicked = Error::new(ErrorKind::Io, "a merge panicked; report it, and try again");
            let _ = self.committer().watch::<()>(Err(panicked));
        }
    }

    /// Rewrites everything as one part, with no log and no garbage.
    pub fn compact(&mut self, add_trie: bool) -> Result<()> {
        let old = self.state().manifest.settings;
        let settings = Settings { trie: old.trie || add_trie, ..old };
        settings.check()?;
        self.await_merger();
        let (workspace, observer) = (&self.workspace, self.settings.observer.as_ref());
        self.committer().attempt(|committer| {
            let mut state = (*committer.state).clone();
            Arc::make_mut(&mut state.manifest).settings = settings;
            if settings == old && is_compact(&state)? {
                return Ok(());
            }
            let mut files = committer.new_files();
            let parts =
                PartsWriter::rewrite(&state, &state.parts, workspace, &mut files, observer)?;
            committer.commit_without_delta(State { parts, ..state }, None, files)
        })
    }

    /// Finishes the merges that are due, so that a short-lived writer leaves none behind, and
    /// seals the log.
    pub fn close(&mut self) -> Result<()> {
        self.sync()?;
        self.await_merger();
        merge_all_due(&self.committer, &self.workspace, self.settings.observer.as_ref());
        self.committer().attempt(Committer::seal)
    }
}

impl Drop for Writing {
    fn drop(&mut self) {
        let _ = self.close();
        // The merger shares the lock, which must be free when this returns.
        self.await_merger();
    }
}

/// Whether a rewrite would leave the files as they are.
fn is_compact(state: &State) -> Result<bool> {
    Ok(match (state.manifest.log, &state.parts[..]) {
        (None, []) => true,
        (None, [part]) => match part.body.tree() {
            Some(tree) => tree.summary().garbage_pages == 0 && !has_torn_end(state, tree)?,
            None => part.dead.len() == 0,
        },
        _ => false,
    })
}

fn merge_all_due(committer: &Mutex<Committer>, workspace: &Workspace, observer: Option<&Observer>) {
    let next = || Merge::due(&mut committer.lock().ignore_poison(), 1);
    while next().is_some_and(|merge| merge.run(committer, workspace, observer).is_ok()) {}
}
