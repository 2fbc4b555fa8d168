//! Finds the words of a vocabulary that are like those of a query.

use crate::distance::Needle;
use crate::model::error::Result;
use crate::model::matches::{Match, Round, Sink};
use crate::model::metric::EditMetric;
use crate::model::query::{SearchStats, Strategy};
use crate::model::text::words::{
    greatest_likeness_of_others, is_number, likeness, most_edits_between_like_words,
};
use crate::store::{NUMBER_MARK, Scratch};
use crate::structures::hstree::Run;
use crate::structures::words::{LikeWord, QueryWords};

/// The distinct words of a query, and the vocabulary of one word index.
pub(super) struct WordsInVocabulary<'a> {
    pub words: &'a [&'a str],
    pub vocabulary: &'a Run,
    pub scratch: &'a mut Scratch,
    pub needle: &'a mut Needle,
    pub stats: &'a mut SearchStats,
}

impl WordsInVocabulary<'_> {
    /// Appends the like words that are within `most_edits` of the query's word at `position`.
    fn search(
        &mut self,
        position: usize,
        most_edits: u32,
        found: &mut Vec<LikeWord>,
    ) -> Result<()> {
        let word = self.words[position];
        let length = word.chars().count() as u32;
        let sink = &mut LikeWords {
            query_word: position as u32,
            length,
            is_number: is_number(word),
            found,
        };
        let distances = 0..=sink.reach().min(most_edits);
        let round = Round { distances, strategy: Strategy::Auto, metric: EditMetric::Osa };
        *self.stats +=
            self.vocabulary.search(word, length, &round, self.scratch.for_runs(), sink)?;
        Ok(())
    }
}

impl QueryWords for WordsInVocabulary<'_> {
    fn greatest_likeness_of_others(&self, position: usize) -> u32 {
        greatest_likeness_of_others(self.words[position])
    }

    fn equal_words(&mut self) -> Result<Vec<LikeWord>> {
        let mut found = Vec::new();
        (0..self.words.len()).try_for_each(|position| self.search(position, 0, &mut found))?;
        Ok(found)
    }

    fn like_words_among(&mut self, words: &[u32]) -> Result<Vec<LikeWord>> {
        let mut found = Vec::new();
        for &word in words {
            self.vocabulary.with_key(word, |_, key| _ = self.needle.set(key))?;
            let pairs = (0..).zip(self.words).map(|(query_word, other)| LikeWord {
                word,
                query_word,
                likeness: self.needle.likeness_to(other),
            });
            found.extend(pairs.filter(|pair| pair.likeness > 0));
        }
        Ok(found)
    }

    fn like_words_of(&mut self, position: usize, found: &mut Vec<LikeWord>) -> Result<()> {
        self.search(position, u32::MAX, found)
    }
}

/// Gathers the words of a vocabulary that are like one word of the query.
struct LikeWords<'a> {
    query_word: u32,
    length: u32,
    is_number: bool,
    found: &'a mut Vec<LikeWord>,
}

impl Sink for LikeWords<'_> {
    #[inline]
    fn limit(&self, length: u32) -> u32 {
        if self.is_number { 0 } else { most_edits_between_like_words(length.max(self.length)) }
    }

    /// A word at distance d is at most d longer, and 3d <= length + d means d <= length / 2.
    #[inline]
    fn reach(&self) -> u32 {
        if self.is_number { 0 } else { self.length / 2 }
    }

    fn accept(&mut self, word: Match) {
        if (word.weight == NUMBER_MARK) == self.is_number
            && word.distance <= self.limit(word.length)
        {
            let likeness = likeness(word.distance, word.length.max(self.length));
            self.found.push(LikeWord { word: word.ordinal, query_word: self.query_word, likeness });
        }
    }
}
