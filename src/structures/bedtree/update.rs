//! Applies a batch of inserts and deletes to a Bed-tree, by copy-on-write.
//!
//! The changes are sorted, so one descent of each tree applies them all. Each page on the way to a
//! change is decoded, changed and packed into new pages at the end of the file. Packing splits a
//! page that has grown too full, and a page that has become sparse is merged with a neighbour. The
//! new pages replace the old one in its parent, which is rewritten in turn, and so on up to the
//! top.

use std::collections::BTreeMap;

use super::header::Roots;
use super::id_leaf::{self, IdLeaves};
use super::inner::{Child, InnerPages, Subtree};
use super::packer::PagePacker;
use super::page::{LEAF_LEVEL, Page, PageKind, SortKey};
use super::text_leaf::TextLeaves;
use super::tree::BedTree;
use crate::io::{PageWriter, Reader, Stamp, with_reader};
use crate::model::error::Result;
use crate::model::record::Entry;

/// Items are *sparse* if they fill less than one part in this many of a page. A split leaves pages
/// about half full, so a third keeps one delete from undoing it.
const SPARSE_FRACTION: usize = 3;

/// A sort key, with the item to put there, or with `None` to delete the item that is there.
type Change<Item> = (SortKey, Option<Item>);

impl BedTree {
    /// Appends a version of this tree with `changes` applied to `out`, which must continue this
    /// tree's file. Returns the new stamp of the file. `self` goes on showing the old version.
    ///
    /// `changes` maps each id to its new record, or to `None` to delete its record if there is one.
    pub fn update(
        &self,
        changes: &BTreeMap<u64, Option<Entry<'_>>>,
        out: PageWriter,
    ) -> Result<Stamp> {
        with_reader!(&self.file, |reader| {
            let order = &*self.order;
            let mut header = self.header.clone();
            let mut packer = PagePacker { out, usage: header.usage, order };
            let mut text_changes = BTreeMap::new();
            let mut id_changes = Vec::new();
            for (&id, &new_entry) in changes {
                // Only the old key tells where the text tree has the old record.
                if let Some(code) = self.look_up(&reader, id, |old| order.code_of(old.key))? {
                    text_changes.insert(SortKey { code, id }, None);
                    header.records = header.records.saturating_sub(1);
                }
                let mut id_item = None;
                if let Some(entry) = new_entry {
                    // If the code is unchanged, this replaces the delete above.
                    let text_item = packer.text_item(id, entry.weight, entry.key)?;
                    text_changes.insert(TextLeaves::sort_key(&text_item), Some(text_item));
                    id_item = Some(packer.id_item(entry)?);
                    header.records += 1;
                    header.fields.include(entry);
                }
                id_changes.push((id_leaf::sort_key_of(id), id_item));
            }

            let mut updater = Updater { reader: &reader, packer };
            let text_changes = text_changes.into_iter().collect();
            let text_tree =
                updater.update_tree(&TextLeaves(order), self.text_tree(), text_changes)?;
            let id_tree = updater.update_tree(&IdLeaves, self.id_tree(), id_changes)?;
            header.roots = Roots::new(text_tree, id_tree);
            updater.packer.finish(header)
        })
    }
}

/// Reads the pages of the old version, and writes those of the new. It cannot read a new page.
struct Updater<'a, R> {
    reader: &'a R,
    packer: PagePacker<'a>,
}

