//! Writes the overlays of an updated Bed-tree: the column index and the word index of the records
//! that it has gained since it was last written whole.

use super::new_files::NewFiles;
use super::word_files::{finish_words, prepare_for_completion};
use crate::io::{NumberSorter, Percent, Workspace};
use crate::model::error::Result;
use crate::store::index::body::Body;
use crate::store::index::file_names::FileKind;
use crate::store::index::manifest::{DataFile, WordFiles};
use crate::store::index::part::Part;
use crate::store::index::state::State;
use crate::structures::columns::ColumnIndexWriter;
use crate::structures::words::WordIndexWriter;

/// Sorts the ids of the overlays. It drains while they fill.
pub(super) const OVERLAY_IDS: Percent = Percent(15);

/// The whole workspace of each of the two overlays, which are written in one pass.
const ONE_OVERLAY: Percent = Percent(42);
const _: () = assert!(Percent::ALL.holds(&[OVERLAY_IDS, ONE_OVERLAY.times(2)]));

/// The rows of the overlays that `part` has now. Where it has both, they list the same ids.
pub(crate) fn overlay_rows(part: &Part) -> u32 {
    let of_columns = part.columns.as_ref().and_then(|it| Some(it.layers.get(1)?.rows()));
    of_columns.or_else(|| Some(part.words.get()?.0.get(1)?.index.rows())).unwrap_or(0)
}

/// Adds to `ids` those that the overlays of `old` list.
pub(crate) fn push_overlay_ids(old: &Part, ids: &mut NumberSorter<u64>) -> Result<()> {
    for row in 0..overlay_rows(old) {
        let id = match (&old.columns, old.words.get()) {
            (Some(columns), _) => columns.layers.get(1).map(|overlay| overlay.id_at(row)),
            (None, words) => {
                words.and_then(|it| it.0.get(1)).map(|overlay| overlay.index.id_at(row))
            }
        };
        id.map_or(Ok(()), |id| ids.push(id?))?;
    }
    Ok(())
}

/// Writes overlays of the records that `tree` has among `ids`. Returns the files of the
/// column index and of the word index.
pub(crate) fn write_overlays(
    state: &State,
    tree: &Body,
    ids: NumberSorter<u64>,
    workspace: &Workspace,
    files: &mut NewFiles,
) -> Result<(Option<DataFile>, Option<WordFiles>)> {
    let workspace = &workspace.limited_to(ONE_OVERLAY);
    let settings = &state.manifest.settings;
    let (indexed, order) = (&settings.columns, settings.value_order());
    let mut columns = (!indexed.is_empty())
        .then(|| ColumnIndexWriter::new(workspace, indexed.names().len(), order));
    let mut words = state.idfs.as_ref().map(|idfs| (WordIndexWriter::new(workspace), idfs));
    let mut previous = None;
    ids.for_each(|id| {
        if previous.replace(id) == Some(id) {
            return Ok(());
        }
        let added = tree.with_entry(id, |entry| {
            if let Some(columns) = &mut columns {
                columns.add_row_with_id(id, indexed.values(entry.columns))?;
            }
            words.as_mut().map_or(Ok(()), |(words, _)| words.add_row_with_id(id, entry.key))
        })?;
        // A record that has been deleted since needs no row.
        added.unwrap_or(Ok(()))
    })?;
    let columns = columns
        .map(|it| files.add_sealed(FileKind::Columns, workspace, |out| it.finish(out)))
        .transpose()?;
    let words = words.map(|(writer, idfs)| {
        let words = finish_words(writer, &mut |word, _| idfs.of(word), workspace, files)?;
        prepare_for_completion(words, tree, settings.is_format_3, workspace, files)
    });
    Ok((columns, words.transpose()?))
}
