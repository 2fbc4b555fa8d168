//! Reads the lists of a group: address lists, level-1 lists, and the order of the right side.
//!
//! Every rank and row number that these functions return has been checked against the size of the
//! group. Callers may use it as an index, even if the file is damaged.

use std::ops::Range;

use byteorder::{ByteOrder, LittleEndian};

use super::format::Group;
use super::segment_map::{ListRef, SegmentMap};
use super::shape::Side;
use crate::io::{Reader, Span};
use crate::model::error::{Error, Result};

impl Group {
    /// The error for damage in this group. `what` describes the fault.
    #[cold]
    pub fn damaged(&self, reader: &impl Reader, what: &str) -> Error {
        let length = self.entry.length;
        let offset = self.entry.header.offset;
        reader.damaged(format!(
            "{what}, among the texts of length {length} (header at byte {offset})"
        ))
    }

    /// Fails unless each of `ranks`, which may also be row numbers, lies within the group.
    #[inline]
    fn check_ranks(&self, reader: &impl Reader, ranks: &[u32]) -> Result<()> {
        // A group has at most 2^31 rows, so a rank is too high if it or this difference has the top
        // bit. Such a loop is vectorized for any processor.
        let last = self.entry.rows - 1;
        match ranks.iter().fold(0, |bits, &rank| bits | rank | last.wrapping_sub(rank)) >> 31 {
            0 => Ok(()),
            _ => Err(self.damaged(reader, "a rank is too high")),
        }
    }

    /// The range that `list` covers: ranks for an edge node, or entries of the address lists for an
    /// inner node. A group has no more addresses than rows, so one bound serves both.
    #[inline]
    pub fn list_range(&self, reader: &impl Reader, list: ListRef) -> Result<Range<u32>> {
        match list.start.checked_add(list.count) {
            Some(end) if end <= self.entry.rows => Ok(list.start..end),
            _ => Err(self.damaged(reader, "a list is too long")),
        }
    }

    /// Appends the addresses of `list`, which was found in `map`, the map of an inner node.
    #[inline]
    pub fn read_addresses(
        &self,
        reader: &impl Reader,
        map: &SegmentMap,
        list: ListRef,
        addresses: &mut Vec<u32>,
    ) -> Result<()> {
        let entries = self.list_range(reader, list)?;
        let old_length = addresses.len();
        if list.count == 1 {
            addresses.push(list.start);
            return Ok(());
        }
        map.addresses.extend(reader, entries, addresses)?;
        self.check_ranks(reader, &addresses[old_length..])
    }

    /// Replaces each of `ranks`, which are on `side` and within the group, by its row number. A
    /// left rank is a row number already.
    #[inline]
    pub fn ranks_to_rows(&self, reader: &impl Reader, side: Side, ranks: &mut [u32]) -> Result<()> {
        if side == Side::Left {
            return Ok(());
        }
        self.right_order.look_up(reader, self.entry.rows, ranks)?;
        self.check_ranks(reader, ranks)
    }

    /// Appends the row numbers of consecutive right ranks.
    #[inline]
    pub fn read_right_order(
        &self,
        reader: &impl Reader,
        ranks: Range<u32>,
        rows: &mut Vec<u32>,
    ) -> Result<()> {
        let old_length = rows.len();
        self.right_order.extend(reader, ranks, rows)?;
        self.check_ranks(reader, &rows[old_length..])
    }

    /// The 64 bits of the bitmap of list starts that begin with the byte that holds `rank`.
    #[inline]
    pub fn list_starts_span(&self, side: Side, rank: u32) -> Span {
        Span { offset: self.side(side).list_starts + u64::from(rank / 8), size: size_of::<u64>() }
    }

    /// The level-1 list at `address`: the ranks of the rows that share its half. The list ends at
    /// the next set bit of the bitmap of list starts, or at the end of the group.
    pub fn level1_list(
        &self,
        reader: &impl Reader,
        side: Side,
        address: u32,
    ) -> Result<Range<u32>> {
        let mut end = address + 1;
        while end < self.entry.rows {
            let word = LittleEndian::read_u64(&reader.read(self.list_starts_span(side, end))?);
            match word >> (end % 8) {
                // No list starts in the rest of this word, nor within a duplicate set that `end` is
                // in.
                0 => {
                    let set = self.duplicates.among(side, end..end + 1).next();
                    let set_end = set.map_or(0, |set| set.ranks[side as usize].end);
                    end = set_end.max(end + 64 - end % 8);
                }
                starts => {
                    end += starts.trailing_zeros();
                    break;
                }
            }
        }
        Ok(address..end.min(self.entry.rows))
    }
}
