//! Answers many queries on several threads, in order, in bounded memory.
//!
//! This is the one batch search: `Snapshot::search_many`, the command line and the Python package
//! differ only in the [`Answers`] that they make of the hits. Its types are public for those fronts
//! alone, and are no promised API.

use std::ops::{ControlFlow, Range};
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};

use super::context::Context;
use super::descents::Descents;
use super::job::Job;
use super::lookups::{LookedUp, Lookups, QUERIES_AT_ONCE};
use super::query::PreparedQuery;
use super::ranking::Page;
use super::rounds::search;
use super::threads::{OrderedQueue, Pool, Portion};
use crate::io::time_waited;
use crate::model::error::{Error, Result};
use crate::model::query::{Query, SearchStats};
use crate::model::record::Hit;

/// A thread hands its answers on when they have this many bytes, even in the middle of a query.
const PORTION_BYTES: usize = 256 << 10;

/// The most bytes of answers that wait, for all threads together, behind a slower query.
const MOST_WAITING_BYTES: usize = 8 << 20;

/// The most queries that a thread takes at a time.
const LONGEST_RANGE: usize = 1024;

/// Ranges that wait for the disk are kept this short, so that helpers find work to share.
const MICROSECONDS_WAITED_IN_A_RANGE: usize = 4_000;

/// A batch is cut into at least this many ranges for each of several threads, so that all end together.
const RANGES_PER_THREAD: usize = 16;

/// What a front makes of the hits of some consecutive queries: rows of text, say, or columns.
pub trait Answers: Send {
    /// Takes a page of the hits of the query at `position`.
    fn add(&mut self, position: usize, page: Page<'_>);

    /// The memory that these answers take until they are delivered. A front that keeps all answers
    /// to the end gains nothing by a bound, and leaves this at 0.
    fn bytes_held(&self) -> usize {
        0
    }
}

/// A list of hits for each query.
impl Answers for Vec<Vec<Hit>> {
    fn add(&mut self, _position: usize, page: Page<'_>) {
        let hits = page.hits.iter_mut().map(std::mem::take);
        match self.last_mut() {
            Some(earlier) if !page.is_first => earlier.extend(hits),
            _ => self.push(hits.collect()),
        }
    }
}

/// Why a batch ended early.
#[derive(Debug)]
pub enum BatchFailure<E> {
    /// A query has failed. All before it have been answered.
    Query {
        /// Its position in the batch.
        position: usize,
        /// Why it has failed.
        error: Error,
    },
    /// The caller has failed to take some answers.
    Delivery(E),
}

impl BatchFailure<Error> {
    /// The cause, whichever side it is on.
    pub fn into_error(self) -> Error {
        let (Self::Query { error, .. } | Self::Delivery(error)) = self;
        error
    }
}

/// Searches or completes batch after batch of queries in one snapshot.
pub struct BatchSearch<'a> {
    pub(crate) job: Job<'a>,
    is_completion: bool,
    workers: Pool<Worker>,
}

/// What a thread keeps from one range of queries to the next.
#[derive(Default)]
struct Worker {
    descents: Descents,
    lookups: Lookups,
    /// How many queries would have filled about one portion last time. It only keeps the threads busy:
    /// the bound on memory does not rest on it.
    range_length: usize,
}

/// Gives the text and the terms of the query at a position, or `None` for a missing value.
type QueryAt<'a, 'q> = &'a (dyn Fn(usize) -> Option<(&'q str, &'q Query)> + Sync);

impl<'a> BatchSearch<'a> {
    pub(crate) fn new(job: Job<'a>) -> Self {
        Self { job, is_completion: false, workers: Pool::default() }
    }

    /// With `true`, completes the queries. All must then have the same terms.
    #[must_use]
    pub fn completing(self, is_completion: bool) -> Self {
        Self { is_completion, ..self }
    }

    /// Makes a batch fail, with [`ErrorKind::Stopped`](crate::ErrorKind::Stopped), soon after `flag`
    /// is set.
    #[must_use]
    pub fn stop_on(mut self, flag: &'a AtomicBool) -> Self {
        self.job.cancelled = Some(flag);
        self
    }

    /// Bounds the threads that the next batches take of the rayon pool that they are run in.
    pub fn threads(&mut self, count: usize) -> &Self {
        self.job.threads = Some(count);
        self
    }

    /// The work of all batches so far.
    pub fn stats(&self) -> SearchStats {
        self.job.stats()
    }

    /// The hits of each of `queries`.
    pub(crate) fn collect(&self, queries: &[Query]) -> Result<Vec<Vec<Hit>>> {
        let mut all = Vec::with_capacity(queries.len());
        let query_at = |position: usize| Some((queries[position].text(), &queries[position]));
        let keep = |lists: Vec<Vec<Hit>>| {
            all.extend(lists);
            Ok(())
        };
        let outcome = self.run(queries.len(), query_at, Vec::new, keep);
        outcome.map(|()| all).map_err(BatchFailure::into_error)
    }

