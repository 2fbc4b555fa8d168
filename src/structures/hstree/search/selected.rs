//! Searches only some rows of a run: those that a column filter has selected.
//!
//! The tree is of no use for that, so this is a scan of the selected rows of each group of a
//! fitting length. Where they lie thickly, the signature filter goes over the whole window first,
//! since it rejects 512 rows for the price of verifying a few.

use std::ops::Range;

use arrayvec::ArrayVec;

use super::examine::ExamineBuffers;
use super::group_search::GroupSearch;
use super::signatures::{MAX_QUEUED_BLOCKS, useful_filter};
use crate::distance::{BLOCK_ROWS, Direction, Goal};
use crate::io::{BATCH, Reader};
use crate::model::error::Result;
use crate::model::matches::Sink;
use crate::structures::hstree::shape::Side;

/// The selection is read for this many rows at a time, as many as the signature filter takes.
const WINDOW_ROWS: u32 = (MAX_QUEUED_BLOCKS * BLOCK_ROWS) as u32;

/// The signatures are read if a block of them has at least this many selected rows on average.
const FEWEST_SELECTED_PER_BLOCK: usize = 8;

/// Appends, in order, the selected positions that lie in a range.
pub(crate) type SelectedPositions<'a> = &'a dyn Fn(Range<u32>, &mut Vec<u32>) -> Result<()>;

/// Gives `sink` the selected rows of one group that match.
pub(super) fn search_selected_rows<R: Reader>(
    search: &GroupSearch<'_, R>,
    selected: SelectedPositions<'_>,
    buffers: &mut ExamineBuffers,
    sink: &mut dyn Sink,
) -> Result<()> {
    let GroupSearch { reader, group, .. } = *search;
    let first_position = group.entry.first_position;
    let length = group.length();
    let min_distance = search.min_distance();
    let mut rows = Vec::new();
    for start in (0..group.entry.rows).step_by(WINDOW_ROWS as usize) {
        let window = start..group.entry.rows.min(start + WINDOW_ROWS);
        rows.clear();
        selected(first_position + window.start..first_position + window.end, &mut rows)?;
        rows.iter_mut().for_each(|position| *position -= first_position);

        // The sink's limit falls as a ranking fills.
        let limit_now = |sink: &dyn Sink| search.limit.min(sink.limit(length as u32));
        if rows.len() * BLOCK_ROWS >= FEWEST_SELECTED_PER_BLOCK * window.len()
            && let Some(planes) = group.side(Side::Left).planes
            && let Some(filter) = useful_filter(search, limit_now(sink))
        {
            let passed = buffers.signatures.filter_range(reader, planes, &filter, window)?;
            keep_common(&mut rows, passed);
        }
        for rows in rows.chunks(BATCH) {
            sink.check_stop()?;
            let limit = limit_now(sink);
            if limit < min_distance {
                return Ok(());
            }
            let direction = Direction::Forward;
            let goal = Goal { length, limit, direction, to_prefix: false, metric: search.metric };
            let mut matches = ArrayVec::<_, BATCH>::new();
            buffers.verified += rows.len() as u64;
            search.verify_rows(&mut buffers.verifier, goal, 0, rows, |index, distance| {
                if distance >= min_distance {
                    matches.push((rows[index], distance));
                }
            })?;
            search.report_matches(&matches, sink)?;
        }
    }
    Ok(())
}

/// Keeps those of `rows` that are among `others`. Both lie within one window.
fn keep_common(rows: &mut Vec<u32>, others: &[u32]) {
    let mut bits = [0_u64; WINDOW_ROWS as usize / 64];
    let word_of = |row: u32| (row % WINDOW_ROWS / 64) as usize;
    others.iter().for_each(|&row| bits[word_of(row)] |= 1 << (row % 64));
    rows.retain(|&row| bits[word_of(row)] >> (row % 64) & 1 == 1);
}
