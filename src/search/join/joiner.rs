//! What every kind of join shares: its terms, their checks, and the delivery of results.

use std::ops::ControlFlow;

use crate::model::error::{Error, ErrorKind, Result};
use crate::model::filter::Filter;
use crate::model::matches::Stop;
use crate::model::metric::Metric;
use crate::model::progress::Observer;
use crate::model::query::{SearchStats, Strategy, Terms};
use crate::model::record::Hit;
use crate::search::job::Job;
use crate::search::query::check_for_search;

/// Takes results from several threads at once. It ends the join by breaking.
pub(crate) type Receiver<'a, T> = &'a (dyn Fn(&T) -> ControlFlow<()> + Sync);

/// One run of a join.
pub(crate) struct Joiner<'a> {
    pub left: Job<'a>,
    /// The side that the partners come from, or `None` for a self-join.
    pub right: Option<Job<'a>>,
    pub terms: Terms,
    /// Whether the query names a distinct column, which a join refuses.
    pub is_distinct: bool,
    /// Only records that pass take part, on either side.
    pub filter: &'a Filter,
    /// The columns in which the two records of a pair must agree.
    pub same: &'a [String],
    pub observer: Option<&'a Observer>,
    /// In a join with a count, takes each left record that has no partner.
    pub unmatched: Option<Receiver<'a, Hit>>,
}

impl<'a> Joiner<'a> {
    pub(super) fn is_self_join(&self) -> bool {
        self.right.is_none()
    }

    /// The side that the partners come from, which in a self-join is the left one. It runs all tasks.
    pub(super) fn right(&self) -> &Job<'a> {
        self.right.as_ref().unwrap_or(&self.left)
    }

    pub fn stats(&self) -> SearchStats {
        self.right().stats()
    }

    /// Refuses terms that make no join, states that cannot be joined, and a join that has been stopped.
    pub(super) fn check(&self) -> Result<()> {
        let Terms { max_edits, max_ratio, top, strategy, .. } = self.terms;
        let invalid = |message: &str| Err(Error::new(ErrorKind::InvalidOption, message));
        if max_edits.is_none() && max_ratio.is_none() && top.is_none() {
            return invalid("a join has no default; give it a cut-off or a count");
        }
        if self.is_distinct || self.terms.offset > 0 {
            return invalid(
                "a join has no offset and no distinct column; leave them out, or search",
            );
        }
        if top.is_none() && strategy == Strategy::Range {
            return invalid("the range strategy finds the best partners; give the join a count");
        }
        let [left, right] = [&self.left, self.right()].map(|side| &*side.state);
        if left.manifest.settings.fold != right.manifest.settings.fold {
            let message = "the two indexes fold text differently, so their distances do not compare; \
                build both with one fold";
            return Err(Error::at(ErrorKind::Unsupported, right.directory.path(), message));
        }
        for state in [left, right] {
            state.check_filter(self.filter)?;
            self.same.iter().try_for_each(|name| state.check_column(name))?;
        }
        check_for_search(right, &self.terms)?;
        Stop::on(self.left.cancelled).check()
    }
}

/// Whether a join on these `terms` can only be made by a search for each left record.
pub(super) fn is_by_searches(terms: &Terms) -> bool {
    terms.top.is_some() || terms.metric == Metric::Words
}

/// Hands `results` to `receiver` unless the join has been stopped, and stops it if that breaks.
pub(super) fn deliver<T: ?Sized>(
    stop: &Stop<'_>,
    receiver: Receiver<'_, T>,
    results: &T,
) -> Result<()> {
    stop.check()?;
    if receiver(results).is_break() {
        stop.halt();
    }
    stop.check()
}

/// The part of so many `records` that one of so many equal `tasks` stands for in the progress.
pub(super) fn progress_of(task: usize, tasks: usize, records: u64) -> u64 {
    let before = |task: usize| task as u64 * records / tasks as u64;
    before(task + 1) - before(task)
}
