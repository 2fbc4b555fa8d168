//! Ranks the rows of one layer that hold a completion of each typed word.
//!
//! ```text
//! for each tier that is likely to fill the count, and then for the whole index:
//!     take the rows of the rarest typed word, and drop those that the next rarest lack
//!     measure the rest by their own words, the best first, until one cannot be a hit
//!     stop if the best row beyond the tier cannot be one
//! ```

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::ops::{Range, RangeInclusive};

use super::typed_words::TypedWords;
use crate::model::error::Result;
use crate::model::matches::{Match, Sink};
use crate::model::query::{SearchStats, Strategy};
use crate::search::part::FilteredPart;
use crate::search::ranking::Ranking;
use crate::store::PartWords;
use crate::structures::words::{Lists, Postings, Tiers};

/// Reading this many postings takes about as long as measuring one row by its own words.
const POSTINGS_PER_ROW: u64 = 48;

pub(super) struct Pass<'a, 'q> {
    pub part: FilteredPart<'a>,
    pub words: &'a PartWords,
    pub layer: usize,
    pub typed: &'a TypedWords,
    pub distances: RangeInclusive<u32>,
    pub ranking: &'a mut Ranking<'q>,
    pub stats: &'a mut SearchStats,
    /// The rows whose ranks are below this have been dealt with.
    pub seen: u32,
}

/// Appends, in order, the rows to be measured that lie in a range.
type Candidates<'a> = &'a dyn Fn(Range<u32>, &mut Vec<u32>) -> Result<()>;

impl<'a> Pass<'a, '_> {
    pub fn run(mut self) -> Result<()> {
        let index = &self.words.0[self.layer].index;
        let mut typed: Vec<_> = self.typed.words.iter().map(|word| word.completions()).collect();
        typed.sort_by_key(|completions| completions.lists.len);
        let selected = self.part.rows_to_visit().unwrap_or(u64::MAX);
        // The share of all rows that are hits, if the words and the filter are independent.
        let share_of = |rows: u64| (rows as f64 / f64::from(index.rows())).min(1.0);
        let share =
            typed.iter().map(|it| share_of(it.lists.len)).product::<f64>() * share_of(selected);
        let count = self.ranking.count().unwrap_or(usize::MAX) as f64;
        let tiers = self.tiers().into_iter().flat_map(|tiers| tiers.iter(index));
        for (tier, postings) in tiers.filter(|(tier, _)| share * f64::from(tier.size) >= count) {
            let lists = typed.iter().map(|it| postings.lists_of(&it.words));
            self.measure_common_rows(postings, lists.collect::<Result<Vec<_>>>()?.iter())?;
            self.seen = tier.size;
            if self.record_at(tier.next_row)?.is_some_and(|next| !self.could_be_hit(next)) {
                return Ok(());
            }
        }
        match self.part.selection {
            Some(selection) if selected < typed[0].lists.len / POSTINGS_PER_ROW => {
                let layer = self.layer;
                self.measure(&|wanted, rows| selection.rows_in(layer, wanted, rows))
            }
            _ => self.measure_common_rows(index.postings(), typed.iter().map(|it| &it.lists)),
        }
    }

    fn tiers(&self) -> Option<&'a Tiers> {
        let is_scan = self.ranking.query.terms.strategy == Strategy::Scan;
        self.words.0[self.layer].tiers.as_ref().filter(|_| !is_scan)
    }

    /// Measures the rows that all `lists` have, and some that only the shortest have.
    fn measure_common_rows<'l>(
        &mut self,
        postings: Postings<'_>,
        mut lists: impl Iterator<Item = &'l Lists>,
    ) -> Result<()> {
        let Some(shortest) = lists.next() else { return Ok(()) };
        let mut common = postings.rows_in(shortest)?;
        for next in lists {
            if next.len / POSTINGS_PER_ROW >= common.len() {
                break;
            }
            self.ranking.check_stop()?;
            common.intersect(postings.rows_in(next)?);
        }
        self.measure(&|wanted, rows| {
            common.members_in(wanted, rows);
            Ok(())
        })
    }

    fn measure(&mut self, candidates: Candidates<'_>) -> Result<()> {
        let index = &self.words.0[self.layer].index;
        let step = self.ranking.query.terms.tuning.rows_in_a_pass;
        let (mut rows, mut own_words) = (Vec::new(), Vec::new());
        for start in (0..index.rows()).step_by(step as usize) {
            rows.clear();
            candidates(start..index.rows().min(start.saturating_add(step)), &mut rows)?;
            self.part.selection.map_or(Ok(()), |it| it.retain(self.layer, &mut rows))?;
            let Some(tiers) = self.tiers() else {
                rows.iter().try_for_each(|&row| self.offer(row, &mut own_words).map(drop))?;
                continue;
            };
            let mut ranks = rows.clone();
            tiers.look_up_ranks(&mut ranks)?;
            let unseen = ranks.into_iter().zip(rows.iter().copied()).filter(|it| it.0 >= self.seen);
            let mut best_first: BinaryHeap<_> = unseen.map(Reverse).collect();
            while let Some(Reverse((_, row))) = best_first.pop()
                && self.offer(row, &mut own_words)?
            {}
        }
        Ok(())
    }

    /// Offers `row` to the ranking if it matches. Returns whether a row of a later rank could be a hit.
    fn offer(&mut self, row: u32, own_words: &mut Vec<u32>) -> Result<bool> {
        self.ranking.check_stop()?;
        self.stats.verified += 1;
        self.words.0[self.layer].index.read_words_of(row, own_words)?;
        if let Some(distance) = self.typed.distance_to(own_words)
            && self.distances.contains(&distance)
            && let Some(record) = self.record_at(row)?
        {
            let found = Match { distance, ..record };
            if self.ranking.wants(&found) && self.part.admits(&found)? {
                self.ranking.accept(found)?;
            }
            return Ok(self.could_be_hit(record));
        }
        Ok(true)
    }

    /// Whether `record` would be kept if it were as close as any in this pass.
    fn could_be_hit(&self, record: Match) -> bool {
        self.ranking.wants(&Match { distance: *self.distances.start(), ..record })
    }

    fn record_at(&self, row: u32) -> Result<Option<Match>> {
        self.words.record_at(&self.part.part.body, self.layer, row)
    }
}
