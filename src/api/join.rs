//! Matches whole lists against each other.

use std::fmt;
use std::ops::ControlFlow;
use std::sync::Mutex;
use std::sync::atomic::AtomicBool;

use crate::api::snapshot::Snapshot;
use crate::model::error::{Error, ErrorKind, Result};
use crate::model::filter::Filter;
use crate::model::metric::Metric;
use crate::model::poison::IgnorePoison;
use crate::model::progress::{Observer, Progress};
use crate::model::query::{Query, SearchStats, Terms};
use crate::model::record::{Hit, Pair};
use crate::search::{Job, Joiner};

/// A join that is ready to run, from [`Snapshot::join`].
///
/// With a cut-off alone it finds every pair within it, once; in a self-join the left has the lower
/// id. With a count it finds the best partners of each left record, other than itself. It runs on
/// all cores, or on the rayon pool that it is called in.
///
/// ```
/// # fn main() -> editdex::Result<()> {
/// use editdex::{Index, Query};
///
/// let index = Index::in_memory()?;
/// index.writer()?.apply(["Jim Gray", "Mike Stone", "Jim Grey"].into_iter().collect())?;
/// let join = index.snapshot().join(&Query::default().max_edits(1));
/// assert_eq!(join.pairs()?[0].right.text, "Jim Grey");
/// assert_eq!(join.groups()?, [[1, 3]]);
/// # Ok(()) }
/// ```
#[must_use = "a join does nothing until it is run"]
pub struct Join<'a> {
    left: Snapshot,
    right: Option<Snapshot>,
    terms: Terms,
    filter: Filter,
    is_distinct: bool,
    same: Vec<String>,
    observer: Option<Observer>,
    unmatched: Option<Box<Unmatched<'a>>>,
    cancelled: Option<&'a AtomicBool>,
}

type Unmatched<'a> = dyn Fn(&Hit) -> ControlFlow<()> + Send + Sync + 'a;

impl Snapshot {
    /// Prepares to find the pairs of records that are as close as `terms` asks, whose text is not
    /// used. The join is a self-join, unless [`Join::with`] names another snapshot.
    pub fn join<'a>(&self, terms: &Query) -> Join<'a> {
        Join {
            left: self.clone(),
            right: None,
            terms: terms.terms,
            filter: terms.filter.clone(),
            is_distinct: terms.distinct.is_some(),
            same: Vec::new(),
            observer: None,
            unmatched: None,
            cancelled: None,
        }
    }
}

impl<'a> Join<'a> {
    /// Takes the partners from `right`, which must fold text in the same way.
    pub fn with(self, right: &Snapshot) -> Self {
        Self { right: Some(right.clone()), ..self }
    }

    /// Keeps only the pairs whose records have the same value in each of these `columns`. An empty
    /// value agrees with none. With a count, this applies before the best partners are chosen.
    pub fn same(self, columns: impl IntoIterator<Item: Into<String>>) -> Self {
        Self { same: columns.into_iter().map(Into::into).collect(), ..self }
    }

    /// Measures with `metric`, in place of the one that the join's terms have.
    pub fn metric(self, metric: Metric) -> Self {
        Self { terms: Terms { metric, ..self.terms }, ..self }
    }

    /// Calls `observer` now and then.
    pub fn on_progress(self, observer: impl Fn(Progress) + Send + Sync + 'static) -> Self {
        Self { observer: Some(Observer::new(observer)), ..self }
    }

    /// In a join with a count, calls `receiver` with each left record that has no partner.
    pub fn on_unmatched(
        self,
        receiver: impl Fn(&Hit) -> ControlFlow<()> + Send + Sync + 'a,
    ) -> Self {
        Self { unmatched: Some(Box::new(receiver)), ..self }
    }

    /// Ends the join soon after `flag` is set. [`Join::for_each`] then returns as if its receiver had
    /// broken; [`Join::pairs`] and [`Join::groups`] fail with [`ErrorKind::Stopped`].
    pub fn stop_on(self, flag: &'a AtomicBool) -> Self {
        Self { cancelled: Some(flag), ..self }
    }

