//! Runs tasks on a workspace's threads while the caller goes on, and returns their results in order.
//!
//! What is written from the results thus does not depend on the number of threads.

use std::collections::VecDeque;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Condvar, Mutex, MutexGuard};

use super::percent::Percent;
use super::workspace::Workspace;
use crate::model::poison::IgnorePoison;

/// A short task's input and result together take about this many times the workspace's task size.
const MEMORY_PER_TASK_BYTE: usize = 4;

/// The most short tasks for each thread. With so many, a thread seldom runs out of work.
const MOST_TASKS_PER_THREAD: usize = 8;

pub(crate) struct Pipeline<T> {
    workspace: Workspace,
    /// The tasks whose results have not been taken, the oldest first.
    pending: VecDeque<Arc<Outcome<T>>>,
    /// How many short tasks may be pending.
    depth: usize,
    /// Tells the pending tasks that have not started to leave it at that.
    is_abandoned: Arc<AtomicBool>,
}

/// Where a task leaves its result, or its panic.
struct Outcome<T> {
    result: Mutex<Option<std::thread::Result<T>>>,
    ended: Condvar,
}

impl<T> Outcome<T> {
    fn has_ended(&self) -> bool {
        self.result.lock().ignore_poison().is_some()
    }

    fn wait(&self) -> MutexGuard<'_, Option<std::thread::Result<T>>> {
        self.ended.wait_while(self.result.lock().ignore_poison(), |it| it.is_none()).ignore_poison()
    }
}

impl<T: Send + 'static> Pipeline<T> {
    pub fn new(workspace: &Workspace) -> Self {
        let threads = workspace.threads();
        let affordable =
            workspace.bytes(Percent::STREAM) / (MEMORY_PER_TASK_BYTE * workspace.task_size());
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
        let run = self.enqueue(Box::new(task));
        match self.workspace.other_threads() {
            Some(pool) => pool.spawn(run),
            None => run(),
        }
    }

    /// Gives `task` its place among the results, and returns what runs it.
    fn enqueue(&mut self, task: Box<dyn FnOnce() -> T + Send>) -> Box<dyn FnOnce() + Send> {
        let outcome = Arc::new(Outcome { result: None.into(), ended: Condvar::new() });
        self.pending.push_back(Arc::clone(&outcome));
        let is_abandoned = Arc::clone(&self.is_abandoned);
        Box::new(move || {
            let task = Some(task).filter(|_| !is_abandoned.load(Relaxed));
            // A panic would abort the process on rayon's thread, so it is passed on to the caller's.
            let result = task
                .map_or(Err(Box::new("abandoned") as _), |it| catch_unwind(AssertUnwindSafe(it)));
            *outcome.result.lock().ignore_poison() = Some(result);
            outcome.ended.notify_one();
        })
    }

    /// Starts a short `task`, whose input has `size` bytes. Returns the results that are to be taken
    /// now: the oldest, if that is there or the pipeline is full.
    ///
    /// One large record can make an input far larger than the memory allows for a task. That task
    /// runs on the calling thread, and all results are returned, so only one such is ever under way.
    pub fn push(&mut self, size: usize, task: impl FnOnce() -> T + Send + 'static) -> Vec<T> {
        if size > 2 * self.workspace.task_size() {
            self.enqueue(Box::new(task))();
            return self.drain().collect();
        }
        self.start(task);
        let takes_one = self.pending[0].has_ended() || self.is_full();
        if takes_one { Vec::from_iter(self.pop()) } else { Vec::new() }
    }

    /// Drops the tasks that have not started, and the results of the others once those have ended.
    pub fn abandon(&mut self) {
        std::mem::take(&mut self.is_abandoned).store(true, Relaxed);
        self.pending.drain(..).for_each(|outcome| drop(outcome.wait().take()));
    }

    /// Waits for each task in turn, and takes its result.
    pub fn drain(&mut self) -> impl Iterator<Item = T> {
        std::iter::from_fn(|| self.pop())
    }

    /// Waits for the oldest task, if there is one, and takes its result.
    pub fn pop(&mut self) -> Option<T> {
        let result = self.pending.pop_front()?.wait().take()?;
        Some(result.unwrap_or_else(|panic| resume_unwind(panic)))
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
                results.extend(pipeline.push(0, move || {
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
    fn an_oversized_task_leaves_none_under_way() {
        let mut pipeline = pipeline(4);
        (0..3).for_each(|number| pipeline.start(move || number));
        assert_eq!(pipeline.push(1 << 20, || 3), [0, 1, 2, 3]);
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
