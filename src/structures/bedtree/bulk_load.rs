//! Builds a new Bed-tree from the leaves up, in bounded memory.
//!
//! The entries arrive in order of id, so the id tree is loaded as they come. Meanwhile their keys
//! go into an external sort by code, from which the text tree is then loaded. The threads work out
//! the codes and the text tree's items, and the calling thread packs the pages.

use std::sync::Arc;

use super::header::{Header, Roots, Usage};
use super::id_leaf::IdLeaves;
use super::inner::{Child, InnerPages, Subtree};
use super::order::{CODE_SIZE, Code, StringOrder, order_of};
use super::packer::PagePacker;
use super::page::{LEAF_LEVEL, PageKind};
use super::text_leaf::{TextItem, TextLeaves};
use crate::io::{
    Decoder, ENTRY_SORT, Encoder, EntryChunk, FixedSize, PageWriter, Percent, Pipeline,
    SortedEntries, SortedRecords, Sorter, Stamp, Workspace,
};
use crate::model::error::Result;
use crate::model::layout::BedOptions;
use crate::model::progress::{Meter, Observer, Phase};
use crate::model::record::Entry;

/// Sorts the keys by code. It fills while the entries drain, and keys are most of a typical entry,
/// so it gets about as much as they have. The streams are for the codes that the threads work out.
const KEY_SORT: Percent = Percent(42);
const _: () = assert!(Percent::ALL.holds(&[ENTRY_SORT, KEY_SORT, Percent::STREAM.times(4)]));

/// A loader writes leaves whenever it has been given about this many pages of new items.
const BUFFERED_LEAVES: usize = 4;

/// A loader writes parents for a level once this many of its pages lack one. That is more than the
/// children of even the largest page.
const BUFFERED_CHILDREN: usize = 4096;

/// Until the input ends, a loader holds back this many pages of items on each level. Only the true
/// last two pages of a level then share their items, and all the others are full.
const HELD_BACK_PAGES: usize = 2;

/// Writes `entries` to `out` as a new tree. Returns the stamp of the file and the number of
/// records.
///
/// The `options` must leave nothing open: see [`with_defaults`](super::order::with_defaults).
pub(crate) fn write_tree(
    workspace: &Workspace,
    entries: &mut SortedEntries,
    options: BedOptions,
    out: PageWriter,
    observer: Option<&Observer>,
) -> Result<(Stamp, u64)> {
    let mut header = Header::empty(options);
    let order: Arc<dyn StringOrder> = Arc::from(order_of(&header.options));
    let mut packer = PagePacker { out, usage: Usage::default(), order: &*order };
    let mut by_code = Sorter::new(workspace, KEY_SORT);
    let mut id_loader = Loader::new(IdLeaves);
    let mut sort_record = Vec::new();
    for_each_with_code(workspace, entries, &order, observer, |entry, code| {
        header.records += 1;
        header.fields.include(entry);
        id_loader.push(packer.id_item(entry)?, &mut packer)?;
        encode_sort_record(code, entry, &mut sort_record);
        by_code.push(&sort_record)
    })?;
    let id_tree = id_loader.finish(&mut packer)?;

    let mut text_loader = Loader::new(TextLeaves(&*order));
    let mut meter = Meter::start(observer, Phase::Indexing, header.records);
    for_each_text_item(workspace, by_code.finish()?, &order, |item| {
        meter.advance(1);
        text_loader.push(packer.with_overflow_if_long(item)?, &mut packer)
    })?;
    let text_tree = text_loader.finish(&mut packer)?;

    header.roots = Roots::new(text_tree, id_tree);
    let records = header.records;
    Ok((packer.finish(header)?, records))
}

