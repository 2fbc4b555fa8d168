//! The join without a count: every pair within the cut-off, once.
//!
//! The structures report pairs as [`Match`]es, and texts are fetched only for a caller that wants more
//! than the ids. Of a part that is collapsed, only the distinct keys are joined, and each pair of keys
//! is then turned into the pairs of their records.

use std::ops::Range;
use std::sync::Mutex;

use super::joiner::{Joiner, Receiver, deliver};
use super::pair_buffer::{PairBuffer, fetch_pairs};
use super::part_pairs::PartPair;
use crate::model::error::Result;
use crate::model::matches::{Match, Stop};
use crate::model::poison::IgnorePoison;
use crate::model::record::Pair;
use crate::search::threads::Pool;

/// Payloads can be large, so only this many pairs that have them are fetched at a time.
const PAIRS_WITH_PAYLOADS: usize = 16;

/// A pair of keys that stands for more pairs of records than this is left for all threads to share.
const MOST_PAIRS_FOR_ONE_THREAD: u64 = 1 << 16;

impl Joiner<'_> {
    /// Hands `receiver` the pairs with their texts, a few at a time and in no order. It fails as
    /// stopped if the receiver breaks.
    pub fn pairs(&self, receiver: Receiver<'_, [Pair]>) -> Result<()> {
        self.check()?;
        if self.chooses_searches()? {
            return self.search_for_each_record(self.terms, &|_| false, receiver);
        }
        self.for_each_part_pair(&|parts| {
            let output = Output { parts, receiver, buffers: Pool::default() };
            if parts.parts.iter().all(|part| part.collapsed.is_none()) {
                return parts
                    .join(&|stop, records, fetched| output.deliver(stop, records, fetched));
            }
            let large = Mutex::new(Vec::new());
            parts.join(&|stop, keys, _| output.expand_if_small(stop, keys, &large))?;
            let large = large.into_inner().ignore_poison();
            large.iter().try_for_each(|keys| output.expand_on_all_threads(keys))
        })
    }
}

/// Delivers the pairs between two parts.
struct Output<'a> {
    parts: &'a PartPair<'a>,
    receiver: Receiver<'a, [Pair]>,
    buffers: Pool<PairBuffer>,
}

impl Output<'_> {
    /// Fetches the texts of `records`, and hands them over. In a self-join the left has the lower id.
    fn deliver(
        &self,
        stop: &Stop<'_>,
        records: &[[Match; 2]],
        fetched: &mut Vec<Pair>,
    ) -> Result<()> {
        let joiner = self.parts.joiner;
        let parts = self.parts.parts.map(|it| it.part);
        let has_payloads =
            !joiner.terms.skip_payloads && parts.iter().any(|it| it.body.stats().has_payloads);
        for records in records.chunks(if has_payloads { PAIRS_WITH_PAYLOADS } else { usize::MAX }) {
            let pairs = fetch_pairs(parts, records, &joiner.terms, fetched)?;
            if joiner.is_self_join() {
                for pair in pairs.iter_mut().filter(|pair| pair.left.id > pair.right.id) {
                    std::mem::swap(&mut pair.left, &mut pair.right);
                }
            }
            deliver(stop, self.receiver, pairs)?;
        }
        Ok(())
    }

    /// The positions of the records of two keys.
    fn positions_of(&self, [left, right]: &[Match; 2]) -> Result<[Range<u64>; 2]> {
        Ok([self.parts.parts[0].positions_of(left)?, self.parts.parts[1].positions_of(right)?])
    }

    /// Delivers the pairs of records of each of `key_pairs`, or adds it to those that are too `large`.
    fn expand_if_small(
        &self,
        stop: &Stop<'_>,
        key_pairs: &[[Match; 2]],
        large: &Mutex<Vec<[Match; 2]>>,
    ) -> Result<()> {
        let mut small = Vec::new();
        for keys in key_pairs {
            let [lefts, rights] = self.positions_of(keys)?;
            match (lefts.end - lefts.start).saturating_mul(rights.end - rights.start) {
                ..=MOST_PAIRS_FOR_ONE_THREAD => small.push((keys, [lefts, rights])),
                _ => large.lock().ignore_poison().push(*keys),
            }
        }
        self.expand(stop, &small)
    }

    fn expand_on_all_threads(&self, keys: &[Match; 2]) -> Result<()> {
        let [lefts, rights] = self.positions_of(keys)?;
        let lefts_per_task = MOST_PAIRS_FOR_ONE_THREAD.div_ceil(rights.end - rights.start);
        let tasks = (lefts.end - lefts.start).div_ceil(lefts_per_task);
        self.parts.joiner.right().for_each(tasks as usize, &|context, task| {
            let start = lefts.start + task as u64 * lefts_per_task;
            let own = start..lefts.end.min(start + lefts_per_task);
            self.expand(context.stop, &[(keys, [own, rights.clone()])])
        })
    }

    /// Delivers the pairs of the records at the given positions of each two keys. A key that is paired
    /// with itself stands for each two of its records.
    fn expand(&self, stop: &Stop<'_>, key_pairs: &[(&[Match; 2], [Range<u64>; 2])]) -> Result<()> {
        let [left_part, right_part] = self.parts.parts;
        let flush = &|records: &[_], fetched: &mut _| self.deliver(stop, records, fetched);
        self.buffers.with(|buffer| {
            for ([left_key, right_key], [lefts, rights]) in key_pairs {
                let is_own_key = self.parts.is_same && left_key.id == right_key.id;
                let mut left_position = lefts.start;
                left_part.for_each_record(left_key, lefts.clone(), &mut |left| {
                    let end = if is_own_key { left_position } else { rights.end };
                    left_position += 1;
                    let push = &mut |right| buffer.push(&left, right, flush).map(|()| true);
                    right_part.for_each_record(right_key, rights.start..end, push).map(|()| true)
                })?;
            }
            buffer.flush(flush)
        })
    }
}
