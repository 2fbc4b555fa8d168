//! Writes one group: its rows, and for each side the level-1 lists, signatures and segment maps.
//!
//! 1. The rows arrive sorted, which is left order, and are spooled until their number is known.
//! 2. A pass over the rows signs them, writes the left side, and feeds a sort by right half.
//! 3. A pass over the output of that sort writes the right side.
//! 4. The distinct halves that each pass has kept give the segment maps ([`super::nodes`]).
//!
//! The spooled rows and the sort are dropped before the last step, which takes over their memory.

use byteorder::{BigEndian, ByteOrder};
use rayon::prelude::*;

use super::nodes::{DistinctHalves, write_nodes};
use crate::distance::{BLOCK_ROWS, ClassCounts, LANES, Scheme, transpose_into_planes};
use crate::io::{Append, BlockWriter, PackedArray, Packer, Share, Sorter, Span, Spool, Workspace};
use crate::model::error::Result;
use crate::model::progress::Meter;
use crate::model::text::Width;
use crate::structures::hstree::format::{Group, GroupEntry, SideIndex, rank_bits};
use crate::structures::hstree::shape::{Side, byte_range, levels_for};

/// The features of a group's signatures are chosen from a sample of up to this many rows.
const SAMPLE_ROWS: u32 = 1024;

/// Signing a row is quick, so a thread takes at least this many at a time.
const MIN_ROWS_PER_TASK: usize = 64;

/// A record of the sort by right half is the reversed half, the row number and the signature. The
/// number is big-endian, so that it breaks ties in order. The signature only rides along.
const ROW_NUMBER_SIZE: usize = size_of::<u32>();
const SIGNATURE_SIZE: usize = size_of::<u64>();

/// Collects the rows of one group, and then writes the group.
pub(super) struct GroupWriter<'a> {
    workspace: &'a Workspace,
    /// The group's entry, which counts the rows so far. Its `header` is not known until the end.
    entry: GroupEntry,
    rows: Spool,
    /// The packed ordinal of each row.
    ordinals: Spool,
    ordinal_packer: Packer,
    ordinal_bits: u8,
}

impl<'a> GroupWriter<'a> {
    pub fn new(
        workspace: &'a Workspace,
        length: u16,
        width: Width,
        first_position: u32,
        ordinal_bits: u8,
    ) -> Self {
        let header = Span { offset: 0, size: 0 };
        Self {
            workspace,
            entry: GroupEntry { length, width, rows: 0, first_position, header },
            rows: Spool::new(workspace, workspace.bytes(Share::GROUP_ROWS)),
            ordinals: Spool::new(workspace, workspace.bytes(Share::STREAM)),
            ordinal_packer: Packer::new(ordinal_bits),
            ordinal_bits,
        }
    }

    /// How many rows have been pushed.
    pub fn rows(&self) -> u32 {
        self.entry.rows
    }

    /// Adds a row and the ordinal of its record. The rows must come in sorted order.
    #[inline]
    pub fn push(&mut self, row: &[u8], ordinal: u32) -> Result<()> {
        self.entry.rows += 1;
        self.rows.append(row)?;
        self.ordinal_packer.push(ordinal.into(), &mut self.ordinals)
    }

