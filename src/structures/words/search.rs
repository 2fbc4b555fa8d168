//! Finds the rows with the lowest word ratio to a query, by MaxScore with a count filter before it.
//!
//! Only a *like word*, one that is like some word of the query, adds to either coverage. So only the
//! rows in the like words' posting lists can be hits. The lists take *turns*, the shortest first.
//!
//! ```text
//! repeat, with four times as many postings each time:
//!     for the next lists, add each one's gain to the sums of its rows
//!     score the rows with the highest sums, which lowers the sink's cut-off early
//! until several times as many postings are summed as are still within reach of that cut-off
//!
//! for each list in turn, and each of its rows, the one with the least total IDF first:
//!     leave the list if that total is too high for this and the later words to reach the cut-off
//!     pass over the rows with that total if they can at best tie, and their ids are too high
//!     skip the row if its sum and the lists that were not summed cannot reach the cut-off
//!     skip it if it holds the word of an earlier turn: that list has dealt with it
//!     work out its ratio from its own words, and give it to the sink
//! ```
//!
//! The long lists of common words thus stay shut, or give only their first rows. A filter may pass
//! few rows: before the lists can cost more than those would, the search scores those instead.
//! All of this is spared if the shortcut in [`near`](super::near) or [`anchor`](super::anchor) succeeds.

use std::ops::Range;

use super::accumulators::Accumulators;
use super::query::QueryWords;
use super::read::{ROWS_AT_A_TIME, WordIndex};
use super::scorer::{Scorer, WordSink};
use super::term_table::TermTable;
use crate::io::{Reader, with_reader};
use crate::model::error::Result;
use crate::model::query::SearchStats;
use crate::model::ratio::Ratio;
use crate::model::text::words::FULL_LIKENESS;
use crate::model::tuning::Tuning;

/// The shortcuts compare a row's words with the query's, which for a longer query takes too long.
const MOST_WORDS_FOR_SHORTCUTS: usize = 64;

/// The rows that a filter passes are compared with the query at once, if they times its words are no more.
const FEW_COMPARISONS: u64 = 64;

/// The most first rows of the next list that are scored in a step, beside the leaders.
const MOST_FIRST_ROWS: usize = 1 << 12;

/// Summing goes on until it has had so many postings for each that is within reach.
const SUMMED_PER_REACHED: u64 = 4;

/// Scoring a row takes about as long as summing this many postings.
const SUMMED_PER_SCORED: u64 = 32;

/// The rows that a filter passes are asked for in ranges of this many, which bounds their memory.
const SELECTED_AT_A_TIME: u32 = 1 << 20;

impl WordIndex {
    /// Gives `sink`, once each, the rows that hold a like word and are within its cut-off.
    /// `idfs` are those of the query's words. Without `sums`, every such row is scored.
    pub fn search(
        &self,
        idfs: &[u32],
        query: &mut dyn QueryWords,
        mut sums: Option<&mut Accumulators>,
        sink: &mut dyn WordSink,
        tuning: &Tuning,
    ) -> Result<SearchStats> {
        with_reader!(&self.file, |reader| {
            let mut scorer = Scorer::new(self, &reader, sink, tuning);
            let is_done = match &mut sums {
                Some(sums) if idfs.len() <= MOST_WORDS_FOR_SHORTCUTS => {
                    scorer.search_few_selected(idfs, query)?
                        || scorer.search_near(idfs, query, sums)?
                        || scorer.search_by_anchor(idfs, query)?
                }
                _ => false,
            };
            if !is_done {
                scorer.search_all(idfs, query, sums)?;
            }
            Ok(SearchStats { verified: scorer.scored, ..reader.finish() })
        })
    }
}

impl<'a, R: Reader> Scorer<'a, R> {
    /// Scores the rows that the filter passes if they are few, and returns whether they were.
    fn search_few_selected(&mut self, idfs: &'a [u32], query: &mut dyn QueryWords) -> Result<bool> {
        if self.sink.selected().is_none_or(|rows| rows * idfs.len() as u64 > FEW_COMPARISONS) {
            return Ok(false);
        }
        let mut rows = Vec::new();
        self.sink.selected_in(0..self.index.rows(), &mut rows)?;
        self.score_directly(&mut rows, idfs, query).map(|()| true)
    }

    fn search_all(
        &mut self,
        idfs: &'a [u32],
        query: &mut dyn QueryWords,
        sums: Option<&mut Accumulators>,
    ) -> Result<()> {
        let mut like_words = Vec::new();
        for position in 0..idfs.len() {
            if like_words.len() > self.tuning.most_like_words {
                return self.search_word_by_word(idfs, query);
            }
            query.like_words_of(position, 0, &mut like_words)?;
        }
        self.terms = TermTable::new(self.index, self.reader, idfs, like_words)?;
        match sums {
            Some(sums) => self.with_pruning(sums),
            None => self.without_pruning(),
        }
    }

    fn without_pruning(&mut self) -> Result<()> {
        let mut rows = Vec::new();
        for turn in 0..self.terms.lists.len() {
            let mut postings = self.terms.lists[turn].postings.clone();
            while !postings.is_empty() {
                rows.clear();
                self.index.read_from_list(self.reader, &mut postings, &mut rows)?;
                self.score(&rows, turn)?;
            }
        }
        Ok(())
    }

