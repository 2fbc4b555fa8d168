//! Writes the hash tables of one group, mask by mask, each from a sort of the rows by bucket.

use super::nodes::NODES;
use crate::distance::ListedRow;
use crate::io::{Append, NumberSorter, Percent, Sections, Spool, Workspace};
use crate::model::error::Result;
use crate::structures::hstree::group_entry::GroupEntry;
use crate::structures::hstree::tables::{Rows, StoredTables};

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
            for (bucket, entry) in tables.entries(mask, &chunk, first_row) {
                sorter.push(sort_key(bucket, entry))?;
            }
            first_row += chunk.len() as u32;
            Ok(())
        })?;

        let mut starts = Spool::new(workspace, Percent::STREAM);
        let (mut next_bucket, mut written) = (0, 0_u32);
        let mut start_lists_through = |bucket: u32, start: u32| {
            while next_bucket <= bucket {
                starts.append(&start.to_le_bytes())?;
                next_bucket += 1;
            }
            Result::<()>::Ok(())
        };
        sorter.for_each(|key| {
            start_lists_through((key >> 64) as u32, written)?;
            written += 1;
            out.append(&(key as u64).rotate_left(32).to_le_bytes())
        })?;
        start_lists_through(tables.buckets, written)?;
        out.put_spool(&starts)?;
    }
    Ok(())
}

/// Orders entries by bucket and then by row. An entry has the row in its lower half, so its halves trade places.
#[inline]
fn sort_key(bucket: u32, entry: ListedRow) -> u128 {
    u128::from(bucket) << 64 | u128::from(u64::from_le_bytes(entry).rotate_left(32))
}
