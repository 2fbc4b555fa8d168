//! The join without a count: every pair within the cut-off, once.
//!
//! The structures report pairs as [`Match`]es. Those are gathered into batches, and texts are
//! fetched only for a caller that wants more than the ids.

use super::agreement::Agreement;
use super::joiner::{Joiner, Receiver};
use crate::model::error::Result;
use crate::model::matches::{Match, Pairing, Round};
use crate::model::metric::EditMetric;
use crate::model::query::SearchStats;
use crate::model::record::Pair;
use crate::search::buffers::{Buffers, with_buffers};
use crate::store::Part;

/// A batch is handed over when it has this many pairs, or its keys have this many code points.
const PAIRS_IN_A_BATCH: usize = 512;
const SYMBOLS_IN_A_BATCH: u32 = 1 << 18;

/// Payloads can be large, so only this many pairs that have them are fetched at a time.
const PAIRS_WITH_PAYLOADS: usize = 16;

impl Joiner<'_> {
    /// Hands `receiver` all pairs within the cut-off. In a self-join the left has the lower id.
    pub(super) fn all_pairs(&self, receiver: Receiver<'_, [Pair]>) -> Result<SearchStats> {
        let metric = self.terms.edit_metric();
        let with_payloads = !self.terms.skip_payloads;
        self.for_each_batch(|parts, batch, buffer| {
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
        })
    }

    /// Hands `take` all pairs within the cut-off, a batch at a time. With each batch come the left
    /// and the right part that it is from, and a buffer that lasts for the whole piece.
    pub(super) fn for_each_batch(
        &self,
        take: impl Fn([&Part; 2], &[[Match; 2]], &mut Vec<Pair>) -> Result<()> + Sync,
    ) -> Result<SearchStats> {
        let strategy = self.terms.strategy;
        let metric = self.terms.edit_metric();
        self.for_each_piece(|number, piece| {
            let part = &self.left.parts[number];
            let mut stats = SearchStats::default();
            let mut batch = Vec::new();
            let mut symbols = 0;
            let mut buffer = Vec::new();
            // A structure cannot be told of a failure to take its pairs, so that is kept for the end.
            let mut outcome = Ok(());
            // A self-join pairs each two parts once. The later part is as a rule the smaller, so
            // its records are the queries.
            let others = self.right.map_or(&self.left.parts[..=number], |right| &right.parts);
            for other in others {
                let mut flush = |batch: &mut Vec<[Match; 2]>| {
                    if outcome.is_ok() && !batch.is_empty() {
                        outcome = take([part, other], batch, &mut buffer)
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
                    batch.push([Match { distance: right.distance, ..*left }, right]);
                    symbols += left.length + right.length;
                    if batch.len() >= PAIRS_IN_A_BATCH || symbols >= SYMBOLS_IN_A_BATCH {
                        symbols = 0;
                        flush(&mut batch);
                    }
                };
                let pairing = Pairing {
                    cut_off: self.terms.cut_off(),
                    round: Round { distances: 0..=u32::MAX, strategy, metric },
                    is_same: self.is_self_join() && std::ptr::eq(part, other),
                    stop: &self.stop,
                    emit,
                };
                stats += with_buffers(|Buffers { scratch, .. }| match self.filter.is_empty() {
                    true => part.join(piece, other, pairing, scratch),
                    false => {
                        let other = other.filtered(self.filter)?;
                        part.filtered(self.filter)?.join(piece, &other, pairing, scratch)
                    }
                })?;
                unreadable.map_or(Ok(()), Err)?;
                flush(&mut batch);
            }
            outcome.map(|()| stats)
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
