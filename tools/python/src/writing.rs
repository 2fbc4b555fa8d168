//! Builds and changes an index.

use std::collections::HashMap;
use std::path::PathBuf;
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering};

use editdex::fronts::SharedWordCounts;
use editdex::{
    Applied, CompactOptions, Durability, MirrorOptions, SharedWriter, Summary, WriteOptions, Writer,
};
use pyo3::prelude::*;
use pyo3::types::{IntoPyDict, PyDict, PyList};

use crate::background::{StopFlag, run_write, to_list};
use crate::changes::Changes;
use crate::errors::{OptionError, exception};
use crate::index::Handle;
use crate::options::{Limits, Structure};
use crate::source::{Numbering, Source, Tally};

/// Builds an index of `indexes` and `records` at `path`, or in memory if there is none.
#[pyfunction]
#[expect(clippy::too_many_arguments, reason = "they are those of the Python function")]
pub fn build(
    py: Python<'_>,
    path: Option<PathBuf>,
    indexes: Vec<Py<Handle>>,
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
    for index in indexes {
        run_write(py, &stop, || builder.add_index(&index.get().0.snapshot()).map_err(exception))?;
    }
    let numbering = Numbering::Above(first_id.saturating_sub(1));
    records.feed(py, numbering, &stop, |record| builder.add(record), drop)?;
    run_write(py, &stop, || builder.finish().map(Handle).map_err(exception))
}

/// Whether a directory with only files of this `name` counts as empty.
#[pyfunction]
pub fn is_clutter(name: &str) -> bool {
    editdex::fronts::is_clutter(name)
}

/// The id of each inserted row, and how many records were deleted and updated.
type Outcome<'py> = (Bound<'py, PyList>, u64, u64);

/// An exception on its way through the library.
struct Raised(PyErr);

impl From<editdex::Error> for Raised {
    fn from(error: editdex::Error) -> Self {
        Self(exception(error))
    }
}

/// An open writer. Any number of threads may call `apply_in_group` at once, or else one any method.
#[pyclass(frozen, module = "editdex._editdex")]
pub struct Writing {
    /// `None` once the writer is closed. It is locked only with the GIL held, so never during a fork.
    writer: Mutex<Option<SharedWriter>>,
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
        Ok(Self { writer: Mutex::new(Some(writer.share())), stop })
    }

    /// Applies one batch of any size.
    fn apply<'py>(
        &self,
        py: Python<'py>,
        inserts: &mut Source,
        changes: Changes,
    ) -> PyResult<Outcome<'py>> {
        let (stop, shared) = (&self.stop, self.shared()?);
        let mut writer = shared.lock().map_err(exception)?;
        let mut transaction = writer.transaction();
        match changes.are_quick() {
            true => changes.stage_in(&mut transaction, stop),
            false => run_write(py, stop, || changes.stage_in(&mut transaction, stop)),
        }?;
        let summary = transaction.snapshot().summary();
        let numbering = numbering_in(&summary);
        inserts.keep_columns(
            py,
            summary.unique_column.into_iter().collect(),
            summary.filter_columns,
        )?;
        let mut inserted_ids = Vec::new();
        let insert = |record| transaction.insert(record);
        inserts.feed(py, numbering, stop, insert, |id| inserted_ids.push(id))?;
        let applied = run_write(py, stop, || transaction.commit().map_err(exception))?;
        outcome(py, inserted_ids, applied)
    }

    /// Applies a small batch together with those of other threads. Ctrl-C waits for it.
    fn apply_in_group<'py>(
        &self,
        py: Python<'py>,
        inserts: &mut Source,
        changes: Changes,
    ) -> PyResult<Outcome<'py>> {
        let (shared, records) = (self.shared()?, inserts.all_records(py)?);
        let committed = py.detach(move || {
            shared.transact(move |transaction| {
                changes.stage_in(transaction, &AtomicBool::new(false)).map_err(Raised)?;
                let numbering = numbering_in(&transaction.snapshot().summary());
                Tally::feed(records, numbering, |record| transaction.insert(record)).map_err(Raised)
            })
        });
        let (ids, applied) = committed.map_err(|Raised(error)| error)?;
        outcome(py, ids, applied)
    }

    fn sync(&self, py: Python<'_>) -> PyResult<()> {
        let shared = self.shared()?;
        py.detach(|| shared.lock()?.sync()).map_err(exception)
    }

    fn flush(&self, py: Python<'_>) -> PyResult<()> {
        self.run(py, Writer::flush)
    }

    /// Returns the bytes that were copied, and those that were kept.
    fn mirror_from(&self, py: Python<'_>, source: &Handle, force: bool) -> PyResult<(u64, u64)> {
        let (source, options) = (source.0.snapshot(), MirrorOptions::new().force(force));
        let sizes = self.run(py, |writer| {
            writer
                .mirror_from(&source, &options)
                .map_err(|error| error.with_override("pass force=True"))
        })?;
        Ok((sizes.copied_bytes, sizes.kept_bytes))
    }

    fn stats<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        let shared = self.shared()?;
        let stats = py.detach(|| shared.lock().map(|writer| writer.stats())).map_err(exception)?;
        let editdex::WriterStats { batches, syncs, flushes, merges, stalls, failures, .. } = stats;
        let counts = [
            ("batches", batches),
            ("syncs", syncs),
            ("flushes", flushes),
            ("merges", merges),
            ("stalls", stalls),
            ("failures", failures),
        ];
        let all = counts.into_py_dict(py)?;
        all.set_item("stalled_seconds", stats.stalled.as_secs_f64()).map(|()| all)
    }

    fn compact(
        &self,
        py: Python<'_>,
        trie: bool,
        words: bool,
        lookup_edits: Option<u32>,
        filter_columns: Vec<String>,
    ) -> PyResult<()> {
        let options = CompactOptions::new().trie(trie).words(words).filter_columns(filter_columns);
        self.compact_with(py, lookup_edits.into_iter().fold(options, CompactOptions::lookup_edits))
    }

    /// Rewrites a shard with a word index whose counts are those of all shards.
    fn adopt_word_counts(
        &self,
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
    fn close(&self, py: Python<'_>, skip_merges: bool) -> PyResult<Option<String>> {
        let shared = self.writer.lock().ok().and_then(|mut writer| writer.take());
        let Some(mut writer) = shared.and_then(SharedWriter::into_inner) else { return Ok(None) };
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
    fn shared(&self) -> PyResult<SharedWriter> {
        let writer = self.writer.lock().ok().and_then(|writer| writer.clone());
        writer.ok_or_else(|| OptionError::new_err("the writer is closed; open another"))
    }

    /// Runs a long call of the writer, which Ctrl-C can end.
    fn run<T: Send>(
        &self,
        py: Python<'_>,
        call: impl FnOnce(&mut Writer) -> editdex::Result<T> + Send,
    ) -> PyResult<T> {
        let shared = self.shared()?;
        run_write(py, &self.stop, || {
            shared.lock().and_then(|mut writer| call(&mut writer)).map_err(exception)
        })
    }

    fn compact_with(&self, py: Python<'_>, options: CompactOptions) -> PyResult<()> {
        self.run(py, |writer| writer.compact_with(&options))
    }
}

fn numbering_in(summary: &Summary) -> Numbering {
    match summary.unique_column {
        Some(_) => Numbering::ByIndex,
        None => Numbering::Above(summary.highest_id),
    }
}

fn outcome(py: Python<'_>, ids: Vec<Option<u64>>, applied: Applied) -> PyResult<Outcome<'_>> {
    Ok((to_list(py, ids)?, applied.deleted, applied.updated))
}
