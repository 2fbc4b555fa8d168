//! The one writer of an index: it holds the lock, commits batches, and has the [`Upkeep`] follow them.
//!
//! Every change goes through the [`Committer`], which the threads of the upkeep share.

use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::{Arc, MutexGuard};

use super::index::latest::LatestState;
use super::index::log_batch::{EntryBuffer, LoggedBatch};
use super::index::manifest::Settings;
use super::index::state::State;
use super::upkeep::backup::Mirrored;
use super::upkeep::schedule::{Pace, Upkeep};
use super::write::committer::{Committer, LargeBatch, SharedCommitter, WordCounting};
use super::write::parts_writer::PartsWriter;
use super::write::stats::WriterStats;
use crate::io::{Budget, Percent, Workspace};
use crate::model::error::{Error, ErrorKind, Result};
use crate::model::progress::Observer;
use crate::structures::trie::TrieForm;

#[derive(Clone, Debug)]
pub(crate) struct WriteSettings {
    pub budget: Budget,
    /// Whether to wait for another writer's lock.
    pub wait: bool,
    /// Whether to sync the log after each batch.
    pub sync: bool,
    pub observer: Option<Observer>,
    pub pace: Pace,
}

impl Default for WriteSettings {
    fn default() -> Self {
        Self {
            budget: Budget::default(),
            wait: false,
            sync: true,
            observer: None,
            pace: Pace::default(),
        }
    }
}

/// The process that opened a writer. A child that it forks has a copy, which must do nothing.
#[derive(Clone)]
pub(crate) struct Owner {
    process: u32,
    latest: Arc<LatestState>,
}

impl Owner {
    /// Fails in a forked child. The child shares the parent's log and lock, so one byte from it would
    /// spoil the parent's later batches; and the mutex may be held by a thread that it does not have.
    pub fn check(&self) -> Result<()> {
        if self.process == std::process::id() {
            return Ok(());
        }
        let message = "this writer belongs to the process that this one was forked from; open a \
            writer here once that one is closed";
        Err(Error::at(ErrorKind::Io, self.latest.get().directory.path(), message))
    }
}

pub(crate) struct IndexWriter {
    committer: Arc<SharedCommitter>,
    pub owner: Owner,
    settings: WriteSettings,
    /// The whole budget. A merge in the background has half, and leaves the writer half.
    workspace: Workspace,
    upkeep: Upkeep,
    /// Whether batches are left to be settled together.
    is_in_group: bool,
    is_closed: bool,
}

impl IndexWriter {
    pub fn open(latest: Arc<LatestState>, settings: WriteSettings) -> Result<Self> {
        let directory = latest.get().directory.clone();
        let workspace = directory.workspace(&settings.budget)?;
        let lock = directory.take_lock(settings.wait.then_some(&workspace))?;
        let committer =
            SharedCommitter::new(Committer::open(Arc::clone(&latest), lock, &workspace)?);
        Ok(Self {
            upkeep: Upkeep::new(&committer, &workspace, settings.pace),
            committer,
            owner: Owner { process: std::process::id(), latest },
            settings,
            workspace,
            is_in_group: false,
            is_closed: false,
        })
    }

