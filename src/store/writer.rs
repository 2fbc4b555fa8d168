//! The one writer of an index: it holds the lock, and keeps the index healthy as batches come.
//!
//! After a batch, the writer flushes the log if it is full, and starts a merge in the background if
//! one is due. Every change goes through the [`Committer`], which the merge thread shares.

use std::sync::{Arc, Mutex, MutexGuard};
use std::thread::JoinHandle;

use super::index::latest::LatestState;
use super::index::log_batch::{EntryBuffer, LoggedBatch};
use super::index::manifest::Settings;
use super::index::state::State;
use super::upkeep::merge::Merge;
use super::write::committer::{Committer, LargeBatch, WordCounting};
use super::write::parts_writer::PartsWriter;
use crate::io::{Budget, Percent, Workspace};
use crate::model::error::{Error, ErrorKind, Result};
use crate::model::poison::IgnorePoison;
use crate::model::progress::Observer;
use crate::structures::trie::TrieForm;

/// With this many runs waiting behind a merge, the writer merges them itself. That slows a writer
/// that outruns the merges, and so bounds the number of runs that a query has to search.
const MOST_IDLE_RUNS: usize = 8;

/// The most bytes in the log, and so in the delta, before it is flushed.
const LOG_BYTES: u64 = 2 << 20;

#[derive(Clone, Debug)]
pub(crate) struct WriteSettings {
    pub budget: Budget,
    /// Whether to wait for another writer's lock.
    pub wait: bool,
    /// Whether to sync the log after each batch.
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

pub(crate) struct IndexWriter {
    committer: Arc<Mutex<Committer>>,
    latest: Arc<LatestState>,
    /// The process that opened the writer. A child that it forks has a copy, which must do nothing.
    process: u32,
    settings: WriteSettings,
    /// The whole budget. A merge in the background has half, and leaves the writer half.
    workspace: Workspace,
    merger: Option<JoinHandle<()>>,
    is_closed: bool,
}

impl IndexWriter {
    pub fn open(latest: Arc<LatestState>, settings: WriteSettings) -> Result<Self> {
        let directory = latest.get().directory.clone();
        let workspace = directory.workspace(&settings.budget)?;
        let lock = match settings.wait {
            true => directory.wait_for_lock(&workspace)?,
            false => directory.try_lock()?,
        };
        let committer = Committer::open(Arc::clone(&latest), lock, &workspace)?;
        Ok(Self {
            committer: Arc::new(Mutex::new(committer)),
            latest,
            process: std::process::id(),
            settings,
            workspace,
            merger: None,
            is_closed: false,
        })
    }

    /// Fails in a forked child. The child shares the parent's log and lock, so one byte from it would
    /// spoil the parent's later batches; and the mutex may be held by a thread that it does not have.
    fn check_process(&self) -> Result<()> {
        if self.process == std::process::id() {
            return Ok(());
        }
        let message = "this writer belongs to the process that this one was forked from; open a \
            writer here once that one is closed";
        Err(Error::at(ErrorKind::Io, self.state().directory.path(), message))
    }

    /// Every change starts here, so none is made from another process.
    fn committer(&self) -> Result<MutexGuard<'_, Committer>> {
        self.check_process()?;
        Ok(self.committer.lock().ignore_poison())
    }

    /// The memory for the writer's own work, or for a merge. Both can run at once.
    pub fn half_workspace(&self) -> Workspace {
        self.workspace.limited_to(Percent(50))
    }

    /// The state after the last commit.
    pub fn state(&self) -> Arc<State> {
        self.latest.get()
    }

    pub fn sync(&self) -> Result<()> {
        self.committer()?.ensure_durable()
    }

    /// Fails if an earlier write has.
    pub fn check(&self) -> Result<()> {
        self.committer()?.check()
    }

    /// Notes a failure, so that every later change is refused, and hands it back.
    pub fn fail(&self, error: Error) -> Error {
        match self.committer() {
            Ok(mut committer) => committer.fail(error),
            Err(_) => error,
        }
    }

    pub fn fits_the_log(&self, inserts: &EntryBuffer, deletes: u64) -> bool {
        inserts.len() + deletes <= self.settings.log_changes && inserts.size() as u64 <= LOG_BYTES
    }

    /// Commits a batch that fits the log.
    pub fn append(&self, deleted: &[u64], inserts: &EntryBuffer) -> Result<()> {
        let sync = self.settings.sync;
        if deleted.is_empty() && inserts.len() == 0 {
            return if sync { self.sync() } else { Ok(()) };
        }
        let body = LoggedBatch::encode(deleted, inserts);
        self.committer()?.attempt(|it| it.append(&body, sync))
    }

    /// Starts the parts of a batch that has outgrown the log, with the entries that it has so far.
    pub fn start_large_batch(&self, inserts: EntryBuffer) -> Result<PartsWriter> {
        self.check_process()?;
        let mut entries = PartsWriter::for_index(&self.state(), &self.half_workspace());
        for entry in inserts.iter() {
            entries.add(entry).map_err(|error| self.fail(error))?;
        }
        Ok(entries)
    }

