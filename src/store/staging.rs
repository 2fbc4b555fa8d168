//! A batch on its way into an index.
//!
//! A small one becomes a record of the log. One that outgrows the log becomes a part of its own,
//! sorted on disk and committed by the manifest, so a batch of any size is atomic.

use super::admission::Admission;
use super::changes::{Changes, Inserts};
use super::part::Part;
use super::parts_writer::PartsWriter;
use super::state::State;
use super::tree_update::update_tree;
use super::writing::{LOG_BYTES, Writing};
use crate::error::Result;
use crate::record::Record;

/// How many replaced ids are looked up at a time.
const IDS_AT_A_TIME: usize = 1 << 16;

/// What a batch did.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Applied {
    /// The records that it inserted, whether or not they replaced others.
    pub inserted: u64,
    /// How many of those took the place of a record with the same id.
    pub replaced: u64,
    /// The records that it deleted. An id that no record had does not count.
    pub deleted: u64,
}

pub(crate) struct Staging<'w> {
    writing: &'w mut Writing,
    admission: Admission,
    deleted: Vec<u64>,
    inserted: u64,
    small: Inserts,
    large: Option<PartsWriter>,
}

impl<'w> Staging<'w> {
    pub fn new(writing: &'w mut Writing) -> Self {
        let state = writing.state();
        let admission =
            Admission::new(state.manifest.settings.fold, state.highest_id, state.columns.clone());
        let small = Inserts::default();
        Self { writing, admission, deleted: Vec::new(), inserted: 0, small, large: None }
    }

    /// The state that the deletes apply to.
    pub fn state(&self) -> std::sync::Arc<State> {
        self.writing.state()
    }

    pub fn delete(&mut self, id: u64) {
        self.deleted.push(id);
    }

    pub fn insert(&mut self, record: &Record) -> Result<u64> {
        let Self { writing, small, large, .. } = self;
        let id = self.admission.admit(record, |entry| {
            let stored = match large {
                Some(large) => large.add(entry),
                None => {
                    small.push(entry);
                    if fits_the_log(writing, small, 0) {
                        return Ok(());
                    }
                    spill(writing, small).map(|writer| *large = Some(writer))
                }
            };
            stored.or_else(|error| writing.committer().watch(Err(error)))
        })?;
        self.inserted += 1;
        Ok(id)
    }

    pub fn commit(self) -> Result<Applied> {
        let Self { writing, admission, mut deleted, inserted, mut small, large } = self;
        writing.committer().check()?;
        let (highest_id, columns) = admission.finish()?;
        let before = writing.state();
        deleted.sort_unstable();
        deleted.dedup();
        let is_live = |id: u64| before.find(id).map(|found| found.map(|_| id)).transpose();
        let deleted = deleted.into_iter().filter_map(is_live).collect::<Result<Vec<_>>>()?;
        let kept = before.records() - deleted.len() as u64;
        drop(before);

        if large.is_some() || !fits_the_log(writing, &small, deleted.len()) {
            let new = large.map_or_else(|| spill(writing, &mut small), Ok);
            let outcome = new.and_then(|new| {
                commit_as_part(writing, new, &deleted, |state| State {
                    highest_id,
                    columns,
                    ..state
                })
            });
            writing.committer().watch(outcome)?;
        } else if inserted > 0 || !deleted.is_empty() {
            let body = Changes::encode(&deleted, &small);
            writing.committer().attempt(|it| it.append(&body, writing.settings.sync))?;
        } else if writing.settings.sync {
            writing.sync()?;
        }
        let replaced = kept + inserted - writing.state().records();
        writing.maintain();
        Ok(Applied { inserted, replaced, deleted: deleted.len() as u64 })
    }
}

fn fits_the_log(writing: &Writing, inserts: &Inserts, deletes: usize) -> bool {
    inserts.len() + deletes as u64 <= writing.settings.log_changes
        && inserts.size() as u64 <= LOG_BYTES
}

fn spill(writing: &Writing, small: &mut Inserts) -> Result<PartsWriter> {
    let mut writer = PartsWriter::new(&writing.half_workspace(), writing.state().manifest.settings);
    std::mem::take(small).iter().try_for_each(|entry| writer.add(entry))?;
    Ok(writer)
}

/// `finish` adds what the batch has taught the state.
fn commit_as_part(
    writing: &Writing,
    new: PartsWriter,
    deleted: &[u64],
    finish: impl FnOnce(State) -> State,
) -> Result<()> {
    let mut files = writing.committer().new_files();
    let new = new.finish(&mut files, writing.settings.observer.as_ref())?;
    writing.committer().attempt(|committer| {
        if committer.state.log_changes > 0 {
            committer.flush(&writing.half_workspace(), false)?;
        }
        let (new, mut state) = (committer.state.open_parts(new)?, (*committer.state).clone());
        state.delete(deleted.iter().copied())?;
        if state.is_tree() {
            state.parts = update_tree(&state, &new, &writing.half_workspace(), &mut files)?;
        } else {
            new.iter().try_for_each(|run| delete_replaced(&mut state, run))?;
            state.parts.extend(new);
        }
        committer.commit_without_delta(finish(state), None, files)
    })
}

fn delete_replaced(state: &mut State, run: &Part) -> Result<()> {
    let (records, highest) = (run.body.facts().records, state.highest_id);
    for first in (0..records).step_by(IDS_AT_A_TIME) {
        let slots = first..records.min(first + IDS_AT_A_TIME as u64);
        let ids = slots.map(|slot| run.body.id(slot)).collect::<Result<Vec<_>>>()?;
        state.delete(ids.into_iter().take_while(|&id| id <= highest))?;
        // A set of ordinals takes a bit a record where recent tombstones take 64.
        state.parts.iter_mut().for_each(|part| part.dead.pack(part.body.facts().records));
    }
    Ok(())
}
