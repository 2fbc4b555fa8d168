//! The few things that a search asks of the nodes. No answer leaves the trie, whatever its bytes.

use std::ops::Range;

use arrayvec::ArrayVec;

use super::format::Root;
use crate::io::{BATCH, Column, Reader, Span};
use crate::model::error::Result;

/// Up to this many nodes, looking at each is quicker than two binary searches of a list.
const SCANNED: u64 = 512;

pub(super) const ROOT: u64 = 0;

pub(super) struct Nodes<'a, R> {
    pub reader: &'a R,
    pub root: &'a Root,
}

impl<R: Reader> Nodes<'_, R> {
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
            code < symbols.into() && code_points.get(self.reader, code)? == u64::from(symbol);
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

    /// The children of `parents` that have the symbol `code`, in order.
    #[inline(always)]
    pub fn children_with<P>(
        &self,
        parents: &[P],
        as_range: impl Fn(&P) -> Range<u64>,
        code: Option<u32>,
    ) -> Result<Vec<u64>> {
        let mut found = Vec::new();
        let Some(code) = code else { return Ok(found) };
        for parents in parents.chunks(BATCH) {
            self.prefetch(self.root.first_children, parents.iter().map(|it| as_range(it).start));
            let mut children = ArrayVec::<_, BATCH>::new();
            for parent in parents {
                children.push(self.children(&as_range(parent))?);
            }
            self.prefetch(self.root.codes, children.iter().map(|nodes| nodes.start));
            children.iter().try_for_each(|nodes| self.with_code(nodes, code, &mut found))?;
        }
        Ok(found)
    }

    /// Appends those of `nodes` that have the symbol `code`, in order.
    #[inline(always)]
    pub fn with_code(&self, nodes: &Range<u64>, code: u32, found: &mut Vec<u64>) -> Result<()> {
        match self.root.codes.bits {
            _ if nodes.end - nodes.start > SCANNED => self.look_in_list(nodes, code, found),
            8 => self.scan_codes::<8>(nodes, code, found),
            16 => self.scan_codes::<16>(nodes, code, found),
            _ => self.scan_codes::<32>(nodes, code, found),
        }
    }

    /// Compares a word of codes at a time. Most ranges are the few children of one node, and whether
    /// one of those has the code cannot be predicted, so the first to have it takes no branch.
    #[inline(always)]
    fn scan_codes<const BITS: u32>(
        &self,
        nodes: &Range<u64>,
        code: u32,
        found: &mut Vec<u64>,
    ) -> Result<()> {
        let ones = u64::MAX / (u64::MAX >> (64 - BITS));
        let (wanted, low_bits) = (ones.wrapping_mul(code.into()), !(ones << (BITS - 1)));
        let (width, count) = (BITS as usize / 8, (nodes.end - nodes.start) as usize);
        let offset = self.root.codes.offset.wrapping_add(nodes.start * width as u64);
        let size = (count * width).next_multiple_of(8).max(8);
        let codes = self.reader.read(Span { offset, size })?;
        for (first, &word) in (nodes.start..).step_by(8 / width).zip(codes.as_chunks().0) {
            let differing = u64::from_le_bytes(word) ^ wanted;
            let mut equal = !(((differing & low_bits) + low_bits) | differing | low_bits);
            equal &= !u64::MAX.unbounded_shl(BITS * (nodes.end - first) as u32);
            loop {
                let before = found.len();
                found.push(first + u64::from(equal.trailing_zeros() / BITS));
                found.truncate(before + usize::from(equal != 0));
                equal &= equal.wrapping_sub(1);
                if equal == 0 {
                    break;
                }
            }
        }
        Ok(())
    }

    /// Finds `nodes` in the list of all that have `code`.
    #[inline(never)]
    fn look_in_list(&self, nodes: &Range<u64>, code: u32, found: &mut Vec<u64>) -> Result<()> {
        let Root { lists, list_ends, .. } = *self.root;
        let start =
            code.checked_sub(1).map_or(Ok(0), |it| list_ends.get(self.reader, it.into()))?;
        let end = list_ends.get(self.reader, code.into())?.min(self.root.nodes);
        for at in self.search(lists, start..end, nodes.start)?..end {
            match lists.get(self.reader, at)? {
                node if nodes.contains(&node) => found.push(node),
                _ => break,
            }
        }
        Ok(())
    }

    #[inline(always)]
    pub fn prefetch(&self, column: Column, rows: impl Iterator<Item = u64>) {
        self.reader.prefetch(rows.map(|row| column.span_of(row)));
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
            self.prefetch(column, ranges.iter().map(|range| range.start));
            ranges.iter().try_for_each(&mut visit)?;
        }
        Ok(())
    }
}
