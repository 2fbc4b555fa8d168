//! Distributes bytes into numbered buckets, which are then read one by one, on any thread.
//!
//! Any thread can cut some bytes into [`Pieces`], one for each bucket, which are then added together.
//! A piece is never split, and a bucket returns its pieces in no order.
//! When the memory is full, every bucket writes its pieces as *extents* of one temporary file. Each
//! extent ends with the place of the bucket's previous one, so none has to be remembered but the last.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;

use crate::io::blocks::span::Span;
use crate::io::codec::{Decoder, Encoder};
use crate::io::spill::workspace::{TempFile, Workspace};
use crate::model::error::Result;

/// An extent ends once it has this many bytes, and so many are written at a time.
const EXTENT_SIZE: usize = 128 << 10;

/// After its pieces, an extent has the offset and the size of the previous one, and a checksum.
const LINK_SIZE: usize = size_of::<u64>() + size_of::<u32>();

/// The memory that a piece takes beside its bytes: its handle, with room to grow.
const PIECE_OVERHEAD: usize = 2 * size_of::<Piece>();

/// Bytes for several buckets, in one allocation.
pub(crate) struct Pieces {
    bytes: Vec<u8>,
    /// For each bucket, where its next bytes go. In the end that is where those of the next start.
    ends: Vec<u32>,
}

impl Pieces {
    /// Makes room for so many bytes for each bucket, from bucket 0 on. All of it must be filled.
    pub fn with_sizes(mut sizes: Vec<u32>) -> Self {
        let total = sizes.iter_mut().fold(0, |start, size| start + std::mem::replace(size, start));
        Self { bytes: vec![0; total as usize], ends: sizes }
    }

    /// The next `size` bytes of the piece for `bucket`.
    #[inline(always)]
    pub fn next(&mut self, bucket: u32, size: usize) -> &mut [u8] {
        let end = &mut self.ends[bucket as usize];
        let start = std::mem::replace(end, *end + size as u32);
        &mut self.bytes[start as usize..][..size]
    }
}

struct Piece {
    shared: Arc<Vec<u8>>,
    range: Range<u32>,
}

impl Piece {
    fn bytes(&self) -> &[u8] {
        &self.shared[self.range.start as usize..self.range.end as usize]
    }
}

pub(crate) struct Buckets {
    workspace: Workspace,
    memory: usize,
    /// The memory that the pieces take.
    held: usize,
    buckets: BTreeMap<u32, Bucket>,
    file: Option<TempFile>,
}

#[derive(Default)]
pub(crate) struct Bucket {
    pieces: Vec<Piece>,
    last_extent: Option<Span>,
    /// The file with the extents. It is set when all buckets are complete.
    file: Option<Arc<TempFile>>,
    size: u64,
}

impl Buckets {
    pub fn new(workspace: &Workspace, memory: usize) -> Self {
        Self { workspace: workspace.clone(), memory, held: 0, buckets: BTreeMap::new(), file: None }
    }

    pub fn add(&mut self, Pieces { bytes, ends }: Pieces) -> Result<()> {
        self.held += bytes.len();
        let shared = Arc::new(bytes);
        let starts = std::iter::once(0).chain(ends.iter().copied());
        let ranges = starts.zip(&ends).map(|(start, &end)| start..end);
        for (number, range) in (0..).zip(ranges).filter(|(_, range)| !range.is_empty()) {
            self.held += PIECE_OVERHEAD;
            let bucket = self.buckets.entry(number).or_default();
            bucket.size += range.len() as u64;
            bucket.pieces.push(Piece { shared: Arc::clone(&shared), range });
        }
        if self.held > self.memory { self.spill() } else { Ok(()) }
    }

    fn spill(&mut self) -> Result<()> {
        let file = match &mut self.file {
            Some(file) => file,
            none => none.insert(self.workspace.temporary()?),
        };
        let mut unwritten = Vec::new();
        let mut extent = Encoder::default();
        for bucket in self.buckets.values_mut() {
            self.workspace.check_cancelled()?;
            let mut pieces = std::mem::take(&mut bucket.pieces).into_iter();
            while let Some(piece) = pieces.next() {
                extent.bytes(piece.bytes());
                if extent.0.len() < EXTENT_SIZE && pieces.len() > 0 {
                    continue;
                }
                let previous = bucket.last_extent.unwrap_or(Span { offset: 0, size: 0 });
                extent.u64(previous.offset).u32(previous.size as u32).seal();
                let offset = file.size() + unwritten.len() as u64;
                bucket.last_extent = Some(Span { offset, size: extent.0.len() });
                unwritten.append(&mut extent.0);
                if unwritten.len() >= EXTENT_SIZE {
                    file.append(&unwritten)?;
                    unwritten.clear();
                }
            }
        }
        self.held = 0;
        file.append(&unwritten)
    }

    /// The buckets that have any bytes, in order of their numbers.
    pub fn finish(self) -> impl Iterator<Item = (u32, Bucket)> {
        let file = self.file.map(Arc::new);
        let with_file = move |(number, bucket)| (number, Bucket { file: file.clone(), ..bucket });
        self.buckets.into_iter().map(with_file)
    }
}

impl Bucket {
    pub fn size(&self) -> u64 {
        self.size
    }

    /// Visits all bytes, one or more whole pieces at a time.
    pub fn for_each(self, mut visit: impl FnMut(&[u8]) -> Result<()>) -> Result<()> {
        self.pieces.into_iter().try_for_each(|piece| visit(piece.bytes()))?;
        let mut next = self.last_extent;
        let mut extent = Vec::new();
        while let Some((Span { offset, size }, file)) = next.zip(self.file.as_ref()) {
            extent.resize(size, 0);
            file.read_at(offset, &mut extent)?;
            let (pieces, previous) = file.expect(split_extent(&extent))?;
            visit(pieces)?;
            next = Some(previous).filter(|previous| previous.size > 0);
        }
        Ok(())
    }
}

/// The pieces of a sound extent, and the place of the previous one.
fn split_extent(extent: &[u8]) -> Option<(&[u8], Span)> {
    let (pieces, link) = Decoder::sealed(extent)?.0.split_last_chunk::<LINK_SIZE>()?;
    let mut link = Decoder(link);
    Some((pieces, Span { offset: link.u64()?, size: link.u32()? as usize }))
}
