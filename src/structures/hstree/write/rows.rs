//! Sorts the keys of one length and width into the rows of a group.

use byteorder::{BigEndian, ByteOrder};

use super::positions::{PAIR_SIZE, Positions};
use crate::io::{Append, Bucket, Packer, Percent, SortedRecords, Sorter, Span, Spool, Workspace};
use crate::model::error::Result;
use crate::model::text::Width;
use crate::structures::hstree::format::MAX_GROUP_ROWS;
use crate::structures::hstree::group_entry::GroupEntry;

/// Sorts a group's rows, and later its right halves, each with a few numbers.
pub(super) const GROUP_SORT: Percent = Percent(36);

/// The rows of a group, which are read several times, and their ordinals, at up to 4 bytes each.
pub(super) const ROWS: Percent = Percent(18);
pub(super) const ORDINALS: Percent = Percent(2);

pub(super) const ORDINAL_SIZE: usize = size_of::<u32>();

const WIDTHS: u32 = Width::ALL.len() as u32;

/// What the keys of a group have in common.
#[derive(Clone, Copy)]
pub(super) struct Shape {
    length: u16,
    width: Width,
}

impl Shape {
    #[inline]
    pub fn of(row: &[u8], width: Width) -> Self {
        Self { length: (row.len() >> width as usize) as u16, width }
    }

    /// A number that rises in the order of the groups.
    #[inline]
    pub fn number(self) -> u32 {
        u32::from(self.length) * WIDTHS + self.width as u32
    }

    pub fn from_number(number: u32) -> Self {
        Self { length: (number / WIDTHS) as u16, width: Width::ALL[(number % WIDTHS) as usize] }
    }

    /// The size of a row in bytes.
    #[inline]
    pub fn stride(self) -> usize {
        usize::from(self.length) * self.width.bytes()
    }
}

/// The keys of one shape, before they are sorted.
pub(super) struct UnsortedKeys {
    pub shape: Shape,
    pub bucket: Bucket,
    /// The position that the first of them is to have.
    pub first_position: u32,
}

impl UnsortedKeys {
    pub fn count(&self) -> usize {
        (self.bucket.size() / (self.shape.stride() + ORDINAL_SIZE) as u64) as usize
    }

    /// Sorts the keys, and records their `positions`. They make one group, unless there are billions.
    pub fn sort(self, workspace: &Workspace, positions: &Positions) -> Result<Vec<SortedRows>> {
        let count = self.count();
        let Self { shape, bucket, first_position } = self;
        let key_size = shape.stride() + ORDINAL_SIZE;
        let mut sorter = Sorter::new(workspace, GROUP_SORT);
        bucket.for_each(&mut |keys| {
            keys.chunks_exact(key_size).try_for_each(|key| sorter.push(key))
        })?;
        let mut sorted = sorter.finish()?;
        let end = first_position + count as u32;
        let take_group = |first_position: u32| {
            let Shape { length, width } = shape;
            let rows = MAX_GROUP_ROWS.min(end - first_position);
            let header = Span { offset: 0, size: 0 };
            let entry = GroupEntry { length, width, rows, first_position, header };
            SortedRows::take(workspace, entry, &mut sorted, positions)
        };
        (first_position..end).step_by(MAX_GROUP_ROWS as usize).map(take_group).collect()
    }
}

/// The rows of one group, in order.
pub(super) struct SortedRows {
    /// The group's entry, but for its `header`, which is not known yet.
    pub entry: GroupEntry,
    pub rows: Spool,
    /// The ordinal of each row, packed.
    pub ordinals: Spool,
}

impl SortedRows {
    /// Takes as many of the `sorted` keys as the group of `entry` has rows.
    fn take(
        workspace: &Workspace,
        entry: GroupEntry,
        sorted: &mut SortedRecords,
        positions: &Positions,
    ) -> Result<Self> {
        let count = entry.rows as usize;
        let stride = entry.stride();
        let mut rows = Spool::new(workspace, ROWS);
        let mut ordinals = Spool::new(workspace, ORDINALS);
        let mut packer = Packer::new(positions.bits());
        // The positions of so many rows are recorded at a time.
        let batch_size = workspace.task_size() / PAIR_SIZE;
        let mut batch = Vec::with_capacity(count.min(batch_size));
        for first in (0..count).step_by(batch_size) {
            batch.clear();
            while batch.len() < batch_size.min(count - first)
                && let Some(key) = sorted.next()?
            {
                rows.append(&key[..stride])?;
                batch.push(BigEndian::read_u32(&key[stride..]));
            }
            batch.iter().try_for_each(|&ordinal| packer.push(ordinal.into(), &mut ordinals))?;
            let first_position = entry.first_position + first as u32;
            positions.set(batch.iter().copied().zip(first_position..u32::MAX))?;
        }
        packer.finish(&mut ordinals)?;
        Ok(Self { entry, rows, ordinals })
    }

    /// Fills `buffer`, which has the size of a row, with the row that has `number`.
    pub fn read(&self, number: u32, buffer: &mut [u8]) -> Result<()> {
        self.rows.read_at(u64::from(number) * buffer.len() as u64, buffer)
    }
}
