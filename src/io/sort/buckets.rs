//! Distributes bytes into numbered buckets, which are then read one by one, on any thread.
//!
//! Any thread can cut some bytes into [`Partitions`], one for each bucket, which are then added
//! together. A partition is never split, and a bucket returns its partitions in no order.
//! When the memory is full, every bucket writes its partitions as frames of one spool. Each frame ends
//! with the number of the bucket's previous one, so none has to be remembered but the last.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;

use crate::io::codec::{Decoder, Encoder};
use crate::io::fixed::FixedSize;
use crate::io::spill::percent::Percent;
use crate::io::spill::spool::FrameSpool;
use crate::io::spill::workspace::Workspace;
use crate::model::error::Result;

/// A frame ends once it has this many bytes.
const FRAME_SIZE: usize = 128 << 10;

/// The memory that a partition takes beside its bytes: its handle, with room to grow.
const PARTITION_OVERHEAD: usize = 2 * size_of::<Partition>();

/// Bytes for several buckets, in one allocation.
pub(crate) struct Partitions {
    bytes: Vec<u8>,
    /// For each bucket, where its next bytes go. In the end that is where those of the next start.
    ends: Vec<u32>,
}

impl Partitions {
    /// Makes room for so many bytes for each bucket, from bucket 0 on. All of it must be filled.
    pub fn with_sizes(mut sizes: Vec<u32>) -> Self {
        let total = sizes.iter_mut().fold(0, |start, size| start + std::mem::replace(size, start));
        Self { bytes: vec![0; total as usize], ends: sizes }
    }

    /// The next `size` bytes of the partition for `bucket`.
    #[inline(always)]
    pub fn next(&mut self, bucket: u32, size: usize) -> &mut [u8] {
        let end = &mut self.ends[bucket as usize];
        let start = std::mem::replace(end, *end + size as u32);
        &mut self.bytes[start as usize..][..size]
    }
}

struct Partition {
    shared: Arc<Vec<u8>>,
    range: Range<u32>,
}

impl Partition {
    fn bytes(&self) -> &[u8] {
        &self.shared[self.range.start as usize..self.range.end as usize]
    }
}

pub(crate) struct Buckets {
    workspace: Workspace,
    memory: usize,
    /// The memory that the partitions take.
    held: usize,
    buckets: BTreeMap<u32, Contents>,
    spilled: FrameSpool,
}

#[derive(Default)]
struct Contents {
    partitions: Vec<Partition>,
    last_frame: Option<u64>,
    size: u64,
}

/// A bucket that is complete.
pub(crate) struct Bucket {
    contents: Contents,
    spilled: Arc<FrameSpool>,
}

impl Buckets {
    /// Beside their `budget`, the buckets take two [`Percent::STREAM`]s.
    pub fn new(workspace: &Workspace, budget: Percent) -> Self {
        Self {
            workspace: workspace.clone(),
            memory: workspace.bytes(budget),
            held: 0,
            buckets: BTreeMap::new(),
            spilled: FrameSpool::new(workspace, Percent::STREAM),
        }
    }

    pub fn add(&mut self, Partitions { bytes, ends }: Partitions) -> Result<()> {
        self.held += bytes.len();
        let shared = Arc::new(bytes);
        let starts = std::iter::once(0).chain(ends.iter().copied());
        let ranges = starts.zip(&ends).map(|(start, &end)| start..end);
        for (number, range) in (0..).zip(ranges).filter(|(_, range)| !range.is_empty()) {
            self.held += PARTITION_OVERHEAD;
            let bucket = self.buckets.entry(number).or_default();
            bucket.size += range.len() as u64;
            bucket.partitions.push(Partition { shared: Arc::clone(&shared), range });
        }
        if self.held > self.memory { self.spill() } else { Ok(()) }
    }

    fn spill(&mut self) -> Result<()> {
        let mut frame = Encoder::default();
        for bucket in self.buckets.values_mut() {
            self.workspace.check_cancelled()?;
            let mut partitions = std::mem::take(&mut bucket.partitions).into_iter();
            while let Some(partition) = partitions.next() {
                frame.bytes(partition.bytes());
                if frame.0.len() >= FRAME_SIZE || partitions.len() == 0 {
                    bucket.last_frame.replace(self.spilled.len()).put(&mut frame.0);
                    self.spilled.push(&frame.seal().0)?;
                    frame.0.clear();
                }
            }
        }
        self.held = 0;
        Ok(())
    }

    /// The buckets that have any bytes, in order of their numbers.
    pub fn finish(self) -> impl Iterator<Item = (u32, Bucket)> {
        let spilled = Arc::new(self.spilled);
        let complete = move |contents| Bucket { contents, spilled: Arc::clone(&spilled) };
        self.buckets.into_iter().map(move |(number, contents)| (number, complete(contents)))
    }
}

impl Bucket {
    pub fn size(&self) -> u64 {
        self.contents.size
    }

    /// Visits all bytes, one or more whole partitions at a time.
    pub fn for_each(self, visit: &mut dyn FnMut(&[u8]) -> Result<()>) -> Result<()> {
        let Contents { partitions, last_frame: mut next, .. } = self.contents;
        partitions.into_iter().try_for_each(|partition| visit(partition.bytes()))?;
        let mut frame = Vec::new();
        while let Some(number) = next {
            self.spilled.read(number, &mut frame)?;
            let sound = Decoder::sealed(&frame).filter(|it| it.0.len() >= Option::<u64>::SIZE);
            let partitions;
            (partitions, next) = FixedSize::split_suffix(self.spilled.expect(sound)?.0);
            visit(partitions)?;
        }
        Ok(())
    }
}
