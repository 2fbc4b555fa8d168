//! The rows that a call consumes: Python's items, or those of a file, which never become objects.
//!
//! Every call that takes many records or texts reads them through a [`Source`], so that all agree on
//! what a missing value is, and on how rows are numbered.

use std::collections::HashSet;
use std::sync::atomic::AtomicBool;

use pyo3::prelude::*;
use pyo3::types::{PyDict, PyIterator, PyString};

use crate::background::{exclusively, run_write};
use crate::errors::{LimitError, at_item, exception_at};
use crate::items::optional_text;
use crate::reader::{FileReader, OpenFile, Row};
use crate::values::Record;

/// Adding a record can set off a sort that takes seconds, but not within the first this many. Those
/// are added on the caller's thread, which spares a small write the start of another.
const ROWS_WITHOUT_A_THREAD: usize = 1 << 10;

/// How a record without an id gets one.
#[derive(Clone, Copy)]
pub enum Numbering {
    /// The record gets the number after the highest so far, which starts as this one. A missing
    /// value uses up a number too, so that ids keep in step with rows.
    Above(u64),
    /// The index chooses, since a record may take the id of the one with the same unique key.
    ByIndex,
}

#[derive(FromPyObject)]
enum Origin {
    File(Py<FileReader>),
    /// An iterator of lists of items.
    Chunks(Py<PyIterator>),
}

/// Rows to be read once, and a tally of those that have been.
#[pyclass(module = "editdex._editdex")]
pub struct Source {
    origin: Origin,
    /// The texts that stand for a missing value.
    missing: HashSet<String>,
    tally: Tally,
}

#[derive(Default)]
pub struct Tally {
    rows: usize,
    /// How many rows took the next number as their id, missing values among them.
    numbered_rows: u64,
    /// The lowest id of a record, if there was any.
    lowest_id: Option<u64>,
    /// The highest id, or the highest number that a missing value has used up.
    highest_id: u64,
    /// Whether a row that replaces the record with its key uses up a number too. The shards of an
    /// index need that, so that their ids do not depend on how the rows are divided.
    numbers_every_row: bool,
}

#[pymethods]
impl Source {
    #[new]
    fn new(origin: Origin, missing: Vec<String>) -> Self {
        Self { origin, missing: missing.into_iter().collect(), tally: Tally::default() }
    }

    #[getter]
    fn rows(&self) -> usize {
        self.tally.rows
    }

    #[getter]
    fn numbered_rows(&self) -> u64 {
        self.tally.numbered_rows
    }

    #[getter]
    fn lowest_id(&self) -> Option<u64> {
        self.tally.lowest_id
    }

    #[getter]
    fn highest_id(&self) -> u64 {
        self.tally.highest_id
    }

    fn number_every_row(&mut self) {
        self.tally.numbers_every_row = true;
    }

    /// The text of each row, or `None` for a missing value.
    pub fn texts(&mut self, py: Python<'_>) -> PyResult<Vec<Option<String>>> {
        let mut texts = Vec::new();
        while let Some(rows) = self.next_chunk(py)? {
            self.tally.rows += rows.len();
            texts.extend(rows.into_iter().map(|row| row.record.map(|record| record.text)));
        }
        Ok(texts)
    }

    /// The record of each row, or `None` for a missing value.
    fn records(&mut self, py: Python<'_>) -> PyResult<Vec<Option<Record>>> {
        Ok(self.all_records(py)?.into_iter().map(|record| record.map(Record)).collect())
    }

    /// Has a file's records carry these columns, as the command line does without `--keep`. The file
    /// must have the `required` ones.
    pub fn keep_columns(
        &self,
        py: Python<'_>,
        required: Vec<String>,
        optional: Vec<String>,
    ) -> PyResult<()> {
        match &self.origin {
            Origin::File(reader) if required.len() + optional.len() > 0 => {
                exclusively(&reader.get().0)?.keep_columns(py, &required, &optional)
            }
            _ => Ok(()),
        }
    }

    /// Reads all rows for the tally alone.
    fn skim(&mut self, py: Python<'_>) -> PyResult<()> {
        let id_of = |record: editdex::Record| Ok(record.id.unwrap_or_default());
        self.feed(py, Numbering::Above(0), &AtomicBool::new(false), id_of, drop)
    }
}

impl Source {
    pub fn all_records(&mut self, py: Python<'_>) -> PyResult<Vec<Option<editdex::Record>>> {
        let mut records = Vec::new();
        while let Some(rows) = self.next_chunk(py)? {
            self.tally.rows += rows.len();
            records.extend(rows.into_iter().map(|row| row.record));
        }
        Ok(records)
    }

