//! Joins two Bed-trees that have the same string order, or one tree with itself.
//!
//! The left tree is cut into [`Branch`]es, which threads join independently:
//!
//! ```text
//! for each leaf of the branch:
//!     descend the right tree, skipping each subtree whose interval is too far from the leaf's
//!     for each right leaf that is reached, and each key of the left leaf:
//!         filter the right keys by their tallies, and compute the distances of the rest
//! ```

use std::borrow::Cow;

use super::inner::{Child, Subtree};
use super::page::{LEAF_LEVEL, Page};
use super::text_leaf::TextLeaf;
use super::traversal::{VisitBudget, leaves_of, prefetch_pages};
use super::tree::BedTree;
use crate::distance::{Needle, Tally};
use crate::io::{Reader, with_reader};
use crate::model::error::Result;
use crate::model::layout::BedOptions;
use crate::model::matches::{KeyVisitor, Match, Pairing};
use crate::model::query::SearchStats;

/// A tree is cut into at least this many branches, if it has that many leaves, so that threads can
/// share the work evenly.
const MIN_BRANCHES: usize = 2048;

/// A subtree of the text tree, as a unit of work for a thread. The subtree is boxed because its
/// three codes would make every kind of work item large.
#[derive(Clone, Debug)]
pub(crate) struct Branch(Box<Subtree>);

/// A record of a text leaf, decoded once for comparison with many others.
struct LeafRecord<'a> {
    /// The record's id, weight, length and slot. Its distance means nothing.
    record: Match,
    tally: Tally,
    key: Cow<'a, str>,
}

fn records_of<'a>(reader: &impl Reader, leaf: &TextLeaf<'a>) -> Result<Vec<LeafRecord<'a>>> {
    let decode = |slot: usize| {
        let key = leaf.key(reader, slot)?;
        let record = leaf.match_at(slot, key.chars().count() as u32, 0);
        Ok(LeafRecord { record, tally: Tally::of(&key), key })
    };
    (0..leaf.len()).map(decode).collect()
}

impl BedTree {
    /// Cuts the text tree into branches, which together hold each record once. They are the pages
    /// of the highest level that has enough of them, or else the leaves.
    pub fn branches(&self) -> Result<Vec<Branch>> {
        let mut subtrees: Vec<Subtree> = self.text_tree().copied().into_iter().collect();
        with_reader!(&self.file, |reader| {
            while subtrees.len() < MIN_BRANCHES
                && subtrees.first().is_some_and(|first| first.level > LEAF_LEVEL)
            {
                let children = subtrees.iter().map(|subtree| subtree.children(&reader));
                subtrees = children.collect::<Result<Vec<_>>>()?.concat();
            }
        });
        Ok(subtrees.into_iter().map(|subtree| Branch(Box::new(subtree))).collect())
    }

    /// Passes each record of `branch` to `visit`, with its key.
    pub fn for_each_in(&self, branch: &Branch, visit: KeyVisitor<'_>) -> Result<()> {
        with_reader!(&self.file, |reader| {
            for leaf in leaves_of(*branch.0, &reader) {
                let page = Page::read(&reader, leaf?.page, LEAF_LEVEL)?;
                let leaf = TextLeaf::parse(&reader, &page)?;
                for LeafRecord { record, key, .. } in &records_of(&reader, &leaf)? {
                    visit(*record, key)?;
                }
            }
            Ok(())
        })
    }

    /// Whether the two trees have the same string order, so that their intervals can be compared.
    /// Their page sizes may differ.
    pub fn has_same_order_as(&self, other: &Self) -> bool {
        let order_options = |tree: &Self| BedOptions { page_size: 0, ..tree.header.options };
        order_options(self) == order_options(other)
    }

