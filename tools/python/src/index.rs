//! Everything that reads an open index.

use std::collections::HashMap;
use std::ops::ControlFlow;
use std::path::PathBuf;
use std::sync::atomic::AtomicBool;
use std::sync::{Mutex, PoisonError};

use editdex::fronts::{Answers, BatchFailure, Page, Statistic};
use editdex::tables::read::PLACEHOLDERS;
use editdex::{Index, Join, MirrorOptions, OpenOptions, Query, Snapshot, Typeahead};
use pyo3::prelude::*;
use pyo3::types::{PyDict, PyList};

use crate::background::{StopFlag, run_query, run_read, run_read_in_parallel, run_write, to_list};
use crate::columns::Table;
use crate::errors::{OptionError, exception, exception_at};
use crate::items::optional_text;
use crate::options::{Limits, Selected, Selection, Terms, Where};
use crate::records::Records;
use crate::rows::{HitRows, PairRows};
use crate::source::Source;
use crate::values::{Hit, Record};

/// The open index behind an `editdex.Index`.
#[pyclass(frozen, module = "editdex._editdex")]
pub struct Handle(pub Index);

#[pymethods]
impl Handle {
    #[new]
    fn new(py: Python<'_>, path: PathBuf, cache: Option<usize>) -> PyResult<Self> {
        let options = match cache {
            Some(bytes) => OpenOptions::new().cached(bytes),
            None => OpenOptions::new(),
        };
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

    fn get_where<'py>(
        &self,
        py: Python<'py>,
        conditions: Where,
        other_columns: Vec<String>,
    ) -> PyResult<Bound<'py, PyList>> {
        let Where(filter) = conditions;
        let get = || self.0.snapshot().knowing_columns(&other_columns)?.get_where(&filter);
        to_list(py, py.detach(get).map_err(exception)?.into_iter().map(Record))
    }

    fn count(
        &self,
        py: Python<'_>,
        conditions: Where,
        other_columns: Vec<String>,
    ) -> PyResult<u64> {
        let count =
            || self.0.snapshot().knowing_columns(&other_columns)?.count_where(&conditions.0);
        py.detach(count).map_err(exception)
    }

    /// What is likely a slip in `conditions`.
    fn notes_on(&self, py: Python<'_>, conditions: Where) -> PyResult<Vec<String>> {
        py.detach(|| self.0.snapshot().notes_on(&conditions.0)).map_err(exception)
    }

    /// The code points that `text` has once it is folded.
    fn key_length(&self, text: &str) -> usize {
        self.0.snapshot().summary().fold.key_length(text)
    }

    fn typeahead(&self, terms: Terms, selection: Selection) -> PyResult<Typing> {
        let Selected { snapshot, query, .. } = selection.apply(terms, self.0.snapshot())?;
        Ok(Typing(Mutex::new(snapshot.typeahead(&query))))
    }

    /// Answers one query.
    fn search(
        &self,
        py: Python<'_>,
        text: &Bound<'_, PyAny>,
        terms: Terms,
        selection: Selection,
        is_completion: bool,
    ) -> PyResult<Vec<Hit>> {
        let Selected { snapshot, query, .. } = selection.apply(terms, self.0.snapshot())?;
        let Some(text) = optional_text(text)? else { return Ok(Vec::new()) };
        let query = query.with_text(text);
        let hits = run_query(py, |poll| match is_completion {
            true => snapshot.typeahead(&query).set_polling(query.text(), Some(poll)),
            false => snapshot.search_polling(&query, Some(poll)),
        });
        hits.map(python_hits)
    }

    /// A list of hits for each row of `texts`.
    fn search_many<'py>(
        &self,
        py: Python<'py>,
        texts: &mut Source,
        terms: Terms,
        selection: Selection,
        threads: usize,
        is_completion: bool,
    ) -> PyResult<Bound<'py, PyList>> {
        let batch = Queries { is_completion, ..self.batch(py, texts, terms, selection)? };
        let lists = run_read_in_parallel(py, threads, move |stop| {
            batch.run(stop, Vec::<Vec<editdex::Hit>>::new)
        })?;
        to_list(py, lists.into_iter().flatten().map(python_hits))
    }

    /// A table of the hits of all rows of `texts`, which are numbered from `first_query`.
    fn search_many_as_table(
        &self,
        py: Python<'_>,
        texts: &mut Source,
        terms: Terms,
        selection: Selection,
        threads: usize,
        first_query: u64,
    ) -> PyResult<Table> {
        let batch = self.batch(py, texts, terms, selection)?;
        run_read_in_parallel(py, threads, move |stop| {
            let summary = batch.snapshot.summary();
            let no_rows = || HitRows::new(&summary, first_query);
            let mut pieces = batch.run(stop, no_rows)?;
            pieces.retain(|rows| !rows.is_empty());
            if pieces.is_empty() {
                pieces.push(no_rows());
            }
            pieces.into_iter().map(HitRows::finish).collect::<PyResult<_>>().map(Table)
        })
    }

    /// The left and the right hit of each pair. Without `other`, the join is a self-join.
    fn join<'py>(
        &self,
        py: Python<'py>,
        other: Option<&Self>,
        terms: Terms,
        selection: Selection,
        threads: usize,
    ) -> PyResult<Bound<'py, PyList>> {
        let sides = self.sides(other, terms, selection)?;
        let pairs = run_read_in_parallel(py, threads, move |stop| {
            sides.join(stop).pairs().map_err(exception)
        })?;
        to_list(py, pairs.into_iter().map(|pair| (Hit::from(pair.left), Hit::from(pair.right))))
    }

    fn join_as_table(
        &self,
        py: Python<'_>,
        other: Option<&Self>,
        terms: Terms,
        selection: Selection,
        threads: usize,
    ) -> PyResult<Table> {
        let sides = self.sides(other, terms, selection)?;
        run_read_in_parallel(py, threads, move |stop| {
            let left = sides.left.summary();
            let right = sides.right.as_ref().unwrap_or(&sides.left).summary();
            // Each thread has rows of its own, so that none waits for another.
            let rows_by_thread: Vec<_> = (0..rayon::current_num_threads())
                .map(|_| Mutex::new(PairRows::new(&left, &right)))
                .collect();
            let gather = |pairs: &[editdex::Pair]| {
                let rows = &rows_by_thread[rayon::current_thread_index().unwrap_or(0)];
                let mut rows = rows.lock().unwrap_or_else(PoisonError::into_inner);
                pairs.iter().for_each(|pair| rows.push(pair));
                ControlFlow::Continue(())
            };
            sides.join(stop).for_each(gather).map_err(exception)?;
            let batches = rows_by_thread
                .into_iter()
                .map(|rows| rows.into_inner().unwrap_or_else(PoisonError::into_inner).finish());
            batches.collect::<PyResult<_>>().map(Table)
        })
    }

    fn groups<'py>(
        &self,
        py: Python<'py>,
        terms: Terms,
        selection: Selection,
        threads: usize,
    ) -> PyResult<Bound<'py, PyList>> {
        let sides = self.sides(None, terms, selection)?;
        let groups = run_read_in_parallel(py, threads, move |stop| {
            sides.join(stop).groups().map_err(exception)
        })?;
        to_list(py, groups)
    }

    /// The number of records, and for each word how many of them hold it.
    #[pyo3(signature = (limits = Limits::default()))]
    fn count_words(&self, py: Python<'_>, limits: Limits) -> PyResult<(u64, HashMap<String, u64>)> {
        let snapshot = self.0.snapshot();
        run_read(py, move |stop| {
            let counts = snapshot.count_words(&limits.resources(stop));
            counts.map(|counts| (counts.records, counts.holders)).map_err(exception)
        })
    }

    /// Each text that programs write for a missing value, such as `NA`, with how many records have it.
    fn count_placeholders(&self, py: Python<'_>) -> PyResult<Vec<(&'static str, u64)>> {
        let batch = Queries {
            snapshot: self.0.snapshot(),
            texts: PLACEHOLDERS.map(|text| Some(text.into())).into(),
            terms: Query::default().max_edits(0).payloads(false),
            own_terms: Vec::new(),
            is_completion: false,
        };
        let pieces = run_read_in_parallel(py, 1, move |stop| batch.run(stop, Tally::default))?;
        let count = |position| pieces.iter().map(|piece: &Tally| piece.0[position]).sum();
        Ok((0..PLACEHOLDERS.len())
            .map(|position| (PLACEHOLDERS[position], count(position)))
            .collect())
    }

    fn records(&self, py: Python<'_>, conditions: Where, limits: Limits) -> PyResult<Records> {
        let snapshot = self.0.snapshot();
        run_read(py, move |stop| {
            snapshot
                .records_where(&conditions.0, &limits.resources(stop))
                .map(Records::new)
                .map_err(exception)
        })
    }

    /// All ids in order.
    #[pyo3(signature = (limits = Limits::default()))]
    fn ids<'py>(&self, py: Python<'py>, limits: Limits) -> PyResult<Bound<'py, PyList>> {
        let snapshot = self.0.snapshot();
        let ids = run_read(py, move |stop| {
            let records = snapshot.records(&limits.resources(stop)).map_err(exception)?;
            let ids = records.map(|record| record.map(|record| record.id));
            ids.collect::<editdex::Result<Vec<_>>>().map_err(exception)
        })?;
        to_list(py, ids)
    }

    fn backup(&self, py: Python<'_>, path: PathBuf) -> PyResult<()> {
        let stop = StopFlag::default();
        let resources = Limits::default().resources(&stop);
        run_write(py, &stop, || self.0.snapshot().backup_with(path, &resources).map_err(exception))
    }

    /// Returns the bytes that were copied, and those that were kept.
    fn mirror(
        &self,
        py: Python<'_>,
        path: PathBuf,
        force: bool,
        wait: bool,
    ) -> PyResult<(u64, u64)> {
        let stop = StopFlag::default();
        let options = MirrorOptions::new()
            .force(force)
            .wait(wait)
            .resources(Limits::default().resources(&stop));
        let sizes = run_write(py, &stop, || {
            let mirrored = self.0.snapshot().mirror(path, &options);
            mirrored.map_err(|error| exception(error.with_override("pass force=True")))
        })?;
        Ok((sizes.copied_bytes, sizes.kept_bytes))
    }

    fn bookmark(&self) -> Option<String> {
        self.0.snapshot().bookmark().map(String::from)
    }

    fn verify(&self, py: Python<'_>, limits: Limits) -> PyResult<()> {
        let snapshot = self.0.snapshot();
        run_read(py, move |stop| snapshot.verify(&limits.resources(stop)).map_err(exception))
    }

    fn stats<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        let stats = PyDict::new(py);
        for (name, statistic) in self.0.snapshot().summary().statistics() {
            match statistic {
                Statistic::Count(count) => stats.set_item(name, count),
                Statistic::Share(share) => stats.set_item(name, share),
                Statistic::Flag(flag) => stats.set_item(name, flag),
                Statistic::Name(value) => stats.set_item(name, value),
                Statistic::Names(values) => stats.set_item(name, values),
                Statistic::Fold(fold) => stats.set_item(name, fold.names().collect::<Vec<_>>()),
            }?;
        }
        Ok(stats)
    }
}

