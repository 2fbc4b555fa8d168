//! Writes the column index of a part that has just been written.

use super::new_files::NewFiles;
use crate::io::{BlockWriter, Workspace};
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
    finish_columns(writer, workspace, files)
}

/// Writes the index that `writer` has gathered.
pub(crate) fn finish_columns(
    writer: ColumnIndexWriter,
    workspace: &Workspace,
    files: &mut NewFiles,
) -> Result<DataFile> {
    let (number, path) = files.reserve(FileKind::Columns);
    let stamp = writer.finish(BlockWriter::create(workspace, &path)?)?;
    Ok(DataFile { number, stamp })
}
