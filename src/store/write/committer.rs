//! Every change to an open index: appending to the log, flushing it, adding and replacing parts.

use std::sync::{Arc, Condvar, Mutex, MutexGuard};
use std::time::Instant;

use super::changed_ids::DeletedIds;
use super::idf_writer::SharedWordCounts;
use super::new_files::{NewFiles, ReleasedFiles};
use super::parts_writer::PartsWriter;
use super::stats::WriterStats;
use super::tree_update::update_tree;
use crate::io::{Lock, Workspace};
use crate::model::error::{Error, Result};
use crate::model::layout::Layout;
use crate::model::poison::IgnorePoison;
use crate::model::progress::Observer;
use crate::store::index::column_names::ColumnNames;
use crate::store::index::idf_table::IdfTable;
use crate::store::index::latest::LatestState;
use crate::store::index::log::LogWriter;
use crate::store::index::log_batch::LoggedBatch;
use crate::store::index::manifest::{LogFile, Manifest, PartFiles, Settings};
use crate::store::index::part::Part;
use crate::store::index::state::State;

/// A batch that is too large for the log, apart from its entries, which are parts by now.
pub(crate) struct LargeBatch<'a> {
    pub deleted: &'a DeletedIds,
    /// The highest id that the index has after the batch.
    pub highest_id: u64,
    /// The names of the columns that the index has after the batch.
    pub columns: ColumnNames,
    pub bookmark: Option<Arc<str>>,
}

/// Where a compaction takes the counts of the words from.
#[derive(Clone, Copy)]
pub(crate) enum WordCounting<'a> {
    /// The index keeps the counts that it has, or stays without words.
    Keep,
    /// The records are counted anew.
    Count,
    Shared(&'a SharedWordCounts),
}

/// The committer, as the writer and the threads of its upkeep share it.
pub(crate) struct SharedCommitter {
    committer: Mutex<Committer>,
    flush_ended: Condvar,
}

impl SharedCommitter {
    pub fn new(committer: Committer) -> Arc<Self> {
        Arc::new(Self { committer: Mutex::new(committer), flush_ended: Condvar::new() })
    }

    pub fn lock(&self) -> MutexGuard<'_, Committer> {
        self.committer.lock().ignore_poison()
    }

    /// Locks at a time when the stored parts may be changed. A flush under way counts on them as they are.
    pub fn lock_between_flushes(&self) -> MutexGuard<'_, Committer> {
        self.flush_ended.wait_while(self.lock(), |it| it.is_flushing).ignore_poison()
    }

    pub fn end_flush(&self) {
        self.lock().is_flushing = false;
        self.flush_ended.notify_all();
    }
}

/// Commits changes to the log and the manifest, and shows each new state to readers.
pub(crate) struct Committer {
    /// It has every appended batch. Readers see it once those are settled.
    pub state: Arc<State>,
    /// Its `batches` count all that have been appended.
    pub stats: WriterStats,
    /// How many of the batches are known to be committed.
    pub settled: u64,
    pub is_flushing: bool,
    latest: Arc<LatestState>,
    /// Never holds a file. It keeps the directory's lock and the counter of file numbers, which
    /// [`Committer::new_files`] shares with each change.
    files: NewFiles,
    /// The process that holds the lock. Its readers need not reload, but those of a forked child must.
    process: u32,
    log: Option<LogWriter>,
    /// The file numbers of the parts that are being merged.
    pub merging: Vec<u64>,
    /// The numbers of obsolete files that could not be removed yet. Windows may refuse while a
    /// snapshot or a merge has them mapped, so each commit tries again.
    unremoved: Vec<u64>,
    /// After a failed write nothing is known of the files, so nothing more is written.
    failure: Option<Error>,
    /// Whether that write was only a flush or a merge, and all batches were durable after it.
    has_only_upkeep_failed: bool,
}