impl Handle {
    fn batch(
        &self,
        py: Python<'_>,
        rows: &mut Source,
        terms: Terms,
        selection: Selection,
    ) -> PyResult<Queries> {
        let Selected { snapshot, query, filter, same, .. } =
            selection.apply(terms, self.0.snapshot())?;
        if same.is_empty() {
            return Ok(Queries {
                snapshot,
                texts: rows.texts(py)?,
                terms: query,
                own_terms: Vec::new(),
                is_completion: false,
            });
        }
        rows.keep_columns(py, same.clone(), Vec::new())?;
        let rows = rows.all_records(py)?;
        let has = |name: &String| {
            rows.iter().flatten().flat_map(|it| &it.columns).any(|it| it.0 == *name)
        };
        if let Some(name) = same.iter().find(|name| !has(name) && rows.iter().any(Option::is_some))
        {
            return Err(OptionError::new_err(format!(
                "same names the column {name:?}, which no query has; pass Records with that column"
            )));
        }
        let narrowed = |row: Option<editdex::Record>| {
            let own = row.and_then(|row| Some((filter.clone().same_as(&row, &same)?, row.text)));
            own.map_or_else(Default::default, |(filter, text)| {
                (Some(text), query.clone().filter(filter))
            })
        };
        let (texts, own_terms) = rows.into_iter().map(narrowed).unzip();
        Ok(Queries { snapshot, texts, terms: query, own_terms, is_completion: false })
    }

