//! The range-based search: the dynamic program, run on ranges of nodes at once.
//!
//! The cell (j, e) holds the nodes within e edits of the query's first j symbols:
//!
//! ```text
//! cell(j, e) = children of cell(j - 1, e) that have the query's symbol j      a match
//!            + children of cell(j - 1, e - 1)                                 a substitution
//!            + children of cell(j, e - 1)                                     an insertion
//!            + cell(j - 1, e - 1)                                             a deletion
//! ```
//!
//! An edit takes a whole range one level down in one step, however many nodes it has. Only a match
//! picks single nodes. A new symbol adds a column and a further edit a row, so neither redoes any.

use std::hint::select_unpredictable;
use std::ops::Range;

use super::TrieStep;
use super::nodes::{Nodes, ROOT};
use crate::io::{BATCH, Reader};
use crate::model::error::Result;
use crate::model::metric::Metric;

/// In order, disjoint, and none empty.
type Ranges = Vec<Range<u64>>;

#[derive(Default)]
struct Cell {
    /// The nodes that a match or a swap has led to, in order.
    matched: Vec<u64>,
    /// All of its nodes, and their children. Only a further edit needs them, so the last row,
    /// which is by far the largest, does without.
    reached: Option<(Ranges, Ranges)>,
}

#[derive(Default)]
pub(super) struct Table {
    /// By the number of symbols, then by the number of edits.
    columns: Vec<Vec<Cell>>,
    size: usize,
}

impl Table {
    /// Forgets all that depends on more than the first `symbols` symbols.
    pub fn keep(&mut self, symbols: usize) {
        let dropped = self.columns.drain(self.columns.len().min(symbols + 1)..).flatten();
        self.size -= dropped
            .map(|cell| 1 + cell.matched.len() + cell.reached.map_or(0, |it| it.0.len()))
            .sum::<usize>();
    }

    /// The ranks of the keys within the distance asked for.
    pub fn ranks_within<R: Reader>(
        &mut self,
        nodes: &Nodes<'_, R>,
        codes: &[Option<u32>],
        step: &TrieStep<'_>,
        widest: usize,
    ) -> Result<Option<Ranges>> {
        let (length, edits) = (codes.len(), step.distance as usize);
        self.columns.resize_with(length + 1, Vec::new);
        for j in 0..=length {
            if self.columns[j].len() == edits {
                if self.size > widest {
                    return Ok(None);
                }
                self.add_cell(nodes, &codes[..j], edits, step.metric)?;
            }
        }
        let mut ranks = Vec::new();
        if step.is_completion {
            // The best prefix ends in a match, and what is left of the query is deleted.
            for deleted in 0..=edits.min(length) {
                let matched = &self.columns[length - deleted][edits - deleted].matched;
                for matched in matched.chunks(BATCH) {
                    nodes.prefetch(nodes.root.first_ranks, matched.iter().copied());
                    matched
                        .iter()
                        .try_for_each(|&it| nodes.ranks_below(it).map(|it| ranks.push(it)))?;
                }
            }
        } else {
            if edits > 0 {
                self.reach(nodes, length, edits - 1)?;
            }
            nodes.for_each(&self.all_of(length, edits), nodes.root.first_ranks, |range| {
                for node in range.clone() {
                    ranks.extend(Some(nodes.ranks_at(node)?).filter(|ranks| !ranks.is_empty()));
                }
                Ok(())
            })?;
        }
        Ok(Some(united(ranks)))
    }

    fn reached(&self, j: usize, edits: usize) -> (&[Range<u64>], &[Range<u64>]) {
        let cell = self.columns.get(j).and_then(|column| column.get(edits));
        cell.and_then(|cell| cell.reached.as_ref()).map_or((&[], &[]), |(own, below)| (own, below))
    }

    /// Adds the cell for `codes` and `edits`, with its matches alone.
    fn add_cell<R: Reader>(
        &mut self,
        nodes: &Nodes<'_, R>,
        codes: &[Option<u32>],
        edits: usize,
        metric: Metric,
    ) -> Result<()> {
        let (j, mut matched) = (codes.len(), vec![ROOT]);
        if let [.., last] = *codes {
            if edits > 0 {
                self.reach(nodes, j - 1, edits - 1)?;
            }
            let (edited, before) = (self.edited(j - 1, edits), &self.columns[j - 1][edits].matched);
            matched = merged(
                nodes.children_with(&edited, Range::clone, last)?,
                nodes.children_with(before, single, last)?,
            );
        }
        if let ([.., before, last], true, 1..) = (codes, metric.has_swaps(), edits) {
            let halfway =
                nodes.children_with(self.reached(j - 2, edits - 1).0, Range::clone, *last)?;
            matched = merged(matched, nodes.children_with(&halfway, single, *before)?);
        }
        self.size += 1 + matched.len();
        self.columns[j].push(Cell { matched, reached: None });
        Ok(())
    }

