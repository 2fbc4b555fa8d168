//! Every change to an open index: appending to the log, flushing it, adding and replacing parts.

use std::sync::Arc;

use super::new_files::NewFiles;
use super::parts_writer::PartsWriter;
use super::tree_update::{has_torn_end, update_tree};
use crate::io::{Lock, Workspace};
use crate::model::error::{Error, Result};
use crate::model::progress::Observer;
use crate::store::index::column_names::ColumnNames;
use crate::store::index::latest::Latest;
use crate::store::index::log::LogWriter;
use crate::store::index::log_batch::Changes;
use crate::store::index::manifest::{LogFile, Manifest, PartFiles, Settings};
use crate::store::index::part::Part;
use crate::store::index::state::State;
use crate::store::index::tombstones::Slot;

/// All but the entries of a batch that is too large for the log.
pub(crate) struct LargeBatch<'a> {
    pub deleted: &'a [u64],
    /// These two are those of the index after the batch.
    pub highest_id: u64,
    pub columns: ColumnNames,
}

/// The writer and its merges take turns at it, under a mutex.
pub(crate) struct Committer {
    pub state: Arc<State>,
    latest: Arc<Latest>,
    /// Always empty: the source of numbers, and the holder of the lock.
    files: NewFiles,
    log: Option<LogWriter>,
    /// The numbers of the parts that are being merged.
    pub merging: Vec<u64>,
    /// After a failed write nothing is known of the files, so nothing more is written.
    failure: Option<Error>,
}

impl Committer {
    /// It keeps `lock`, which has just been taken.
    pub fn open(latest: Arc<Latest>, lock: Arc<dyn Lock>, workspace: &Workspace) -> Result<Self> {
        let state = Arc::new(latest.get().reloaded()?);
        let State { directory, manifest, .. } = &*state;
        let files = NewFiles::new(directory, lock, directory.tidy(Some(manifest))?);
        let log = manifest.log.map(|log| LogWriter::resume(directory, log)).transpose()?;
        let is_unsealed = matches!(log, Some(None));
        latest.publish(Arc::clone(&state), true);
        let log = log.flatten();
        let mut committer = Self { state, latest, files, log, merging: Vec::new(), failure: None };
        if is_unsealed {
            committer.flush(workspace, false)?;
        }
        Ok(committer)
    }

    pub fn new_files(&self) -> NewFiles {
        self.files.another()
    }

    pub fn check(&self) -> Result<()> {
        self.failure.as_ref().map_or(Ok(()), |failure| Err(failure.again()))
    }

    /// Notes a failure, so that every later change is refused, and hands it back.
    pub fn fail(&mut self, error: Error) -> Error {
        self.failure.get_or_insert_with(|| error.again().and(", with a new writer"));
        error
    }

    /// Makes a change, unless an earlier one has failed.
    pub fn attempt<T>(&mut self, change: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        self.check()?;
        change(self).map_err(|error| self.fail(error))
    }

    fn publish(&mut self, state: State) {
        self.state = Arc::new(state);
        self.latest.publish(Arc::clone(&self.state), true);
    }

    /// Logs a batch, and then shows it to readers.
    pub fn append(&mut self, body: &[u8], sync: bool) -> Result<()> {
        let mut log = match self.log.take() {
            Some(log) => log,
            None => {
                let mut files = self.new_files();
                let log = files.add_log()?;
                self.commit_log(Some(log.file()), files)?;
                log
            }
        };
        let mut state = (*self.state).clone();
        state.apply(Changes::decode(body).as_slice(), log.end_after(body))?;
        log.append(body)?;
        if sync {
            log.sync()?;
        }
        self.files.check_lock()?;
        self.log = Some(log);
        self.publish(state);
        Ok(())
    }

    pub fn sync(&mut self) -> Result<()> {
        self.log.as_mut().map_or(Ok(()), LogWriter::sync)
    }

    /// Syncs the log and says so in the manifest, so that any loss of it will be noticed.
    pub fn seal(&mut self) -> Result<()> {
        self.sync()?;
        let log = self.log.as_ref().map(LogWriter::file);
        if log == self.state.manifest.log {
            return Ok(());
        }
        self.commit_log(log, self.new_files())
    }

