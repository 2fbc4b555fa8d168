//! Writes the column index of a part that has just been written or updated.

use super::new_files::NewFiles;
use crate::io::{BlockWriter, NumberSorter, Workspace};
use crate::model::error::Result;
use crate::store::index::body::Body;
use crate::store::index::file_names::FileKind;
use crate::store::index::indexed_columns::IndexedColumns;
use crate::store::index::manifest::DataFile;
use crate::store::index::part::Part;
use crate::structures::columns::ColumnIndexWriter;

/// Writes the index of all records of `part`, which is new and has no tombstones.
pub(crate) fn write_base(
    part: &Part,
    indexed: &IndexedColumns,
    workspace: &Workspace,
    files: &mut NewFiles,
) -> Result<DataFile> {
    let mut writer = ColumnIndexWriter::new(workspace, indexed.names().len());
    match &*part.body {
        Body::Run(run) => {
            run.for_each_columns(|_, position, columns| {
                writer.add_row(position, indexed.values(columns))
            })?;
        }
        // A tree hands over its records in order of id.
        _ => part.try_for_each_entry(workspace, |entry| {
            writer.add_row_with_id(entry.id, indexed.values(entry.columns))
        })?,
    }
    finish(writer, workspace, files)
}

/// Writes the overlay of an updated Bed-tree: the index of the records of `tree` that have `ids`,
/// which come from the sorter with repeats.
pub(crate) fn write_overlay(
    tree: &Body,
    ids: NumberSorter<u64>,
    indexed: &IndexedColumns,
    workspace: &Workspace,
    files: &mut NewFiles,
) -> Result<DataFile> {
    let mut writer = ColumnIndexWriter::new(workspace, indexed.names().len());
    let mut previous = None;
    ids.for_each(|id| {
        if previous.replace(id) == Some(id) {
            return Ok(());
        }
        // A record that has been deleted since needs no row.
        let added = tree.with_columns(id, |it| writer.add_row_with_id(id, indexed.values(it)))?;
        added.unwrap_or(Ok(()))
    })?;
    finish(writer, workspace, files)
}

fn finish(
    writer: ColumnIndexWriter,
    workspace: &Workspace,
    files: &mut NewFiles,
) -> Result<DataFile> {
    let (number, path) = files.reserve(FileKind::Columns);
    let stamp = writer.finish(BlockWriter::create(workspace, &path)?)?;
    Ok(DataFile { number, stamp })
}
