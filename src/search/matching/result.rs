//! Puts the partners that a job has found, in any order, into the order of the rows.

use std::fmt;
use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use super::closeness::Score;
use super::match_job::{MatchJob, RESULT_SORT};
use crate::io::{SortedRecords, Sorter, fixed_size};
use crate::model::error::{Error, Result};
use crate::model::matched_row::{MatchedRow, Partner};

/// That a row has a partner.
#[derive(Clone, Copy)]
pub(super) struct Found {
    pub row: u64,
    /// The place of the partner among those of the row, from 0.
    pub rank: usize,
    pub partner: u64,
    pub score: Score,
    pub runner_up: Option<Score>,
}

fixed_size!(Found { row, rank, partner, score, runner_up });

pub(super) struct ResultSorter {
    sorter: Sorter,
    rows: u64,
    /// The lines of the result: one for each row, and one for each partner after a row's first.
    lines: u64,
    stop: Arc<AtomicBool>,
}

impl ResultSorter {
    pub fn new(job: &MatchJob, rows: u64) -> Self {
        let sorter = Sorter::new(&job.workspace, RESULT_SORT);
        Self { sorter, rows, lines: rows, stop: Arc::clone(&job.stop) }
    }

    pub fn push(&mut self, found: Found) -> Result<()> {
        self.lines += u64::from(found.rank > 0);
        self.sorter.push_fixed(&found)
    }

    pub fn finish(self) -> Result<MatchedRows> {
        let Self { sorter, rows, lines, stop } = self;
        let mut sorted = sorter.finish()?;
        let waiting = sorted.next_fixed()?;
        Ok(MatchedRows { sorted, waiting, unseen_rows: 0..rows, lines, stop })
    }
}

/// The lines of a result: every row in order, once for each of its partners or once without.
///
/// An item is an error of the kind [`Io`](crate::ErrorKind::Io) if a temporary file cannot be read,
/// and [`Stopped`](crate::ErrorKind::Stopped) on request. The iterator ends after that.
pub struct MatchedRows {
    sorted: SortedRecords,
    /// The next of `sorted`.
    waiting: Option<Found>,
    unseen_rows: Range<u64>,
    lines: u64,
    stop: Arc<AtomicBool>,
}

impl MatchedRows {
    /// The number of lines in all, those that have been taken included.
    pub fn total(&self) -> u64 {
        self.lines
    }

    fn next_line(&mut self) -> Result<Option<MatchedRow>> {
        if self.stop.load(Ordering::Relaxed) && !self.unseen_rows.is_empty() {
            return Err(Error::stopped());
        }
        let Some(found) = self.waiting.filter(|found| found.row <= self.unseen_rows.start) else {
            return Ok(self.unseen_rows.next().map(|row| MatchedRow { row, partner: None }));
        };
        self.unseen_rows.start = found.row + 1;
        self.waiting = self.sorted.next_fixed()?;
        let next_ratio = found.runner_up.map(Score::ratio);
        let partner = Partner { id: found.partner, ratio: found.score.ratio(), next_ratio };
        Ok(Some(MatchedRow { row: found.row, partner: Some(partner) }))
    }
}

impl Iterator for MatchedRows {
    type Item = Result<MatchedRow>;

    fn next(&mut self) -> Option<Result<MatchedRow>> {
        self.next_line()
            .inspect_err(|_| (self.waiting, self.unseen_rows) = (None, 0..0))
            .transpose()
    }
}

impl fmt::Debug for MatchedRows {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("MatchedRows").field("total", &self.lines).finish_non_exhaustive()
    }
}
