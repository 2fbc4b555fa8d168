//! A shortcut for a query of few words, which searches the vocabulary only near one of them.
//!
//! The query's rarest word is its *anchor*. If a row cannot reach the cut-off by the other words
//! alone, it must hold a word with some least likeness to the anchor. Such words are fewer edits away
//! than like words in general, and so are found far sooner. Only their rows can be hits.
//!
//! While the cut-off is too high for that, the words at one edit from the anchor are tried, then those
//! at two, and so on. Among numbered codes all are alike, and the nearest few settle the search.

use super::query::QueryWords;
use super::scorer::Scorer;
use crate::io::Reader;
use crate::model::error::Result;
use crate::model::ratio::Ratio;
use crate::model::text::words::FULL_LIKENESS;
use crate::model::word_ratio::{Coverage, word_ratio};

/// The shortcut is given up if its rows times the query's words are more than this, since comparing
/// them would take longer than finding all like words. Among very many like words, it is given up only
/// at so many rows for each.
const MOST_COMPARISONS: u64 = 512;
const MOST_ROWS_PER_LIKE_WORD: u64 = 2;

/// The nearest words are tried first if the anchor has at least one part in so many of the query's IDF.
const LEAST_WEIGHT_DIVISOR: u32 = 4;

impl<'a, R: Reader> Scorer<'a, R> {
    /// Tries the shortcut, and returns whether it has given the sink all rows within its cut-off.
    pub(super) fn search_by_anchor(
        &mut self,
        idfs: &'a [u32],
        query: &mut dyn QueryWords,
    ) -> Result<bool> {
        let Some(anchor) = (0..idfs.len()).max_by_key(|&word| idfs[word]) else {
            return Ok(false);
        };
        let is_weighty = idfs[anchor] * LEAST_WEIGHT_DIVISOR >= idfs.iter().sum();
        // The rows of all words with at least this likeness have been scored.
        let mut covered = u32::MAX;
        for edits in 1.. {
            let needed = least_likeness_to(anchor, idfs, self.sink.cut_off());
            if needed >= covered {
                break;
            }
            let nearer = query.likeness_within(anchor, edits).filter(|_| is_weighty);
            covered = needed.max(nearer.unwrap_or(0));
            if covered == 0 || !self.score_rows_like(anchor, covered, idfs, query)? {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// Scores the rows that hold a word with `least_likeness` to `anchor`, unless they are too many.
    fn score_rows_like(
        &mut self,
        anchor: usize,
        least_likeness: u32,
        idfs: &'a [u32],
        query: &mut dyn QueryWords,
    ) -> Result<bool> {
        let mut like_words = Vec::new();
        query.like_words_of(anchor, least_likeness, &mut like_words)?;
        let most_rows = (MOST_COMPARISONS / idfs.len() as u64)
            .max(MOST_ROWS_PER_LIKE_WORD * like_words.len() as u64)
            .min(self.tuning.most_like_words as u64);
        let mut rows = Vec::new();
        for like_word in like_words {
            let mut postings = self.index.list_of(self.reader, like_word.word)?;
            if rows.len() as u64 + (postings.end - postings.start) > most_rows {
                return Ok(false);
            }
            while !postings.is_empty() {
                self.index.read_from_list(self.reader, &mut postings, &mut rows)?;
            }
        }
        rows.sort_unstable();
        rows.dedup();
        self.score_directly(&mut rows, idfs, query).map(|()| true)
    }
}

/// The least likeness that some word of a row within `cut_off` has to the query's word `anchor`.
fn least_likeness_to(anchor: usize, idfs: &[u32], cut_off: Ratio) -> u32 {
    let total_idf = idfs.iter().sum();
    let reaches = |likeness: u32| {
        let lost = u64::from(idfs[anchor] * (FULL_LIKENESS - likeness));
        let covered = u64::from(total_idf) * u64::from(FULL_LIKENESS) - lost;
        // Other words of the query may cover all of the row. If there are none, only the anchor can.
        let of_row = if idfs.len() == 1 { likeness } else { FULL_LIKENESS };
        let row = Coverage { covered: of_row.into(), total_idf: 1 };
        word_ratio(Coverage { covered, total_idf }, row) <= cut_off
    };
    let (mut least, mut enough) = (0, FULL_LIKENESS);
    while least < enough {
        let middle = least.midpoint(enough);
        if reaches(middle) { enough = middle } else { least = middle + 1 }
    }
    least
}
