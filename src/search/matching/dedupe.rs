//! Groups near-duplicates: a row joins the closest earlier *first* row within the cut-off, or else
//! is a first row itself.
//!
//! Every ratio is symmetric, so it is enough that the first rows search:
//!
//! ```text
//! for each text, in order of its earliest row:
//!     if no first row has claimed it:
//!         its earliest row is a first row, and claims every text within the cut-off
//! for each row of a claimed text:
//!     join the closest of the earlier rows that have claimed the text
//! ```
//!
//! So a cluster of like texts costs one search, and not one for each of them. The threads search
//! ahead for texts that are not claimed yet, and an answer is dropped if its text is claimed by the
//! time that its turn comes.

use std::ops::ControlFlow;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use super::answers::{AnswerSorter, MatchedRows};
use super::closeness::{Score, Spelling};
use super::job::{ANSWER_SORT, Job, ROW_BYTES, TEXT_SORT};
use super::reference::Reference;
use super::texts::{Groups, Texts};
use crate::io::{RecordSpool, SortedRecords, Sorter};
use crate::model::error::Result;
use crate::model::query::{Query, Terms};
use crate::model::ratio::Ratio;
use crate::search::batch::{Answers, BatchSearch};
use crate::search::ranking::Page;

/// The default cut-off is one over this. It is cautious, since a wrong merge loses a row.
const DEFAULT_CUT_OFF_DIVISOR: u64 = 10;

/// The most queries in a batch, and the most bytes of their texts.
const LARGEST_BATCH: usize = 1 << 13;
const MOST_BATCH_BYTES: usize = 1 << 20;

/// That a first row claims a text: the text's group, the first row, its group, and their score.
type Claim = [u64; 5];

pub(crate) fn dedupe(job: &Job, texts: Texts) -> Result<MatchedRows> {
    let mut answers = AnswerSorter::new(job, texts.rows());
    let mut reference = Reference::of_table(job, texts)?;
    let Some(groups) = &reference.groups else { return answers.finish() };
    let claims = find_claims(&reference, groups)?;
    // The index gives its memory to the sort of the claims.
    let groups = reference.groups.take();
    drop(reference);

    let mut sorter = Sorter::new(&job.workspace, TEXT_SORT);
    claims.for_each(|claim| sorter.push_fixed(&claim))?;
    if let Some(groups) = &groups {
        join_first_rows(groups, sorter.finish()?, &mut answers)?;
    }
    answers.finish()
}

