//! Every change to an open index: appending to the log, flushing it, adding and replacing parts.

use std::sync::Arc;

use super::deleted_ids::DeletedIds;
use super::idf_writer::SharedWordCounts;
use super::new_files::{NewFiles, ReleasedFiles};
use super::parts_writer::PartsWriter;
use super::tree_update::update_tree;
use crate::io::{Lock, Workspace};
use crate::model::error::{Error, Result};
use crate::model::layout::Layout;
use crate::model::progress::Observer;
use crate::store::index::column_names::ColumnNames;
use crate::store::index::idf_table::IdfTable;
use crate::store::index::latest::LatestState;
use crate::store::index::log::LogWriter;
use crate::store::index::log_batch::LoggedBatch;
use crate::store::index::manifest::{LogFile, Manifest, PartFiles, Settings};
use crate::store::index::part::Part;
use crate::store::index::state::{IDS_AT_A_TIME, State};
use crate::store::index::tombstones::Slot;

/// A batch that is too large for the log, apart from its entries, which are parts by now.
pub(crate) struct LargeBatch<'a> {
    pub deleted: &'a DeletedIds,
    /// The highest id that the index has after the batch.
    pub highest_id: u64,
    /// The names of the columns that the index has after the batch.
    pub columns: ColumnNames,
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

/// Commits changes to the log and the manifest, and shows each new state to readers. The writer and
/// the merge thread share one, behind a mutex.
pub(crate) struct Committer {
    pub state: Arc<State>,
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
            committer.flush(workspace, false)?;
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

    /// As [`Self::attempt`], for a flush or a merge. No batch depends on those, so after a failure the
    /// log is still synced.
    pub fn attempt_upkeep(&mut self, upkeep: impl FnOnce(&mut Self) -> Result<()>) -> Result<()> {
        self.check()?;
        self.attempt(upkeep).inspect_err(|_| self.has_only_upkeep_failed = self.sync().is_ok())
    }

    /// Makes all batches durable, or fails if it is not known that they are.
    pub fn ensure_durable(&mut self) -> Result<()> {
        if self.has_only_upkeep_failed { Ok(()) } else { self.attempt(Self::sync) }
    }

    fn publish(&mut self, state: State) {
        self.state = Arc::new(state);
        self.latest.publish(Arc::clone(&self.state), Some(self.process));
    }

    /// Logs a batch, and then shows it to readers.
    pub fn append(&mut self, body: &[u8], sync: bool) -> Result<()> {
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
        log.append(body)?;
        if sync {
            log.sync().map_err(Error::of_uncertain_change)?;
        }
        // A batch in the log of a directory that has been removed must not be acknowledged.
        self.files.check_lock()?;
        self.log = Some(log);
        self.publish(state);
        Ok(())
    }

    fn sync(&mut self) -> Result<()> {
        self.log.as_mut().map_or(Ok(()), LogWriter::sync)
    }

    /// Syncs the log and says so in the manifest, so that any loss of it will be noticed.
    pub fn seal(&mut self) -> Result<()> {
        self.sync()?;
        self.retry_removals();
        let log = self.log.as_ref().map(LogWriter::file);
        if log == self.state.manifest.log {
            return Ok(());
        }
        self.commit_log(log, self.new_files()?)
    }

