//! Reads the columns of a frame as texts, from Arrow's memory and with no Python object for a row.

use std::borrow::Cow;

use arrow_array::cast::AsArray;
use arrow_array::ffi_stream::RecordBatchStreamReader;
use arrow_array::types::{Float32Type, Float64Type};
use arrow_array::{Array, ArrayRef, LargeStringArray};
use pyo3::exceptions::PyTypeError;
use pyo3::prelude::*;
use pyo3::types::{PyCapsule, PyList};

use crate::errors::TextError;
use crate::items::optional_cell;

/// One column, in the pieces that its frame has it in.
pub struct TextColumn(Vec<ArrayRef>);

impl<'py> FromPyObject<'_, 'py> for TextColumn {
    type Error = PyErr;

    /// Takes a table whose one column has strings or floats, or else a list of values.
    fn extract(column: Borrowed<'_, 'py, PyAny>) -> PyResult<Self> {
        if let Ok(values) = column.cast::<PyList>() {
            let texts = values.iter().map(|value| optional_cell(&value));
            return Ok(Self(vec![std::sync::Arc::new(
                texts.collect::<PyResult<LargeStringArray>>()?,
            )]));
        }
        let unreadable = |why| TextError::new_err(format!("a column cannot be read: {why}"));
        let mut pieces = Vec::new();
        for batch in stream_of(&column)? {
            for piece in batch.map_err(unreadable)?.columns() {
                // Arrow takes another library's word for it that its strings are UTF-8.
                piece.to_data().validate_full().map_err(unreadable)?;
                if texts_of(piece).is_none() {
                    let kind = piece.data_type();
                    return Err(PyTypeError::new_err(format!("a column of {kind} has no texts")));
                }
                pieces.push(piece.clone());
            }
        }
        Ok(Self(pieces))
    }
}

impl TextColumn {
    /// The text of each row. That of a missing value is empty.
    pub fn texts(&self) -> impl Iterator<Item = Cow<'_, str>> {
        self.0.iter().filter_map(texts_of).flatten()
    }
}

/// Opens `table` through the Arrow C stream interface.
#[expect(unsafe_code, reason = "the interface hands over a raw pointer")]
fn stream_of(table: &Bound<'_, PyAny>) -> PyResult<RecordBatchStreamReader> {
    let capsule = table.call_method0("__arrow_c_stream__")?.cast_into::<PyCapsule>()?;
    let stream = capsule.pointer_checked(Some(c"arrow_array_stream"))?;
    // SAFETY: The interface requires a capsule of that name to point to a valid `ArrowArrayStream`,
    // and `capsule` keeps it alive. `from_raw` moves the stream out and leaves a released one, which
    // the capsule's destructor then passes over.
    let reader = unsafe { RecordBatchStreamReader::from_raw(stream.cast().as_ptr()) };
    reader.map_err(|why| TextError::new_err(format!("a column cannot be read: {why}")))
}

type Texts<'a> = Box<dyn Iterator<Item = Cow<'a, str>> + 'a>;

/// `None` if `piece` has neither strings nor floats.
fn texts_of(piece: &ArrayRef) -> Option<Texts<'_>> {
    fn strings<'a>(values: impl IntoIterator<Item = Option<&'a str>> + 'a) -> Texts<'a> {
        Box::new(values.into_iter().map(|value| value.unwrap_or_default().into()))
    }
    // pandas turns integers into floats as soon as one is missing, and 7.0 must then still be "7".
    fn floats<'a, F>(values: impl IntoIterator<Item = Option<F>> + 'a) -> Texts<'a>
    where
        F: ToString + Copy + Into<f64>,
    {
        let text_of =
            |value: Option<F>| value.filter(|&it| !it.into().is_nan()).map(|it| it.to_string());
        Box::new(values.into_iter().map(move |value| text_of(value).unwrap_or_default().into()))
    }
    (piece.as_string_opt::<i32>().map(strings))
        .or_else(|| piece.as_string_opt::<i64>().map(strings))
        .or_else(|| piece.as_string_view_opt().map(strings))
        .or_else(|| piece.as_primitive_opt::<Float64Type>().map(floats))
        .or_else(|| piece.as_primitive_opt::<Float32Type>().map(floats))
}
