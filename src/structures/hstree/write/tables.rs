//! Writes the hash tables of one group, mask by mask, each from a sort of the rows by bucket.

use super::nodes::NODES;
use crate::distance::ListedRow;
use crate::io::{Append, NumberSorter, Percent, Sections, Spool, Workspace};
use crate::model::error::Result;
use crate::structures::hstree::group_entry::GroupEntry;
use crate::structures::hstree::tables::{ListPlace, Rows, StoredTables};

/// The sort gets what the nodes have given back.
const BUCKET_SORT: Percent = NODES;

/// Appends `tables` over the `rows` of `group`, and records their offset.
pub(super) fn write_tables(
    workspace: &Workspace,
    group: GroupEntry,
    rows: &Spool,
    tables: &mut StoredTables,
    out: &mut dyn Sections,
) -> Result<()> {
    tables.offset = out.next_offset();
    let mut chunk = Rows::new(group.length.into(), group.width, 0);
    for mask in 0..tables.partition.masks.len() {
        let mut sorter = NumberSorter::<u128>::new(workspace, BUCKET_SORT);
        let mut first_row = 0;
        rows.for_each_chunk(group.stride(), &mut |bytes| {
            chunk.clear();
            chunk.push(bytes, bytes.len() / group.stride());
            for (bucket, flags, entry) in tables.entries(mask, &chunk, first_row) {
                sorter.push(sort_key(bucket, flags, entry))?;
            }
            first_row += chunk.len() as u32;
            Ok(())
        })?;

        let mut heads = Spool::new(workspace, Percent::STREAM);
        let (mut open_bucket, mut start, mut flags, mut written) = (0, 0, 0, 0);
        let mut close_lists_before = |bucket: u32, end: u32, flags: &mut u8| {
            while open_bucket < bucket {
                heads.append(&ListPlace::encode_head(start, std::mem::take(flags)))?;
                (open_bucket, start) = (open_bucket + 1, end);
            }
            Result::<()>::Ok(())
        };
        sorter.for_each(|key| {
            close_lists_before((key >> BUCKET_SHIFT) as u32, written, &mut flags)?;
            (flags, written) = (flags | key as u8, written + 1);
            out.append(&((key >> u8::BITS) as u64).rotate_left(32).to_le_bytes())
        })?;
        close_lists_before(tables.buckets + 1, written, &mut flags)?;
        out.put_spool(&heads)?;
    }
    Ok(())
}

const BUCKET_SHIFT: u32 = u64::BITS + u8::BITS;

/// Orders entries by bucket and then by row. An entry has the row in its lower half, so its halves trade places.
#[inline]
fn sort_key(bucket: u32, flags: u8, entry: ListedRow) -> u128 {
    let row_first = u64::from_le_bytes(entry).rotate_left(32);
    u128::from(bucket) << BUCKET_SHIFT | u128::from(row_first) << u8::BITS | u128::from(flags)
}
