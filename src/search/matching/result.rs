//! Puts the partners that a job has found, in any order, into the order of the rows.

use std::fmt;
use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use super::budget::RESULT_SORT;
use super::closeness::Score;
use super::match_job::MatchJob;
use crate::io::{FixedSize, SortedRecords, Sorter, fixed_size};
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
    /// How many agreements each line has.
    explained: usize,
    /// Kept to reuse its allocation.
    record: Vec<u8>,
}

impl ResultSorter {
    pub fn new(job: &MatchJob, rows: u64) -> Self {
        let sorter = Sorter::new(&job.workspace, RESULT_SORT);
        Self {
            sorter,
            rows,
            lines: rows,
            stop: Arc::clone(&job.stop),
            explained: 0,
            record: Vec::new(),
        }
    }

    pub fn explaining(self, columns: usize) -> Self {
        Self { explained: columns, ..self }
    }

    /// Adds what `auto` has found. In a dedupe, the first row of a group is its own partner, and each
    /// row has the `group_size`. In a match that is 0. The `agreements` are in [points](Score::POINTS).
    pub fn push_judged(
        &mut self,
        found: Found,
        group_size: u64,
        agreements: &[Option<u32>],
    ) -> Result<()> {
        self.lines += u64::from(found.rank > 0);
        self.record.clear();
        (found, group_size).put(&mut self.record);
        agreements.iter().for_each(|agreement| agreement.put(&mut self.record));
        self.sorter.push(&self.record)
    }

    pub fn push(&mut self, found: Found) -> Result<()> {
        self.lines += u64::from(found.rank > 0);
        self.sorter.push_fixed(&found)
    }

    pub fn finish(self) -> Result<MatchedRows> {
        let Self { sorter, rows, lines, stop, explained, record } = self;
        let (sorted, agreements) = (sorter.finish()?, vec![None; explained]);
        let mut result = MatchedRows {
            sorted,
            waiting: None,
            judgement: record,
            agreements,
            unseen_rows: 0..rows,
            lines,
            stop,
        };
        result.read_next().map(|()| result)
    }
}

/// The lines of a result: every row in order, once for each of its partners or once without.
///
/// An item is an error of the kind [`Io`](crate::ErrorKind::Io) if a temporary file cannot be read,
/// and [`Stopped`](crate::ErrorKind::Stopped) on request. The iterator ends after that.
pub struct MatchedRows {
    sorted: SortedRecords,
    /// The next of `sorted`, and what `auto` has added to it.
    waiting: Option<Found>,
    judgement: Vec<u8>,
    agreements: Vec<Option<f64>>,
    unseen_rows: Range<u64>,
    lines: u64,
    stop: Arc<AtomicBool>,
}

impl MatchedRows {
    /// The number of lines in all, those that have been taken included.
    pub fn total(&self) -> u64 {
        self.lines
    }

    /// With [`explain`](crate::MatchOptions::explain), how well each cell of the line that was last
    /// taken agrees with its partner's, from 0 to 1. In a dedupe that is the closest row of its group. A
    /// blank on either side has no agreement.
    pub fn agreements(&self) -> &[Option<f64>] {
        &self.agreements
    }

    /// Goes through a result that has not been read, and stores it anew.
    pub(crate) fn preview<E: From<Error>>(
        mut self,
        job: &MatchJob,
        mut visit: impl FnMut(&MatchedRow) -> std::result::Result<(), E>,
    ) -> std::result::Result<Self, E> {
        let mut again =
            ResultSorter::new(job, self.unseen_rows.end).explaining(self.agreements.len());
        while let Some(found) = self.waiting {
            again.sorter.push(&[&found.to_bytes()[..], &self.judgement].concat())?;
            self.unseen_rows.start = found.row;
            self.next_line()?.iter().try_for_each(&mut visit)?;
        }
        Ok(again.finish()?)
    }

    fn read_next(&mut self) -> Result<()> {
        self.waiting = self.sorted.next()?.map(|mut record| {
            let found = Found::take(&mut record);
            record.clone_into(&mut self.judgement);
            found
        });
        Ok(())
    }

    fn next_line(&mut self) -> Result<Option<MatchedRow>> {
        if self.stop.load(Ordering::Relaxed) && !self.unseen_rows.is_empty() {
            return Err(Error::stopped());
        }
        self.agreements.fill(None);
        let Some(found) = self.waiting.filter(|found| found.row <= self.unseen_rows.start) else {
            return Ok(self.unseen_rows.next().map(|row| MatchedRow::new(row, None)));
        };
        self.unseen_rows.start = found.row + 1;
        let next_ratio = found.runner_up.map(Score::ratio);
        let partner = Partner { id: found.partner, ratio: found.score.ratio(), next_ratio };
        let mut line = MatchedRow::new(found.row, Some(partner));
        if let Some((group_size, agreements)) = self.judgement.split_at_checked(u64::SIZE) {
            line.score = Some(found.score.complement());
            line.next_score = found.runner_up.map(Score::complement);
            line.group_size = Some(u64::from_bytes(group_size)).filter(|&size| size > 0);
            line.partner.take_if(|first| line.group_size.is_some() && first.id == found.row);
            let points =
                agreements.chunks_exact(Option::<u32>::SIZE).map(Option::<u32>::from_bytes);
            for (agreement, points) in self.agreements.iter_mut().zip(points) {
                *agreement = points.map(|it| f64::from(it) / f64::from(Score::POINTS));
            }
        }
        self.read_next().map(|()| Some(line))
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
