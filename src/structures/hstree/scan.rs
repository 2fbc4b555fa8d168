//! Reads every record of a run, for a merge, an export or a salvage.
//!
//! The scan reads the file in sequence and in bounded memory. It goes on past damage, and tells the
//! caller which records were lost.

use byteorder::{BigEndian, ByteOrder};

use super::run::{RowLocation, Run};
use crate::io::{PackedArray, Percent, Reader, Sorter, Workspace, with_reader};
use crate::model::error::Result;
use crate::model::record::{Entry, Loss};

/// Sorts the keys of a run back into the order of their ids. It holds keys alone, so it needs less
/// than the sort of entries that it drains into.
pub(crate) const RUN_SCAN: Percent = Percent(40);

/// The ids and weights of up to this many records are small enough to stay in memory, so they may
/// be read in any order.
const MAX_RANDOM_ACCESS_RECORDS: u32 = 1 << 22;

/// A key is sorted as its ordinal, big-endian so that bytes order as numbers do, and then its text.
const ORDINAL_SIZE: usize = size_of::<u32>();

/// Takes a record with its ordinal, or the reason why some records cannot be read.
type EntryVisitor<'a> = &'a mut dyn FnMut(Result<(u32, Entry<'_>), Loss>) -> Result<()>;

impl Run {
    /// Calls `visit` with each record and its ordinal, in no promised order, or with the reason why
    /// some records cannot be read. It takes [`RUN_SCAN`] of the workspace.
    pub fn for_each_entry(&self, workspace: &Workspace, visit: EntryVisitor<'_>) -> Result<()> {
        with_reader!(&self.file, |reader| {
            let mut cursors = self.blob_cursors();
            // Reads the rest of a key's record, and visits the record or the loss.
            let mut visit_record = |key: Result<(u32, &str), Loss>| {
                let visited = key.and_then(|(ordinal, key)| {
                    let visit_entry = |entry: Entry<'_>| visit(Ok((ordinal, entry)));
                    self.with_entry(&reader, &mut cursors, ordinal, key, visit_entry)
                        .map_err(Loss::of_one)
                });
                visited.unwrap_or_else(|loss| visit(Err(loss)))
            };

            let must_sort = self.scan_must_sort();
            let mut sorter = Sorter::new(workspace, RUN_SCAN);
            let mut sort_record = Vec::new();
            self.for_each_key(&reader, |key| match key {
                Ok((ordinal, key)) if must_sort => {
                    sort_record.clear();
                    sort_record.extend(ordinal.to_be_bytes());
                    sort_record.extend(key.as_bytes());
                    sorter.push(&sort_record)
                }
                key_or_loss => visit_record(key_or_loss),
            })?;

            let mut sorted = sorter.finish()?;
            while let Some(sort_record) = sorted.next()? {
                let ordinal = BigEndian::read_u32(sort_record);
                let key = String::from_utf8_lossy(&sort_record[ORDINAL_SIZE..]);
                for array in [self.root.id_gaps, self.root.weights] {
                    read_array_ahead(&reader, array, ordinal);
                }
                visit_record(Ok((ordinal, &key)))?;
            }
            Ok(())
        })
    }

    /// Whether a scan must sort the keys by ordinal. Keys lie in order of text and the rest of the
    /// records in order of id, so without the sort that rest is read at random.
    fn scan_must_sort(&self) -> bool {
        let root = &self.root;
        let has_blobs = ![root.spellings, root.payloads, root.columns].iter().all(|b| b.is_empty());
        let has_numbers = root.id_gaps.bits > 0 || root.weights.bits > 0;
        has_blobs || (has_numbers && root.records > MAX_RANDOM_ACCESS_RECORDS)
    }

    /// Calls `visit` with each key and its ordinal, in the order of the file. A damaged header
    /// loses its whole group, and any other damage loses one row at a time.
    fn for_each_key(
        &self,
        reader: &impl Reader,
        mut visit: impl FnMut(Result<(u32, &str), Loss>) -> Result<()>,
    ) -> Result<()> {
        let mut key = String::new();
        for (number, entry) in self.root.groups.iter().enumerate() {
            let group = match self.group(reader, number) {
                Ok(group) => group,
                Err(error) => {
                    visit(Err(Loss { error, records: entry.rows.into() }))?;
                    continue;
                }
            };
            for row in 0..entry.rows {
                reader.read_ahead(group.row_span(row));
                read_array_ahead(reader, group.ordinals, row);
                key.clear();
                let ordinal = (self.read_key(reader, RowLocation { group: number, row }, &mut key))
                    .and_then(|()| self.ordinal_at(reader, group, row));
                visit(ordinal.map(|ordinal| (ordinal, key.as_str())).map_err(Loss::of_one))?;
            }
        }
        Ok(())
    }
}

/// Prefetches for a caller that reads `array` in order and has reached `index`. An array of 0 bits
/// is not stored, so it has nothing to prefetch.
pub(super) fn read_array_ahead(reader: &impl Reader, array: PackedArray, index: u32) {
    if array.bits > 0 {
        reader.read_ahead(array.span_of(index.into()));
    }
}