impl Committer {
    /// Recovers from a writer that died, if one did. `lock` has just been taken.
    pub fn open(
        latest: Arc<LatestState>,
        lock: Arc<dyn Lock>,
        workspace: &Workspace,
    ) -> Result<Self> {
        let state = Arc::new(latest.get().reloaded()?);
        let State { directory, manifest, .. } = &*state;
        let files = NewFiles::new(directory, lock, directory.recover(Some(manifest))?);
        let log = manifest.log.map(|log| LogWriter::resume(directory, log)).transpose()?;
        // `Some(None)` is a log that does not end where the manifest says that it was synced.
        let is_unsealed = matches!(log, Some(None));
        let log = log.flatten();
        let process = std::process::id();
        latest.publish(Arc::clone(&state), Some(process));
        let mut committer = Self {
            state,
            stats: WriterStats::default(),
            settled: 0,
            is_flushing: false,
            latest,
            files,
            process,
            log,
            merging: Vec::new(),
            unremoved: Vec::new(),
            failure: None,
            has_only_upkeep_failed: false,
        };
        if is_unsealed {
            // Nothing may be appended after an end that could be torn, so the log is retired.
            committer.flush(workspace)?;
        }
        Ok(committer)
    }

    pub fn new_files(&self) -> Result<NewFiles> {
        self.files.another()
    }

    /// Fails if an earlier change has.
    pub fn check(&self) -> Result<()> {
        self.failure.as_ref().map_or(Ok(()), |failure| Err(failure.duplicate()))
    }

    /// Notes a failure, so that every later change is refused, and hands it back.
    pub fn fail(&mut self, error: Error) -> Error {
        self.failure.get_or_insert_with(|| error.duplicate().with_advice(", with a new writer"));
        error
    }

    /// Makes a change, unless an earlier one has failed. Every change must come through here,
    /// because the other methods neither check for a failure nor note one.
    pub fn attempt<T>(&mut self, change: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        self.check()?;
        change(self).map_err(|error| self.fail(error))
    }

    /// As [`Self::attempt`], to end the flush or the merge that is called `what`. No batch depends on
    /// those, so all are made durable first, and stay known to be.
    pub fn attempt_upkeep(
        &mut self,
        what: &str,
        upkeep: impl FnOnce(&mut Self) -> Result<()>,
    ) -> Result<()> {
        self.attempt(|it| it.settle(true))?;
        self.attempt(upkeep).inspect_err(|error| {
            self.has_only_upkeep_failed = true;
            self.stats.failures += 1;
            tracing::error!(index = %self.state.directory.path().display(), %error, "a {what} failed");
        })
    }

    /// Makes all batches durable, or fails if it is not known that they are.
    pub fn ensure_durable(&mut self) -> Result<()> {
        if self.has_only_upkeep_failed { Ok(()) } else { self.attempt(|it| it.settle(true)) }
    }

    fn publish(&mut self) {
        self.settled = self.stats.batches;
        self.latest.publish(Arc::clone(&self.state), Some(self.process));
    }

    /// Adds a batch to the log and the state. It is not committed before [`Self::settle`].
    pub fn append(&mut self, body: &[u8]) -> Result<()> {
        let mut log = match self.log.take() {
            Some(log) => log,
            None => {
                let mut files = self.new_files()?;
                let log = files.add_log()?;
                self.commit_log(Some(log.file()), files)?;
                log
            }
        };
        // The new state is made first: if that fails, the batch must not be in the log.
        let mut state = (*self.state).clone();
        state.apply(LoggedBatch::decode(body).as_slice(), log.end_after(body))?;
        log.append(body);
        (self.log, self.state) = (Some(log), Arc::new(state));
        self.stats.batches += 1;
        Ok(())
    }

    /// Writes the appended batches, syncs them if asked to, and then shows them to readers.
    pub fn settle(&mut self, sync: bool) -> Result<()> {
        let unsettled = self.stats.batches - self.settled;
        let Some(log) = &mut self.log else { return Ok(()) };
        // A write that fails tears its last batch, but may leave earlier ones whole.
        log.write()
            .map_err(|error| if unsettled > 1 { error.of_uncertain_change() } else { error })?;
        if sync && !log.is_synced() {
            log.sync().map_err(Error::of_uncertain_change)?;
            self.stats.syncs += 1;
        }
        if unsettled > 0 {
            // A batch in the log of a directory that has been removed must not be acknowledged.
            self.files.check_lock()?;
            self.publish();
        }
        Ok(())
    }

    /// Takes the index to format 3, which a bookmark needs. The stored parts are sound in it as they are.
    pub fn adopt_format_3(&mut self) -> Result<()> {
        self.settle(true)?;
        let mut manifest = (*self.state.manifest).clone();
        manifest.settings.is_format_3 = true;
        self.commit((*self.state).clone(), manifest, self.new_files()?)
    }

