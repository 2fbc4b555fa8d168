//! Takes changes into the one Bed-tree of an index, page by page or by writing it anew.

use std::collections::BTreeMap;

use super::new_files::NewFiles;
use super::parts_writer::PartsWriter;
use crate::io::{PageWriter, Workspace};
use crate::model::error::{IoContext, Result};
use crate::store::index::log_batch::Inserts;
use crate::store::index::manifest::PartFiles;
use crate::store::index::part::{Body, Part};
use crate::store::index::state::State;
use crate::structures::bedtree::BedTree;

/// The most changes, and bytes of them, that are held in memory and made in one descent.
const CHANGES_AT_A_TIME: usize = 16 << 10;
const BYTES_AT_A_TIME: usize = 2 << 20;

/// The stored parts of `state` without their dead records, and with those of `new` in their place.
pub(crate) fn update_tree(
    state: &State,
    new: &[Part],
    workspace: &Workspace,
    files: &mut NewFiles,
) -> Result<Vec<Part>> {
    let stored = state.stored_and_delta().0;
    let rewrite = |parts: &[Part], files: &mut NewFiles| {
        PartsWriter::rewrite(state, parts, workspace, files, None)
    };
    let Some((part, tree)) = stored.first().and_then(|part| Some((part, part.body.tree()?))) else {
        return match new {
            [Part { files: Some(_), .. }] => Ok(new.to_vec()),
            _ => rewrite(new, files),
        };
    };
    // Each descent of a long series would write most of the leaves again.
    let changes = part.dead.len() + new.iter().map(Part::live_records).sum::<u64>();
    if has_torn_end(state, tree)?
        || changes > tree.summary().pages.max(2 * CHANGES_AT_A_TIME as u64)
    {
        return rewrite(&[stored, new].concat(), files);
    }

    let mut updater =
        Updater { state, part: part.clone(), deleted: &[], inserted: Inserts::default() };
    for deleted in part.dead.recent.chunks(CHANGES_AT_A_TIME) {
        updater.descend()?;
        updater.deleted = deleted;
    }
    for part in new {
        part.for_each_entry(workspace, |entry| {
            if updater.inserted.len() >= CHANGES_AT_A_TIME as u64
                || updater.inserted.size() >= BYTES_AT_A_TIME
            {
                updater.descend()?;
            }
            entry.map(|entry| _ = updater.inserted.push(entry)).map_err(|loss| loss.error)
        })?;
    }
    updater.descend()?;
    let updated = vec![updater.part];
    let shape = updated[0].body.tree().map(|tree| tree.summary());
    if shape.is_some_and(|shape| shape.garbage_pages > shape.pages) {
        rewrite(&updated, files)
    } else {
        Ok(updated)
    }
}

/// Whether the file goes on past the root page, as a writer that failed or died may leave it. Those
/// bytes must not become part of the tree, and only a rewrite removes them.
pub(crate) fn has_torn_end(state: &State, tree: &BedTree) -> Result<bool> {
    let path = tree.file().path();
    let size = state.directory.files().open(path).and_then(|file| file.size());
    Ok(size.doing("read it", path)? != tree.file().stamp().size)
}

struct Updater<'a> {
    state: &'a State,
    /// Readers see none of its new pages before the manifest has its new stamp.
    part: Part,
    deleted: &'a [u64],
    inserted: Inserts,
}

impl Updater<'_> {
    fn descend(&mut self) -> Result<()> {
        let (deleted, inserted) =
            (std::mem::take(&mut self.deleted), std::mem::take(&mut self.inserted));
        let mut changes: BTreeMap<_, _> = deleted.iter().map(|&id| (id, None)).collect();
        changes.extend(inserted.iter().map(|entry| (entry.id, Some(entry))));
        let (Some(tree), Some(PartFiles { mut body, .. }), false) =
            (self.part.body.tree(), self.part.files, changes.is_empty())
        else {
            return Ok(());
        };
        let State { directory, mode, manifest, .. } = self.state;
        let path = tree.file().path();
        let file = directory.files().reopen(path).doing("open it", path)?;
        let out = PageWriter::new(file, path, tree.file().block_size(), Some(body.stamp));
        body.stamp = tree.update(&changes, out)?;
        self.part =
            Part::of_body(Body::open(directory, manifest.settings.layout, body, mode)?, Some(body));
        Ok(())
    }
}
