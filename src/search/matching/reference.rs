//! The side of a match that is searched: an index of a table's groups, or the user's own index.

use std::sync::atomic::{AtomicU64, Ordering};

use super::job::Job;
use super::texts::{Group, Groups, Place, Texts};
use crate::model::error::{Error, Result};
use crate::model::filter::Filter;
use crate::model::metric::Metric;
use crate::model::query::{SearchStats, Terms};
use crate::model::record::{Columns, Hit};
use crate::model::text::Fold;
use crate::search::crowds::work_of;
use crate::search::rounds::search_in_pages;
use crate::store::REFERENCE_INDEX;
use crate::store::{ScratchIndexWriter, ScratchWords, State};

/// The one column of a scratch index, which has all the `same` values of a group.
const SAME_COLUMN: &str = "same";

/// Fetching and weighing a hit takes about as long as this many distances.
const WORK_PER_HIT: u64 = 32;

pub(super) struct Reference<'a> {
    pub job: &'a Job,
    pub terms: Terms,
    /// A one-to-one match deletes from this copy of the state what it has used up.
    pub state: State,
    /// The groups whose numbers are the ids in `state`. Without them, each record is its own group.
    pub groups: Option<Groups>,
    /// The number of rows that can be partners.
    pub rows: u64,
    /// The distances and block requests that searches may still spend. Then they fail as stopped.
    work_left: AtomicU64,
}

impl<'a> Reference<'a> {
    /// Indexes the groups of a table.
    pub fn of_table(job: &'a Job, texts: Texts) -> Result<Self> {
        let (metric, fold) = job.metric_and_fold();
        let words =
            if metric == Metric::Words { ScratchWords::Counted } else { ScratchWords::None };
        Self::of_texts(job, texts, metric, fold, words)
    }

    /// Searches an index as it is, for up to `most_work`.
    pub fn of_index(job: &'a Job, state: &State, metric: Metric, most_work: u64) -> Self {
        Self {
            job,
            terms: job.terms(metric),
            state: state.clone(),
            groups: None,
            rows: state.records(),
            work_left: most_work.into(),
        }
    }

    /// Indexes the groups of an index's records, with that index's rarities.
    pub fn of_copied_index(job: &'a Job, state: &State, metric: Metric) -> Result<Self> {
        let mut texts = Texts::new(&job.workspace);
        for part in &state.parts {
            part.try_for_each_entry(&job.workspace, |entry| {
                let value_in = |name: &String| {
                    str::from_utf8(Columns::value_of(entry.columns, name)).unwrap_or_default()
                };
                let place = Place { lightness: !entry.weight, id: entry.id };
                let text = entry.spelling.unwrap_or(entry.key);
                texts.push_at(place, [text], job.options.same.iter().map(value_in))
            })?;
        }
        let words = match metric {
            Metric::Words => ScratchWords::AsRareAsIn(state),
            _ => ScratchWords::None,
        };
        Self::of_texts(job, texts, metric, state.manifest.settings.fold, words)
    }

    fn of_texts(
        job: &'a Job,
        texts: Texts,
        metric: Metric,
        fold: Fold,
        words: ScratchWords<'_>,
    ) -> Result<Self> {
        let column = (!job.options.same.is_empty()).then_some(SAME_COLUMN);
        let mut writer = ScratchIndexWriter::new(&job.workspace, fold, column, words);
        let mut rows = 0;
        let groups = texts.group(fold, |group| {
            let Some(number) = group.number else {
                return writer.count_unindexed(group.key, group.copies);
            };
            rows += group.copies;
            writer.add(number, group.key, group.same)?;
            writer.count_unindexed(group.key, group.copies - 1)
        })?;
        let memory = job.workspace.bytes(REFERENCE_INDEX);
        let state = writer.finish(memory, job.observer.as_ref())?;
        Ok(Self {
            job,
            terms: job.terms(metric),
            state,
            groups: Some(groups),
            rows,
            work_left: u64::MAX.into(),
        })
    }

    /// The filter for the records that agree with `query`.
    pub fn filter_for(&self, query: &Group) -> Filter {
        match self.groups {
            Some(_) if query.same.is_empty() => Filter::new(),
            Some(_) => Filter::new().equals(SAME_COLUMN, &query.same),
            None => (self.job.options.same.iter().zip(query.same_values()))
                .fold(Filter::new(), |filter, (name, value)| filter.and_equals(name, value)),
        }
    }

    /// Hands `visit` the hits of `query`, the best first.
    pub fn search(
        &self,
        query: &Group,
        terms: Terms,
        mut visit: impl FnMut(&Hit) -> Result<()>,
    ) -> Result<()> {
        let workspace = &self.job.workspace;
        workspace.check_cancelled()?;
        let filter = self.filter_for(query);
        let mut stats = SearchStats::default();
        let mut hits = 0;
        let buffer = &mut Vec::new();
        search_in_pages(&self.state, &query.text, terms, &filter, buffer, &mut stats, |page| {
            workspace.check_cancelled()?;
            hits += page.hits.len() as u64;
            page.hits.iter().try_for_each(&mut visit)
        })?;
        let work = work_of(&stats) + WORK_PER_HIT * hits;
        let spend = |left: u64| Some(left.saturating_sub(work));
        _ = self.work_left.fetch_update(Ordering::Relaxed, Ordering::Relaxed, spend);
        if self.is_out_of_work() { Err(Error::stopped()) } else { Ok(()) }
    }

    pub fn is_out_of_work(&self) -> bool {
        self.work_left.load(Ordering::Relaxed) == 0
    }
}