    /// Syncs the log and says so in the manifest, so that any loss of it will be noticed.
    pub fn seal(&mut self) -> Result<()> {
        self.settle(true)?;
        self.retry_removals();
        let log = self.log.as_ref().map(LogWriter::file);
        if log == self.state.manifest.log {
            return Ok(());
        }
        self.commit_log(log, self.new_files()?)
    }

    /// Moves all that the log holds into the data files, and leaves no log.
    pub fn flush(&mut self, workspace: &Workspace) -> Result<()> {
        let (started, mut files) = (Instant::now(), self.new_files()?);
        let state = with_delta_stored(&self.state, workspace, &mut files)?;
        self.commit_flush(state, None, files, started)
    }

    /// Commits a flush. The manifest of `state` has what has been stored, and `log` the rest of it.
    pub fn commit_flush(
        &mut self,
        state: State,
        log: Option<LogWriter>,
        files: NewFiles,
        started: Instant,
    ) -> Result<()> {
        let changes = self.state.log_changes - state.log_changes;
        self.commit_with_log(state, log, files)?;
        self.stats.flushes += 1;
        let (index, seconds) =
            (self.state.directory.path().display(), started.elapsed().as_secs_f64());
        tracing::info!(%index, changes, seconds, "flushed the log");
        Ok(())
    }

    /// Makes `manifest`, whose new files are among `files`, the whole index.
    pub fn replace_all(&mut self, manifest: Manifest, files: NewFiles) -> Result<()> {
        let state = self.state.advanced_to(manifest)?;
        let log = state.manifest.log.map(|log| LogWriter::resume(&state.directory, log));
        self.commit_with_log(state, log.transpose()?.flatten(), files)
    }

    /// Commits `batch`, whose entries have been written as the parts `new` among `files`.
    pub fn add_large(
        &mut self,
        batch: LargeBatch<'_>,
        new: Vec<PartFiles>,
        workspace: &Workspace,
        mut files: NewFiles,
    ) -> Result<()> {
        // This commit leaves no log, so the batches before it must be stored first.
        if self.state.log_changes > 0 {
            self.flush(workspace)?;
        }
        let LargeBatch { deleted, highest_id, columns, bookmark } = batch;
        let new = self.state.open_parts(new)?;
        let mut state = (*self.state).clone();
        match state.manifest.settings.layout {
            Layout::HsTree => {
                for ids in deleted.chunks() {
                    workspace.check_cancelled()?;
                    state.delete_and_pack(ids?.into_iter())?;
                }
                new.iter().try_for_each(|run| state.delete_replaced_by(run, workspace))?;
                state.parts.extend(new);
            }
            Layout::BedTree(_) => {
                state.parts = update_tree(&state, deleted, &new, workspace, &mut files)?;
            }
        }
        let bookmark = bookmark.or(state.bookmark.take());
        self.commit_without_delta(State { highest_id, columns, bookmark, ..state }, files)?;
        self.stats.batches += 1;
        self.settled = self.stats.batches;
        Ok(())
    }

    /// Rewrites everything as a build with `settings` would have. No merge is under way.
    pub fn compact(
        &mut self,
        settings: Settings,
        counting: WordCounting<'_>,
        workspace: &Workspace,
        observer: Option<&Observer>,
    ) -> Result<()> {
        let keeps_counts = matches!(counting, WordCounting::Keep);
        if keeps_counts && settings == self.state.manifest.settings && is_compact(&self.state)? {
            self.retry_removals();
            return Ok(());
        }
        let mut files = self.new_files()?;
        let mut state = (*self.state).clone();
        Arc::make_mut(&mut state.manifest).settings = settings;
        let adopt = |state: &mut State, counts| {
            Arc::make_mut(&mut state.manifest).word_counts = Some(counts);
            IdfTable::open(&state.directory, counts, &state.mode)
                .map(|it| state.idfs = Some(it.into()))
        };
        match counting {
            WordCounting::Keep => {}
            WordCounting::Count => state.idfs = None,
            WordCounting::Shared(counts) => {
                adopt(&mut state, counts.write(workspace, &mut files)?)?
            }
        }
        let mut writer = PartsWriter::for_index(&state, workspace);
        state.parts.iter().try_for_each(|part| writer.add_part(part))?;
        let (parts, new_counts) = writer.finish(&mut files, observer)?;
        new_counts.map_or(Ok(()), |counts| adopt(&mut state, counts))?;
        let parts = state.open_parts(parts)?;
        self.commit_without_delta(State { parts, ..state }, files)
    }

