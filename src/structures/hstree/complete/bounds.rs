//! What earlier keystrokes have shown about the rows of a run: a lower bound on each one's distance.
//!
//! Typing a symbol leaves the distance to a row's closest prefix as it is, or raises it by one. So a
//! bound still holds for every longer query, and a row needs no second look until the limit has
//! risen to its bound. Taking a symbol back lowers every bound by one.

use crate::distance::{BLOCK_ROWS, BlockRows};
use crate::model::text::common_prefix;
use crate::structures::hstree::group_entry::GroupEntry;

/// The most blocks whose rows have bounds of their own, which is 16 MiB of them.
const MAX_DETAILED_BLOCKS: usize = 1 << 15;

/// What is known of [`BLOCK_ROWS`] consecutive rows of a group.
#[derive(Clone, Copy, Default)]
pub(super) struct Block {
    /// No row is closer than this.
    pub least: u8,
    /// Whether every row has been measured, so that its own bound is better than a filter's.
    pub is_measured: bool,
    /// How many symbols all the rows start with, once that has been looked up.
    pub shared_symbols: Option<u16>,
    /// Where the bounds of the rows are in [`KnownBounds::rows`], if they have any.
    details: Option<u16>,
}

/// The bounds for one query and one run. A bound that does not fit a byte is lowered to fit.
#[derive(Default)]
pub(crate) struct KnownBounds {
    /// The query for which they hold.
    key: String,
    /// The number of each group's first block.
    first_blocks: Vec<usize>,
    pub(super) blocks: Vec<Block>,
    rows: Vec<[u8; BLOCK_ROWS]>,
}

/// `bound` as it is stored.
#[inline]
pub(super) fn to_byte(bound: u32) -> u8 {
    bound.min(u8::MAX.into()) as u8
}

impl KnownBounds {
    /// Makes the bounds hold for `key`, in a run that has `groups`.
    pub(super) fn follow(&mut self, key: &str, groups: &[GroupEntry]) {
        if self.first_blocks.is_empty() {
            for group in groups {
                self.first_blocks.push(self.blocks.len());
                let blocks = self.blocks.len() + (group.rows as usize).div_ceil(BLOCK_ROWS);
                self.blocks.resize(blocks, Block::default());
            }
        }
        let kept = common_prefix(self.key.chars(), key.chars());
        let taken_back = self.key.chars().count() - kept;
        key.clone_into(&mut self.key);
        if taken_back > kept {
            // Too little would be left of the bounds to be worth their upkeep.
            self.rows.clear();
            for block in &mut self.blocks {
                *block = Block { shared_symbols: block.shared_symbols, ..Block::default() };
            }
        } else if taken_back > 0 {
            let by = u8::try_from(taken_back).unwrap_or(u8::MAX);
            self.blocks.iter_mut().for_each(|block| block.least = block.least.saturating_sub(by));
            self.rows.as_flattened_mut().iter_mut().for_each(|it| *it = it.saturating_sub(by));
        }
    }

    /// The number of the first block of the group `number`.
    #[inline]
    pub(super) fn first_block(&self, number: usize) -> usize {
        self.first_blocks[number]
    }

    /// The bounds of the rows of `block`, which start as the block's own. It is `None` once there is
    /// no room for more.
    #[inline]
    pub(super) fn rows_of(&mut self, block: usize) -> Option<&[u8; BLOCK_ROWS]> {
        let block = &mut self.blocks[block];
        if block.details.is_none() && self.rows.len() < MAX_DETAILED_BLOCKS {
            block.details = Some(self.rows.len() as u16);
            self.rows.push([block.least; BLOCK_ROWS]);
        }
        block.details.map(|at| &self.rows[usize::from(at)])
    }

    /// Notes the `bound` of `row`, in the group that starts with `first_block`.
    #[inline]
    pub(super) fn record(&mut self, first_block: usize, row: u32, bound: u8) {
        let block = &mut self.blocks[first_block + row as usize / BLOCK_ROWS];
        block.least = block.least.min(bound);
        if let Some(at) = block.details {
            self.rows[usize::from(at)][row as usize % BLOCK_ROWS] = bound;
        }
    }
}

/// Appends to `selected` those of `rows` whose `bounds` are at most `limit`. Which those are cannot
/// be predicted, so each row is written, and the next overwrites it if it was not wanted.
#[inline]
pub(super) fn select_among(
    bounds: &[u8; BLOCK_ROWS],
    rows: &[u32],
    limit: u8,
    selected: &mut Vec<u32>,
) {
    let start = selected.len();
    selected.extend_from_slice(rows);
    let (room, mut count) = (&mut selected[start..], 0);
    for &row in rows {
        room[count] = row;
        count += usize::from(bounds[row as usize % BLOCK_ROWS] <= limit);
    }
    selected.truncate(start + count);
}

/// Appends to `selected` those of `rows`, which start their block, whose `bounds` are at most `limit`.
/// Returns the least of the other bounds.
pub(super) fn select_within(
    bounds: &[u8; BLOCK_ROWS],
    rows: BlockRows,
    limit: u8,
    selected: &mut Vec<u32>,
) -> u8 {
    /// Multiplying by this gathers the lowest bit of each byte in the highest byte.
    const GATHER_BITS: u64 = 0x0102_0408_1020_4080;

    let count = rows.rows().len();
    for (start, bounds) in (0..count).step_by(64).zip(bounds.as_chunks::<64>().0) {
        let is_within = bounds.map(|bound| u8::from(bound <= limit));
        let bytes = is_within.as_chunks().0.iter().rev().map(|&it| u64::from_le_bytes(it));
        let mut bits = bytes.fold(0, |bits, it| bits << 8 | it.wrapping_mul(GATHER_BITS) >> 56);
        bits &= !u64::MAX.unbounded_shl((count - start) as u32);
        while bits != 0 {
            selected.push(rows.first + start as u32 + bits.trailing_zeros());
            bits &= bits - 1;
        }
    }
    let unless_within = |&bound: &u8| if bound <= limit { u8::MAX } else { bound };
    bounds[..count].iter().map(unless_within).fold(u8::MAX, u8::min)
}
