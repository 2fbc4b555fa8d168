//! An open Bed-tree, and its records by id.

use super::header::Header;
use super::id_leaf;
use super::inner::{Subtree, for_each_child};
use super::order::{StringOrder, order_of};
use super::page::Page;
use super::text_leaf::TextLeaf;
use crate::io::{BlockFile, Reader, check_version, with_reader};
use crate::model::error::Result;
use crate::model::layout::BedOptions;
use crate::model::matches::Match;
use crate::model::query::SearchStats;
use crate::model::record::{Entry, Hit, Loss};

#[derive(Debug)]
pub(crate) struct BedTree {
    pub(super) file: BlockFile,
    pub(super) header: Header,
    pub(super) order: Box<dyn StringOrder>,
}

/// The shape of a Bed-tree.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct TreeSummary {
    /// The options in force, with all that the build chose.
    pub options: BedOptions,
    /// The number of pages from the root to a leaf.
    pub height: u32,
    /// The pages in use.
    pub pages: u64,
    /// The bytes that those hold.
    pub used_bytes: u64,
    /// Pages that changes have replaced. The file is rewritten when they are the most.
    pub garbage_pages: u64,
}

impl BedTree {
    /// Reads the root page and nothing else.
    pub fn open(file: BlockFile) -> Result<Self> {
        let (version, header) = with_reader!(&file, |reader| {
            let is_sound = |(_, header): &(u32, Header)| {
                header.options.page_size == file.block_size()
                    && header.usage.pages < file.blocks()
                    && header.records < file.data_size()
            };
            let header = Header::decode(&reader.read(file.root())?).filter(is_sound);
            header.ok_or_else(|| super::page::wrong_page(&reader, file.blocks() - 1))
        })?;
        check_version(file.path(), version)?;
        Ok(Self { order: order_of(&header.options), header, file })
    }

    pub fn file(&self) -> &BlockFile {
        &self.file
    }

    pub fn records(&self) -> u64 {
        self.header.records
    }

    pub fn longest(&self) -> u32 {
        self.texts().map_or(0, |root| root.top.interval.longest.into())
    }

    pub fn has_weights(&self) -> bool {
        self.header.seen.weights
    }

    pub fn has_payloads(&self) -> bool {
        self.header.seen.payloads
    }

    pub fn summary(&self) -> TreeSummary {
        let Header { options, usage, .. } = self.header;
        TreeSummary {
            options,
            height: self.texts().map_or(0, |root| u32::from(root.level) + 1),
            pages: usage.pages + 1,
            used_bytes: usage.bytes,
            garbage_pages: self.file.blocks() - usage.pages - 1,
        }
    }

    pub(super) fn texts(&self) -> Option<&Subtree> {
        self.header.roots.as_ref().map(|[texts, _]| texts)
    }

    pub(super) fn ids(&self) -> Option<&Subtree> {
        self.header.roots.as_ref().map(|[_, ids]| ids)
    }

    /// Applies `then` to the record that has `id`, if there is one.
    pub fn with_entry<T>(&self, id: u64, then: impl FnOnce(Entry<'_>) -> T) -> Result<Option<T>> {
        with_reader!(&self.file, |reader| self.look_up(&reader, id, then))
    }

    pub(super) fn look_up<T>(
        &self,
        reader: &impl Reader,
        id: u64,
        then: impl FnOnce(Entry<'_>) -> T,
    ) -> Result<Option<T>> {
        let Some(root) = self.ids() else { return Ok(None) };
        let mut page = root.top.page;
        for level in (1..=root.level).rev() {
            let mut below = None;
            for_each_child(reader, page, level, |child| {
                below = (child.first.id <= id).then_some(child.page).or(below);
            })?;
            let Some(below) = below else { return Ok(None) };
            page = below;
        }
        let leaf = Page::read(reader, page, 0)?;
        let found =
            id_leaf::items(reader, &leaf).find(|item| !item.as_ref().is_ok_and(|it| it.id < id));
        found
            .transpose()?
            .filter(|item| item.id == id)
            .map(|item| item.with_entry(reader, then))
            .transpose()
    }

    /// Gives each hit the text and the columns of its match, and the payload if wanted.
    pub fn fetch<'a>(
        &self,
        matches: impl Iterator<Item = &'a Match>,
        hits: impl Iterator<Item = &'a mut Hit>,
        with_payloads: bool,
    ) -> Result<SearchStats> {
        let needs_record = self.header.seen.details || (with_payloads && self.has_payloads());
        with_reader!(&self.file, |reader| {
            for (found, hit) in matches.zip(hits) {
                if needs_record {
                    let filled =
                        self.look_up(&reader, found.id, |it| it.fill_in(hit, with_payloads))?;
                    filled
                        .ok_or_else(|| reader.damaged(format!("id {} has no record", found.id)))?;
                } else {
                    let page = Page::read(&reader, found.place, 0)?;
                    hit.text =
                        TextLeaf::of(&reader, &page)?.key(&reader, found.ordinal as usize)?.into();
                }
            }
            Ok(reader.finish())
        })
    }

    /// Hands over every record in order of id, or the reason why some cannot be read.
    pub fn for_each_entry(
        &self,
        mut visit: impl FnMut(Result<Entry<'_>, Loss>) -> Result<()>,
    ) -> Result<()> {
        with_reader!(&self.file, |reader| {
            for leaf in self.ids().into_iter().flat_map(|root| root.leaves(&reader)) {
                let page = match leaf.and_then(|leaf| Page::read(&reader, leaf.page, 0)) {
                    Ok(page) => page,
                    Err(error) => {
                        visit(Err(Loss { error, records: 0 }))?;
                        continue;
                    }
                };
                for item in id_leaf::items(&reader, &page) {
                    let visited =
                        item.and_then(|item| item.with_entry(&reader, |it| visit(Ok(it))));
                    visited.unwrap_or_else(|error| visit(Err(Loss::of_one(error))))?;
                }
            }
            Ok(())
        })
    }
}
