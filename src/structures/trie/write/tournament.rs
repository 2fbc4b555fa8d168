//! Builds all levels of the tournament tree in one pass over the records in order of rank.

use std::cmp::Reverse;

use crate::io::{BlockWriter, PackedArraySpool, Workspace};
use crate::model::error::Result;
use crate::structures::trie::format::{FAN_OUT, TournamentLevel, level_sizes};

/// A record in the tournament. The derived order makes the better record the greater.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Entry {
    weight: u64,
    ordinal: Reverse<u32>,
}

pub(super) struct TournamentBuilder {
    /// The levels, from the bottom.
    levels: Vec<LevelBuilder>,
}

struct LevelBuilder {
    weights: PackedArraySpool,
    ordinals: PackedArraySpool,
    /// The number of entries so far.
    entries: u64,
    /// The number of entries that the level will have in the end.
    final_entries: u64,
    /// The best entry of the block that is being filled.
    best_of_block: Option<Entry>,
}

impl TournamentBuilder {
    /// Starts a tournament to which exactly `records` records will be added.
    pub fn new(workspace: &Workspace, records: u32) -> Self {
        let new_level = |final_entries| LevelBuilder {
            weights: PackedArraySpool::new(workspace),
            ordinals: PackedArraySpool::new(workspace),
            entries: 0,
            final_entries,
            best_of_block: None,
        };
        Self { levels: level_sizes(records).map(new_level).collect() }
    }

    /// Adds the record of the next rank. Whenever that completes a block, the best entry of the
    /// block is added to the level above in the same way.
    pub fn add_record(&mut self, ordinal: u32, weight: u64) -> Result<()> {
        let mut entry = Entry { weight, ordinal: Reverse(ordinal) };
        for level in &mut self.levels {
            level.weights.push(entry.weight)?;
            level.ordinals.push(entry.ordinal.0.into())?;
            level.entries += 1;
            level.best_of_block = level.best_of_block.max(Some(entry));
            let ends_block = level.entries % FAN_OUT == 0 || level.entries == level.final_entries;
            let Some(winner) = level.best_of_block.take_if(|_| ends_block) else { break };
            entry = winner;
        }
        Ok(())
    }

    /// Writes the arrays of each level to `out`, and returns where they lie.
    pub fn write(self, out: &mut BlockWriter) -> Result<Vec<TournamentLevel>> {
        let write_level = |level: LevelBuilder| {
            let weights = level.weights.write(out)?;
            let ordinals = level.ordinals.write(out)?;
            Ok(TournamentLevel { weights, ordinals })
        };
        self.levels.into_iter().map(write_level).collect()
    }
}
