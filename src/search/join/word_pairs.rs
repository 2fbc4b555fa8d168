//! The join by words without a count: a search in the right state for each left record.

use super::best_partners::{LeftRecord, Worker};
use super::joiner::{Joiner, Receiver};
use crate::model::error::{Error, Result};
use crate::model::query::{SearchStats, Terms};
use crate::model::record::Pair;
use crate::search::crowds::{JobState, excess_work};
use crate::search::ranking::Page;
use crate::search::rounds::search_key_in_pages;

/// Which of the pairs within the cut-off a caller needs.
#[derive(Clone, Copy, PartialEq)]
enum Wanted {
    /// Each pair once. In a self-join the left has the lower id.
    All,
    /// Enough pairs to connect the same records as all would. A pair may come in both directions.
    Connecting,
}

impl Joiner<'_> {
    /// Hands `receiver` all pairs within the cut-off. Those of one left record come in order.
    pub(super) fn all_word_pairs(&self, receiver: Receiver<'_, [Pair]>) -> Result<SearchStats> {
        self.word_pairs(Wanted::All, receiver)
    }

    /// Hands `receiver` enough pairs to connect the same records as all would.
    pub(super) fn connecting_word_pairs(
        &self,
        receiver: Receiver<'_, [Pair]>,
    ) -> Result<SearchStats> {
        self.word_pairs(Wanted::Connecting, receiver)
    }

    fn word_pairs(&self, wanted: Wanted, receiver: Receiver<'_, [Pair]>) -> Result<SearchStats> {
        let terms = Terms { may_skip_copies: wanted == Wanted::Connecting, ..self.terms };
        let job = JobState::default();
        let search = |left: LeftRecord<'_>, worker: &mut Worker, stats: &mut SearchStats| {
            let Some(filter) = &left.partner_filter else { return Ok(()) };
            let is_partner = |id: u64| match wanted {
                Wanted::All => !self.is_self_join() || id > left.record.id,
                Wanted::Connecting => id != left.record.id,
            };
            let mut hit_count = 0;
            let deliver = |page: Page<'_>| {
                hit_count += page.hits.len();
                let partners = page.hits.iter_mut().filter(|hit| is_partner(hit.id));
                let pairs = left.paired_with(partners.map(std::mem::take).collect(), terms)?;
                if !pairs.is_empty() {
                    self.deliver(receiver, &pairs);
                }
                if self.stop.is_due() { Err(Error::stopped()) } else { Ok(()) }
            };
            let state = worker.meter.state(self.right(), terms.metric);
            let own = &mut SearchStats::default();
            let hits = &mut Vec::new();
            let outcome = search_key_in_pages(state, left.key, terms, filter, hits, own, deliver);
            *stats += *own;
            // Copies that need not be reported are work that condensing would spare.
            let needed_hits = if wanted == Wanted::All { hit_count } else { 0 };
            worker.meter.count(excess_work(own, needed_hits), &job, self.right(), &self.stop);
            // A join that has been stopped ends without an error.
            outcome.or_else(|error| if self.stop.is_due() { Ok(()) } else { Err(error) })
        };
        self.for_each_left_record(&|_| false, &search, &|_| {})
    }
}
