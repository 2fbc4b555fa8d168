//! Sorts integers within a bound on memory.
//!
//! They are sorted in place, which takes half the memory of sorting them as records and is quicker.
//! But each type has its own copy of the sort's code, so values of other types go to a `Sorter`.

use rayon::prelude::*;

use super::records::is_worth_threads;
use super::spills::Spills;
use crate::io::fixed::FixedSize;
use crate::io::spill::percent::Percent;
use crate::io::spill::workspace::{Workspace, reserve_within};
use crate::model::error::Result;

pub(crate) struct NumberSorter<T> {
    workspace: Workspace,
    memory: usize,
    /// The numbers since the last spill.
    buffer: Vec<T>,
    spills: Spills,
}

impl<T: FixedSize + Ord + Send> NumberSorter<T> {
    pub fn new(workspace: &Workspace, budget: Percent) -> Self {
        let memory = workspace.bytes(budget);
        Self {
            workspace: workspace.clone(),
            memory,
            buffer: Vec::new(),
            spills: Spills::new(workspace),
        }
    }

    #[inline]
    pub fn push(&mut self, number: T) -> Result<()> {
        self.workspace.check_cancelled()?;
        let most = self.memory / size_of::<T>();
        if self.buffer.len() >= most {
            self.spill()?;
        }
        reserve_within(&mut self.buffer, 1, most);
        self.buffer.push(number);
        Ok(())
    }

    fn sort(&mut self) {
        if is_worth_threads(&self.workspace, self.buffer.len()) {
            self.workspace.install(|| self.buffer.par_sort_unstable());
        } else {
            self.buffer.sort_unstable();
        }
    }

    #[cold]
    fn spill(&mut self) -> Result<()> {
        self.sort();
        let mut spill = self.spills.start_spill()?;
        let mut record = Vec::new();
        for number in self.buffer.drain(..) {
            record.clear();
            number.put(&mut record);
            spill.push(&record)?;
        }
        spill.finish()
    }

    /// Visits the numbers, the least first.
    pub fn for_each(mut self, mut visit: impl FnMut(T) -> Result<()>) -> Result<()> {
        if self.spills.is_empty() {
            self.sort();
            return self.buffer.into_iter().try_for_each(visit);
        }
        self.spill()?;
        drop(self.buffer);
        let mut merge = self.spills.merge(&self.workspace, self.memory)?;
        while let Some(record) = merge.next()? {
            visit(T::from_bytes(record))?;
        }
        Ok(())
    }
}
