//! Iterates over the records of an index, whole or damaged.

use std::path::PathBuf;
use std::sync::Mutex;

use editdex::OpenOptions;
use editdex::tables::counted;
use pyo3::prelude::*;

use crate::background::{exclusively, run_read};
use crate::errors::exception;
use crate::options::Limits;
use crate::values::Record;

/// Records in order of id. They are sorted already, so each step is quick.
#[pyclass(frozen, module = "editdex._editdex")]
pub struct Records(Mutex<editdex::Records>);

impl Records {
    pub fn new(records: editdex::Records) -> Self {
        Self(Mutex::new(records))
    }
}

#[pymethods]
impl Records {
    fn __iter__(this: PyRef<'_, Self>) -> PyRef<'_, Self> {
        this
    }

    fn __next__(&self, py: Python<'_>) -> PyResult<Option<Record>> {
        // `list(records)` runs no Python code that would notice Ctrl-C.
        py.check_signals()?;
        Ok(exclusively(&self.0)?.next().transpose().map_err(exception)?.map(Record))
    }
}

/// The records that can be read of the index at `path`, and a message for each loss.
#[pyfunction]
pub fn salvage(py: Python<'_>, path: PathBuf, limits: Limits) -> PyResult<(Records, Vec<String>)> {
    run_read(py, move |stop| {
        // Through a cache, a disk that fails to read gives an error. A mapping would give a signal.
        let options = OpenOptions::new().cached(SALVAGE_CACHE_BYTES);
        let (records, losses) =
            options.salvage(path, &limits.resources(stop)).map_err(exception)?;
        let describe = |loss: &editdex::Loss| match loss.records {
            0 => loss.error.to_string(),
            lost => format!("{} lost: {}", counted(lost, "record"), loss.error),
        };
        Ok((Records::new(records), losses.iter().map(describe).collect()))
    })
}

/// A salvage reads each block once, so a small cache serves it.
const SALVAGE_CACHE_BYTES: usize = 4 << 20;
