//! What every kind of join shares: its checks, and the handing out of pieces to the threads.

use std::ops::ControlFlow;
use std::sync::Mutex;

use rayon::prelude::*;

use crate::model::error::{Error, ErrorKind, Result};
use crate::model::filter::Filter;
use crate::model::matches::Stop;
use crate::model::metric::Metric;
use crate::model::poison::IgnorePoison;
use crate::model::progress::{Meter, Observer, Phase};
use crate::model::query::{SearchStats, Strategy, Terms};
use crate::model::record::{Hit, Pair};
use crate::search::strategy::check_for_search;
use crate::store::{Part, Piece, State};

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

    /// Calls `work` for every piece of `sources`, which stand for the left parts in order, until the
    /// join is stopped or a call fails. With a piece comes the position of its part. This reports
    /// the progress, and adds up the work.
    pub(super) fn for_each_piece<'p>(
        &self,
        sources: impl IntoIterator<Item = &'p Part>,
        work: impl Fn(usize, &Piece) -> Result<SearchStats> + Sync,
    ) -> Result<SearchStats> {
        let mut tasks = Vec::new();
        for (number, (part, source)) in self.left.parts.iter().zip(sources).enumerate() {
            let pieces = source.body.pieces()?;
            // Progress counts records, and each piece stands for an equal share of its part's.
            let count = pieces.len() as u64;
            let records_before = |position: u64| position * part.live_records() / count;
            tasks.extend((0..).zip(pieces).map(|(position, piece)| {
                (number, piece, records_before(position + 1) - records_before(position))
            }));
        }
        let meter = Meter::start(self.observer, Phase::Joining, self.left.records());
        let done = Mutex::new((SearchStats::default(), meter.reporting_every_step()));
        // The bridge hands the pieces out in order, where `par_iter` would split them by halves.
        // The threads then work on neighbouring keys, and read the same lists.
        tasks.iter().par_bridge().try_for_each(|(number, piece, records)| {
            if !self.stop.is_due() {
                let stats = work(*number, piece).inspect_err(|_| self.stop.halt())?;
                let (total, meter) = &mut *done.lock().ignore_poison();
                *total += stats;
                meter.advance(*records);
            }
            Ok(())
        })?;
        Ok(done.into_inner().ignore_poison().0)
    }

    /// Hands `results` to `receiver` unless the join has been stopped, and stops it if that breaks.
    pub(super) fn deliver<T: ?Sized>(&self, receiver: Receiver<'_, T>, results: &T) {
        if !self.stop.is_due() && receiver(results).is_break() {
            self.stop.halt();
        }
    }
}
