//! Bulk results as Arrow columns, which pandas and Polars take without an object for each hit.

use std::sync::Arc;

use arrow_array::builder::{
    ArrayBuilder, Float64Builder, LargeBinaryBuilder, LargeStringBuilder, UInt32Builder,
    UInt64Builder,
};
use arrow_array::ffi_stream::FFI_ArrowArrayStream;
use arrow_array::{ArrayRef, RecordBatch, RecordBatchIterator};
use editdex::{Hit, Pair, Summary};
use pyo3::prelude::*;
use pyo3::types::PyCapsule;

use crate::errors::Error;

/// Batches of rows with one schema. There is at least one.
#[pyclass(frozen, module = "editdex._editdex")]
pub struct Table(pub Vec<RecordBatch>);

#[pymethods]
impl Table {
    fn __len__(&self) -> usize {
        self.0.iter().map(RecordBatch::num_rows).sum()
    }

    fn names(&self) -> Vec<String> {
        self.0[0].schema().fields().iter().map(|field| field.name().clone()).collect()
    }

    fn stream<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyCapsule>> {
        let batches =
            RecordBatchIterator::new(self.0.clone().into_iter().map(Ok), self.0[0].schema());
        PyCapsule::new_with_value(
            py,
            FFI_ArrowArrayStream::new(Box::new(batches)),
            c"arrow_array_stream",
        )
    }
}

/// The columns of one side: what a record has beside its id.
struct Side {
    texts: LargeStringBuilder,
    weights: UInt64Builder,
    payloads: Option<LargeBinaryBuilder>,
    kept: Vec<(String, LargeStringBuilder)>,
}

impl Side {
    fn new(summary: &Summary) -> Self {
        let kept =
            summary.columns.iter().map(|name| (name.clone(), LargeStringBuilder::new())).collect();
        let (texts, weights) = Default::default();
        Self { texts, weights, payloads: summary.has_payloads.then(LargeBinaryBuilder::new), kept }
    }

    fn push(&mut self, hit: &Hit) {
        self.texts.append_value(&hit.text);
        self.weights.append_value(hit.weight);
        self.payloads.iter_mut().for_each(|payloads| payloads.append_option(hit.payload.as_ref()));
        for (name, values) in &mut self.kept {
            values.append_option(
                hit.columns.iter().find(|(own, _)| own == name).map(|(_, value)| value),
            );
        }
    }

    fn finish(&mut self, prefix: &str, columns: &mut Vec<(String, ArrayRef)>) {
        let mut add = |name: &str, builder: &mut dyn ArrayBuilder| {
            let mut name = format!("{prefix}{name}");
            while columns.iter().any(|(other, _)| *other == name) {
                name.push('_');
            }
            columns.push((name, builder.finish()));
        };
        add("text", &mut self.texts);
        add("weight", &mut self.weights);
        self.payloads.iter_mut().for_each(|payloads| add("payload", payloads));
        self.kept.iter_mut().for_each(|(name, values)| add(name, values));
    }
}

/// Gathers hits, or pairs.
pub struct Rows {
    /// The position of the query, or the left id.
    askers: UInt64Builder,
    ids: UInt64Builder,
    distances: UInt32Builder,
    ratios: Float64Builder,
    left: Option<Side>,
    found: Side,
}

impl Rows {
    /// With `left`, they are pairs.
    pub fn new(left: Option<&Summary>, found: &Summary) -> Self {
        let (askers, ids, distances, ratios) = Default::default();
        Self { askers, ids, distances, ratios, left: left.map(Side::new), found: Side::new(found) }
    }

    pub fn push_hit(&mut self, asker: u64, hit: &Hit) {
        self.askers.append_value(asker);
        self.ids.append_value(hit.id);
        self.distances.append_value(hit.distance);
        self.ratios.append_value(hit.ratio());
        self.found.push(hit);
    }

    pub fn push_pair(&mut self, pair: &Pair) {
        self.left.iter_mut().for_each(|left| left.push(&pair.left));
        self.push_hit(pair.left.id, &pair.right);
    }

    pub fn finish(mut self) -> PyResult<RecordBatch> {
        let [asker, id, prefix] =
            if self.left.is_some() { ["left", "right", "right_"] } else { ["query", "id", ""] };
        let mut columns: Vec<(String, ArrayRef)> = vec![
            (asker.into(), Arc::new(self.askers.finish())),
            (id.into(), Arc::new(self.ids.finish())),
            ("distance".into(), Arc::new(self.distances.finish())),
            ("ratio".into(), Arc::new(self.ratios.finish())),
        ];
        self.left.iter_mut().for_each(|left| left.finish("left_", &mut columns));
        self.found.finish(prefix, &mut columns);
        let columns = columns.into_iter().map(|(name, column)| (name, column, true));
        RecordBatch::try_from_iter_with_nullable(columns)
            .map_err(|why| Error::new_err(why.to_string()))
    }
}
