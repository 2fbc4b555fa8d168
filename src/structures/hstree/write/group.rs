//! Writes one group: its rows, and for each side the level-1 lists, signatures and segment maps.
//!
//! Shares of the workspace, in percent: rows 12, right order 14, halves 2 × 5, four small spools.
//! The first two are free again when the nodes take theirs.

use byteorder::{BigEndian, ByteOrder};
use rayon::prelude::*;

use super::nodes::{Halves, write_nodes};
use crate::distance::{BLOCK_ROWS, ClassCounts, LANES, Scheme, transpose_into_planes};
use crate::io::Share;
use crate::io::{Append, BlockWriter, Column, Packer, Sorter, Span, Spool, Workspace};
use crate::model::error::Result;
use crate::model::progress::Meter;
use crate::model::text::Width;
use crate::structures::hstree::format::{Group, GroupEntry, SideIndex, rank_bits};
use crate::structures::hstree::shape::{Side, byte_range, levels_for};

/// How many rows the signature's features are chosen from.
const SAMPLE_ROWS: u32 = 1024;

/// The right order is sorted as the reversed half, the row number and the signature.
const ROW_AND_SIGNATURE: usize = 12;

pub(super) struct GroupWriter<'a> {
    workspace: &'a Workspace,
    entry: GroupEntry,
    rows: Spool,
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

    pub fn rows(&self) -> u32 {
        self.entry.rows
    }

    /// Rows come in order.
    #[inline]
    pub fn push(&mut self, row: &[u8], ordinal: u32) -> Result<()> {
        self.entry.rows += 1;
        self.rows.append(row)?;
        self.ordinal_packer.push(ordinal.into(), &mut self.ordinals)
    }

    pub fn finish(self, out: &mut BlockWriter, meter: &mut Meter) -> Result<GroupEntry> {
        let Self { workspace, entry, rows, mut ordinals, ordinal_packer, ordinal_bits } = self;
        ordinal_packer.finish(&mut ordinals)?;
        // One batch of the verifier is no dearer than looking at signatures.
        let is_signed = entry.length > 0 && entry.rows as usize > LANES;
        let mut group = Group {
            entry,
            rows_offset: out.put_spool(&rows)?,
            ordinals: Column { offset: out.put_spool(&ordinals)?, bits: ordinal_bits },
            right_order: Column::default(),
            levels: levels_for(entry.length.into()),
            scheme: is_signed.then(|| choose_scheme(&rows, &entry)).transpose()?,
            sides: Default::default(),
        };
        drop(ordinals);

        // Progress is told in four quarters: each side, then the nodes of each side.
        let quarter = u64::from(entry.rows / 4);
        if entry.length > 0 {
            let (left, right_order) = write_left(workspace, &mut group, rows, out)?;
            meter.advance(quarter);
            if group.levels > 0 {
                let right = write_right(workspace, &mut group, right_order, out)?;
                meter.advance(quarter);
                for (side, halves) in [(Side::Left, left), (Side::Right, right)] {
                    group.sides[side as usize].maps = write_nodes(workspace, &group, &halves, out)?;
                    meter.advance(quarter);
                }
            }
        }
        meter.advance_to(u64::from(entry.first_position + entry.rows));
        Ok(GroupEntry { header: out.put(&group.encode())?, ..entry })
    }
}

fn choose_scheme(rows: &Spool, entry: &GroupEntry) -> Result<Scheme> {
    let (mut row, count) = (vec![0; entry.stride()], u64::from(entry.rows.min(SAMPLE_ROWS)));
    let sample = (0..count).map(|at| {
        rows.read_at(at * u64::from(entry.rows) / count * row.len() as u64, &mut row)?;
        Ok(ClassCounts::of(entry.width, &row))
    });
    Ok(Scheme::choose(&sample.collect::<Result<Vec<_>>>()?))
}

