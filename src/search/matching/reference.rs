//! The side of a match that is searched: an index of a table's distinct texts, or the user's own index.

use std::cmp::Reverse;
use std::sync::{Arc, OnceLock};

use super::budget::{REFERENCE_BLOCKS, REFERENCE_BUILD, SPELLINGS};
use super::match_job::{MatchJob, MatchTerms};
use super::numbers::Numbers;
use super::spellings::Spellings;
use super::table::{DistinctText, DistinctTexts, Row, Table};
use crate::io::{BlockCache, Percent, ReadMode};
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

/// The column of an index of distinct texts that has all the `same` values of each.
const SAME_COLUMN: &str = "same";

/// The column of such an index that has the [digest](Numbers::digest) of each text's numbers.
const NUMBERS_COLUMN: &str = "numbers";

/// How the distinct texts of a table are indexed.
#[derive(Clone, Copy)]
struct Indexing<'a> {
    metric: Metric,
    fold: Fold,
    /// The index whose IDFs are taken over. Without one, the table's words are counted.
    idfs_from: Option<&'a State>,
    has_numbers_column: bool,
}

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
    pub spellings: Spellings,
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
        let (duplicates, spellings) = Default::default();
        Self { job, terms, state, texts: None, rows, duplicates, spellings }
    }

    /// With `by_numbers`, [`Reference::query_without_conflicts`] is quick.
    pub fn of_table(job: &'a MatchJob, table: Table, by_numbers: bool) -> Result<Self> {
        let (metric, fold) = job.metric_and_fold();
        let has_numbers_column = by_numbers && table.may_have_numbers;
        let indexing = Indexing { metric, fold, idfs_from: None, has_numbers_column };
        Self::of_distinct_texts(job, table, indexing)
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
        let mut table = job.table();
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
        let fold = state.manifest.settings.fold;
        let indexing = Indexing { metric, fold, idfs_from: Some(state), has_numbers_column: false };
        Self::of_distinct_texts(job, table, indexing)
    }

    fn of_distinct_texts(job: &'a MatchJob, table: Table, indexing: Indexing<'_>) -> Result<Self> {
        let Indexing { metric, fold, idfs_from, has_numbers_column } = indexing;
        let names =
            [(SAME_COLUMN, !job.terms.same.is_empty()), (NUMBERS_COLUMN, has_numbers_column)];
        let names = Vec::from_iter(names.iter().filter(|it| it.1).map(|it| it.0.to_owned()));
        let columns = IndexedColumns::new(None, &names);
        let words = metric == Metric::Words;
        let settings = Settings { fold, columns, words, ..Settings::default() };
        let workspace = job.workspace.limited_to(REFERENCE_BUILD);
        let mut writer = match idfs_from {
            Some(index) => PartsWriter::new(&workspace, &settings, index.idfs.as_ref()),
            None => PartsWriter::with_unindexed_words(&workspace, &settings),
        };
        let mut rows = 0;
        let texts = table.into_distinct(fold, &mut |text| {
            let Some(id) = text.number else { return writer.add_unindexed(text.key, text.rows) };
            rows += text.rows;
            let cell = |name: &String| match name.as_str() {
                SAME_COLUMN => (name.clone(), text.same.to_owned()),
                _ => (name.clone(), Numbers::of_key(text.key).digest()),
            };
            let cells = Vec::from_iter(names.iter().map(cell).filter(|it| !it.1.is_empty()));
            let columns = (!cells.is_empty()).then(|| Columns::encode(&cells));
            let columns = columns.as_deref().map(Columns);
            writer.add(Entry { columns, ..Entry::bare(id, 0, text.key) })?;
            writer.add_unindexed(text.key, text.rows - 1)
        })?;
        let mode_for = read_mode(job, REFERENCE_BLOCKS);
        let state = writer.finish_temporary(job.observer.as_ref(), mode_for)?;
        Ok(Self { texts: Some(texts), rows, ..Self::of_index(job, &Arc::new(state), metric) })
    }

    /// The number of records that the searches began with.
    pub fn size(&self) -> u64 {
        self.texts.as_ref().map_or(self.rows, DistinctTexts::len)
    }

    /// Takes the records with these `ids` out of all later searches.
    pub fn delete(&mut self, ids: &[u64]) -> Result<()> {
        Arc::make_mut(&mut self.state).delete_and_pack(ids.iter().copied())?;
        self.spellings.delete(ids)
    }

    /// The index of the texts as they are written, once that pays.
    pub fn spellings_index(&self) -> Result<Option<&State>> {
        self.spellings.index(self.size(), || self.index_spellings())
    }

    /// The other threads wait for this one, so it takes none of them.
    fn index_spellings(&self) -> Result<State> {
        let Self { job, state, .. } = self;
        let workspace = &job.workspace.for_task(job.workspace.bytes(SPELLINGS), 1);
        let names = match &self.texts {
            Some(_) => state.manifest.settings.columns.names(),
            None => &job.terms.same,
        };
        let settings =
            Settings { columns: IndexedColumns::new(None, names), ..Settings::default() };
        let mut writer = PartsWriter::new(workspace, &settings, None);
        let mut add = |entry: Entry<'_>| {
            let columns = entry.columns.filter(|_| !names.is_empty());
            writer.add(Entry { spelling: None, payload: None, columns, ..entry })
        };
        if let Some(texts) = &self.texts {
            let mut in_order = texts.by_first_row(&job.workspace)?;
            let mut weight = texts.len();
            while let Some((_, id)) = in_order.next_fixed::<(Row, u64)>()? {
                weight -= 1;
                if state.find(id)?.is_some() {
                    let DistinctText { text, same, .. } = texts.get(id)?;
                    let columns = Columns::encode(&[(SAME_COLUMN.into(), same)]);
                    add(Entry {
                        columns: Some(Columns(&columns)),
                        ..Entry::bare(id, weight, &text)
                    })?;
                }
            }
        } else {
            for part in &state.parts {
                part.try_for_each_entry(workspace, |entry| {
                    let key = &Fold::NONE.key(entry.spelling.unwrap_or(entry.key), "text")?;
                    add(Entry { key, ..entry })
                })?;
            }
        }
        writer.finish_temporary(None, read_mode(job, SPELLINGS))
    }

    /// The query for the records that are like `text` and agree with it.
    pub fn query_for(&self, text: &DistinctText) -> Query {
        Query {
            text: text.text.clone(),
            terms: self.terms,
            filter: self.filter_for(text),
            distinct: None,
        }
    }

    /// As [`Reference::query_for`], but it may leave out texts that conflict with these `numbers`.
    pub fn query_without_conflicts(&self, text: &DistinctText, numbers: &Numbers) -> Query {
        let mut query = self.query_for(text);
        if !numbers.is_empty() {
            let filter = query.filter.equals(NUMBERS_COLUMN, numbers.digest());
            query.filter = filter.equals(NUMBERS_COLUMN, "");
        }
        query
    }

    /// The filter for the records that agree with `text`.
    pub fn filter_for(&self, text: &DistinctText) -> Filter {
        match self.texts {
            Some(_) if text.same.is_empty() => Filter::new(),
            Some(_) => Filter::new().equals(SAME_COLUMN, &text.same),
            None => (self.job.terms.same.iter().zip(text.same_values()))
                .fold(Filter::new(), |filter, (name, value)| filter.and_equals(name, value)),
        }
    }
}

/// Maps a temporary index if its size fits `budget`, and otherwise reads it through a cache of that.
fn read_mode(job: &MatchJob, budget: Percent) -> impl FnOnce(u64) -> ReadMode {
    let (memory, tuning) = (job.workspace.bytes(budget), job.terms.tuning);
    move |size| {
        let fits = size + room_for_sliced_rows(size, tuning) <= memory as u64;
        ReadMode { cache: (!fits).then(|| BlockCache::new(memory).into()), schedule: true }
    }
}