    /// Moves what the log holds into the data files.
    pub fn flush(&mut self, workspace: &Workspace, with_new_log: bool) -> Result<()> {
        let (mut files, state) = (self.new_files(), (*self.state).clone());
        let (stored, delta) = state.stored_and_delta();
        let parts = if state.is_tree() {
            update_tree(&state, delta, workspace, &mut files)?
        } else {
            [stored, &PartsWriter::rewrite(&state, delta, workspace, &mut files, None)?].concat()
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
        let (new, mut state) = (self.state.open_parts(new)?, (*self.state).clone());
        state.delete(deleted.iter().copied())?;
        if state.is_tree() {
            state.parts = update_tree(&state, &new, workspace, &mut files)?;
        } else {
            new.iter().try_for_each(|run| state.delete_replaced_by(run))?;
            state.parts.extend(new);
        }
        self.commit_without_delta(State { highest_id, columns, ..state }, None, files)
    }

    /// Rewrites everything as a build with `settings` would have. No merge is under way.
    pub fn compact(
        &mut self,
        settings: Settings,
        workspace: &Workspace,
        observer: Option<&Observer>,
    ) -> Result<()> {
        if settings == self.state.manifest.settings && is_compact(&self.state)? {
            return Ok(());
        }
        let (mut files, mut state) = (self.new_files(), (*self.state).clone());
        Arc::make_mut(&mut state.manifest).settings = settings;
        let parts = PartsWriter::rewrite(&state, &state.parts, workspace, &mut files, observer)?;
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
        self.log = log;
        self.commit(State { log_end: 0, log_changes: 0, ..state }, manifest, files)
    }

    /// Puts `merged` in the place of `sources`, whose records it holds but for their tombstones.
    pub fn replace(
        &mut self,
        sources: &[Part],
        mut merged: Vec<Part>,
        mut files: NewFiles,
    ) -> Result<()> {
        let mut state = (*self.state).clone();
        // What has been deleted since the merge began must be deleted again in its result. That
        // which only the log knows of stays recent: a crash may yet take it back.
        let (mut flushed, mut recent) = (Vec::new(), Vec::new());
        for source in sources {
            let at = state.parts.iter().position(|part| Arc::ptr_eq(&part.body, &source.body));
            let was_live = |slot: &Slot| !source.dead.contains(*slot);
            match at.map(|at| state.parts.remove(at).dead) {
                Some(dead) => {
                    flushed.extend(ids_at(source, dead.flushed_slots().filter(was_live))?);
                    recent.extend(ids_at(source, dead.recent.iter().copied())?);
                }
                // A flush has dropped the part, because none of it was left.
                None => {
                    let all = 0..source.body.facts().records;
                    flushed.extend(ids_at(source, all.filter(was_live))?);
                }
            }
        }
        for part in &mut merged {
            delete_from(part, &flushed)?;
            flush_tombstones(part, &mut files)?;
            delete_from(part, &recent)?;
        }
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
        let (made, next_file) = files.release()?;
        let manifest = Arc::new(Manifest { parts, next_file, ..manifest });
        state.directory.commit(&manifest)?;
        let old = Arc::clone(&self.state.manifest);
        self.publish(State { manifest, ..state });
        let State { directory, manifest, .. } = &*self.state;
        directory.remove_files(|file| {
            (old.names(file) || made.contains(&file)) && !manifest.names(file)
        });
        Ok(())
    }
}

impl Drop for Committer {
    fn drop(&mut self) {
        self.latest.publish(Arc::clone(&self.state), false);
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

fn ids_at(part: &Part, slots: impl Iterator<Item = Slot>) -> Result<Vec<u64>> {
    slots.map(|slot| part.body.id(slot)).collect()
}

fn delete_from(part: &mut Part, ids: &[u64]) -> Result<()> {
    let slots = ids.iter().filter_map(|&id| part.find(id).transpose());
    let slots = slots.collect::<Result<Vec<_>>>()?;
    part.dead.add(slots);
    Ok(())
}

/// Writes a new tombstone file for a run that has more tombstones than its file.
fn flush_tombstones(part: &mut Part, files: &mut NewFiles) -> Result<()> {
    part.dead.pack(part.body.facts().records);
    if std::mem::take(&mut part.dead.is_unsaved)
        && let (Some(own), Some(all)) = (&mut part.files, &part.dead.flushed)
    {
        own.tombstones = Some(files.add_tombstones(all)?);
    }
    Ok(())
}
