//! Size-tiered merging: which runs to merge, and the merge itself.

use std::sync::Arc;
use std::time::Instant;

use crate::io::Workspace;
use crate::model::error::Result;
use crate::model::progress::Observer;
use crate::store::index::part::Part;
use crate::store::index::state::{IDS_AT_A_TIME, State};
use crate::store::index::tombstones::Slot;
use crate::store::write::committer::{Committer, SharedCommitter, flush_tombstones};
use crate::store::write::new_files::NewFiles;
use crate::store::write::parts_writer::PartsWriter;
use crate::structures::hstree::MAX_RUN_RECORDS;

/// Runs that have been set aside for one merge.
pub(crate) struct Merge {
    /// The runs, with only the tombstones that the manifest has. A record that a batch in the log
    /// deletes must stay in the merged run, because a crash may yet take that batch back.
    sources: Vec<Part>,
    files: NewFiles,
}

impl Merge {
    pub fn is_needed(committer: &Committer) -> bool {
        due_sources(committer, 1).is_some()
    }

    /// Claims the merge that is due, if at least `fewest_idle` runs are not being merged already.
    pub fn claim(committer: &mut Committer, fewest_idle: usize) -> Option<Self> {
        let sources = due_sources(committer, fewest_idle)?;
        let files = committer.attempt(|committer| committer.new_files()).ok()?;
        committer.merging.extend(sources.iter().map(number_of));
        Some(Self { sources, files })
    }

    /// Writes the merged run while the writer goes on, and takes the mutex only to commit it. A
    /// failure is also noted in the committer, so that the writer's next call reports it.
    pub fn run(
        self,
        committer: &SharedCommitter,
        workspace: &Workspace,
        observer: Option<&Observer>,
    ) -> Result<()> {
        let Self { sources, mut files } = self;
        let started = Instant::now();
        let state = Arc::clone(&committer.lock().state);
        // Without its parts, the state keeps no replaced file alive during a long merge.
        let state = State { parts: Vec::new(), ..Arc::unwrap_or_clone(state) };
        let merged = PartsWriter::rewrite(&state, &sources, workspace, &mut files, observer);
        let mut committer = committer.lock_between_flushes();
        committer.merging.retain(|&number| sources.iter().all(|part| number_of(part) != number));
        committer.attempt_upkeep("merge", |it| commit_merge(it, &sources, merged?, files))?;
        committer.stats.merges += 1;
        drop(committer);
        let (index, seconds) = (state.directory.path().display(), started.elapsed().as_secs_f64());
        let records: u64 = sources.iter().map(Part::live_records).sum();
        tracing::info!(%index, runs = sources.len(), records, seconds, "merged runs");
        Ok(())
    }
}

/// Commits a merge: puts `merged` in the place of `sources`, which are the parts as they were
/// when the merge began, less the tombstones that only the log knew of. So `merged` still holds
/// the records of those.
fn commit_merge(
    committer: &mut Committer,
    sources: &[Part],
    mut merged: Vec<Part>,
    mut files: NewFiles,
) -> Result<()> {
    let mut state = (*committer.state).clone();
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
    committer.commit_parts(state, files)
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

/// The runs that should be merged now, among those that no merge has claimed.
fn due_sources(committer: &Committer, fewest_idle: usize) -> Option<Vec<Part>> {
    committer.check().ok()?;
    let is_idle = |part: &&Part| !committer.merging.contains(&number_of(part));
    let mut idle: Vec<Part> = (committer.state.stored().iter().filter(is_idle))
        .map(|part| Part { tombstones: part.tombstones.without_recent(), ..part.clone() })
        .collect();
    idle.sort_by_key(live_bytes);
    let count = count_to_merge(&idle).filter(|_| idle.len() >= fewest_idle)?;
    idle.truncate(count);
    Some(idle)
}

fn number_of(part: &Part) -> u64 {
    part.files.map_or(0, |files| files.body.number)
}

/// An estimate of the size that a run would have without its deleted records.
fn live_bytes(part: &Part) -> u64 {
    part.files.map_or(0, |files| files.body.stamp.size / files.records.max(1) * part.live_records())
}

/// How many of `runs`, which are in order of size, to merge from the smallest on.
///
/// A run is merged with all smaller ones once they come to half as much again as itself, as two of
/// its own size do. Sizes then grow geometrically: there are few runs, and a record is rewritten
/// once each time that its run about triples. A run is also merged once a quarter of it is deleted.
fn count_to_merge(runs: &[Part]) -> Option<usize> {
    let mut smaller_bytes = 0_u64;
    let mut count = None;
    for (at, run) in runs.iter().enumerate() {
        // Larger runs would come out of a merge as several again.
        let can_grow = run.live_records() < u64::from(MAX_RUN_RECORDS / 4);
        let is_outweighed = can_grow && at > 0 && 2 * smaller_bytes >= 3 * live_bytes(run);
        if is_outweighed || 4 * run.tombstones.len() >= run.body.stats().records {
            count = Some(at + 1);
        }
        smaller_bytes += live_bytes(run);
    }
    count
}
