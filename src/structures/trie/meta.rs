//! META: completion that keeps only the points at which the query and the trie match.
//!
//! A *matching* pairs a query prefix with a node that ends in the same symbol, and records the
//! edits of the best alignment that matches those two symbols. After the last match of an
//! alignment there are only edits, as many as the longer of the two remainders. So the distance
//! between any query prefix and any node can be *deduced* from the matchings on the node's path.
//! A matching is *active* for a prefix if it puts its own node within the threshold of that prefix.
//!
//! ```text
//! start with one matching: the empty prefix and the root, with no edits
//! for each symbol of the query:
//!     sort the matchings that are active for the prefix before it into pre-order
//!     below each, as deep as its spare edits allow, find the nodes that have the symbol
//!     make each such node a matching, with the least distance deduced for its parent
//! the completions are the keys below the matchings that are active for the whole query
//! ```
//!
//! The active matchings in pre-order are the paper's *compact tree*. Unlike the paper, this code
//! does not update that tree in place. If it did, a new matching could feed another, and use one
//! query symbol twice. Where swaps are allowed, a swapped pair of symbols also ends in a matching.

use std::ops::Range;

use super::nodes::{Code, Nodes, ROOT, single_node};
use super::range_set::{self, RangeSet};
use super::step::TrieStep;
use crate::io::Reader;
use crate::model::error::Result;
use crate::model::metric::EditMetric;

#[derive(Clone, Debug)]
struct Matching {
    node: u64,
    depth: u32,
    /// The ranks of the keys below the node. They tell which matchings are ancestors of others.
    ranks: Range<u64>,
    /// The length of the query prefix that is aligned with the node.
    prefix_length: u32,
    edits: u32,
}

impl Matching {
    /// A sort key that puts nodes in pre-order, in which a node directly precedes its descendants.
    fn pre_order(&self) -> (u64, u32) {
        (self.ranks.start, self.depth)
    }

    /// The cost of aligning a query prefix of `prefix_length` with a descendant at `depth`, if this
    /// matching is the last match. Any depth up to its own stands for the matching's own node.
    fn deduced_distance(&self, prefix_length: u32, depth: u32) -> u32 {
        self.edits + (prefix_length - self.prefix_length).max(depth.saturating_sub(self.depth))
    }
}

/// The matchings whose nodes are within `threshold` of the query prefix of `prefix_length`.
fn active_matchings(
    sets: &[Vec<Matching>],
    prefix_length: u32,
    threshold: u32,
) -> impl Iterator<Item = &Matching> {
    // Each query symbol after a matching costs an edit, so older sets have nothing active.
    let recent = &sets[prefix_length.saturating_sub(threshold) as usize..=prefix_length as usize];
    let matchings = recent.iter().flatten();
    matchings.filter(move |matching| matching.deduced_distance(prefix_length, 0) <= threshold)
}

/// The matchings of a query, which are all the state that META needs.
#[derive(Default)]
pub(super) struct MetaSearch {
    /// `sets[n]` holds the matchings within `threshold` for the query prefix of length `n`.
    sets: Vec<Vec<Matching>>,
    threshold: u32,
    /// The length of the top-k query that made the threshold rise to its present value, or 0 if the
    /// caller fixed the threshold.
    raised_at_length: usize,
    /// How many matchings and trie levels the present query has visited, over all its thresholds.
    work: usize,
}

impl MetaSearch {
    /// Starts a query that shares `prefix_length` symbols with the last one. Drops the matchings
    /// that depend on more, and counts only the rest as its work.
    pub fn truncate(&mut self, prefix_length: usize) {
        self.sets.truncate(prefix_length + 1);
        self.work = self.sets.iter().map(Vec::len).sum();
        // The symbols that called for this threshold are gone. The new query may get by with a
        // lower one, which is far cheaper.
        if prefix_length < self.raised_at_length {
            *self = Self::default();
        }
    }

