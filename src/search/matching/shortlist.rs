//! Finds the closest rows of the reference to one text, in their exact order.
//!
//! That order is by ratio, then by distance as written, and then by row. A search knows only the
//! ratio, so of the texts that tie with its last hit it returns any. The rows that are closer than
//! that hit are *settled*. If too few are, a second search fetches the whole tie.

use std::cmp::Reverse;

use super::closeness::{Closeness, Score, Spelling};
use super::match_job::SHORTLISTS;
use super::reference::{Reference, WORK_PER_HIT};
use super::table::{DistinctText, Row};
use crate::io::{Workspace, fixed_size};
use crate::model::error::Result;
use crate::model::query::Query;
use crate::model::ratio::Ratio;
use crate::model::record::Hit;
use crate::search::context::Context;
use crate::search::query::PreparedQuery;
use crate::search::rounds::search;

/// A row of the reference. The fields are in the order in which they rank it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Candidate {
    pub closeness: Closeness,
    pub row: Row,
    /// The id of its text in the reference's index.
    pub text: u64,
    /// How many rows with that text come before it, and whether it is the last.
    pub earlier_rows: u64,
    pub is_last: bool,
}

fixed_size!(Candidate { closeness, row, text, earlier_rows, is_last });

pub(super) struct Shortlist {
    /// The best first. If they are fewer than were wanted, there are no others. Their ratios are
    /// exact throughout.
    pub candidates: Vec<Candidate>,
    /// So many of them are sure to be the very rows that come first.
    pub settled: usize,
}

/// What a shortlist is to hold.
#[derive(Clone, Copy)]
pub(super) struct Wanted<'a> {
    pub rows: usize,
    /// At least so many of those must be settled.
    pub settled: usize,
    /// How many rows of the text with this id are used up, and so left out. They are always its first.
    pub used: &'a (dyn Fn(u64) -> Result<u64> + Sync),
}

impl Shortlist {
    /// How many candidates may be wanted at once. A search holds up to twice what it is to return.
    pub fn most_candidates(workspace: &Workspace) -> usize {
        workspace.bytes(SHORTLISTS) / (2 * size_of::<Candidate>())
    }

    pub fn find(
        context: &mut Context<'_>,
        reference: &Reference<'_>,
        text: &DistinctText,
        wanted: Wanted<'_>,
    ) -> Result<Self> {
        let mut query = reference.query_for(text).top(wanted.rows);
        let mut best = Best::new(reference, &text.text, wanted);
        let (hits, last) = best.search(context, &query)?;
        if let Some(last) = last.filter(|_| hits == wanted.rows) {
            let score = Score::of(last);
            let settled = best.candidates.partition_point(|it| it.closeness.score < score);
            if settled >= wanted.settled && best.candidates.len() == wanted.rows {
                return Ok(Self { candidates: best.candidates, settled });
            }
            (query.terms.top, query.terms.max_ratio) = (None, Some(last));
            best = Best::new(reference, &text.text, wanted);
            best.search(context, &query)?;
        }
        Ok(Self { settled: best.candidates.len(), candidates: best.candidates })
    }
}

/// Keeps the best rows among those of any number of hits.
struct Best<'a> {
    reference: &'a Reference<'a>,
    spelling: Spelling,
    wanted: Wanted<'a>,
    /// Up to twice as many as are wanted, in no order until they are trimmed.
    candidates: Vec<Candidate>,
    /// A row that enough others are known to precede. No later one is wanted.
    worst: Option<Candidate>,
}

impl<'a> Best<'a> {
    fn new(reference: &'a Reference<'a>, text: &str, wanted: Wanted<'a>) -> Self {
        let spelling = Spelling::of(text);
        Self { reference, spelling, wanted, candidates: Vec::new(), worst: None }
    }

    /// Takes the hits of `query`, and returns their number and the ratio of the last.
    fn search(
        &mut self,
        context: &mut Context<'_>,
        query: &Query,
    ) -> Result<(usize, Option<Ratio>)> {
        let (mut hits, mut last, stop) = (0, None, context.stop);
        let query = &PreparedQuery::search(context.state, &query.text, query)?;
        search(context, query)?.fetch_in_pages(context, &mut |page| {
            stop.check()?;
            hits += page.hits.len();
            last = page.hits.last().map(Hit::exact_ratio);
            page.hits.iter().try_for_each(|hit| self.offer(hit))
        })?;
        context.stats.verified += WORK_PER_HIT * hits as u64;
        self.trim();
        Ok((hits, last))
    }

    fn offer(&mut self, hit: &Hit) -> Result<()> {
        let score = Score::of(hit.exact_ratio());
        if self.worst.is_some_and(|worst| worst.closeness.score < score) {
            return Ok(());
        }
        let id = hit.id;
        let Some(texts) = &self.reference.texts else {
            // A blank record is no one's partner, as a blank row of a table is not.
            if !self.reference.state.manifest.settings.fold.normalize(&hit.text).is_empty() {
                let closeness = self.spelling.closeness(score, &hit.text);
                let row = Row { weight: Reverse(hit.weight), id };
                self.keep(Candidate { closeness, row, text: id, earlier_rows: 0, is_last: true });
            }
            return Ok(());
        };
        let DistinctText { text, rows, .. } = texts.get(id)?;
        let closeness = self.spelling.closeness(score, &text);
        for position in (rows.start + (self.wanted.used)(id)?..rows.end).take(self.wanted.rows) {
            let (earlier_rows, is_last) = (position - rows.start, position + 1 == rows.end);
            let row = texts.rows.get(position)?;
            if !self.keep(Candidate { closeness, row, text: id, earlier_rows, is_last }) {
                break;
            }
        }
        Ok(())
    }

    /// Returns whether the candidate was good enough to keep.
    fn keep(&mut self, candidate: Candidate) -> bool {
        if self.worst.is_some_and(|worst| worst < candidate) {
            return false;
        }
        self.candidates.push(candidate);
        if self.candidates.len() / 2 >= self.wanted.rows {
            self.trim();
            self.worst = self.candidates.last().copied();
        }
        true
    }

    fn trim(&mut self) {
        self.candidates.sort_unstable();
        self.candidates.truncate(self.wanted.rows);
    }
}