    /// Commits a large batch. Its parts are written outside the mutex, so that merges go on.
    pub fn add_large(&self, entries: PartsWriter, batch: LargeBatch<'_>) -> Result<()> {
        let mut files = self.committer()?.attempt(|it| it.new_files())?;
        let parts = entries.finish(&mut files, self.settings.observer.as_ref());
        self.committer()?.attempt(|it| it.add_large(batch, parts?.0, &self.half_workspace(), files))
    }

    /// Flushes and merges what is due after a batch. That batch is durable whatever happens here,
    /// so a failure is left with the committer for the next call to report.
    pub fn maintain(&mut self) {
        let _ = self.flush_and_merge();
    }

    fn flush_and_merge(&mut self) -> Result<()> {
        let State { log_changes, log_end, .. } = *self.state();
        if log_changes >= self.settings.log_changes || log_end >= LOG_BYTES {
            self.committer()?.attempt_upkeep(|it| it.flush(&self.half_workspace(), true))?;
        } else if log_changes > 0 {
            // The batch went to the log, so the runs are as they were.
            return Ok(());
        }
        if self.merger.as_ref().is_some_and(|merger| !merger.is_finished()) {
            let merge = Merge::claim(&mut *self.committer()?, MOST_IDLE_RUNS);
            return merge
                .map_or(Ok(()), |it| it.run(&self.committer, &self.half_workspace(), None));
        }
        self.await_merger();
        if Merge::is_needed(&*self.committer()?) {
            self.start_merger();
        }
        Ok(())
    }

    /// Starts the merge thread. If the system refuses a thread, the merges are made on this one.
    fn start_merger(&mut self) {
        let committer = Arc::clone(&self.committer);
        let workspace = self.half_workspace();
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

    /// Rewrites everything as one part, with no log and no garbage, and with any new structures.
    pub fn compact(
        &mut self,
        add_trie: bool,
        new_filter_columns: &[String],
        counting: WordCounting<'_>,
    ) -> Result<()> {
        let state = self.state();
        new_filter_columns.iter().try_for_each(|name| state.check_column(name))?;
        let old = state.manifest.settings.clone();
        // Holding the old state would keep its files on disk until the call ends.
        drop(state);
        let columns = old.columns.with_filters(new_filter_columns);
        let asks_for_words = !matches!(counting, WordCounting::Keep);
        let words = old.words || asks_for_words;
        let is_format_3 = old.is_format_3 || asks_for_words || !new_filter_columns.is_empty();
        let trie = if add_trie { Some(TrieForm::Compact) } else { old.trie };
        let settings = Settings { trie, columns, words, is_format_3, ..old };
        settings.check()?;
        self.check_process()?;
        self.await_merger();
        let observer = self.settings.observer.as_ref();
        self.committer()?.attempt(|it| it.compact(settings, counting, &self.workspace, observer))
    }

    /// Finishes the merges that are due, so that a short-lived writer leaves none behind, and
    /// seals the log.
    pub fn close(mut self) -> Result<()> {
        self.finish()
    }

    fn finish(&mut self) -> Result<()> {
        self.is_closed = true;
        if let Err(error) = self.check_process() {
            // A forked child has none of the threads that dropping these would wait for or wake.
            std::mem::forget((self.merger.take(), self.workspace.clone()));
            return Err(error);
        }
        let synced = self.sync();
        // The merger shares the lock, which must be free afterwards whatever has failed.
        self.await_merger();
        synced?;
        merge_all_due(&self.committer, &self.workspace, self.settings.observer.as_ref());
        let remedy = "all batches are committed, so do not repeat them: only the tidying up after \
            them has failed, and the next writer does that if it has room";
        self.committer()?.attempt(Committer::seal).map_err(|error| match error.kind() {
            ErrorKind::Damaged => error.with_advice(". All batches are committed"),
            _ => error.with_remedy(remedy),
        })
    }
}

impl Drop for IndexWriter {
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
    use crate::store::StagedBatch;
    use crate::{Index, Record};

    #[test]
    fn a_thread_is_started_only_for_a_merge_that_is_due() {
        let settings = WriteSettings { log_changes: 1, ..WriteSettings::default() };
        let mut writer = IndexWriter::open(Index::in_memory().unwrap().latest, settings).unwrap();
        let has_merger = ["one", "two", "six"].map(|text| {
            let mut batch = StagedBatch::new(&mut writer);
            batch.insert(&Record::new(text)).unwrap();
            batch.commit().unwrap();
            writer.merger.is_some()
        });
        assert_eq!(has_merger, [false, false, true]);
    }

    #[test]
    fn a_forked_childs_copy_of_the_writer_writes_no_byte() {
        let index = Index::in_memory().unwrap();
        let mut writer = IndexWriter::open(index.latest.clone(), WriteSettings::default()).unwrap();
        let insert = |writer: &mut IndexWriter| {
            let mut batch = StagedBatch::new(writer);
            batch.insert(&Record::new("text")).and_then(|_| batch.commit())
        };
        insert(&mut writer).unwrap();
        writer.process += 1;
        assert!(insert(&mut writer).unwrap_err().to_string().contains("forked"));
        assert!(writer.compact(false, &[], WordCounting::Keep).is_err() && writer.sync().is_err());

        writer.process -= 1;
        insert(&mut writer).unwrap();
        assert_eq!(writer.state().reloaded().unwrap().records(), 2);
    }
}
