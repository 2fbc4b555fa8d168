//! Everything that reads an index.

use std::ops::ControlFlow;
use std::path::PathBuf;
use std::sync::atomic::Ordering;
use std::sync::{Mutex, PoisonError};

use editdex::{Index, Layout, OpenOptions, Query, Rank, Ratio, Resources, Strategy};
use pyo3::IntoPyObjectExt;
use pyo3::prelude::*;
use pyo3::types::{PyDict, PyString};
use rayon::prelude::*;

use crate::background::in_parallel;
use crate::columns::{Rows, Table};
use crate::errors::{choice, exception, exception_at};
use crate::values::{Hit, Record, optional_text, text_of};

/// The queries of one piece of work, and so of one batch of columns, at most.
const QUERIES_AT_A_TIME: usize = 1024;

/// `max_edits`, `max_ratio`, `top`, `rank`, `transpositions` and `strategy`.
#[derive(FromPyObject)]
pub struct Terms(Option<u32>, Option<String>, Option<usize>, String, bool, String);

impl Terms {
    fn query(&self) -> PyResult<Query> {
        use Strategy::{Auto, BedTree, HsTree, Meta, Range, Scan};
        let Self(edits, ratio, top, rank, transpositions, strategy) = self;
        let strategies = [
            ("auto", Auto),
            ("scan", Scan),
            ("hs-tree", HsTree),
            ("bed-tree", BedTree),
            ("range", Range),
            ("meta", Meta),
        ];
        let query = Query::default()
            .rank(choice("rank", rank, &[("distance", Rank::Distance), ("ratio", Rank::Ratio)])?)
            .strategy(choice("strategy", strategy, &strategies)?)
            .transpositions(*transpositions);
        let ratio = ratio.as_deref().map(str::parse::<Ratio>).transpose().map_err(exception)?;
        let query = ratio
            .into_iter()
            .fold(edits.iter().copied().fold(query, Query::max_edits), Query::max_ratio);
        Ok(top.iter().copied().fold(query, Query::top))
    }
}

#[pyclass(frozen, module = "editdex._editdex")]
pub struct Handle(pub Index);

fn hits(hits: Vec<editdex::Hit>) -> Vec<Hit> {
    hits.into_iter().map(Hit).collect()
}

#[pymethods]
impl Handle {
    #[new]
    fn new(py: Python<'_>, path: PathBuf, cache: Option<usize>) -> PyResult<Self> {
        let options = cache.into_iter().fold(OpenOptions::new(), OpenOptions::cached);
        py.detach(|| options.open(path)).map(Self).map_err(exception)
    }

    fn __len__(&self) -> usize {
        self.0.snapshot().len() as usize
    }

    fn reload(&self, py: Python<'_>) -> PyResult<bool> {
        py.detach(|| self.0.reload()).map_err(exception)
    }

    fn get(&self, py: Python<'_>, id: u64) -> PyResult<Option<Record>> {
        Ok(py.detach(|| self.0.get(id)).map_err(exception)?.map(Record))
    }

    fn search(
        &self,
        py: Python<'_>,
        text: &Bound<'_, PyString>,
        terms: Terms,
        complete: bool,
    ) -> PyResult<Vec<Hit>> {
        let (query, snapshot) = (terms.query()?.with_text(text_of(text, None)?), self.0.snapshot());
        let found = py
            .detach(|| if complete { snapshot.complete(&query) } else { snapshot.search(&query) });
        found.map(hits).map_err(exception)
    }

    /// A list of hits for each text, or a table if `first_row` numbers the first.
    fn search_many(
        &self,
        py: Python<'_>,
        texts: Vec<Bound<'_, PyAny>>,
        terms: Terms,
        threads: usize,
        first_row: Option<u64>,
    ) -> PyResult<Py<PyAny>> {
        let texts = texts.iter().enumerate().map(|(at, text)| Ok((at, optional_text(text, at)?)));
        let (texts, template) = (texts.collect::<PyResult<Vec<_>>>()?, terms.query()?);
        let snapshot = self.0.snapshot();
        let summary = snapshot.summary();
        let answer = |(at, text): &(usize, Option<String>), is_stopped: bool| match text {
            Some(text) if !is_stopped => {
                snapshot.search(&template.with_text(text)).map_err(|error| exception_at(*at, error))
            }
            _ => Ok(Vec::new()),
        };
        let Some(first_row) = first_row else {
            let all = in_parallel(py, threads, |stop| {
                texts
                    .par_iter()
                    .map(|text| answer(text, stop.load(Ordering::Relaxed)).map(hits))
                    .collect::<PyResult<Vec<_>>>()
            });
            return all?.into_py_any(py);
        };
        let mut batches = in_parallel(py, threads, |stop| {
            let size =
                texts.len().div_ceil(8 * rayon::current_num_threads()).clamp(1, QUERIES_AT_A_TIME);
            let batch = |texts: &[(usize, Option<String>)]| {
                let mut rows = Rows::new(None, &summary);
                for text in texts {
                    let found = answer(text, stop.load(Ordering::Relaxed))?;
                    found.iter().for_each(|hit| rows.push_hit(first_row + text.0 as u64, hit));
                }
                rows.finish()
            };
            texts.par_chunks(size).map(batch).collect::<PyResult<Vec<_>>>()
        })?;
        if batches.is_empty() {
            batches.push(Rows::new(None, &summary).finish()?);
        }
        Table(batches).into_py_any(py)
    }

