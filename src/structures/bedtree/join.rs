//! Joins two Bed-trees of one order, or one with itself, by pairs of pages.

use std::borrow::Cow;

use super::inner::{Allowance, Child, Subtree, prefetch};
use super::page::Page;
use super::text_leaf::TextLeaf;
use super::tree::BedTree;
use crate::distance::{Needle, Tally};
use crate::io::{Reader, with_reader};
use crate::model::error::Result;
use crate::model::layout::BedOptions;
use crate::model::matches::{KeyVisitor, Match, Pairing};
use crate::model::query::SearchStats;

/// A tree is cut into at least this many pieces of work, if it has as many leaves.
const BRANCHES: usize = 2048;

/// A subtree of the text tree: a unit of work for a thread.
#[derive(Clone, Debug)]
pub(crate) struct Branch(Box<Subtree>);

/// The records of a leaf.
type Keys<'a> = Vec<(Match, Tally, Cow<'a, str>)>;

fn keys_of<'a>(reader: &impl Reader, leaf: &TextLeaf<'a>) -> Result<Keys<'a>> {
    let record = |slot: usize| {
        let key = leaf.key(reader, slot)?;
        Ok((leaf.match_at(slot, key.chars().count() as u32, 0), Tally::of(&key), key))
    };
    (0..leaf.len()).map(record).collect()
}

impl BedTree {
    pub fn branches(&self) -> Result<Vec<Branch>> {
        let mut level: Vec<Subtree> = self.texts().copied().into_iter().collect();
        with_reader!(&self.file, |reader| {
            while level.len() < BRANCHES && level.first().is_some_and(|first| first.level > 0) {
                let below = level.iter().map(|subtree| subtree.children(&reader));
                level = below.collect::<Result<Vec<_>>>()?.concat();
            }
        });
        Ok(level.into_iter().map(|subtree| Branch(Box::new(subtree))).collect())
    }

    pub fn for_each_in(&self, branch: &Branch, visit: KeyVisitor<'_>) -> Result<()> {
        with_reader!(&self.file, |reader| {
            branch.0.leaves(&reader).try_for_each(|leaf| {
                let page = Page::read(&reader, leaf?.page, 0)?;
                let keys = keys_of(&reader, &TextLeaf::of(&reader, &page)?)?;
                keys.iter().try_for_each(|(record, _, key)| visit(*record, key))
            })
        })
    }

    /// Whether the intervals of the two mean the same.
    pub fn has_order_of(&self, other: &Self) -> bool {
        let order = |tree: &Self| BedOptions { page_size: 0, ..tree.header.options };
        order(self) == order(other)
    }

    /// Reports the pairs between `branch` and `other`, which has the same order.
    pub fn join(
        &self,
        branch: &Branch,
        other: &Self,
        pairing: &mut Pairing<'_>,
        needle: &mut Needle,
    ) -> Result<SearchStats> {
        with_reader!(&self.file, |reader| with_reader!(&other.file, |other_reader| {
            let mut verified = 0;
            for leaf in branch.0.leaves(&reader) {
                let ours = leaf?;
                let page = Page::read(&reader, ours.page, 0)?;
                let keys = keys_of(&reader, &TextLeaf::of(&reader, &page)?)?;
                let mut stack: Vec<Subtree> = other.texts().copied().into_iter().collect();
                let mut allowance = Allowance::of(&other_reader);
                while let Some(theirs) = stack.pop().filter(|_| !pairing.is_stopped()) {
                    allowance.spend(&other_reader)?;
                    if theirs.level == 0 {
                        let is_own = pairing.is_same && theirs.top.page == ours.page;
                        verified +=
                            join_leaf(&keys, &other_reader, &theirs.top, is_own, pairing, needle)?;
                        continue;
                    }
                    let mut children = theirs.children(&other_reader)?;
                    children.retain(|child| self.may_pair(&ours, &child.top, pairing));
                    prefetch(&other_reader, children.iter().map(|child| child.top.page));
                    stack.extend(children.into_iter().rev());
                }
            }
            let mut stats = SearchStats { verified, ..reader.finish() };
            stats += other_reader.finish();
            Ok(stats)
        }))
    }

    fn may_pair(&self, ours: &Child, theirs: &Child, pairing: &Pairing<'_>) -> bool {
        let (a, b) = (&ours.interval, &theirs.interval);
        let limit = pairing.cut_off.limit(a.longest.into(), b.longest.into());
        // In a self-join the later of two leaves reports their pairs.
        (!pairing.is_same || theirs.first <= ours.first)
            && a.length_gap(b.shortest.into(), b.longest.into()) <= limit
            && self.order.pair_bound(a, b, limit, pairing.round.metric) <= limit
    }
}

/// Holds `keys` against a leaf, which `is_own` if they come from it. Returns how many distances
/// that took.
fn join_leaf(
    keys: &Keys<'_>,
    reader: &impl Reader,
    Child { page, interval, .. }: &Child,
    is_own: bool,
    pairing: &mut Pairing<'_>,
    needle: &mut Needle,
) -> Result<u64> {
    let page = Page::read(reader, *page, 0)?;
    let leaf = TextLeaf::of(reader, &page)?;
    let (mut slots, mut verified) = (Vec::new(), 0);
    for (record, tally, key) in keys {
        let limit = pairing.cut_off.limit(record.length, interval.longest.into());
        let length_gap = interval.length_gap(record.length, record.length);
        slots.clear();
        if length_gap <= limit {
            leaf.sift(*tally, Tally::most_flips(limit, length_gap), &mut slots);
        }
        for &slot in slots.iter().take_while(|&&slot| !is_own || slot < record.ordinal) {
            let text = leaf.key(reader, slot as usize)?;
            let length = text.chars().count() as u32;
            let limit = pairing.cut_off.limit(record.length, length);
            verified += 1;
            if let Some(distance) =
                needle.set(key).distance(&text, length, limit, pairing.round.metric)
            {
                (pairing.emit)(record, leaf.match_at(slot as usize, length, distance));
            }
        }
    }
    Ok(verified)
}
