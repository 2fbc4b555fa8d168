//! Bulk results as Arrow columns, which pandas and Polars take without an object for each hit.

use std::borrow::Cow;
use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::ffi_stream::FFI_ArrowArrayStream;
use arrow_array::types::{Float64Type, UInt32Type, UInt64Type};
use arrow_array::{
    ArrayRef, Float64Array, LargeBinaryArray, LargeStringArray, RecordBatch, RecordBatchIterator,
    UInt32Array, UInt64Array,
};
use pyo3::prelude::*;
use pyo3::types::{PyCapsule, PyList};

use crate::background::to_list;
use crate::errors::{Error, OptionError};
use crate::values::Reduced;

/// One column as pickle sees it: its name, its Arrow type's name, and a list of its values.
type PlainColumn<'py> = (String, String, Bound<'py, PyList>);

/// Batches of rows with one schema. There is at least one batch, which may be empty.
#[pyclass(frozen, eq, module = "editdex._editdex")]
pub struct Table(pub Vec<RecordBatch>);

#[pymethods]
impl Table {
    /// Makes a table of what `__reduce__` gave.
    #[new]
    fn new(columns: Vec<PlainColumn<'_>>) -> PyResult<Self> {
        let to_arrow =
            |(name, kind, values): PlainColumn<'_>| Ok((name, array_of(&kind, &values)?));
        let columns = columns.into_iter().map(to_arrow).collect::<PyResult<_>>()?;
        Ok(Self(vec![batch_of(columns)?]))
    }

    fn __reduce__<'py>(&self, py: Python<'py>) -> PyResult<Reduced<'py>> {
        let mut columns = Vec::new();
        for (position, field) in self.0[0].schema().fields().iter().enumerate() {
            let kind = field.data_type().to_string();
            let pieces = self.0.iter().map(|batch| batch.column(position));
            let values = values_of(py, &kind, pieces)?;
            columns.push((field.name().clone(), kind, values));
        }
        Ok((py.get_type::<Self>(), (columns,).into_pyobject(py)?))
    }

    fn __len__(&self) -> usize {
        self.0.iter().map(RecordBatch::num_rows).sum()
    }

    fn names(&self) -> Vec<String> {
        self.0[0].schema().fields().iter().map(|field| field.name().clone()).collect()
    }

    /// The batches, as a capsule of the Arrow C stream interface. No value is copied.
    fn stream<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyCapsule>> {
        let batches = self.0.clone().into_iter().map(Ok);
        let reader = RecordBatchIterator::new(batches, self.0[0].schema());
        let stream = FFI_ArrowArrayStream::new(Box::new(reader));
        PyCapsule::new_with_value(py, stream, c"arrow_array_stream")
    }
}

/// Tables are equal if they have the same rows in the same order, however those are batched.
impl PartialEq for Table {
    fn eq(&self, other: &Self) -> bool {
        if self.0[0].schema() != other.0[0].schema() || self.__len__() != other.__len__() {
            return false;
        }
        // Each of our batches is compared with the slices of their batches that cover its rows.
        let mut their_batches = other.0.iter();
        let mut theirs = other.0[0].slice(0, 0);
        for mut ours in self.0.iter().cloned() {
            while ours.num_rows() > 0 {
                if theirs.num_rows() == 0 {
                    let Some(next) = their_batches.next() else { return false };
                    theirs = next.clone();
                }
                let shared = ours.num_rows().min(theirs.num_rows());
                if ours.slice(0, shared) != theirs.slice(0, shared) {
                    return false;
                }
                ours = ours.slice(shared, ours.num_rows() - shared);
                theirs = theirs.slice(shared, theirs.num_rows() - shared);
            }
        }
        true
    }
}

/// Makes a batch of named columns. All are nullable, so that every batch has the same schema.
pub fn batch_of(columns: Vec<(String, ArrayRef)>) -> PyResult<RecordBatch> {
    let columns = columns.into_iter().map(|(name, column)| (name, column, true));
    RecordBatch::try_from_iter_with_nullable(columns).map_err(|why| Error::new_err(why.to_string()))
}

/// Lists the values in the `pieces` of one column, whose Arrow type is named `kind`.
fn values_of<'a, 'py>(
    py: Python<'py>,
    kind: &str,
    pieces: impl Iterator<Item = &'a ArrayRef>,
) -> PyResult<Bound<'py, PyList>> {
    match kind {
        "UInt32" => to_list(py, pieces.flat_map(|piece| piece.as_primitive::<UInt32Type>())),
        "UInt64" => to_list(py, pieces.flat_map(|piece| piece.as_primitive::<UInt64Type>())),
        "Float64" => to_list(py, pieces.flat_map(|piece| piece.as_primitive::<Float64Type>())),
        "LargeUtf8" => to_list(py, pieces.flat_map(|piece| piece.as_string::<i64>())),
        "LargeBinary" => to_list(py, pieces.flat_map(|piece| piece.as_binary::<i64>())),
        _ => Err(unknown_type(kind)),
    }
}

/// The inverse of [`values_of`].
fn array_of(kind: &str, values: &Bound<'_, PyList>) -> PyResult<ArrayRef> {
    Ok(match kind {
        "UInt32" => Arc::new(UInt32Array::from(values.extract::<Vec<u32>>()?)),
        "UInt64" => Arc::new(UInt64Array::from(values.extract::<Vec<u64>>()?)),
        "Float64" => Arc::new(Float64Array::from(values.extract::<Vec<f64>>()?)),
        "LargeUtf8" => Arc::new(LargeStringArray::from(values.extract::<Vec<Option<String>>>()?)),
        "LargeBinary" => {
            let owned = |value: Bound<'_, PyAny>| {
                Ok(value.extract::<Option<Cow<'_, [u8]>>>()?.map(Cow::into_owned))
            };
            Arc::new(values.iter().map(owned).collect::<PyResult<LargeBinaryArray>>()?)
        }
        _ => return Err(unknown_type(kind)),
    })
}

fn unknown_type(kind: &str) -> PyErr {
    OptionError::new_err(format!("a column of type {kind} cannot be pickled; upgrade editdex"))
}