    /// Appends the group and its header to `out`, and returns its entry for the root.
    pub fn finish(self, out: &mut BlockWriter, meter: &mut Meter) -> Result<GroupEntry> {
        let Self { workspace, entry, rows, mut ordinals, ordinal_packer, ordinal_bits } = self;
        ordinal_packer.finish(&mut ordinals)?;
        // A group that the verifier takes in one pass would gain nothing from signatures.
        let has_signatures = entry.length > 0 && entry.rows as usize > LANES;
        let mut group = Group {
            entry,
            rows_offset: out.put_spool(&rows)?,
            ordinals: PackedArray { offset: out.put_spool(&ordinals)?, bits: ordinal_bits },
            right_order: PackedArray::default(),
            levels: levels_for(entry.length.into()),
            scheme: has_signatures.then(|| choose_scheme(&rows, &entry)).transpose()?,
            sides: Default::default(),
            crowds: Default::default(),
        };
        drop(ordinals);

        // Progress is counted in rows. Each side, and the nodes of each side, count for a quarter.
        let quarter = u64::from(entry.rows / 4);
        if entry.length > 0 {
            let (left_halves, right_sort) = write_left_side(workspace, &mut group, rows, out)?;
            meter.advance(quarter);
            if group.levels > 0 {
                let right_halves = write_right_side(workspace, &mut group, right_sort, out)?;
                meter.advance(quarter);
                for (side, halves) in [(Side::Left, left_halves), (Side::Right, right_halves)] {
                    group.sides[side as usize].maps = write_nodes(workspace, &group, &halves, out)?;
                    meter.advance(quarter);
                }
            }
        }
        meter.advance_to(u64::from(entry.first_position + entry.rows));
        Ok(GroupEntry { header: out.put(&group.encode())?, ..entry })
    }
}

/// Chooses the features of the group's signatures, from evenly spaced rows.
fn choose_scheme(rows: &Spool, entry: &GroupEntry) -> Result<Scheme> {
    let mut row = vec![0; entry.stride()];
    let sample_size = u64::from(entry.rows.min(SAMPLE_ROWS));
    let sample = (0..sample_size).map(|index| {
        let row_number = index * u64::from(entry.rows) / sample_size;
        rows.read_at(row_number * row.len() as u64, &mut row)?;
        Ok(ClassCounts::of(entry.width, &row))
    });
    Ok(Scheme::choose(&sample.collect::<Result<Vec<_>>>()?))
}

/// Writes the signatures and the list starts of the left side. Returns the distinct left halves,
/// and the filled sort by right half.
fn write_left_side(
    workspace: &Workspace,
    group: &mut Group,
    rows: Spool,
    out: &mut BlockWriter,
) -> Result<(DistinctHalves, Sorter)> {
    let width = group.entry.width;
    let stride = group.entry.stride();
    let middle = byte_range(Side::Left.half(group.length()), width.bytes()).end;
    let mut left = SideWriter::new(workspace, group, Side::Left, out)?;
    let mut right_sort = Sorter::new(workspace, workspace.bytes(Share::RIGHT_HALF_SORT));
    let mut signatures = Vec::new();
    let mut sort_record = Vec::new();
    let mut row_number = 0_u32;
    rows.for_each_chunk(stride, |chunk| {
        // In a group without signatures, these stay 0 and are never written.
        signatures.resize(chunk.len() / stride, 0);
        if let Some(scheme) = &group.scheme {
            let sign = |(signature, row): (&mut u64, &[u8])| {
                *signature = scheme.sign(&ClassCounts::of(width, row));
            };
            let pairs = signatures.par_iter_mut().zip(chunk.par_chunks(stride));
            workspace.install(|| pairs.with_min_len(MIN_ROWS_PER_TASK).for_each(sign));
        }
        for (row, &signature) in chunk.chunks(stride).zip(&signatures) {
            left.push(&row[..middle], signature, out)?;
            if group.levels > 0 {
                sort_record.clear();
                sort_record.extend(row[middle..].iter().rev());
                sort_record.extend(row_number.to_be_bytes());
                sort_record.extend(signature.to_be_bytes());
                right_sort.push(&sort_record)?;
            }
            row_number += 1;
        }
        Ok(())
    })?;
    Ok((left.finish(group, out)?, right_sort))
}

