//! The join without a count: every pair within the cut-off, once.
//!
//! The structures report pairs as [`Match`]es. Those are gathered into batches, and texts are
//! fetched only for a caller that wants more than the ids. Of a part that is condensed, only the
//! distinct keys are joined.

use std::sync::Mutex;

use super::copy_pairs::for_each_batch_of_copies;
use super::joiner::{Joiner, Receiver};
use super::part_pairs::PartPair;
use super::tasks::sharing;
use crate::model::error::Result;
use crate::model::matches::Match;
use crate::model::metric::EditMetric;
use crate::model::query::SearchStats;
use crate::model::record::Pair;
use crate::search::crowds::condense_for_join;
use crate::store::{Part, Scope};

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
    /// and the right part that it is from, and a buffer for fetching them.
    ///
    /// The matches are from [`Part::keys`], so in a condensed part each stands for the copies of a
    /// key. If such a part is joined with itself, each key is also paired with itself.
    pub(super) fn for_each_batch(
        &self,
        take: impl Fn([&Part; 2], &[[Match; 2]], &mut Vec<Pair>) -> Result<()> + Sync,
    ) -> Result<SearchStats> {
        let scope = Scope { filter: Some(self.filter), same: self.same, words: false };
        let condense =
            |state, other| condense_for_join(state, other, self.terms, scope, &self.stop);
        let left = condense(self.left, self.right());
        let right = self.right.map(|right| condense(right, self.left));
        let runner = self.task_runner();
        for (number, part) in left.parts.iter().enumerate() {
            // A self-join pairs each two parts once. The later part is as a rule the smaller, so
            // its records are the queries.
            let others = right.as_ref().map_or(&left.parts[..=number], |right| &right.parts);
            for (other, records) in sharing(part.live_records(), others.iter().collect()) {
                let parts = [part, other];
                let is_same = self.is_same(parts);
                PartPair {
                    joiner: self,
                    parts,
                    is_same,
                    take: &take,
                    idle_buffers: Mutex::default(),
                }
                .join(&runner, records)?;
            }
        }
        Ok(runner.finish())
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
    // The pairs of a left record tend to come together, and it is fetched only for the first.
    let is_repeat = |at: usize| at > 0 && matches[at - 1][0].id == matches[at][0].id;
    let firsts = (0..matches.len()).filter(|&at| !is_repeat(at)).map(|at| &matches[at][0]);
    let first_pairs = pairs.iter_mut().enumerate().filter(|&(at, _)| !is_repeat(at));
    left_part.body.fetch(firsts, first_pairs.map(|(_, pair)| &mut pair.left), with_payloads)?;
    for at in (0..matches.len()).filter(|&at| is_repeat(at)) {
        if let [.., Pair { left: previous, .. }, Pair { left, .. }] = &mut pairs[..=at] {
            left.text.push_str(&previous.text);
            left.columns.extend_from_slice(&previous.columns);
            left.payload.clone_from(&previous.payload);
        }
    }
    let right_hits = pairs.iter_mut().map(|pair| &mut pair.right);
    right_part.body.fetch(matches.iter().map(|[_, right]| right), right_hits, with_payloads)?;
    Ok(pairs)
}
