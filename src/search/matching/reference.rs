//! The side of a match that is searched: an index of a table's distinct texts, or the user's own index.

use std::cmp::Reverse;
use std::sync::{Arc, OnceLock};

use super::match_job::{MatchJob, MatchTerms, REFERENCE_INDEX};
use super::table::{DistinctText, DistinctTexts, Row, Table};
use crate::io::{BlockCache, ReadMode};
use crate::model::error::Result;
use crate::model::filter::Filter;
use crate::model::metric::Metric;
use crate::model::query::{Query, Rank, Terms};
use crate::model::record::{Columns, Entry};
use crate::model::text::Fold;
use crate::search::duplicates::{Load, count_duplicates};
use crate::store::{IndexedColumns, PartsWriter, Settings, State};
use crate::structures::hstree::room_for_sliced_rows;

/// Fetching and weighing a hit takes about as long as this many distances.
pub(super) const WORK_PER_HIT: u64 = 32;

/// The one column of an index of distinct texts, which has all the `same` values of each.
const SAME_COLUMN: &str = "same";

pub(super) struct Reference<'a> {
    pub job: &'a MatchJob,
    /// The terms of each search, but for its count.
    pub terms: Terms,
    /// A one-to-one match deletes from its own copy of the state what it has used up.
    pub state: Arc<State>,
    /// The texts whose numbers are the ids in `state`, unless that is the user's index.
    pub texts: Option<DistinctTexts>,
    /// The number of rows that can be partners.
    pub rows: u64,
    /// How many records of the user's index are duplicates, once that has been asked.
    duplicates: OnceLock<u64>,
}

impl<'a> Reference<'a> {
    /// Searches an index as it is.
    pub fn of_index(job: &'a MatchJob, state: &Arc<State>, metric: Metric) -> Self {
        let MatchTerms { max_ratio, tuning, .. } = job.terms;
        let terms = Terms {
            metric,
            max_ratio,
            rank: Rank::Ratio,
            skip_payloads: true,
            tuning,
            ..Terms::default()
        };
        let (state, rows) = (Arc::clone(state), state.records());
        Self { job, terms, state, texts: None, rows, duplicates: OnceLock::new() }
    }

    pub fn of_table(job: &'a MatchJob, table: Table) -> Result<Self> {
        let (metric, fold) = job.metric_and_fold();
        Self::of_distinct_texts(job, table, metric, fold, None)
    }

    /// Whether so much `work` for so many `queries` calls for [`Reference::collapsed`]. A search that
    /// ends among the duplicates of the user's index fetches them all, to compare them as written.
    pub fn calls_for_collapsing(&self, queries: u64, work: u64) -> bool {
        let count = || self.state.parts.iter().map(count_duplicates).sum();
        let load = Load { queries: queries * WORK_PER_HIT, work };
        self.texts.is_none()
            && load.calls_for_collapsing(self.rows, || *self.duplicates.get_or_init(count))
    }

    /// Indexes the distinct texts of the live records of the user's index, with that index's IDFs.
    pub fn collapsed(&self) -> Result<Self> {
        let Self { job, ref state, terms: Terms { metric, .. }, .. } = *self;
        let mut table = Table::new(&job.workspace, job.terms.same.len());
        for part in &state.parts {
            part.try_for_each_entry(&job.workspace, |entry| {
                let value_in = |name: &String| {
                    str::from_utf8(Columns::value_of(entry.columns, name)).unwrap_or_default()
                };
                let row = Row { weight: Reverse(entry.weight), id: entry.id };
                let text = entry.spelling.unwrap_or(entry.key);
                let same = &mut job.terms.same.iter().map(value_in);
                table.push_row(row, &mut [text].into_iter(), same)
            })?;
        }
        Self::of_distinct_texts(job, table, metric, state.manifest.settings.fold, Some(state))
    }

    fn of_distinct_texts(
        job: &'a MatchJob,
        table: Table,
        metric: Metric,
        fold: Fold,
        idfs_from: Option<&State>,
    ) -> Result<Self> {
        let column = Vec::from_iter((!job.terms.same.is_empty()).then(|| SAME_COLUMN.to_owned()));
        let columns = IndexedColumns::new(None, &column);
        let words = metric == Metric::Words;
        let settings = Settings { fold, columns, words, ..Settings::default() };
        let workspace = job.workspace.limited_to(REFERENCE_INDEX);
        let mut writer = match idfs_from {
            Some(index) => PartsWriter::new(&workspace, &settings, index.idfs.as_ref()),
            None => PartsWriter::with_unindexed_words(&workspace, &settings),
        };
        let mut rows = 0;
        let texts = table.into_distinct(fold, &mut |text| {
            let Some(id) = text.number else { return writer.add_unindexed(text.key, text.rows) };
            rows += text.rows;
            let columns =
                column.first().map(|name| Columns::encode(&[(name.clone(), text.same.to_owned())]));
            let columns = columns.as_deref().map(Columns);
            writer.add(Entry { columns, ..Entry::bare(id, 0, text.key) })?;
            writer.add_unindexed(text.key, text.rows - 1)
        })?;
        // The index is mapped if it fits its memory, and otherwise read through a cache of that size.
        let memory = job.workspace.bytes(REFERENCE_INDEX);
        let state = writer.finish_temporary(job.observer.as_ref(), |size| {
            let fits = size + room_for_sliced_rows(size, job.terms.tuning) <= memory as u64;
            ReadMode { cache: (!fits).then(|| BlockCache::new(memory).into()), schedule: true }
        })?;
        Ok(Self { texts: Some(texts), rows, ..Self::of_index(job, &Arc::new(state), metric) })
    }

    /// The query for the records that are like `text` and agree with it.
    pub fn query_for(&self, text: &DistinctText) -> Query {
        let filter = match self.texts {
            Some(_) if text.same.is_empty() => Filter::new(),
            Some(_) => Filter::new().equals(SAME_COLUMN, &text.same),
            None => (self.job.terms.same.iter().zip(text.same_values()))
                .fold(Filter::new(), |filter, (name, value)| filter.and_equals(name, value)),
        };
        Query { text: text.text.clone(), terms: self.terms, filter }
    }
}
