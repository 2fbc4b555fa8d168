//! Groups near-duplicates: a row joins the closest earlier *first* row within the cut-off, or else
//! is a first row itself. Equal rows go where the earliest of them does.
//!
//! Every ratio is symmetric, so it is enough that the first rows search:
//!
//! ```text
//! for each text, in order of its earliest row:
//!     join the closest first row that has claimed the text, and whose group it does not conflict with
//!     if there is none: be a first row, and claim every later text within the cut-off
//! ```
//!
//! So a cluster of like texts costs one search, and not one for each of them. The threads search
//! ahead for texts that are not sure to join a group, and an answer is dropped if its text does join one.

use std::ops::Range;
use std::sync::atomic::{AtomicU64, Ordering};

use super::budget::AUCTION;
use super::closeness::{Closeness, Score, Spelling};
use super::match_job::MatchJob;
use super::numbers::Numbers;
use super::reference::Reference;
use super::result::{Found, MatchedRows, ResultSorter};
use super::table::{DistinctTexts, Row, Table};
use crate::io::{Percent, RecordSpool, SpillingMap, SpillingQueue, fixed_size};
use crate::model::error::Result;
use crate::model::match_note::{MatchNote, Side};
use crate::model::metric::Metric;
use crate::model::query::Query;
use crate::model::ratio::Ratio;
use crate::model::text::Fold;
use crate::search::batch::{Answers, BatchFailure, BatchSearch};
use crate::search::ranking::Page;

/// The default cut-off is one over this. It is cautious, since a wrong merge loses a row.
const DEFAULT_CUT_OFF_DIVISOR: u64 = 10;

/// The most queries in a batch, and the most bytes of their texts.
const LARGEST_BATCH: usize = 1 << 12;
const MOST_BATCH_BYTES: usize = 1 << 19;

/// That a first row claims a text. Claims are taken in the order of these fields.
#[derive(Clone, Copy)]
struct Claim {
    /// The earliest row of the text that is claimed.
    row: u64,
    closeness: Closeness,
    first_row: u64,
    /// The first row's own text.
    first_text: u64,
}

fixed_size!(Claim { row, closeness, first_row, first_text });

/// A distinct text whose turn is in the batch.
struct Turn {
    text: u64,
    /// Its earliest row, and the positions of all its rows.
    row: u64,
    rows: Range<u64>,
    numbers: Numbers,
    /// The search that it makes if it turns out to be a first row.
    query: Query,
}

impl MatchJob {
    pub fn dedupe(&self, table: Table) -> Result<MatchedRows> {
        if self.terms.auto {
            return self.dedupe_by_score(table);
        }
        // A user who has chosen how to compare has chosen to let the ratio decide.
        let parts_conflicts = self.terms.metric.is_none() && self.terms.max_ratio.is_none();
        let result = ResultSorter::new(self, table.rows());
        let mut reference = Reference::of_table(self, table, parts_conflicts)?;
        reference.terms.max_ratio.get_or_insert(Ratio::of_parts(1, DEFAULT_CUT_OFF_DIVISOR));
        let Some(texts) = &reference.texts else { return result.finish() };
        texts.tell_left_out(&self.notes, Side::Rows);
        let mut grouping = Grouping {
            texts,
            fold: self.metric_and_fold().1,
            parts_conflicts,
            sure_to_join: &SharedSet::new(texts.len()),
            claims: SpillingQueue::new(&self.workspace, AUCTION),
            last_members: SpillingMap::new(&self.workspace, AUCTION),
            members: RecordSpool::new(&self.workspace, Percent::STREAM),
            is_first: false,
            spelling: None,
            conflicting_rows: 0,
            result,
        };
        texts.unsearched.for_each(|rows| grouping.start_group(rows))?;
        grouping.take_turns(&reference)?;
        self.notes.tell_of(grouping.conflicting_rows, MatchNote::ConflictingNumbers);
        grouping.result.finish()
    }
}

struct Grouping<'a> {
    texts: &'a DistinctTexts,
    fold: Fold,
    /// Whether rows whose numbers conflict are kept apart, and not only counted.
    parts_conflicts: bool,
    /// The texts that have a claim which no later member of that group can undo.
    sure_to_join: &'a SharedSet,
    claims: SpillingQueue<Claim>,
    /// For each group, a linked list of the members whose numbers no earlier one had: the position in
    /// `members` of its last, by its first text. Each is a text, and the position of the one before.
    last_members: SpillingMap,
    members: RecordSpool<(u64, Option<u64>)>,
    /// Whether the text whose turn it is has started a group, and its spelling once that is needed.
    is_first: bool,
    spelling: Option<Spelling>,
    conflicting_rows: u64,
    result: ResultSorter,
}

