//! Runs tasks on a workspace's threads while the caller goes on, and returns their results in order.
//!
//! What is written from the results thus does not depend on the number of threads.

use std::collections::VecDeque;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::mpsc::{Receiver, sync_channel};
use std::sync::{Arc, Mutex};

use super::percent::Percent;
use super::workspace::Workspace;
use crate::model::poison::IgnorePoison;

/// About the memory of a short task's input and result together.
const SHORT_TASK_SIZE: usize = 512 << 10;

/// The most short tasks for each thread. With so many, a thread seldom runs out of work.
const MOST_TASKS_PER_THREAD: usize = 8;

pub(crate) struct Pipeline<T> {
    workspace: Workspace,
    /// The tasks whose results have not been taken, the oldest first.
    pending: VecDeque<Task<T>>,
    /// How many short tasks may be pending.
    depth: usize,
    /// Tells the pending tasks that have not started to leave it at that.
    is_abandoned: Arc<AtomicBool>,
}

enum Task<T> {
    Done(T),
    /// The mutex is never locked. It lets the public types that hold a pipeline be `Sync`.
    Running(Mutex<Receiver<std::thread::Result<T>>>),
}

impl<T> Task<T> {
    /// Whether the result is there. With `wait` it is, afterwards.
    fn poll(&mut self, wait: bool) -> bool {
        let Self::Running(receiver) = self else { return true };
        let receiver = receiver.get_mut().ignore_poison();
        let outcome = match wait {
            true => Some(receiver.recv().unwrap_or_else(|lost| Err(Box::new(lost)))),
            false => receiver.try_recv().ok(),
        };
        let Some(outcome) = outcome else { return false };
        *self = Self::Done(outcome.unwrap_or_else(|panic| resume_unwind(panic)));
        true
    }
}

impl<T: Send + 'static> Pipeline<T> {
    pub fn new(workspace: &Workspace) -> Self {
        let threads = workspace.threads();
        let affordable = workspace.bytes(Percent::STREAM) / SHORT_TASK_SIZE;
        let depth = affordable.clamp(threads, MOST_TASKS_PER_THREAD * threads);
        Self {
            workspace: workspace.clone(),
            pending: VecDeque::new(),
            depth,
            is_abandoned: Arc::default(),
        }
    }

    /// How many results have yet to be taken.
    pub fn len(&self) -> usize {
        self.pending.len()
    }

    /// Whether there are more short tasks than the memory is meant for.
    pub fn is_full(&self) -> bool {
        self.len() > self.depth
    }

    pub fn start(&mut self, task: impl FnOnce() -> T + Send + 'static) {
        let Some(pool) = self.workspace.other_threads() else {
            return self.pending.push_back(Task::Done(task()));
        };
        let (sender, receiver) = sync_channel(1);
        let is_abandoned = Arc::clone(&self.is_abandoned);
        pool.spawn(move || {
            if !is_abandoned.load(Relaxed) {
                // A panic would abort the process on rayon's thread, so it is passed on to the caller's.
                drop(sender.send(catch_unwind(AssertUnwindSafe(task))));
            }
        });
        self.pending.push_back(Task::Running(receiver.into()));
    }

    /// Starts a short `task`. Takes the oldest result if that is there, or if the pipeline is full.
    pub fn push(&mut self, task: impl FnOnce() -> T + Send + 'static) -> Option<T> {
        self.start(task);
        if self.pending[0].poll(false) || self.is_full() { self.pop_short() } else { None }
    }

    /// As [`Self::pop`], for tasks so short that waking the caller for each would show. If it has to
    /// wait, it does so for half of the tasks that the threads do not need to keep busy.
    pub fn pop_short(&mut self) -> Option<T> {
        if !self.pending.front_mut()?.poll(false) {
            let spare = self.len().saturating_sub(self.workspace.threads());
            self.pending[spare / 2].poll(true);
        }
        self.pop()
    }

    /// Drops the tasks that have not started, and the results of the others once those have ended.
    pub fn abandon(&mut self) {
        std::mem::take(&mut self.is_abandoned).store(true, Relaxed);
        for task in self.pending.drain(..) {
            if let Task::Running(receiver) = task {
                drop(receiver.into_inner().ignore_poison().recv());
            }
        }
    }

    /// Waits for each task in turn, and takes its result.
    pub fn drain(&mut self) -> impl Iterator<Item = T> {
        std::iter::from_fn(|| self.pop())
    }

    /// Waits for the oldest task, if there is one, and takes its result.
    pub fn pop(&mut self) -> Option<T> {
        self.pending.front_mut()?.poll(true);
        match self.pending.pop_front()? {
            Task::Done(result) => Some(result),
            Task::Running(_) => unreachable!("the task has been waited for"),
        }
    }
}

#[cfg(test)]
mod tests {
    use std::num::NonZero;
    use std::path::Path;
    use std::sync::atomic::AtomicU64;
    use std::time::Duration;

    use super::*;
    use crate::io::{Budget, MemoryFileSystem};

    fn pipeline(threads: usize) -> Pipeline<u64> {
        let budget =
            Budget { threads: NonZero::new(threads), memory: 1 << 30, ..Budget::default() };
        let files = Arc::new(MemoryFileSystem::default());
        Pipeline::new(&Workspace::new(files, Path::new("."), &budget).unwrap())
    }

    #[test]
    fn results_come_in_order_and_few_wait() {
        for threads in [1, 4] {
            let mut pipeline = pipeline(threads);
            let mut results = Vec::new();
            for number in 0..100 {
                results.extend(pipeline.push(move || {
                    std::thread::sleep(Duration::from_micros(number * 7 % 5 * 200));
                    number
                }));
                assert!(pipeline.len() <= MOST_TASKS_PER_THREAD * threads);
            }
            results.extend(pipeline.drain());
            assert!(results.into_iter().eq(0..100));
        }
    }

    #[test]
    fn abandoned_tasks_have_ended_or_never_start_and_later_ones_run() {
        let mut pipeline = pipeline(2);
        let is_abandoned = Arc::clone(&pipeline.is_abandoned);
        let (started, ended) = (Arc::new(AtomicU64::new(0)), Arc::new(AtomicU64::new(0)));
        for _ in 0..10 {
            let [started, ended] = [&started, &ended].map(Arc::clone);
            let is_abandoned = Arc::clone(&is_abandoned);
            pipeline.start(move || {
                started.fetch_add(1, Relaxed);
                while !is_abandoned.load(Relaxed) {
                    std::thread::yield_now();
                }
                ended.fetch_add(1, Relaxed)
            });
        }
        pipeline.abandon();
        assert!(started.load(Relaxed) <= 2 && ended.load(Relaxed) == started.load(Relaxed));
        pipeline.start(|| 7);
        assert!(pipeline.drain().eq([7]));
    }

    #[test]
    #[should_panic(expected = "in the task")]
    fn a_panic_reaches_the_caller() {
        let mut pipeline = pipeline(2);
        pipeline.start(|| panic!("in the task"));
        pipeline.pop();
    }
}
