//! The range-based search: the edit-distance recurrence, run on whole ranges of trie nodes at once.
//!
//! The search fills a table with a column for each query prefix and a row for each number of edits.
//! The cell (j, e) holds the nodes within e edits of the query's first j symbols. With the symbols
//! numbered from 1, it is the union of these sets:
//!
//! ```text
//! matched(j, e) = the children of cell(j - 1, e) that have symbol j           a match
//!               + the grandchildren of cell(j - 2, e - 1)
//!                 that end in symbol j and then symbol j - 1                  a swap, if allowed
//! edited(j, e)  = the children of cell(j - 1, e - 1)                          a substitution
//!               + the children of cell(j, e - 1)                              an insertion
//!               + cell(j - 1, e - 1)                                          a deletion
//! ```
//!
//! In column 0, `matched` is the root. An edit moves a whole range one level down in one step,
//! however many nodes it has; only `matched` has to pick single nodes. A keystroke adds a column
//! and a further edit adds a row, so no cell is computed twice.
//!
//! A cell stores `matched` at first, and is *expanded* to its full set only when the next row needs
//! that. The last row, which is by far the largest, is thus never stored in full.

use std::ops::Range;

use super::nodes::{Code, Nodes, ROOT, single_node};
use super::range_set::{self, RangeSet, union};
use super::step::TrieStep;
use crate::io::{BATCH, Reader};
use crate::model::error::Result;
use crate::model::metric::EditMetric;

/// A row is not expected to have more than this many times the nodes of the row above.
const MAX_GROWTH: usize = 8;

struct Cell {
    /// The nodes that a match or a swap leads to, sorted.
    matched: Vec<u64>,
    expansion: Option<Expansion>,
}

/// What the next row needs to know of a cell.
struct Expansion {
    /// All nodes of the cell.
    nodes: RangeSet,
    /// The children of those nodes.
    children: RangeSet,
}

/// Stands for the cells beyond the edges of the table.
static NO_NODES: Expansion = Expansion { nodes: Vec::new(), children: Vec::new() };

impl Cell {
    /// What the cell has added to [`RangeSearch::size`].
    fn size(&self) -> usize {
        let ranges = self.expansion.as_ref().map_or(0, |expansion| expansion.nodes.len());
        1 + self.matched.len() + ranges
    }
}

/// The table of the range-based search.
#[derive(Default)]
pub(super) struct RangeSearch {
    /// `columns[j][e]` is the cell (j, e). Columns kept from an earlier query may have more rows.
    columns: Vec<Vec<Cell>>,
    /// The number of cells, matched nodes and ranges in the table, which the work limit applies to.
    size: usize,
}

impl RangeSearch {
    /// Drops the columns that depend on more than the query's first `prefix_length` symbols.
    pub fn truncate(&mut self, prefix_length: usize) {
        let kept = self.columns.len().min(prefix_length + 1);
        self.size -= self.columns.drain(kept..).flatten().map(|cell| cell.size()).sum::<usize>();
    }

    /// The number of cells, matched nodes and ranges in the table.
    pub fn size(&self) -> usize {
        self.size
    }

    /// About how much the row for `edits` would add to the size of the table, for a query of `length`
    /// symbols. Each cell that it lacks is taken to grow as the cells above it did.
    pub fn size_of_next_row(&self, length: usize, edits: usize) -> usize {
        let Some(two_up) = edits.checked_sub(2) else { return 0 };
        let lacking = || self.columns.iter().take(length + 1).filter(|it| it.len() == edits);
        let matched = |row: usize| lacking().map(|it| it[row].matched.len()).sum::<usize>();
        let above = matched(edits - 1);
        above * (above / matched(two_up).max(1)).clamp(1, MAX_GROWTH)
    }

    /// Returns the ranks of the keys within `step.distance` of the query, whose symbols have
    /// `codes`, or `None` if the table outgrows `max_work`. The rows for all smaller distances must
    /// be there already.
    pub fn ranks_within<R: Reader>(
        &mut self,
        nodes: &Nodes<'_, R>,
        codes: &[Option<Code>],
        step: &TrieStep<'_>,
        max_work: usize,
    ) -> Result<Option<RangeSet>> {
        let length = codes.len();
        let edits = step.distance as usize;
        self.columns.resize_with(length + 1, Vec::new);
        for j in 0..=length {
            let lacks_this_row = self.columns[j].len() == edits;
            if lacks_this_row {
                step.stop.check()?;
                if self.size > max_work {
                    return Ok(None);
                }
                self.add_cell(nodes, &codes[..j], edits, step.metric)?;
            }
        }
        let ranks = if step.is_completion {
            self.ranks_of_completions(nodes, length, edits)?
        } else {
            self.ranks_of_whole_keys(nodes, length, edits)?
        };
        Ok(Some(range_set::from_unsorted(ranks)))
    }

    /// Returns the ranks of the keys that have a prefix within `edits` of a query of `length`.
    ///
    /// Any such key has a closest prefix that is empty or ends in a match or a swap, after which
    /// the rest of the query is deleted. So only the matched nodes on one diagonal are needed.
    fn ranks_of_completions<R: Reader>(
        &self,
        nodes: &Nodes<'_, R>,
        length: usize,
        edits: usize,
    ) -> Result<Vec<Range<u64>>> {
        let mut ranks = Vec::new();
        for deleted in 0..=edits.min(length) {
            let matched = &self.columns[length - deleted][edits - deleted].matched;
            for batch in matched.chunks(BATCH) {
                nodes.prefetch(nodes.header.first_ranks, batch.iter().copied());
                for &node in batch {
                    ranks.push(nodes.ranks_below(node)?);
                }
            }
        }
        Ok(ranks)
    }

