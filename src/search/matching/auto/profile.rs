//! The tokens and trigrams of a row, each with its weight.

use super::rarity::Rarities;
use super::rows::Row;
use super::tokens::{Hash, MOST_TRIGRAMS, Tokens};

/// A row's set of trigrams has so many bits, which leaves it sparse.
const TRIGRAM_BITS: usize = 1 << 14;

/// A row that is ready to be compared.
#[derive(Default)]
pub(super) struct Profile {
    pub row: Row,
    pub tokens: Tokens,
    /// The weight of each token.
    pub weights: Vec<f32>,
    /// The bit and the weight of each distinct trigram, and the set of those bits.
    trigrams: Vec<(u16, f32)>,
    trigram_set: Vec<u64>,
    /// For each cell, where its trigrams end and what they weigh.
    trigram_cells: Vec<(usize, f32)>,
}

impl Profile {
    /// Works out all else from [`Profile::row`].
    pub fn prepare(&mut self, columns: usize, rarities: &Rarities) {
        let Self { row, tokens, weights, trigrams, trigram_set, trigram_cells } = self;
        tokens.set(row.compared(), columns);
        let weight = |hash: Hash| rarities.of(hash).weight();
        weights.clear();
        weights.extend(tokens.tokens.iter().map(|token| weight(token.hash)));
        trigram_set.resize(TRIGRAM_BITS / 64, 0);
        trigrams.drain(..).for_each(|(bit, _)| trigram_set[usize::from(bit) / 64] = 0);
        trigram_cells.clear();
        for column in 0..columns {
            let mut total = 0.0;
            tokens.for_each_trigram(column, |hash| {
                let bit = hash.0 as usize % TRIGRAM_BITS;
                let (word, mask) = (&mut trigram_set[bit / 64], 1 << (bit % 64));
                if *word & mask == 0 && trigrams.len() < MOST_TRIGRAMS {
                    *word |= mask;
                    let weight = weight(hash);
                    trigrams.push((bit as u16, weight));
                    total += weight;
                }
            });
            trigram_cells.push((trigrams.len(), total));
        }
    }

    pub fn is_blank(&self, column: usize) -> bool {
        self.tokens.cells[column].tokens.is_empty()
    }

    /// How much of the weight of a cell's tokens is matched, and that weight.
    pub fn coverage(&self, column: usize, likeness: &[f32]) -> [f32; 2] {
        let tokens = self.tokens.cells[column].tokens.clone();
        tokens.fold([0.0; 2], |[matched, all], at| {
            [matched + self.weights[at] * likeness[at], all + self.weights[at]]
        })
    }

    /// The weight of the trigrams of a cell that no earlier cell has.
    pub fn all_trigrams(&self, column: usize) -> f32 {
        self.trigram_cells[column].1
    }

    /// The weight of those that `other` has anywhere.
    pub fn shared_trigrams(&self, column: usize, other: &Self) -> f32 {
        let start = column.checked_sub(1).map_or(0, |before| self.trigram_cells[before].0);
        let has = |bit: u16| other.trigram_set[usize::from(bit) / 64] >> (bit % 64) & 1;
        let own = &self.trigrams[start..self.trigram_cells[column].0];
        own.iter().map(|&(bit, weight)| weight * has(bit) as f32).sum()
    }
}
