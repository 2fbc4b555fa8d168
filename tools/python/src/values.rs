//! Hits and records as Python sees them: immutable values that compare, hash, copy and pickle.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::hash::{Hash, Hasher};

use pyo3::exceptions::PyTypeError;
use pyo3::prelude::*;
use pyo3::types::{IntoPyDict, PyDict, PyString, PyTuple, PyType};

use crate::items::{optional_cell, optional_number, optional_text};

/// What `__reduce__` returns: a class, and the arguments that make an equal object of it.
pub type Reduced<'py> = (Bound<'py, PyType>, Bound<'py, PyTuple>);

/// A record that a query found.
#[pyclass(frozen, eq, hash, module = "editdex")]
pub struct Hit {
    hit: editdex::Hit,
    /// The library derives the ratio from a private field, which an unpickled hit cannot set.
    ratio: f64,
}

impl From<editdex::Hit> for Hit {
    fn from(hit: editdex::Hit) -> Self {
        Self { ratio: hit.ratio(), hit }
    }
}

#[pymethods]
impl Hit {
    #[new]
    #[pyo3(signature = (id, distance, ratio, text, weight, payload, columns, prefix_length, matched=None))]
    #[expect(clippy::too_many_arguments, reason = "pickle passes every field")]
    fn new(
        id: u64,
        distance: u32,
        ratio: f64,
        text: String,
        weight: u64,
        payload: Option<&[u8]>,
        columns: &Bound<'_, PyDict>,
        prefix_length: Option<u32>,
        matched: Option<Vec<(u32, u32)>>,
    ) -> PyResult<Self> {
        let mut hit = editdex::Hit::default();
        hit.id = id;
        hit.distance = distance;
        hit.text = text;
        hit.weight = weight;
        hit.payload = payload.map(<[u8]>::to_vec);
        hit.columns = columns_from(columns)?;
        hit.prefix_length = prefix_length;
        hit.matched = matched.into_iter().flatten().map(|(start, end)| start..end).collect();
        Ok(Self { hit, ratio })
    }

    /// The record's id.
    #[getter]
    fn id(&self) -> u64 {
        self.hit.id
    }

    /// The number of edits between the query and the text.
    #[getter]
    fn distance(&self) -> u32 {
        self.hit.distance
    }

    /// The distance as a share of the length, from 0 to 1.
    #[getter]
    fn ratio(&self) -> f64 {
        self.ratio
    }

    /// The text, exactly as it was given.
    #[getter]
    fn text(&self) -> &str {
        &self.hit.text
    }

    /// The record's weight.
    #[getter]
    fn weight(&self) -> u64 {
        self.hit.weight
    }

    /// The record's payload, if it has one.
    #[getter]
    fn payload(&self) -> Option<&[u8]> {
        self.hit.payload.as_deref()
    }

    /// A copy of the record's columns.
    #[getter]
    fn columns<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        self.hit.columns.clone().into_py_dict(py)
    }

    /// For a completion, how many characters of the text the query stands for.
    #[getter]
    fn prefix_length(&self) -> Option<u32> {
        self.hit.prefix_length
    }

    /// For a completion of words, the start and the end in the text of what each typed word stands for.
    #[getter]
    fn matched(&self) -> Option<Vec<(u32, u32)>> {
        let spans = &self.hit.matched;
        (!spans.is_empty()).then(|| spans.iter().map(|span| (span.start, span.end)).collect())
    }

    fn __reduce__<'py>(&self, py: Python<'py>) -> PyResult<Reduced<'py>> {
        let arguments = (
            self.id(),
            self.distance(),
            self.ratio,
            self.text(),
            self.weight(),
            self.payload(),
            self.columns(py)?,
            self.prefix_length(),
            self.matched(),
        );
        Ok((py.get_type::<Self>(), arguments.into_pyobject(py)?))
    }

    fn __repr__(&self, py: Python<'_>) -> PyResult<String> {
        let text = PyString::new(py, self.text()).repr()?;
        Ok(format!("Hit(id={}, distance={}, text={text})", self.id(), self.distance()))
    }
}

impl PartialEq for Hit {
    fn eq(&self, other: &Self) -> bool {
        self.id() == other.id()
            && self.distance() == other.distance()
            && self.ratio == other.ratio
            && self.text() == other.text()
            && self.weight() == other.weight()
            && self.payload() == other.payload()
            && self.prefix_length() == other.prefix_length()
            && self.hit.matched == other.hit.matched
            && equal_as_dicts(&self.hit.columns, &other.hit.columns)
    }
}

