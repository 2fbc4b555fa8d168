//! Reads the lists of a group, holding every rank against the group's size.

use std::ops::Range;

use byteorder::{ByteOrder, LittleEndian};

use super::format::Group;
use super::segment_map::{ListRef, SegmentMap};
use super::shape::Side;
use crate::io::{Reader, Span};
use crate::model::error::{Error, Result};

impl Group {
    #[cold]
    pub fn damaged(&self, reader: &impl Reader, what: &str) -> Error {
        let (length, at) = (self.entry.length, self.entry.header.offset);
        reader.damaged(format!("{what}, among the texts of length {length} (header at byte {at})"))
    }

    #[inline]
    fn check_ranks(&self, reader: &impl Reader, ranks: &[u32]) -> Result<()> {
        match ranks.iter().max() {
            Some(&rank) if rank >= self.entry.rows => {
                Err(self.damaged(reader, "a rank is too high"))
            }
            _ => Ok(()),
        }
    }

    /// The ranks of an edge node's list, or the entries of an address list.
    #[inline]
    pub fn list_range(&self, reader: &impl Reader, list: ListRef) -> Result<Range<u32>> {
        match list.start.checked_add(list.count) {
            Some(end) if end <= self.entry.rows => Ok(list.start..end),
            _ => Err(self.damaged(reader, "a list is too long")),
        }
    }

    /// Appends the addresses of `list`, which belongs to an inner node.
    #[inline]
    pub fn read_addresses(
        &self,
        reader: &impl Reader,
        map: &SegmentMap,
        list: ListRef,
        addresses: &mut Vec<u32>,
    ) -> Result<()> {
        let (entries, before) = (self.list_range(reader, list)?, addresses.len());
        if list.count == 1 {
            addresses.push(list.start);
            return Ok(());
        }
        map.addresses.extend(reader, entries, addresses)?;
        self.check_ranks(reader, &addresses[before..])
    }

    /// Turns ranks of `side` into row numbers.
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
        let before = rows.len();
        self.right_order.extend(reader, ranks, rows)?;
        self.check_ranks(reader, &rows[before..])
    }

    /// The word of list starts that begins with the byte of `rank`.
    #[inline]
    pub fn list_starts_span(&self, side: Side, rank: u32) -> Span {
        Span { offset: self.side(side).list_starts + u64::from(rank / 8), size: 8 }
    }

    /// The level-1 inverted list at `address`: the ranks of the rows that share its half.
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
                0 => end += 64 - end % 8,
                starts => {
                    end += starts.trailing_zeros();
                    break;
                }
            }
        }
        Ok(address..end.min(self.entry.rows))
    }
}
