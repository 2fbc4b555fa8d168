//! Writes what a run stores by ordinal, and distributes its keys by the group that they belong to.

use std::sync::Arc;

use super::rows::{ORDINAL_SIZE, Shape};
use crate::io::{
    BlobsWriter, BlockWriter, Buckets, EntryChunk, PackedArray, PackedArraySpool, Partitions,
    Percent, Pipeline, Workspace,
};
use crate::model::error::Result;
use crate::model::text::{Alphabet, Width};
use crate::structures::hstree::format::Root;

/// The keys, by group. They are read once, so they lose little by spilling. They are in small
/// allocations, which the allocator may keep, so the groups do not count on this memory.
pub(super) const KEY_BUCKETS: Percent = Percent(22);

/// The buckets have two streams, the ids and the weights one each, and each of three blobs four.
/// One more is for the keys that the threads encode.
pub(super) const STREAMS: Percent = Percent::STREAM.times(17);

/// Takes the records of a run in order of id.
pub(super) struct RecordsWriter {
    alphabet: Arc<Alphabet>,
    encoding: Pipeline<Partitions>,
    keys: Buckets,
    /// The number of records so far, which is also the ordinal of the next.
    pub records: u32,
    first_id: Option<u64>,
    id_gaps: PackedArraySpool,
    weights: PackedArraySpool,
    spellings: BlobsWriter,
    payloads: BlobsWriter,
    columns: BlobsWriter,
}

impl RecordsWriter {
    pub fn new(workspace: &Workspace, alphabet: &Alphabet) -> Self {
        Self {
            alphabet: Arc::new(alphabet.clone()),
            encoding: Pipeline::new(workspace),
            keys: Buckets::new(workspace, KEY_BUCKETS),
            records: 0,
            first_id: None,
            id_gaps: PackedArraySpool::new(workspace),
            weights: PackedArraySpool::new(workspace),
            spellings: BlobsWriter::new(workspace),
            payloads: BlobsWriter::new(workspace),
            columns: BlobsWriter::new(workspace),
        }
    }

    pub fn add(&mut self, chunk: EntryChunk) -> Result<()> {
        let first = self.records;
        self.records += chunk.len();
        let chunk = Arc::new(chunk);
        let (own, alphabet) = (Arc::clone(&chunk), Arc::clone(&self.alphabet));
        for keys in self.encoding.push(chunk.size(), move || encode_keys(&own, first, &alphabet)) {
            self.keys.add(keys)?;
        }
        let mut gap_of =
            |id: u64, ordinal: u32| id - *self.first_id.get_or_insert(id) - u64::from(ordinal);
        if let Some(id) = chunk.first_id_if_bare() {
            self.id_gaps.push_repeated(gap_of(id, first), chunk.len())?;
            self.weights.push_repeated(0, chunk.len())?;
            let blobs = [&mut self.spellings, &mut self.payloads, &mut self.columns];
            return blobs.into_iter().try_for_each(|blobs| blobs.skip(chunk.len()));
        }
        for (entry, ordinal) in chunk.entries().zip(first..=u32::MAX) {
            self.id_gaps.push(gap_of(entry.id, ordinal))?;
            self.weights.push(entry.weight)?;
            self.spellings.push(entry.spelling.map(str::as_bytes))?;
            self.payloads.push(entry.payload)?;
            self.columns.push(entry.columns.map(|columns| columns.0))?;
        }
        Ok(())
    }

    /// Writes the ids, weights and blobs. Returns the root, which still lacks its groups and
    /// positions, and the encoded keys in a bucket for each shape.
    pub fn finish(mut self, out: &mut BlockWriter) -> Result<(Root, Buckets)> {
        self.encoding.drain().try_for_each(|keys| self.keys.add(keys))?;
        let root = Root {
            records: self.records,
            first_id: self.first_id.unwrap_or(0),
            id_gaps: self.id_gaps.write(out)?,
            weights: self.weights.write(out)?,
            spellings: self.spellings.write(out)?,
            payloads: self.payloads.write(out)?,
            columns: self.columns.write(out)?,
            alphabet: Arc::unwrap_or_clone(self.alphabet),
            positions: PackedArray::default(),
            groups: Vec::new(),
        };
        Ok((root, self.keys))
    }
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
