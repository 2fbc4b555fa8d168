//! The last stage of a search: takes candidate ranks through the signature filter and the verifier
//! to the sink. Each matching row is reported once, even if both sides list it.
//!
//! Candidates move through three queues, so that every step works on a full batch:
//!
//! ```text
//! ranges of ranks -> signatures.unfiltered -> signatures.passed -> rows -> the sink
//!                                      (filter)        (rank to row)  (verify)
//! ```

use std::ops::Range;

use arrayvec::ArrayVec;

use super::costs::MAX_UNFILTERED_ROWS;
use super::group_search::GroupSearch;
use super::signatures::{MAX_QUEUED_BLOCKS, SignatureQueue, useful_filter};
use super::sliced::sliced_rows;
use crate::distance::{
    BlockRows, Direction, Goal, InstructionSet, LANES, PlaneFilter, SLICED_ROWS, SlicedRows,
    Verifier,
};
use crate::io::{BATCH, Reader, Span};
use crate::model::error::Result;
use crate::model::matches::Sink;
use crate::structures::hstree::format::Group;
use crate::structures::hstree::shape::Side;

/// The verifier and the queues before it, which all the groups of a search use in turn.
pub(super) struct ExamineBuffers {
    pub signatures: SignatureQueue,
    /// The numbers of the rows that wait for the verifier.
    rows: Vec<u32>,
    pub verifier: Verifier,
    /// How many rows the current search has verified.
    pub verified: u64,
}

impl ExamineBuffers {
    pub fn new(instructions: InstructionSet) -> Self {
        Self {
            signatures: SignatureQueue::new(instructions),
            rows: Vec::new(),
            verifier: Verifier::new(instructions),
            verified: 0,
        }
    }
}

/// What an [`Examiner`] reads first on each side, given the candidates of both.
#[inline]
pub(super) fn first_reads(
    group: &Group,
    candidates: &[Vec<Range<u32>>; 2],
) -> impl Iterator<Item = Span> {
    Side::BOTH.into_iter().zip(candidates).filter_map(|(side, ranges)| {
        let range = ranges.first()?;
        Some(match (group.side(side).planes, side) {
            (Some(planes), _) if range.end - range.start > MAX_UNFILTERED_ROWS => {
                Group::plane_block_span(planes, range.start)
            }
            (_, Side::Left) => group.verifier_span(range.start, 0, group.length()),
            (_, Side::Right) => group.right_order.span_of(range.start.into()),
        })
    })
}

/// Examines the candidates of one group.
pub(super) struct Examiner<'a, R> {
    search: &'a GroupSearch<'a, R>,
    /// As [`GroupSearch::min_distance`].
    min_distance: u32,
    /// What the verifier computes. Its limit follows the sink's, which falls as a ranking fills.
    goal: Goal,
    /// The signature filter for the goal's limit. It is `None` until it is first needed, and
    /// `Some(None)` if no filter is worth running.
    filter: Option<Option<PlaneFilter>>,
    buffers: &'a mut ExamineBuffers,
    sink: &'a mut dyn Sink,
}

impl<'a, R: Reader> Examiner<'a, R> {
    #[inline]
    pub fn new(
        search: &'a GroupSearch<'a, R>,
        buffers: &'a mut ExamineBuffers,
        sink: &'a mut dyn Sink,
    ) -> Self {
        // Sampling, or a search that failed, may have left something in the queues.
        buffers.signatures.clear();
        buffers.rows.clear();
        let length = search.group.length();
        let goal = Goal {
            length,
            limit: search.limit.min(sink.limit(length as u32)),
            direction: Direction::Forward,
            to_prefix: false,
            metric: search.metric,
        };
        Self { search, min_distance: search.min_distance(), goal, filter: None, buffers, sink }
    }

    /// Reports the matches among the left ranks `left` and the right ranks `right`. The ranges of
    /// each side must be sorted and disjoint.
    pub fn examine(mut self, left: &[Range<u32>], right: &[Range<u32>]) -> Result<()> {
        let is_scan = left.first().is_some_and(|it| it.start == 0 && it.end >= self.search.row_end);
        if is_scan && let Some(sliced) = self.rows_worth_sifting() {
            let rest = self.sift(sliced)?..self.search.row_end;
            self.examine_side(Side::Left, &[rest], &[])?;
        } else {
            self.examine_side(Side::Left, left, &[])?;
        }
        // Left ranks are row numbers, so `left` tells which rows have been examined already.
        self.examine_side(Side::Right, right, left)?;
        self.verify_queued()
    }