impl Grouping<'_> {
    fn take_turns(&mut self, reference: &Reference<'_>) -> Result<()> {
        let (job, texts, sure_to_join) = (reference.job, self.texts, self.sure_to_join);
        let mut in_order = texts.by_first_row(&job.workspace)?;
        let searches = BatchSearch::new(job.searches_of(&reference.state));
        let meter = job.meter(texts.len());
        let mut watched_work = 0;
        let mut batch = Vec::new();
        loop {
            batch.clear();
            let mut bytes = 0;
            while batch.len() < LARGEST_BATCH && bytes < MOST_BATCH_BYTES {
                let Some((Row { id: row, .. }, number)) = in_order.next_fixed()? else { break };
                let text = texts.get(number)?;
                // Spaces have no words, so equal rows of them are blank like any other.
                if reference.terms.metric == Metric::Words && text.text.trim().is_empty() {
                    continue;
                }
                bytes += text.text.len() + text.same.len();
                let numbers = Numbers::of_text(&text.text, self.fold);
                let query = match self.parts_conflicts {
                    true => reference.query_without_conflicts(&text, &numbers),
                    false => reference.query_for(&text),
                };
                batch.push(Turn { text: number, row, rows: text.rows, numbers, query });
            }
            if batch.is_empty() {
                return Ok(());
            }
            let query_at = |position: usize| {
                let Turn { text, query, .. } = &batch[position];
                (!sure_to_join.contains(*text)).then_some((query.text(), query))
            };
            let take = |Neighbours(found)| {
                let mut turns = 0;
                for (position, neighbour) in found {
                    turns += u64::from(neighbour.is_none());
                    match neighbour {
                        None => self.join_or_start_group(&batch[position])?,
                        Some((text, score)) => self.claim(&batch[position], text, score)?,
                    }
                }
                meter.advance(turns);
                let work = searches.stats().work();
                job.notes.watch(
                    turns,
                    work - std::mem::replace(&mut watched_work, work),
                    texts.len(),
                );
                Ok(())
            };
            let outcome = searches.run(batch.len(), query_at, Neighbours::default, take);
            outcome.map_err(BatchFailure::into_error)?;
        }
    }

    fn join_or_start_group(&mut self, turn: &Turn) -> Result<()> {
        (self.is_first, self.spelling) = (true, None);
        while let Some(claim) = self.claims.peek().filter(|claim| claim.row == turn.row) {
            self.claims.pop()?;
            if self.is_first && self.admit(claim.first_text, turn)? {
                self.is_first = false;
                self.add_rows(turn.rows.clone(), claim.first_row, claim.closeness.score)?;
            }
        }
        if self.is_first { self.start_group(turn.rows.clone()) } else { Ok(()) }
    }

    /// Makes a group of the equal rows at these `positions`.
    fn start_group(&mut self, positions: Range<u64>) -> Result<()> {
        let first_row = self.texts.rows.get(positions.start)?.id;
        self.add_rows(positions.start + 1..positions.end, first_row, Score::default())
    }

    fn add_rows(&mut self, mut positions: Range<u64>, partner: u64, score: Score) -> Result<()> {
        positions.try_for_each(|position| {
            let row = self.texts.rows.get(position)?.id;
            self.result.push(Found { row, rank: 0, partner, score, runner_up: None })
        })
    }

    /// Lets the text of `turn` into the group of `first_text`, unless its numbers keep it out.
    fn admit(&mut self, first_text: u64, turn: &Turn) -> Result<bool> {
        if turn.numbers.is_empty() {
            return Ok(true);
        }
        let last = self.last_members.get_by_id(first_text)?;
        let (mut member, mut earlier) = (first_text, last);
        loop {
            let numbers = Numbers::of_text(&self.texts.get(member)?.text, self.fold);
            if numbers == turn.numbers {
                return Ok(true);
            }
            if numbers.conflict_with(&turn.numbers) {
                let rows = turn.rows.end - turn.rows.start;
                self.conflicting_rows += if self.parts_conflicts { 0 } else { rows };
                return Ok(!self.parts_conflicts);
            }
            let Some(position) = earlier else { break };
            (member, earlier) = self.members.get(position)?;
        }
        self.last_members.insert_by_id(first_text, self.members.len())?;
        self.members.push(&(turn.text, last)).map(|()| true)
    }

    /// Has the text of `turn`, if it has started a group, claim the text with `number`.
    fn claim(&mut self, turn: &Turn, number: u64, score: Score) -> Result<()> {
        if !self.is_first || number == turn.text {
            return Ok(());
        }
        let text = self.texts.get(number)?;
        let row = self.texts.rows.get(text.rows.start)?.id;
        if row < turn.row {
            return Ok(());
        }
        let numbers = match self.parts_conflicts {
            true => Numbers::of_text(&text.text, self.fold),
            false => Numbers::default(),
        };
        if numbers.conflict_with(&turn.numbers) {
            return Ok(());
        }
        // No member conflicts with its first row, so none does with a text that has the same numbers.
        if numbers.is_empty() || numbers == turn.numbers {
            self.sure_to_join.insert(number);
        }
        let spelling = self.spelling.get_or_insert_with(|| Spelling::of(turn.query.text()));
        let closeness = spelling.closeness(score, &text.text);
        self.claims.push(&Claim { row, closeness, first_row: turn.row, first_text: turn.text })
    }
}

/// The answers to some consecutive searches, each item with the position of its search. An answer starts
/// with `None`, and then has each text that was found, with its score.
#[derive(Default)]
struct Neighbours(Vec<(usize, Option<(u64, Score)>)>);

impl Answers for Neighbours {
    fn add(&mut self, position: usize, page: Page<'_>) {
        self.0.extend(page.is_first.then_some((position, None)));
        let hits = page.hits.iter().map(|hit| (hit.id, Score::of(hit.exact_ratio())));
        self.0.extend(hits.map(|hit| (position, Some(hit))));
    }

    fn bytes_held(&self) -> usize {
        size_of_val(self.0.as_slice())
    }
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