    /// A list of pairs of hits, or a table.
    fn join(
        &self,
        py: Python<'_>,
        other: Option<&Self>,
        terms: Terms,
        threads: usize,
        as_table: bool,
    ) -> PyResult<Py<PyAny>> {
        let (left, right, terms) =
            (self.0.snapshot(), other.map(|other| other.0.snapshot()), terms.query()?);
        let join = || right.iter().fold(left.join(&terms), editdex::Join::with);
        if !as_table {
            let pairs =
                in_parallel(py, threads, |stop| join().stop_on(stop).pairs().map_err(exception))?;
            return pairs
                .into_iter()
                .map(|pair| (Hit(pair.left), Hit(pair.right)))
                .collect::<Vec<_>>()
                .into_py_any(py);
        }
        let (ours, theirs) = (left.summary(), right.as_ref().unwrap_or(&left).summary());
        let batches = in_parallel(py, threads, |stop| {
            // One for each thread, so that none waits for another.
            let gatherers: Vec<_> = (0..rayon::current_num_threads())
                .map(|_| Mutex::new(Rows::new(Some(&ours), &theirs)))
                .collect();
            let outcome = join().stop_on(stop).for_each(|pairs| {
                let own = &gatherers[rayon::current_thread_index().unwrap_or(0)];
                let mut rows = own.lock().unwrap_or_else(PoisonError::into_inner);
                pairs.iter().for_each(|pair| rows.push_pair(pair));
                ControlFlow::Continue(())
            });
            outcome.map_err(exception)?;
            gatherers
                .into_iter()
                .map(|rows| rows.into_inner().unwrap_or_else(PoisonError::into_inner).finish())
                .collect()
        })?;
        Table(batches).into_py_any(py)
    }

    fn groups(&self, py: Python<'_>, terms: Terms, threads: usize) -> PyResult<Vec<Vec<u64>>> {
        let (snapshot, terms) = (self.0.snapshot(), terms.query()?);
        in_parallel(py, threads, |stop| {
            snapshot.join(&terms).stop_on(stop).groups().map_err(exception)
        })
    }

    /// All ids in order.
    fn ids(&self, py: Python<'_>) -> PyResult<Vec<u64>> {
        let ids = || {
            self.0
                .snapshot()
                .records(&Resources::new())?
                .filter_map(|it| it.map(|record| record.id).transpose())
                .collect::<editdex::Result<_>>()
        };
        py.detach(ids).map_err(exception)
    }

    fn backup(&self, py: Python<'_>, path: PathBuf) -> PyResult<()> {
        py.detach(|| self.0.snapshot().backup(path)).map_err(exception)
    }

    fn verify(&self, py: Python<'_>) -> PyResult<()> {
        py.detach(|| self.0.snapshot().verify(&Resources::new())).map_err(exception)
    }

    fn stats<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        let (summary, stats) = (self.0.snapshot().summary(), PyDict::new(py));
        stats.set_item("records", summary.records)?;
        stats.set_item("highest_id", summary.highest_id)?;
        stats.set_item("layout", if summary.layout == Layout::HsTree { "hs" } else { "bed" })?;
        stats.set_item("trie", summary.has_trie)?;
        stats.set_item("fold", summary.fold.names().collect::<Vec<_>>())?;
        stats.set_item("payloads", summary.has_payloads)?;
        stats.set_item("columns", summary.columns)?;
        stats.set_item("runs", summary.runs)?;
        stats.set_item("delta_records", summary.delta_records)?;
        stats.set_item("deleted_records", summary.deleted_records)?;
        stats.set_item("bytes", summary.bytes)?;
        Ok(stats)
    }
}
