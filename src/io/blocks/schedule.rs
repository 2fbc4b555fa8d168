//! The I/O scheduler: turns the blocks that a stage of a search lacks into few reads, in file order.

use std::ops::Range;

/// The most blocks in one read. A longer read is no faster for each block, and none of its blocks
/// can be used before all have arrived.
const LONGEST_READ: usize = 64;

/// Sorts `blocks`, drops repeats, and returns each stretch of neighbours as one range to read.
pub(super) fn schedule(blocks: &mut Vec<u64>) -> impl Iterator<Item = Range<u64>> + Clone + '_ {
    blocks.sort_unstable();
    blocks.dedup();
    (blocks.chunk_by(|a, b| a + 1 == *b))
        .flat_map(|neighbours| neighbours.chunks(LONGEST_READ))
        .map(|read| read[0]..read[0] + read.len() as u64)
}

#[cfg(test)]
mod tests {
    #[test]
    fn repeats_are_dropped_and_neighbours_merged_up_to_a_limit() {
        let mut blocks: Vec<u64> = [9, 3, 4, 3, 7, 2].into_iter().chain(100..170).collect();
        let reads: Vec<_> = super::schedule(&mut blocks).collect();
        assert_eq!(reads, [2..5, 7..8, 9..10, 100..164, 164..170]);
    }
}
