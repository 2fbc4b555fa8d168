//! Packs items into new pages, and loads a whole tree from sorted streams.

use byteorder::{BigEndian, ByteOrder};

use super::header::{Header, Usage};
use super::id_leaf::{IdItem, IdLeaves};
use super::inner::{Child, InnerPages, Subtree};
use super::order::{CODE_SIZE, StringOrder, choose, order_of};
use super::page::{Kind, Overflow, PAGE_HEADER};
use super::text_leaf::{TextItem, TextLeaves};
use crate::io::Share;
use crate::io::{Encoder, PageWriter, SortedEntries, Sorter, Stamp, Workspace};
use crate::model::error::Result;
use crate::model::layout::BedOptions;
use crate::model::progress::{Meter, Observer, Phase};
use crate::model::record::Entry;

/// A load gathers this many pages of a level before it gives them parents. No page has as many
/// children.
const LOAD_BUFFER: usize = 4096;

/// Appends pages, and keeps count of those that are in use.
pub(super) struct Pages<'a> {
    pub out: PageWriter,
    pub usage: Usage,
    pub order: &'a dyn StringOrder,
}

impl Pages<'_> {
    /// The bytes that the items of a page can take.
    pub fn room<K: Kind>(&self) -> usize {
        self.out.capacity() - PAGE_HEADER - K::OVERHEAD
    }

    fn spill(&mut self, value: &[u8]) -> Result<Option<Overflow>> {
        let capacity = self.out.capacity();
        if Overflow::fits_a_leaf(value.len(), capacity) {
            return Ok(None);
        }
        let overflow = Overflow { first_page: self.out.pages(), size: value.len() as u32 };
        value.chunks(capacity).try_for_each(|piece| self.out.put(piece).map(drop))?;
        self.usage.add(overflow.pages(capacity), value.len());
        Ok(Some(overflow))
    }

    pub fn id_item(&mut self, entry: Entry<'_>) -> Result<IdItem> {
        IdItem::new(entry, |bytes| self.spill(bytes))
    }

    pub fn text_item(&mut self, id: u64, weight: u64, key: &str) -> Result<TextItem> {
        Ok(TextItem::new(self.order, id, weight, key, self.spill(key.as_bytes())?))
    }

    fn put<K: Kind>(&mut self, kind: &K, level: u8, items: &[K::Item]) -> Result<Child> {
        let mut page = Encoder::default();
        K::encode(items, page.u8(level).u16(items.len() as u16).u16(0));
        let used = page.0.len() - PAGE_HEADER;
        page.0[3..PAGE_HEADER].copy_from_slice(&(used as u16).to_le_bytes());
        self.usage.add(1, used);
        Ok(Child {
            page: self.out.put(&page.0)?,
            first: K::key(&items[0]),
            interval: kind.interval(items),
        })
    }

    /// Writes pages from the front of `items` until at most `spared` pages' worth is left. The
    /// pages are full, but for the last two, which are equally so.
    pub fn pack<K: Kind>(
        &mut self,
        kind: &K,
        level: u8,
        items: &mut Vec<K::Item>,
        spared: usize,
        children: &mut Vec<Child>,
    ) -> Result<()> {
        let (sizes, room) = (K::sizes(items), self.room::<K>());
        let (mut left, mut start) = (sizes.iter().sum::<usize>(), 0);
        while left > spared * room {
            let goal = if (room + 1..2 * room).contains(&left) { left / 2 } else { room };
            let (mut size, mut end) = (sizes[start], start + 1);
            while size < goal && sizes.get(end).is_some_and(|next| size + next <= room) {
                (size, end) = (size + sizes[end], end + 1);
            }
            children.push(self.put(kind, level, &items[start..end])?);
            (left, start) = (left - size, end);
        }
        items.drain(..start);
        Ok(())
    }

    /// Puts inner pages over `children`, which are on `level`, until one page is left.
    pub fn crown(&mut self, mut children: Vec<Child>, mut level: u8) -> Result<Option<Subtree>> {
        while children.len() > 1 {
            level += 1;
            let mut below = std::mem::take(&mut children);
            self.pack(&InnerPages(self.order), level, &mut below, 0, &mut children)?;
        }
        Ok(children.pop().map(|top| Subtree { level, top }))
    }

    pub fn finish(self, header: Header) -> Result<Stamp> {
        let header = Header { usage: self.usage, ..header }.encode(self.out.history());
        self.out.finish(&header)
    }
}