    /// Reports to `pairing` each pair of a record of `branch` and a record of `other` that is
    /// within its cut-off. `other` must have the same string order as this tree.
    pub fn join(
        &self,
        branch: &Branch,
        other: &Self,
        pairing: &mut Pairing<'_>,
        needle: &mut Needle,
    ) -> Result<SearchStats> {
        with_reader!(&self.file, |left_reader| with_reader!(&other.file, |right_reader| {
            let mut verified = 0;
            for leaf in leaves_of(*branch.0, &left_reader) {
                let leaf = leaf?;
                let page = Page::read(&left_reader, leaf.page, LEAF_LEVEL)?;
                let records = records_of(&left_reader, &TextLeaf::parse(&left_reader, &page)?)?;
                let left = LeftLeaf { leaf, records };
                verified += left.join_with_tree(other, &right_reader, pairing, needle)?;
            }
            let mut stats = SearchStats { verified, ..left_reader.finish() };
            stats += right_reader.finish();
            Ok(stats)
        }))
    }
}

/// A leaf of the left tree, with its records.
struct LeftLeaf<'a> {
    leaf: Child,
    records: Vec<LeafRecord<'a>>,
}

impl LeftLeaf<'_> {
    /// Reports the pairs between this leaf and the tree `right`, which `reader` reads. Returns the
    /// number of distances computed.
    fn join_with_tree(
        &self,
        right: &BedTree,
        reader: &impl Reader,
        pairing: &mut Pairing<'_>,
        needle: &mut Needle,
    ) -> Result<u64> {
        let mut verified = 0;
        let mut stack: Vec<Subtree> = right.text_tree().copied().into_iter().collect();
        let mut budget = VisitBudget::new(reader);
        while let Some(subtree) = stack.pop() {
            pairing.stop.check()?;
            budget.spend(reader)?;
            if subtree.level == LEAF_LEVEL {
                verified += self.join_with_leaf(&subtree.top, reader, pairing, needle)?;
                continue;
            }
            let mut children = subtree.children(reader)?;
            children.retain(|child| self.may_pair_with(&child.top, right, pairing));
            prefetch_pages(reader, children.iter().map(|child| child.top.page));
            stack.extend(children.into_iter().rev());
        }
        Ok(verified)
    }

    /// Whether this leaf may have a pair to report with a record below `child`, of the tree
    /// `right`.
    fn may_pair_with(&self, child: &Child, right: &BedTree, pairing: &Pairing<'_>) -> bool {
        let a = &self.leaf.interval;
        let b = &child.interval;
        let metric = pairing.cut_off.metric;
        let limit = pairing.cut_off.limit(a.longest.into(), b.longest.into());
        // In a self-join only the later of two leaves reports their pairs, so none comes twice.
        (!pairing.is_same || child.first <= self.leaf.first)
            && a.length_gap(b.shortest.into(), b.longest.into())
                <= metric.max_length_difference(limit)
            && right.order.pair_bound(a, b, limit, metric) <= limit
    }

    /// Reports the pairs between this leaf and the leaf `right`, which `reader` reads. Returns the
    /// number of distances computed.
    fn join_with_leaf(
        &self,
        right: &Child,
        reader: &impl Reader,
        pairing: &mut Pairing<'_>,
        needle: &mut Needle,
    ) -> Result<u64> {
        let is_same_leaf = pairing.is_same && right.page == self.leaf.page;
        let page = Page::read(reader, right.page, LEAF_LEVEL)?;
        let right_leaf = TextLeaf::parse(reader, &page)?;
        let metric = pairing.cut_off.metric;
        let mut slots = Vec::new();
        let mut verified = 0;
        for LeafRecord { record, tally, key } in &self.records {
            let leaf_limit = pairing.cut_off.limit(record.length, right.interval.longest.into());
            let length_gap = right.interval.length_gap(record.length, record.length);
            if length_gap > metric.max_length_difference(leaf_limit) {
                continue;
            }
            let max_flips = Tally::max_flips(leaf_limit, length_gap, metric);
            slots.clear();
            right_leaf.filter_by_tally(*tally, max_flips, &mut slots);
            // Within one leaf, a record is paired only with those in earlier slots.
            for &slot in slots.iter().take_while(|&&slot| !is_same_leaf || slot < record.ordinal) {
                let right_key = right_leaf.key(reader, slot as usize)?;
                let length = right_key.chars().count() as u32;
                let limit = pairing.cut_off.limit(record.length, length);
                verified += 1;
                if let Some(distance) = needle.set(key).distance(&right_key, length, limit, metric)
                {
                    (pairing.emit)(record, right_leaf.match_at(slot as usize, length, distance))?;
                }
            }
        }
        Ok(verified)
    }
}
