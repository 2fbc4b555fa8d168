//! The groups of options that Python passes, and the library's values for them.
//!
//! `python/editdex/_arguments.py` has a named tuple with the same fields for each.

use std::path::PathBuf;
use std::str::FromStr;
use std::sync::Arc;

use editdex::{BuildOptions, Filter, Fold, Layout, Query, Resources, Snapshot};
use pyo3::prelude::*;

use crate::background::StopFlag;
use crate::errors::{OptionError, exception};

/// Reads the value of an option from its name.
pub fn parse<T: FromStr<Err = editdex::Error>>(name: &str) -> PyResult<T> {
    name.parse().map_err(exception)
}

/// The fold that has all of `names`.
pub fn fold_of(names: &[String]) -> PyResult<Fold> {
    names.iter().try_fold(Fold::NONE, |fold, name| Ok(fold | parse(name)?))
}

/// What a query asks for.
#[derive(FromPyObject)]
pub struct Terms {
    max_edits: Option<u32>,
    max_ratio: Option<String>,
    top: Option<usize>,
    rank: String,
    transpositions: bool,
    strategy: String,
    metric: String,
}

impl Terms {
    /// A query with these terms and no text.
    pub fn query(self) -> PyResult<Query> {
        let Self { max_edits, max_ratio, top, rank, transpositions, strategy, metric } = self;
        let mut query = Query::default()
            .metric(parse(&metric)?)
            .rank(parse(&rank)?)
            .strategy(parse(&strategy)?)
            .transpositions(transpositions);
        if let Some(max_edits) = max_edits {
            query = query.max_edits(max_edits);
        }
        if let Some(max_ratio) = max_ratio {
            query = query.max_ratio(parse(&max_ratio)?);
        }
        if let Some(top) = top {
            query = query.top(top);
        }
        Ok(query)
    }
}

/// Conditions on columns: each a name, an operator, and the values that it is applied to.
pub struct Where(pub Filter);

impl FromPyObject<'_, '_> for Where {
    type Error = PyErr;

    fn extract(conditions: Borrowed<'_, '_, PyAny>) -> PyResult<Self> {
        let mut filter = Filter::new();
        for (name, operator, mut values) in
            conditions.extract::<Vec<(String, String, Vec<String>)>>()?
        {
            // A filter keeps its values in order, so a long list is added fastest that way.
            values.sort_unstable();
            for value in values {
                filter = filter.condition(&name, &operator, &value).map_err(exception)?;
            }
        }
        Ok(Self(filter))
    }
}

/// Which records a query keeps.
#[derive(FromPyObject)]
pub struct Selection {
    /// Read later, since an error from a field would lose its type.
    conditions: Py<PyAny>,
    same: Vec<String>,
    ties: bool,
    /// The columns that other shards of the index have.
    other_columns: Vec<String>,
    distinct: Option<String>,
    offset: usize,
}

/// A [`Selection`] applied to a query and a snapshot.
pub struct Selected {
    pub snapshot: Snapshot,
    pub query: Query,
    pub filter: Filter,
    pub same: Vec<String>,
    pub other_columns: Vec<String>,
}

impl Selection {
    /// Fails at once for a column that the index lacks, even if there turns out to be no query.
    pub fn apply(self, terms: Terms, snapshot: Snapshot) -> PyResult<Selected> {
        let Self { conditions, same, ties, other_columns, distinct, offset } = self;
        let snapshot = snapshot.knowing_columns(&other_columns).map_err(exception)?;
        let Where(filter) = Python::attach(|py| conditions.extract(py))?;
        let all_columns = same
            .iter()
            .chain(&distinct)
            .fold(filter.clone(), |filter, name| filter.equals(name, ""));
        snapshot.check_filter(&all_columns).map_err(exception)?;
        let query = terms.query()?.ties(ties).offset(offset).filter(filter.clone());
        let query = distinct.into_iter().fold(query, Query::distinct);
        Ok(Selected { snapshot, query, filter, same, other_columns })
    }
}

/// What a job may use.
#[derive(FromPyObject, Default)]
pub struct Limits {
    memory: Option<usize>,
    threads: usize,
    temp_dir: Option<PathBuf>,
}

impl Limits {
    pub fn resources(self, stop: &StopFlag) -> Resources {
        let Self { memory, threads, temp_dir } = self;
        let mut resources = Resources::new().threads(threads).stop_on(Arc::clone(stop));
        if let Some(memory) = memory {
            resources = resources.memory(memory);
        }
        if let Some(temp_dir) = temp_dir {
            resources = resources.temp_dir(temp_dir);
        }
        resources
    }
}

/// What kind of index to build.
#[derive(FromPyObject)]
pub struct Structure {
    layout: String,
    order: Option<String>,
    page_size: Option<usize>,
    trie: bool,
    words: bool,
    lookup_edits: Option<u32>,
    fold: Vec<String>,
    unique_column: Option<String>,
    filter_columns: Vec<String>,
    bookmark: Option<String>,
    new_ids: bool,
}

impl Structure {
    /// The columns that the records must keep.
    pub fn columns(&self) -> Vec<String> {
        self.unique_column.iter().chain(&self.filter_columns).cloned().collect()
    }

    pub fn options(self) -> PyResult<BuildOptions> {
        let Self {
            layout,
            order,
            page_size,
            trie,
            words,
            lookup_edits,
            fold,
            unique_column,
            filter_columns,
            bookmark,
            new_ids,
        } = self;
        let order = order.as_deref().map(parse).transpose()?;
        let mut layout = parse(&layout)?;
        if let Layout::BedTree(tree) = &mut layout {
            tree.order = order;
            tree.page_size = page_size.unwrap_or(tree.page_size);
        } else if order.is_some() || page_size.is_some() {
            return Err(OptionError::new_err(
                "order and page_size belong to a Bed-tree; pass layout=\"bed\"",
            ));
        }
        let options =
            BuildOptions::new().layout(layout).trie(trie).words(words).fold(fold_of(&fold)?);
        let options = lookup_edits.into_iter().fold(options, BuildOptions::lookup_edits);
        let options = bookmark.into_iter().fold(options.new_ids(new_ids), BuildOptions::bookmark);
        Ok(unique_column
            .into_iter()
            .fold(options, BuildOptions::unique_column)
            .filter_columns(filter_columns))
    }
}
