//! The search for a query whose like words are too many to hold, as thousands of similar codes are.
//!
//! It takes the like words of one word of the query at a time, and adds to each row of their lists
//! what that covers of the query. Nothing is pruned, and the memory does not grow with the query.

use std::cmp::Reverse;

use super::query::QueryWords;
use super::scorer::Scorer;
use crate::io::Reader;
use crate::model::error::Result;
use crate::model::word_ratio::{Coverage, word_ratio};

/// No word of a query has this position, because a text has at most 65,535 code points.
const NO_POSITION: u16 = u16::MAX;

impl<R: Reader> Scorer<'_, R> {
    pub(super) fn search_word_by_word(
        &mut self,
        idfs: &[u32],
        query: &mut dyn QueryWords,
    ) -> Result<()> {
        // For each word of the index, its greatest likeness to one of the query's.
        let mut likenesses = vec![0_u16; self.index.words() as usize];
        let mut like_words = Vec::new();
        let mut rows = Vec::new();
        let total_idf = idfs.iter().sum();
        let rows_in_a_pass = self.tuning.rows_in_a_pass;
        for first_row in (0..self.index.rows()).step_by(rows_in_a_pass as usize) {
            let count = (self.index.rows() - first_row).min(rows_in_a_pass) as usize;
            let mut covered = vec![0_u32; count];
            let mut last_positions = vec![NO_POSITION; count];
            for (position, idf) in (0..NO_POSITION).zip(idfs) {
                query.like_words_of(position.into(), 0, &mut like_words)?;
                // A row then meets its best like word first.
                like_words.sort_unstable_by_key(|it| Reverse(it.likeness));
                for like in like_words.drain(..) {
                    let mut postings = self.index.list_of(self.reader, like.word)?;
                    let greatest = &mut likenesses[like.word as usize];
                    *greatest = (*greatest).max(like.likeness as u16);
                    while !postings.is_empty() {
                        self.index.read_from_list(self.reader, &mut postings, &mut rows)?;
                        for at in rows.drain(..).map(|row| row.wrapping_sub(first_row) as usize) {
                            if at < count
                                && std::mem::replace(&mut last_positions[at], position) != position
                            {
                                covered[at] += idf * like.likeness;
                            }
                        }
                    }
                }
            }
            for (row, covered) in (first_row..u32::MAX).zip(covered) {
                if covered > 0 && !self.has_scored(row) {
                    self.offer(row, Coverage { covered: covered.into(), total_idf }, &likenesses)?;
                }
            }
        }
        Ok(())
    }

    /// Gives the sink `row`, which covers so much of the `query`, if it is within the cut-off.
    fn offer(&mut self, row: u32, query: Coverage, likenesses: &[u16]) -> Result<()> {
        self.sink.check_stop()?;
        self.scored += 1;
        let mut own = Coverage { covered: 0, total_idf: self.total_idf(row)? };
        for word in self.index.words_of(row)? {
            let likeness = likenesses.get(word as usize).copied().unwrap_or(0);
            own.covered += u64::from(self.index.idf_of(word)?) * u64::from(likeness);
        }
        let ratio = word_ratio(query, own);
        match ratio <= self.sink.cut_off() {
            true => self.sink.accept(row, ratio, own.total_idf),
            false => Ok(()),
        }
    }
}
