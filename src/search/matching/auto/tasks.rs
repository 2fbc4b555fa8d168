//! Hands the work of a step to the threads.

use crate::io::{Pipeline, Workspace};
use crate::model::error::Result;

/// Runs tasks on the threads, and gives their results to one function in the order of the tasks.
pub(super) struct Tasks<'a, T> {
    workspace: &'a Workspace,
    pipeline: Pipeline<Result<T>>,
    take: &'a mut dyn FnMut(T) -> Result<()>,
}

impl<'a, T: Send + 'static> Tasks<'a, T> {
    pub fn new(workspace: &'a Workspace, take: &'a mut dyn FnMut(T) -> Result<()>) -> Self {
        Self { workspace, pipeline: Pipeline::new(workspace), take }
    }

    pub fn push(&mut self, task: impl FnOnce() -> Result<T> + Send + 'static) -> Result<()> {
        self.workspace.check_cancelled()?;
        self.pipeline.push(0, task).into_iter().try_for_each(|result| (self.take)(result?))
    }

    pub fn finish(mut self) -> Result<()> {
        self.pipeline.drain().try_for_each(|result| (self.take)(result?))
    }
}