/// Writes the left side, and gathers what the right side needs.
fn write_left(
    workspace: &Workspace,
    group: &mut Group,
    rows: Spool,
    out: &mut BlockWriter,
) -> Result<(Halves, Sorter)> {
    let (width, stride) = (group.entry.width, group.entry.stride());
    let middle = byte_range(Side::Left.half(group.length()), width.bytes()).end;
    let mut left = SideWriter::new(workspace, group, Side::Left, out)?;
    let mut right_order = Sorter::new(workspace, workspace.bytes(Share::RIGHT_HALF_SORT));
    let (mut signatures, mut record, mut number) = (Vec::new(), Vec::new(), 0_u32);
    rows.for_each_chunk(stride, |chunk| {
        signatures.resize(chunk.len() / stride, 0);
        if let Some(scheme) = &group.scheme {
            let sign = |(signature, row): (&mut u64, &[u8])| {
                *signature = scheme.sign(&ClassCounts::of(width, row));
            };
            let pairs = signatures.par_iter_mut().zip(chunk.par_chunks(stride)).with_min_len(64);
            workspace.install(|| pairs.for_each(sign));
        }
        for (row, &signature) in chunk.chunks(stride).zip(&signatures) {
            left.push(&row[..middle], signature, out)?;
            if group.levels > 0 {
                record.clear();
                record.extend(row[middle..].iter().rev());
                record.extend(number.to_be_bytes());
                record.extend(signature.to_be_bytes());
                right_order.push(&record)?;
            }
            number += 1;
        }
        Ok(())
    })?;
    Ok((left.finish(group, out)?, right_order))
}

fn write_right(
    workspace: &Workspace,
    group: &mut Group,
    right_order: Sorter,
    out: &mut BlockWriter,
) -> Result<Halves> {
    let bits = rank_bits(group.entry.rows);
    let (mut order, mut packer) =
        (Spool::new(workspace, workspace.bytes(Share::STREAM)), Packer::new(bits));
    let mut right = SideWriter::new(workspace, group, Side::Right, out)?;
    let mut sorted = right_order.finish()?;
    while let Some(record) = sorted.next()? {
        let (half, rest) = record.split_at(record.len() - ROW_AND_SIGNATURE);
        packer.push(BigEndian::read_u32(rest).into(), &mut order)?;
        right.push(half, BigEndian::read_u64(&rest[4..]), out)?;
    }
    packer.finish(&mut order)?;
    let halves = right.finish(group, out)?;
    group.right_order = Column { offset: out.put_spool(&order)?, bits };
    Ok(halves)
}

/// Takes the rows in the order of one side. The signatures go straight to the file.
struct SideWriter {
    side: Side,
    planes: Option<u64>,
    signatures: Vec<u64>,
    list_starts: Spool,
    start_packer: Packer,
    halves: Halves,
    previous: Vec<u8>,
    rank: u32,
}

impl SideWriter {
    fn new(
        workspace: &Workspace,
        group: &Group,
        side: Side,
        out: &mut BlockWriter,
    ) -> Result<Self> {
        // Right ranks are only filtered as lists, and in a small group no list is long.
        let has_planes = group.scheme.is_some()
            && (side == Side::Left || group.entry.rows as usize > BLOCK_ROWS);
        if has_planes {
            out.align()?;
        }
        Ok(Self {
            side,
            planes: has_planes.then(|| out.offset()),
            signatures: Vec::new(),
            list_starts: Spool::new(workspace, workspace.bytes(Share::STREAM)),
            start_packer: Packer::new(1),
            halves: Halves::new(workspace, side.half(group.length()).len(), group.entry.width),
            previous: Vec::new(),
            rank: 0,
        })
    }

    #[inline]
    fn push(&mut self, half: &[u8], signature: u64, out: &mut BlockWriter) -> Result<()> {
        let starts_list = half != self.previous;
        if starts_list {
            self.halves.push(half, self.rank)?;
            half.clone_into(&mut self.previous);
        }
        self.start_packer.push(starts_list.into(), &mut self.list_starts)?;
        self.rank += 1;
        self.signatures.push(signature);
        if self.signatures.len() == BLOCK_ROWS { self.write_planes(out) } else { Ok(()) }
    }

    fn write_planes(&mut self, out: &mut BlockWriter) -> Result<()> {
        if self.planes.is_some() && !self.signatures.is_empty() {
            out.append(&transpose_into_planes(&self.signatures))?;
        }
        self.signatures.clear();
        Ok(())
    }

    fn finish(mut self, group: &mut Group, out: &mut BlockWriter) -> Result<Halves> {
        self.write_planes(out)?;
        self.start_packer.finish(&mut self.list_starts)?;
        let list_starts = if group.levels > 0 { out.put_spool(&self.list_starts)? } else { 0 };
        group.sides[self.side as usize] =
            SideIndex { planes: self.planes, list_starts, maps: Vec::new() };
        Ok(self.halves)
    }
}
