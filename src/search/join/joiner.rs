//! What every kind of join shares: its terms, their checks, and the delivery of results.

use std::ops::ControlFlow;

use super::tasks::TaskRunner;
use crate::model::error::{Error, ErrorKind, Result};
use crate::model::filter::Filter;
use crate::model::matches::Stop;
use crate::model::metric::Metric;
use crate::model::progress::Observer;
use crate::model::query::{SearchStats, Strategy, Terms};
use crate::model::record::{Hit, Pair};
use crate::search::strategy::check_for_search;
use crate::store::State;

/// Takes results from several threads at once. It ends the join by breaking.
pub(crate) type Receiver<'a, T> = &'a (dyn Fn(&T) -> ControlFlow<()> + Sync);

/// One run of a join.
pub(crate) struct Joiner<'a> {
    pub left: &'a State,
    /// The state that the partners come from, or `None` for a self-join.
    pub right: Option<&'a State>,
    pub terms: Terms,
    /// Only records that pass take part, on either side.
    pub filter: &'a Filter,
    /// The columns in which the two records of a pair must agree.
    pub same: &'a [String],
    pub observer: Option<&'a Observer>,
    /// In a join with a count, takes each left record that has no partner.
    pub unmatched: Option<Receiver<'a, Hit>>,
    pub stop: Stop<'a>,
}

impl Joiner<'_> {
    /// Hands `receiver` the pairs with their texts, a few at a time and in no order.
    pub fn pairs(&self, receiver: Receiver<'_, [Pair]>) -> Result<SearchStats> {
        self.check()?;
        match self.terms.top {
            Some(count) => self.best_partners(count, &|_| false, receiver),
            None if self.terms.metric == Metric::Words => self.all_word_pairs(receiver),
            None => self.all_pairs(receiver),
        }
    }

    pub(super) fn is_self_join(&self) -> bool {
        self.right.is_none()
    }

    /// The state that the partners come from, which in a self-join is the left one.
    pub(super) fn right(&self) -> &State {
        self.right.unwrap_or(self.left)
    }

    /// Refuses terms that make no join, and states that cannot be joined.
    pub(super) fn check(&self) -> Result<()> {
        let Terms { max_edits, max_ratio, top, strategy, .. } = self.terms;
        let invalid = |message: &str| Err(Error::new(ErrorKind::InvalidOption, message));
        if max_edits.is_none() && max_ratio.is_none() && top.is_none() {
            return invalid("a join has no default; give it a cut-off or a count");
        }
        if top.is_none() && strategy == Strategy::Range {
            return invalid("the range strategy finds the best partners; give the join a count");
        }
        if self.left.manifest.settings.fold != self.right().manifest.settings.fold {
            let message = "the two indexes fold text differently, so their distances do not compare; \
                build both with one fold";
            return Err(Error::at(ErrorKind::Unsupported, self.right().directory.path(), message));
        }
        for state in [self.left, self.right()] {
            state.check_filter(self.filter)?;
            self.same.iter().try_for_each(|name| state.check_column(name))?;
        }
        check_for_search(self.right(), &self.terms)
    }

    pub(super) fn task_runner(&self) -> TaskRunner<'_> {
        TaskRunner::new(self.left.records(), self.observer, &self.stop)
    }

    /// Hands `results` to `receiver` unless the join has been stopped, and stops it if that breaks.
    pub(super) fn deliver<T: ?Sized>(&self, receiver: Receiver<'_, T>, results: &T) {
        if !self.stop.is_due() && receiver(results).is_break() {
            self.stop.halt();
        }
    }
}
