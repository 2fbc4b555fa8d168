//! Inverts the map from positions to ordinals that the groups give, and writes the result.

use crate::io::{BlockWriter, NumberSorter, PackedArray, Packer, Share, Workspace, bits_for};
use crate::model::error::Result;
use crate::model::progress::Meter;

/// How many bits an ordinal or a position takes in a run of so many `records`.
pub(super) fn ordinal_bits(records: u32) -> u8 {
    bits_for(records.saturating_sub(1).into())
}

pub(super) struct Positions {
    records: u32,
    inverse: Inverse,
}

enum Inverse {
    /// The position of each ordinal.
    InMemory(Vec<u32>),
    /// A number for each row, with the ordinal in its high 32 bits and the position in its low 32.
    Sorted(Box<NumberSorter<u64>>),
}

impl Positions {
    pub fn new(workspace: &Workspace, records: u32) -> Self {
        let memory = workspace.bytes(Share::POSITION_SORT);
        let inverse = match records as usize <= memory / size_of::<u32>() {
            true => Inverse::InMemory(vec![0; records as usize]),
            false => Inverse::Sorted(NumberSorter::new(workspace, memory).into()),
        };
        Self { records, inverse }
    }

    #[inline]
    pub fn set(&mut self, ordinal: u32, position: u32) -> Result<()> {
        match &mut self.inverse {
            Inverse::InMemory(positions) => positions[ordinal as usize] = position,
            Inverse::Sorted(sorter) => {
                sorter.push(u64::from(ordinal) << 32 | u64::from(position))?
            }
        }
        Ok(())
    }

    pub fn write(self, out: &mut BlockWriter, mut meter: Meter) -> Result<PackedArray> {
        let array = PackedArray { offset: out.offset(), bits: ordinal_bits(self.records) };
        let mut packer = Packer::new(array.bits);
        let mut push = |position: u32| {
            meter.advance(1);
            packer.push(position.into(), out)
        };
        match self.inverse {
            Inverse::InMemory(positions) => positions.into_iter().try_for_each(push)?,
            Inverse::Sorted(sorter) => sorter.for_each(|pair| push(pair as u32))?,
        }
        packer.finish(out).map(|()| array)
    }
}
