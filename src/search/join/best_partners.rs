//! The join with a count: a top-k search in the right state for each left record.

use super::agreement::filter_for_partners;
use super::joiner::{Joiner, Receiver};
use crate::model::error::Result;
use crate::model::query::{SearchStats, Terms};
use crate::model::record::{Hit, Pair};
use crate::search::buffers::with_buffers;
use crate::search::rounds::search_key;

/// Pairs are handed over once there are this many. Each has cost a search, so a larger batch would
/// save nothing.
const PAIRS_IN_A_BATCH: usize = 64;

impl Joiner<'_> {
    /// Hands `receiver` the best `count` partners of each left record, together and the best first.
    pub(super) fn best_partners(
        &self,
        count: usize,
        receiver: Receiver<'_, [Pair]>,
    ) -> Result<SearchStats> {
        // In a self-join a record finds itself too, unless enough equal ones rank before it, so the
        // search asks for one more hit.
        let top = Some(count.saturating_add(self.is_self_join().into()));
        let terms = Terms { top, ..self.terms };
        self.for_each_piece(|number, piece| {
            let part = &self.left.parts[number];
            let filtered = part.filtered(self.filter)?;
            let mut stats = SearchStats::default();
            let mut pairs = Vec::new();
            part.for_each_in(piece, &mut |record, key| {
                if self.stop.is_due() || !filtered.admits(&record)? {
                    return Ok(());
                }
                let mut hits = Vec::new();
                if let Some(filter) = filter_for_partners(self.filter, self.same, part, &record)? {
                    with_buffers(|buffers| {
                        search_key(
                            self.right(),
                            key,
                            terms,
                            &filter,
                            buffers,
                            &mut hits,
                            &mut stats,
                        )
                    })?;
                }
                hits.retain(|hit| !self.is_self_join() || hit.id != record.id);
                if !terms.ties || count == 0 {
                    hits.truncate(count);
                }

                let mut left = Hit::default();
                record.reset(&mut left, 0, terms.edit_metric());
                let with_payloads = !terms.skip_payloads;
                part.body.fetch([&record].into_iter(), [&mut left].into_iter(), with_payloads)?;
                if let Some(unmatched) = self.unmatched.filter(|_| hits.is_empty()) {
                    self.deliver(unmatched, &left);
                }
                pairs.extend(hits.into_iter().map(|right| Pair {
                    left: Hit {
                        distance: right.distance,
                        max_distance: right.max_distance,
                        ..left.clone()
                    },
                    right,
                }));
                if pairs.len() >= PAIRS_IN_A_BATCH {
                    self.deliver(receiver, &pairs);
                    pairs.clear();
                }
                Ok(())
            })?;
            if !pairs.is_empty() {
                self.deliver(receiver, &pairs);
            }
            Ok(stats)
        })
    }
}
