//! The join with a count: a top-k search in the right state for each left record.

use std::sync::Mutex;

use super::agreement::filter_for_partners;
use super::joiner::{Joiner, Receiver};
use super::tasks::sharing;
use crate::model::error::Result;
use crate::model::filter::Filter;
use crate::model::matches::Match;
use crate::model::poison::IgnorePoison;
use crate::model::query::{SearchStats, Terms};
use crate::model::record::{Hit, Pair};
use crate::search::buffers::with_buffers;
use crate::search::crowds::{JobState, RepeatedQueries, WorkMeter, excess_work};
use crate::search::rounds::search_key;
use crate::store::Part;

/// Pairs are handed over once there are this many. Each has cost a search, so a larger batch would
/// save nothing.
const PAIRS_IN_A_BATCH: usize = 64;

/// What a thread keeps from one piece to the next.
#[derive(Default)]
pub(super) struct Worker {
    pub meter: WorkMeter,
    repeats: RepeatedQueries,
    /// The pairs that have not been handed over yet.
    pairs: Vec<Pair>,
}

/// A record whose partners are to be searched for.
pub(super) struct LeftRecord<'a> {
    part: &'a Part,
    pub record: Match,
    pub key: &'a str,
    /// What a partner has to pass, or `None` if no record can be one.
    pub partner_filter: Option<Filter>,
}

impl LeftRecord<'_> {
    fn fetch(&self, terms: Terms) -> Result<Hit> {
        let mut hit = Hit::default();
        self.record.reset(&mut hit, 0, terms.edit_metric());
        let with_payloads = !terms.skip_payloads;
        self.part.body.fetch([&self.record].into_iter(), [&mut hit].into_iter(), with_payloads)?;
        Ok(hit)
    }

    /// The pairs of this record with each of `partners`.
    pub fn paired_with(&self, partners: Vec<Hit>, terms: Terms) -> Result<Vec<Pair>> {
        if partners.is_empty() {
            return Ok(Vec::new());
        }
        let left = self.fetch(terms)?;
        let pair = |right: Hit| {
            let Hit { distance, max_distance, word_ratio, .. } = right;
            Pair { left: Hit { distance, max_distance, word_ratio, ..left.clone() }, right }
        };
        Ok(partners.into_iter().map(pair).collect())
    }
}

type LeftVisitor<'a> =
    &'a (dyn Fn(LeftRecord<'_>, &mut Worker, &mut SearchStats) -> Result<()> + Sync);

impl Joiner<'_> {
    /// Hands `receiver` the best `count` partners of each left record, together and the best first.
    /// The left records for whose ids `is_skipped` holds are passed over.
    pub(super) fn best_partners(
        &self,
        count: usize,
        is_skipped: &(dyn Fn(u64) -> bool + Sync),
        receiver: Receiver<'_, [Pair]>,
    ) -> Result<SearchStats> {
        // In a self-join a record finds itself too, unless enough equal ones rank before it, so the
        // search asks for one more hit.
        let top = Some(count.saturating_add(self.is_self_join().into()));
        let terms = Terms { top, ..self.terms };
        let job = JobState::default();
        let flush = |worker: &mut Worker| {
            if !worker.pairs.is_empty() {
                self.deliver(receiver, &worker.pairs);
                worker.pairs.clear();
            }
        };
        let search = |left: LeftRecord<'_>, worker: &mut Worker, stats: &mut SearchStats| {
            let mut hits = match &left.partner_filter {
                Some(filter) => self.search(left.key, terms, filter, &job, worker, stats)?,
                None => Vec::new(),
            };
            hits.retain(|hit| !self.is_self_join() || hit.id != left.record.id);
            if !terms.ties || count == 0 {
                hits.truncate(count);
            }
            if let Some(unmatched) = self.unmatched.filter(|_| hits.is_empty()) {
                self.deliver(unmatched, &left.fetch(terms)?);
            }
            worker.pairs.append(&mut left.paired_with(hits, terms)?);
            if worker.pairs.len() >= PAIRS_IN_A_BATCH {
                flush(worker);
            }
            Ok(())
        };
        self.for_each_left_record(is_skipped, &search, &flush)
    }

    /// Calls `visit`, on all threads, for each left record that passes the filter and is not
    /// skipped, and `end_piece` after each piece.
    pub(super) fn for_each_left_record(
        &self,
        is_skipped: &(dyn Fn(u64) -> bool + Sync),
        visit: LeftVisitor<'_>,
        end_piece: &(dyn Fn(&mut Worker) + Sync),
    ) -> Result<SearchStats> {
        let idle_workers = Mutex::new(Vec::<Worker>::new());
        let mut tasks = Vec::new();
        for part in &self.left.parts {
            let pieces = part.body.pieces()?.into_iter().map(|piece| (part, piece));
            tasks.extend(sharing(part.live_records(), pieces.collect()));
        }
        let runner = self.task_runner();
        runner.run(&tasks, |(part, piece)| {
            let mut worker = idle_workers.lock().ignore_poison().pop().unwrap_or_default();
            let filtered = part.filtered(self.filter)?;
            let mut stats = SearchStats::default();
            part.for_each_in(piece, &mut |record, key| {
                if self.stop.is_due() || is_skipped(record.id) || !filtered.admits(&record)? {
                    return Ok(());
                }
                let partner_filter = filter_for_partners(self.filter, self.same, part, &record)?;
                visit(LeftRecord { part, record, key, partner_filter }, &mut worker, &mut stats)
            })?;
            end_piece(&mut worker);
            idle_workers.lock().ignore_poison().push(worker);
            Ok(stats)
        })?;
        Ok(runner.finish())
    }

    /// The hits of `key` in the right state.
    fn search(
        &self,
        key: &str,
        terms: Terms,
        filter: &Filter,
        job: &JobState,
        Worker { meter, repeats, .. }: &mut Worker,
        stats: &mut SearchStats,
    ) -> Result<Vec<Hit>> {
        if let Some(hits) = repeats.start(key, terms, filter) {
            return Ok(hits.to_vec());
        }
        let state = meter.state(self.right(), terms.metric);
        let mut hits = Vec::new();
        let mut own_stats = SearchStats::default();
        with_buffers(|it| search_key(state, key, terms, filter, it, &mut hits, &mut own_stats))?;
        *stats += own_stats;
        let work = excess_work(&own_stats, hits.len());
        repeats.record(&hits);
        repeats.finish(key, work);
        meter.count(work, job, self.right(), &self.stop);
        Ok(hits)
    }
}
