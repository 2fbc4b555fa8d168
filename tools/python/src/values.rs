//! Hits and records as Python sees them, and Python's values as texts and records.

use pyo3::exceptions::PyTypeError;
use pyo3::prelude::*;
use pyo3::types::{IntoPyDict, PyDict, PyFloat, PyString, PyType};

use crate::errors::TextError;

/// A record that a query found.
#[pyclass(frozen, eq, module = "editdex")]
#[derive(PartialEq)]
pub struct Hit(pub editdex::Hit);

#[pymethods]
impl Hit {
    #[getter]
    fn id(&self) -> u64 {
        self.0.id
    }

    #[getter]
    fn distance(&self) -> u32 {
        self.0.distance
    }

    #[getter]
    fn ratio(&self) -> f64 {
        self.0.ratio()
    }

    #[getter]
    fn text(&self) -> &str {
        &self.0.text
    }

    #[getter]
    fn weight(&self) -> u64 {
        self.0.weight
    }

    #[getter]
    fn payload(&self) -> Option<&[u8]> {
        self.0.payload.as_deref()
    }

    #[getter]
    fn columns<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        self.0.columns.clone().into_py_dict(py)
    }

    #[getter]
    fn prefix_length(&self) -> Option<u32> {
        self.0.prefix_length
    }

    fn __repr__(&self, py: Python<'_>) -> PyResult<String> {
        let text = PyString::new(py, &self.0.text).repr()?;
        Ok(format!("Hit(id={}, distance={}, text={text})", self.0.id, self.0.distance))
    }
}

/// A text to be searched for, and what travels with it.
#[pyclass(frozen, eq, module = "editdex")]
#[derive(PartialEq)]
pub struct Record(pub editdex::Record);

type Fields<'a, 'py> = (&'a str, Option<u64>, u64, Option<&'a [u8]>, Bound<'py, PyDict>);

#[pymethods]
impl Record {
    #[new]
    #[pyo3(signature = (text, id=None, weight=0, payload=None, columns=None))]
    fn new(
        text: &Bound<'_, PyString>,
        id: Option<u64>,
        weight: u64,
        payload: Option<&Bound<'_, PyAny>>,
        columns: Option<&Bound<'_, PyDict>>,
    ) -> PyResult<Self> {
        let mut record = editdex::Record::new(text_of(text, None)?).weight(weight);
        record.id = id;
        record.payload = match payload.map(|payload| (payload, payload.cast::<PyString>())) {
            Some((_, Ok(text))) => Some(text_of(text, None)?.into_bytes()),
            Some((bytes, _)) => Some(bytes.extract::<std::borrow::Cow<'_, [u8]>>()?.into_owned()),
            None => None,
        };
        record.columns = columns.map_or(Ok(Vec::new()), |columns| columns.items().extract())?;
        Ok(Self(record))
    }

    #[getter]
    fn id(&self) -> Option<u64> {
        self.0.id
    }

    #[getter]
    fn text(&self) -> &str {
        &self.0.text
    }

    #[getter]
    fn weight(&self) -> u64 {
        self.0.weight
    }

    #[getter]
    fn payload(&self) -> Option<&[u8]> {
        self.0.payload.as_deref()
    }

    #[getter]
    fn columns<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        self.0.columns.clone().into_py_dict(py)
    }

    fn __reduce__<'py>(&self, py: Python<'py>) -> PyResult<(Bound<'py, PyType>, Fields<'_, 'py>)> {
        Ok((
            py.get_type::<Self>(),
            (self.text(), self.id(), self.weight(), self.payload(), self.columns(py)?),
        ))
    }

    fn __repr__(&self, py: Python<'_>) -> PyResult<String> {
        let id = self.0.id.map_or("None".into(), |id| id.to_string());
        Ok(format!(
            "Record({}, id={id}, weight={})",
            PyString::new(py, &self.0.text).repr()?,
            self.0.weight
        ))
    }
}

/// `position` is that of the text among others, for the error.
pub fn text_of(text: &Bound<'_, PyString>, position: Option<usize>) -> PyResult<String> {
    text.to_str().map(String::from).map_err(|_| {
        let place = position.map(|position| format!("item {position}: ")).unwrap_or_default();
        let remedy = "decode its source with the right encoding, and not with surrogateescape";
        TextError::new_err(format!(
            "{place}the text has a lone surrogate, which is no character; {remedy}"
        ))
    })
}

/// `None` for a missing value: `None`, NaN or one of pandas' own.
pub fn optional_text(item: &Bound<'_, PyAny>, position: usize) -> PyResult<Option<String>> {
    if let Ok(text) = item.cast::<PyString>() {
        return text_of(text, Some(position)).map(Some);
    }
    let kind = item.get_type().name()?;
    if item.is_none()
        || item.cast::<PyFloat>().is_ok_and(|it| it.value().is_nan())
        || kind == "NAType"
        || kind == "NaTType"
    {
        return Ok(None);
    }
    Err(PyTypeError::new_err(format!(
        "item {position} is of type {kind}, not a text; convert it with str"
    )))
}

pub fn optional_record(
    item: &Bound<'_, PyAny>,
    position: usize,
) -> PyResult<Option<editdex::Record>> {
    if let Ok(record) = item.cast::<Record>() {
        return Ok(Some(record.get().0.clone()));
    }
    if let Ok(fields) = item.cast::<PyDict>() {
        if let Some(text) = fields.get_item("text")?
            && optional_text(&text, position)?.is_none()
        {
            return Ok(None);
        }
        return optional_record(&item.py().get_type::<Record>().call((), Some(fields))?, position);
    }
    Ok(optional_text(item, position)?.map(editdex::Record::new))
}
