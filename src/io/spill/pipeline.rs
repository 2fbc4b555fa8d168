//! Runs tasks on a workspace's threads while the caller goes on, and returns their results in order.
//!
//! What is written from the results thus does not depend on the number of threads.

use std::collections::VecDeque;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::Mutex;
use std::sync::mpsc::{Receiver, sync_channel};

use super::workspace::Workspace;
use crate::model::poison::IgnorePoison;

pub(crate) struct Pipeline<T> {
    workspace: Workspace,
    /// The tasks whose results have not been taken, the oldest first.
    pending: VecDeque<Task<T>>,
}

enum Task<T> {
    Done(T),
    /// The mutex is never locked. It lets the public types that hold a pipeline be `Sync`.
    Running(Mutex<Receiver<std::thread::Result<T>>>),
}

impl<T: Send + 'static> Pipeline<T> {
    pub fn new(workspace: &Workspace) -> Self {
        Self { workspace: workspace.clone(), pending: VecDeque::new() }
    }

    /// How many results have yet to be taken.
    pub fn len(&self) -> usize {
        self.pending.len()
    }

    pub fn start(&mut self, task: impl FnOnce() -> T + Send + 'static) {
        let Some(pool) = self.workspace.other_threads() else {
            return self.pending.push_back(Task::Done(task()));
        };
        let (sender, receiver) = sync_channel(1);
        // A panic would abort the process on rayon's thread, so it is passed on to the caller's.
        pool.spawn(move || drop(sender.send(catch_unwind(AssertUnwindSafe(task)))));
        self.pending.push_back(Task::Running(receiver.into()));
    }

    /// Starts `task`, and takes the oldest result if there are now more tasks than threads.
    pub fn push(&mut self, task: impl FnOnce() -> T + Send + 'static) -> Option<T> {
        self.start(task);
        let is_done = matches!(self.pending.front(), Some(Task::Done(_)));
        if is_done || self.len() > self.workspace.threads() { self.pop() } else { None }
    }

    /// Waits for the oldest task, if there is one, and takes its result.
    pub fn pop(&mut self) -> Option<T> {
        Some(match self.pending.pop_front()? {
            Task::Done(result) => result,
            Task::Running(receiver) => (receiver.into_inner().ignore_poison().recv())
                .unwrap_or_else(|lost| Err(Box::new(lost)))
                .unwrap_or_else(|panic| resume_unwind(panic)),
        })
    }
}

#[cfg(test)]
mod tests {
    use std::num::NonZero;
    use std::path::Path;
    use std::sync::Arc;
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
            for number in 0..40 {
                results.extend(pipeline.push(move || {
                    std::thread::sleep(Duration::from_micros(number * 7 % 5 * 200));
                    number
                }));
                assert!(pipeline.len() <= threads);
            }
            results.extend(std::iter::from_fn(|| pipeline.pop()));
            assert!(results.into_iter().eq(0..40));
        }
    }

    #[test]
    #[should_panic(expected = "in the task")]
    fn a_panic_reaches_the_caller() {
        let mut pipeline = pipeline(2);
        pipeline.start(|| panic!("in the task"));
        pipeline.pop();
    }
}
