//! A priority queue in bounded memory.
//!
//! New items go to a heap. When that is full it is sorted and written to a spool, as a *spill*.
//! A second heap has the least item that is left of each spill.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::percent::Percent;
use super::spool::RecordSpool;
use super::workspace::Workspace;
use crate::io::fixed::FixedSize;
use crate::model::error::Result;

/// The memory that a held item takes beside its record: its place in the heap, which doubles its
/// array as it grows, and the allocator's header.
const ITEM_OVERHEAD: usize = 2 * size_of::<Vec<u8>>() + 32;

/// Gives its items in the order of their records, the least first.
pub(crate) struct SpillingQueue<T> {
    held: BinaryHeap<Reverse<Vec<u8>>>,
    most_held: usize,
    /// All spills, one after another.
    spilled: RecordSpool<T>,
    /// For each spill that has items left: the least, its number, and the number of the last.
    heads: BinaryHeap<Reverse<(Vec<u8>, u64, u64)>>,
}

impl<T: FixedSize> SpillingQueue<T> {
    /// Beside its `budget`, the queue takes one [`Percent::STREAM`].
    pub fn new(workspace: &Workspace, budget: Percent) -> Self {
        Self {
            held: BinaryHeap::new(),
            most_held: workspace.bytes(budget) / (T::SIZE + ITEM_OVERHEAD),
            spilled: RecordSpool::new(workspace, Percent::STREAM),
            heads: BinaryHeap::new(),
        }
    }

    pub fn push(&mut self, item: &T) -> Result<()> {
        self.held.push(Reverse(item.to_bytes()));
        if self.held.len() < self.most_held {
            return Ok(());
        }
        let first = self.spilled.len();
        while let Some(Reverse(record)) = self.held.pop() {
            self.spilled.push(&T::from_bytes(&record))?;
        }
        self.read_head(first, self.spilled.len() - 1)
    }

    fn least(&self) -> Option<&Vec<u8>> {
        let held = self.held.peek().map(|Reverse(record)| record);
        held.into_iter().chain(self.heads.peek().map(|Reverse((record, ..))| record)).min()
    }

    pub fn peek(&self) -> Option<T> {
        self.least().map(|record| T::from_bytes(record))
    }

    pub fn pop(&mut self) -> Result<Option<T>> {
        let least = self.peek();
        if self.held.peek().map(|Reverse(record)| record) == self.least() {
            self.held.pop();
        } else if let Some(Reverse((_, number, last))) = self.heads.pop()
            && number < last
        {
            self.read_head(number + 1, last)?;
        }
        Ok(least)
    }

    fn read_head(&mut self, number: u64, last: u64) -> Result<()> {
        self.heads.push(Reverse((self.spilled.get(number)?.to_bytes(), number, last)));
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_gives_what_a_heap_does_whatever_the_memory() {
        let mut rng = fastrand::Rng::with_seed(1);
        for memory in [0, 1_500, 1 << 30] {
            let mut queue = SpillingQueue::new(&Workspace::in_memory(memory), Percent::ALL);
            let mut expected = BinaryHeap::new();
            for step in 0..6_000 {
                if rng.usize(..6_000) > step {
                    let item = [rng.u64(..30), rng.u64(..3) << 40];
                    queue.push(&item).unwrap();
                    expected.push(Reverse(item));
                } else {
                    assert_eq!(queue.pop().unwrap(), expected.pop().map(|Reverse(item)| item));
                }
            }
            assert_eq!(queue.spilled.len() == 0, memory == 1 << 30);
        }
    }
}
