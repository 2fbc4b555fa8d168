//! An open Bed-tree, and access to its records: by id, by match, or all in order.

use super::header::Header;
use super::id_leaf;
use super::inner::{Subtree, for_each_child};
use super::order::{StringOrder, order_of};
use super::page::{LEAF_LEVEL, Page, damaged_page};
use super::text_leaf::TextLeaf;
use super::traversal::leaves_of;
use crate::io::{BlockFile, FORMAT_VERSION, Reader, check_version, with_reader};
use crate::model::error::Result;
use crate::model::matches::{Match, ToFetch};
use crate::model::query::SearchStats;
use crate::model::record::{Entry, Loss};

/// The place of a match that was found by its id, and not in a leaf of the text tree.
const NO_TEXT_LEAF: u64 = u64::MAX;

/// A Bed-tree as of one root page. Later updates to the file do not change what it reads.
#[derive(Debug)]
pub(crate) struct BedTree {
    pub(super) file: BlockFile,
    pub(super) header: Header,
    pub(super) order: Box<dyn StringOrder>,
}

impl BedTree {
    /// Opens the tree in `file`, reading only its root page.
    pub fn open(file: BlockFile) -> Result<Self> {
        let (version, header) = with_reader!(&file, |reader| {
            let fits_the_file = |(_, header): &(u32, Header)| {
                header.options.page_size == file.block_size()
                    && header.usage.pages < file.blocks()
                    && header.records < file.data_size()
            };
            let decoded = Header::decode(&reader.read(file.root())?).filter(fits_the_file);
            decoded.ok_or_else(|| damaged_page(&reader, file.blocks() - 1))
        })?;
        check_version(file.path(), version, FORMAT_VERSION)?;
        Ok(Self { order: order_of(&header.options), header, file })
    }

    pub fn file(&self) -> &BlockFile {
        &self.file
    }

    /// The number of records.
    pub fn records(&self) -> u64 {
        self.header.records
    }

    /// The length of the longest key, in code points.
    pub fn longest_key(&self) -> u32 {
        self.text_tree().map_or(0, |root| root.top.interval.longest.into())
    }

    /// Whether any record has had a weight other than 0, even one that has since been deleted.
    pub fn has_weights(&self) -> bool {
        self.header.fields.weights
    }

    /// Whether any record has had a payload, even one that has since been deleted.
    pub fn has_payloads(&self) -> bool {
        self.header.fields.payloads
    }

    /// Returns `None` if there are no records.
    pub(super) fn text_tree(&self) -> Option<&Subtree> {
        self.header.roots.as_ref().map(|roots| &roots.text_tree)
    }

    /// Returns `None` if there are no records.
    pub(super) fn id_tree(&self) -> Option<&Subtree> {
        self.header.roots.as_ref().map(|roots| &roots.id_tree)
    }

    /// Passes the record that has `id` to `use_entry`. Returns `None` if there is no such record.
    pub fn with_entry<T>(
        &self,
        id: u64,
        use_entry: impl FnOnce(Entry<'_>) -> T,
    ) -> Result<Option<T>> {
        with_reader!(&self.file, |reader| self.look_up(&reader, id, use_entry))
    }

    /// As [`Self::with_entry`], for a caller that already has a reader.
    pub(super) fn look_up<T>(
        &self,
        reader: &impl Reader,
        id: u64,
        use_entry: impl FnOnce(Entry<'_>) -> T,
    ) -> Result<Option<T>> {
        let Some(root) = self.id_tree() else { return Ok(None) };
        let mut page_number = root.top.page;
        for level in (1..=root.level).rev() {
            // Only the last child that starts at or before the id can hold it.
            let mut next_page = None;
            for_each_child(reader, page_number, level, |child| {
                if child.first.id <= id {
                    next_page = Some(child.page);
                }
            })?;
            let Some(next_page) = next_page else { return Ok(None) };
            page_number = next_page;
        }
        let leaf = Page::read(reader, page_number, LEAF_LEVEL)?;
        for item in id_leaf::items(reader, &leaf) {
            let item = item?;
            if item.id == id {
                return item.with_entry(reader, use_entry).map(Some);
            }
            if item.id > id {
                break;
            }
        }
        Ok(None)
    }

    /// Lends `visit` the key of the record that has `id`, with the record as a match.
    pub fn with_key<T>(&self, id: u64, visit: impl FnOnce(Match, &str) -> T) -> Result<Option<T>> {
        self.with_entry(id, |Entry { id, weight, key, .. }| {
            let length = key.chars().count() as u32;
            visit(Match { id, weight, distance: 0, length, ordinal: 0, place: NO_TEXT_LEAF }, key)
        })
    }

    /// Fills in the text and the columns of each hit, and its payload too if `with_payloads` is set.
    pub fn fetch(&self, hits: ToFetch<'_, '_>, with_payloads: bool) -> Result<SearchStats> {
        // If a hit needs nothing but its key, the text leaf that the search has just read will do,
        // which saves a descent of the id tree.
        let needs_id_tree =
            self.header.fields.spellings_or_columns || (with_payloads && self.has_payloads());
        with_reader!(&self.file, |reader| {
            for (found, hit) in hits {
                if needs_id_tree || found.place == NO_TEXT_LEAF {
                    let fill_in = |entry: Entry<'_>| entry.fill_in(hit, with_payloads);
                    if self.look_up(&reader, found.id, fill_in)?.is_none() {
                        return Err(reader.damaged(format!("id {} has no record", found.id)));
                    }
                } else {
                    let page = Page::read(&reader, found.place, LEAF_LEVEL)?;
                    let leaf = TextLeaf::parse(&reader, &page)?;
                    hit.text = leaf.key(&reader, found.ordinal as usize)?.into();
                }
            }
            Ok(reader.finish())
        })
    }

    /// Passes every record to `visit`, in order of id. In place of records that cannot be read it
    /// passes a [`Loss`], and goes on unless `visit` returns an error.
    pub fn for_each_entry(
        &self,
        visit: &mut dyn FnMut(Result<Entry<'_>, Loss>) -> Result<()>,
    ) -> Result<()> {
        with_reader!(&self.file, |reader| {
            for leaf in self.id_tree().into_iter().flat_map(|&root| leaves_of(root, &reader)) {
                let page = match leaf.and_then(|leaf| Page::read(&reader, leaf.page, LEAF_LEVEL)) {
                    Ok(page) => page,
                    Err(error) => {
                        // Parents keep no counts, so the number of lost records is unknown.
                        visit(Err(Loss { error, records: 0 }))?;
                        continue;
                    }
                };
                for item in id_leaf::items(&reader, &page) {
                    match item.and_then(|item| item.with_entry(&reader, |entry| visit(Ok(entry)))) {
                        Ok(result_of_visit) => result_of_visit?,
                        Err(error) => visit(Err(Loss::of_one(error)))?,
                    }
                }
            }
            Ok(())
        })
    }
}
