//! Writes what a run stores by ordinal, and distributes its keys by the group that they belong to.

use std::sync::Arc;

use super::rows::{ORDINAL_SIZE, Shape};
use crate::io::{
    BlobsWriter, BlockWriter, Buckets, EntryChunk, PackedArray, PackedArraySpool, Partitions,
    Percent, Pipeline, SortedEntries, Workspace,
};
use crate::model::error::Result;
use crate::model::progress::{Meter, Observer, Phase};
use crate::model::text::{Alphabet, Width};
use crate::structures::hstree::format::Root;

/// The keys, by group. They are read once, so they lose little by spilling. They are in small
/// allocations, which the allocator may keep, so the groups do not count on this memory.
pub(super) const KEY_BUCKETS: Percent = Percent(22);

/// The buckets have two streams, the ids and the weights one each, and each of three blobs four.
/// One more is for the keys that the threads encode.
pub(super) const STREAMS: Percent = Percent::STREAM.times(17);

/// Writes the ids, weights and blobs of the records. Returns the root, which still lacks its groups
/// and positions, and the encoded keys in a bucket for each shape.
pub(super) fn write_records(
    workspace: &Workspace,
    entries: &mut SortedEntries,
    max_records: u32,
    alphabet: &Alphabet,
    out: &mut BlockWriter,
    observer: Option<&Observer>,
) -> Result<(Root, Buckets)> {
    let mut buckets = Buckets::new(workspace, KEY_BUCKETS);
    let mut encoding = Pipeline::new(workspace);
    let shared_alphabet = Arc::new(alphabet.clone());
    let mut id_gaps = PackedArraySpool::new(workspace);
    let mut weights = PackedArraySpool::new(workspace);
    let mut spellings = BlobsWriter::new(workspace);
    let mut payloads = BlobsWriter::new(workspace);
    let mut columns = BlobsWriter::new(workspace);
    // The number of records so far is also the ordinal of the next.
    let mut records = 0_u32;
    let mut first_id = None;
    let total = entries.remaining();
    let mut meter = Meter::start(observer, Phase::Sorting, total);
    while let Some(chunk) = entries.next_chunk(max_records - records)?.map(Arc::new) {
        workspace.check_cancelled()?;
        if chunk.is_oversized() {
            buckets.add(encode_keys(&chunk, records, alphabet))?;
        } else {
            let (chunk, alphabet) = (Arc::clone(&chunk), Arc::clone(&shared_alphabet));
            let encoded = encoding.push(move || encode_keys(&chunk, records, &alphabet));
            encoded.map_or(Ok(()), |keys| buckets.add(keys))?;
        }
        let mut gap_of =
            |id: u64, ordinal: u32| id - *first_id.get_or_insert(id) - u64::from(ordinal);
        if let Some(id) = chunk.first_id_if_bare() {
            id_gaps.push_repeated(gap_of(id, records), chunk.len())?;
            weights.push_repeated(0, chunk.len())?;
            for blobs in [&mut spellings, &mut payloads, &mut columns] {
                blobs.skip(chunk.len())?;
            }
        } else {
            for (entry, ordinal) in chunk.entries().zip(records..=u32::MAX) {
                id_gaps.push(gap_of(entry.id, ordinal))?;
                weights.push(entry.weight)?;
                spellings.push(entry.spelling.map(str::as_bytes))?;
                payloads.push(entry.payload)?;
                columns.push(entry.columns.map(|columns| columns.0))?;
            }
        }
        records += chunk.len();
        // Progress counts the entries consumed, which include those that later ones replaced.
        meter.advance_to(total - entries.remaining());
    }
    encoding.drain().try_for_each(|keys| buckets.add(keys))?;
    let root = Root {
        records,
        first_id: first_id.unwrap_or(0),
        id_gaps: id_gaps.write(out)?,
        weights: weights.write(out)?,
        spellings: spellings.write(out)?,
        payloads: payloads.write(out)?,
        columns: columns.write(out)?,
        alphabet: alphabet.clone(),
        positions: PackedArray::default(),
        groups: Vec::new(),
    };
    Ok((root, buckets))
}

/// The keys of a chunk by the number of their shape. Each is a row and its big-endian ordinal, so
/// that sorting them as bytes gives the order of a group.
fn encode_keys(chunk: &EntryChunk, first_ordinal: u32, alphabet: &Alphabet) -> Partitions {
    let mut rows = Vec::with_capacity(chunk.keys().len());
    let mut shapes = Vec::with_capacity(chunk.len() as usize);
    if chunk.keys().is_ascii() && alphabet.encode_as(Width::One, chunk.keys(), &mut rows) == 0 {
        // Each byte has become one code, so the rows lie where the keys did.
        for entry in chunk.entries() {
            shapes.push(Shape::of(entry.key.as_bytes(), Width::One));
        }
    } else {
        rows.clear();
        for entry in chunk.entries() {
            let start = rows.len();
            let width = alphabet.encode(entry.key, &mut rows);
            shapes.push(Shape::of(&rows[start..], width));
        }
    }
    let last_bucket = shapes.iter().map(|shape| shape.number()).max().unwrap_or(0);
    let mut sizes = vec![0; last_bucket as usize + 1];
    for shape in &shapes {
        sizes[shape.number() as usize] += (shape.stride() + ORDINAL_SIZE) as u32;
    }
    let mut keys = Partitions::with_sizes(sizes);
    let mut rest = &rows[..];
    for (at, shape) in shapes.into_iter().enumerate() {
        let row;
        (row, rest) = rest.split_at(shape.stride());
        let key = keys.next(shape.number(), row.len() + ORDINAL_SIZE);
        key[..row.len()].copy_from_slice(row);
        key[row.len()..].copy_from_slice(&(first_ordinal + at as u32).to_be_bytes());
    }
    keys
}
