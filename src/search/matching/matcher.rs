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
use crate::model::match_note::{MatchNote, Side};
use crate::model::metric::Metric;
use crate::model::text::Fold;
use crate::store::{Part, State};

/// A forecast tries at least one in so many of the rows' texts.
const LONGEST_STRIDE: u64 = 64;

/// A search may scan a `same` column that is not indexed. That takes as long as indexing about one in
/// so many of the records.
const SCANNED_PER_INDEXED: u64 = 256;

impl MatchJob {
    pub fn match_table(&self, rows: Table, reference: Table) -> Result<MatchedRows> {
        if self.terms.auto {
            return self.match_by_score(rows, reference);
        }
        let result = ResultSorter::new(self, rows.rows());
        let queries = self.queries_of(rows, self.metric_and_fold().1)?;
        let reference = Reference::of_table(self, reference, false)?;
        reference.texts.iter().for_each(|texts| texts.tell_left_out(&self.notes, Side::Reference));
        self.find_partners(&queries, reference, result)
    }

    pub fn match_index(&self, rows: Table, index: &Arc<State>) -> Result<MatchedRows> {
        if self.terms.auto {
            return self.match_by_score(rows, self.table_of(index)?);
        }
        let metric = self.metric_for(index)?;
        let settings = &index.manifest.settings;
        let result = ResultSorter::new(self, rows.rows());
        let may_have_other_forms = self.terms.same_form.0.is_some() || rows.has_composable_values;
        let queries = self.queries_of(rows, settings.fold)?;
        let mut reference = Reference::of_index(self, index, metric);
        let is_indexed = |name: &String| settings.columns.number_of(name).is_some();
        let scans_a_column = !self.terms.same.iter().all(is_indexed)
            && queries.len().saturating_mul(SCANNED_PER_INDEXED) >= index.records();
        // A Bed-tree has no compact form for the many tombstones of a one-to-one match.
        if (self.terms.one_to_one && matches!(settings.layout, Layout::BedTree(_)))
            || scans_a_column
            || (may_have_other_forms && !self.has_values_in_form(index)?)
            || forecasts_collapsing(&queries, &reference)?
        {
            reference = reference.collapsed()?;
        }
        self.find_partners(&queries, reference, result)
    }

    fn queries_of(&self, rows: Table, fold: Fold) -> Result<DistinctTexts> {
        let queries = rows.into_distinct(fold, &mut |_| Ok(()))?;
        queries.tell_left_out(&self.notes, Side::Rows);
        Ok(queries)
    }

    /// Whether all `same` values of `index` are stored in the form in which they are compared. A filter
    /// compares bytes, and so finds only those.
    fn has_values_in_form(&self, index: &State) -> Result<bool> {
        for (column, name) in self.terms.same.iter().enumerate() {
            let is_in_form = &mut |value: &[u8]| {
                str::from_utf8(value).is_ok_and(|it| self.terms.same_form.of(column, it) == it)
            };
            for part in &index.parts {
                if !part.all_values(name, is_in_form)? {
                    return Ok(false);
                }
            }
        }
        Ok(true)
    }

    /// Refuses the options that do not fit `index`.
    pub fn check_index(&self, index: &State) -> Result<()> {
        if self.terms.auto {
            self.check_columns_of(index)
        } else {
            self.metric_for(index).map(drop)
        }
    }

    /// The metric to search `index` by, or the refusal of options that do not fit it.
    fn metric_for(&self, index: &State) -> Result<Metric> {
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
        if self.notes.are_wanted() && !self.terms.same.is_empty() {
            self.notes.tell_of(count_unshared(queries, &reference)?, MatchNote::UnsharedValue);
        }
        match self.terms.one_to_one {
            true => one_to_one(queries, reference, &mut result)?,
            false => best_partners(queries, &reference, &mut result)?,
        }
        result.finish()
    }
}

/// How many rows have `same` values that the column indexes of the reference show it not to have.
fn count_unshared(queries: &DistinctTexts, reference: &Reference<'_>) -> Result<u64> {
    let mut unshared = 0;
    'texts: for number in 0..queries.len() {
        reference.job.workspace.check_cancelled()?;
        let text = queries.get(number)?;
        let filter = &reference.filter_for(&text);
        for part in reference.state.stored() {
            if part.select(filter)?.rows_to_visit() != Some(0) {
                continue 'texts;
            }
        }
        let mut logged = reference.state.delta().iter().flat_map(Part::delta_entries);
        if !logged.any(|entry| filter.accepts_stored(entry.columns)) {
            unshared += text.rows.end - text.rows.start;
        }
    }
    Ok(unshared)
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
