//! Builds and changes an index.

use std::collections::HashMap;
use std::path::PathBuf;
use std::sync::atomic::Ordering;

use editdex::fronts::SharedWordCounts;
use editdex::{CompactOptions, Durability, WriteOptions, Writer};
use pyo3::prelude::*;
use pyo3::types::PyList;

use crate::background::{StopFlag, run_write, to_list};
use crate::errors::{OptionError, exception, exception_at};
use crate::index::Handle;
use crate::options::{Limits, Structure, Where};
use crate::source::{Numbering, Source};

/// Builds an index at `path`, or in memory if there is none.
#[pyfunction]
pub fn build(
    py: Python<'_>,
    path: Option<PathBuf>,
    records: &mut Source,
    structure: Structure,
    limits: Limits,
    force: bool,
    first_id: u64,
) -> PyResult<Handle> {
    let stop = StopFlag::default();
    records.keep_columns(py, structure.columns(), Vec::new())?;
    let options = structure.options()?.replace(force).resources(limits.resources(&stop));
    let started = py.detach(|| match path {
        Some(path) => options.start(path),
        None => options.start_in_memory(),
    });
    let mut builder = started.map_err(|error| exception(error.with_override("pass force=True")))?;
    let numbering = Numbering::Above(first_id.saturating_sub(1));
    records.feed(py, numbering, &stop, |record| builder.add(record), drop)?;
    run_write(py, &stop, || builder.finish().map(Handle).map_err(exception))
}

/// Whether a directory with only files of this `name` counts as empty.
#[pyfunction]
pub fn is_clutter(name: &str) -> bool {
    editdex::fronts::is_clutter(name)
}

/// The open writer behind an `editdex.Writer`, which lets one thread at a time call it.
#[pyclass(module = "editdex._editdex")]
pub struct Writing {
    index: editdex::Index,
    /// `None` once the writer is closed.
    writer: Option<Writer>,
    stop: StopFlag,
}

#[pymethods]
impl Writing {
    /// Takes the lock of the index, or fails at once.
    #[new]
    fn new(py: Python<'_>, index: &Handle, sync: bool, limits: Limits) -> PyResult<Self> {
        let stop = StopFlag::default();
        let durability = if sync { Durability::Synced } else { Durability::Unsynced };
        let options = WriteOptions::new().durability(durability).resources(limits.resources(&stop));
        let writer = py.detach(|| options.open(&index.0)).map_err(exception)?;
        Ok(Self { index: index.0.clone(), writer: Some(writer), stop })
    }

    /// Applies one batch. Returns the id of each inserted row, and how many records were deleted.
    fn apply<'py>(
        &mut self,
        py: Python<'py>,
        inserts: &mut Source,
        deleted_ids: Vec<u64>,
        deleted_texts: &mut Source,
        deleted_where: Vec<Where>,
    ) -> PyResult<(Bound<'py, PyList>, u64)> {
        let stop = &self.stop;
        let mut transaction = if_open(&mut self.writer)?.transaction();
        let deleted_texts = deleted_texts.texts(py)?;
        if !deleted_ids.is_empty() || !deleted_texts.is_empty() || !deleted_where.is_empty() {
            run_write(py, stop, || {
                deleted_ids.into_iter().for_each(|id| transaction.delete(id));
                // After Ctrl-C the rest is left out, and the transaction is dropped.
                let is_wanted = |_: &_| !stop.load(Ordering::Relaxed);
                for (position, text) in deleted_texts.iter().enumerate().take_while(is_wanted) {
                    let Some(text) = text else { continue };
                    transaction.delete_text(text).map_err(|error| exception_at(position, error))?;
                }
                let mut filters = deleted_where.into_iter().map(|Where(filter)| filter);
                filters.try_for_each(|filter| transaction.delete_where(&filter)).map_err(exception)
            })?;
        }
        let summary = self.index.snapshot().summary();
        inserts.keep_columns(
            py,
            summary.unique_column.iter().cloned().collect(),
            summary.filter_columns,
        )?;
        let numbering = match summary.unique_column {
            Some(_) => Numbering::ByIndex,
            None => Numbering::Above(summary.highest_id),
        };
        let mut inserted_ids = Vec::new();
        let insert = |record| transaction.insert(record);
        inserts.feed(py, numbering, stop, insert, |id| inserted_ids.push(id))?;
        let applied = run_write(py, stop, || transaction.commit().map_err(exception))?;
        Ok((to_list(py, inserted_ids)?, applied.deleted))
    }

    fn sync(&mut self, py: Python<'_>) -> PyResult<()> {
        let writer = if_open(&mut self.writer)?;
        py.detach(|| writer.sync()).map_err(exception)
    }

    fn compact(
        &mut self,
        py: Python<'_>,
        trie: bool,
        words: bool,
        filter_columns: Vec<String>,
    ) -> PyResult<()> {
        self.compact_with(
            py,
            CompactOptions::new().trie(trie).words(words).filter_columns(filter_columns),
        )
    }

    /// Rewrites a shard with a word index whose counts are those of all shards.
    fn adopt_word_counts(
        &mut self,
        py: Python<'_>,
        counts: (u64, HashMap<String, u64>),
    ) -> PyResult<()> {
        let (records, holders) = counts;
        self.compact_with(
            py,
            CompactOptions::new().shared_word_counts(SharedWordCounts { records, holders }),
        )
    }

    /// Releases the lock. With `skip_merges`, the merges that are due are left to the next writer.
    /// Returns why a merge has failed, if one has. That takes no batch back.
    fn close(&mut self, py: Python<'_>, skip_merges: bool) -> PyResult<Option<String>> {
        let Some(mut writer) = self.writer.take() else { return Ok(None) };
        let stop = &self.stop;
        run_write(py, stop, || {
            if skip_merges {
                // A merge that is stopped fails the writer, which would then refuse to sync.
                let _ = writer.sync();
                stop.store(true, Ordering::Relaxed);
            }
            Ok(writer.close_with_warning().map_err(exception)?.map(|error| error.to_string()))
        })
    }
}

impl Writing {
    fn compact_with(&mut self, py: Python<'_>, options: CompactOptions) -> PyResult<()> {
        let writer = if_open(&mut self.writer)?;
        run_write(py, &self.stop, || writer.compact_with(&options).map_err(exception))
    }
}

fn if_open(writer: &mut Option<Writer>) -> PyResult<&mut Writer> {
    writer.as_mut().ok_or_else(|| OptionError::new_err("the writer is closed; open another"))
}
