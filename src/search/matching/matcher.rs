//! Runs a match: prepares both sides, and chooses how to search an index.

use std::sync::Arc;

use super::best::{best_partners, wanted_of};
use super::match_job::MatchJob;
use super::one_to_one::one_to_one;
use super::reference::Reference;
use super::result::{MatchedRows, ResultSorter};
use super::shortlist::Shortlist;
use super::table::{DistinctTexts, Table};
use crate::model::error::{Error, ErrorKind, Result};
use crate::model::layout::Layout;
use crate::model::metric::Metric;
use crate::store::State;

/// A forecast tries at least one in so many of the rows' texts.
const LONGEST_STRIDE: u64 = 64;

impl MatchJob {
    pub fn match_table(&self, rows: Table, reference: Table) -> Result<MatchedRows> {
        let result = ResultSorter::new(self, rows.rows());
        let queries = rows.into_distinct(self.metric_and_fold().1, &mut |_| Ok(()))?;
        self.find_partners(&queries, Reference::of_table(self, reference)?, result)
    }

    pub fn match_index(&self, rows: Table, index: &Arc<State>) -> Result<MatchedRows> {
        let metric = self.metric_for(index)?;
        let settings = &index.manifest.settings;
        let result = ResultSorter::new(self, rows.rows());
        let queries = rows.into_distinct(settings.fold, &mut |_| Ok(()))?;
        let mut reference = Reference::of_index(self, index, metric);
        // A Bed-tree has no compact form for the many tombstones of a one-to-one match.
        if (self.terms.one_to_one && matches!(settings.layout, Layout::BedTree(_)))
            || forecasts_collapsing(&queries, &reference)?
        {
            reference = reference.collapsed()?;
        }
        self.find_partners(&queries, reference, result)
    }

    /// The metric to search `index` by, or the refusal of options that do not fit it.
    pub fn metric_for(&self, index: &State) -> Result<Metric> {
        let own_fold = index.manifest.settings.fold;
        if self.terms.fold.is_some_and(|fold| fold != own_fold) {
            let names: Vec<_> = own_fold.names().collect();
            let own = if names.is_empty() { "none".to_owned() } else { names.join(",") };
            let message = format!("an index brings its own fold, here {own}; leave out the fold");
            return Err(Error::at(ErrorKind::InvalidOption, index.directory.path(), message));
        }
        self.terms.same.iter().try_for_each(|name| index.check_column(name))?;
        match self.terms.metric {
            Some(Metric::Words) => index.idfs().map(|_| Metric::Words),
            Some(metric) => Ok(metric),
            None if index.idfs.is_some() => Ok(Metric::Words),
            None => Ok(Metric::Levenshtein),
        }
    }

    fn find_partners(
        &self,
        queries: &DistinctTexts,
        reference: Reference<'_>,
        mut result: ResultSorter,
    ) -> Result<MatchedRows> {
        match self.terms.one_to_one {
            true => one_to_one(queries, reference, &mut result)?,
            false => best_partners(queries, &reference, &mut result)?,
        }
        result.finish()
    }
}

/// Whether a sample of the `queries` forecasts a load that calls for collapsing the user's index.
fn forecasts_collapsing(queries: &DistinctTexts, reference: &Reference<'_>) -> Result<bool> {
    let is_too_much = |work| reference.calls_for_collapsing(queries.len(), work);
    if !is_too_much(u64::MAX) {
        return Ok(false);
    }
    let searches = reference.job.searches_of(&reference.state);
    let stride = queries.len().isqrt().min(LONGEST_STRIDE);
    let sample: Vec<u64> = (0..queries.len()).step_by(stride as usize).collect();
    for numbers in sample.chunks(reference.job.workspace.threads()) {
        searches.map(numbers, |context, &number| {
            Shortlist::find(context, reference, &queries.get(number)?, wanted_of(reference))
        })?;
        if is_too_much(searches.stats().work().saturating_mul(stride)) {
            return Ok(true);
        }
    }
    Ok(false)
}
