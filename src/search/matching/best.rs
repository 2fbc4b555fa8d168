//! The match in which each row gets its closest partners, whatever other rows get.

use super::reference::Reference;
use super::result::{Found, ResultSorter};
use super::shortlist::{Shortlist, Wanted};
use super::table::DistinctTexts;
use crate::model::error::Result;

/// The threads meet after at most this many searches, to put their results away.
const LARGEST_BATCH: usize = 1 << 14;

/// The shortlist that gives a row its partners. One row more gives the last of them its runner-up.
pub(super) fn wanted_of(reference: &Reference<'_>) -> Wanted<'static> {
    let top = reference.job.terms.top.unwrap_or(1).min(reference.rows as usize);
    Wanted { rows: top + 1, settled: top, used: &|_| Ok(0) }
}

pub(super) fn best_partners(
    queries: &DistinctTexts,
    reference: &Reference<'_>,
    result: &mut ResultSorter,
) -> Result<()> {
    let job = reference.job;
    let wanted = wanted_of(reference);
    let fitting = Shortlist::most_candidates(&job.workspace) / wanted.rows;
    let batch_size = fitting.min(LARGEST_BATCH).max(job.workspace.threads());
    let searches = job.searches_of(&reference.state);
    let meter = job.meter(queries.len());
    for start in (0..queries.len()).step_by(batch_size) {
        let batch: Vec<u64> = (start..queries.len()).take(batch_size).collect();
        let found = searches.map(&batch, |context, &number| {
            let query = queries.get(number)?;
            let shortlist = Shortlist::find(context, reference, &query, wanted)?;
            meter.advance(1);
            Ok((query.rows, shortlist.candidates))
        })?;
        for (positions, candidates) in found.into_iter().filter(|(_, it)| !it.is_empty()) {
            for position in positions {
                let row = queries.rows.get(position)?.id;
                for (rank, partner) in candidates.iter().take(wanted.settled).enumerate() {
                    let (partner, score) = (partner.row.id, partner.closeness.score);
                    let runner_up = candidates.get(rank + 1).map(|it| it.closeness.score);
                    result.push(Found { row, rank, partner, score, runner_up })?;
                }
            }
        }
    }
    Ok(())
}
