//! The few things that a search asks of the nodes. No answer leaves the trie, whatever its bytes.

use std::ops::Range;

use super::format::Root;
use crate::error::Result;
use crate::storage::{BATCH, Column, Reader, Span};

/// Up to this many nodes, looking at each is quicker than two binary searches of a list.
const SCANNED: u64 = 512;

pub(super) struct Nodes<'a, R> {
    pub reader: &'a R,
    pub root: &'a Root,
}

impl<R: Reader> Nodes<'_, R> {
    pub const ROOT: Range<u64> = 0..1;

    /// The first of `rows` whose value is at least `value`.
    fn search(&self, column: Column, rows: Range<u64>, value: u64) -> Result<u64> {
        let Range { mut start, mut end } = rows;
        while start < end {
            let middle = start.midpoint(end);
            if column.get(self.reader, middle)? < value { start = middle + 1 } else { end = middle }
        }
        Ok(start)
    }

    pub fn code_of(&self, symbol: char) -> Result<Option<u32>> {
        let Root { code_points, symbols, .. } = *self.root;
        let code = self.search(code_points, 0..symbols.into(), symbol.into())?;
        let is_found =
            code < symbols.into() && code_points.get(self.reader, code)? == symbol.into();
        Ok(is_found.then_some(code as u32))
    }

    #[inline(always)]
    pub fn children(&self, nodes: &Range<u64>) -> Result<Range<u64>> {
        let [start, end] =
            self.root.first_children.get_both(self.reader, nodes.start, nodes.end)?;
        let end = end.min(self.root.nodes);
        Ok(start.min(end)..end)
    }

    /// The ranks of the keys that start with `node`.
    #[inline]
    pub fn ranks_below(&self, node: u64) -> Result<Range<u64>> {
        let end = self.root.end_ranks.get(self.reader, node)?.min(self.root.records.into());
        Ok(self.root.first_ranks.get(self.reader, node)?.min(end)..end)
    }

    /// The ranks of the keys that end at `node`.
    pub fn ranks_at(&self, node: u64) -> Result<Range<u64>> {
        let (ranks, children) = (self.ranks_below(node)?, self.children(&(node..node + 1))?);
        if children.is_empty() {
            return Ok(ranks);
        }
        let end = self.root.first_ranks.get(self.reader, children.start)?;
        Ok(ranks.start..end.clamp(ranks.start, ranks.end))
    }

    /// Hands over those of `nodes` that have the symbol `code`, in order.
    #[inline(always)]
    pub fn with_code(
        &self,
        nodes: &Range<u64>,
        code: u32,
        mut visit: impl FnMut(u64),
    ) -> Result<()> {
        if nodes.end - nodes.start > SCANNED {
            return self.in_list(nodes, code, &mut visit);
        }
        let Column { offset, bits } = self.root.codes;
        let (width, count) = (usize::from(bits / 8), (nodes.end - nodes.start) as usize);
        let offset = offset.wrapping_add(nodes.start * width as u64);
        if width > 1 {
            let codes = self.reader.read(Span { offset, size: count * width })?;
            let is_wanted = |(_, own): &(u64, &[u8])| *own == &code.to_le_bytes()[..width];
            nodes
                .clone()
                .zip(codes.chunks(width))
                .filter(is_wanted)
                .for_each(|(node, _)| visit(node));
            return Ok(());
        }
        // Eight codes at a time. Most ranges are the few children of one node.
        let codes = self.reader.read(Span { offset, size: count.next_multiple_of(8) })?;
        for (first, &eight) in nodes.clone().step_by(8).zip(codes.as_chunks().0) {
            const LOW_BITS: u64 = 0x7f7f_7f7f_7f7f_7f7f;
            let differing = u64::from_le_bytes(eight) ^ u64::from_le_bytes([code as u8; 8]);
            let mut equal = !(((differing & LOW_BITS) + LOW_BITS) | differing | LOW_BITS);
            equal &= u64::MAX >> (64 - 8 * (nodes.end - first).min(8));
            while equal != 0 {
                visit(first + u64::from(equal.trailing_zeros() / 8));
                equal &= equal - 1;
            }
        }
        Ok(())
    }

    #[inline(never)]
    fn in_list(&self, nodes: &Range<u64>, code: u32, visit: &mut dyn FnMut(u64)) -> Result<()> {
        let Root { lists, list_ends, .. } = *self.root;
        let start =
            code.checked_sub(1).map_or(Ok(0), |it| list_ends.get(self.reader, it.into()))?;
        let end = list_ends.get(self.reader, code.into())?.min(self.root.nodes);
        for at in self.search(lists, start..end, nodes.start)?..end {
            match lists.get(self.reader, at)? {
                node if nodes.contains(&node) => visit(node),
                _ => break,
            }
        }
        Ok(())
    }

    /// Hands over `ranges`, after announcing what `column` has for the start of each.
    #[inline(always)]
    pub fn for_each(
        &self,
        ranges: &[Range<u64>],
        column: Column,
        mut visit: impl FnMut(&Range<u64>) -> Result<()>,
    ) -> Result<()> {
        for ranges in ranges.chunks(BATCH) {
            self.reader.announce(ranges.iter().map(|range| column.span_of(range.start)));
            ranges.iter().try_for_each(&mut visit)?;
        }
        Ok(())
    }
}