    /// Commits `state`, all of whose parts are stored, with its tombstones and no log.
    fn commit_without_delta(&mut self, state: State, mut files: NewFiles) -> Result<()> {
        self.commit_with_log(with_tombstones_stored(state, &mut files)?, None, files)
    }

    fn commit_with_log(
        &mut self,
        state: State,
        log: Option<LogWriter>,
        files: NewFiles,
    ) -> Result<()> {
        let manifest =
            Manifest { log: log.as_ref().map(LogWriter::file), ..(*state.manifest).clone() };
        self.commit(state, manifest, files)?;
        self.log = log;
        Ok(())
    }

    /// Commits `state`, which differs from the present one only in which parts hold its records.
    pub fn commit_parts(&mut self, state: State, files: NewFiles) -> Result<()> {
        let manifest = (*state.manifest).clone();
        self.commit(state, manifest, files)
    }

    /// Changes only what the manifest says of the log.
    fn commit_log(&mut self, log: Option<LogFile>, files: NewFiles) -> Result<()> {
        let manifest = Manifest { log, ..(*self.state.manifest).clone() };
        self.commit((*self.state).clone(), manifest, files)
    }

    /// Commits `manifest` with the parts of `state`, and removes the files that it no longer names.
    /// Every appended batch must be in those parts, or synced in the manifest's log.
    fn commit(&mut self, state: State, manifest: Manifest, files: NewFiles) -> Result<()> {
        let parts = state.parts.iter().filter_map(|part| part.files).collect();
        let ReleasedFiles { numbers: made, next_number: next_file } = files.release()?;
        let manifest = Arc::new(Manifest { parts, next_file, ..manifest });
        state.directory.commit(&manifest)?;
        let old = Arc::clone(&self.state.manifest);
        self.state = Arc::new(State { manifest, ..state });
        self.publish();
        let State { directory, manifest, .. } = &*self.state;
        self.unremoved = directory.remove_files(|file| {
            let was_ours =
                old.names(file) || made.contains(&file) || self.unremoved.contains(&file);
            was_ours && !manifest.names(file)
        });
        Ok(())
    }

    fn retry_removals(&mut self) {
        if !self.unremoved.is_empty() && self.files.check_lock().is_ok() {
            self.unremoved =
                self.state.directory.remove_files(|file| self.unremoved.contains(&file));
        }
    }
}

impl Drop for Committer {
    fn drop(&mut self) {
        self.latest.publish(self.latest.get(), None);
    }
}

/// Writes what the log of `state` holds as data files, and returns the state that has those in its place.
pub(crate) fn with_delta_stored(
    state: &State,
    workspace: &Workspace,
    files: &mut NewFiles,
) -> Result<State> {
    let parts = match state.manifest.settings.layout {
        Layout::HsTree => {
            let new = PartsWriter::rewrite(state, state.delta(), workspace, files, None)?;
            [state.stored(), &new].concat()
        }
        Layout::BedTree(_) => {
            update_tree(state, &DeletedIds::default(), state.delta(), workspace, files)?
        }
    };
    with_tombstones_stored(State { parts, ..state.clone() }, files)
}

/// Writes the tombstones of `state`, all of whose parts are stored, so that it needs no log.
fn with_tombstones_stored(mut state: State, files: &mut NewFiles) -> Result<State> {
    state.parts.retain(|part| part.live_records() > 0);
    state.parts.iter_mut().try_for_each(|part| flush_tombstones(part, files))?;
    let manifest = Arc::new(state.manifest_without_log());
    Ok(State { manifest, log_end: 0, log_changes: 0, ..state })
}

/// Whether a rewrite would leave the files as they are.
fn is_compact(state: &State) -> Result<bool> {
    Ok(match (state.manifest.log, &state.parts[..]) {
        (None, []) => true,
        (None, [part]) => part.is_compact(&state.directory)?,
        _ => false,
    })
}

/// Writes a new tombstone file for a run that has more tombstones than its file.
pub(crate) fn flush_tombstones(part: &mut Part, files: &mut NewFiles) -> Result<()> {
    part.tombstones.pack(part.body.stats().records);
    if std::mem::take(&mut part.tombstones.is_unsaved)
        && let (Some(own), Some(all)) = (&mut part.files, &part.tombstones.flushed)
    {
        own.tombstones = Some(files.add_tombstones(all)?);
    }
    Ok(())
}