    /// Returns the ranks of the keys that have a prefix within `step.distance` of the query, whose
    /// symbols have `codes` (`None` for one that no key has). Returns `None` if that takes more than
    /// `max_work`, and the caller then searches without the trie.
    pub fn ranks_within<R: Reader>(
        &mut self,
        nodes: &Nodes<'_, R>,
        codes: &[Option<Code>],
        step: &TrieStep<'_>,
        max_work: usize,
    ) -> Result<Option<RangeSet>> {
        // A threshold query builds its sets once, for its final distance. A top-k query builds them
        // again as its distance rises.
        let needed_threshold = step.distance.max(step.guaranteed_distance);
        if needed_threshold > self.threshold {
            self.threshold = needed_threshold;
            self.raised_at_length =
                if step.distance > step.guaranteed_distance { codes.len() } else { 0 };
            // The sets of a lower threshold are so much smaller that reusing them gains nothing.
            self.sets.clear();
        }
        if self.sets.is_empty() {
            let ranks = nodes.ranks_below(ROOT)?;
            let root = Matching { node: ROOT, depth: 0, ranks, prefix_length: 0, edits: 0 };
            self.sets.push(vec![root]);
        }
        for prefix_length in self.sets.len()..=codes.len() {
            step.stop.check()?;
            let prefix = &codes[..prefix_length];
            let Some(set) = self.next_set(nodes, prefix, step.metric, max_work)? else {
                return Ok(None);
            };
            self.sets.push(set);
        }
        let active = active_matchings(&self.sets, codes.len() as u32, step.distance);
        Ok(Some(range_set::from_unsorted(active.map(|matching| matching.ranks.clone()).collect())))
    }

    /// Returns the matchings for the query prefix `codes`, given the sets of all shorter prefixes,
    /// or `None` once the work exceeds `max_work`.
    fn next_set<R: Reader>(
        &mut self,
        nodes: &Nodes<'_, R>,
        codes: &[Option<Code>],
        metric: EditMetric,
        max_work: usize,
    ) -> Result<Option<Vec<Matching>>> {
        let prefix_length = codes.len() as u32;
        let last = codes[codes.len() - 1];
        let threshold = self.threshold;
        let Some(mut set) = self.extend(nodes, prefix_length - 1, last, threshold, max_work)?
        else {
            return Ok(None);
        };
        if let [.., Some(second_last), _] = *codes
            && metric.has_swaps()
            && threshold > 0
        {
            // A swap matches the last symbol and then the one before it, at the cost of one edit.
            let halfway = self.extend(nodes, prefix_length - 2, last, threshold - 1, max_work)?;
            let Some(halfway) = halfway else { return Ok(None) };
            for parent in halfway {
                let parents = [parent.node];
                for node in nodes.children_with_code(&parents, single_node, Some(second_last))? {
                    set.push(Matching {
                        node,
                        depth: parent.depth + 1,
                        ranks: nodes.ranks_below(node)?,
                        prefix_length,
                        edits: parent.edits + 1,
                    });
                }
            }
        }
        Ok(Some(set))
    }

    /// Returns the matchings for the query prefix of `prefix_length` followed by the symbol `code`:
    /// the nodes that have `code` and whose parents are within `threshold` of that prefix. Returns
    /// `None` once the work exceeds `max_work`.
    fn extend<R: Reader>(
        &mut self,
        nodes: &Nodes<'_, R>,
        prefix_length: u32,
        code: Option<Code>,
        threshold: u32,
        max_work: usize,
    ) -> Result<Option<Vec<Matching>>> {
        // Each of the recent sets counts as work even if it is empty.
        self.work += 1 + threshold as usize;
        if self.work > max_work {
            return Ok(None);
        }
        let Some(code) = code else { return Ok(Some(Vec::new())) };
        let mut active: Vec<_> = active_matchings(&self.sets, prefix_length, threshold).collect();
        active.sort_by_key(|matching| matching.pre_order());
        self.work += active.len();

        let found = find_descendants(nodes, &active, code, threshold, &mut self.work, max_work)?;
        let Some(found) = found else { return Ok(None) };
        self.work += found.len();

        let new_matching = |(node, depth)| {
            let ranks = nodes.ranks_below(node)?;
            Ok(Matching { node, depth, ranks, prefix_length: prefix_length + 1, edits: 0 })
        };
        let mut matchings = found.into_iter().map(new_matching).collect::<Result<Vec<_>>>()?;
        matchings.sort_unstable_by_key(Matching::pre_order);
        deduce_edits(&mut matchings, active, prefix_length, threshold);
        Ok(Some(matchings))
    }
}

