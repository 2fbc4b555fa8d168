//! A shortcut for low cut-offs, which needs only the lists of the query's own words.
//!
//! Finding all like words is most of the work of a search. But a row that lacks a word of the query
//! covers at most a known part of that word's share, whatever like word it has instead. Only the
//! word itself *gains* the rest.
//! So a row that is within a low cut-off holds most of the query's words exactly.
//!
//! ```text
//! repeat, with four times as many postings each time:
//!     for the next lists of the query's own words, add the word's gain to the sums of its rows
//!     score the rows with the highest sums, by comparing their words with the query's
//!     if a row in none of those lists is out of reach, and few have sums that are enough:
//!         score those few, and the search is complete
//! ```

use super::accumulators::Accumulators;
use super::query::QueryWords;
use super::scorer::Scorer;
use super::term_table::{List, TermTable};
use crate::io::Reader;
use crate::model::error::Result;
use crate::model::ratio::Ratio;
use crate::model::text::words::FULL_LIKENESS;
use crate::model::word_ratio::{Coverage, word_ratio};

/// A search of the vocabulary takes about as long as summing a posting for so many of its words.
const WORDS_PER_POSTING: u64 = 16;

/// A gain is about a quarter of a word's share, so the sums count in eighths of an IDF.
const UNIT: u32 = FULL_LIKENESS / 8;

/// How many rows with the highest sums are scored in a step, and how many may be to end the search.
const LEADERS: usize = 2;
const MOST_CANDIDATES: usize = 24;

/// A close partner would lead once this many lists are summed. Without one the shortcut is given up.
const LISTS_TO_FIND_A_PARTNER: usize = 4;

impl<'a, R: Reader> Scorer<'a, R> {
    /// Tries the shortcut, and returns whether it has given the sink all rows within its cut-off.
    pub(super) fn search_near(
        &mut self,
        idfs: &'a [u32],
        query: &mut dyn QueryWords,
        sums: &mut Accumulators,
    ) -> Result<bool> {
        let share = |word: usize, likeness: u32| u64::from(idfs[word] * likeness);
        let mut lists = Vec::new();
        for equal in query.equal_words()? {
            let word = equal.query_word as usize;
            let gain = share(word, FULL_LIKENESS - query.greatest_likeness_of_others(word));
            lists.push(List { postings: self.index.list_of(self.reader, equal.word)?, gain });
        }
        lists.sort_by_key(List::len);
        // What a row can cover of the query without any of its words.
        let without_any: u64 =
            (0..idfs.len()).map(|it| share(it, query.greatest_likeness_of_others(it))).sum();
        let total_idf = idfs.iter().sum();
        let reaches = |gain: u64, cut_off: Ratio| {
            let whole_row = Coverage { covered: FULL_LIKENESS.into(), total_idf: 1 };
            word_ratio(Coverage { covered: without_any + gain, total_idf }, whole_row) <= cut_off
        };

        let most_postings = idfs.len() as u64 * u64::from(self.index.words()) / WORDS_PER_POSTING;
        sums.start(self.index.rows(), UNIT);
        let mut summed = 0;
        let mut step = self.tuning.first_postings / 2;
        let mut rows = Vec::new();
        loop {
            let newly_summed = sums.add_lists(self.index, self.reader, &lists[summed..], step)?;
            summed += newly_summed;
            if newly_summed > 0 {
                rows.clear();
                rows.extend(sums.leaders().take(LEADERS));
                self.score_directly(&mut rows, idfs, query)?;
            }
            let cut_off = self.sink.cut_off();
            let unsummed: u64 = lists[summed..].iter().map(|list| list.gain).sum();
            if !reaches(unsummed, cut_off) {
                sums.touched().clone_into(&mut rows);
                sums.retain(&mut rows, |gain| reaches(unsummed + gain, cut_off));
                // A row comes once for each list. With more than that, there is no need to count.
                if rows.len() <= MOST_CANDIDATES * summed {
                    rows.sort_unstable();
                    rows.dedup();
                }
                if rows.len() <= MOST_CANDIDATES {
                    return self.score_directly(&mut rows, idfs, query).map(|()| true);
                }
            }
            let has_no_partner = summed >= LISTS_TO_FIND_A_PARTNER && reaches(0, cut_off);
            step *= 4;
            if has_no_partner || summed == lists.len() || step > most_postings {
                return Ok(false);
            }
        }
    }

    /// Scores a few `rows` with no search of the vocabulary.
    pub(super) fn score_directly(
        &mut self,
        rows: &mut Vec<u32>,
        idfs: &'a [u32],
        query: &mut dyn QueryWords,
    ) -> Result<()> {
        rows.retain(|&row| !self.has_scored(row));
        if rows.is_empty() {
            return Ok(());
        }
        let mut words = Vec::new();
        for &row in rows.iter() {
            let places = self.index.places_of_row(self.reader, row)?;
            self.index.root.row_words.extend(self.reader, places, &mut words)?;
        }
        words.sort_unstable();
        words.dedup();
        self.terms =
            TermTable::new(self.index, self.reader, idfs, query.like_words_among(&words)?)?;
        self.score_ahead(rows)
    }
}
