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
//! for each list in turn, and each of its rows, the one with the least total rarity first:
//!     leave the list if that total is too high for this and the later words to reach the cut-off
//!     skip the row if its sum and the lists that were not summed cannot reach the cut-off
//!     skip it if it holds the word of an earlier turn: that list has dealt with it
//!     work out its ratio from its own words, and give it to the sink
//! ```
//!
//! The long lists of common words thus stay shut, or give only their first rows. A filter may pass
//! few rows: before the lists can cost more than those would, the search scores those instead.
//! All of this is spared if the shortcut in [`near`](super::near) succeeds.

use std::ops::Range;

use super::accumulators::Accumulators;
use super::query::QueryWords;
use super::read::{ROWS_AT_A_TIME, WordIndex};
use super::scorer::{Scorer, WordSink};
use super::terms::Terms;
use crate::io::{Reader, with_reader};
use crate::model::error::Result;
use crate::model::query::SearchStats;
use crate::model::text::words::FULL_LIKENESS;

/// The postings that are summed in the first step. Tests have few, so that they take several steps.
const FIRST_POSTINGS: u64 = if cfg!(test) { 16 } else { 512 };

/// Summing goes on until it has had so many postings for each that is within reach.
const SUMMED_PER_REACHED: u64 = 4;

/// Scoring a row takes about as long as summing this many postings.
const SUMMED_PER_SCORED: u64 = 32;

/// The rows that a filter passes are asked for in ranges of this many, which bounds their memory.
const SELECTED_AT_A_TIME: u32 = 1 << 20;

impl WordIndex {
    /// Gives `sink`, once each, the rows that hold a like word and are within its cut-off.
    /// `rarities` are those of the query's words. Without `sums`, every such row is scored.
    pub fn search(
        &self,
        rarities: &[u32],
        query: &mut dyn QueryWords,
        mut sums: Option<&mut Accumulators>,
        sink: &mut dyn WordSink,
    ) -> Result<SearchStats> {
        with_reader!(&self.file, |reader| {
            let mut scorer = Scorer::new(self, &reader, sink);
            let shortcut = sums.as_mut().map(|sums| scorer.search_near(rarities, query, sums));
            if shortcut.transpose()? != Some(true) {
                scorer.terms = Terms::new(self, &reader, rarities, query.like_words()?)?;
                match sums {
                    Some(sums) => scorer.with_pruning(sums)?,
                    None => scorer.without_pruning()?,
                }
            }
            Ok(SearchStats { verified: scorer.scored, ..reader.finish() })
        })
    }
}

impl<R: Reader> Scorer<'_, R> {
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
            let mut postings = self.postings_within_reach(turn)?;
            if self.scored + (postings.end - postings.start) > selected {
                return self.score_selected(turn);
            }
            while !postings.is_empty() {
                rows.clear();
                self.index.read_from_list(self.reader, &mut postings, &mut rows)?;
                let cut_off = self.sink.cut_off();
                let least_total = self.total_rarity(rows[0])?;
                if !bound.reaches(least_total, cut_off) {
                    break;
                }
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
        let mut step = FIRST_POSTINGS;
        loop {
            let wanted = SUMMED_PER_REACHED * self.count_within_reach(step)?;
            let budget = step.min(wanted).min(most_postings);
            summed +=
                sums.add_lists(self.index, self.reader, &self.terms.lists[summed..], budget)?;
            let leaders: Vec<u32> = sums.leaders().filter(|&row| !self.has_scored(row)).collect();
            self.score_ahead(&leaders)?;
            if budget < step || summed == self.terms.lists.len() {
                return Ok(summed);
            }
            step *= 4;
        }
    }

    /// How many postings are within reach of the cut-off. Counting stops once they are `enough`.
    fn count_within_reach(&self, enough: u64) -> Result<u64> {
        let cut_off = self.sink.cut_off();
        let mut count = 0;
        for turn in 0..self.terms.lists.len() {
            if count >= enough || !self.terms.bounds[turn].reaches(1, cut_off) {
                break;
            }
            let postings = self.postings_within_reach(turn)?;
            count += postings.end - postings.start;
        }
        Ok(count)
    }

    /// The start of the list of `turn`, which has all its rows whose totals are within reach.
    fn postings_within_reach(&self, turn: usize) -> Result<Range<u64>> {
        let Range { start, mut end } = self.terms.lists[turn].postings;
        let cut_off = self.sink.cut_off();
        // The end need not be exact, and each step towards it is two scattered reads.
        let mut reached = start;
        while end - reached > ROWS_AT_A_TIME.max((reached - start) / 2) {
            let middle = reached.midpoint(end);
            let row = self.index.root.postings.get(self.reader, middle)? as u32;
            match self.terms.bounds[turn].reaches(self.total_rarity(row)?, cut_off) {
                true => reached = middle,
                false => end = middle,
            }
        }
        Ok(start..end)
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
