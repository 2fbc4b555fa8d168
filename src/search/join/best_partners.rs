//! The join with a count: a top-k search in the right state for each left record.

use std::sync::Mutex;

use super::agreement::filter_for_partners;
use super::joiner::{Joiner, Receiver};
use crate::model::error::Result;
use crate::model::filter::Filter;
use crate::model::poison::IgnorePoison;
use crate::model::query::{SearchStats, Terms};
use crate::model::record::{Hit, Pair};
use crate::search::buffers::with_buffers;
use crate::search::crowds::{JobState, RepeatedQueries, WorkMeter, excess_work};
use crate::search::rounds::search_key;

/// Pairs are handed over once there are this many. Each has cost a search, so a larger batch would
/// save nothing.
const PAIRS_IN_A_BATCH: usize = 64;

/// What a thread keeps from one piece to the next.
#[derive(Default)]
struct Worker {
    meter: WorkMeter,
    repeats: RepeatedQueries,
}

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
        let idle_workers = Mutex::new(Vec::<Worker>::new());
        self.for_each_piece(&self.left.parts, |number, piece| {
            let mut worker = idle_workers.lock().ignore_poison().pop().unwrap_or_default();
            let part = &self.left.parts[number];
            let filtered = part.filtered(self.filter)?;
            let mut stats = SearchStats::default();
            let mut pairs = Vec::new();
            part.for_each_in(piece, &mut |record, key| {
                if self.stop.is_due() || is_skipped(record.id) || !filtered.admits(&record)? {
                    return Ok(());
                }
                let mut hits = match filter_for_partners(self.filter, self.same, part, &record)? {
                    Some(filter) => {
                        self.search(key, terms, &filter, &job, &mut worker, &mut stats)?
                    }
                    None => Vec::new(),
                };
                hits.retain(|hit| !self.is_self_join() || hit.id != record.id);
                if !terms.ties || count == 0 {
                    hits.truncate(count);
                }

                let mut left = Hit::default();
                record.reset(&mut left, 0, terms.edit_metric());
                let with_payloads = !terms.skip_payloads;
                part.body.fetch([&record].into_iter(), [&mut left].into_iter(), with_payloads)?;
                if let Some(unmatched) = self.unmatched.filter(|_| hits.is_empty()) {
                    self.deliver(unmatched, &left);
                }
                pairs.extend(hits.into_iter().map(|right| Pair {
                    left: Hit {
                        distance: right.distance,
                        max_distance: right.max_distance,
                        ..left.clone()
                    },
                    right,
                }));
                if pairs.len() >= PAIRS_IN_A_BATCH {
                    self.deliver(receiver, &pairs);
                    pairs.clear();
                }
                Ok(())
            })?;
            if !pairs.is_empty() {
                self.deliver(receiver, &pairs);
            }
            idle_workers.lock().ignore_poison().push(worker);
            Ok(stats)
        })
    }

    /// The hits of `key` in the right state.
    fn search(
        &self,
        key: &str,
        terms: Terms,
        filter: &Filter,
        job: &JobState,
        Worker { meter, repeats }: &mut Worker,
        stats: &mut SearchStats,
    ) -> Result<Vec<Hit>> {
        if let Some(hits) = repeats.start(key, terms, filter) {
            return Ok(hits.to_vec());
        }
        let state = meter.state(self.right());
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