/// A subtree whose upper levels have been searched for a code.
struct SearchedSubtree {
    /// The rank at which the subtree's keys end.
    end_rank: u64,
    /// The deepest level that has been searched.
    depth: u32,
}

/// Returns each node, with its depth, that has `code` and whose parent is within `threshold` by way
/// of one of the `active` matchings, which are in pre-order. Returns `None` once `work` or the
/// number of nodes exceeds `max_work`.
///
/// A matching skips the levels that one of its ancestors has searched, so no node is found twice.
fn find_descendants<R: Reader>(
    nodes: &Nodes<'_, R>,
    active: &[&Matching],
    code: Code,
    threshold: u32,
    work: &mut usize,
    max_work: usize,
) -> Result<Option<Vec<(u64, u32)>>> {
    let mut ancestors = Vec::<SearchedSubtree>::new();
    let mut found = Vec::new();
    let mut found_on_level = Vec::new();
    for matching in active {
        while ancestors.pop_if(|subtree| subtree.end_rank <= matching.ranks.start).is_some() {}
        let searched_depth = ancestors.last().map_or(0, |subtree| subtree.depth);
        // Each node between the matching and the new match costs one of the spare edits.
        let max_depth = matching.depth + 1 + threshold - matching.edits;
        if max_depth <= searched_depth {
            continue;
        }
        ancestors.push(SearchedSubtree { end_rank: matching.ranks.end, depth: max_depth });
        let mut level = single_node(&matching.node);
        for depth in matching.depth + 1..=max_depth {
            level = nodes.children(&level)?;
            if level.is_empty() {
                break;
            }
            if depth > searched_depth {
                nodes.find_code(&level, code, &mut found_on_level)?;
                found.extend(found_on_level.drain(..).map(|node| (node, depth)));
            }
            *work += 1;
            if *work > max_work || found.len() > max_work {
                return Ok(None);
            }
        }
    }
    Ok(Some(found))
}

/// Sets the edits of each of `new_matchings` to the distance between its parent and the query
/// prefix of `prefix_length`: the least that any of its ancestors among `active` deduces.
///
/// Both lists are in pre-order, so one pass over them keeps track of the ancestors.
fn deduce_edits(
    new_matchings: &mut [Matching],
    active: Vec<&Matching>,
    prefix_length: u32,
    threshold: u32,
) {
    let mut active = active.into_iter().peekable();
    let mut ancestors = Vec::<&Matching>::new();
    for new in new_matchings {
        // A node that is earlier in pre-order is an ancestor unless its keys have already ended.
        let is_ancestor = |earlier: &&Matching| earlier.ranks.end > new.ranks.start;
        ancestors.retain(is_ancestor);
        let passed = std::iter::from_fn(|| active.next_if(|old| old.pre_order() < new.pre_order()));
        ancestors.extend(passed.filter(is_ancestor));
        let deduce = |ancestor: &&Matching| ancestor.deduced_distance(prefix_length, new.depth - 1);
        // Only in a damaged file can a node that was found lack an ancestor.
        new.edits = ancestors.iter().map(deduce).min().unwrap_or(threshold);
    }
}
