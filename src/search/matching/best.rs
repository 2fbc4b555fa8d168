//! The match in which each row gets its closest partners, whatever other rows get.

use std::sync::Mutex;

use super::answers::AnswerSorter;
use super::reference::Reference;
use super::shortlist::Shortlist;
use super::texts::Groups;
use crate::model::error::Result;
use crate::model::poison::IgnorePoison;

/// The threads meet after at most this many searches, to put their results away.
const LARGEST_BATCH: usize = 1 << 14;

pub(super) fn best_partners(
    queries: &Groups,
    reference: &Reference<'_>,
    answers: &mut AnswerSorter,
) -> Result<()> {
    let job = reference.job;
    let top = job.options.top.unwrap_or(1).min(reference.rows as usize);
    // One more than are printed gives the last one its runner-up.
    let wanted = top + 1;
    let fitting = Shortlist::most_candidates(&job.workspace) / wanted;
    let batch_size = fitting.min(LARGEST_BATCH).max(job.workspace.threads());
    let meter = Mutex::new(job.meter(queries.len()));
    for start in (0..queries.len()).step_by(batch_size) {
        let batch: Vec<u64> = (start..queries.len()).take(batch_size).collect();
        let found = job.in_parallel(&batch, |&number| {
            let query = queries.get(number)?;
            let shortlist = Shortlist::find(reference, &query, top, wanted, &|_| Ok(0))?;
            meter.lock().ignore_poison().advance(1);
            Ok((query.copies, shortlist.candidates))
        })?;
        for (copies, candidates) in found.into_iter().filter(|(_, it)| !it.is_empty()) {
            for copy in copies {
                let row = queries.place_of(copy)?.id;
                for (rank, partner) in candidates.iter().take(top).enumerate() {
                    let runner_up = candidates.get(rank + 1).map(|it| it.score);
                    answers.push(row, rank, partner.place.id, partner.score, runner_up)?;
                }
            }
        }
    }
    Ok(())
}
