//! Takes a group's known crowds out of its candidates, and verifies one row for each.

use std::ops::Range;

use super::examine::ExamineBuffers;
use super::group_search::GroupSearch;
use super::verify::verify_rows;
use crate::distance::{Direction, Goal};
use crate::io::{BATCH, Reader};
use crate::model::error::Result;
use crate::model::matches::Sink;
use crate::structures::hstree::shape::Side;

/// Reports the matches in the crowds that `candidates` touch, unless they are closer than
/// `min_distance`. The ranks of those crowds are removed from both sides.
#[cold]
pub(super) fn examine_crowds<R: Reader>(
    search: &GroupSearch<'_, R>,
    candidates: &mut [Vec<Range<u32>>; 2],
    min_distance: u32,
    buffers: &mut ExamineBuffers,
    sink: &mut impl Sink,
) -> Result<()> {
    let GroupSearch { run, reader, group, group_number, metric, row_end, .. } = *search;
    let mut touched = Vec::new();
    for (side, ranges) in Side::BOTH.into_iter().zip(candidates) {
        for Range { mut start, end } in std::mem::take(ranges) {
            for crowd in group.crowds.among(side, start..end) {
                let ranks = &crowd.ranks[side as usize];
                ranges.extend((start < ranks.start).then_some(start..ranks.start));
                start = start.max(ranks.end);
                touched.push(crowd);
            }
            ranges.extend((start < end).then_some(start..end));
        }
    }
    // Both sides may have listed a crowd.
    touched.sort_unstable_by_key(|crowd| crowd.rows().start);
    touched.dedup_by_key(|crowd| crowd.rows().start);

    let length = group.length();
    for crowds in touched.chunks(BATCH) {
        let limit = search.limit.min(sink.limit(length as u32));
        let goal = Goal { length, limit, direction: Direction::Forward, to_prefix: false, metric };
        let rows: Vec<u32> = crowds.iter().map(|crowd| crowd.rows().start).collect();
        let mut matches = Vec::new();
        buffers.verified += rows.len() as u64;
        verify_rows(search, &mut buffers.verifier, goal, 0, &rows, |index, distance| {
            matches.push((crowds[index], distance));
        })?;
        for (crowd, distance) in matches.into_iter().filter(|it| it.1 >= min_distance) {
            run.offer_crowd(reader, group_number, crowd, row_end, distance, sink)?;
        }
    }
    Ok(())
}