    /// The nodes of a cell that an edit leads to, from the row before.
    fn edited(&self, j: usize, edits: usize) -> Ranges {
        let (deleted, substituted) = self.reached(j.wrapping_sub(1), edits.wrapping_sub(1));
        union(&union(deleted, substituted), self.reached(j, edits.wrapping_sub(1)).1)
    }

    /// All nodes of a cell, once the row before has been reached.
    fn all_of(&self, j: usize, edits: usize) -> Ranges {
        let matched: Ranges = self.columns[j][edits].matched.iter().map(single).collect();
        union(&self.edited(j, edits), &matched)
    }

    /// Works out all nodes of the cells up to column `last` and row `most_edits`.
    fn reach<R: Reader>(
        &mut self,
        nodes: &Nodes<'_, R>,
        last: usize,
        most_edits: usize,
    ) -> Result<()> {
        let is_done = |column: &Vec<Cell>| column[most_edits].reached.is_some();
        let first = self.columns[..=last].iter().rposition(is_done).map_or(0, |done| done + 1);
        for (j, edits) in (first..=last).flat_map(|j| (0..=most_edits).map(move |it| (j, it))) {
            if self.columns[j][edits].reached.is_none() {
                let own = self.all_of(j, edits);
                self.size += own.len();
                let below = children(nodes, &own)?;
                self.columns[j][edits].reached = Some((own, below));
            }
        }
        Ok(())
    }
}

#[inline(always)]
fn single(&node: &u64) -> Range<u64> {
    node..node + 1
}

/// Adds a range that starts no earlier than the last.
#[inline(always)]
fn push(ranges: &mut Ranges, range: Range<u64>) {
    match ranges.last_mut() {
        _ if range.is_empty() => {}
        Some(last) if range.start <= last.end => last.end = last.end.max(range.end),
        _ => ranges.push(range),
    }
}

fn children<R: Reader>(nodes: &Nodes<'_, R>, parents: &[Range<u64>]) -> Result<Ranges> {
    let mut children = Vec::with_capacity(parents.len());
    nodes.for_each(parents, nodes.root.first_children, |range| {
        nodes.children(range).map(|it| push(&mut children, it))
    })?;
    Ok(children)
}

/// The nodes of two lists that are in order, each once.
fn merged(a: Vec<u64>, b: Vec<u64>) -> Vec<u64> {
    if a.is_empty() || b.is_empty() {
        return if a.is_empty() { b } else { a };
    }
    let (mut all, mut in_a, mut in_b) = (Vec::with_capacity(a.len() + b.len()), 0, 0);
    while let (Some(&from_a), Some(&from_b)) = (a.get(in_a), b.get(in_b)) {
        all.push(from_a.min(from_b));
        (in_a, in_b) = (in_a + usize::from(from_a <= from_b), in_b + usize::from(from_b <= from_a));
    }
    all.extend_from_slice(&a[in_a..]);
    all.extend_from_slice(&b[in_b..]);
    all
}

fn union(a: &[Range<u64>], b: &[Range<u64>]) -> Ranges {
    let (mut all, mut count) = (vec![0..0; a.len() + b.len()], 0_usize);
    let (mut in_a, mut in_b, mut current) = (0, 0, 0..0);
    // Neither which list is next nor whether two ranges touch can be predicted, so neither branches.
    for _ in 0..all.len() {
        let [from_a, from_b] =
            [a.get(in_a), b.get(in_b)].map(|it| it.unwrap_or(&(u64::MAX..u64::MAX)));
        let is_from_a = from_a.start <= from_b.start;
        let next = select_unpredictable(is_from_a, from_a, from_b);
        (in_a, in_b) = (in_a + usize::from(is_from_a), in_b + usize::from(!is_from_a));
        let is_apart = (next.start > current.end) | (count == 0);
        current =
            select_unpredictable(is_apart, next.start, current.start)..current.end.max(next.end);
        count += usize::from(is_apart);
        all[count - 1] = current.clone();
    }
    all.truncate(count);
    all
}

/// `ranges` may be in any order, and overlap.
pub(super) fn united(mut ranges: Vec<Range<u64>>) -> Ranges {
    ranges.retain(|range| !range.is_empty());
    ranges.sort_unstable_by_key(|range| range.start);
    union(&ranges, &[])
}

pub(super) fn without(all: &[Range<u64>], taken: &[Range<u64>]) -> Ranges {
    let (mut left, mut taken) = (Vec::new(), taken.iter().peekable());
    for &Range { mut start, end } in all {
        // Each range that is taken lies within one of `all`.
        while let Some(hole) = taken.next_if(|hole| hole.start < end) {
            push(&mut left, start..hole.start);
            start = start.max(hole.end);
        }
        push(&mut left, start..end);
    }
    left
}