    fn with_pruning(&mut self, sums: &mut Accumulators) -> Result<()> {
        let selected = self.sink.selected().unwrap_or(u64::MAX);
        let summed_turns = self.sum_lists(sums, selected.saturating_mul(SUMMED_PER_SCORED))?;
        let unsummed = self.terms.bounds[summed_turns];
        let mut rows = Vec::new();
        for turn in 0..self.terms.lists.len() {
            let bound = self.terms.bounds[turn];
            // No row can do better than one with the least total that there is.
            if !bound.reaches(1, self.sink.cut_off()) {
                break;
            }
            let mut postings = self.terms.lists[turn].postings.clone();
            if self.scored + (postings.end - postings.start) > selected {
                return self.score_selected(turn);
            }
            while !postings.is_empty() {
                let cut_off = self.sink.cut_off();
                let first_row = self.row_at(postings.start)?;
                let least_total = self.total_idf(first_row)?;
                if !bound.reaches(least_total, cut_off) {
                    break;
                }
                if !bound.beats(least_total, cut_off) && self.sink.loses_ties_from(first_row)? {
                    // The later rows with this total have higher ids, and cannot do better than tie.
                    let later = postings.start + 1..postings.end;
                    postings.start = self.end_of_prefix(later, |total| total <= least_total)?;
                    continue;
                }
                rows.clear();
                let end = postings.end.min(postings.start + self.tuning.postings_at_a_time);
                let mut next = postings.start..end;
                self.index.read_from_list(self.reader, &mut next, &mut rows)?;
                postings.start = next.start;
                if turn < summed_turns {
                    let is_enough =
                        |gain| bound.narrowed(unsummed, gain).reaches(least_total, cut_off);
                    sums.retain(&mut rows, is_enough);
                }
                self.score(&rows, turn)?;
            }
        }
        Ok(())
    }

    /// Sums the first lists, at most `most_postings` in all, and scores their leaders. Returns how
    /// many lists that were.
    fn sum_lists(&mut self, sums: &mut Accumulators, most_postings: u64) -> Result<usize> {
        sums.start(self.index.rows(), FULL_LIKENESS);
        let mut summed = 0;
        let Tuning { first_postings, first_rows, .. } = *self.tuning;
        let mut step = first_postings;
        loop {
            let wanted = SUMMED_PER_REACHED * self.count_within_reach(step)?;
            let budget = step.min(wanted).min(most_postings);
            summed +=
                sums.add_lists(self.index, self.reader, &self.terms.lists[summed..], budget)?;
            let mut leaders: Vec<u32> = sums.leaders().collect();
            // A query of common words has no short list, and its best rows come first in a long one.
            // More of those are taken in each step, until they have brought the cut-off down.
            let wants_first_rows = step == first_postings || self.sink.cut_off() == Ratio::ONE;
            if let Some(list) = self.terms.lists.get(summed).filter(|_| wants_first_rows) {
                let count = first_rows * (step / first_postings) as usize;
                for place in list.postings.clone().take(count.min(MOST_FIRST_ROWS)) {
                    leaders.push(self.row_at(place)?);
                }
            }
            leaders.sort_unstable();
            leaders.dedup();
            leaders.retain(|&row| !self.has_scored(row));
            self.score_ahead(&leaders)?;
            if budget < step || summed == self.terms.lists.len() {
                return Ok(summed);
            }
            step *= 4;
        }
    }

    /// How many postings may beat the cut-off. Counting stops once they are `enough`.
    fn count_within_reach(&self, enough: u64) -> Result<u64> {
        let mut count = 0;
        for turn in 0..self.terms.lists.len() {
            if count >= enough || !self.terms.bounds[turn].beats(1, self.sink.cut_off()) {
                break;
            }
            count += self.count_beating(turn)?;
        }
        Ok(count)
    }

    /// About how many postings of the list of `turn` may beat the cut-off.
    fn count_beating(&self, turn: usize) -> Result<u64> {
        let list = &self.terms.lists[turn];
        if list.len() <= self.tuning.postings_at_a_time {
            return Ok(list.len());
        }
        let cut_off = self.sink.cut_off();
        let beats = |total| self.terms.bounds[turn].beats(total, cut_off);
        Ok(self.end_of_prefix(list.postings.clone(), beats)? - list.postings.start)
    }

    /// The first place among `postings` whose row has a total IDF for which `holds` does not.
    fn end_of_prefix(&self, mut postings: Range<u64>, holds: impl Fn(u32) -> bool) -> Result<u64> {
        while !postings.is_empty() {
            let middle = postings.start.midpoint(postings.end);
            match holds(self.total_idf(self.row_at(middle)?)?) {
                true => postings.start = middle + 1,
                false => postings.end = middle,
            }
        }
        Ok(postings.start)
    }

    #[inline]
    fn row_at(&self, place: u64) -> Result<u32> {
        self.index.check_row(self.index.root.postings.get(self.reader, place)? as u32)
    }

    /// Scores the rows that the sink has selected, in place of the lists from `turn` on.
    fn score_selected(&mut self, turn: usize) -> Result<()> {
        let all_rows = self.index.root.rows;
        let mut rows = Vec::new();
        for start in (0..all_rows).step_by(SELECTED_AT_A_TIME as usize) {
            rows.clear();
            let end = all_rows.min(start.saturating_add(SELECTED_AT_A_TIME));
            self.sink.selected_in(start..end, &mut rows)?;
            rows.chunks(ROWS_AT_A_TIME as usize).try_for_each(|rows| self.score(rows, turn))?;
        }
        Ok(())
    }
}