/// Builds one tree from the leaves up, from items that come in order.
struct Loader<K: Kind> {
    leaves: K,
    items: Vec<K::Item>,
    bytes: usize,
    /// By level: the pages that have no parent yet.
    orphans: Vec<Vec<Child>>,
}

impl<K: Kind> Loader<K> {
    fn new(leaves: K) -> Self {
        Self { leaves, items: Vec::new(), bytes: 0, orphans: vec![Vec::new()] }
    }

    fn push(&mut self, item: K::Item, pages: &mut Pages<'_>) -> Result<()> {
        self.bytes += K::sizes(std::slice::from_ref(&item))[0];
        self.items.push(item);
        if self.bytes > 4 * pages.room::<K>() {
            self.bytes = 0;
            self.pack(pages, 2)?;
        }
        Ok(())
    }

    fn pack(&mut self, pages: &mut Pages<'_>, spared: usize) -> Result<()> {
        pages.pack(&self.leaves, 0, &mut self.items, spared, &mut self.orphans[0])?;
        let mut level = 0;
        while level < self.orphans.len() {
            let is_top = level + 1 == self.orphans.len();
            if self.orphans[level].len() >= LOAD_BUFFER || (spared == 0 && !is_top) {
                self.orphans.resize(self.orphans.len().max(level + 2), Vec::new());
                let [children, parents, ..] = &mut self.orphans[level..] else { break };
                pages.pack(&InnerPages(pages.order), level as u8 + 1, children, spared, parents)?;
            }
            level += 1;
        }
        Ok(())
    }

    fn finish(mut self, pages: &mut Pages<'_>) -> Result<Option<Subtree>> {
        self.pack(pages, 0)?;
        let level = self.orphans.len() as u8 - 1;
        pages.crown(self.orphans.pop().unwrap_or_default(), level)
    }
}

/// Writes `entries` as a new tree. Returns the stamp of the file and the number of records. It
/// takes 42 percent of the workspace.
pub(crate) fn write_tree(
    workspace: &Workspace,
    entries: &mut SortedEntries,
    options: BedOptions,
    mean_length_and_symbols: (u64, usize),
    out: PageWriter,
    observer: Option<&Observer>,
) -> Result<(Stamp, u64)> {
    let mut header = Header::empty(choose(options, mean_length_and_symbols));
    let order = &*order_of(&header.options);
    let mut pages = Pages { out, usage: Usage::default(), order };

    let (mut ids, mut by_code) =
        (Loader::new(IdLeaves), Sorter::new(workspace, workspace.bytes(Share::KEY_SORT)));
    let (total, mut record) = (entries.remaining(), Encoder::default());
    let mut meter = Meter::start(observer, Phase::Sorting, total);
    while let Some(entry) = entries.next()? {
        header.records += 1;
        header.seen.note(entry);
        ids.push(pages.id_item(entry)?, &mut pages)?;
        record.0.clear();
        record.bytes(&order.locate(entry.key, entry.key.chars().count() as u16).0);
        record.bytes(&entry.id.to_be_bytes()).bytes(&entry.weight.to_be_bytes());
        by_code.push(&record.bytes(entry.key.as_bytes()).0)?;
        meter.advance_to(total - entries.remaining());
    }
    let ids = ids.finish(&mut pages)?;

    let (mut texts, mut sorted) = (Loader::new(TextLeaves(order)), by_code.finish()?);
    let mut meter = Meter::start(observer, Phase::Indexing, header.records);
    while let Some(record) = sorted.next()? {
        workspace.check_cancelled()?;
        let (numbers, key) = record[CODE_SIZE..].split_at(16);
        let (id, weight) = (BigEndian::read_u64(numbers), BigEndian::read_u64(&numbers[8..]));
        texts.push(pages.text_item(id, weight, &String::from_utf8_lossy(key))?, &mut pages)?;
        meter.advance(1);
    }
    header.roots = texts.finish(&mut pages)?.zip(ids).map(Into::into);
    let records = header.records;
    Ok((pages.finish(header)?, records))
}