    /// Answers the queries at positions `0..count`, and hands `deliver` the answers in order.
    ///
    /// `query_at` gives the text and the terms of a query, or `None` for a missing value, which has
    /// no hits.
    ///
    /// # Errors
    ///
    /// The first query that fails, or the failure of `deliver`.
    pub fn run<'q, A: Answers, E: Send>(
        &self,
        count: usize,
        query_at: impl Fn(usize) -> Option<(&'q str, &'q Query)> + Sync,
        new_answers: impl Fn() -> A + Sync,
        mut deliver: impl FnMut(A) -> Result<(), E> + Send,
    ) -> Result<(), BatchFailure<E>> {
        // A failure travels with the answers before it, so that the first one is reported.
        let queue =
            OrderedQueue::new(MOST_WAITING_BYTES, |(answers, outcome): (A, Result<_, _>)| {
                deliver(answers).map_err(BatchFailure::Delivery)?;
                outcome.map_err(|(position, error)| BatchFailure::Query { position, error })
            });
        let threads = self.job.threads_for(count);
        let ranges = if threads == 1 { 1 } else { RANGES_PER_THREAD * threads };
        let longest_range = count.div_ceil(ranges).clamp(1, LONGEST_RANGE);
        let next_position = AtomicUsize::new(0);
        let answer_next_range = |context: &mut Context<'_>, worker: &mut Worker| {
            let length = worker.range_length.clamp(1, longest_range);
            let start = next_position.fetch_add(length, Ordering::Relaxed);
            let range = start..count.min(start + length);
            if range.is_empty() {
                return Ok(ControlFlow::Break(()));
            }
            let (waited_before, mut total_bytes) = (time_waited(), 0);
            let mut submit = |answers: A, outcome, is_last| {
                let bytes = answers.bytes_held();
                total_bytes += bytes;
                let results = (answers, outcome);
                queue.submit(Portion { results, bytes, range: range.clone(), is_last })
            };
            let mut answers = new_answers();
            let add_page = &mut |position, page: Page<'_>| {
                answers.add(position, page);
                if answers.bytes_held() < PORTION_BYTES {
                    return Ok(());
                }
                submit(std::mem::replace(&mut answers, new_answers()), Ok(()), false)
            };
            let outcome = self.answer(context, worker, range.clone(), &query_at, add_page);
            let flow =
                if outcome.is_ok() { ControlFlow::Continue(()) } else { ControlFlow::Break(()) };
            submit(answers, outcome, true)?;
            let fitting = PORTION_BYTES * range.len() / total_bytes.max(1);
            let waited = (time_waited() - waited_before).as_micros() as usize;
            let timely = MICROSECONDS_WAITED_IN_A_RANGE * range.len() / waited.max(1);
            worker.range_length = fitting.min(timely).min(4 * range.len());
            Ok(flow)
        };
        // A step fails only once the queue is closed, and the queue knows why that is.
        let _ = self.job.run(threads, &|context| {
            let step = || self.workers.with(|worker| answer_next_range(context, worker));
            queue.closing_on_panic(step)
        });
        queue.finish()
    }

    /// Hands `visit` the pages of the queries in `range`, each with its query's position. An error
    /// comes with that too.
    fn answer(
        &self,
        context: &mut Context<'_>,
        Worker { descents, lookups, .. }: &mut Worker,
        range: Range<usize>,
        query_at: QueryAt<'_, '_>,
        visit: &mut dyn FnMut(usize, Page<'_>) -> Result<()>,
    ) -> Result<(), (usize, Error)> {
        let prepare =
            if self.is_completion { PreparedQuery::completion } else { PreparedQuery::search };
        let mut looked_up = LookedUp::default();
        for position in range.clone() {
            if !self.is_completion && (position - range.start).is_multiple_of(QUERIES_AT_ONCE) {
                let next = (position..range.end).take(QUERIES_AT_ONCE);
                let queries = &mut next.filter_map(|at| Some((at, query_at(at)?)));
                lookups.look_up(context, queries, &mut looked_up);
            }
            let visit = &mut |page: Page<'_>| visit(position, page);
            let mut answer = || {
                context.stop.check()?;
                if let Some(ranking) = lookups.rank(context, &looked_up, position)? {
                    return ranking.fetch_in_pages(context, visit);
                }
                let Some((text, query)) = query_at(position) else {
                    return visit(Page { hits: &mut [], is_first: true, is_last: true });
                };
                let query = &prepare(context.state, text, query)?;
                let ranking = match self.is_completion {
                    true => descents.complete(context, query)?,
                    false => search(context, query)?,
                };
                ranking.fetch_in_pages(context, visit)
            };
            answer().map_err(|error| (position, error))?;
        }
        Ok(())
    }
}
