//! Condenses parts in the course of a series of queries, once their crowds may have cost as much
//! as that does. A job thus takes at most about twice as long as with the better choice made at
//! its start, and a short one never even looks for crowds.

use std::sync::{Arc, Mutex};

use super::condensing::{condense, cost_of_condensing, work_of};
use crate::model::matches::Stop;
use crate::model::metric::Metric;
use crate::model::poison::IgnorePoison;
use crate::model::query::SearchStats;
use crate::store::{Part, Scope, State};

/// A thread takes the job's lock once for this much work, which is about a millisecond's.
const WORK_PER_REPORT: u64 = 1 << 16;

/// The work that finding and fetching a hit takes in any case. It is not held against crowds.
const WORK_PER_HIT: u64 = 8;

/// The work of scoring a copy by its words, where comparing it by edits takes one unit.
const WORK_PER_SCORED_COPY: u64 = 8;

/// Crowds are left alone if a query that met them all would spend under one part in this many on
/// them, because condensing could then gain little.
const LEAST_SHARE_OF_WORK: u64 = 4;

/// The work of a query, less what its `hits` account for.
#[inline]
pub(crate) fn excess_work(stats: &SearchStats, hits: usize) -> u64 {
    work_of(stats).saturating_sub(WORK_PER_HIT * hits as u64)
}

/// What the threads of one job know of its state and its work.
#[derive(Default)]
pub(crate) struct JobState(Mutex<Totals>);

#[derive(Default)]
struct Totals {
    queries: u64,
    work: u64,
    by_words: bool,
    /// For each part whose census has been taken, how many of its records are in crowds.
    crowded_records: Vec<Option<u64>>,
    /// The job's state, once it has a condensed part.
    condensed: Option<Arc<State>>,
}

/// One thread's work that it has not yet reported to the job, and the state that it searches.
#[derive(Default)]
pub(crate) struct WorkMeter {
    queries: u64,
    work: u64,
    /// Whether the last query was by words. A part is then condensed with its words.
    by_words: bool,
    condensed: Option<Arc<State>>,
}

impl WorkMeter {
    /// The state to search under `metric` in place of the job's `original` one. It has the same
    /// parts and answers.
    #[inline]
    pub fn state<'a>(&'a mut self, original: &'a State, metric: Metric) -> &'a State {
        self.by_words = metric == Metric::Words;
        self.condensed.as_deref().unwrap_or(original)
    }

    /// Whether [`WorkMeter::state`] is no longer the original one.
    #[inline]
    pub fn has_condensed(&self) -> bool {
        self.condensed.is_some()
    }

    /// Counts a query with this much [`excess_work`], which may change [`WorkMeter::state`]. It
    /// waits while any thread of the job condenses a part.
    #[inline]
    pub fn count(&mut self, work: u64, job: &JobState, original: &State, stop: &Stop<'_>) {
        self.queries += 1;
        self.work += work;
        if self.work >= WORK_PER_REPORT {
            self.report(job, original, stop);
        }
    }

    #[cold]
    fn report(&mut self, job: &JobState, original: &State, stop: &Stop<'_>) {
        let totals = &mut *job.0.lock().ignore_poison();
        totals.queries += std::mem::take(&mut self.queries);
        totals.work += std::mem::take(&mut self.work);
        totals.by_words |= self.by_words;
        totals.condense_what_is_due(original, stop);
        self.condensed.clone_from(&totals.condensed);
    }
}

impl Totals {
    fn condense_what_is_due(&mut self, original: &State, stop: &Stop<'_>) {
        self.crowded_records.resize(original.parts.len(), None);
        for (number, part) in original.parts.iter().enumerate() {
            let cost = cost_of_condensing(part);
            if self.work < cost {
                continue;
            }
            let crowded = self.crowded_records[number].get_or_insert_with(|| count_crowded(part));
            // At worst, every query has gone through every crowd.
            let most_wasted = self.queries.saturating_mul(*crowded);
            let is_due = match self.by_words {
                // A copy is scored once for each of its words, so its share of the work is not known.
                true => most_wasted.saturating_mul(WORK_PER_SCORED_COPY) > cost,
                false => most_wasted > cost.max(self.work / LEAST_SHARE_OF_WORK),
            };
            if !is_due {
                continue;
            }
            let mut state = self.condensed.as_deref().unwrap_or(original).clone();
            let scope = Scope { words: self.by_words, ..Scope::default() };
            if condense(&mut state, number, scope, stop).is_ok() {
                self.condensed = Some(Arc::new(state));
            } else if stop.is_due() {
                return;
            }
            // The part is done with, or has failed and is not tried again.
            *crowded = 0;
        }
    }
}

/// How many records of `part` are in crowds. A part that cannot be read is left to the queries.
pub(crate) fn count_crowded(part: &Part) -> u64 {
    let mut records = 0;
    let counted = part.body.for_each_crowd(0, &mut |_, size| {
        records += size;
        Ok(())
    });
    counted.map_or(0, |()| records)
}
