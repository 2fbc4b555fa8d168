//! META: completion from the matchings alone.
//!
//! A *matching* pairs a place in the query with a node that has its symbol, and knows their
//! distance. Every other distance can be deduced from the last matching on the way: what comes
//! after it, on either side, is all edits. The active matchings in pre-order are the *compact
//! tree*. Going through it with a stack of ancestors tells which depths have been searched already.

use std::ops::Range;

use super::TrieStep;
use super::nodes::{Nodes, ROOT};
use super::ranges::united;
use crate::io::Reader;
use crate::model::error::Result;
use crate::model::metric::Metric;

#[derive(Clone, Debug)]
struct Matching {
    node: u64,
    depth: u32,
    ranks: Range<u64>,
    /// The number of the query's symbols that it covers.
    symbols: u32,
    edits: u32,
}

impl Matching {
    fn pre_order(&self) -> (u64, u32) {
        (self.ranks.start, self.depth)
    }

    /// The distance, by way of this matching, between `symbols` symbols and a node at `depth`.
    fn deduced(&self, symbols: u32, depth: u32) -> u32 {
        self.edits + (symbols - self.symbols).max(depth.saturating_sub(self.depth))
    }
}

/// The matchings that put their nodes within `threshold` of the first `symbols` symbols.
fn active(sets: &[Vec<Matching>], symbols: u32, threshold: u32) -> impl Iterator<Item = &Matching> {
    let sets = &sets[symbols.saturating_sub(threshold) as usize..=symbols as usize];
    sets.iter().flatten().filter(move |matching| matching.deduced(symbols, 0) <= threshold)
}

#[derive(Default)]
pub(super) struct Matchings {
    /// All matchings within `threshold`, by their number of symbols.
    sets: Vec<Vec<Matching>>,
    threshold: u32,
    /// How many symbols the query had when it needed that threshold.
    raised_at: usize,
    /// How many matchings the present search has looked at, over all its thresholds.
    spent: usize,
}

impl Matchings {
    /// Forgets all that depends on more than the first `symbols` symbols.
    pub fn keep(&mut self, symbols: usize) {
        self.sets.truncate(symbols + 1);
        self.spent = self.sets.iter().map(Vec::len).sum();
        if symbols < self.raised_at {
            *self = Self::default();
        }
    }

    /// The ranks of the keys that have a prefix within the distance asked for.
    pub fn ranks_within<R: Reader>(
        &mut self,
        nodes: &Nodes<'_, R>,
        codes: &[Option<u32>],
        step: &TrieStep<'_>,
        widest: usize,
    ) -> Result<Option<Vec<Range<u64>>>> {
        // The sets of a lower threshold are so much smaller that nothing is gained by keeping them.
        if step.distance.max(step.sure_distance) > self.threshold {
            self.raised_at = if step.distance > step.sure_distance { codes.len() } else { 0 };
            self.threshold = step.distance.max(step.sure_distance);
            self.sets.clear();
        }
        if self.sets.is_empty() {
            self.sets.push(vec![Matching {
                node: ROOT,
                depth: 0,
                ranks: nodes.ranks_below(ROOT)?,
                symbols: 0,
                edits: 0,
            }]);
        }
        for typed in self.sets.len()..=codes.len() {
            let Some(set) = self.next_set(nodes, &codes[..typed], step.metric, widest)? else {
                return Ok(None);
            };
            self.sets.push(set);
        }
        let active = active(&self.sets, codes.len() as u32, step.distance);
        Ok(Some(united(active.map(|matching| matching.ranks.clone()).collect())))
    }

    /// The matchings of the last of `codes`, or `None` once the search has looked at `most`.
    fn next_set<R: Reader>(
        &mut self,
        nodes: &Nodes<'_, R>,
        codes: &[Option<u32>],
        metric: Metric,
        most: usize,
    ) -> Result<Option<Vec<Matching>>> {
        let (symbols, last) = (codes.len() as u32, codes[codes.len() - 1]);
        let Some(mut set) = self.deduce(nodes, symbols - 1, last, self.threshold, most)? else {
            return Ok(None);
        };
        if let (&[.., Some(before), _], true, 1..) = (codes, metric.has_swaps(), self.threshold) {
            let Some(halfway) = self.deduce(nodes, symbols - 2, last, self.threshold - 1, most)?
            else {
                return Ok(None);
            };
            for Matching { node, depth, edits, .. } in halfway {
                for node in nodes.children_with(&[node], |&it| it..it + 1, Some(before))? {
                    set.push(Matching {
                        node,
                        depth: depth + 1,
                        ranks: nodes.ranks_below(node)?,
                        symbols,
                        edits: edits + 1,
                    });
                }
            }
        }
        Ok(Some(set))
    }

    /// The nodes that have `code`, and whose parents are within `threshold` of the first `symbols`
    /// symbols. It reads only matchings that stood before, so no symbol is used twice.
    fn deduce<R: Reader>(
        &mut self,
        nodes: &Nodes<'_, R>,
        symbols: u32,
        code: Option<u32>,
        threshold: u32,
        most: usize,
    ) -> Result<Option<Vec<Matching>>> {
        self.spent += 1 + threshold as usize;
        if self.spent > most {
            return Ok(None);
        }
        let Some(code) = code else { return Ok(Some(Vec::new())) };
        let mut tree: Vec<&Matching> = active(&self.sets, symbols, threshold).collect();
        tree.sort_by_key(|matching| matching.pre_order());
        self.spent += tree.len();

        // Each ancestor: where its ranks end, and the deepest level that has been searched under it.
        let (mut ancestors, mut found) = (Vec::<(u64, u32)>::new(), Vec::new());
        let mut on_level = Vec::new();
        for matching in &tree {
            while ancestors.pop_if(|(end, _)| *end <= matching.ranks.start).is_some() {}
            let searched = ancestors.last().map_or(0, |&(_, depth)| depth);
            let deepest = matching.depth + 1 + threshold - matching.edits;
            if deepest <= searched {
                continue;
            }
            ancestors.push((matching.ranks.end, deepest));
            let mut level = matching.node..matching.node + 1;
            for depth in matching.depth + 1..=deepest {
                level = nodes.children(&level)?;
                if level.is_empty() {
                    break;
                }
                if depth > searched {
                    nodes.with_code(&level, code, &mut on_level)?;
                    found.extend(on_level.drain(..).map(|node| (node, depth)));
                }
                self.spent += 1;
                if self.spent > most || found.len() > most {
                    return Ok(None);
                }
            }
        }

        self.spent += found.len();
        let new = |(node, depth)| {
            Ok(Matching {
                node,
                depth,
                ranks: nodes.ranks_below(node)?,
                symbols: symbols + 1,
                edits: 0,
            })
        };
        let mut found = found.into_iter().map(new).collect::<Result<Vec<_>>>()?;
        found.sort_unstable_by_key(Matching::pre_order);
        let (mut tree, mut ancestors) = (tree.into_iter().peekable(), Vec::<&Matching>::new());
        for new in &mut found {
            let is_above = |matching: &&Matching| matching.ranks.end > new.ranks.start;
            ancestors.retain(is_above);
            ancestors.extend(
                std::iter::from_fn(|| tree.next_if(|it| it.pre_order() < new.pre_order()))
                    .filter(is_above),
            );
            let deduced = ancestors.iter().map(|matching| matching.deduced(symbols, new.depth - 1));
            new.edits = deduced.min().unwrap_or(threshold);
        }
        Ok(Some(found))
    }
}
