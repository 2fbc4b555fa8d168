//! Writes the index of one group: for each side the level-1 lists, signatures and segment maps.
//!
//! 1. A pass over the sorted rows signs them, writes the left side, and feeds a sort by right half.
//! 2. A pass over the output of that sort writes the right side.
//! 3. The distinct halves that each pass has kept give the segment maps ([`super::nodes`]).
//! 4. In a run for lookups, further passes give the hash tables ([`super::tables`]).
//!
//! The sort is dropped before the last two steps, which take over its memory.

use super::nodes::{DistinctHalves, HALVES, NODES, write_nodes};
use super::rows::{GROUP_SORT, ORDINALS, ROWS, SortedRows};
use super::tables::write_tables;
use crate::distance::{BLOCK_ROWS, ClassCounts, LANES, Scheme, Signer, transpose_into_planes};
use crate::io::{FixedSize, PackedArray, Packer, Percent, Sections, Sorter, Spool, Workspace};
use crate::model::error::Result;
use crate::structures::hstree::format::{Group, SideIndex, rank_bits};
use crate::structures::hstree::join::{TableTerms, suits_tables};
use crate::structures::hstree::shape::{Side, byte_range, levels_for};
use crate::structures::hstree::tables::StoredTables;

/// The index of a group, while it waits for its turn to be written.
pub(super) const INDEX: Percent = Percent(26);

// The buffers of a group, first while its sides are written, and then its nodes.
const _: () = {
    let streams = Percent::STREAM.times(2);
    assert!(Percent::ALL.holds(&[ROWS, ORDINALS, INDEX, HALVES.times(2), GROUP_SORT, streams]));
    assert!(Percent::ALL.holds(&[ROWS, ORDINALS, INDEX, HALVES.times(2), NODES]));
    assert!(Percent::ALL.holds(&[ROWS, ORDINALS, INDEX, NODES, Percent::STREAM]));
};

/// The features of a group's signatures are chosen from a sample of up to this many rows.
const SAMPLE_ROWS: u32 = 1024;

/// Signing a row is quick, so a thread takes at least this many at a time.
const MIN_ROWS_PER_TASK: usize = 64;

/// A record of the sort by right half is the reversed half, and then this: the row's number, which
/// breaks ties, and its signature, which only rides along.
type AfterHalf = (u32, u64);

/// What a run is for, which decides which of its groups get an index. A group without one gives the
/// same answers, but a search has to scan it. So a run that is stored is always for searches.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) enum Purpose {
    #[default]
    Search,
    /// It is for searches, and has hash tables for those within so many edits.
    Lookups(u32),
    /// Its records are only read, as the left side of a join.
    Queries,
    /// It is the right side of one join, which makes tables of most groups.
    Partners(TableTerms),
}

/// Decides what index the group of `rows` is to have. The result has no offsets yet.
pub(super) fn plan_index(rows: &SortedRows, purpose: Purpose) -> Result<Group> {
    let entry = rows.entry;
    let levels = levels_for(entry.length.into());
    let read_row = &|row, buffer: &mut [u8]| rows.read(row, buffer);
    let is_indexed = match purpose {
        Purpose::Search | Purpose::Lookups(_) => true,
        Purpose::Queries => false,
        Purpose::Partners(terms) => levels == 0 || !suits_tables(entry, terms, read_row)?,
    };
    // A group that the verifier takes in one pass would gain nothing from signatures.
    let has_signatures = is_indexed && entry.length > 0 && entry.rows as usize > LANES;
    Ok(Group {
        entry,
        rows_offset: 0,
        ordinals: PackedArray::default(),
        right_order: PackedArray::default(),
        levels: if is_indexed { levels } else { 0 },
        scheme: has_signatures.then(|| choose_scheme(rows)).transpose()?,
        sides: Default::default(),
        tables: match purpose {
            Purpose::Lookups(edits) => StoredTables::plan(entry, edits, read_row)?,
            _ => None,
        },
        duplicates: Default::default(),
        sliced: Default::default(),
    })
}

/// Appends the index of `group` to `out`, and records its offsets. `advance` is told of progress.
pub(super) fn write_index(
    workspace: &Workspace,
    rows: &SortedRows,
    group: &mut Group,
    out: &mut dyn Sections,
    advance: &mut dyn FnMut(u64),
) -> Result<()> {
    if group.levels == 0 && group.scheme.is_none() {
        return Ok(());
    }
    // Progress is counted in rows. Each side, and the nodes of each side, count for a quarter.
    let quarter = u64::from(group.entry.rows / 4);
    let (left_halves, right_sort) = write_left_side(workspace, group, &rows.rows, out)?;
    advance(quarter);
    if group.levels > 0 {
        let right_halves = write_right_side(workspace, group, right_sort, out)?;
        advance(quarter);
        for (side, halves) in [(Side::Left, left_halves), (Side::Right, right_halves)] {
            group.sides[side as usize].maps = write_nodes(workspace, group, &halves, out)?;
            advance(quarter);
        }
    }
    match &mut group.tables {
        Some(tables) => write_tables(workspace, group.entry, &rows.rows, tables, out),
        None => Ok(()),
    }
}

