//! Writes what a run stores by ordinal, and distributes its keys by the group that they belong to.

use std::sync::Arc;

use hashbrown::HashMap;

use super::rows::Shape;
use crate::io::{
    BlobsWriter, BlockWriter, Buckets, EntryChunk, PackedArray, PackedArraySpool, Pipeline, Share,
    SortedEntries, Workspace,
};
use crate::model::error::Result;
use crate::model::progress::{Meter, Observer, Phase};
use crate::model::text::{Alphabet, Width};
use crate::structures::hstree::format::Root;

/// The keys of one chunk by the number of their shape. Each is a row and its big-endian ordinal, so
/// that sorting them as bytes gives the order of a group.
type EncodedKeys = HashMap<u32, Vec<u8>>;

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
    let mut buckets = Buckets::new(workspace, workspace.bytes(Share::KEY_BUCKETS));
    let mut distribute =
        |keys: EncodedKeys| keys.into_iter().try_for_each(|(shape, keys)| buckets.add(shape, keys));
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
            distribute(encode_keys(&chunk, records, alphabet))?;
        } else {
            let (chunk, alphabet) = (Arc::clone(&chunk), Arc::clone(&shared_alphabet));
            let encoded = encoding.push(move || encode_keys(&chunk, records, &alphabet));
            encoded.map_or(Ok(()), &mut distribute)?;
        }
        for entry in chunk.entries() {
            id_gaps.push(entry.id - *first_id.get_or_insert(entry.id) - u64::from(records))?;
            weights.push(entry.weight)?;
            spellings.push(entry.spelling.map(str::as_bytes))?;
            payloads.push(entry.payload)?;
            columns.push(entry.columns.map(|columns| columns.0))?;
            records += 1;
        }
        // Progress counts the entries consumed, which include those that later ones replaced.
        meter.advance_to(total - entries.remaining());
    }
    std::iter::from_fn(|| encoding.pop()).try_for_each(distribute)?;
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

fn encode_keys(chunk: &EntryChunk, first_ordinal: u32, alphabet: &Alphabet) -> EncodedKeys {
    let mut by_shape = EncodedKeys::new();
    let mut add = |row: &[u8], shape: Shape, ordinal: u32| {
        let keys = by_shape.entry(shape.number()).or_default();
        keys.extend_from_slice(row);
        keys.extend_from_slice(&ordinal.to_be_bytes());
    };
    let keys = chunk.entries().map(|entry| entry.key).zip(first_ordinal..=u32::MAX);
    let mut rows = Vec::new();
    if chunk.keys().is_ascii() && alphabet.encode_as(Width::One, chunk.keys(), &mut rows) == 0 {
        // Each byte has become one code, so the rows lie where the keys did.
        let mut rest = &rows[..];
        for (key, ordinal) in keys {
            let row;
            (row, rest) = rest.split_at(key.len());
            add(row, Shape::of(row, Width::One), ordinal);
        }
    } else {
        for (key, ordinal) in keys {
            rows.clear();
            let width = alphabet.encode(key, &mut rows);
            add(&rows, Shape::of(&rows, width), ordinal);
        }
    }
    by_shape.values_mut().for_each(Vec::shrink_to_fit);
    by_shape
}