/// Writes the signatures, the list starts and the order of the right side. Returns the distinct
/// right halves.
fn write_right_side(
    workspace: &Workspace,
    group: &mut Group,
    right_sort: Sorter,
    out: &mut BlockWriter,
) -> Result<DistinctHalves> {
    let bits = rank_bits(group.entry.rows);
    let mut right_order = Spool::new(workspace, workspace.bytes(Share::STREAM));
    let mut packer = Packer::new(bits);
    let mut right = SideWriter::new(workspace, group, Side::Right, out)?;
    let mut sorted = right_sort.finish()?;
    while let Some(record) = sorted.next()? {
        let (half, rest) = record.split_at(record.len() - ROW_NUMBER_SIZE - SIGNATURE_SIZE);
        let (row_number, signature) = rest.split_at(ROW_NUMBER_SIZE);
        packer.push(BigEndian::read_u32(row_number).into(), &mut right_order)?;
        right.push(half, BigEndian::read_u64(signature), out)?;
    }
    packer.finish(&mut right_order)?;
    let halves = right.finish(group, out)?;
    group.right_order = PackedArray { offset: out.put_spool(&right_order)?, bits };
    Ok(halves)
}

/// Takes the rows in the order of one side, and writes that side's signatures and list starts.
///
/// The signatures go straight to the file, so nothing else may be appended to it between
/// [`SideWriter::new`] and [`SideWriter::finish`].
struct SideWriter {
    side: Side,
    /// The offset of the side's signatures, if it is to have any.
    planes: Option<u64>,
    /// The signatures of the block that is being filled.
    signatures: Vec<u64>,
    /// The bitmap of list starts.
    list_starts: Spool,
    start_packer: Packer,
    halves: DistinctHalves,
    previous_half: Vec<u8>,
    next_rank: u32,
}

impl SideWriter {
    fn new(
        workspace: &Workspace,
        group: &Group,
        side: Side,
        out: &mut BlockWriter,
    ) -> Result<Self> {
        // A scan uses the left signatures. The right ones serve only long lists, which a group of
        // a single block seldom has.
        let has_planes = group.scheme.is_some()
            && (side == Side::Left || group.entry.rows as usize > BLOCK_ROWS);
        if has_planes {
            // Each block of signatures then takes exactly one block of the file.
            out.align()?;
        }
        Ok(Self {
            side,
            planes: has_planes.then(|| out.offset()),
            signatures: Vec::new(),
            list_starts: Spool::new(workspace, workspace.bytes(Share::STREAM)),
            start_packer: Packer::new(1),
            halves: DistinctHalves::new(
                workspace,
                side.half(group.length()).len(),
                group.entry.width,
            ),
            previous_half: Vec::new(),
            next_rank: 0,
        })
    }

    /// Adds the row of the next rank, given by its half as this side reads it and its signature.
    #[inline]
    fn push(&mut self, half: &[u8], signature: u64, out: &mut BlockWriter) -> Result<()> {
        let starts_list = half != self.previous_half;
        if starts_list {
            self.halves.push(half, self.next_rank)?;
            half.clone_into(&mut self.previous_half);
        }
        self.start_packer.push(starts_list.into(), &mut self.list_starts)?;
        self.next_rank += 1;
        self.signatures.push(signature);
        if self.signatures.len() == BLOCK_ROWS { self.write_planes(out) } else { Ok(()) }
    }

    /// Appends the buffered signatures to the file, as one block of bit planes.
    fn write_planes(&mut self, out: &mut BlockWriter) -> Result<()> {
        if self.planes.is_some() && !self.signatures.is_empty() {
            out.append(&transpose_into_planes(&self.signatures))?;
        }
        self.signatures.clear();
        Ok(())
    }

    /// Writes what is left, records the offsets in `group`, and returns the distinct halves.
    fn finish(mut self, group: &mut Group, out: &mut BlockWriter) -> Result<DistinctHalves> {
        self.write_planes(out)?;
        self.start_packer.finish(&mut self.list_starts)?;
        let list_starts = if group.levels > 0 { out.put_spool(&self.list_starts)? } else { 0 };
        group.sides[self.side as usize] =
            SideIndex { planes: self.planes, list_starts, maps: Vec::new() };
        Ok(self.halves)
    }
}
