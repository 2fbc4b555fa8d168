//! Runs a match or a dedupe of frames. It returns numbers of rows, for the frames' own library to take.

use std::sync::Arc;
use std::sync::mpsc::channel;

use arrow_array::{ArrayRef, Float64Array, Int64Array};
use editdex::tables::{Front, ValueType, compare_by_value, printable, word_match_note};
use editdex::{MatchOptions, MatchedRow, MatchedRows, Matcher, Snapshot};
use pyo3::prelude::*;
use pyo3::types::PyBytes;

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
}

impl Matching {
    fn options(self) -> PyResult<MatchOptions> {
        let Self { metric, fold, max_ratio, top, one_to_one, same, same_types } = self;
        let options = MatchOptions::new().top(top.unwrap_or(1)).one_to_one(one_to_one).same(same);
        let types = |names: Vec<String>| names.iter().filter_map(|it| value_type(it)).collect();
        let mut options = compare_by_value(options, same_types.into_iter().map(types).collect());
        if let Some(metric) = metric {
            options = options.metric(parse(&metric)?);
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

/// The columns of one frame that make its texts, and its `same` columns.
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

/// The lines of a result, as columns. A missing partner is -1, and a missing ratio is NaN.
#[pyclass(frozen, module = "editdex._editdex")]
#[derive(Default)]
pub struct Lines {
    rows: Vec<i64>,
    partners: Vec<i64>,
    ratios: Vec<f64>,
    next_ratios: Vec<f64>,
}

impl Lines {
    /// `position_of` gives the row of the reference that has a partner's id.
    fn of(result: MatchedRows, mut position_of: impl FnMut(u64) -> i64) -> editdex::Result<Self> {
        let mut lines = Self::default();
        for line in result {
            let line = line?;
            lines.push(line, line.partner.map_or(-1, |it| position_of(it.id)));
        }
        Ok(lines)
    }

    fn push(&mut self, line: MatchedRow, partner: i64) {
        self.rows.push(line.row as i64);
        self.partners.push(partner);
        self.ratios.push(line.partner.map_or(f64::NAN, |it| it.ratio));
        self.next_ratios.push(line.partner.and_then(|it| it.next_ratio).unwrap_or(f64::NAN));
    }
}

#[pymethods]
impl Lines {
    /// The columns `row`, `partner`, `ratio` and `next_ratio` in Arrow's form, with nulls.
    fn table(&self) -> PyResult<Table> {
        let numbers = |all: &[i64]| -> ArrayRef {
            Arc::new(Int64Array::from_iter(all.iter().map(|&it| (it >= 0).then_some(it))))
        };
        let ratios = |all: &[f64]| -> ArrayRef {
            Arc::new(Float64Array::from_iter(all.iter().map(|&it| (!it.is_nan()).then_some(it))))
        };
        let columns = vec![
            ("row".into(), numbers(&self.rows)),
            ("partner".into(), numbers(&self.partners)),
            ("ratio".into(), ratios(&self.ratios)),
            ("next_ratio".into(), ratios(&self.next_ratios)),
        ];
        Ok(Table(vec![batch_of(columns)?]))
    }

    /// The same four columns as NumPy holds them, for a pandas that has no pyarrow beside it.
    fn buffers<'py>(&self, py: Python<'py>) -> [Bound<'py, PyBytes>; 4] {
        let bytes = |numbers: Vec<[u8; 8]>| PyBytes::new(py, numbers.as_flattened());
        let numbers = |all: &[i64]| bytes(all.iter().map(|it| it.to_ne_bytes()).collect());
        let ratios = |all: &[f64]| bytes(all.iter().map(|it| it.to_ne_bytes()).collect());
        [
            numbers(&self.rows),
            numbers(&self.partners),
            ratios(&self.ratios),
            ratios(&self.next_ratios),
        ]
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
    run_job(py, options, "reference", limits, move |matcher| {
        Lines::of(matcher.match_table(rows.texts(matcher)?, reference.texts(matcher)?)?, |row| {
            row as i64
        })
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
    let (lines, records) = run_job(py, options, "reference", limits, move |matcher| {
        matcher.check_index(&index)?;
        let mut ids = Vec::new();
        let lines = Lines::of(matcher.match_index(rows.texts(matcher)?, &index)?, |id| {
            ids.push(id);
            ids.len() as i64 - 1
        })?;
        Ok((lines, table_of_records(&index, ids, &["ratio", "next_ratio"])))
    })?;
    Ok((lines, records?))
}

/// Gives each row's group in the place of a partner. With `drop`, it gives only the first rows.
#[pyfunction]
pub fn dedupe_frame(
    py: Python<'_>,
    rows: Side,
    options: Matching,
    limits: Limits,
    drop: bool,
) -> PyResult<Lines> {
    run_job(py, options, "it", limits, move |matcher| {
        let result = matcher.dedupe(rows.texts(matcher)?)?;
        let mut lines = Lines::default();
        for line in result {
            let line = line?;
            if !(drop && line.partner.is_some()) {
                lines.push(line, line.group() as i64);
            }
        }
        Ok(lines)
    })
}
