//! A rising sequence of ids, stored as how far each is from where it would be without gaps.

use std::ops::Range;

use super::packed::{PackedArray, PackedArraySpool};
use crate::io::blocks::reader::Reader;
use crate::io::blocks::writer::BlockWriter;
use crate::io::codec::{Decoder, Encoder};
use crate::io::spill::workspace::Workspace;
use crate::model::error::Result;

/// Row `r` has the id `first + r + gaps[r]`. Consecutive ids thus take no space.
#[derive(Clone, Copy, Debug)]
pub(crate) struct RisingIds {
    first: u64,
    gaps: PackedArray,
}

impl RisingIds {
    pub fn encode(self, out: &mut Encoder) {
        self.gaps.encode(out.u64(self.first));
    }

    pub fn decode(fields: &mut Decoder<'_>) -> Option<Self> {
        Some(Self { first: fields.u64()?, gaps: PackedArray::decode(fields)? })
    }

    pub fn id_at(self, reader: &impl Reader, row: u32) -> Result<u64> {
        let gap = self.gaps.get(reader, row.into())?;
        // Only a damaged file can make the sum overflow.
        Ok(self.first.wrapping_add(gap).wrapping_add(row.into()))
    }

    /// The row, among the first `rows`, that has `id`.
    pub fn row_of(self, reader: &impl Reader, rows: u32, id: u64) -> Result<Option<u32>> {
        let Some(offset) = id.checked_sub(self.first) else { return Ok(None) };
        // The row is the offset less a gap, which the width of the array bounds. Without gaps the
        // search takes one step.
        let largest_gap = u64::MAX.unbounded_shr(64 - u32::from(self.gaps.bits));
        let within_rows = |row: u64| row.min(rows.into()) as u32;
        let rows =
            within_rows(offset.saturating_sub(largest_gap))..within_rows(offset.saturating_add(1));
        let row = first_reaching(rows.clone(), id, |row| self.id_at(reader, row))?;
        Ok((row < rows.end && self.id_at(reader, row)? == id).then_some(row))
    }
}

/// The first place in `range` at which the rising `number_at` is at least `wanted`, or its end.
pub(crate) fn first_reaching(
    mut range: Range<u32>,
    wanted: u64,
    number_at: impl Fn(u32) -> Result<u64>,
) -> Result<u32> {
    while !range.is_empty() {
        let middle = range.start.midpoint(range.end);
        if number_at(middle)? < wanted {
            range.start = middle + 1;
        } else {
            range.end = middle;
        }
    }
    Ok(range.start)
}

pub(crate) struct RisingIdsWriter {
    first: Option<u64>,
    rows: u64,
    gaps: PackedArraySpool,
}

impl RisingIdsWriter {
    pub fn new(workspace: &Workspace) -> Self {
        Self { first: None, rows: 0, gaps: PackedArraySpool::new(workspace) }
    }

    pub fn push(&mut self, id: u64) -> Result<()> {
        // The ids of a damaged file may fail to rise, which must not be a panic.
        let gap = id.wrapping_sub(*self.first.get_or_insert(id)).wrapping_sub(self.rows);
        self.rows += 1;
        self.gaps.push(gap)
    }

    pub fn write(self, out: &mut BlockWriter) -> Result<RisingIds> {
        Ok(RisingIds { first: self.first.unwrap_or(0), gaps: self.gaps.write(out)? })
    }
}
