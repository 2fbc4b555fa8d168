//! Puts the partners that a job has found, in any order, into the order of the rows.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use super::closeness::Score;
use super::job::ANSWER_SORT;
use super::job::Job;
use crate::io::{SortedRecords, Sorter};
use crate::model::error::{Error, Result};

/// Stands for a runner-up that does not exist. No ratio has these bits.
const NO_RATIO: u64 = u64::MAX;

/// One line of a result: a row, with one of its partners or with none.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct MatchedRow {
    /// The row's number, from 0.
    pub row: u64,
    /// In a dedupe, it is the first row of the group, and `None` for that row itself.
    pub partner: Option<Partner>,
}

impl MatchedRow {
    /// In a dedupe, the row's group: the number, from 1, of its first row.
    pub fn group(&self) -> u64 {
        1 + self.partner.map_or(self.row, |first| first.id)
    }
}

/// The partner of a row.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Partner {
    /// Its number in its table, from 0, or its id in an index.
    pub id: u64,
    /// The ratio of the two texts.
    pub ratio: f64,
    /// The ratio of the runner-up within the cut-off. A dedupe has none.
    pub next_ratio: Option<f64>,
}

pub(super) struct AnswerSorter {
    sorter: Sorter,
    rows: u64,
    /// The lines of the result: one for each row, and one for each partner after a row's first.
    lines: u64,
    stop: Arc<AtomicBool>,
}

impl AnswerSorter {
    pub fn new(job: &Job, rows: u64) -> Self {
        let sorter = Sorter::new(&job.workspace, ANSWER_SORT);
        Self { sorter, rows, lines: rows, stop: Arc::clone(&job.stop) }
    }

    /// Notes that the partner of `row` at `rank`, from 0, has this `id`.
    pub fn push(
        &mut self,
        row: u64,
        rank: usize,
        id: u64,
        score: Score,
        runner_up: Option<Score>,
    ) -> Result<()> {
        self.lines += u64::from(rank > 0);
        let bits = |score: Score| score.ratio().to_bits();
        self.sorter.push_fixed(&[
            row,
            rank as u64,
            id,
            bits(score),
            runner_up.map_or(NO_RATIO, bits),
        ])
    }

    pub fn finish(self) -> Result<MatchedRows> {
        let Self { sorter, rows, lines, stop } = self;
        let mut sorted = sorter.finish()?;
        let waiting = sorted.next_fixed()?;
        Ok(MatchedRows { sorted, waiting, unseen_rows: 0..rows, lines, stop })
    }
}

/// The lines of a result: every row in order, once for each of its partners or once without.
pub struct MatchedRows {
    sorted: SortedRecords,
    /// The next partner, as [`AnswerSorter::push`] wrote it.
    waiting: Option<[u64; 5]>,
    unseen_rows: std::ops::Range<u64>,
    lines: u64,
    stop: Arc<AtomicBool>,
}

impl MatchedRows {
    /// The number of lines in all.
    pub fn lines(&self) -> u64 {
        self.lines
    }

    /// The next line.
    ///
    /// # Errors
    ///
    /// [`Io`](crate::ErrorKind::Io) if a temporary file cannot be read, and
    /// [`Stopped`](crate::ErrorKind::Stopped) on request.
    pub fn next_line(&mut self) -> Result<Option<MatchedRow>> {
        if self.stop.load(Ordering::Relaxed) {
            return Err(Error::stopped());
        }
        let is_due = |&[row, ..]: &[u64; 5]| row <= self.unseen_rows.start;
        let Some([row, _, id, ratio, next_ratio]) = self.waiting.filter(is_due) else {
            return Ok(self.unseen_rows.next().map(|row| MatchedRow { row, partner: None }));
        };
        self.unseen_rows.start = row + 1;
        self.waiting = self.sorted.next_fixed()?;
        let next_ratio = (next_ratio != NO_RATIO).then(|| f64::from_bits(next_ratio));
        let partner = Partner { id, ratio: f64::from_bits(ratio), next_ratio };
        Ok(Some(MatchedRow { row, partner: Some(partner) }))
    }
}
