//! Packs items into new pages at the end of a file. Bulk loads and updates both write through it.

use super::header::{Header, Usage};
use super::id_leaf::IdItem;
use super::inner::{Child, InnerPages, Subtree};
use super::order::StringOrder;
use super::overflow::Overflow;
use super::page::{PAGE_HEADER_SIZE, PageKind, encode_page};
use super::text_leaf::{TextItem, cell_for};
use crate::io::{PageWriter, Stamp};
use crate::model::error::Result;
use crate::model::record::Entry;

/// Appends pages to a Bed-tree's file, and keeps count of the pages that are in use.
pub(super) struct PagePacker<'a> {
    pub out: PageWriter,
    /// The packer adds each page that it writes. An update removes each page that it replaces.
    pub usage: Usage,
    pub order: &'a dyn StringOrder,
}

impl PagePacker<'_> {
    /// The bytes that a page of kind `K` has for its items.
    pub fn item_capacity<K: PageKind>(&self) -> usize {
        self.out.capacity() - PAGE_HEADER_SIZE - K::OVERHEAD
    }

    /// Makes the id tree's item for `entry`, and writes overflow pages if it needs them.
    pub fn id_item(&mut self, entry: Entry<'_>) -> Result<IdItem> {
        IdItem::new(entry, |bytes| self.overflow_if_long(bytes))
    }

    /// Makes the text tree's item for a record, and writes overflow pages if it needs them.
    pub fn text_item(&mut self, id: u64, weight: u64, key: &str) -> Result<TextItem> {
        self.with_overflow_if_long(TextItem::new(self.order, id, weight, key, None))
    }

    /// Moves the key that `item` holds to overflow pages, if it is too long for a leaf.
    #[inline]
    pub fn with_overflow_if_long(&mut self, mut item: TextItem) -> Result<TextItem> {
        if let Some(overflow) = self.overflow_if_long(&item.cell)? {
            item.cell = cell_for(overflow);
        }
        Ok(item)
    }

    /// Writes `value` to overflow pages if it is too long for a leaf, and returns where it lies.
    fn overflow_if_long(&mut self, value: &[u8]) -> Result<Option<Overflow>> {
        let capacity = self.out.capacity();
        if !Overflow::is_needed(value.len(), capacity) {
            return Ok(None);
        }
        let overflow = Overflow { first_page: self.out.pages(), size: value.len() as u32 };
        for piece in value.chunks(capacity) {
            self.out.put(piece)?;
        }
        self.usage.add(overflow.page_count(capacity), value.len());
        Ok(Some(overflow))
    }

    /// Writes all of `items` as pages on `level`, which leaves `items` empty. Appends to `written`
    /// what the parent of each page has to store.
    ///
    /// The pages are full, except that the last two share their items evenly, so that the last one
    /// is not left nearly empty.
    pub fn pack_all<K: PageKind>(
        &mut self,
        kind: &K,
        level: u8,
        items: &mut Vec<K::Item>,
        written: &mut Vec<Child>,
    ) -> Result<()> {
        self.pack(kind, level, items, 0, written)
    }

    /// As [`Self::pack_all`], but stops once the rest of `items` would fill at most `held_back`
    /// pages, and leaves that rest in `items`.
    pub fn pack<K: PageKind>(
        &mut self,
        kind: &K,
        level: u8,
        items: &mut Vec<K::Item>,
        held_back: usize,
        written: &mut Vec<Child>,
    ) -> Result<()> {
        let sizes = K::sizes(items);
        let capacity = self.item_capacity::<K>();
        let mut remaining: usize = sizes.iter().sum();
        let mut start = 0;
        while remaining > held_back * capacity {
            let is_second_last = capacity < remaining && remaining < 2 * capacity;
            let target_size = if is_second_last { remaining / 2 } else { capacity };
            let mut size = sizes[start];
            let mut end = start + 1;
            while size < target_size && sizes.get(end).is_some_and(|next| size + next <= capacity) {
                size += sizes[end];
                end += 1;
            }
            written.push(self.write_page(kind, level, &items[start..end])?);
            remaining -= size;
            start = end;
        }
        items.drain(..start);
        Ok(())
    }

    /// Writes one page that holds `items`, and returns what its parent has to store.
    fn write_page<K: PageKind>(&mut self, kind: &K, level: u8, items: &[K::Item]) -> Result<Child> {
        let contents = encode_page::<K>(level, items);
        self.usage.add(1, contents.len() - PAGE_HEADER_SIZE);
        let page = self.out.put(&contents)?;
        Ok(Child { page, first: K::sort_key(&items[0]), interval: kind.interval(items) })
    }

    /// Adds levels of inner pages above `pages`, which are on `level`, until a level has a single
    /// page. Returns the tree that results, or `None` if there are no pages.
    pub fn build_upper_levels(
        &mut self,
        mut pages: Vec<Child>,
        mut level: u8,
    ) -> Result<Option<Subtree>> {
        while pages.len() > 1 {
            level += 1;
            let mut children = std::mem::take(&mut pages);
            self.pack_all(&InnerPages(self.order), level, &mut children, &mut pages)?;
        }
        Ok(pages.pop().map(|top| Subtree { level, top }))
    }

    /// Writes the root page, with `header` and the packer's own count of the pages in use. Then it
    /// syncs the file and returns its stamp.
    pub fn finish(self, header: Header) -> Result<Stamp> {
        let root_page = Header { usage: self.usage, ..header }.encode(self.out.history());
        self.out.finish(&root_page)
    }
}
