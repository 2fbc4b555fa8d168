//! Adds up the votes that one row gives to others.
//!
//! This is the innermost loop of a job. Unlike a general hash map, the table is emptied at the cost of
//! its entries, and not of its slots.

/// No row has this number.
const VACANT: u32 = u32::MAX;

/// 2^32 over the golden ratio, made odd.
const MULTIPLIER: u32 = 0x9e37_79b9;

/// The table has at least so many slots for each row in it, so that few probes collide.
const SLOTS_PER_ROW: usize = 4;

/// A hash table with linear probing.
#[derive(Default)]
pub(super) struct Votes {
    /// Each is a row and its votes.
    slots: Vec<(u32, u32)>,
    /// The slots that are taken.
    taken: Vec<u32>,
}

impl Votes {
    /// Gives each of `rows` so many `votes`.
    pub fn add(&mut self, rows: impl ExactSizeIterator<Item = u32>, votes: u32) {
        let needed = SLOTS_PER_ROW * (self.taken.len() + rows.len() + 1);
        if needed > self.slots.len() {
            let earlier = Vec::from_iter(self.drain());
            self.slots = vec![(VACANT, 0); needed.next_power_of_two()];
            earlier.into_iter().for_each(|(row, votes)| self.add_one(row, votes));
        }
        rows.for_each(|row| self.add_one(row, votes));
    }

    #[inline]
    fn add_one(&mut self, row: u32, votes: u32) {
        let size = self.slots.len();
        let mut slot = (row.wrapping_mul(MULTIPLIER) >> (u32::BITS - size.ilog2())) as usize;
        while self.slots[slot].0 != VACANT && self.slots[slot].0 != row {
            slot = (slot + 1) & (size - 1);
        }
        if self.slots[slot].0 == VACANT {
            self.taken.push(slot as u32);
        }
        self.slots[slot] = (row, self.slots[slot].1 + votes);
    }

    /// Each row with its votes. The table is empty once all have been taken.
    pub fn drain(&mut self) -> impl Iterator<Item = (u32, u32)> {
        self.taken
            .drain(..)
            .map(|slot| std::mem::replace(&mut self.slots[slot as usize], (VACANT, 0)))
    }
}