    /// Moves what the log holds into the data files.
    pub fn flush(&mut self, workspace: &Workspace, with_new_log: bool) -> Result<()> {
        let mut files = self.new_files()?;
        let state = (*self.state).clone();
        let parts = match state.manifest.settings.layout {
            Layout::HsTree => {
                let new = PartsWriter::rewrite(&state, state.delta(), workspace, &mut files, None)?;
                [state.stored(), &new].concat()
            }
            Layout::BedTree(_) => {
                update_tree(&state, &DeletedIds::default(), state.delta(), workspace, &mut files)?
            }
        };
        let log = with_new_log.then(|| files.add_log()).transpose()?;
        self.commit_without_delta(State { parts, ..state }, log, files)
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
            self.flush(workspace, false)?;
        }
        let LargeBatch { deleted, highest_id, columns } = batch;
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
        self.commit_without_delta(State { highest_id, columns, ..state }, None, files)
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
        self.commit_without_delta(State { parts, ..state }, None, files)
    }

    /// Commits `state`, all of whose parts are stored, with its tombstones and an empty log.
    fn commit_without_delta(
        &mut self,
        mut state: State,
        log: Option<LogWriter>,
        mut files: NewFiles,
    ) -> Result<()> {
        state.parts.retain(|part| part.live_records() > 0);
        state.parts.iter_mut().try_for_each(|part| flush_tombstones(part, &mut files))?;
        let manifest = Manifest {
            highest_id: state.highest_id,
            columns: state.columns.clone(),
            log: log.as_ref().map(LogWriter::file),
            ..(*state.manifest).clone()
        };
        self.commit(State { log_end: 0, log_changes: 0, ..state }, manifest, files)?;
        self.log = log;
        Ok(())
    }

    /// Commits a merge: puts `merged` in the place of `sources`, which are the parts as they were
    /// when the merge began, less the tombstones that only the log knew of. So `merged` still holds
    /// the records of those.
    pub fn replace_merged(
        &mut self,
        sources: &[Part],
        mut merged: Vec<Part>,
        mut files: NewFiles,
    ) -> Result<()> {
        let mut state = (*self.state).clone();
        // A record that was deleted while the merge ran must be deleted again in its result. A
        // delete that only the log knows of stays recent, because a crash may yet take it back.
        let mut recent = Vec::new();
        for source in sources {
            let at = state.parts.iter().position(|part| Arc::ptr_eq(&part.body, &source.body));
            let was_live = |slot: &Slot| !source.tombstones.contains(*slot);
            match at.map(|at| state.parts.remove(at).tombstones) {
                Some(now) => {
                    delete_flushed(source, now.flushed_slots().filter(was_live), &mut merged)?;
                    recent.extend(ids_at(source, now.recent.iter().copied())?);
                }
                // A flush has dropped the part, because all of its records had been deleted.
                None => {
                    let all = 0..source.body.stats().records;
                    delete_flushed(source, all.filter(was_live), &mut merged)?;
                }
            }
        }
        for part in &mut merged {
            flush_tombstones(part, &mut files)?;
            delete_from(part, &recent)?;
        }
        // They go to the front, because stored parts come before the chunks of the delta.
        state.parts.splice(..0, merged);
        let manifest = (*state.manifest).clone();
        self.commit(state, manifest, files)
    }

    /// Changes only what the manifest says of the log.
    fn commit_log(&mut self, log: Option<LogFile>, files: NewFiles) -> Result<()> {
        let manifest = Manifest { log, ..(*self.state.manifest).clone() };
        self.commit((*self.state).clone(), manifest, files)
    }

    /// Commits `manifest` with the parts of `state`, and removes the files that it no longer names.
    fn commit(&mut self, state: State, manifest: Manifest, files: NewFiles) -> Result<()> {
        let parts = state.parts.iter().filter_map(|part| part.files).collect();
        let ReleasedFiles { numbers: made, next_number: next_file } = files.release()?;
        let manifest = Arc::new(Manifest { parts, next_file, ..manifest });
        state.directory.commit(&manifest)?;
        let old = Arc::clone(&self.state.manifest);
        self.publish(State { manifest, ..state });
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
        self.latest.publish(Arc::clone(&self.state), None);
    }
}

/// Whether a rewrite would leave the files as they are.
fn is_compact(state: &State) -> Result<bool> {
    Ok(match (state.manifest.log, &state.parts[..]) {
        (None, []) => true,
        (None, [part]) => part.is_compact(&state.directory)?,
        _ => false,
    })
}

/// Deletes from `merged` the records that are at `slots` in `source`, a bounded number at a time.
fn delete_flushed(
    source: &Part,
    mut slots: impl Iterator<Item = Slot>,
    merged: &mut [Part],
) -> Result<()> {
    loop {
        let ids = ids_at(source, slots.by_ref().take(IDS_AT_A_TIME))?;
        for part in &mut *merged {
            delete_from(part, &ids)?;
            part.tombstones.pack(part.body.stats().records);
        }
        if ids.len() < IDS_AT_A_TIME {
            return Ok(());
        }
    }
}

fn ids_at(part: &Part, slots: impl Iterator<Item = Slot>) -> Result<Vec<u64>> {
    slots.map(|slot| part.body.id(slot)).collect()
}

/// Adds a recent tombstone for each live record of `part` among `ids`.
fn delete_from(part: &mut Part, ids: &[u64]) -> Result<()> {
    let slots = ids.iter().filter_map(|&id| part.find(id).transpose());
    let slots = slots.collect::<Result<Vec<_>>>()?;
    part.tombstones.add(slots);
    Ok(())
}

/// Writes a new tombstone file for a run that has more tombstones than its file.
fn flush_tombstones(part: &mut Part, files: &mut NewFiles) -> Result<()> {
    part.tombstones.pack(part.body.stats().records);
    if std::mem::take(&mut part.tombstones.is_unsaved)
        && let (Some(own), Some(all)) = (&mut part.files, &part.tombstones.flushed)
    {
        own.tombstones = Some(files.add_tombstones(all)?);
    }
    Ok(())
}
