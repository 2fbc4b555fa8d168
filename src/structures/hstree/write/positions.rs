//! Inverts the map from positions to ordinals that the groups give, and writes the result.
//!
//! Any thread may record positions. If there are too many for the memory, they are distributed by
//! ranges of ordinals, and each range is then inverted on its own.

use std::ops::Range;
use std::sync::Mutex;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use byteorder::{ByteOrder, LittleEndian};

use crate::io::{
    Bucket, Buckets, Packer, Partitions, Percent, Pipeline, Sections, Spool, Workspace, bits_for,
};
use crate::model::error::Result;
use crate::model::poison::IgnorePoison;

/// The positions, at 4 or 8 bytes a record. If they spill, as much again is taken once the groups
/// are done.
pub(super) const POSITIONS: Percent = Percent(8);

/// Each range has at least this much of the memory, or it would get too little of a spill to read it
/// back quickly.
const MEMORY_PER_RANGE: usize = 1 << 10;

/// The fewest and the most ranges into which ordinals are distributed at once.
const RANGES: (usize, usize) = (4, 256);

/// The size of a range is a power of two from this on, so its packed positions end on a whole byte.
const LEAST_RANGE: u32 = 64;

/// In a bucket, a row is its ordinal and its position.
pub(super) const PAIR_SIZE: usize = 2 * size_of::<u32>();

/// The position of each of a range of ordinals.
pub(super) struct Positions {
    workspace: Workspace,
    ordinals: Range<u32>,
    bits: u8,
    inverse: Inverse,
}

enum Inverse {
    InMemory(Vec<AtomicU32>),
    /// Each bucket has two to the power of `range_bits` ordinals.
    Distributed {
        range_bits: u32,
        buckets: Box<Mutex<Buckets>>,
    },
}

impl Positions {
    /// Makes room for the positions of a run of so many `records`.
    pub fn new(workspace: &Workspace, records: u32) -> Self {
        let bits = bits_for(records.saturating_sub(1).into());
        Self::of_range(workspace.limited_to(POSITIONS), 0..records, bits)
    }

    fn of_range(workspace: Workspace, ordinals: Range<u32>, bits: u8) -> Self {
        let count = ordinals.end - ordinals.start;
        let memory = workspace.bytes(Percent::ALL);
        let inverse = if count as usize <= memory / size_of::<u32>() || count <= LEAST_RANGE {
            Inverse::InMemory(ordinals.clone().map(|_| AtomicU32::new(0)).collect())
        } else {
            let ranges = (memory / MEMORY_PER_RANGE).clamp(RANGES.0, RANGES.1);
            let range = count.div_ceil(ranges as u32).max(LEAST_RANGE).next_power_of_two();
            let buckets = Box::new(Mutex::new(Buckets::new(&workspace, Percent::ALL)));
            Inverse::Distributed { range_bits: range.ilog2(), buckets }
        };
        Self { workspace, ordinals, bits, inverse }
    }

    /// How many bits an ordinal or a position takes in the run.
    pub fn bits(&self) -> u8 {
        self.bits
    }

    /// Records some `rows`, each given as its ordinal and its position.
    pub fn set(&self, rows: impl Iterator<Item = (u32, u32)> + Clone) -> Result<()> {
        let first = self.ordinals.start;
        match &self.inverse {
            Inverse::InMemory(positions) => {
                for (ordinal, position) in rows {
                    positions[(ordinal - first) as usize].store(position, Relaxed);
                }
                Ok(())
            }
            Inverse::Distributed { range_bits, buckets } => {
                let range_of = |ordinal: u32| (ordinal - first) >> range_bits;
                let mut sizes = vec![0; self.ordinals.len().div_ceil(1 << range_bits)];
                for (ordinal, _) in rows.clone() {
                    sizes[range_of(ordinal) as usize] += PAIR_SIZE as u32;
                }
                let mut partitions = Partitions::with_sizes(sizes);
                for (ordinal, position) in rows {
                    let pair = partitions.next(range_of(ordinal), PAIR_SIZE);
                    LittleEndian::write_u32_into(&[ordinal, position], pair);
                }
                buckets.lock().ignore_poison().add(partitions)
            }
        }
    }

    /// Appends the positions to `out`, packed. `advance` is told how many more have been written.
    pub fn write(self, out: &mut impl Sections, advance: &mut dyn FnMut(u64)) -> Result<()> {
        let Self { workspace, ordinals, bits, .. } = self;
        let (range_bits, buckets) = match self.inverse {
            Inverse::InMemory(positions) => {
                let mut packer = Packer::new(bits);
                for position in positions {
                    packer.push(position.into_inner().into(), out)?;
                }
                advance(ordinals.len() as u64);
                return packer.finish(out);
            }
            Inverse::Distributed { range_bits, buckets } => (range_bits, buckets),
        };
        // Each range that is under way holds its positions, and then their packed form too.
        let memory = workspace.bytes(Percent::ALL) / (2 * workspace.threads());
        let mut under_way = Pipeline::<Result<(Spool, usize)>>::new(&workspace);
        let mut put = |done: Result<(Spool, usize)>| {
            let (packed, count) = done?;
            advance(count as u64);
            out.put_spool(&packed).map(drop)
        };
        for (number, bucket) in buckets.into_inner().ignore_poison().finish() {
            workspace.check_cancelled()?;
            if under_way.len() == workspace.threads() {
                under_way.pop().map_or(Ok(()), &mut put)?;
            }
            let start = ordinals.start + (number << range_bits);
            let range = start..ordinals.end.min(start.saturating_add(1 << range_bits));
            let workspace = workspace.for_task(memory, workspace.threads());
            under_way.start(move || Self::of_range(workspace, range, bits).invert(bucket));
        }
        under_way.drain().try_for_each(put)
    }

    /// Returns the packed positions of the rows in `bucket`, and their number.
    fn invert(self, bucket: Bucket) -> Result<(Spool, usize)> {
        let read = |pair: &[u8; PAIR_SIZE]| {
            (LittleEndian::read_u32(pair), LittleEndian::read_u32(&pair[size_of::<u32>()..]))
        };
        bucket.for_each(&mut |pairs| self.set(pairs.as_chunks().0.iter().map(read)))?;
        let count = self.ordinals.len();
        let mut packed = Spool::new(&self.workspace, Percent::ALL);
        self.write(&mut packed, &mut drop).map(|()| (packed, count))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_positions_are_the_same_whatever_the_memory() {
        // The positions fit, then take the most ranges, and then are distributed several times.
        let [expected, others @ ..] = [1 << 30, 4 << 20, 20_000].map(|memory| {
            let workspace = Workspace::in_memory(memory);
            let positions = Positions::new(&workspace, 130_000);
            for first in (0..130_000).step_by(1_000) {
                positions.set((first..first + 1_000).map(|it| (it * 7_919 % 130_000, it))).unwrap();
            }
            let mut packed = Spool::new(&workspace, Percent::ALL);
            positions.write(&mut packed, &mut drop).unwrap();
            let mut bytes = vec![0; packed.size() as usize];
            packed.read_at(0, &mut bytes).unwrap();
            bytes
        });
        assert!(others.iter().all(|bytes| *bytes == expected));
    }
}
