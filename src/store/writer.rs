//! The one writer of an index: it holds the lock, and keeps the index healthy as batches come.

use std::sync::{Arc, Mutex, MutexGuard};
use std::thread::JoinHandle;

use super::index::latest::Latest;
use super::index::log_batch::{Changes, Inserts};
use super::index::manifest::Settings;
use super::index::state::State;
use super::upkeep::merge::Merge;
use super::write::committer::{Committer, LargeBatch};
use super::write::parts_writer::PartsWriter;
use crate::io::Share;
use crate::io::{Budget, Workspace};
use crate::model::error::{Error, ErrorKind, Result};
use crate::model::poison::IgnorePoison;
use crate::model::progress::Observer;

/// With this many runs waiting behind a merge, the writer merges them itself.
const MOST_IDLE_RUNS: usize = 8;

/// The most bytes in the log, and so in the delta, before it is flushed.
const LOG_BYTES: u64 = 2 << 20;

#[derive(Clone, Debug)]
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
    settings: WriteSettings,
    /// All of the budget. A merge in the background has half, and leaves the writer half.
    workspace: Workspace,
    merger: Option<JoinHandle<()>>,
    is_closed: bool,
}

impl Writing {
    pub fn open(latest: Arc<Latest>, settings: WriteSettings) -> Result<Self> {
        let directory = latest.get().directory.clone();
        let workspace = directory.workspace(&settings.budget)?;
        let lock = directory.lock(settings.wait)?;
        let committer = Arc::new(Mutex::new(Committer::open(latest, lock, &workspace)?));
        Ok(Self { committer, settings, workspace, merger: None, is_closed: false })
    }

    fn committer(&self) -> MutexGuard<'_, Committer> {
        self.committer.lock().ignore_poison()
    }

    fn half_workspace(&self) -> Workspace {
        self.workspace.limited_to(Share::WRITER_OR_MERGE)
    }

    pub fn state(&self) -> Arc<State> {
        Arc::clone(&self.committer().state)
    }

    pub fn sync(&self) -> Result<()> {
        self.committer().attempt(Committer::sync)
    }

    /// Fails if an earlier write has.
    pub fn check(&self) -> Result<()> {
        self.committer().check()
    }

    /// As [`Committer::fail`].
    pub fn fail(&self, error: Error) -> Error {
        self.committer().fail(error)
    }

    pub fn fits_the_log(&self, inserts: &Inserts, deletes: usize) -> bool {
        inserts.len() + deletes as u64 <= self.settings.log_changes
            && inserts.size() as u64 <= LOG_BYTES
    }

    /// Commits a batch that fits the log.
    pub fn append(&self, deleted: &[u64], inserts: &Inserts) -> Result<()> {
        let sync = self.settings.sync;
        if deleted.is_empty() && inserts.len() == 0 {
            return if sync { self.sync() } else { Ok(()) };
        }
        let body = Changes::encode(deleted, inserts);
        self.committer().attempt(|it| it.append(&body, sync))
    }

    /// Starts the parts of a batch that has outgrown the log.
    pub fn spill(&self, inserts: Inserts) -> Result<PartsWriter> {
        let mut entries = PartsWriter::new(&self.half_workspace(), self.state().manifest.settings);
        for entry in inserts.iter() {
            entries.add(entry).map_err(|error| self.fail(error))?;
        }
        Ok(entries)
    }

    /// Commits such a batch. Its parts are written outside the mutex, so that merges go on.
    pub fn add_large(&self, entries: PartsWriter, batch: LargeBatch<'_>) -> Result<()> {
        let mut files = self.committer().new_files();
        let parts = entries.finish(&mut files, self.settings.observer.as_ref());
        self.committer().attempt(|it| it.add_large(batch, parts?, &self.half_workspace(), files))
    }

    /// Flushes and merges what is due after a batch. That batch is durable whatever happens here,
    /// so a failure is left with the committer for the next call to report.
    pub fn maintain(&mut self) {
        let State { log_changes, log_end, .. } = *self.state();
        if log_changes >= self.settings.log_changes || log_end >= LOG_BYTES {
            let _ = self.committer().attempt(|it| it.flush(&self.half_workspace(), true));
        } else if log_changes > 0 {
            return;
        }
        if self.merger.as_ref().is_some_and(|merger| !merger.is_finished()) {
            let merge = Merge::claim(&mut self.committer(), MOST_IDLE_RUNS);
            let _ = merge.map(|merge| merge.run(&self.committer, &self.half_workspace(), None));
            return;
        }
        self.await_merger();
        if Merge::is_due(&self.committer()) {
            self.start_merger();
        }
    }

    /// Merges on this thread if it cannot have another.
    fn start_merger(&mut self) {
        let (committer, workspace) = (Arc::clone(&self.committer), self.half_workspace());
        let merge = move || merge_all_due(&committer, &workspace, None);
        let thread = std::thread::Builder::new().name("editdex merge".into());
        let spawned = self.settings.merge_in_background.then(|| thread.spawn(merge.clone()));
        match spawned {
            Some(Ok(merger)) => self.merger = Some(merger),
            _ => merge(),
        }
    }

    fn await_merger(&mut self) {
        if self.merger.take().is_some_and(|merger| merger.join().is_err()) {
            let panicked = Error::new(ErrorKind::Io, "a merge panicked; report it, and try again");
            self.fail(panicked);
        }
    }

    /// Rewrites everything as one part, with no log and no garbage.
    pub fn compact(&mut self, add_trie: bool) -> Result<()> {
        let old = self.state().manifest.settings;
        let settings = Settings { trie: old.trie || add_trie, ..old };
        settings.check()?;
        self.await_merger();
        let observer = self.settings.observer.as_ref();
        self.committer().attempt(|it| it.compact(settings, &self.workspace, observer))
    }

    /// Finishes the merges that are due, so that a short-lived writer leaves none behind, and
    /// seals the log.
    pub fn close(mut self) -> Result<()> {
        self.finish()
    }

    fn finish(&mut self) -> Result<()> {
        self.is_closed = true;
        let synced = self.sync();
        // The merger shares the lock, which must be free afterwards whatever has failed.
        self.await_merger();
        synced?;
        merge_all_due(&self.committer, &self.workspace, self.settings.observer.as_ref());
        self.committer().attempt(Committer::seal)
    }
}

impl Drop for Writing {
    fn drop(&mut self) {
        if !self.is_closed {
            let _ = self.finish();
        }
    }
}

fn merge_all_due(committer: &Mutex<Committer>, workspace: &Workspace, observer: Option<&Observer>) {
    let next = || Merge::claim(&mut committer.lock().ignore_poison(), 1);
    while next().is_some_and(|merge| merge.run(committer, workspace, observer).is_ok()) {}
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::store::Staging;
    use crate::{Index, Record};

    #[test]
    fn a_thread_is_started_only_for_a_merge_that_is_due() {
        let settings = WriteSettings { log_changes: 1, ..WriteSettings::default() };
        let mut writing = Writing::open(Index::in_memory().unwrap().latest, settings).unwrap();
        let has_merger = ["one", "two", "six"].map(|text| {
            let mut batch = Staging::new(&mut writing);
            batch.insert(&Record::new(text)).unwrap();
            batch.commit().unwrap();
            writing.merger.is_some()
        });
        assert_eq!(has_merger, [false, false, true]);
    }
}
