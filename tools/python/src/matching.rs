//! Runs a match or a dedupe of frames. It returns numbers of rows, for the frames' own library to take.

use std::sync::Arc;
use std::sync::mpsc::channel;

use arrow_array::{ArrayRef, Float64Array, Int64Array};
use editdex::tables::{Front, ValueType, compare_by_value, printable, word_match_note};
use editdex::{MatchOptions, MatchedRow, MatchedRows, Matcher, Snapshot};
use pyo3::prelude::*;
use pyo3::types::{PyBytes, PyList};

use crate::background::{StopFlag, run_read_and};
use crate::columns::{Table, batch_of};
use crate::errors::{exception, warn};
use crate::index::Handle;
use crate::options::{Limits, fold_of, parse};
use crate::rows::table_of_records;
use crate::text_columns::TextColumn;

/// How rows are compared.
#[derive(FromPyObject)]
pub struct Matching {
    metric: Option<String>,
    fold: Option<Vec<String>>,
    max_ratio: Option<String>,
    top: Option<usize>,
    one_to_one: bool,
    same: Vec<String>,
    /// For each `same` column, the types that the frames have for it.
    same_types: Vec<Vec<String>>,
    auto: bool,
    min_score: Option<f64>,
    agree: Vec<String>,
    explain: bool,
    index_columns: Vec<String>,
}

impl Matching {
    /// How many agreements each line of a result for these `rows` has.
    fn explained(&self, rows: &Side) -> usize {
        if self.explain { rows.0.len() } else { 0 }
    }

    fn options(self) -> PyResult<MatchOptions> {
        let Self { metric, fold, max_ratio, top, one_to_one, same, same_types, .. } = self;
        let options = MatchOptions::new().top(top.unwrap_or(1)).one_to_one(one_to_one).same(same);
        let options = options.auto(self.auto).agree(self.agree).explain(self.explain);
        let options = options.index_columns(self.index_columns);
        let types = |names: Vec<String>| names.iter().filter_map(|it| value_type(it)).collect();
        let mut options = compare_by_value(options, same_types.into_iter().map(types).collect());
        if let Some(metric) = metric {
            options = options.metric(parse(&metric)?);
        }
        if let Some(score) = self.min_score {
            options = options.min_score(score);
        }
        if let Some(names) = fold {
            options = options.fold(fold_of(&names)?);
        }
        if let Some(ratio) = max_ratio {
            options = options.max_ratio(parse(&ratio)?);
        }
        Ok(options)
    }
}

/// The type that `editdex._cells` calls `name`.
fn value_type(name: &str) -> Option<ValueType> {
    Some(match name {
        "boolean" => ValueType::Boolean,
        "number" => ValueType::Number,
        "moment" => ValueType::Moment,
        "duration" => ValueType::Duration,
        "uuid" => ValueType::Uuid,
        _ => return None,
    })
}

/// The columns of one frame that make its texts, and its `same` and then its `agree` columns.
pub struct Side(Vec<TextColumn>, Vec<TextColumn>);

/// A derived conversion would hide a column's own exception behind a `TypeError`.
impl<'py> FromPyObject<'_, 'py> for Side {
    type Error = PyErr;

    fn extract(side: Borrowed<'_, 'py, PyAny>) -> PyResult<Self> {
        side.extract().map(|(on, same)| Self(on, same))
    }
}

impl Side {
    fn texts(&self, matcher: &Matcher) -> editdex::Result<editdex::Table> {
        let Self(on, same) = self;
        let mut texts = matcher.table();
        let mut columns: Vec<_> = on.iter().chain(same).map(TextColumn::texts).collect();
        let mut cells = Vec::new();
        loop {
            cells.clear();
            cells.extend(columns.iter_mut().map_while(Iterator::next));
            if cells.is_empty() || cells.len() < columns.len() {
                return Ok(texts);
            }
            let (own, shared) = cells.split_at(on.len());
            texts.push(own.iter().map(AsRef::as_ref), shared.iter().map(AsRef::as_ref))?;
        }
    }
}

/// The lines of a result, as columns. A missing integer is -1, and a missing float is NaN.
#[pyclass(frozen, module = "editdex._editdex")]
pub struct Lines {
    integers: Vec<Vec<i64>>,
    floats: Vec<Vec<f64>>,
}

impl Lines {
    fn with_columns(integers: usize, floats: usize) -> Self {
        Self { integers: vec![Vec::new(); integers], floats: vec![Vec::new(); floats] }
    }

    /// The columns are the row, its partner, its ratio or score, the runner-up's, and the agreements.
    /// `position_of` gives the row of the reference that has a partner's id.
    fn of_match(
        mut result: MatchedRows,
        explained: usize,
        mut position_of: impl FnMut(u64) -> i64,
    ) -> editdex::Result<Self> {
        let mut lines = Self::with_columns(2, 2 + explained);
        while let Some(line) = result.next() {
            let MatchedRow { row, partner, score, next_score, .. } = line?;
            let measures = match (score, partner) {
                (None, Some(partner)) => [Some(partner.ratio), partner.next_ratio],
                _ => [score, next_score],
            };
            let partner = partner.map_or(-1, |it| position_of(it.id));
            lines.push(&[row as i64, partner], measures.iter().chain(result.agreements()));
        }
        Ok(lines)
    }

    fn push<'a>(&mut self, integers: &[i64], mut floats: impl Iterator<Item = &'a Option<f64>>) {
        self.integers.iter_mut().zip(integers).for_each(|(column, &it)| column.push(it));
        for column in &mut self.floats {
            column.push(floats.next().copied().flatten().unwrap_or(f64::NAN));
        }
    }
}