    /// Hands `add` every record, and tells `on_row` the id of every row, or that it has none.
    pub fn feed(
        &mut self,
        py: Python<'_>,
        numbering: Numbering,
        stop: &AtomicBool,
        mut add: impl FnMut(editdex::Record) -> editdex::Result<u64> + Send,
        mut on_row: impl FnMut(Option<u64>) + Send,
    ) -> PyResult<()> {
        self.tally.start(numbering);
        let reader = match &self.origin {
            Origin::File(reader) => Some(reader.clone_ref(py)),
            Origin::Chunks(_) => None,
        };
        while let Some(rows) = self.next_chunk(py)? {
            let mut guard =
                reader.as_ref().map(|reader| exclusively(&reader.get().0)).transpose()?;
            let mut file = guard.as_deref_mut();
            let is_small = self.tally.rows + rows.len() <= ROWS_WITHOUT_A_THREAD;
            let add_rows = || {
                for row in rows {
                    on_row(self.tally.add_row(row, numbering, file.as_deref_mut(), &mut add)?);
                    self.tally.rows += 1;
                }
                Ok(())
            };
            if is_small { py.detach(add_rows) } else { run_write(py, stop, add_rows) }?;
        }
        Ok(())
    }

    /// The next rows, or `None` at the end. Python's iterators run on the caller's own thread, as
    /// some of them, such as SQLite's cursors, demand.
    fn next_chunk(&mut self, py: Python<'_>) -> PyResult<Option<Vec<Row>>> {
        py.check_signals()?;
        let mut rows = Vec::new();
        match &self.origin {
            Origin::File(reader) => {
                rows = exclusively(&reader.get().0)?.take_rows(py)?;
                if rows.is_empty() {
                    return Ok(None);
                }
            }
            Origin::Chunks(chunks) => {
                let Some(items) = chunks.bind(py).clone().next() else { return Ok(None) };
                for (item, position) in items?.try_iter()?.zip(self.tally.rows..) {
                    let record =
                        optional_record(&item?).map_err(|why| at_item(py, position, why))?;
                    rows.push(Row { record, line: 0 });
                }
            }
        }
        if !self.missing.is_empty() {
            for row in &mut rows {
                row.record.take_if(|record| self.missing.contains(&record.text));
            }
        }
        Ok(Some(rows))
    }
}

impl Tally {
    /// As [`Source::feed`], for rows that have been read. Returns the id of each.
    pub fn feed(
        records: Vec<Option<editdex::Record>>,
        numbering: Numbering,
        mut add: impl FnMut(editdex::Record) -> editdex::Result<u64>,
    ) -> PyResult<Vec<Option<u64>>> {
        let mut tally = Self::default();
        tally.start(numbering);
        records
            .into_iter()
            .map(|record| {
                tally
                    .add_row(Row { record, line: 0 }, numbering, None, &mut add)
                    .inspect(|_| tally.rows += 1)
            })
            .collect()
    }

    fn start(&mut self, numbering: Numbering) {
        if let Numbering::Above(highest_id) = numbering {
            self.highest_id = highest_id;
        }
    }

    /// Numbers the row and adds its record. Returns the id, if a record was added.
    fn add_row(
        &mut self,
        row: Row,
        numbering: Numbering,
        file: Option<&mut OpenFile>,
        add: &mut impl FnMut(editdex::Record) -> editdex::Result<u64>,
    ) -> PyResult<Option<u64>> {
        let Some(mut record) = row.record else {
            self.highest_id = self.highest_id.saturating_add(1);
            self.numbered_rows += 1;
            return Ok(None);
        };
        let is_numbered = record.id.is_none();
        if is_numbered && matches!(numbering, Numbering::Above(_)) {
            let position = self.rows;
            let no_id =
                || LimitError::new_err(format!("item {position}: no id is left; give it one"));
            record.id = Some(self.highest_id.checked_add(1).ok_or_else(no_id)?);
        }
        let used_number = record.id.filter(|_| self.numbers_every_row).unwrap_or(0);
        let id = match (add(record), file) {
            (Ok(id), _) => id,
            (Err(error), Some(file)) => return file.refused(row.line, error).map(|()| None),
            (Err(error), None) => return Err(exception_at(self.rows, error)),
        };
        self.numbered_rows += u64::from(is_numbered);
        self.highest_id = self.highest_id.max(id).max(used_number);
        self.lowest_id = Some(self.lowest_id.map_or(id, |lowest| lowest.min(id)));
        Ok(Some(id))
    }
}

/// The record that `item` stands for, or `None` if it is a missing value.
fn optional_record(item: &Bound<'_, PyAny>) -> PyResult<Option<editdex::Record>> {
    if !item.is_instance_of::<PyString>() {
        if let Ok(record) = item.cast::<Record>() {
            return Ok(Some(record.get().0.clone()));
        }
        if let Ok(fields) = item.cast::<PyDict>() {
            if let Some(text) = fields.get_item("text")?
                && optional_text(&text)?.is_none()
            {
                return Ok(None);
            }
            return optional_record(&item.py().get_type::<Record>().call((), Some(fields))?);
        }
    }
    Ok(optional_text(item)?.map(editdex::Record::new))
}

/// The record that `item` stands for, with `key` in the column `name`. `position` is for an error.
#[pyfunction]
pub fn with_key(
    item: &Bound<'_, PyAny>,
    name: &str,
    key: &str,
    position: usize,
) -> PyResult<Option<Record>> {
    let record = optional_record(item).map_err(|why| at_item(item.py(), position, why))?;
    Ok(record.map(|record| Record(record.column(name, key))))
}
