//! Answers many queries on several threads, in order, in bounded memory.
//!
//! This is the one batch search: `Snapshot::search_many`, the command line and the Python package
//! differ only in the [`Answers`] that they make of the hits. Its types are public for those fronts
//! alone, and are no promised API.

use std::ops::{ControlFlow, Range};
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::{Arc, Mutex};

use super::crowds::{JobState, RepeatedQueries, WorkMeter, excess_work};
use super::descents::{Descents, Typed};
use super::lookups::{Lookups, QUERIES_AT_ONCE};
use super::ordered_queue::{OrderedQueue, Piece};
use super::overlap::run_overlapped;
use super::ranking::Page;
use super::rounds::search_in_pages;
use crate::io::time_waited;
use crate::model::error::{Error, Result};
use crate::model::matches::Stop;
use crate::model::poison::IgnorePoison;
use crate::model::query::{Query, SearchStats};
use crate::model::record::Hit;
use crate::store::State;

/// A thread hands its answers on when they have this many bytes, even in the middle of a query.
const PIECE_BYTES: usize = 256 << 10;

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

/// Why a batch ended early. All queries before `position` have been answered.
#[derive(Debug)]
pub struct BatchFailure {
    /// The position of the first query that failed.
    pub position: usize,
    /// Why it did.
    pub error: Error,
}

/// Searches or completes batch after batch of queries in one snapshot.
pub struct BatchSearch<'a> {
    state: Arc<State>,
    is_completion: bool,
    cancelled: Option<&'a AtomicBool>,
    idle_workers: Mutex<Vec<Worker>>,
    job: JobState,
}

/// What a thread keeps from one range of queries to the next.
#[derive(Default)]
struct Worker {
    hits: Vec<Hit>,
    descents: Descents,
    lookups: Lookups,
    stats: SearchStats,
    meter: WorkMeter,
    repeats: RepeatedQueries,
    /// How many queries would have filled about one piece last time. It only keeps the threads busy:
    /// the bound on memory does not rest on it.
    range_length: usize,
}

impl<'a> BatchSearch<'a> {
    pub(crate) fn new(state: Arc<State>) -> Self {
        Self {
            state,
            is_completion: false,
            cancelled: None,
            idle_workers: Mutex::default(),
            job: JobState::default(),
        }
    }

    /// With `true`, completes the queries. All must then have the same terms.
    #[must_use]
    pub fn completing(self, is_completion: bool) -> Self {
        // What the workers have kept of a search does not hold for a completion.
        for worker in self.idle_workers.lock().ignore_poison().iter_mut() {
            worker.repeats = RepeatedQueries::default();
        }
        Self { is_completion, ..self }
    }

    /// Makes a batch fail, with [`ErrorKind::Stopped`](crate::ErrorKind::Stopped), soon after `flag`
    /// is set.
    #[must_use]
    pub fn stop_on(self, flag: &'a AtomicBool) -> Self {
        Self { cancelled: Some(flag), ..self }
    }

    /// The work of all batches so far.
    pub fn stats(&self) -> SearchStats {
        let mut stats = SearchStats::default();
        self.idle_workers.lock().ignore_poison().iter().for_each(|worker| stats += worker.stats);
        stats
    }

    /// Answers the queries at positions `0..count`, and hands `deliver` the answers in order, until
    /// it breaks. More `threads` than one are taken from the rayon pool that this is called in.
    ///
    /// `query_at` gives the text and the terms of a query, or `None` for a missing value, which has
    /// no hits.
    ///
    /// # Errors
    ///
    /// The first query that fails, as [`Snapshot::search`](crate::Snapshot::search) would.
    pub fn run<'q, A: Answers>(
        &self,
        count: usize,
        threads: usize,
        query_at: impl Fn(usize) -> Option<(&'q str, &'q Query)> + Sync,
        new_answers: impl Fn() -> A + Sync,
        mut deliver: impl FnMut(A) -> ControlFlow<()> + Send,
    ) -> Result<(), BatchFailure> {
        let threads = threads.clamp(1, count.max(1));
        let stop = Stop::on(self.cancelled);
        let mut outcome = Ok(());
        let queue = OrderedQueue::new(MOST_WAITING_BYTES, |(answers, failure)| {
            let mut flow = deliver(answers);
            if let (ControlFlow::Continue(()), Some(failure)) = (flow, failure) {
                outcome = Err(failure);
                flow = ControlFlow::Break(());
            }
            flow.map_break(|()| stop.halt())
        });
        let job = Job { batch: self, query_at, new_answers, queue, stop: &stop };

        let next_position = AtomicUsize::new(0);
        let ranges = if threads == 1 { 1 } else { RANGES_PER_THREAD * threads };
        let longest_range = count.div_ceil(ranges).clamp(1, LONGEST_RANGE);
        let answer_next_range = |worker: &mut Worker| {
            let length = worker.range_length.clamp(1, longest_range);
            let start = next_position.fetch_add(length, Ordering::Relaxed);
            let range = start..count.min(start + length);
            if range.is_empty() {
                return ControlFlow::Break(());
            }
            job.queue.closing_on_panic(|| job.answer_range(range, worker))
        };
        let work = || {
            run_overlapped(
                || self.idle_workers.lock().ignore_poison().pop().unwrap_or_default(),
                answer_next_range,
                |worker| self.idle_workers.lock().ignore_poison().push(worker),
            );
        };
        if threads == 1 {
            work();
        } else {
            rayon::scope(|scope| (0..threads).for_each(|_| scope.spawn(|_| work())));
        }
        drop(job);
        outcome
    }
}