    fn sides(
        &self,
        other: Option<&Self>,
        terms: Terms,
        selection: Selection,
    ) -> PyResult<JoinSides> {
        let Selected { snapshot, query, same, other_columns, .. } =
            selection.apply(terms, self.0.snapshot())?;
        let right = other.map(|other| other.0.snapshot().knowing_columns(&other_columns));
        Ok(JoinSides {
            left: snapshot,
            right: right.transpose().map_err(exception)?,
            terms: query,
            same,
        })
    }
}

/// The work that an `editdex.Typeahead` keeps from key to key.
#[pyclass(frozen, module = "editdex._editdex")]
pub struct Typing(Mutex<Typeahead>);

#[pymethods]
impl Typing {
    fn set(&self, py: Python<'_>, text: &Bound<'_, PyAny>) -> PyResult<Vec<Hit>> {
        let text = optional_text(text)?.unwrap_or_default();
        let typeahead = || self.0.lock().unwrap_or_else(PoisonError::into_inner);
        run_query(py, |poll| typeahead().set_polling(&text, Some(poll))).map(python_hits)
    }
}

fn python_hits(hits: Vec<editdex::Hit>) -> Vec<Hit> {
    hits.into_iter().map(Hit::from).collect()
}

/// All that a batch search needs, owned, so that it can move to another thread.
struct Queries {
    snapshot: Snapshot,
    /// A missing value is `None`, and has no hits.
    texts: Vec<Option<String>>,
    terms: Query,
    /// With `same`, each row has terms of its own. Otherwise this is empty.
    own_terms: Vec<Query>,
    is_completion: bool,
}

