//! Inserts and deletes. Each page on the way to a change is written anew at the end of the file,
//! split if it has grown too full and merged with a neighbour if it has grown too empty.

use std::collections::BTreeMap;

use super::header::Header;
use super::id_leaf::{IdLeaves, key_of};
use super::inner::{Child, InnerPages, Subtree};
use super::page::{Key, Kind, Page};
use super::text_leaf::TextLeaves;
use super::tree::BedTree;
use super::write::Pages;
use crate::io::{PageWriter, Reader, Stamp, with_reader};
use crate::model::error::Result;
use crate::model::record::Entry;

/// The item to put at a key, or `None` to delete the one that is there.
type Change<Item> = (Key, Option<Item>);

impl BedTree {
    /// Appends to `out`, which continues this tree's file, the tree that has `changes` made.
    pub fn update(
        &self,
        changes: &BTreeMap<u64, Option<Entry<'_>>>,
        out: PageWriter,
    ) -> Result<Stamp> {
        with_reader!(&self.file, |reader| {
            let (mut header, order) = (self.header.clone(), &*self.order);
            let mut pages = Pages { out, usage: header.usage, order };
            let (mut by_text, mut by_id) = (BTreeMap::new(), Vec::new());
            for (&id, &new) in changes {
                let code_of =
                    |old: Entry<'_>| order.locate(old.key, old.key.chars().count() as u16).0;
                if let Some(code) = self.look_up(&reader, id, code_of)? {
                    by_text.insert(Key { code, id }, None);
                    header.records = header.records.saturating_sub(1);
                }
                if let Some(entry) = new {
                    let item = pages.text_item(id, entry.weight, entry.key)?;
                    by_text.insert(TextLeaves::key(&item), Some(item));
                    header.records += 1;
                    header.seen.note(entry);
                }
                by_id.push((key_of(id), new.map(|entry| pages.id_item(entry)).transpose()?));
            }
            let mut update = Update { reader: &reader, pages };
            let texts =
                update.tree(&TextLeaves(order), self.texts(), by_text.into_iter().collect())?;
            let ids = update.tree(&IdLeaves, self.ids(), by_id)?;
            update.pages.finish(Header { roots: texts.zip(ids).map(Into::into), ..header })
        })
    }
}

struct Update<'a, R> {
    reader: &'a R,
    pages: Pages<'a>,
}

impl<R: Reader> Update<'_, R> {
    fn tree<L: Kind>(
        &mut self,
        leaves: &L,
        root: Option<&Subtree>,
        mut changes: Vec<Change<L::Item>>,
    ) -> Result<Option<Subtree>> {
        let (level, children) = match root {
            None => {
                let (mut items, mut children) =
                    (self.edit::<L>(Vec::new(), &mut changes), Vec::new());
                self.pages.pack(leaves, 0, &mut items, 0, &mut children)?;
                return self.pages.crown(children, 0);
            }
            Some(&Subtree { level: 0, top }) => (0, vec![top]),
            // The root is made anew from what is left of its children, so it goes if one is.
            Some(&Subtree { level, top }) => {
                (level - 1, self.take(&InnerPages(self.pages.order), &top, level)?)
            }
        };
        let children = self.descend(leaves, children, level, &mut changes)?;
        self.pages.crown(children, level)
    }

    /// Makes `changes` below `children`, which are on `level`, and returns what replaces them.
    fn descend<L: Kind>(
        &mut self,
        leaves: &L,
        children: Vec<Child>,
        level: u8,
        changes: &mut [Change<L::Item>],
    ) -> Result<Vec<Child>> {
        if level == 0 {
            return self.rewrite(leaves, 0, &children, changes, |update, items, changes| {
                Ok(update.edit::<L>(items, changes))
            });
        }
        let inner = InnerPages(self.pages.order);
        self.rewrite(&inner, level, &children, changes, |update, children, changes| {
            update.descend(leaves, children, level - 1, changes)
        })
    }

    /// Has `edit` change the items of each of `children` that `changes` fall into, and packs them.
    fn rewrite<K: Kind, Item>(
        &mut self,
        kind: &K,
        level: u8,
        children: &[Child],
        mut changes: &mut [Change<Item>],
        mut edit: impl FnMut(&mut Self, Vec<K::Item>, &mut [Change<Item>]) -> Result<Vec<K::Item>>,
    ) -> Result<Vec<Child>> {
        let least = self.pages.room::<K>() / 3;
        let is_sparse = |items: &[K::Item]| (1..least).contains(&K::sizes(items).iter().sum());
        // `unpacked` holds the items of the last children that changed.
        let (mut replacements, mut unpacked) = (Vec::new(), Vec::new());
        for (at, child) in children.iter().enumerate() {
            let next = children.get(at + 1);
            let count =
                changes.partition_point(|(key, _)| next.is_none_or(|next| *key < next.first));
            let own = changes.split_off_mut(..count).unwrap_or_default();
            let needs_more = is_sparse(&unpacked);
            if own.is_empty() && !needs_more {
                self.pages.pack(kind, level, &mut unpacked, 0, &mut replacements)?;
                replacements.push(*child);
                continue;
            }
            let mut items = self.take(kind, child, level)?;
            if !own.is_empty() {
                items = edit(self, items, own)?;
            }
            if !needs_more && !items.is_empty() && !is_sparse(&items) {
                self.pages.pack(kind, level, &mut unpacked, 0, &mut replacements)?;
            }
            unpacked.append(&mut items);
        }
        // A sparse end follows a page that has not changed, or else nothing.
        let is_old = |child: &mut Child| child.page < self.reader.file().blocks();
        if is_sparse(&unpacked)
            && let Some(before) = replacements.pop_if(is_old)
        {
            unpacked.splice(..0, self.take(kind, &before, level)?);
        }
        self.pages.pack(kind, level, &mut unpacked, 0, &mut replacements)?;
        Ok(replacements)
    }

    /// The items of a page, which becomes garbage.
    fn take<K: Kind>(&mut self, kind: &K, child: &Child, level: u8) -> Result<Vec<K::Item>> {
        let page = Page::read(self.reader, child.page, level)?;
        self.pages.usage.remove(1, page.body().len());
        kind.decode(self.reader, &page)
    }

    /// Merges `changes` into the items of a leaf.
    fn edit<L: Kind>(
        &mut self,
        items: Vec<L::Item>,
        changes: &mut [Change<L::Item>],
    ) -> Vec<L::Item> {
        let (mut old, mut merged) = (items.into_iter().peekable(), Vec::new());
        for (key, new) in changes {
            merged.extend(std::iter::from_fn(|| old.next_if(|item| L::key(item) < *key)));
            if let Some(freed) =
                old.next_if(|item| L::key(item) == *key).as_ref().and_then(L::overflow)
            {
                self.pages
                    .usage
                    .remove(freed.pages(self.pages.out.capacity()), freed.size as usize);
            }
            merged.extend(new.take());
        }
        merged.extend(old);
        merged
    }
}
