//! The records that each key of a condensed part stands for.

use std::ops::Range;

use crate::io::{BlockFile, PackedArray, Reader, with_reader};
use crate::model::error::Result;
use crate::model::matches::{Match, Sink};
use crate::model::query::SearchStats;

/// The live records of a part, in a temporary file. The *copies* of a key, which are the records
/// that have it, have consecutive *positions*, and the best comes first.
#[derive(Debug)]
pub(crate) struct Copies {
    pub file: BlockFile,
    /// By the ordinal of a key in the run of keys: its first position, and its number of copies.
    pub ranges: [PackedArray; 2],
    /// By position: the record's id and weight, and its ordinal and place in the original body.
    pub records: [PackedArray; 4],
}

impl Copies {
    /// The positions of the copies of `key`, which was found in the run of keys.
    pub fn positions_of(&self, key: &Match) -> Result<Range<u64>> {
        with_reader!(&self.file, |reader| self.read_positions(&reader, key))
    }

    /// The copy of `key` at `position`, as a match in the original body at the key's distance.
    pub fn get(&self, key: &Match, position: u64) -> Result<Match> {
        with_reader!(&self.file, |reader| self.read_copy(&reader, key, position))
    }

    /// Offers `sink` the copies of `key` for as long as it wants them.
    pub fn offer(&self, key: &Match, sink: &mut dyn Sink) -> Result<SearchStats> {
        with_reader!(&self.file, |reader| {
            for position in self.read_positions(&reader, key)? {
                if !sink.accept_if_wanted(self.read_copy(&reader, key, position)?) {
                    break;
                }
            }
            Ok(reader.finish())
        })
    }

    fn read_positions(&self, reader: &impl Reader, key: &Match) -> Result<Range<u64>> {
        let [firsts, counts] = self.ranges;
        let first = firsts.get(reader, key.ordinal.into())?;
        Ok(first..first + counts.get(reader, key.ordinal.into())?)
    }

    #[inline]
    fn read_copy(&self, reader: &impl Reader, key: &Match, position: u64) -> Result<Match> {
        let [ids, weights, ordinals, places] = self.records;
        Ok(Match {
            id: ids.get(reader, position)?,
            weight: weights.get(reader, position)?,
            ordinal: ordinals.get(reader, position)? as u32,
            place: places.get(reader, position)?,
            ..*key
        })
    }
}
