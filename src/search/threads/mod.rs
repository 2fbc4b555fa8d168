//! The one driver of a job's threads. [`overlap`] keeps them busy while they wait for the disk, and an
//! [`OrderedQueue`] puts their results back in order.

mod ordered_queue;
mod overlap;

use std::ops::ControlFlow;
use std::sync::Mutex;
use std::sync::atomic::{AtomicUsize, Ordering};

pub(super) use self::ordered_queue::{OrderedQueue, Portion};
use self::overlap::run_overlapped;
use super::context::Context;
use super::job::Job;
use crate::io::{Percent, Workspace};
use crate::model::error::Result;
use crate::model::matches::Stop;
use crate::model::poison::IgnorePoison;

/// What the helpers of all threads may take of a job's workspace, and what one takes, with its stacks.
pub(super) const HELPERS: Percent = Percent(4);
const BYTES_PER_HELPER: usize = 4 << 20;

impl Job<'_> {
    /// How many threads the job takes for so many `tasks`.
    pub(super) fn threads_for(&self, tasks: usize) -> usize {
        let given = self.threads.or(self.workspace.map(Workspace::threads));
        if tasks <= 1 {
            1
        } else {
            given.unwrap_or_else(rayon::current_num_threads).clamp(1, tasks)
        }
    }

    /// Has each of so many `threads` call `step` until that breaks. The first failure sets the stop
    /// flag of the other steps, and is returned.
    pub(super) fn run(
        &self,
        threads: usize,
        step: &(dyn Fn(&mut Context<'_>) -> Result<ControlFlow<()>> + Sync),
    ) -> Result<()> {
        let stop = Stop::on(self.cancelled);
        let failure = Mutex::new(None);
        let take_step = || {
            Context::with(&self.state, &stop, |context| {
                let context = &mut Context { job: Some(self), ..context };
                let flow = step(context).unwrap_or_else(|error| {
                    failure.lock().ignore_poison().get_or_insert(error);
                    stop.halt();
                    ControlFlow::Break(())
                });
                context.report();
                flow
            })
        };
        let fitting = |workspace: &Workspace| workspace.bytes(HELPERS) / threads / BYTES_PER_HELPER;
        let work = || run_overlapped(self.workspace.map_or(usize::MAX, fitting), &take_step);
        let work_on_all =
            || rayon::scope(|scope| (0..threads).for_each(|_| scope.spawn(|_| work())));
        match self.workspace {
            _ if threads == 1 => work(),
            Some(workspace) => workspace.install(work_on_all),
            None => work_on_all(),
        }
        failure.into_inner().ignore_poison().map_or(Ok(()), Err)
    }

    /// Calls `work` with the number of each of so many `tasks`, until the job is stopped or a call fails.
    /// The tasks are handed out in order, so that the threads work on neighbouring keys.
    pub(super) fn for_each(
        &self,
        tasks: usize,
        work: &(dyn Fn(&mut Context<'_>, usize) -> Result<()> + Sync),
    ) -> Result<()> {
        let next = AtomicUsize::new(0);
        self.run(self.threads_for(tasks), &|context| {
            context.stop.check()?;
            match next.fetch_add(1, Ordering::Relaxed) {
                task if task < tasks => work(context, task).map(ControlFlow::Continue),
                _ => Ok(ControlFlow::Break(())),
            }
        })
    }

    /// As [`Job::for_each`], and returns the result for each of `items`, in order.
    pub(super) fn map<I: Sync, T: Send>(
        &self,
        items: &[I],
        work: impl Fn(&mut Context<'_>, &I) -> Result<T> + Sync,
    ) -> Result<Vec<T>> {
        let results = Mutex::new(Vec::from_iter(items.iter().map(|_| None)));
        self.for_each(items.len(), &|context, task| {
            let result = work(context, &items[task])?;
            results.lock().ignore_poison()[task] = Some(result);
            Ok(())
        })?;
        Ok(results.into_inner().ignore_poison().into_iter().flatten().collect())
    }
}

/// Buffers that the tasks which have ended leave for the next ones.
#[derive(Default)]
pub(super) struct Pool<T>(Mutex<Vec<T>>);

impl<T: Default> Pool<T> {
    pub fn with<R>(&self, work: impl FnOnce(&mut T) -> R) -> R {
        let mut buffers = self.0.lock().ignore_poison().pop().unwrap_or_default();
        let outcome = work(&mut buffers);
        self.0.lock().ignore_poison().push(buffers);
        outcome
    }
}