impl Queries {
    /// The answers to all queries, in order, found on the rayon pool that this is called in.
    fn run<A: Answers>(
        &self,
        stop: &AtomicBool,
        new_answers: impl Fn() -> A + Sync,
    ) -> PyResult<Vec<A>> {
        let mut pieces = Vec::new();
        let query_at = |position: usize| {
            let terms = self.own_terms.get(position).unwrap_or(&self.terms);
            Some((self.texts[position].as_deref()?, terms))
        };
        let keep = |answers| {
            pieces.push(answers);
            Ok(())
        };
        let search = self.snapshot.batch_search().completing(self.is_completion).stop_on(stop);
        search.run(self.texts.len(), query_at, new_answers, keep).map_err(
            |failure| match failure {
                BatchFailure::Query { position, error } => exception_at(position, error),
                BatchFailure::Delivery(error) => error,
            },
        )?;
        Ok(pieces)
    }
}

/// All that a join needs, owned, so that it can move to another thread.
struct JoinSides {
    left: Snapshot,
    /// `None` makes a self-join.
    right: Option<Snapshot>,
    terms: Query,
    same: Vec<String>,
}

impl JoinSides {
    fn join<'a>(&self, stop: &'a AtomicBool) -> Join<'a> {
        let join = self.left.join(&self.terms).same(&self.same).stop_on(stop);
        match &self.right {
            Some(right) => join.with(right),
            None => join,
        }
    }
}

/// For each of [`PLACEHOLDERS`] as a query, the number of hits that are spelled just like it. Under
/// a fold `NULL` also finds `null`, which must not be counted twice.
#[derive(Default)]
struct Tally([u64; PLACEHOLDERS.len()]);

impl Answers for Tally {
    fn add(&mut self, position: usize, page: Page<'_>) {
        let equal = page.hits.iter().filter(|hit| hit.text == PLACEHOLDERS[position]);
        self.0[position] += equal.count() as u64;
    }
}