#[pymethods]
impl Lines {
    /// The columns of integers and then those of floats in Arrow's form, with nulls.
    fn table(&self) -> PyResult<Table> {
        let integers = self.integers.iter().map(|all| -> ArrayRef {
            Arc::new(Int64Array::from_iter(all.iter().map(|&it| (it >= 0).then_some(it))))
        });
        let floats = self.floats.iter().map(|all| -> ArrayRef {
            Arc::new(Float64Array::from_iter(all.iter().map(|&it| (!it.is_nan()).then_some(it))))
        });
        let columns = integers.chain(floats).enumerate().map(|(at, it)| (at.to_string(), it));
        Ok(Table(vec![batch_of(columns.collect())?]))
    }

    /// The same columns as NumPy holds them, each with its type, for a pandas that has no pyarrow beside it.
    fn buffers<'py>(&self, py: Python<'py>) -> Vec<(Bound<'py, PyBytes>, &'static str)> {
        let bytes = |numbers: Vec<[u8; 8]>| PyBytes::new(py, numbers.as_flattened());
        let integers =
            |all: &Vec<i64>| (bytes(all.iter().map(|it| it.to_ne_bytes()).collect()), "int64");
        let floats =
            |all: &Vec<f64>| (bytes(all.iter().map(|it| it.to_ne_bytes()).collect()), "float64");
        self.integers.iter().map(integers).chain(self.floats.iter().map(floats)).collect()
    }
}

/// Runs `work` on a new matcher, in a way that Ctrl-C can end. Its notes become warnings as they
/// come, and call the table in which partners are sought `reference`.
fn run_job<T: Send + 'static>(
    py: Python<'_>,
    matching: Matching,
    reference: &'static str,
    limits: Limits,
    work: impl FnOnce(&Matcher) -> editdex::Result<T> + Send + 'static,
) -> PyResult<T> {
    let (sender, notes) = channel();
    let same = matching.same.clone();
    let options = matching.options()?.on_note(move |note| _ = sender.send(note));
    let job = move |stop: &StopFlag| {
        let matcher = options.resources(limits.resources(stop)).start();
        matcher.and_then(|matcher| work(&matcher)).map_err(exception)
    };
    run_read_and(py, job, move |py| {
        notes.try_iter().try_for_each(|note| {
            let message = word_match_note(note, ["rows", reference], &same);
            warn(py, &printable(message.worded_for(Front::Python)))
        })
    })
}

#[pyfunction]
pub fn match_frame(
    py: Python<'_>,
    rows: Side,
    reference: Side,
    options: Matching,
    limits: Limits,
) -> PyResult<Lines> {
    let explained = options.explained(&rows);
    run_job(py, options, "reference", limits, move |matcher| {
        let result = matcher.match_table(rows.texts(matcher)?, reference.texts(matcher)?)?;
        Lines::of_match(result, explained, |row| row as i64)
    })
}

/// Also returns the records that were found, as the table in which the partners are positions.
#[pyfunction]
pub fn match_index(
    py: Python<'_>,
    rows: Side,
    index: &Handle,
    options: Matching,
    limits: Limits,
) -> PyResult<(Lines, Table)> {
    let index: Snapshot = index.0.snapshot();
    let explained = options.explained(&rows);
    let measures = if options.auto { ["score", "next_score"] } else { ["ratio", "next_ratio"] };
    let (lines, records) = run_job(py, options, "reference", limits, move |matcher| {
        matcher.check_index(&index)?;
        let mut ids = Vec::new();
        let lines =
            Lines::of_match(matcher.match_index(rows.texts(matcher)?, &index)?, explained, |id| {
                ids.push(id);
                ids.len() as i64 - 1
            })?;
        Ok((lines, table_of_records(&index, ids, &measures)))
    })?;
    Ok((lines, records?))
}

/// The columns are the row, its group, that group's size, for each column of `fill` the row whose cell it is
/// to have, its score, and the agreements. With `drop`, it gives only the first rows.
#[pyfunction]
pub fn dedupe_frame(
    py: Python<'_>,
    rows: Side,
    options: Matching,
    limits: Limits,
    drop: bool,
    fill: &Bound<'_, PyList>,
) -> PyResult<Lines> {
    let (explained, fill) = (options.explained(&rows), fill.extract::<Vec<TextColumn>>()?);
    run_job(py, options, "it", limits, move |matcher| {
        let mut result = matcher.dedupe(rows.texts(matcher)?)?;
        let mut lines = Lines::with_columns(3 + fill.len(), 1 + explained);
        let (mut filler, mut cells) =
            (matcher.filler(), Vec::from_iter(fill.iter().map(TextColumn::texts)));
        let mut integers = Vec::new();
        while let Some(line) = result.next() {
            let line = line?;
            for (column, texts) in cells.iter_mut().enumerate() {
                filler.add(&line, column, texts.next().unwrap_or_default().trim())?;
            }
            if !(drop && line.partner.is_some()) {
                integers.clear();
                integers.extend(
                    [line.row, line.group(), line.group_size.unwrap_or(1)].map(|it| it as i64),
                );
                integers.resize(lines.integers.len(), line.row as i64);
                lines.push(&integers, [line.score].iter().chain(result.agreements()));
            }
        }
        let mut fills = filler.finish()?;
        if let [rows, _, _, donors @ ..] = &mut lines.integers[..] {
            for (at, &row) in rows.iter().enumerate() {
                for (column, donor) in fills.of_row(row as u64)? {
                    donors[column][at] = donor as i64;
                }
            }
        }
        Ok(lines)
    })
}
