//! Takes changes into the one Bed-tree of an index, page by page or by writing the tree anew.
//!
//! An update in place appends copies of the pages that it changes, and a new root, to the tree's
//! file. The old pages stay as garbage, so readers of older states are not disturbed.

use std::collections::BTreeMap;

use super::changed_ids::DeletedIds;
use super::new_files::NewFiles;
use super::overlays::{OVERLAY_IDS, overlay_rows, push_overlay_ids, write_overlays};
use super::parts_writer::PartsWriter;
use crate::io::{NumberSorter, PageWriter, Workspace};
use crate::model::error::{IoContext, Result};
use crate::model::record::Entry;
use crate::store::index::body::Body;
use crate::store::index::log_batch::EntryBuffer;
use crate::store::index::manifest::PartFiles;
use crate::store::index::part::Part;
use crate::store::index::state::State;

/// The most changes, and bytes of them, that are held in memory and made in one pass down the tree.
const CHANGES_AT_A_TIME: usize = 16 << 10;
const BYTES_AT_A_TIME: usize = 2 << 20;

/// Each flush writes the overlays anew, so the tree is rewritten before they grow to more
/// than one row for so many records.
const RECORDS_PER_OVERLAY_ROW: u64 = 16;

/// Returns the stored parts that the index has once its tree has lost the records that have
/// tombstones or are among `deleted`, and has gained the records of the parts `new`.
pub(crate) fn update_tree(
    state: &State,
    deleted: &DeletedIds,
    new: &[Part],
    workspace: &Workspace,
    files: &mut NewFiles,
) -> Result<Vec<Part>> {
    let Some((part, tree)) = state.stored().first().and_then(|it| Some((it, it.body.tree()?)))
    else {
        // The index is empty, so the tree that a large batch has written can be its tree.
        return match new {
            [Part { files: Some(_), .. }] => Ok(new.to_vec()),
            _ => PartsWriter::rewrite(state, new, workspace, files, None),
        };
    };

    // With more changes than pages, each of several passes would write most leaves again.
    let inserts: u64 = new.iter().map(Part::live_records).sum();
    let changes = part.tombstones.len() + deleted.len() + inserts;
    let is_rewrite_cheaper = changes > tree.summary().pages.max(2 * CHANGES_AT_A_TIME as u64);
    let has_overlays = part.columns.is_some() || state.idfs.is_some();
    let largest_overlay =
        (tree.records() / RECORDS_PER_OVERLAY_ROW).max(2 * CHANGES_AT_A_TIME as u64);
    let is_overlay_full = has_overlays && u64::from(overlay_rows(part)) + inserts > largest_overlay;
    if is_rewrite_cheaper || is_overlay_full || part.has_torn_end(&state.directory)? {
        let mut writer = PartsWriter::for_index(state, workspace);
        // A tree hands over its records in order of id, as the test needs.
        let mut is_deleted = deleted.membership_test();
        part.try_for_each_entry(workspace, |entry| {
            if is_deleted(entry.id)? { Ok(()) } else { writer.add(entry) }
        })?;
        new.iter().try_for_each(|part| writer.add_part(part))?;
        return state.open_parts(writer.finish(files, None)?.0);
    }

    let mut updater = TreeUpdater {
        state,
        part: part.clone(),
        deleted: Vec::new(),
        inserted: EntryBuffer::default(),
    };
    updater.delete(&part.tombstones.recent)?;
    deleted.chunks().try_for_each(|ids| updater.delete(&ids?))?;
    let mut overlay_ids = NumberSorter::new(workspace, OVERLAY_IDS);
    for new_part in new {
        new_part.try_for_each_entry(workspace, |entry| {
            if has_overlays {
                overlay_ids.push(entry.id)?;
            }
            updater.insert(entry)
        })?;
    }
    updater.write_changes()?;

    let summary = updater.part.body.tree().map(|tree| tree.summary());
    let updated = vec![updater.part];
    if summary.is_some_and(|summary| summary.garbage_pages > summary.pages) {
        return PartsWriter::rewrite(state, &updated, workspace, files, None);
    }
    let (true, Some(old), Some(new)) = (has_overlays, part.files, updated[0].files) else {
        return Ok(updated);
    };
    let mut own = PartFiles { body: new.body, records: new.records, ..old };
    if inserts > 0 {
        push_overlay_ids(part, &mut overlay_ids)?;
        (own.column_overlay, own.words[1]) =
            write_overlays(state, &updated[0].body, overlay_ids, workspace, files)?;
    }
    state.open_parts(vec![own])
}

/// Gathers changes, and makes them to the tree whenever it holds as many as it may.
struct TreeUpdater<'a> {
    state: &'a State,
    /// The tree with the changes made so far. Readers see none of its new pages before the manifest
    /// has its new stamp.
    part: Part,
    deleted: Vec<u64>,
    inserted: EntryBuffer,
}

impl TreeUpdater<'_> {
    fn delete(&mut self, ids: &[u64]) -> Result<()> {
        for ids in ids.chunks(CHANGES_AT_A_TIME) {
            self.write_changes()?;
            self.deleted = ids.to_vec();
        }
        Ok(())
    }

    fn insert(&mut self, entry: Entry<'_>) -> Result<()> {
        if self.inserted.len() >= CHANGES_AT_A_TIME as u64
            || self.inserted.size() >= BYTES_AT_A_TIME
        {
            self.write_changes()?;
        }
        self.inserted.push(entry);
        Ok(())
    }

    fn write_changes(&mut self) -> Result<()> {
        let inserted = std::mem::take(&mut self.inserted);
        let mut changes: BTreeMap<_, _> = self.deleted.drain(..).map(|id| (id, None)).collect();
        changes.extend(inserted.iter().map(|entry| (entry.id, Some(entry))));
        if changes.is_empty() {
            return Ok(());
        }
        let (Some(tree), Some(PartFiles { mut body, .. })) =
            (self.part.body.tree(), self.part.files)
        else {
            return Ok(());
        };
        let State { directory, mode, manifest, .. } = self.state;
        let path = tree.file().path();
        let file = directory.files().reopen(path).doing("open it", path)?;
        let out = PageWriter::new(file, path, tree.file().block_size(), Some(body.stamp));
        body.stamp = tree.update(&changes, out)?;
        let updated = Body::open(directory, manifest.settings.layout, body, mode)?;
        self.part = Part::of_body(updated, Some(body));
        Ok(())
    }
}
