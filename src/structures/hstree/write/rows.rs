//! Sorts the keys of one length and width into the rows of a group.

use crate::io::{Append, Bucket, Share, Sorter, Span, Spool, Workspace};
use crate::model::error::Result;
use crate::model::text::Width;
use crate::structures::hstree::format::{GroupEntry, MAX_GROUP_ROWS};

pub(super) const ORDINAL_SIZE: usize = size_of::<u32>();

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
        u32::from(self.length) << 8 | self.width as u32
    }

    pub fn from_number(number: u32) -> Self {
        Self { length: (number >> 8) as u16, width: Width::ALL[usize::from(number as u8)] }
    }

    /// The size of a row in bytes.
    pub fn stride(self) -> usize {
        usize::from(self.length) * self.width.bytes()
    }

    /// How many keys of this shape are in `bucket`.
    pub fn keys_in(self, bucket: &Bucket) -> usize {
        (bucket.size() / (self.stride() + ORDINAL_SIZE) as u64) as usize
    }
}

/// The rows of one group, in order.
pub(super) struct SortedRows {
    /// The group's entry, but for its `first_position` and `header`, which are not known yet.
    pub entry: GroupEntry,
    pub rows: Spool,
    /// The big-endian ordinal of each row.
    pub ordinals: Spool,
}

impl SortedRows {
    /// Sorts the keys of a bucket. They make one group, unless there are billions.
    pub fn of_bucket(workspace: &Workspace, shape: Shape, bucket: Bucket) -> Result<Vec<Self>> {
        let stride = shape.stride();
        let mut remaining = shape.keys_in(&bucket);
        let mut sorter = Sorter::new(workspace, workspace.bytes(Share::GROUP_SORT))
            .expecting(remaining, stride + ORDINAL_SIZE);
        bucket.for_each(|keys| {
            keys.chunks_exact(stride + ORDINAL_SIZE).try_for_each(|key| sorter.push(key))
        })?;
        let mut sorted = sorter.finish()?;
        let mut groups = Vec::new();
        while remaining > 0 {
            let count = remaining.min(MAX_GROUP_ROWS as usize);
            remaining -= count;
            let mut group = Self::with_room(workspace, shape, count);
            while (group.entry.rows as usize) < count
                && let Some(key) = sorted.next()?
            {
                group.rows.append(&key[..stride])?;
                group.ordinals.append(&key[stride..][..ORDINAL_SIZE])?;
                group.entry.rows += 1;
            }
            groups.push(group);
        }
        Ok(groups)
    }

    fn with_room(workspace: &Workspace, shape: Shape, count: usize) -> Self {
        let spool = |share, size: usize| {
            Spool::new(workspace, workspace.bytes(share)).expecting(count.saturating_mul(size))
        };
        let Shape { length, width } = shape;
        let header = Span { offset: 0, size: 0 };
        Self {
            entry: GroupEntry { length, width, rows: 0, first_position: 0, header },
            rows: spool(Share::GROUP_ROWS, shape.stride()),
            ordinals: spool(Share::GROUP_ORDINALS, ORDINAL_SIZE),
        }
    }

    /// Fills `buffer`, which has the size of a row, with the row that has `number`.
    pub fn read(&self, number: u32, buffer: &mut [u8]) -> Result<()> {
        self.rows.read_at(u64::from(number) * buffer.len() as u64, buffer)
    }
}
