//! What one thread has at hand while it answers queries.

use std::cell::Cell;

use super::job::Job;
use super::part::{FilteredParts, Scratch};
use super::ranked::{MatchOrder, Ranked};
use crate::distance::InstructionSet;
use crate::model::error::Result;
use crate::model::filter::Filter;
use crate::model::matches::Stop;
use crate::model::query::SearchStats;
use crate::model::record::Hit;
use crate::model::tuning::Tuning;
use crate::store::State;
use crate::structures::words::Accumulators;

/// The work that a thread does between two reports to its job. It takes about a millisecond.
const WORK_PER_REPORT: u64 = 1 << 16;

pub(crate) struct Context<'a> {
    pub state: &'a State,
    pub stop: &'a Stop<'a>,
    /// `None` in a single call, which holds all its matches in memory and collapses no part.
    pub(super) job: Option<&'a Job<'a>>,
    pub buffers: &'a mut Buffers,
    /// The hits that were fetched last, and then earlier ones, whose memory is reused.
    pub hits: Vec<Hit>,
    /// Hits of the last keystroke, on the same state and terms. Their records need not be read again.
    pub earlier_hits: Vec<Hit>,
    /// The work and the queries that have not been reported to the job yet.
    pub stats: SearchStats,
    pub(super) queries: u64,
    pub(super) reported_work: u64,
}

/// The memory that queries work in. Each thread keeps its own, so that a query allocates nothing.
pub(crate) struct Buffers {
    pub(super) scratch: Scratch,
    pub(super) matches: Vec<Ranked>,
    pub(super) order: MatchOrder,
    pub(super) word_sums: Accumulators,
}

impl Buffers {
    pub fn new(instructions: InstructionSet) -> Self {
        let scratch = Scratch::new(instructions);
        let (matches, order, word_sums) = Default::default();
        Self { scratch, matches, order, word_sums }
    }

    /// Takes back the memory of a ranking's `matches`, unless it is too much for a thread to keep.
    #[inline]
    pub(super) fn keep_for_next_query(&mut self, mut matches: Vec<Ranked>) {
        if matches.len() > Tuning::SHIPPED.most_held_matches {
            self.order = MatchOrder::default();
        } else {
            matches.clear();
            self.matches = matches;
        }
    }
}

impl<'a> Context<'a> {
    #[inline]
    pub fn new(state: &'a State, stop: &'a Stop<'a>, buffers: &'a mut Buffers) -> Self {
        let (hits, earlier_hits, stats) = Default::default();
        Self {
            state,
            stop,
            job: None,
            buffers,
            hits,
            earlier_hits,
            stats,
            queries: 0,
            reported_work: 0,
        }
    }

    /// Lends `work` a context with this thread's buffers. If they are lent already, as when a join's
    /// receiver searches, it gets new ones.
    #[inline]
    pub fn with<T>(state: &State, stop: &Stop<'_>, work: impl FnOnce(Context<'_>) -> T) -> T {
        thread_local! {
            static BUFFERS: Cell<Option<Box<Buffers>>> = const { Cell::new(None) };
        }
        let mut buffers =
            BUFFERS.take().unwrap_or_else(|| Buffers::new(InstructionSet::chosen()).into());
        let outcome = work(Context::new(state, stop, &mut buffers));
        BUFFERS.set(Some(buffers));
        outcome
    }

    /// The parts of the state, with `filter` made ready for each.
    #[inline]
    pub(super) fn parts<'f>(&self, filter: &'f Filter) -> Result<FilteredParts<'f>>
    where
        'a: 'f,
    {
        FilteredParts::new(self.state, self.job.map_or(&[], |job| &job.collapsed), filter)
    }

    /// Counts a query that has been answered.
    #[inline]
    pub(super) fn count_query(&mut self) {
        self.queries += 1;
        if self.stats.work() >= WORK_PER_REPORT {
            self.report();
        }
    }

    /// All the work that has been done in this context.
    pub(super) fn work(&self) -> u64 {
        self.reported_work + self.stats.work()
    }

    /// Hands the work so far to the job, if there is one, which may collapse a part because of it.
    pub(super) fn report(&mut self) {
        if let Some(job) = self.job {
            self.reported_work = self.work();
            job.add(std::mem::take(&mut self.queries), std::mem::take(&mut self.stats), self.stop);
        }
    }
}
