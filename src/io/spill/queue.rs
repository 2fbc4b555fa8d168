//! A priority queue in bounded memory.
//!
//! New items go to a heap. When that is full it is sorted and written to a temporary file, as a
//! *spill*. A second heap has the least item that is left of each spill.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::spool::Spool;
use super::workspace::Workspace;
use crate::model::error::Result;

/// The size of the write buffer of the spills.
const WRITE_BUFFER: usize = 64 << 10;

/// Takes and gives items of `N` numbers each, the least first.
pub(crate) struct SpillingQueue<const N: usize> {
    held: BinaryHeap<Reverse<[u64; N]>>,
    most_held: usize,
    /// All spills, one after another.
    spilled: Spool,
    /// For each spill that has items left: the least, its position, and the position of the last.
    heads: BinaryHeap<Reverse<([u64; N], u64, u64)>>,
}

impl<const N: usize> SpillingQueue<N> {
    pub fn new(workspace: &Workspace, memory: usize) -> Self {
        Self {
            held: BinaryHeap::new(),
            // A heap doubles its array as it grows.
            most_held: (memory / 2 / size_of::<[u64; N]>()).max(1),
            spilled: Spool::new(workspace, WRITE_BUFFER.min(memory)),
            heads: BinaryHeap::new(),
        }
    }

    pub fn push(&mut self, item: [u64; N]) -> Result<()> {
        self.held.push(Reverse(item));
        if self.held.len() < self.most_held {
            return Ok(());
        }
        let first = self.spilled.size() / size_of::<[u64; N]>() as u64;
        let last = first + self.held.len() as u64 - 1;
        while let Some(Reverse(item)) = self.held.pop() {
            self.spilled.push_numbers(item)?;
        }
        self.read_head(first, last)
    }

    pub fn peek(&self) -> Option<[u64; N]> {
        let held = self.held.peek().map(|Reverse(item)| *item);
        held.into_iter().chain(self.heads.peek().map(|Reverse((item, ..))| *item)).min()
    }

    pub fn pop(&mut self) -> Result<Option<[u64; N]>> {
        let least = self.peek();
        if self.held.peek().map(|Reverse(item)| *item) == least {
            self.held.pop();
        } else if let Some(Reverse((_, position, last))) = self.heads.pop()
            && position < last
        {
            self.read_head(position + 1, last)?;
        }
        Ok(least)
    }

    fn read_head(&mut self, position: u64, last: u64) -> Result<()> {
        self.heads.push(Reverse((self.spilled.numbers_at(position * N as u64)?, position, last)));
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use super::*;
    use crate::io::{Budget, MemoryFileSystem};

    #[test]
    fn it_gives_what_a_heap_does_whatever_the_memory() {
        let files = Arc::new(MemoryFileSystem::default());
        let workspace = Workspace::new(files, "".as_ref(), &Budget::default()).unwrap();
        let mut rng = fastrand::Rng::with_seed(1);
        for memory in [0, 500, 1 << 30] {
            let mut queue = SpillingQueue::new(&workspace, memory);
            let mut expected = BinaryHeap::new();
            for step in 0..6_000 {
                if rng.usize(..6_000) > step {
                    let item = [rng.u64(..30), rng.u64(..3) << 40];
                    queue.push(item).unwrap();
                    expected.push(Reverse(item));
                } else {
                    assert_eq!(queue.pop().unwrap(), expected.pop().map(|Reverse(item)| item));
                }
            }
            assert_eq!(queue.spilled.size() == 0, memory == 1 << 30);
        }
    }
}