    /// The group's sliced rows, if going through them all is quicker than filtering by signature.
    fn rows_worth_sifting(&mut self) -> Option<&'a SlicedRows> {
        let symbols_per_edit = self.search.round.tuning.most_symbols_per_edit_to_sift;
        let suits = self.goal.limit as usize * symbols_per_edit >= self.goal.length
            && self.search.row_end as usize >= SLICED_ROWS / 2
            && Verifier::can_sift(self.search.pattern, self.goal);
        if !suits {
            return None;
        }
        let is_filtered = self.prepare_filter(Side::Left)
            && self.filter.iter().flatten().any(PlaneFilter::rejects_the_average_row);
        if is_filtered { None } else { sliced_rows(self.search, &self.buffers.verifier) }
    }

    /// Queues for the verifier those of the `sliced` rows that may match, and returns the number of
    /// the first row that it has not looked at.
    fn sift(&mut self, sliced: &SlicedRows) -> Result<u32> {
        let GroupSearch { pattern, row_end, .. } = *self.search;
        for (number, first) in (0..row_end).step_by(SLICED_ROWS).enumerate() {
            self.sink.check_stop()?;
            let limit = self.goal.limit;
            let end = row_end.min(first + SLICED_ROWS as u32);
            let ExamineBuffers { verifier, verified, rows, .. } = &mut *self.buffers;
            let queued = rows.len();
            let passed = verifier.sift(pattern, self.goal, sliced.block(number));
            rows.extend(passed.iter().map(|&at| first + at as u32).filter(|&row| row < end));
            *verified += u64::from(end - first) - (rows.len() - queued) as u64;
            // Waiting for a whole batch would leave the limit high for too long.
            if rows.len() >= LANES {
                self.verify_queued()?;
            }
            // With a large alphabet the nibbles may reject too little, and whole symbols do better.
            let is_in_vain = passed.len() > SLICED_ROWS / 2 && self.goal.limit == limit;
            if is_in_vain || self.goal.limit < self.min_distance {
                return Ok(end);
            }
        }
        Ok(row_end)
    }

    /// Feeds the ranks in `ranges` through the queues, leaving out the rows in `seen_rows`. The
    /// last rows may still be waiting for the verifier when it returns.
    fn examine_side(
        &mut self,
        side: Side,
        ranges: &[Range<u32>],
        seen_rows: &[Range<u32>],
    ) -> Result<()> {
        // Right ranks can be compared with `row_end` only once they are turned into rows.
        let rank_end = if side == Side::Left { self.search.row_end } else { u32::MAX };
        for range in ranges.iter().map(|range| range.start.min(rank_end)..range.end.min(rank_end)) {
            let is_long = range.end - range.start > MAX_UNFILTERED_ROWS;
            for block in BlockRows::covering(range) {
                // The limit may have fallen so far that this round has nothing left to report.
                if self.goal.limit < self.min_distance {
                    break;
                }
                if is_long && self.prepare_filter(side) {
                    self.buffers.signatures.unfiltered.push(block);
                } else {
                    self.buffers.signatures.passed.extend(block.rows());
                }
                let queue = &self.buffers.signatures;
                if queue.unfiltered.len() == MAX_QUEUED_BLOCKS || queue.passed.len() >= BATCH {
                    self.queue_rows(side, seen_rows)?;
                    if self.buffers.rows.len() >= BATCH {
                        self.verify_queued()?;
                    }
                }
            }
        }
        self.queue_rows(side, seen_rows)
    }

    /// Builds the filter for the current limit if need be, and tells whether `side` can use it.
    #[inline]
    fn prepare_filter(&mut self, side: Side) -> bool {
        let build = || useful_filter(self.search, self.goal.limit);
        self.search.group.side(side).planes.is_some()
            && self.filter.get_or_insert_with(build).is_some()
    }

    /// Empties the signature queue: filters its ranks, turns them into row numbers, and queues for
    /// the verifier those that are wanted and not in `seen_rows`.
    fn queue_rows(&mut self, side: Side, seen_rows: &[Range<u32>]) -> Result<()> {
        let GroupSearch { reader, group, row_end, .. } = *self.search;
        let ExamineBuffers { signatures, rows, .. } = &mut *self.buffers;
        // If any ranks are unfiltered, the filter still exists. Only verifying discards it, and
        // this function always runs before that.
        if let (Some(Some(filter)), Some(planes)) = (&self.filter, group.side(side).planes)
            && !signatures.unfiltered.is_empty()
        {
            signatures.filter_queued(reader, planes, filter)?;
        }
        for ranks in signatures.passed.chunks_mut(BATCH) {
            group.ranks_to_rows(reader, side, ranks)?;
        }
        let new_rows = &mut signatures.passed;
        if row_end < group.entry.rows {
            new_rows.retain(|&row| row < row_end);
        }
        if !seen_rows.is_empty() {
            new_rows.retain(|row| {
                let index = seen_rows.partition_point(|range| range.end <= *row);
                seen_rows.get(index).is_none_or(|range| range.start > *row)
            });
        }
        rows.append(new_rows);
        Ok(())
    }

    /// Verifies the queued rows, reports the matches, and adopts the sink's limit if that falls.
    fn verify_queued(&mut self) -> Result<()> {
        for start in (0..self.buffers.rows.len()).step_by(BATCH) {
            self.sink.check_stop()?;
            let ExamineBuffers { verifier, verified, rows, .. } = &mut *self.buffers;
            let rows = &rows[start..rows.len().min(start + BATCH)];
            if rows.get(BATCH - 1) == Some(&(rows[0] + BATCH as u32 - 1)) {
                self.search.group.watch_for_duplicates(self.search.reader, rows[0])?;
            }
            let mut matches = ArrayVec::<_, BATCH>::new();
            *verified += rows.len() as u64;
            self.search.verify_rows(verifier, self.goal, 0, rows, |index, distance| {
                if distance >= self.min_distance {
                    matches.push((rows[index], distance));
                }
            })?;
            if !matches.is_empty() {
                self.search.report_matches(&matches, self.sink)?;
                let limit = self.sink.limit(self.goal.length as u32);
                if limit < self.goal.limit {
                    self.goal.limit = limit;
                    // A filter for the lower limit rejects more rows.
                    self.filter = None;
                }
            }
        }
        self.buffers.rows.clear();
        Ok(())
    }
}
