//! Reads Python's values as texts and numbers.
//!
//! A `str`, an `int` and `None` are read here. Every other kind of value is handed to
//! `editdex._items`, which has the rules for them.

use pyo3::prelude::*;
use pyo3::sync::PyOnceLock;
use pyo3::types::{PyInt, PyString};

use crate::errors::TextError;

/// The text that `item` stands for, or `None` if it is a missing value.
pub fn optional_text(item: &Bound<'_, PyAny>) -> PyResult<Option<String>> {
    static AS_TEXT: PyOnceLock<Py<PyAny>> = PyOnceLock::new();
    text_by(item, &AS_TEXT, "as_text")
}

/// As [`optional_text`], for the value of a column, which may also be a date or a boolean, say.
pub fn optional_cell(item: &Bound<'_, PyAny>) -> PyResult<Option<String>> {
    static AS_CELL: PyOnceLock<Py<PyAny>> = PyOnceLock::new();
    text_by(item, &AS_CELL, "as_cell")
}

/// `rule` is the function of `editdex._items` that is called `name`.
fn text_by(
    item: &Bound<'_, PyAny>,
    rule: &PyOnceLock<Py<PyAny>>,
    name: &str,
) -> PyResult<Option<String>> {
    if let Ok(text) = item.cast::<PyString>() {
        return unicode_text(text).map(Some);
    }
    if item.is_none() {
        return Ok(None);
    }
    if item.is_exact_instance_of::<PyInt>() {
        return unicode_text(&item.str()?).map(Some);
    }
    optional_text(&rule.import(item.py(), "editdex._items", name)?.call1((item,))?)
}

/// The id or weight that `item` stands for, or `None` if it is a missing value. `field` names it in
/// an error.
pub fn optional_number(field: &str, item: &Bound<'_, PyAny>) -> PyResult<Option<u64>> {
    static AS_NUMBER: PyOnceLock<Py<PyAny>> = PyOnceLock::new();
    item.extract().or_else(|_| {
        AS_NUMBER.import(item.py(), "editdex._items", "as_number")?.call1((field, item))?.extract()
    })
}

fn unicode_text(text: &Bound<'_, PyString>) -> PyResult<String> {
    text.to_str().map(String::from).map_err(|_| {
        TextError::new_err(
            "the text has a lone surrogate, which is no character; decode its source with the \
             right encoding, and not with surrogateescape",
        )
    })
}
