//! Takes a group's known duplicate sets out of its candidates, and verifies one row for each.

use std::ops::Range;

use super::examine::ExamineBuffers;
use super::group_search::GroupSearch;
use crate::distance::{Direction, Goal};
use crate::io::{BATCH, Reader};
use crate::model::error::Result;
use crate::model::matches::Sink;
use crate::structures::hstree::run::GroupRows;
use crate::structures::hstree::shape::Side;

/// Reports the matches in the duplicate sets that `candidates` touch. The ranks of those duplicate
/// sets are removed from both sides.
#[cold]
pub(super) fn examine_duplicates<R: Reader>(
    search: &GroupSearch<'_, R>,
    candidates: &mut [Vec<Range<u32>>; 2],
    buffers: &mut ExamineBuffers,
    sink: &mut dyn Sink,
) -> Result<()> {
    let GroupSearch { run, reader, group, group_number, metric, row_end, .. } = *search;
    let mut touched = Vec::new();
    for (side, ranges) in Side::BOTH.into_iter().zip(candidates) {
        for Range { mut start, end } in std::mem::take(ranges) {
            for set in group.duplicates.among(side, start..end) {
                let ranks = &set.ranks[side as usize];
                ranges.extend((start < ranks.start).then_some(start..ranks.start));
                start = start.max(ranks.end);
                touched.push(set);
            }
            ranges.extend((start < end).then_some(start..end));
        }
    }
    // Both sides may have listed a duplicate set.
    touched.sort_unstable_by_key(|set| set.rows().start);
    touched.dedup_by_key(|set| set.rows().start);

    let length = group.length();
    let wanted = GroupRows { group: group_number, end: row_end };
    for duplicates in touched.chunks(BATCH) {
        let limit = search.limit.min(sink.limit(length as u32));
        let goal = Goal { length, limit, direction: Direction::Forward, to_prefix: false, metric };
        let rows: Vec<u32> = duplicates.iter().map(|set| set.rows().start).collect();
        let mut matches = Vec::new();
        buffers.verified += rows.len() as u64;
        search.verify_rows(&mut buffers.verifier, goal, 0, &rows, |index, distance| {
            matches.push((duplicates[index], distance));
        })?;
        for (set, distance) in matches.into_iter().filter(|it| it.1 >= search.min_distance()) {
            run.offer_duplicate_set(reader, wanted, set, distance, sink)?;
        }
    }
    Ok(())
}
