//! Gathers hits and pairs, row by row, into Arrow columns.

use std::sync::Arc;

use arrow_array::builder::{
    ArrayBuilder, Float64Builder, LargeBinaryBuilder, LargeStringBuilder, UInt32Builder,
    UInt64Builder,
};
use arrow_array::{ArrayRef, RecordBatch};
use editdex::fronts::{Answers, Page};
use editdex::{Hit, Pair, Snapshot, Summary};
use pyo3::prelude::*;

use crate::columns::{Table, batch_of};
use crate::errors::exception;

/// The hits of consecutive queries.
pub struct HitRows {
    /// The number that the `query` column gives the first query of the whole batch.
    first_query: u64,
    scores: ScoreColumns,
    records: RecordColumns,
}

impl HitRows {
    pub fn new(index: &Summary, first_query: u64) -> Self {
        Self { first_query, scores: ScoreColumns::new(), records: RecordColumns::new(index) }
    }

    pub fn is_empty(&self) -> bool {
        self.scores.ids.is_empty()
    }

    pub fn finish(self) -> PyResult<RecordBatch> {
        let mut columns = self.scores.finish("query", "id");
        self.records.finish("", &mut columns);
        batch_of(columns)
    }
}

impl Answers for HitRows {
    fn add(&mut self, position: usize, page: Page<'_>) {
        for hit in &*page.hits {
            self.scores.push(self.first_query + position as u64, hit);
            self.records.push(hit);
        }
    }
}

/// Some of the pairs of a join.
pub struct PairRows {
    scores: ScoreColumns,
    left: RecordColumns,
    right: RecordColumns,
}

impl PairRows {
    pub fn new(left: &Summary, right: &Summary) -> Self {
        let scores = ScoreColumns::new();
        Self { scores, left: RecordColumns::new(left), right: RecordColumns::new(right) }
    }

    pub fn push(&mut self, pair: &Pair) {
        self.scores.push(pair.left.id, &pair.right);
        self.left.push(&pair.left);
        self.right.push(&pair.right);
    }

    pub fn finish(self) -> PyResult<RecordBatch> {
        let mut columns = self.scores.finish("left", "right");
        self.left.finish("left_", &mut columns);
        self.right.finish("right_", &mut columns);
        batch_of(columns)
    }
}

/// The records with these `ids`, in that order. No column gets one of the `reserved` names.
pub fn table_of_records(index: &Snapshot, ids: Vec<u64>, reserved: &[&str]) -> PyResult<Table> {
    let mut records = RecordColumns::new(&index.summary());
    let mut hit = Hit::default();
    for &id in &ids {
        let record = index.get(id).map_err(exception)?.unwrap_or_default();
        hit.text = record.text;
        hit.weight = record.weight;
        hit.payload = record.payload;
        hit.columns = record.columns;
        records.push(&hit);
    }
    let ids: ArrayRef = Arc::new(arrow_array::UInt64Array::from(ids));
    let names = reserved.iter().chain(&["id"]);
    let mut columns = names.map(|&name| (name.into(), Arc::clone(&ids))).collect();
    records.finish("", &mut columns);
    Ok(Table(vec![batch_of(columns.split_off(reserved.len()))?]))
}

/// The leading columns, which say what was found for what, and how close the two are.
///
/// Like all builders here they start with no room, since many batches have only a few rows.
struct ScoreColumns {
    /// The number of the query, or the id of the left record.
    queries: UInt64Builder,
    ids: UInt64Builder,
    distances: UInt32Builder,
    ratios: Float64Builder,
}

impl ScoreColumns {
    fn new() -> Self {
        Self {
            queries: UInt64Builder::with_capacity(0),
            ids: UInt64Builder::with_capacity(0),
            distances: UInt32Builder::with_capacity(0),
            ratios: Float64Builder::with_capacity(0),
        }
    }

    fn push(&mut self, query: u64, hit: &Hit) {
        self.queries.append_value(query);
        self.ids.append_value(hit.id);
        self.distances.append_value(hit.distance);
        self.ratios.append_value(hit.ratio());
    }

    fn finish(mut self, query_name: &str, id_name: &str) -> Vec<(String, ArrayRef)> {
        vec![
            (query_name.into(), Arc::new(self.queries.finish())),
            (id_name.into(), Arc::new(self.ids.finish())),
            ("distance".into(), Arc::new(self.distances.finish())),
            ("ratio".into(), Arc::new(self.ratios.finish())),
        ]
    }
}

/// The columns for what the records of one index have beside their ids.
struct RecordColumns {
    texts: LargeStringBuilder,
    weights: UInt64Builder,
    payloads: Option<LargeBinaryBuilder>,
    kept: Vec<(String, LargeStringBuilder)>,
}

impl RecordColumns {
    fn new(index: &Summary) -> Self {
        let no_texts = || LargeStringBuilder::with_capacity(0, 0);
        Self {
            texts: no_texts(),
            weights: UInt64Builder::with_capacity(0),
            payloads: index.has_payloads.then(|| LargeBinaryBuilder::with_capacity(0, 0)),
            kept: index.columns.iter().map(|name| (name.clone(), no_texts())).collect(),
        }
    }

    fn push(&mut self, hit: &Hit) {
        self.texts.append_value(&hit.text);
        self.weights.append_value(hit.weight);
        if let Some(payloads) = &mut self.payloads {
            payloads.append_option(hit.payload.as_ref());
        }
        for (name, values) in &mut self.kept {
            let cell = hit.columns.iter().find(|(own_name, _)| own_name == name);
            values.append_option(cell.map(|(_, value)| value));
        }
    }

    /// Appends these columns to `columns`, with `prefix` before each name. A kept column whose name
    /// is taken, such as `id`, gets underscores after it.
    fn finish(mut self, prefix: &str, columns: &mut Vec<(String, ArrayRef)>) {
        let mut append = |name: &str, builder: &mut dyn ArrayBuilder| {
            let mut name = format!("{prefix}{name}");
            while columns.iter().any(|(taken, _)| *taken == name) {
                name.push('_');
            }
            columns.push((name, builder.finish()));
        };
        append("text", &mut self.texts);
        append("weight", &mut self.weights);
        if let Some(payloads) = &mut self.payloads {
            append("payload", payloads);
        }
        for (name, values) in &mut self.kept {
            append(name, values);
        }
    }
}