    pub(crate) fn joiner(&self) -> Joiner<'_> {
        Joiner {
            left: Job::new(&self.left.0, self.cancelled),
            right: self.right.as_ref().map(|right| Job::new(&right.0, self.cancelled)),
            terms: self.terms,
            is_distinct: self.is_distinct,
            filter: &self.filter,
            same: &self.same,
            observer: self.observer.as_ref(),
            unmatched: self.unmatched.as_ref().map(|receiver| &**receiver as _),
        }
    }

    /// Streams the pairs to `receiver`, a few at a time, in no order, from several threads at
    /// once, until it breaks. The memory does not depend on how many there are. The partners of
    /// one record in a join with a count come together, the best first.
    ///
    /// # Errors
    ///
    /// [`InvalidOption`](ErrorKind::InvalidOption) if the join has neither a cut-off nor a
    /// count, a strategy that cannot serve it, transpositions under a metric that has none, or a
    /// column that either index lacks. [`Unsupported`](ErrorKind::Unsupported) if
    /// the two indexes fold text differently, or the strategy's structure is missing.
    /// [`Damaged`](ErrorKind::Damaged) or [`Io`](ErrorKind::Io) if a file cannot be
    /// read.
    pub fn for_each(
        &self,
        receiver: impl Fn(&[Pair]) -> ControlFlow<()> + Sync,
    ) -> Result<SearchStats> {
        let joiner = self.joiner();
        match joiner.pairs(&receiver) {
            Err(error) if error.kind() != ErrorKind::Stopped => Err(error),
            _ => Ok(joiner.stats()),
        }
    }

    /// All pairs, in order of the left id, and then the best partner first (without a count, by
    /// distance, or by ratio under [`Metric::Words`]).
    ///
    /// # Errors
    ///
    /// As [`Join::for_each`], or [`Stopped`](ErrorKind::Stopped).
    pub fn pairs(&self) -> Result<Vec<Pair>> {
        self.joiner().sorted_pairs()
    }

    /// The ids of each group of records that the pairs of a self-join connect, in order. A record
    /// without a partner is in none.
    ///
    /// # Errors
    ///
    /// As [`Join::pairs`], and [`InvalidOption`](ErrorKind::InvalidOption) after
    /// [`Join::with`].
    pub fn groups(&self) -> Result<Vec<Vec<u64>>> {
        self.groups_with_stats().map(|(groups, _)| groups)
    }

    /// As [`Join::groups`], with the work that it took.
    ///
    /// # Errors
    ///
    /// As [`Join::groups`].
    pub fn groups_with_stats(&self) -> Result<(Vec<Vec<u64>>, SearchStats)> {
        if self.right.is_some() {
            let message = "groups are made of the records of one index; join it with itself";
            return Err(Error::new(ErrorKind::InvalidOption, message));
        }
        let joiner = self.joiner();
        Ok((joiner.groups()?, joiner.stats()))
    }
}

impl Joiner<'_> {
    /// All pairs, in the order of [`Join::pairs`].
    pub(crate) fn sorted_pairs(&self) -> Result<Vec<Pair>> {
        let all = Mutex::new(Vec::new());
        self.pairs(&|pairs| {
            all.lock().ignore_poison().extend_from_slice(pairs);
            ControlFlow::Continue(())
        })?;
        let mut all = all.into_inner().ignore_poison();
        let is_ranked = self.terms.top.is_some() || self.terms.metric == Metric::Words;
        let rank = |right: &Hit| (right.distance, !right.weight, right.id);
        all.sort_by_key(|pair| (pair.left.id, (!is_ranked).then(|| rank(&pair.right))));
        Ok(all)
    }
}

impl fmt::Debug for Join<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        (f.debug_struct("Join").field("left", &self.left).field("right", &self.right))
            .field("terms", &self.terms)
            .finish_non_exhaustive()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Index;

    #[test]
    fn a_stopped_join_does_not_pass_off_a_part_as_the_whole() {
        let index = Index::in_memory().unwrap();
        index.writer().unwrap().apply(["ten", "tan"].into_iter().collect()).unwrap();
        let flag = AtomicBool::new(true);
        let join = index.snapshot().join(&Query::default().max_edits(1)).stop_on(&flag);
        assert_eq!(join.pairs().unwrap_err().kind(), ErrorKind::Stopped);
        assert_eq!(join.groups().unwrap_err().kind(), ErrorKind::Stopped);
    }

    #[test]
    fn a_receiver_that_breaks_leaves_the_callers_flag_alone() {
        let index = Index::in_memory().unwrap();
        index.writer().unwrap().apply(["ten", "tan"].into_iter().collect()).unwrap();
        let flag = AtomicBool::new(false);
        let join = index.snapshot().join(&Query::default().max_edits(1)).stop_on(&flag);
        join.for_each(|_| ControlFlow::Break(())).unwrap();
        assert_eq!(join.pairs().unwrap().len(), 1);
    }
}