/// Chooses the features of the group's signatures, from evenly spaced rows.
fn choose_scheme(rows: &SortedRows) -> Result<Scheme> {
    let entry = rows.entry;
    let mut row = vec![0; entry.stride()];
    let sample_size = u64::from(entry.rows.min(SAMPLE_ROWS));
    let sample = (0..sample_size).map(|index| {
        rows.read((index * u64::from(entry.rows) / sample_size) as u32, &mut row)?;
        Ok(ClassCounts::of(entry.width, &row))
    });
    Ok(Scheme::choose(&sample.collect::<Result<Vec<_>>>()?))
}

/// Writes the signatures and the list starts of the left side. Returns the distinct left halves,
/// and the filled sort by right half.
fn write_left_side(
    workspace: &Workspace,
    group: &mut Group,
    rows: &Spool,
    out: &mut dyn Sections,
) -> Result<(DistinctHalves, Sorter)> {
    let width = group.entry.width;
    let stride = group.entry.stride();
    let middle = byte_range(Side::Left.half(group.length()), width.bytes()).end;
    let mut left = SideWriter::new(workspace, group, Side::Left, out)?;
    let mut right_sort = Sorter::new(workspace, GROUP_SORT);
    let signer = group.scheme.as_ref().map(|scheme| Signer::new(scheme, width));
    let mut signatures = Vec::new();
    let mut half = vec![0; stride - middle];
    let mut row_number = 0_u32;
    rows.for_each_chunk(stride, &mut |chunk| {
        // In a group without signatures, these stay 0 and are never written.
        signatures.resize(chunk.len() / stride, 0);
        if let Some(signer) = &signer {
            let per_task = signatures.len().div_ceil(workspace.threads()).max(MIN_ROWS_PER_TASK);
            let tasks = signatures.chunks_mut(per_task).zip(chunk.chunks(per_task * stride));
            let sign = |signatures: &mut [u64], rows: &[u8]| {
                let pairs = signatures.iter_mut().zip(rows.chunks(stride));
                pairs.for_each(|(signature, row)| *signature = signer.sign(row));
            };
            workspace
                .run_all(tasks.map(|(out, rows)| Box::new(move || sign(out, rows)) as _).collect());
        }
        for (row, &signature) in chunk.chunks(stride).zip(&signatures) {
            left.push(&row[..middle], signature, out)?;
            if group.levels > 0 {
                half.iter_mut().zip(row.iter().rev()).for_each(|(to, &byte)| *to = byte);
                right_sort.push_with_suffix(&half, &(row_number, signature))?;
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
    out: &mut dyn Sections,
) -> Result<DistinctHalves> {
    let bits = rank_bits(group.entry.rows);
    let mut right_order = Spool::new(workspace, Percent::STREAM);
    let mut packer = Packer::new(bits);
    let mut right = SideWriter::new(workspace, group, Side::Right, out)?;
    let mut sorted = right_sort.finish()?;
    while let Some(record) = sorted.next()? {
        let (half, (row_number, signature)) = AfterHalf::split_suffix(record);
        packer.push(row_number.into(), &mut right_order)?;
        right.push(half, signature, out)?;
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
        out: &mut dyn Sections,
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
            planes: has_planes.then(|| out.next_offset()),
            signatures: Vec::new(),
            list_starts: Spool::new(workspace, Percent::STREAM),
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
    fn push(&mut self, half: &[u8], signature: u64, out: &mut dyn Sections) -> Result<()> {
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
    fn write_planes(&mut self, out: &mut dyn Sections) -> Result<()> {
        if self.planes.is_some() && !self.signatures.is_empty() {
            out.append(&transpose_into_planes(&self.signatures))?;
        }
        self.signatures.clear();
        Ok(())
    }

    /// Writes what is left, records the offsets in `group`, and returns the distinct halves.
    fn finish(mut self, group: &mut Group, out: &mut dyn Sections) -> Result<DistinctHalves> {
        self.write_planes(out)?;
        self.start_packer.finish(&mut self.list_starts)?;
        let list_starts = if group.levels > 0 { out.put_spool(&self.list_starts)? } else { 0 };
        group.sides[self.side as usize] =
            SideIndex { planes: self.planes, list_starts, maps: Vec::new() };
        Ok(self.halves)
    }
}