    /// Returns the ranks of the keys that end at a node of the cell (`length`, `edits`).
    fn ranks_of_whole_keys<R: Reader>(
        &mut self,
        nodes: &Nodes<'_, R>,
        length: usize,
        edits: usize,
    ) -> Result<Vec<Range<u64>>> {
        if edits > 0 {
            self.expand_up_to(nodes, length, edits - 1)?;
        }
        let mut ranks = Vec::new();
        let last_cell = self.all_nodes(length, edits);
        nodes.for_each_prefetched(&last_cell, nodes.header.first_ranks, |range| {
            for node in range.clone() {
                let ending_here = nodes.ranks_ending_at(node)?;
                if !ending_here.is_empty() {
                    ranks.push(ending_here);
                }
            }
            Ok(())
        })?;
        Ok(ranks)
    }

    /// Adds the cell for the query prefix `codes` and for `edits`, without expanding it.
    fn add_cell<R: Reader>(
        &mut self,
        nodes: &Nodes<'_, R>,
        codes: &[Option<Code>],
        edits: usize,
        metric: EditMetric,
    ) -> Result<()> {
        let j = codes.len();
        let mut matched = vec![ROOT];
        if let [.., last] = *codes {
            if edits > 0 {
                self.expand_up_to(nodes, j - 1, edits - 1)?;
            }
            // The cell (j - 1, edits) may be in the last row, so its two parts are searched
            // separately rather than expanded.
            let edited_parents = self.edited_nodes(j - 1, edits);
            let matched_parents = &self.columns[j - 1][edits].matched;
            matched = merge_sorted(
                nodes.children_with_code(&edited_parents, Range::clone, last)?,
                nodes.children_with_code(matched_parents, single_node, last)?,
            );
        }
        if let [.., second_last, last] = *codes
            && metric.has_swaps()
            && edits > 0
        {
            let before_swap = &self.expansion(j - 2, edits - 1).nodes;
            let halfway = nodes.children_with_code(before_swap, Range::clone, last)?;
            let swapped = nodes.children_with_code(&halfway, single_node, second_last)?;
            matched = merge_sorted(matched, swapped);
        }
        let cell = Cell { matched, expansion: None };
        self.size += cell.size();
        self.columns[j].push(cell);
        Ok(())
    }

    /// Returns the expansion of the cell (`j`, `edits`), or no nodes if the table has none.
    fn expansion(&self, j: usize, edits: usize) -> &Expansion {
        let cell = self.columns.get(j).and_then(|column| column.get(edits));
        cell.and_then(|cell| cell.expansion.as_ref()).unwrap_or(&NO_NODES)
    }

    /// Returns `edited(j, edits)` of the recurrence. The previous row must be expanded up to `j`.
    fn edited_nodes(&self, j: usize, edits: usize) -> RangeSet {
        // In column 0 or row 0 the index wraps round to a cell that does not exist.
        let diagonal = self.expansion(j.wrapping_sub(1), edits.wrapping_sub(1));
        let above = self.expansion(j, edits.wrapping_sub(1));
        let deleted_or_substituted = union(&diagonal.nodes, &diagonal.children);
        union(&deleted_or_substituted, &above.children)
    }

    /// Returns all nodes of the cell (`j`, `edits`). The previous row must be expanded up to `j`.
    fn all_nodes(&self, j: usize, edits: usize) -> RangeSet {
        let matched: RangeSet = self.columns[j][edits].matched.iter().map(single_node).collect();
        union(&self.edited_nodes(j, edits), &matched)
    }

    /// Expands every cell up to and including `last_column` and `last_row`.
    fn expand_up_to<R: Reader>(
        &mut self,
        nodes: &Nodes<'_, R>,
        last_column: usize,
        last_row: usize,
    ) -> Result<()> {
        // A cell is expanded only after all cells above it and to its left, so the work can resume
        // after the last column that is done.
        let is_done = |column: &Vec<Cell>| column[last_row].expansion.is_some();
        let last_done = self.columns[..=last_column].iter().rposition(is_done);
        for j in last_done.map_or(0, |done| done + 1)..=last_column {
            for edits in 0..=last_row {
                if self.columns[j][edits].expansion.is_none() {
                    let all = self.all_nodes(j, edits);
                    self.size += all.len();
                    let children = children_of(nodes, &all)?;
                    self.columns[j][edits].expansion = Some(Expansion { nodes: all, children });
                }
            }
        }
        Ok(())
    }
}

fn children_of<R: Reader>(nodes: &Nodes<'_, R>, parents: &[Range<u64>]) -> Result<RangeSet> {
    let mut children = Vec::with_capacity(parents.len());
    nodes.for_each_prefetched(parents, nodes.header.first_children, |range| {
        range_set::push(&mut children, nodes.children(range)?);
        Ok(())
    })?;
    Ok(children)
}

/// Merges two sorted lists of nodes. A node that is in both appears once.
fn merge_sorted(a: Vec<u64>, b: Vec<u64>) -> Vec<u64> {
    if a.is_empty() || b.is_empty() {
        return if a.is_empty() { b } else { a };
    }
    let mut merged = Vec::with_capacity(a.len() + b.len());
    let mut a_index = 0;
    let mut b_index = 0;
    while let (Some(&from_a), Some(&from_b)) = (a.get(a_index), b.get(b_index)) {
        merged.push(from_a.min(from_b));
        a_index += usize::from(from_a <= from_b);
        b_index += usize::from(from_b <= from_a);
    }
    merged.extend_from_slice(&a[a_index..]);
    merged.extend_from_slice(&b[b_index..]);
    merged
}
