//! Runs a match: prepares both sides, and chooses how to search an index.

use super::answers::{AnswerSorter, MatchedRows};
use super::best::best_partners;
use super::job::Job;
use super::one_to_one::one_to_one;
use super::reference::Reference;
use super::texts::{Groups, Texts};
use crate::model::error::{Error, ErrorKind, Result};
use crate::model::filter::Filter;
use crate::model::layout::Layout;
use crate::model::metric::Metric;
use crate::search::crowds::{cost_of_condensing, count_crowded};
use crate::store::State;

pub(crate) fn match_table(job: &Job, rows: Texts, reference: Texts) -> Result<MatchedRows> {
    let row_count = rows.rows();
    let queries = rows.group(job.metric_and_fold().1, |_| Ok(()))?;
    find_partners(&queries, row_count, &mut Reference::of_table(job, reference)?)?.finish()
}

/// Searches the index as it is, unless its crowds turn out to cost more than grouping them does.
pub(crate) fn match_index(job: &Job, rows: Texts, index: &State) -> Result<MatchedRows> {
    let metric = metric_for(job, index)?;
    let settings = &index.manifest.settings;
    let row_count = rows.rows();
    let queries = rows.group(settings.fold, |_| Ok(()))?;

    // A Bed-tree has no compact form for the many tombstones of a one-to-one match.
    if !(job.options.one_to_one && matches!(settings.layout, Layout::BedTree(_))) {
        // At worst, every query goes through every crowd.
        let crowded = || index.parts.iter().map(count_crowded).sum::<u64>();
        let may_gain = queries.len() > FEW_QUERIES
            && queries.len().saturating_mul(crowded()) > index.records();
        let cost = || index.parts.iter().map(cost_of_condensing).sum();
        let most_work = if may_gain { cost() } else { u64::MAX };
        let mut reference = Reference::of_index(job, index, metric, most_work);
        match find_partners(&queries, row_count, &mut reference) {
            Err(error) if error.kind() == ErrorKind::Stopped && reference.is_out_of_work() => {}
            outcome => return outcome?.finish(),
        }
    }
    let mut reference = Reference::of_copied_index(job, index, metric)?;
    find_partners(&queries, row_count, &mut reference)?.finish()
}

/// So few queries cannot spend more on crowds than grouping would cost, so none are looked for.
const FEW_QUERIES: u64 = 4;

/// The metric to search `index` by, or the refusal of options that do not fit it.
pub(crate) fn metric_for(job: &Job, index: &State) -> Result<Metric> {
    let own_fold = index.manifest.settings.fold;
    if job.options.fold.is_some_and(|fold| fold != own_fold) {
        let names: Vec<_> = own_fold.names().collect();
        let own = if names.is_empty() { "none".to_owned() } else { names.join(",") };
        let message = format!("an index brings its own fold, here {own}; leave out the fold");
        return Err(Error::at(ErrorKind::InvalidOption, index.directory.path(), message));
    }
    let same = job.options.same.iter();
    index.check_filter(&same.fold(Filter::new(), |filter, name| filter.equals(name, "")))?;
    match job.options.metric {
        Some(Metric::Words) => index.rarities().map(|_| Metric::Words),
        Some(metric) => Ok(metric),
        None if index.rarities.is_some() => Ok(Metric::Words),
        None => Ok(Metric::Levenshtein),
    }
}

fn find_partners(
    queries: &Groups,
    rows: u64,
    reference: &mut Reference<'_>,
) -> Result<AnswerSorter> {
    let mut answers = AnswerSorter::new(reference.job, rows);
    match reference.job.options.one_to_one {
        true => one_to_one(queries, reference, &mut answers)?,
        false => best_partners(queries, reference, &mut answers)?,
    }
    Ok(answers)
}
