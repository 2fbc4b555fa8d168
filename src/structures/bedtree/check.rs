//! Checks the order and the links of both trees, and that they hold the same records.

use super::header::{Seen, Usage};
use super::id_leaf::IdLeaves;
use super::inner::{Allowance, Child, InnerPages, Subtree, prefetch};
use super::page::{Key, Kind, Page, wrong_page};
use super::text_leaf::{TextLeaf, TextLeaves};
use super::tree::BedTree;
use crate::io::{CHECKSUM_SIZE, MultisetHash, Reader, with_reader};
use crate::model::error::Result;

impl BedTree {
    pub fn check(&self) -> Result<()> {
        let (mut facts, mut seen, mut records) = (MultisetHash::default(), self.header.seen, 0);
        self.for_each_entry(|entry| {
            let entry = entry.map_err(|loss| loss.error)?;
            facts.add((entry.id, entry.weight, entry.key));
            seen.note(entry);
            records += 1;
            Ok(())
        })?;
        with_reader!(&self.file, |reader| {
            reader.check_all_blocks()?;
            let inner = InnerPages(&*self.order);
            let (allowance, usage) = (Allowance::of(&reader), Usage::default());
            let mut checker = Checker { reader: &reader, inner, allowance, usage, last: None };
            if let Some([texts, ids]) = &self.header.roots {
                checker.check(&IdLeaves, ids, &mut |_, _| Ok(true))?;
                checker.last = None;
                checker.check(&TextLeaves(&*self.order), texts, &mut |page, items| {
                    let leaf = TextLeaf::of(&reader, page)?;
                    for (slot, item) in items.iter().enumerate() {
                        facts.remove((item.id, item.weight, &*leaf.key(&reader, slot)?));
                    }
                    Ok(items.iter().enumerate().all(|(slot, item)| leaf.has_tally_of(slot, item)))
                })?;
            }
            let found: (u64, Seen, Usage) = (records, seen, checker.usage);
            if !facts.is_even()
                || found != (self.header.records, self.header.seen, self.header.usage)
            {
                return Err(reader.damaged("its two trees and its root page disagree"));
            }
            Ok(())
        })
    }
}

struct Checker<'a, R> {
    reader: &'a R,
    inner: InnerPages<'a>,
    allowance: Allowance,
    usage: Usage,
    last: Option<Key>,
}

impl<'a, R: Reader> Checker<'a, R> {
    fn check<L: Kind>(
        &mut self,
        leaves: &L,
        &Subtree { level, top }: &Subtree,
        is_sound: &mut impl FnMut(&Page<R::Guard<'a>>, &[L::Item]) -> Result<bool>,
    ) -> Result<()> {
        let reader = self.reader;
        self.allowance.spend(reader)?;
        let page = Page::read(reader, top.page, level)?;
        self.usage.add(1, page.body().len());
        if level > 0 {
            let children = described(&self.inner, reader, &page, &top)?;
            drop(page);
            prefetch(reader, children.iter().map(|child| child.page));
            let mut below = children.into_iter().map(|top| Subtree { level: level - 1, top });
            return below.try_for_each(|subtree| self.check(leaves, &subtree, is_sound));
        }
        let items = described(leaves, reader, &page, &top)?;
        for overflow in items.iter().filter_map(L::overflow) {
            let capacity = reader.file().block_size() - CHECKSUM_SIZE;
            self.usage.add(overflow.pages(capacity), overflow.size as usize);
        }
        let is_in_order = items.iter().map(L::key).all(|key| self.last.replace(key) < Some(key));
        if is_in_order && is_sound(&page, &items)? {
            Ok(())
        } else {
            Err(wrong_page(reader, top.page))
        }
    }
}

/// The items of `page`, if its parent describes it rightly.
fn described<K: Kind, R: Reader>(
    kind: &K,
    reader: &R,
    page: &Page<R::Guard<'_>>,
    as_child: &Child,
) -> Result<Vec<K::Item>> {
    let items = kind.decode(reader, page)?;
    let is_right =
        (K::key(&items[0]), kind.interval(&items)) == (as_child.first, as_child.interval);
    if is_right { Ok(items) } else { Err(wrong_page(reader, page.number)) }
}
