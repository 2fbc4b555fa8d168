//! Turns a sorted stream of entries into a run, for builds, flushes and merges alike.
//!
//! Every section is written in sequence from a sorted stream or a spool, so the memory is bounded
//! and the bytes do not depend on it.

mod group;
mod nodes;

use byteorder::{BigEndian, ByteOrder};

use self::group::GroupWriter;
use super::format::{GroupEntry, MAX_GROUP_ROWS, Root};
use crate::io::Share;
use crate::io::{
    BlobsWriter, BlockWriter, Column, ColumnSpool, NumberSorter, Packer, SortedEntries,
    SortedRecords, Sorter, Stamp, Workspace, bits_for,
};
use crate::model::error::Result;
use crate::model::progress::{Meter, Observer, Phase};
use crate::model::text::{Alphabet, Width};

/// The most records in a run, so that an ordinal fits 32 bits.
pub(crate) const MAX_RUN_RECORDS: u32 = u32::MAX;

/// A key is sorted as its length and width, its row, and its ordinal.
const SHAPE_SIZE: usize = 3;
const ORDINAL_SIZE: usize = 4;

/// Writes the next `most` of `entries`, or all that are left, to `out`. Returns the stamp of the
/// file and the number of records in it.
pub(crate) fn write_run(
    workspace: &Workspace,
    entries: &mut SortedEntries,
    most: u32,
    alphabet: Alphabet,
    mut out: BlockWriter,
    observer: Option<&Observer>,
) -> Result<(Stamp, u32)> {
    let (mut root, keys) = write_records(workspace, entries, most, alphabet, &mut out, observer)?;
    let ordinal_bits = bits_for(root.records.saturating_sub(1).into());
    let mut meter = Meter::start(observer, Phase::Indexing, root.records.into());
    let mut positions = NumberSorter::new(workspace, workspace.bytes(Share::POSITION_SORT));
    root.groups =
        write_groups(workspace, keys, ordinal_bits, &mut positions, &mut out, &mut meter)?;

    let mut meter = Meter::start(observer, Phase::Finishing, root.records.into());
    root.positions = Column { offset: out.offset(), bits: ordinal_bits };
    let mut packer = Packer::new(ordinal_bits);
    positions.for_each(|pair| {
        meter.advance(1);
        packer.push(pair & u64::from(u32::MAX), &mut out)
    })?;
    packer.finish(&mut out)?;
    Ok((out.finish(&root.encode())?, root.records))
}

/// Writes what is kept in order of id, and sorts the keys.
fn write_records(
    workspace: &Workspace,
    entries: &mut SortedEntries,
    most: u32,
    alphabet: Alphabet,
    out: &mut BlockWriter,
    observer: Option<&Observer>,
) -> Result<(Root, SortedRecords)> {
    let mut keys = Sorter::new(workspace, workspace.bytes(Share::KEY_SORT));
    let (mut id_gaps, mut weights) = (ColumnSpool::new(workspace), ColumnSpool::new(workspace));
    let [mut spellings, mut payloads, mut columns] = [(); 3].map(|()| BlobsWriter::new(workspace));
    let (mut records, mut first_id, mut key) = (0_u32, None, Vec::new());
    let mut remaining = entries.remaining();
    let mut meter = Meter::start(observer, Phase::Sorting, remaining);
    while records < most {
        let Some(entry) = entries.next()? else { break };
        id_gaps.push(entry.id - *first_id.get_or_insert(entry.id) - u64::from(records))?;
        weights.push(entry.weight)?;
        spellings.push(entry.spelling.map(str::as_bytes))?;
        payloads.push(entry.payload)?;
        columns.push(entry.columns.map(|columns| columns.0))?;

        key.clear();
        key.resize(SHAPE_SIZE, 0);
        let width = alphabet.encode(entry.key, &mut key);
        let length = (key.len() - SHAPE_SIZE) / width.bytes();
        BigEndian::write_u16(&mut key, length as u16);
        key[2] = width as u8;
        key.extend(records.to_be_bytes());
        keys.push(&key)?;
        records += 1;
        meter.advance(std::mem::replace(&mut remaining, entries.remaining()) - remaining);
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
        positions: Column::default(),
        groups: Vec::new(),
    };
    Ok((root, keys.finish()?))
}

/// Writes the groups, and gives `positions` each ordinal with its position in the low half.
fn write_groups(
    workspace: &Workspace,
    mut keys: SortedRecords,
    ordinal_bits: u8,
    positions: &mut NumberSorter<u64>,
    out: &mut BlockWriter,
    meter: &mut Meter,
) -> Result<Vec<GroupEntry>> {
    let (mut groups, mut position) = (Vec::new(), 0_u32);
    let mut next = keys.next()?;
    while let Some(first) = next {
        let shape = [first[0], first[1], first[2]];
        let (length, width) = (BigEndian::read_u16(first), Width::ALL[usize::from(first[2])]);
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