    /// Every change starts here, so none is made from another process.
    fn committer(&self) -> Result<MutexGuard<'_, Committer>> {
        self.owner.check().map(|()| self.committer.lock())
    }

    /// The memory for the writer's own work, beside a merge.
    pub fn half_workspace(&self) -> Workspace {
        self.workspace.limited_to(Percent(50))
    }

    /// The state after the last batch, which within a group may not be committed yet.
    pub fn state(&self) -> Arc<State> {
        self.committer().map_or_else(|_| self.owner.latest.get(), |it| Arc::clone(&it.state))
    }

    pub fn stats(&self) -> WriterStats {
        self.committer().map(|it| it.stats).unwrap_or_default()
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

    pub fn fits_the_log(&self, changes: u64, bytes: usize) -> bool {
        self.settings.pace.logs_filled(changes, bytes as u64) <= 1.0
    }

    /// Waits for any flush, whose memory a large batch needs, and whose parts it changes.
    pub fn await_flush(&mut self) -> Result<()> {
        self.owner.check().map(|()| self.upkeep.stall_for_flush())
    }

    /// Makes the index one that can have a bookmark.
    pub fn allow_bookmark(&mut self) -> Result<()> {
        if self.state().manifest.settings.is_format_3 {
            return Ok(());
        }
        self.await_flush()?;
        self.committer()?.attempt(Committer::adopt_format_3)
    }

    /// Commits a batch that fits the log. Within a group, that is left to the end of the group.
    pub fn append(
        &mut self,
        bookmark: Option<&str>,
        deleted: &[u64],
        inserts: &EntryBuffer,
    ) -> Result<()> {
        let changes = u64::from(bookmark.is_some()) + deleted.len() as u64 + inserts.len();
        let body = LoggedBatch::encode(bookmark, deleted, inserts);
        self.committer()?.attempt(|committer| {
            if changes > 0 {
                committer.append(&body)?;
            }
            if self.is_in_group { Ok(()) } else { committer.settle(self.settings.sync) }
        })?;
        self.upkeep.after_append(changes, body.len() as u64);
        Ok(())
    }

    /// Has `apply` commit each of `batches`, and then syncs once for all. A batch that `apply` has taken
    /// fails all the same if it is not known to be committed by then.
    pub fn commit_group<B, T>(
        &mut self,
        batches: Vec<B>,
        mut apply: impl FnMut(&mut Self, B) -> Result<T>,
    ) -> Vec<Result<T>> {
        self.is_in_group = true;
        let outcomes = batches.into_iter().map(|batch| (apply(self, batch), self.stats().batches));
        let outcomes = catch_unwind(AssertUnwindSafe(|| Vec::from_iter(outcomes)));
        self.is_in_group = false;
        // An observer may panic. The batches before it then have no result, and must not be committed later.
        let outcomes = outcomes.unwrap_or_else(|panic| {
            self.fail(Error::new(
                ErrorKind::Io,
                "a commit panicked; look for its change, and go on",
            ));
            resume_unwind(panic)
        });
        let failure = self
            .committer()
            .and_then(|mut it| it.attempt(|it| it.settle(self.settings.sync)))
            .err();
        let settled = self.committer().map_or(0, |it| it.settled);
        let confirm = |(outcome, appended): (Result<T>, u64)| match &failure {
            Some(failure) if appended > settled => outcome.and(Err(failure.duplicate())),
            _ => outcome,
        };
        outcomes.into_iter().map(confirm).collect()
    }

    /// Starts the parts of a batch that has outgrown the log, with the entries that it has so far.
    pub fn start_large_batch(&mut self, inserts: EntryBuffer) -> Result<PartsWriter> {
        self.await_flush()?;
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
        self.committer()?
            .attempt(|it| it.add_large(batch, parts?.0, &self.half_workspace(), files))?;
        self.upkeep.after_new_parts();
        Ok(())
    }

    /// Moves all that the log holds into the data files.
    pub fn flush(&mut self) -> Result<()> {
        self.owner.check()?;
        self.upkeep.await_flush();
        let workspace = &self.half_workspace();
        let flush =
            |it: &mut Committer| if it.state.log_end > 0 { it.flush(workspace) } else { Ok(()) };
        self.committer()?.attempt_upkeep("flush", flush)?;
        self.upkeep.after_new_parts();
        Ok(())
    }

    /// Makes the index equal to `source`. Only a failure of the commit itself fails the writer.
    pub fn mirror_from(&mut self, source: &State, force: bool) -> Result<Mirrored> {
        self.check()?;
        source.check_destination(&self.state().directory)?;
        self.upkeep.await_all();
        let mut files =
            self.committer()?.attempt(|it| it.settle(true).and_then(|()| it.new_files()))?;
        let (manifest, sizes) = source.prepare_mirror(&mut files, force, &self.workspace)?;
        self.committer()?.attempt(|it| it.replace_all(manifest, files)).map(|()| sizes)
    }

    /// Rewrites everything as one part, with no log and no garbage, and with any new structures.
    pub fn compact(
        &mut self,
        add_trie: bool,
        new_lookup_edits: Option<u32>,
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
        let is_format_3 = old.is_format_3
            || asks_for_words
            || !new_filter_columns.is_empty()
            || new_lookup_edits.is_some();
        let lookup_edits = new_lookup_edits.or(old.lookup_edits);
        let trie = if add_trie { Some(TrieForm::Compact) } else { old.trie };
        let settings = Settings { trie, columns, words, lookup_edits, is_format_3, ..old };
        settings.check()?;
        self.owner.check()?;
        self.upkeep.await_all();
        let observer = self.settings.observer.as_ref();
        self.committer()?.attempt(|it| it.compact(settings, counting, &self.workspace, observer))
    }

    /// Finishes the upkeep that is due, and seals the log.
    pub fn close(mut self) -> Result<()> {
        self.finish()
    }

    fn finish(&mut self) -> Result<()> {
        self.is_closed = true;
        if let Err(error) = self.owner.check() {
            // A forked child has none of the threads that dropping these would wait for or wake.
            let idle = Upkeep::new(&self.committer, &self.workspace, self.settings.pace);
            std::mem::forget(std::mem::replace(&mut self.upkeep, idle));
            return Err(error);
        }
        let synced = self.sync();
        // The upkeep shares the lock, which must be free afterwards whatever has failed.
        self.upkeep.finish(&self.workspace, self.settings.observer.as_ref());
        synced?;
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

#[cfg(test)]
mod tests {
    use super::*;
    use crate::store::StagedBatch;
    use crate::{Index, Record};

    #[test]
    fn a_forked_childs_copy_of_the_writer_writes_no_byte() {
        let index = Index::in_memory().unwrap();
        let mut writer = IndexWriter::open(index.latest.clone(), WriteSettings::default()).unwrap();
        let insert = |writer: &mut IndexWriter| {
            let mut batch = StagedBatch::new(writer);
            batch.insert(&Record::new("text")).and_then(|_| batch.commit())
        };
        insert(&mut writer).unwrap();
        writer.owner.process += 1;
        assert!(insert(&mut writer).unwrap_err().to_string().contains("forked"));
        assert!(
            writer.compact(false, None, &[], WordCounting::Keep).is_err() && writer.sync().is_err()
        );

        writer.owner.process -= 1;
        insert(&mut writer).unwrap();
        assert_eq!(writer.state().reloaded().unwrap().records(), 2);
    }
}
