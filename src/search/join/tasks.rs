//! Hands the tasks of a join to the threads, reports its progress, and adds up its work.

use std::ops::ControlFlow;
use std::sync::Mutex;
use std::sync::atomic::{AtomicUsize, Ordering};

use crate::model::error::Result;
use crate::model::matches::Stop;
use crate::model::poison::IgnorePoison;
use crate::model::progress::{Meter, Observer, Phase};
use crate::model::query::SearchStats;
use crate::search::overlap::run_overlapped;

/// Pairs each of `tasks` with an equal share of the `records` that they stand for in the progress.
pub(super) fn sharing<T>(records: u64, tasks: Vec<T>) -> impl Iterator<Item = (T, u64)> {
    let count = tasks.len() as u64;
    let records_before = move |position: u64| position * records / count;
    (tasks.into_iter().zip(0..)).map(move |(task, position)| {
        (task, records_before(position + 1) - records_before(position))
    })
}

pub(super) struct TaskRunner<'a> {
    stop: &'a Stop<'a>,
    done: Mutex<(SearchStats, Meter)>,
}

impl<'a> TaskRunner<'a> {
    /// The progress of the join is counted in so many left `records`.
    pub fn new(records: u64, observer: Option<&Observer>, stop: &'a Stop<'a>) -> Self {
        let meter = Meter::start(observer, Phase::Joining, records).reporting_every_step();
        Self { stop, done: Mutex::new((SearchStats::default(), meter)) }
    }

    /// Calls `work` for every task, until the join is stopped or a call fails. Each task comes with
    /// the records that it stands for.
    pub fn run<T: Sync>(
        &self,
        tasks: &[(T, u64)],
        work: impl Fn(&T) -> Result<SearchStats> + Sync,
    ) -> Result<()> {
        // The tasks are handed out in order, so that the threads work on neighbouring keys, and read
        // the same lists.
        let next = AtomicUsize::new(0);
        let failure = Mutex::new(None);
        let run_next = |(): &mut ()| {
            let task = tasks.get(next.fetch_add(1, Ordering::Relaxed));
            let Some((task, records)) = task.filter(|_| !self.stop.is_due()) else {
                return ControlFlow::Break(());
            };
            match work(task) {
                Ok(stats) => {
                    let (total, meter) = &mut *self.done.lock().ignore_poison();
                    *total += stats;
                    meter.advance(*records);
                }
                Err(error) => {
                    // The first failure is the cause of any later one.
                    failure.lock().ignore_poison().get_or_insert(error);
                    self.stop.halt();
                }
            }
            ControlFlow::Continue(())
        };
        rayon::scope(|scope| {
            for _ in 0..rayon::current_num_threads().min(tasks.len()) {
                scope.spawn(|_| run_overlapped(|| (), run_next, drop));
            }
        });
        failure.into_inner().ignore_poison().map_or(Ok(()), Err)
    }

    pub fn finish(self) -> SearchStats {
        self.done.into_inner().ignore_poison().0
    }
}