/// Visits the `entries` in order, each with the code of its key.
fn for_each_with_code(
    workspace: &Workspace,
    entries: &mut SortedEntries,
    order: &Arc<dyn StringOrder>,
    observer: Option<&Observer>,
    mut visit: impl FnMut(Entry<'_>, &Code) -> Result<()>,
) -> Result<()> {
    let total = entries.remaining();
    let mut meter = Meter::start(observer, Phase::Sorting, total);
    let mut visit_all = |(chunk, codes): (EntryChunk, Vec<Code>)| {
        chunk.entries().zip(&codes).try_for_each(|(entry, code)| visit(entry, code))
    };
    let mut under_way = Pipeline::new(workspace);
    while let Some(chunk) = entries.next_chunk(u32::MAX)? {
        let order = Arc::clone(order);
        let done = under_way.push(chunk.size(), move || {
            let codes = chunk.entries().map(|entry| order.code_of(entry.key)).collect();
            (chunk, codes)
        });
        done.into_iter().try_for_each(&mut visit_all)?;
        meter.advance_to(total - entries.remaining());
    }
    under_way.drain().try_for_each(visit_all)
}

/// Visits the item of each of the `sorted` records in order. It has the key itself, however long.
fn for_each_text_item(
    workspace: &Workspace,
    mut sorted: SortedRecords,
    order: &Arc<dyn StringOrder>,
    mut visit: impl FnMut(TextItem) -> Result<()>,
) -> Result<()> {
    let mut under_way = Pipeline::<Vec<TextItem>>::new(workspace);
    loop {
        workspace.check_cancelled()?;
        let mut batch = Encoder::default();
        while batch.0.len() < workspace.task_size()
            && let Some(record) = sorted.next()?
        {
            batch.sized(record);
        }
        if batch.0.is_empty() {
            return under_way.drain().flatten().try_for_each(visit);
        }
        let order = Arc::clone(order);
        let done = under_way.push(batch.0.len(), move || {
            let mut records = Decoder(&batch.0);
            let item_of = |(id, weight, key)| {
                TextItem::new(&*order, id, weight, &String::from_utf8_lossy(key), None)
            };
            std::iter::from_fn(|| records.sized()).map(decode_sort_record).map(item_of).collect()
        });
        done.into_iter().flatten().try_for_each(&mut visit)?;
    }
}

/// Replaces `record` by bytes that sort as the text tree does: by code, and then by id.
fn encode_sort_record(code: &Code, entry: Entry<'_>, record: &mut Vec<u8>) {
    code[..].clone_into(record);
    (entry.id, entry.weight).put(record);
    record.extend_from_slice(entry.key.as_bytes());
}

/// Returns the id, the weight and the key from the result of [`encode_sort_record`].
fn decode_sort_record(record: &[u8]) -> (u64, u64, &[u8]) {
    let mut rest = &record[CODE_SIZE..];
    let (id, weight) = FixedSize::take(&mut rest);
    (id, weight, rest)
}

/// Builds one tree from items that come in order. It keeps only the right edge of the tree in
/// memory.
struct Loader<K: PageKind> {
    leaves: K,
    /// The items that are in no leaf yet.
    items: Vec<K::Item>,
    /// The approximate size of the items that have come since leaves were last written.
    new_bytes: usize,
    /// For each level from the leaves up, the pages that have been written but have no parent yet.
    orphans: Vec<Vec<Child>>,
}

impl<K: PageKind> Loader<K> {
    fn new(leaves: K) -> Self {
        Self { leaves, items: Vec::new(), new_bytes: 0, orphans: vec![Vec::new()] }
    }

    fn push(&mut self, item: K::Item, packer: &mut PagePacker<'_>) -> Result<()> {
        self.new_bytes += K::sizes(std::slice::from_ref(&item))[0];
        self.items.push(item);
        if self.new_bytes > BUFFERED_LEAVES * packer.item_capacity::<K>() {
            self.new_bytes = 0;
            self.write_pages(packer, false)?;
        }
        Ok(())
    }

    /// Writes leaves, and then parents for each level that has enough orphans. If the input
    /// `has_ended`, nothing is held back, and orphans are left only on the top level.
    fn write_pages(&mut self, packer: &mut PagePacker<'_>, has_ended: bool) -> Result<()> {
        let held_back = if has_ended { 0 } else { HELD_BACK_PAGES };
        packer.pack(&self.leaves, LEAF_LEVEL, &mut self.items, held_back, &mut self.orphans[0])?;
        let inner_pages = InnerPages(packer.order);
        // The loop may add a level, so it cannot run over a fixed range.
        let mut level = 0;
        while level < self.orphans.len() {
            let is_top = level + 1 == self.orphans.len();
            if self.orphans[level].len() >= BUFFERED_CHILDREN || (has_ended && !is_top) {
                if is_top {
                    self.orphans.push(Vec::new());
                }
                let (lower, upper) = self.orphans.split_at_mut(level + 1);
                let children = &mut lower[level];
                let parents = &mut upper[0];
                packer.pack(&inner_pages, level as u8 + 1, children, held_back, parents)?;
            }
            level += 1;
        }
        Ok(())
    }

    /// Writes all that is left. Returns the tree, or `None` if it has no items.
    fn finish(mut self, packer: &mut PagePacker<'_>) -> Result<Option<Subtree>> {
        self.write_pages(packer, true)?;
        let top_level = self.orphans.len() as u8 - 1;
        packer.build_upper_levels(self.orphans.pop().unwrap_or_default(), top_level)
    }
}
