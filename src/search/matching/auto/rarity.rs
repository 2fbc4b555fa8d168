//! How rare each token, trigram and cell is among the distinct rows of a job.
//!
//! They are counted by their hashes in a table of a fixed size, so neither the memory that it takes
//! nor the counts depend on the budget. A collision only makes a piece seem commoner than it is.

use super::tokens::{Hash, Tokens};

const SLOT_BITS: u32 = 20;

/// A rarity is stored in a byte, in so many steps for each unit.
const STEPS: f32 = 10.0;

/// A short list cannot show that a piece is rare. It is taken as a part of one with so many rows more.
pub(super) const UNSEEN_ROWS: f32 = 20.0;

#[inline]
fn slot_of(hash: Hash) -> u32 {
    (hash.0 >> (u64::BITS - SLOT_BITS)) as u32
}

pub(super) struct Counts(Vec<u32>);

impl Counts {
    pub fn new() -> Self {
        Self(vec![0; 1 << SLOT_BITS])
    }

    /// Appends the slots of the pieces of `row`, for [`Counts::add`].
    pub fn list_slots(row: &Tokens, slots: &mut Vec<u32>) {
        slots.extend(row.tokens.iter().map(|token| slot_of(token.hash)));
        if row.cells.len() > 1 {
            slots.extend(row.cells.iter().map(|cell| slot_of(cell.hash)));
        }
        for column in 0..row.cells.len() {
            row.for_each_trigram(column, |hash| slots.push(slot_of(hash)));
        }
    }

    pub fn add(&mut self, slots: &[u32]) {
        for &slot in slots {
            let count = &mut self.0[slot as usize];
            *count = count.saturating_add(1);
        }
    }

    pub fn into_rarities(self, rows: u64) -> Rarities {
        let rows = rows as f32 + UNSEEN_ROWS;
        let steps = |count: u32| ((rows / count as f32).ln() * STEPS).round() as u8;
        let greatest = steps(1);
        let steps = self.0.into_iter().map(|count| if count > 1 { steps(count) } else { greatest });
        Rarities { steps: steps.collect(), greatest: Rarity(greatest) }
    }
}

/// The natural logarithm of the number of rows over the number that have a piece: its IDF.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Rarity(pub u8);

impl Rarity {
    #[inline]
    pub fn value(self) -> f32 {
        f32::from(self.0) * STEPS.recip()
    }

    /// What a piece of this rarity weighs in a text. It is squared, as in the cosine of TF-IDF.
    #[inline]
    pub fn weight(self) -> f32 {
        (1.0 + self.value()).powi(2)
    }
}

pub(super) struct Rarities {
    steps: Vec<u8>,
    /// That of a piece which only one row has.
    pub greatest: Rarity,
}

impl Rarities {
    #[inline]
    pub fn of(&self, hash: Hash) -> Rarity {
        Rarity(self.steps[slot_of(hash) as usize])
    }
}
