//! Runs the signature filter over ranks of a group, reading the blocks of signatures in batches.
//!
//! The filter itself is [`PlaneFilter`]. It never rejects a row that is within its limit.

use std::ops::Range;

use arrayvec::ArrayVec;

use super::group_search::GroupSearch;
use crate::distance::{BLOCK_ROWS, BlockRows, InstructionSet, PlaneBlock, PlaneFilter};
use crate::io::Reader;
use crate::model::error::Result;
use crate::structures::hstree::format::Group;
use crate::structures::hstree::shape::Side;

/// The most blocks of signatures that are read and filtered at a time.
pub(crate) const MAX_QUEUED_BLOCKS: usize = 64;

/// The most blocks of signatures that are sampled to learn how well the filter works.
const MAX_SAMPLED_BLOCKS: u32 = 3;

/// A sample takes one block for this many, so that it stays cheaper than the scan that it prices.
const BLOCKS_PER_SAMPLE: u32 = 4;

/// A sampled pass rate stays below 1, which tells the cost model that there is no filter to run.
const MAX_SAMPLED_PASS_RATE: f32 = 0.99;

/// The signature filter for `limit`, if the group has signatures and they are worth reading.
pub(super) fn useful_filter<R>(search: &GroupSearch<'_, R>, limit: u32) -> Option<PlaneFilter> {
    let GroupSearch { group, pattern, metric, .. } = *search;
    Some(PlaneFilter::new(group.scheme.as_ref()?, pattern, group.length(), limit, metric))
        .filter(PlaneFilter::is_useful)
}

/// The input and the output of the signature filter.
///
/// In its methods, `planes` is the offset in the file of the signatures of the ranks' side.
pub(crate) struct SignatureQueue {
    instructions: InstructionSet,
    /// The ranks that wait for the filter, in at most [`MAX_QUEUED_BLOCKS`] sets of one block each.
    pub unfiltered: Vec<BlockRows>,
    /// The ranks that have passed the filter, or were let past it.
    pub passed: Vec<u32>,
}

impl SignatureQueue {
    pub fn new(instructions: InstructionSet) -> Self {
        Self { instructions, unfiltered: Vec::new(), passed: Vec::new() }
    }

    /// Drops whatever an earlier use, or a search that failed, has left behind.
    pub fn clear(&mut self) {
        self.unfiltered.clear();
        self.passed.clear();
    }

    /// Empties `unfiltered`, and appends to `passed` those of its ranks that pass `filter`.
    pub fn filter_queued(
        &mut self,
        reader: &impl Reader,
        planes: u64,
        filter: &PlaneFilter,
    ) -> Result<()> {
        let spans = self.unfiltered.iter().map(|set| Group::plane_block_span(planes, set.first));
        reader.prefetch(spans.clone());
        let mut guards = ArrayVec::<_, MAX_QUEUED_BLOCKS>::new();
        for span in spans {
            guards.push(reader.read(span)?);
        }
        let mut blocks = ArrayVec::<(&PlaneBlock, BlockRows), MAX_QUEUED_BLOCKS>::new();
        blocks.extend(
            guards.iter().filter_map(|guard| guard.first_chunk()).zip(self.unfiltered.drain(..)),
        );
        filter.apply(self.instructions, &blocks, &mut self.passed);
        Ok(())
    }

    /// Clears the queue, and returns those of `ranks` that pass `filter`. The range must lie
    /// within [`MAX_QUEUED_BLOCKS`] blocks.
    pub fn filter_range(
        &mut self,
        reader: &impl Reader,
        planes: u64,
        filter: &PlaneFilter,
        ranks: Range<u32>,
    ) -> Result<&mut [u32]> {
        self.clear();
        self.unfiltered.extend(BlockRows::covering(ranks));
        self.filter_queued(reader, planes, filter)?;
        Ok(&mut self.passed)
    }

    /// Estimates the fraction of the group's rows that pass the signature filter, from a few
    /// blocks. Returns 1 if, and only if, the group has no useful filter.
    pub(super) fn sample_pass_rate<R: Reader>(
        &mut self,
        search: &GroupSearch<'_, R>,
    ) -> Result<f32> {
        let planes = search.group.side(Side::Left).planes;
        let Some((planes, filter)) = planes.zip(useful_filter(search, search.limit)) else {
            return Ok(1.0);
        };
        let rows = search.group.entry.rows;
        let blocks = rows.div_ceil(BLOCK_ROWS as u32);
        let samples = MAX_SAMPLED_BLOCKS.min(blocks.div_ceil(BLOCKS_PER_SAMPLE));
        let mut sampled_rows = 0;
        self.clear();
        for sample in 0..samples {
            // Divide the group into equal parts, and take the middle block of each.
            let block = (2 * sample + 1) * blocks / (2 * samples);
            let first = block * BLOCK_ROWS as u32;
            let block_rows = (rows - first).min(BLOCK_ROWS as u32);
            self.unfiltered.push(BlockRows { first, from: 0, to: block_rows as u16 });
            sampled_rows += block_rows;
        }
        self.filter_queued(search.reader, planes, &filter)?;
        // Half a row is added for the survivors that so small a sample is likely to miss.
        Ok(((self.passed.len() as f32 + 0.5) / sampled_rows as f32).min(MAX_SAMPLED_PASS_RATE))
    }
}