impl Hash for Hit {
    fn hash<H: Hasher>(&self, state: &mut H) {
        (self.id(), self.distance(), self.text()).hash(state);
    }
}

/// A text to be searched for, and what travels with it.
#[pyclass(frozen, eq, hash, module = "editdex")]
pub struct Record(pub editdex::Record);

#[pymethods]
impl Record {
    #[new]
    #[pyo3(
        signature = (text, id=None, weight=None, payload=None, columns=None),
        text_signature = "(text, id=None, weight=0, payload=None, columns=None)"
    )]
    fn new(
        text: &Bound<'_, PyAny>,
        id: Option<&Bound<'_, PyAny>>,
        weight: Option<&Bound<'_, PyAny>>,
        payload: Option<&Bound<'_, PyAny>>,
        columns: Option<&Bound<'_, PyDict>>,
    ) -> PyResult<Self> {
        let no_text = || PyTypeError::new_err("the text is a missing value; leave the record out");
        let mut record = editdex::Record::new(optional_text(text)?.ok_or_else(no_text)?);
        if let Some(id) = id {
            record.id = optional_number("id", id)?;
        }
        if let Some(weight) = weight {
            record.weight = optional_number("weight", weight)?.unwrap_or(0);
        }
        if let Some(payload) = payload {
            record.payload = payload_from(payload)?;
        }
        if let Some(columns) = columns {
            record.columns = columns_from(columns)?;
        }
        Ok(Self(record))
    }

    /// The id, or None to take the number after the highest id so far.
    #[getter]
    fn id(&self) -> Option<u64> {
        self.0.id
    }

    /// The text, exactly as it was given.
    #[getter]
    fn text(&self) -> &str {
        &self.0.text
    }

    /// Among equally close records the heavier comes first.
    #[getter]
    fn weight(&self) -> u64 {
        self.0.weight
    }

    /// Bytes that are stored and returned, but not searched.
    #[getter]
    fn payload(&self) -> Option<&[u8]> {
        self.0.payload.as_deref()
    }

    /// A copy of the names and values that are stored and returned, but not searched.
    #[getter]
    fn columns<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        self.0.columns.clone().into_py_dict(py)
    }

    fn __reduce__<'py>(&self, py: Python<'py>) -> PyResult<Reduced<'py>> {
        let arguments = (self.text(), self.id(), self.weight(), self.payload(), self.columns(py)?);
        Ok((py.get_type::<Self>(), arguments.into_pyobject(py)?))
    }

    fn __repr__(&self, py: Python<'_>) -> PyResult<String> {
        let text = PyString::new(py, self.text()).repr()?;
        let id = self.id().map_or("None".into(), |id| id.to_string());
        Ok(format!("Record({text}, id={id}, weight={})", self.weight()))
    }
}

impl PartialEq for Record {
    fn eq(&self, other: &Self) -> bool {
        self.id() == other.id()
            && self.text() == other.text()
            && self.weight() == other.weight()
            && self.payload() == other.payload()
            && equal_as_dicts(&self.0.columns, &other.0.columns)
    }
}

impl Hash for Record {
    fn hash<H: Hasher>(&self, state: &mut H) {
        (self.id(), self.text()).hash(state);
    }
}

/// Takes bytes as they are, and anything else as a text in UTF-8.
pub fn payload_from(payload: &Bound<'_, PyAny>) -> PyResult<Option<Vec<u8>>> {
    if !payload.is_instance_of::<PyString>()
        && let Ok(bytes) = payload.extract::<Cow<'_, [u8]>>()
    {
        return Ok(Some(bytes.into_owned()));
    }
    Ok(optional_text(payload)?.map(String::into_bytes))
}

/// Reads the values of columns as texts. A column whose value is missing is left out.
fn columns_from(columns: &Bound<'_, PyDict>) -> PyResult<Vec<(String, String)>> {
    let mut cells = Vec::with_capacity(columns.len());
    for (name, value) in columns {
        cells.extend(optional_text(&name)?.zip(optional_cell(&value)?));
    }
    Ok(cells)
}

/// Python sees columns as a dict, so their order does not count.
fn equal_as_dicts(ours: &[(String, String)], theirs: &[(String, String)]) -> bool {
    let as_dict =
        |columns: &[(String, String)]| columns.iter().cloned().collect::<BTreeMap<_, _>>();
    ours == theirs || as_dict(ours) == as_dict(theirs)
}