impl<R: Reader> Updater<'_, R> {
    /// Applies the sorted `changes` to the tree at `root`, whose leaves are of the kind `leaves`.
    /// Returns the new tree. An empty tree, old or new, is `None`.
    fn update_tree<L: PageKind>(
        &mut self,
        leaves: &L,
        root: Option<&Subtree>,
        mut changes: Vec<Change<L::Item>>,
    ) -> Result<Option<Subtree>> {
        let (level, pages) = match root {
            None => {
                let mut items = self.apply_to_leaf::<L>(Vec::new(), &mut changes);
                let mut new_leaves = Vec::new();
                self.packer.pack_all(leaves, LEAF_LEVEL, &mut items, &mut new_leaves)?;
                return self.packer.build_upper_levels(new_leaves, LEAF_LEVEL);
            }
            Some(&Subtree { level: LEAF_LEVEL, top }) => (LEAF_LEVEL, vec![top]),
            // The top page is dropped and built again above its updated children. If only one child
            // is left, no page is built, and the tree becomes a level lower.
            Some(&Subtree { level, top }) => {
                (level - 1, self.take_items(&InnerPages(self.packer.order), &top, level)?)
            }
        };
        let pages = self.update_level(leaves, pages, level, &mut changes)?;
        self.packer.build_upper_levels(pages, level)
    }

    /// Applies `changes` below `pages`, which are siblings on `level`. Returns their replacements.
    fn update_level<L: PageKind>(
        &mut self,
        leaves: &L,
        pages: Vec<Child>,
        level: u8,
        changes: &mut [Change<L::Item>],
    ) -> Result<Vec<Child>> {
        if level == LEAF_LEVEL {
            return self.rewrite_pages(
                leaves,
                level,
                &pages,
                changes,
                |updater, items, changes| Ok(updater.apply_to_leaf::<L>(items, changes)),
            );
        }
        let inner_pages = InnerPages(self.packer.order);
        self.rewrite_pages(&inner_pages, level, &pages, changes, |updater, children, changes| {
            updater.update_level(leaves, children, level - 1, changes)
        })
    }

    /// Rewrites those of the sibling `pages` that `changes` fall into, and returns the new list of
    /// siblings. `apply` is given the items of a page and its changes, and returns its new items.
    ///
    /// New items are not packed at once, but kept *pending*, so that they can be merged:
    ///
    /// - Pending items that are sparse absorb the next page, even if that page has no changes.
    /// - A changed page that is sparse joins the pending items before it.
    /// - Pending items that are still sparse at the end absorb the page before them.
    fn rewrite_pages<K: PageKind, Item>(
        &mut self,
        kind: &K,
        level: u8,
        pages: &[Child],
        mut changes: &mut [Change<Item>],
        mut apply: impl FnMut(&mut Self, Vec<K::Item>, &mut [Change<Item>]) -> Result<Vec<K::Item>>,
    ) -> Result<Vec<Child>> {
        let min_size = self.packer.item_capacity::<K>() / SPARSE_FRACTION;
        // An empty list is not sparse, because it needs no page at all.
        let is_sparse = |items: &[K::Item]| (1..min_size).contains(&K::sizes(items).iter().sum());
        let mut new_pages = Vec::new();
        let mut pending = Vec::new();
        for (index, page) in pages.iter().enumerate() {
            // A page gets all remaining changes that sort before the first key of the next page.
            let next_page = pages.get(index + 1);
            let change_count =
                changes.partition_point(|(key, _)| next_page.is_none_or(|next| *key < next.first));
            let page_changes = changes.split_off_mut(..change_count).unwrap_or_default();

            let is_pending_sparse = is_sparse(&pending);
            if page_changes.is_empty() && !is_pending_sparse {
                self.packer.pack_all(kind, level, &mut pending, &mut new_pages)?;
                new_pages.push(*page);
                continue;
            }
            let mut items = self.take_items(kind, page, level)?;
            if !page_changes.is_empty() {
                items = apply(self, items, page_changes)?;
            }
            let needs_no_merge = !is_pending_sparse && !items.is_empty() && !is_sparse(&items);
            if needs_no_merge {
                self.packer.pack_all(kind, level, &mut pending, &mut new_pages)?;
            }
            pending.append(&mut items);
        }
        // By the first two rules, any page just before sparse items is an unchanged one. The test
        // makes sure of that, since a page that this update has written cannot be read back.
        let is_old = |page: &mut Child| page.page < self.reader.file().blocks();
        if is_sparse(&pending)
            && let Some(previous) = new_pages.pop_if(is_old)
        {
            pending.splice(..0, self.take_items(kind, &previous, level)?);
        }
        self.packer.pack_all(kind, level, &mut pending, &mut new_pages)?;
        Ok(new_pages)
    }

    /// Returns the items of an old page, and counts that page as garbage.
    fn take_items<K: PageKind>(
        &mut self,
        kind: &K,
        child: &Child,
        level: u8,
    ) -> Result<Vec<K::Item>> {
        let page = Page::read(self.reader, child.page, level)?;
        self.packer.usage.remove(1, page.body().len());
        kind.decode(self.reader, &page)
    }

    /// Merges the sorted `changes` into the sorted `items` of a leaf, moving the new items out of
    /// `changes`. The overflow pages of an item that is replaced or deleted become garbage.
    fn apply_to_leaf<L: PageKind>(
        &mut self,
        items: Vec<L::Item>,
        changes: &mut [Change<L::Item>],
    ) -> Vec<L::Item> {
        let mut old_items = items.into_iter().peekable();
        let mut merged = Vec::new();
        for (key, new_item) in changes {
            while let Some(earlier) = old_items.next_if(|item| L::sort_key(item) < *key) {
                merged.push(earlier);
            }
            let removed = old_items.next_if(|item| L::sort_key(item) == *key);
            if let Some(overflow) = removed.as_ref().and_then(L::overflow) {
                let page_count = overflow.page_count(self.packer.out.capacity());
                self.packer.usage.remove(page_count, overflow.size as usize);
            }
            merged.extend(new_item.take());
        }
        merged.extend(old_items);
        merged
    }
}
