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

use std::sync::atomic::{AtomicU64, Ordering};

use super::closeness::{Closeness, Score, Spelling};
use super::match_job::{MatchJob, RESULT_SORT, ROW_BYTES, TEXT_SORT};
use super::reference::Reference;
use super::result::{Found, MatchedRows, ResultSorter};
use super::table::{DistinctTexts, Table};
use crate::io::{RecordSpool, SortedRecords, Sorter, fixed_size};
use crate::model::error::Result;
use crate::model::query::Query;
use crate::model::ratio::Ratio;
use crate::search::batch::{Answers, BatchFailure, BatchSearch};
use crate::search::ranking::Page;

/// The default cut-off is one over this. It is cautious, since a wrong merge loses a row.
const DEFAULT_CUT_OFF_DIVISOR: u64 = 10;

/// The most queries in a batch, and the most bytes of their texts.
const LARGEST_BATCH: usize = 1 << 13;
const MOST_BATCH_BYTES: usize = 1 << 20;

/// That a first row claims a text.
#[derive(Clone, Copy)]
struct Claim {
    text: u64,
    first_row: u64,
    /// The first row's own text.
    first_text: u64,
    score: Score,
}

fixed_size!(Claim { text, first_row, first_text, score });

impl MatchJob {
    pub fn dedupe(&self, table: Table) -> Result<MatchedRows> {
        let mut result = ResultSorter::new(self, table.rows());
        let mut reference = Reference::of_table(self, table)?;
        reference.terms.max_ratio.get_or_insert(Ratio::of_parts(1, DEFAULT_CUT_OFF_DIVISOR));
        let Some(texts) = &reference.texts else { return result.finish() };
        let claims = find_claims(&reference, texts)?;
        // The index gives its memory to the sort of the claims.
        drop(reference.state);
        let mut sorter = Sorter::new(&self.workspace, TEXT_SORT);
        claims.for_each(|claim| sorter.push_fixed(&claim))?;
        join_first_rows(texts, sorter.finish()?, &mut result)?;
        result.finish()
    }
}

/// Lets each first row claim the texts within the cut-off. That includes its own, unless it has no
/// words, and is then like nothing.
fn find_claims(reference: &Reference<'_>, texts: &DistinctTexts) -> Result<RecordSpool<Claim>> {
    let job = reference.job;
    let mut by_first_row = Sorter::new(&job.workspace, RESULT_SORT);
    for text in 0..texts.len() {
        by_first_row.push_fixed(&(texts.rows.get(texts.get(text)?.rows.start)?.id, text))?;
    }
    let mut by_first_row = by_first_row.finish()?;

    let searches = BatchSearch::new(job.searches_of(&reference.state));
    let claimed = SharedSet::new(texts.len());
    let mut claims = RecordSpool::new(&job.workspace, ROW_BYTES);
    let meter = job.meter(texts.len());
    // For each text, the search that its earliest row makes if that turns out to be a first row.
    let mut batch: Vec<(u64, u64, Query)> = Vec::new();
    loop {
        batch.clear();
        let mut bytes = 0;
        while batch.len() < LARGEST_BATCH && bytes < MOST_BATCH_BYTES {
            let Some((row, number)) = by_first_row.next_fixed()? else { break };
            let text = texts.get(number)?;
            bytes += text.text.len() + text.same.len();
            batch.push((row, number, reference.query_for(&text)));
        }
        if batch.is_empty() {
            return Ok(claims);
        }
        let query_at = |position: usize| {
            let (_, text, query) = &batch[position];
            (!claimed.contains(*text)).then_some((query.text(), query))
        };
        let claim = |found: Neighbours| {
            meter.advance(found.finished_queries);
            for (position, text, score) in found.hits {
                let (first_row, first_text, _) = batch[position];
                if !claimed.contains(first_text) {
                    if text != first_text {
                        claimed.insert(text);
                    }
                    claims.push(&Claim { text, first_row, first_text, score })?;
                }
            }
            Ok(())
        };
        let outcome = searches.run(batch.len(), query_at, Neighbours::default, claim);
        outcome.map_err(BatchFailure::into_error)?;
    }
}

/// The answers to some consecutive searches.
#[derive(Default)]
struct Neighbours {
    /// The position of a search, a text that it has found, and their score.
    hits: Vec<(usize, u64, Score)>,
    finished_queries: u64,
}

impl Answers for Neighbours {
    fn add(&mut self, position: usize, page: Page<'_>) {
        self.hits
            .extend(page.hits.iter().map(|hit| (position, hit.id, Score::of(hit.exact_ratio()))));
        self.finished_queries += u64::from(page.is_last);
    }

    fn bytes_held(&self) -> usize {
        size_of_val(self.hits.as_slice())
    }
}

/// Gives each row the closest earlier row that has claimed its text. `claims` are in order.
fn join_first_rows(
    texts: &DistinctTexts,
    mut claims: SortedRecords,
    result: &mut ResultSorter,
) -> Result<()> {
    let mut waiting: Option<Claim> = claims.next_fixed()?;
    while let Some(Claim { text: number, .. }) = waiting {
        let text = texts.get(number)?;
        let mut spelling = Spelling::of(&text.text);
        let mut best: Option<(Closeness, u64)> = None;
        for position in text.rows {
            let row = texts.rows.get(position)?.id;
            while let Some(claim) =
                waiting.filter(|claim| claim.text == number && claim.first_row < row)
            {
                let first = texts.get(claim.first_text)?.text;
                let own = (spelling.closeness(claim.score, &first), claim.first_row);
                best = Some(best.map_or(own, |best| own.min(best)));
                waiting = claims.next_fixed()?;
            }
            if let Some((Closeness { score, .. }, partner)) = best {
                result.push(Found { row, rank: 0, partner, score, runner_up: None })?;
            }
        }
        // The other claims on this text come after its last row.
        while waiting.is_some_and(|claim| claim.text == number) {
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
