//! Finds the closest rows of the reference to one text, in their exact order.
//!
//! That order is by ratio, then by distance as written, and then by row. A search knows only the
//! ratio, so of the texts that tie with its last hit it returns any. The rows that are closer than
//! that hit are *settled*. If too few are, the tie is broken in whichever way ends first:
//!
//! ```text
//! repeat, with four times as many hits each time:
//!     search for the tie, and if it has no more hits than that, fetch them all
//!     search for the texts that are closest as written, and keep those that are in the tie
//!     if enough rows come before the last of those texts, they are settled
//! ```

use std::cmp::Reverse;
use std::collections::HashSet;

use super::budget::SHORTLISTS;
use super::closeness::{Closeness, Score, Spelling};
use super::ratios::Ratios;
use super::reference::{Reference, WORK_PER_HIT};
use super::table::{DistinctText, Row};
use crate::io::{Workspace, fixed_size};
use crate::model::error::Result;
use crate::model::query::{Query, Terms};
use crate::model::ratio::Ratio;
use crate::model::record::Hit;
use crate::model::text::Fold;
use crate::search::context::Context;
use crate::search::query::PreparedQuery;
use crate::search::ranking::Ranking;
use crate::search::rounds::search;
use crate::store::State;

/// A tie that has so few more hits than are wanted is always fetched.
const SMALL_TIE: usize = 8;

/// Each step of breaking a tie takes this many times as many hits as the last.
const GROWTH: usize = 4;

/// The most spellings that are searched for, which bounds their memory. Past that, the tie is fetched.
const MOST_SPELLINGS: usize = 1 << 12;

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
    /// How close any other row can be, unless there is no other.
    pub beyond: Option<Closeness>,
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
        let work_before = context.work();
        let query = reference.query_for(text).top(wanted.rows);
        let mut best = Best::new(reference, &text.text, wanted);
        let prepared = &PreparedQuery::search(context.state, &query.text, &query)?;
        let ranking = search(context, prepared)?;
        let shortlist = match best.take(context, ranking)? {
            Taken { hits, last: Some(tie) } if hits == wanted.rows => {
                let closest_in_tie = Closeness { score: Score::of(tie), as_written: 0 };
                let closer = best.candidates.partition_point(|it| it.closeness < closest_in_tie);
                match best.has_enough(closer) {
                    true => best.finish(closer, 0),
                    false => break_tie(context, best, query.clone().max_ratio(tie), closer)?,
                }
            }
            _ => best.finish_whole(),
        };
        reference.job.notes.watch(1, context.work() - work_before, reference.size());
        Ok(shortlist)
    }
}

/// Completes `best`, which has the `closer` rows that come before the tie at the cut-off of `query`.
fn break_tie(
    context: &mut Context<'_>,
    mut best: Best<'_>,
    mut query: Query,
    closer: usize,
) -> Result<Shortlist> {
    let Best { reference, wanted, .. } = best;
    let mut most_tied = wanted.rows + SMALL_TIE;
    let mut spellings = (wanted.rows - 1).saturating_sub(closer).max(1);
    // A text that has nothing in common with any row ties with them all.
    let mut is_surely_large = query.terms.max_ratio == Some(Ratio::ONE);
    loop {
        let index = if spellings <= MOST_SPELLINGS { reference.spellings_index()? } else { None };
        query.terms.top = index.map(|_| most_tied + reference.spellings.break_even());
        if index.is_none() || !std::mem::take(&mut is_surely_large) {
            let prepared = &PreparedQuery::search(context.state, &query.text, &query)?;
            let ranking = search(context, prepared)?;
            if !ranking.is_full() {
                let mut best = Best::new(reference, &query.text, wanted);
                let Taken { hits, .. } = best.take(context, ranking)?;
                reference.spellings.note_fetched(hits.saturating_sub(most_tied));
                return Ok(best.finish_whole());
            }
        }
        let Some(index) = index else { continue };
        let Some((frontier, row)) = best.take_spellings(context, index, &query, spellings)? else {
            return Ok(best.finish_whole());
        };
        let settled =
            best.candidates.partition_point(|it| (it.closeness, it.row) <= (frontier, row));
        if best.has_enough(settled) {
            return Ok(best.finish(settled, frontier.as_written));
        }
        (most_tied, spellings) = (most_tied * GROWTH, spellings * GROWTH);
    }
}

