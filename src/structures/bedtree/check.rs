//! Verifies a whole Bed-tree: every checksum, the structure of both trees, and their agreement.
//!
//! The trees hold their records in different orders. To compare them in constant memory, the check
//! adds each record of the id tree to a multiset hash, and removes each record of the text tree.

use super::header::{Roots, Usage};
use super::id_leaf::IdLeaves;
use super::inner::{Child, InnerPages, Subtree};
use super::page::{LEAF_LEVEL, Page, PageKind, SortKey, damaged_page};
use super::text_leaf::{TextLeaf, TextLeaves};
use super::traversal::{VisitBudget, prefetch_pages};
use super::tree::BedTree;
use crate::io::{CHECKSUM_SIZE, MultisetHash, Reader, Workspace, with_reader};
use crate::model::error::Result;

impl BedTree {
    /// Reads the whole file, garbage pages included, and reports the first damage that it finds.
    pub fn check(&self, workspace: &Workspace) -> Result<()> {
        let mut unmatched = MultisetHash::default();
        let mut records = 0;
        // The header may have flags for records that are gone, so only a missing flag is damage.
        let mut fields = self.header.fields;
        self.for_each_entry(&mut |entry| {
            let entry = entry.map_err(|loss| loss.error)?;
            unmatched.add((entry.id, entry.weight, entry.key));
            fields.include(entry);
            records += 1;
            workspace.check_cancelled()
        })?;
        with_reader!(&self.file, |reader| {
            reader.file().check_all_blocks(workspace)?;
            let usage = self.check_trees(&reader, &mut unmatched, workspace)?;
            let all_agree = unmatched.is_balanced()
                && records == self.header.records
                && fields == self.header.fields
                && usage == self.header.usage;
            if !all_agree {
                return Err(reader.damaged("its two trees and its root page disagree"));
            }
            Ok(())
        })
    }

    /// Checks the structure of both trees, and removes the text tree's records from `unmatched`.
    /// Returns the pages and bytes that the trees were found to use.
    fn check_trees(
        &self,
        reader: &impl Reader,
        unmatched: &mut MultisetHash,
        workspace: &Workspace,
    ) -> Result<Usage> {
        let mut checker = Checker {
            reader,
            workspace,
            inner_pages: InnerPages(&*self.order),
            budget: VisitBudget::new(reader),
            usage: Usage::default(),
            previous_key: None,
        };
        if let Some(Roots { text_tree, id_tree }) = &self.header.roots {
            checker.check_subtree(&IdLeaves, id_tree, &mut |_, _| Ok(true))?;
            checker.previous_key = None;
            checker.check_subtree(&TextLeaves(&*self.order), text_tree, &mut |page, items| {
                let leaf = TextLeaf::parse(reader, page)?;
                for (slot, item) in items.iter().enumerate() {
                    unmatched.remove((item.id, item.weight, &*leaf.key(reader, slot)?));
                }
                Ok(items.iter().enumerate().all(|(slot, item)| leaf.has_tally_of(slot, item)))
            })?;
        }
        Ok(checker.usage)
    }
}

/// Walks a tree depth first, so that it meets the items of the leaves in their stored order.
struct Checker<'a, R> {
    reader: &'a R,
    workspace: &'a Workspace,
    inner_pages: InnerPages<'a>,
    budget: VisitBudget,
    /// The pages and bytes that the walk has met.
    usage: Usage,
    /// The sort key of the last leaf item, which the next must exceed.
    previous_key: Option<SortKey>,
}

impl<'a, R: Reader> Checker<'a, R> {
    /// Checks that each page of `subtree` is as its parent describes it, that the items of the
    /// leaves are in order, and that each leaf satisfies `is_valid_leaf`.
    fn check_subtree<L: PageKind>(
        &mut self,
        leaves: &L,
        subtree: &Subtree,
        is_valid_leaf: &mut impl FnMut(&Page<R::Guard<'a>>, &[L::Item]) -> Result<bool>,
    ) -> Result<()> {
        let reader = self.reader;
        let Subtree { level, top } = *subtree;
        self.workspace.check_cancelled()?;
        self.budget.spend(reader)?;
        let page = Page::read(reader, top.page, level)?;
        self.usage.add(1, page.body().len());
        if level > LEAF_LEVEL {
            let children = decode_as_described(&self.inner_pages, reader, &page, &top)?;
            // Release the page, so that the recursion does not hold one for every level.
            drop(page);
            prefetch_pages(reader, children.iter().map(|child| child.page));
            for top in children {
                self.check_subtree(leaves, &Subtree { level: level - 1, top }, is_valid_leaf)?;
            }
            return Ok(());
        }

        let items = decode_as_described(leaves, reader, &page, &top)?;
        let capacity = reader.file().block_size() - CHECKSUM_SIZE;
        for overflow in items.iter().filter_map(L::overflow) {
            self.usage.add(overflow.page_count(capacity), overflow.size as usize);
        }
        let mut keys = items.iter().map(L::sort_key);
        let is_in_order = keys.all(|key| self.previous_key.replace(key) < Some(key));
        if is_in_order && is_valid_leaf(&page, &items)? {
            Ok(())
        } else {
            Err(damaged_page(reader, top.page))
        }
    }
}

/// Returns the items of `page`, and fails unless they have exactly the first key and the interval
/// that the page's parent has stored in `description`.
fn decode_as_described<K: PageKind, R: Reader>(
    kind: &K,
    reader: &R,
    page: &Page<R::Guard<'_>>,
    description: &Child,
) -> Result<Vec<K::Item>> {
    let items = kind.decode(reader, page)?;
    let is_as_described = K::sort_key(&items[0]) == description.first
        && kind.interval(&items) == description.interval;
    if is_as_described { Ok(items) } else { Err(damaged_page(reader, page.number)) }
}