/// Lets each first row claim the texts within the cut-off. That includes its own, unless it has no
/// words, and is then like nothing.
fn find_claims(reference: &Reference<'_>, groups: &Groups) -> Result<RecordSpool<Claim>> {
    let job = reference.job;
    let workspace = &job.workspace;
    let mut by_first_row = Sorter::new(workspace, ANSWER_SORT);
    for group in 0..groups.len() {
        by_first_row.push_fixed(&[groups.place_of(groups.get(group)?.copies.start)?.id, group])?;
    }
    let mut by_first_row = by_first_row.finish()?;

    let cut_off = reference.terms.max_ratio.unwrap_or(Ratio::of_parts(1, DEFAULT_CUT_OFF_DIVISOR));
    let terms = Terms { max_ratio: Some(cut_off), ..reference.terms };
    let search = BatchSearch::new(Arc::new(reference.state.clone())).stop_on(&job.stop);
    let claimed = SharedSet::new(groups.len());
    let mut claims = RecordSpool::new(workspace, ROW_BYTES);
    let mut meter = job.meter(groups.len());
    let mut batch = Vec::new();
    loop {
        batch.clear();
        let mut bytes = 0;
        while batch.len() < LARGEST_BATCH && bytes < MOST_BATCH_BYTES {
            let Some([row, number]) = by_first_row.next_fixed::<[u64; 2]>()? else { break };
            let group = groups.get(number)?;
            bytes += group.text.len() + group.same.len();
            let filter = reference.filter_for(&group);
            batch.push(Search {
                row,
                group: number,
                query: Query { text: group.text, terms, filter },
            });
        }
        if batch.is_empty() {
            return Ok(claims);
        }

        let query_at = |position: usize| {
            let Search { group, query, .. } = &batch[position];
            (!claimed.contains(*group)).then_some((query.text(), query))
        };
        let mut stored = Ok(());
        let deliver = |found: Neighbours| {
            meter.advance(found.finished_queries);
            stored =
                found.hits.into_iter().try_for_each(|(position, neighbour, Score(high, low))| {
                    let Search { row, group, .. } = batch[position];
                    if claimed.contains(group) {
                        return Ok(());
                    }
                    if neighbour != group {
                        claimed.insert(neighbour);
                    }
                    claims.push(&[neighbour, row, group, high, low])
                });
            if stored.is_ok() { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
        };
        let threads = workspace.threads();
        let run = || search.run(batch.len(), threads, query_at, Neighbours::default, deliver);
        workspace.install(run).map_err(|failure| failure.error)?;
        stored?;
    }
}

/// The search that a group makes if its earliest `row` turns out to be a first row.
struct Search {
    row: u64,
    group: u64,
    query: Query,
}

/// The answers to some consecutive searches.
#[derive(Default)]
struct Neighbours {
    /// The position of a search, a group that it has found, and their score.
    hits: Vec<(usize, u64, Score)>,
    finished_queries: u64,
}

impl Answers for Neighbours {
    fn add(&mut self, position: usize, page: Page<'_>) {
        self.hits.extend(page.hits.iter().map(|hit| (position, hit.id, Score::of(hit))));
        self.finished_queries += u64::from(page.is_last);
    }

    fn bytes_held(&self) -> usize {
        size_of_val(self.hits.as_slice())
    }
}

/// Gives each row the closest earlier row that has claimed its text. `claims` are in order.
fn join_first_rows(
    groups: &Groups,
    mut claims: SortedRecords,
    answers: &mut AnswerSorter,
) -> Result<()> {
    let mut waiting: Option<Claim> = claims.next_fixed()?;
    while let Some([number, ..]) = waiting {
        let group = groups.get(number)?;
        let mut spelling = Spelling::of(&group.text);
        // The score, the distance as written and the row of the best claim so far.
        let mut best = None;
        for copy in group.copies {
            let row = groups.place_of(copy)?.id;
            while let Some([_, first_row, first_group, high, low]) =
                waiting.filter(|claim| claim[0] == number && claim[1] < row)
            {
                let written_distance = spelling.distance_to(&groups.get(first_group)?.text);
                let own = (Score(high, low), written_distance, first_row);
                best = Some(best.map_or(own, |best| own.min(best)));
                waiting = claims.next_fixed()?;
            }
            if let Some((score, _, first_row)) = best {
                answers.push(row, 0, first_row, score, None)?;
            }
        }
        // The other claims on this text come after its last row.
        while waiting.is_some_and(|claim| claim[0] == number) {
            waiting = claims.next_fixed()?;
        }
    }
    Ok(())
}

/// A set of small numbers, at a bit each, that other threads may read while one adds to it.
struct SharedSet(Vec<AtomicU64>);

impl SharedSet {
    const BITS: u64 = u64::BITS as u64;

    fn new(limit: u64) -> Self {
        Self((0..limit.div_ceil(Self::BITS)).map(|_| AtomicU64::new(0)).collect())
    }

    fn insert(&self, number: u64) {
        self.0[(number / Self::BITS) as usize]
            .fetch_or(1 << (number % Self::BITS), Ordering::Relaxed);
    }

    fn contains(&self, number: u64) -> bool {
        let word = self.0[(number / Self::BITS) as usize].load(Ordering::Relaxed);
        word >> (number % Self::BITS) & 1 == 1
    }
}