/// How many hits a search has had, and the ratio of the last.
struct Taken {
    hits: usize,
    last: Option<Ratio>,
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

    /// Whether the shortlist is complete if so many candidates are `settled`.
    fn has_enough(&self, settled: usize) -> bool {
        settled >= self.wanted.settled && self.candidates.len() == self.wanted.rows
    }

    /// The shortlist, if no row after the `settled` ones is closer as written than `least_distance`.
    fn finish(self, settled: usize, least_distance: u32) -> Shortlist {
        let Self { candidates, wanted, .. } = self;
        let beyond = match candidates.get(settled) {
            Some(next) => Some(Closeness { as_written: least_distance, ..next.closeness }),
            None => candidates.get(wanted.rows - 1).map(|last| last.closeness),
        };
        Shortlist { candidates, settled, beyond }
    }

    /// The shortlist, once every row that could be in it has been offered.
    fn finish_whole(self) -> Shortlist {
        let settled = self.candidates.len();
        self.finish(settled, 0)
    }

    fn take(&mut self, context: &mut Context<'_>, ranking: Ranking<'_>) -> Result<Taken> {
        let mut taken = Taken { hits: 0, last: None };
        ranking.fetch_in_pages(context, &mut |page| {
            taken.hits += page.hits.len();
            taken.last = page.hits.last().map(Hit::exact_ratio);
            page.hits.iter().try_for_each(|hit| self.offer(hit, Score::of(hit.exact_ratio())))
        })?;
        if self.reference.texts.is_none() {
            context.stats.verified += WORK_PER_HIT * taken.hits as u64;
        }
        self.trim();
        Ok(taken)
    }

    /// Takes those of the `count` closest texts in the `index` of spellings that are at the cut-off of
    /// `query`. Returns a place before which all rows of that tie have been offered, or `None` if all have.
    fn take_spellings(
        &mut self,
        context: &mut Context<'_>,
        index: &State,
        query: &Query,
        count: usize,
    ) -> Result<Option<(Closeness, Row)>> {
        let reference = self.reference;
        let score = Score::of(query.terms.max_ratio.unwrap_or(Ratio::ONE));
        let terms = Terms { top: Some(count), tuning: query.terms.tuning, ..Terms::default() };
        let key = Fold::NONE.key(&query.text, "text")?;
        let prepared = &PreparedQuery::of_key(key, terms, &query.filter);
        let mut own = Context::new(index, context.stop, context.buffers);
        let found = search(&mut own, prepared)?.fetch_all(&mut own)?;
        let Context { hits, stats, .. } = own;
        context.stats += stats;
        reference.spellings.note_search(stats.work());

        let mut ratios = Ratios::of(&query.text, &reference.state, &reference.terms)?;
        let known: HashSet<u64> = self.candidates.iter().map(|it| it.text).collect();
        for hit in hits.iter().filter(|hit| !known.contains(&hit.id)) {
            if ratios.to(&hit.text)?.map(Score::of) == Some(score) {
                self.offer(hit, score)?;
            }
        }
        self.trim();
        let Some(last) = hits.last().filter(|_| found == count) else { return Ok(None) };
        let first_row = match &reference.texts {
            Some(texts) => texts.rows.get(texts.get(last.id)?.rows.start)?,
            None => Row { weight: Reverse(last.weight), id: last.id },
        };
        Ok(Some((Closeness { score, as_written: last.distance }, first_row)))
    }

    fn offer(&mut self, hit: &Hit, score: Score) -> Result<()> {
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
