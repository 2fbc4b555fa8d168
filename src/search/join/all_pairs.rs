//! The join without a count: every pair within the cut-off, once.
//!
//! The structures report pairs as [`Match`]es. Those are gathered into batches, and texts are
//! fetched only for a caller that wants more than the ids. Of a part that is condensed, only the
//! distinct keys are joined.

use super::agreement::Agreement;
use super::batch::Batch;
use super::copy_pairs::for_each_batch_of_copies;
use super::joiner::{Joiner, Receiver};
use crate::model::error::Result;
use crate::model::filter::Filter;
use crate::model::matches::{Match, Pairing, Round};
use crate::model::metric::EditMetric;
use crate::model::query::SearchStats;
use crate::model::record::Pair;
use crate::search::buffers::{Buffers, with_buffers};
use crate::search::crowds::condense_for_join;
use crate::store::{Part, Piece, Scope};

/// Payloads can be large, so only this many pairs that have them are fetched at a time.
const PAIRS_WITH_PAYLOADS: usize = 16;

impl Joiner<'_> {
    /// Hands `receiver` all pairs within the cut-off. In a self-join the left has the lower id.
    pub(super) fn all_pairs(&self, receiver: Receiver<'_, [Pair]>) -> Result<SearchStats> {
        let metric = self.terms.edit_metric();
        let with_payloads = !self.terms.skip_payloads;
        let deliver = |parts: [&Part; 2], batch: &[[Match; 2]], buffer: &mut Vec<Pair>| {
            let has_payloads = parts.iter().any(|part| part.body.stats().has_payloads);
            let at_a_time =
                if with_payloads && has_payloads { PAIRS_WITH_PAYLOADS } else { usize::MAX };
            for matches in batch.chunks(at_a_time) {
                let pairs = fetch_pairs(parts, matches, metric, with_payloads, buffer)?;
                if self.is_self_join() {
                    for pair in pairs.iter_mut().filter(|pair| pair.left.id > pair.right.id) {
                        std::mem::swap(&mut pair.left, &mut pair.right);
                    }
                }
                self.deliver(receiver, pairs);
            }
            Ok(())
        };
        self.for_each_batch(|parts, batch, buffer| {
            if parts.iter().all(|part| part.condensed.is_none()) {
                return deliver(parts, batch, buffer);
            }
            let take = |batch: &[_], buffer: &mut _| deliver(parts, batch, buffer);
            for_each_batch_of_copies(parts, self.is_same(parts), batch, &self.stop, take)
        })
    }

    /// Whether a left and a right part are one, which is then joined with itself.
    fn is_same(&self, [left, right]: [&Part; 2]) -> bool {
        self.is_self_join() && std::ptr::eq(left, right)
    }

    /// Hands `take` all pairs within the cut-off, a batch at a time. With each batch come the left
    /// and the right part that it is from, and a buffer that lasts for the whole piece.
    ///
    /// The matches are from [`Part::keys`], so in a condensed part each stands for the copies of a
    /// key. If such a part is joined with itself, each key is also paired with itself.
    pub(super) fn for_each_batch(
        &self,
        take: impl Fn([&Part; 2], &[[Match; 2]], &mut Vec<Pair>) -> Result<()> + Sync,
    ) -> Result<SearchStats> {
        let strategy = self.terms.strategy;
        let metric = self.terms.edit_metric();
        let scope = Scope { filter: Some(self.filter), same: self.same, words: false };
        let condense =
            |state, other| condense_for_join(state, other, self.terms, scope, &self.stop);
        let left = condense(self.left, self.right());
        let right = self.right.map(|right| condense(right, self.left));
        self.for_each_piece(left.parts.iter().map(Part::keys), |number, piece| {
            let part = &left.parts[number];
            let mut stats = SearchStats::default();
            let mut batch = Batch::default();
            let mut buffer = Vec::new();
            // A structure cannot be told of a failure to take its pairs, so that is kept for the end.
            let mut outcome = Ok(());
            // A self-join pairs each two parts once. The later part is as a rule the smaller, so
            // its records are the queries.
            let others = right.as_ref().map_or(&left.parts[..=number], |right| &right.parts);
            for other in others {
                let mut flush = |batch: &mut Batch| {
                    if outcome.is_ok() && !batch.pairs().is_empty() {
                        outcome = take([part, other], batch.pairs(), &mut buffer)
                            .inspect_err(|_| self.stop.halt());
                    }
                    batch.clear();
                };
                let agreement = Agreement::new([part, other], self.same)?;
                let mut unreadable = None;
                let emit = &mut |left: &Match, right: Match| {
                    match agreement.holds(left, &right) {
                        Ok(true) => {}
                        Ok(false) => return,
                        Err(error) => return unreadable = Some(error),
                    }
                    if batch.push(*left, right) {
                        flush(&mut batch);
                    }
                };
                let is_same = self.is_same([part, other]);
                if is_same && part.condensed.is_some() {
                    part.keys().for_each_in(piece, &mut |key, _| {
                        emit(&key, key);
                        Ok(())
                    })?;
                }
                let pairing = Pairing {
                    cut_off: self.terms.cut_off(),
                    round: Round { distances: 0..=u32::MAX, strategy, metric },
                    is_same,
                    stop: &self.stop,
                    emit,
                };
                stats += self.join_piece([part, other], piece, pairing)?;
                unreadable.map_or(Ok(()), Err)?;
                flush(&mut batch);
            }
            outcome.map(|()| stats)
        })
    }

    /// Reports the pairs between `piece` and the keys of the right part that pass the filter.
    fn join_piece(
        &self,
        parts: [&Part; 2],
        piece: &Piece,
        pairing: Pairing<'_>,
    ) -> Result<SearchStats> {
        let [left, right] = parts.map(Part::keys);
        // A part that has been condensed has only records that pass.
        let no_filter = Filter::new();
        let [left_filter, right_filter] =
            parts.map(|part| if part.condensed.is_some() { &no_filter } else { self.filter });
        with_buffers(|Buffers { scratch, .. }| match self.filter.is_empty() {
            true => left.join(piece, right, pairing, scratch),
            false => {
                let right = right.filtered(right_filter)?;
                left.filtered(left_filter)?.join(piece, &right, pairing, scratch)
            }
        })
    }
}

/// Makes the start of `buffer` the pairs of `matches`, with their texts, and returns that start.
fn fetch_pairs<'a>(
    [left_part, right_part]: [&Part; 2],
    matches: &[[Match; 2]],
    metric: EditMetric,
    with_payloads: bool,
    buffer: &'a mut Vec<Pair>,
) -> Result<&'a mut [Pair]> {
    buffer.resize_with(buffer.len().max(matches.len()), Pair::default);
    let pairs = &mut buffer[..matches.len()];
    for (pair, [left, right]) in pairs.iter_mut().zip(matches) {
        left.reset(&mut pair.left, right.length, metric);
        right.reset(&mut pair.right, left.length, metric);
    }
    let left_hits = pairs.iter_mut().map(|pair| &mut pair.left);
    left_part.body.fetch(matches.iter().map(|[left, _]| left), left_hits, with_payloads)?;
    let right_hits = pairs.iter_mut().map(|pair| &mut pair.right);
    right_part.body.fetch(matches.iter().map(|[_, right]| right), right_hits, with_payloads)?;
    Ok(pairs)
}
