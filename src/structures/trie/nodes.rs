//! Navigation in a trie: from nodes to their children, their symbols and their keys.
//!
//! Node numbers and ranks that come from the file are clamped to the counts in the header, so a
//! damaged file cannot produce a range that is reversed or that reaches beyond the trie.

use std::ops::Range;

use arrayvec::ArrayVec;
use byteorder::{ByteOrder, LittleEndian};

use super::format::{DESCRIBED_DEPTHS, Header, MARKS_SIZE, NODES_PER_MARKS, SHARED_LABEL};
use crate::io::{BATCH, PackedArray, Reader, Span};
use crate::model::error::Result;

/// For a range of up to this many nodes, scanning their labels is quicker than a binary search of
/// the code's inverted list.
const MAX_SCANNED_NODES: u64 = 512;

/// The most labels that are read at once, which bounds the copy that a cache has to make.
const NODES_PER_READ: u64 = 4096;

/// The node of the empty prefix.
pub(super) const ROOT: u64 = 0;

/// A symbol of the query that some key has, as the trie knows it.
#[derive(Clone, Copy)]
pub(super) struct Code {
    number: u32,
    label: u32,
}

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
    pub fn code_of(&self, symbol: char) -> Result<Option<Code>> {
        let Header { code_points, symbols, compaction, .. } = *self.header;
        let number = self.binary_search(code_points, 0..symbols.into(), symbol.into())?;
        if number == u64::from(symbols)
            || code_points.get(self.reader, number)? != u64::from(symbol)
        {
            return Ok(None);
        }
        let label = compaction.map_or(Ok(number), |it| it.labels.get(self.reader, number))?;
        Ok(Some(Code { number: number as u32, label: label as u32 }))
    }

    /// The entry of the marks that covers `node`, and the node's bit in it. It is `None` for a node
    /// that is described, as are all before it.
    #[inline(always)]
    fn marks_of(&self, node: u64) -> Option<(Span, u64)> {
        let compaction = self.header.compaction.as_ref()?;
        let beyond = node.checked_sub(compaction.dense_nodes)?;
        let offset = compaction.marks.wrapping_add(beyond / NODES_PER_MARKS * MARKS_SIZE as u64);
        Some((Span { offset, size: MARKS_SIZE }, 1 << (beyond % NODES_PER_MARKS)))
    }

    /// Returns how many nodes before `node` are described, and whether it is itself.
    #[inline(always)]
    fn look_up(&self, node: u64) -> Result<(u64, bool)> {
        let Some((span, bit)) = self.marks_of(node) else { return Ok((node, true)) };
        let entry = self.reader.read(span)?;
        let marks = LittleEndian::read_u64(&entry);
        let in_entry = (marks & (bit - 1)).count_ones().into();
        Ok((LittleEndian::read_u64(&entry[8..]).wrapping_add(in_entry), marks & bit != 0))
    }

    /// Returns the children of all of `nodes`, which are one range however many they are.
    #[inline(always)]
    pub fn children(&self, nodes: &Range<u64>) -> Result<Range<u64>> {
        let (first_row, end_row) = (self.look_up(nodes.start)?.0, self.look_up(nodes.end)?.0);
        let [start, end] = self.header.first_children.get_both(self.reader, first_row, end_row)?;
        // Each earlier node that is not described has one child.
        let start = start.wrapping_add(nodes.start.wrapping_sub(first_row));
        let end = end.wrapping_add(nodes.end.wrapping_sub(end_row)).min(self.header.nodes);
        Ok(start.min(end)..end)
    }

    /// Returns the ranks of the keys that start with `node`. One that is not described has the
    /// ranks of its only child.
    #[inline]
    pub fn ranks_below(&self, mut node: u64) -> Result<Range<u64>> {
        let Header { records, first_ranks, end_ranks, .. } = *self.header;
        for _ in 0..DESCRIBED_DEPTHS {
            if let (row, true) = self.look_up(node)? {
                let end = end_ranks.get(self.reader, row)?.min(records.into());
                return Ok(first_ranks.get(self.reader, row)?.min(end)..end);
            }
            node = self.children(&single_node(&node))?.start;
        }
        Err(self.reader.damaged(format!("no ranks are stored for node {node} or above it")))
    }

    /// Returns the ranks of the keys that end at `node`. A key sorts before its extensions, so
    /// these are the node's ranks up to those of its first child.
    pub fn ranks_ending_at(&self, node: u64) -> Result<Range<u64>> {
        if !self.look_up(node)?.1 {
            return Ok(0..0);
        }
        let ranks = self.ranks_below(node)?;
        let children = self.children(&single_node(&node))?;
        if children.is_empty() {
            return Ok(ranks);
        }
        let end = self.ranks_below(children.start)?.start;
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
        code: Option<Code>,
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
            let labels = self.header.node_labels;
            self.reader.prefetch(children.iter().map(|nodes| labels.span_of(nodes.start)));
            children.iter().try_for_each(|nodes| self.find_code(nodes, code, &mut found))?;
        }
        Ok(found)
    }

    /// Appends to `found`, in order, those of `nodes` whose symbol has `code`.
    #[inline(always)]
    pub fn find_code(&self, nodes: &Range<u64>, code: Code, found: &mut Vec<u64>) -> Result<()> {
        let is_compact = self.header.compaction.is_some();
        let is_shared = is_compact && code.label == SHARED_LABEL;
        if nodes.end - nodes.start > MAX_SCANNED_NODES {
            return match is_shared || !is_compact {
                true => self.find_code_in_list(nodes, code.number, found),
                false => self.scan_many_labels(nodes, code.label, found),
            };
        }
        let length_before = found.len();
        match self.header.node_labels.bits {
            8 => self.scan_labels::<8>(nodes, code.label, found)?,
            16 => self.scan_labels::<16>(nodes, code.label, found)?,
            _ => self.scan_labels::<32>(nodes, code.label, found)?,
        }
        if is_shared && found.len() > length_before {
            // The labels show only that some of the nodes have rare symbols.
            found.truncate(length_before);
            self.find_code_in_list(nodes, code.number, found)?;
        }
        Ok(())
    }

    /// Appends to `found` those of very many `nodes` that have the one-byte `label`.
    #[inline(never)]
    fn scan_many_labels(&self, nodes: &Range<u64>, label: u32, found: &mut Vec<u64>) -> Result<()> {
        for first in nodes.clone().step_by(NODES_PER_READ as usize) {
            let size = NODES_PER_READ.min(nodes.end - first) as usize;
            let span = Span { offset: self.header.node_labels.offset.wrapping_add(first), size };
            self.reader.read_ahead(span);
            let labels = self.reader.read(span)?;
            found.extend(memchr::memchr_iter(label as u8, &labels).map(|at| first + at as u64));
        }
        Ok(())
    }

    /// Appends to `found` those of `nodes` that have `label`, comparing a 64-bit word at a time.
    ///
    /// A word is treated as *lanes* of `BITS` bits, each holding one node's label. After an xor with
    /// the wanted label in every lane, the lanes that match are zero. Adding all ones to a lane's
    /// lower bits carries into its top bit unless those bits are zero, and never carries further.
    #[inline(always)]
    fn scan_labels<const BITS: u32>(
        &self,
        nodes: &Range<u64>,
        label: u32,
        found: &mut Vec<u64>,
    ) -> Result<()> {
        const WORD_SIZE: usize = size_of::<u64>();
        let one_in_each_lane = u64::MAX / (u64::MAX >> (u64::BITS - BITS));
        let wanted = one_in_each_lane.wrapping_mul(label.into());
        let lower_bits = !(one_in_each_lane << (BITS - 1));

        let label_size = BITS as usize / 8;
        let count = (nodes.end - nodes.start) as usize;
        let offset = self.header.node_labels.offset.wrapping_add(nodes.start * label_size as u64);
        let size = (count * label_size).next_multiple_of(WORD_SIZE).max(WORD_SIZE);
        let labels = self.reader.read(Span { offset, size })?;

        let first_nodes = (nodes.start..).step_by(WORD_SIZE / label_size);
        for (first_node, &word) in first_nodes.zip(labels.as_chunks().0) {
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

    /// Starts to fetch what `array`, which is by described node, has for `nodes`. Where that takes
    /// the marks, it fetches those.
    #[inline(always)]
    pub fn prefetch(&self, array: PackedArray, nodes: impl Iterator<Item = u64>) {
        let first_read = |node| self.marks_of(node).map_or(array.span_of(node), |(span, _)| span);
        self.reader.prefetch(nodes.map(first_read));
    }

    /// Calls `visit` on each of `ranges`. Before each batch of calls it prefetches the first node of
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
