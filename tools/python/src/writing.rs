//! Builds and changes an index.

use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use editdex::{
    BedOptions, BuildOptions, Durability, Fold, Layout, Order, Record, Resources, WriteOptions,
    Writer,
};
use pyo3::prelude::*;
use pyo3::types::{PyIterator, PyString};

use crate::background::interruptible;
use crate::errors::{LimitError, OptionError, choice, exception, exception_at};
use crate::index::Handle;
use crate::values::{optional_record, text_of};

/// `memory`, `threads` and `temp_dir`.
#[derive(FromPyObject)]
pub struct Limits(Option<usize>, usize, Option<PathBuf>);

impl Limits {
    fn resources(self, stop: &Arc<AtomicBool>) -> Resources {
        let resources = Resources::new().threads(self.1).stop_on(Arc::clone(stop));
        self.2
            .into_iter()
            .fold(self.0.into_iter().fold(resources, Resources::memory), Resources::temp_dir)
    }
}

/// `layout`, `order`, `page_size`, `trie` and `fold`.
#[derive(FromPyObject)]
pub struct Structure(String, Option<String>, Option<usize>, bool, Vec<String>);

impl Structure {
    fn options(self) -> PyResult<BuildOptions> {
        let (Self(layout, order, page_size, trie, folds), mut bed) = (self, BedOptions::new());
        let orders = [
            ("dictionary", Order::Dictionary),
            ("gram-count", Order::GramCount),
            ("gram-location", Order::GramLocation),
        ];
        bed.order = order.map(|order| choice("order", &order, &orders)).transpose()?;
        bed.page_size = page_size.unwrap_or(bed.page_size);
        let layout =
            choice("layout", &layout, &[("hs", Layout::HsTree), ("bed", Layout::BedTree(bed))])?;
        if layout == Layout::HsTree && (bed.order.is_some() || page_size.is_some()) {
            return Err(OptionError::new_err(
                "order and page_size belong to a Bed-tree; pass layout=\"bed\"",
            ));
        }
        let add_fold = |all, name: &String| name.parse().map(|fold| all | fold).map_err(exception);
        Ok(BuildOptions::new()
            .layout(layout)
            .trie(trie)
            .fold(folds.iter().try_fold(Fold::NONE, add_fold)?))
    }
}

/// Gives `add` the items of `chunks`, which are lists, and tells `note` of the id of each. Those
/// without an id are numbered from above `highest`. A missing value uses up a number too.
fn feed(
    chunks: Bound<'_, PyIterator>,
    mut highest: u64,
    mut add: impl FnMut(Record) -> editdex::Result<u64> + Send,
    mut note: impl FnMut(Option<u64>) + Send,
) -> PyResult<()> {
    let (py, mut position) = (chunks.py(), 0);
    for chunk in chunks {
        let items = chunk?.try_iter()?.zip(position..);
        let records =
            items.map(|(item, at)| optional_record(&item?, at)).collect::<PyResult<Vec<_>>>()?;
        py.detach(|| {
            for record in records {
                let no_id =
                    || LimitError::new_err(format!("item {position}: no id is left; give it one"));
                let id = record
                    .as_ref()
                    .and_then(|record| record.id)
                    .or(highest.checked_add(1))
                    .ok_or_else(no_id)?;
                let added = record.map(|record| add(record.id(id))).transpose();
                note(added.map_err(|error| exception_at(position, error))?);
                (highest, position) = (highest.max(id), position + 1);
            }
            PyResult::Ok(())
        })?;
        py.check_signals()?;
    }
    Ok(())
}

/// Without a path, the index is in memory.
#[pyfunction]
pub fn build(
    path: Option<PathBuf>,
    chunks: Bound<'_, PyIterator>,
    structure: Structure,
    limits: Limits,
    force: bool,
    first_id: u64,
) -> PyResult<Handle> {
    let (py, stop) = (chunks.py(), Arc::default());
    let options = structure.options()?.replace(force).resources(limits.resources(&stop));
    let mut builder = match path {
        Some(path) => options.start(path),
        None => options.start_in_memory(),
    }
    .map_err(exception)?;
    feed(chunks, first_id.saturating_sub(1), |record| builder.add(record), drop)?;
    interruptible(py, &stop, || builder.finish().map(Handle).map_err(exception))
}

#[pyclass(module = "editdex._editdex")]
pub struct Writing {
    index: editdex::Index,
    writer: Option<Writer>,
    stop: Arc<AtomicBool>,
}

impl Writing {
    fn writer(writer: &mut Option<Writer>) -> PyResult<&mut Writer> {
        writer.as_mut().ok_or_else(|| OptionError::new_err("the writer is closed; open another"))
    }
}

#[pymethods]
impl Writing {
    #[new]
    fn new(py: Python<'_>, index: &Handle, sync: bool, limits: Limits) -> PyResult<Self> {
        let (index, stop) = (index.0.clone(), Arc::default());
        let durability = if sync { Durability::Synced } else { Durability::Unsynced };
        let options = WriteOptions::new().durability(durability).resources(limits.resources(&stop));
        Ok(Self {
            writer: Some(py.detach(|| options.open(&index)).map_err(exception)?),
            index,
            stop,
        })
    }

    /// Returns the id of each inserted item, and how many records were deleted.
    fn apply(
        &mut self,
        chunks: Bound<'_, PyIterator>,
        ids: Vec<u64>,
        texts: Vec<Bound<'_, PyString>>,
    ) -> PyResult<(Vec<Option<u64>>, u64)> {
        let (py, mut inserted) = (chunks.py(), Vec::new());
        let mut transaction = Self::writer(&mut self.writer)?.transaction();
        ids.into_iter().for_each(|id| transaction.delete(id));
        for (at, text) in texts.iter().enumerate() {
            transaction.delete_text(&text_of(text, Some(at))?).map_err(exception)?;
        }
        let highest = self.index.snapshot().summary().highest_id;
        feed(chunks, highest, |record| transaction.insert(record), |id| inserted.push(id))?;
        let applied = interruptible(py, &self.stop, || transaction.commit().map_err(exception))?;
        Ok((inserted, applied.deleted))
    }

    fn compact(&mut self, py: Python<'_>, trie: bool) -> PyResult<()> {
        let writer = Self::writer(&mut self.writer)?;
        interruptible(py, &self.stop, || {
            if trie { writer.compact_with_trie() } else { writer.compact() }.map_err(exception)
        })
    }

    fn close(&mut self, py: Python<'_>) -> PyResult<()> {
        let writer = self.writer.take();
        interruptible(py, &self.stop, || writer.map_or(Ok(()), Writer::close).map_err(exception))
    }
}
