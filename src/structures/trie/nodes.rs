//! Navigation in a trie: from nodes to their children, their symbols and their keys.
//!
//! Node numbers and ranks that come from the file are clamped to the counts in the header, so a
//! damaged file cannot produce a range that is reversed or that reaches beyond the trie.

use std::ops::Range;

use arrayvec::ArrayVec;

use super::format::Header;
use crate::io::{BATCH, PackedArray, Reader, Span};
use crate::model::error::Result;

/// For a range of up to this many nodes, scanning their codes is quicker than a binary search of
/// the code's inverted list.
const MAX_SCANNED_NODES: u64 = 512;

/// The node of the empty prefix.
pub(super) const ROOT: u64 = 0;

/// The nodes of a trie, as one search reads them.
pub(super) struct Nodes<'a, R> {
    pub reader: &'a R,
    pub header: &'a Header,
}

/// The range that holds only `node`.
#[inline(always)]
pub(super) fn single_node(&node: &u64) -> Range<u64> {
    node..node + 1
}

impl<R: Reader> Nodes<'_, R> {
    /// Returns the first of `rows` whose value is at least `value`, or `rows.end` if there is none.
    /// The values of those rows must be sorted.
    fn binary_search(&self, array: PackedArray, rows: Range<u64>, value: u64) -> Result<u64> {
        let Range { mut start, mut end } = rows;
        while start < end {
            let middle = start.midpoint(end);
            if array.get(self.reader, middle)? < value { start = middle + 1 } else { end = middle }
        }
        Ok(start)
    }

    /// Returns the code of `symbol`, or `None` if no key has that symbol.
    pub fn code_of(&self, symbol: char) -> Result<Option<u32>> {
        let Header { code_points, symbols, .. } = *self.header;
        let code = self.binary_search(code_points, 0..symbols.into(), symbol.into())?;
        let is_found =
            code < symbols.into() && code_points.get(self.reader, code)? == u64::from(symbol);
        Ok(is_found.then_some(code as u32))
    }

    /// Returns the children of all of `nodes`, which are one range however many they are.
    #[inline(always)]
    pub fn children(&self, nodes: &Range<u64>) -> Result<Range<u64>> {
        let [start, end] =
            self.header.first_children.get_both(self.reader, nodes.start, nodes.end)?;
        let end = end.min(self.header.nodes);
        Ok(start.min(end)..end)
    }

    /// Returns the ranks of the keys that start with `node`.
    #[inline]
    pub fn ranks_below(&self, node: u64) -> Result<Range<u64>> {
        let end = self.header.end_ranks.get(self.reader, node)?.min(self.header.records.into());
        Ok(self.header.first_ranks.get(self.reader, node)?.min(end)..end)
    }

    /// Returns the ranks of the keys that end at `node`. A key sorts before its extensions, so
    /// these are the node's ranks up to those of its first child.
    pub fn ranks_ending_at(&self, node: u64) -> Result<Range<u64>> {
        let ranks = self.ranks_below(node)?;
        let children = self.children(&single_node(&node))?;
        if children.is_empty() {
            return Ok(ranks);
        }
        let end = self.header.first_ranks.get(self.reader, children.start)?;
        Ok(ranks.start..end.clamp(ranks.start, ranks.end))
    }

    /// Returns the children of `parents` whose symbol has `code`, sorted if the parents are.
    ///
    /// `as_range` turns a parent into a range, so that callers can pass ranges or single nodes.
    /// A `code` of `None` stands for a symbol that no node has.
    #[inline(always)]
    pub fn children_with_code<P>(
        &self,
        parents: &[P],
        as_range: impl Fn(&P) -> Range<u64>,
        code: Option<u32>,
    ) -> Result<Vec<u64>> {
        let mut found = Vec::new();
        let Some(code) = code else { return Ok(found) };
        // Each parent needs two reads, of which the second depends on the first. Going through a
        // batch in two stages lets all the reads of a stage overlap.
        for batch in parents.chunks(BATCH) {
            let first_parents = batch.iter().map(|parent| as_range(parent).start);
            self.prefetch(self.header.first_children, first_parents);
            let mut children = ArrayVec::<_, BATCH>::new();
            for parent in batch {
                children.push(self.children(&as_range(parent))?);
            }
            self.prefetch(self.header.codes, children.iter().map(|nodes| nodes.start));
            children.iter().try_for_each(|nodes| self.find_code(nodes, code, &mut found))?;
        }
        Ok(found)
    }

    /// Appends to `found`, in order, those of `nodes` whose symbol has `code`.
    #[inline(always)]
    pub fn find_code(&self, nodes: &Range<u64>, code: u32, found: &mut Vec<u64>) -> Result<()> {
        if nodes.end - nodes.start > MAX_SCANNED_NODES {
            return self.find_code_in_list(nodes, code, found);
        }
        match self.header.codes.bits {
            8 => self.scan_codes::<8>(nodes, code, found),
            16 => self.scan_codes::<16>(nodes, code, found),
            _ => self.scan_codes::<32>(nodes, code, found),
        }
    }

    /// Does [`Self::find_code`] by comparing one 64-bit word of codes at a time.
    ///
    /// A word is treated as *lanes* of `BITS` bits, each holding one node's code. After an xor with
    /// the wanted code in every lane, the lanes that match are zero. Adding all ones to a lane's
    /// lower bits carries into its top bit unless those bits are zero, and never carries further.
    #[inline(always)]
    fn scan_codes<const BITS: u32>(
        &self,
        nodes: &Range<u64>,
        code: u32,
        found: &mut Vec<u64>,
    ) -> Result<()> {
        const WORD_SIZE: usize = size_of::<u64>();
        let one_in_each_lane = u64::MAX / (u64::MAX >> (u64::BITS - BITS));
        let wanted = one_in_each_lane.wrapping_mul(code.into());
        let lower_bits = !(one_in_each_lane << (BITS - 1));

        let code_size = BITS as usize / 8;
        let count = (nodes.end - nodes.start) as usize;
        let offset = self.header.codes.offset.wrapping_add(nodes.start * code_size as u64);
        let size = (count * code_size).next_multiple_of(WORD_SIZE).max(WORD_SIZE);
        let codes = self.reader.read(Span { offset, size })?;

        let first_nodes = (nodes.start..).step_by(WORD_SIZE / code_size);
        for (first_node, &word) in first_nodes.zip(codes.as_chunks().0) {
            let differing = u64::from_le_bytes(word) ^ wanted;
            // `matches` has the top bit of each lane that is zero in `differing`.
            let mut matches = !(((differing & lower_bits) + lower_bits) | differing | lower_bits);
            // The last word may have lanes beyond the end of the range.
            matches &= !u64::MAX.unbounded_shl(BITS * (nodes.end - first_node) as u32);
            // Most ranges are the few children of one node, and whether one of them matches cannot
            // be predicted. So a node is always pushed, and is removed again if no lane matched.
            loop {
                let length_before = found.len();
                found.push(first_node + u64::from(matches.trailing_zeros() / BITS));
                found.truncate(length_before + usize::from(matches != 0));
                matches &= matches.wrapping_sub(1);
                if matches == 0 {
                    break;
                }
            }
        }
        Ok(())
    }

    /// Does [`Self::find_code`] by a binary search in the sorted list of all nodes that have
    /// `code`.
    #[inline(never)]
    fn find_code_in_list(&self, nodes: &Range<u64>, code: u32, found: &mut Vec<u64>) -> Result<()> {
        let Header { lists, list_ends, .. } = *self.header;
        let start = match code.checked_sub(1) {
            Some(previous_code) => list_ends.get(self.reader, previous_code.into())?,
            None => 0,
        };
        let end = list_ends.get(self.reader, code.into())?.min(self.header.nodes);
        for row in self.binary_search(lists, start..end, nodes.start)?..end {
            match lists.get(self.reader, row)? {
                node if nodes.contains(&node) => found.push(node),
                _ => break,
            }
        }
        Ok(())
    }

    /// Starts to fetch `rows` of `array`, which are about to be read.
    #[inline(always)]
    pub fn prefetch(&self, array: PackedArray, rows: impl Iterator<Item = u64>) {
        self.reader.prefetch(rows.map(|row| array.span_of(row)));
    }

    /// Calls `visit` on each of `ranges`. Before each batch of calls it prefetches the first row of
    /// each range in `array`, which should be an array that `visit` reads.
    #[inline(always)]
    pub fn for_each_prefetched(
        &self,
        ranges: &[Range<u64>],
        array: PackedArray,
        mut visit: impl FnMut(&Range<u64>) -> Result<()>,
    ) -> Result<()> {
        for batch in ranges.chunks(BATCH) {
            self.prefetch(array, batch.iter().map(|range| range.start));
            batch.iter().try_for_each(&mut visit)?;
        }
        Ok(())
    }
}