/// What the threads of one batch share.
struct Job<'a, Q, N, A, D> {
    batch: &'a BatchSearch<'a>,
    query_at: Q,
    new_answers: N,
    /// A failure travels with the answers before it, so that the first one is reported.
    queue: OrderedQueue<(A, Option<BatchFailure>), D>,
    stop: &'a Stop<'a>,
}

impl<'q, Q, N, A, D> Job<'_, Q, N, A, D>
where
    Q: Fn(usize) -> Option<(&'q str, &'q Query)>,
    N: Fn() -> A,
    A: Answers,
    D: FnMut((A, Option<BatchFailure>)) -> ControlFlow<()>,
{
    /// Answers the queries of `range` and submits the answers. Breaks if the batch is to end.
    fn answer_range(&self, range: Range<usize>, worker: &mut Worker) -> ControlFlow<()> {
        let waited_before = time_waited();
        let mut total_bytes = 0;
        let mut submit = |answers: A, failure, is_last| {
            let bytes = answers.bytes_held();
            total_bytes += bytes;
            self.queue.submit(Piece {
                results: (answers, failure),
                bytes,
                range: range.clone(),
                is_last,
            })
        };
        let mut answers = (self.new_answers)();
        for position in range.clone() {
            if (position - range.start).is_multiple_of(QUERIES_AT_ONCE) {
                self.look_ahead(position..range.end, worker);
            }
            let answered = self.answer(position, worker, |page| {
                answers.add(position, page);
                if answers.bytes_held() < PIECE_BYTES {
                    return Ok(());
                }
                let full = std::mem::replace(&mut answers, (self.new_answers)());
                submit(full, None, false).continue_value().ok_or_else(Error::stopped)
            });
            if let Err(error) = answered {
                let _ = submit(answers, Some(BatchFailure { position, error }), true);
                return ControlFlow::Break(());
            }
        }
        submit(answers, None, true)?;
        let fitting = PIECE_BYTES * range.len() / total_bytes.max(1);
        let waited = (time_waited() - waited_before).as_micros() as usize;
        let timely = MICROSECONDS_WAITED_IN_A_RANGE * range.len() / waited.max(1);
        worker.range_length = fitting.min(timely).min(4 * range.len());
        ControlFlow::Continue(())
    }

    /// Does for the first queries of `range` what is quicker done for several at once.
    fn look_ahead(&self, range: Range<usize>, Worker { lookups, stats, meter, .. }: &mut Worker) {
        let BatchSearch { state, is_completion, job, .. } = self.batch;
        // Once a part has been condensed, its crowds would make a look-up in the original slow.
        let count = if *is_completion || meter.has_condensed() { 0 } else { QUERIES_AT_ONCE };
        let query_at = |at| (self.query_at)(at).map(|(text, query)| (at, text, query));
        let work = lookups.look_up(state, range.take(count).filter_map(query_at));
        *stats += work;
        if work.verified > 0 {
            meter.count(excess_work(&work, lookups.matches()), job, state, self.stop);
        }
    }

    #[inline]
    fn answer(
        &self,
        position: usize,
        Worker { hits, descents, lookups, stats, meter, repeats, .. }: &mut Worker,
        mut visit: impl FnMut(Page<'_>) -> Result<()>,
    ) -> Result<()> {
        self.stop.check()?;
        let Some((text, query)) = (self.query_at)(position) else {
            return visit(Page { hits: &mut [], is_first: true, is_last: true });
        };
        let &Query { terms, ref filter, .. } = query;
        if let Some(kept) = repeats.start(text, terms, filter) {
            kept.clone_into(hits);
            return visit(Page { hits, is_first: true, is_last: true });
        }

        let BatchSearch { state: original, is_completion, job, .. } = self.batch;
        let state = meter.state(original, terms.metric);
        let mut own_stats = SearchStats::default();
        let mut hit_count = 0;
        let visit = |page: Page<'_>| {
            hit_count += page.hits.len();
            repeats.record(page.hits);
            visit(page)
        };
        let outcome = match lookups.number_of(position) {
            Some(number) => lookups.search_in_pages(original, number, hits, &mut own_stats, visit),
            None if *is_completion => {
                let typed = Typed { text, query, stop: self.stop };
                descents.complete_in_pages(state, typed, hits, &mut own_stats, visit)
            }
            None => search_in_pages(state, text, terms, filter, hits, &mut own_stats, visit),
        };
        *stats += own_stats;
        outcome?;
        let work = excess_work(&own_stats, hit_count);
        repeats.finish(text, work);
        meter.count(work, job, original, self.stop);
        Ok(())
    }
}
