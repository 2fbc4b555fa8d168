//! Turns a stream of entries in order of id into a run, for builds, flushes and merges alike.
//!
//! 1. One pass over the entries writes all that is stored by ordinal, and feeds a sort of the keys.
//! 2. The sorted keys are written group by group ([`group`]), and feed a sort of their positions.
//! 3. The positions are written in order of ordinal, and the root ends the file.
//!
//! Every section is written in sequence, from a sorted stream or a spool. So the memory is bounded,
//! and the bytes do not depend on how much of it there is.

mod group;
mod nodes;

use byteorder::{BigEndian, ByteOrder};

use self::group::GroupWriter;
use super::format::{GroupEntry, MAX_GROUP_ROWS, Root};
use crate::io::{
    BlobsWriter, BlockWriter, NumberSorter, PackedArray, PackedArraySpool, Packer, Share,
    SortedEntries, SortedRecords, Sorter, Stamp, Workspace, bits_for,
};
use crate::model::error::Result;
use crate::model::progress::{Meter, Observer, Phase};
use crate::model::text::{Alphabet, Width};

/// The most records in a run, so that an ordinal fits 32 bits.
pub(crate) const MAX_RUN_RECORDS: u32 = u32::MAX;

/// A record of the key sort is the key's *shape*, its row and its ordinal. The shape is the length
/// in two bytes and the width in one. Numbers are big-endian, so that sorting the records as bytes
/// gives the order of the groups, and of the rows in each.
const SHAPE_SIZE: usize = 3;
/// Where the width is in a shape.
const WIDTH_OFFSET: usize = 2;
const ORDINAL_SIZE: usize = size_of::<u32>();

/// Writes the next `max_records` of `entries`, or all that are left, to `out` as a run. Returns the
/// stamp of the finished file and the number of records in it.
pub(crate) fn write_run(
    workspace: &Workspace,
    entries: &mut SortedEntries,
    max_records: u32,
    alphabet: Alphabet,
    mut out: BlockWriter,
    observer: Option<&Observer>,
) -> Result<(Stamp, u32)> {
    let (mut root, keys) =
        write_records(workspace, entries, max_records, alphabet, &mut out, observer)?;
    let ordinal_bits = bits_for(root.records.saturating_sub(1).into());
    let mut meter = Meter::start(observer, Phase::Indexing, root.records.into());
    let mut positions = NumberSorter::new(workspace, workspace.bytes(Share::POSITION_SORT));
    root.groups =
        write_groups(workspace, keys, ordinal_bits, &mut positions, &mut out, &mut meter)?;

    let mut meter = Meter::start(observer, Phase::Finishing, root.records.into());
    root.positions = PackedArray { offset: out.offset(), bits: ordinal_bits };
    let mut packer = Packer::new(ordinal_bits);
    positions.for_each(|pair| {
        meter.advance(1);
        // The pair was sorted by its high half, the ordinal. Its low half is the position.
        packer.push(pair & u64::from(u32::MAX), &mut out)
    })?;
    packer.finish(&mut out)?;
    Ok((out.finish(&root.encode())?, root.records))
}

/// Writes the ids, weights and blobs of the records. Returns the sorted keys, and the root, which
/// still lacks its groups and positions.
fn write_records(
    workspace: &Workspace,
    entries: &mut SortedEntries,
    max_records: u32,
    alphabet: Alphabet,
    out: &mut BlockWriter,
    observer: Option<&Observer>,
) -> Result<(Root, SortedRecords)> {
    let mut keys = Sorter::new(workspace, workspace.bytes(Share::KEY_SORT));
    let mut id_gaps = PackedArraySpool::new(workspace);
    let mut weights = PackedArraySpool::new(workspace);
    let mut spellings = BlobsWriter::new(workspace);
    let mut payloads = BlobsWriter::new(workspace);
    let mut columns = BlobsWriter::new(workspace);
    // The number of records so far is also the ordinal of the next.
    let mut records = 0_u32;
    let mut first_id = None;
    let mut sort_record = Vec::new();
    let mut remaining = entries.remaining();
    let mut meter = Meter::start(observer, Phase::Sorting, remaining);
    while records < max_records {
        let Some(entry) = entries.next()? else { break };
        id_gaps.push(entry.id - *first_id.get_or_insert(entry.id) - u64::from(records))?;
        weights.push(entry.weight)?;
        spellings.push(entry.spelling.map(str::as_bytes))?;
        payloads.push(entry.payload)?;
        columns.push(entry.columns.map(|columns| columns.0))?;

        // The shape is known only once the key is encoded, so its place is kept free until then.
        sort_record.clear();
        sort_record.resize(SHAPE_SIZE, 0);
        let width = alphabet.encode(entry.key, &mut sort_record);
        let length = (sort_record.len() - SHAPE_SIZE) / width.bytes();
        BigEndian::write_u16(&mut sort_record, length as u16);
        sort_record[WIDTH_OFFSET] = width as u8;
        sort_record.extend(records.to_be_bytes());
        keys.push(&sort_record)?;
        records += 1;

        // Progress counts the entries consumed, which include those that later ones replaced.
        meter.advance(remaining - entries.remaining());
        remaining = entries.remaining();
    }
    meter.advance(remaining - entries.remaining());
    let root = Root {
        records,
        first_id: first_id.unwrap_or(0),
        id_gaps: id_gaps.write(out)?,
        weights: weights.write(out)?,
        spellings: spellings.write(out)?,
        payloads: payloads.write(out)?,
        columns: columns.write(out)?,
        alphabet,
        positions: PackedArray::default(),
        groups: Vec::new(),
    };
    Ok((root, keys.finish()?))
}

/// Writes the groups, and returns their entries for the root. For each row it gives `positions` a
/// number with the ordinal in its high 32 bits and the position in its low 32.
fn write_groups(
    workspace: &Workspace,
    mut keys: SortedRecords,
    ordinal_bits: u8,
    positions: &mut NumberSorter<u64>,
    out: &mut BlockWriter,
    meter: &mut Meter,
) -> Result<Vec<GroupEntry>> {
    let mut groups = Vec::new();
    let mut position = 0_u32;
    let mut next = keys.next()?;
    while let Some(first) = next {
        let shape: [u8; SHAPE_SIZE] = std::array::from_fn(|index| first[index]);
        let length = BigEndian::read_u16(&shape);
        let width = Width::ALL[usize::from(shape[WIDTH_OFFSET])];
        let mut group = GroupWriter::new(workspace, length, width, position, ordinal_bits);
        while let Some(key) =
            next.filter(|key| key.starts_with(&shape) && group.rows() < MAX_GROUP_ROWS)
        {
            let (row, ordinal) = key[SHAPE_SIZE..].split_at(key.len() - SHAPE_SIZE - ORDINAL_SIZE);
            let ordinal = BigEndian::read_u32(ordinal);
            group.push(row, ordinal)?;
            positions.push(u64::from(ordinal) << 32 | u64::from(position))?;
            position += 1;
            next = keys.next()?;
        }
        groups.push(group.finish(out, meter)?);
    }
    Ok(groups)
}
