//! Finds the words of a vocabulary that are like those of a query.

use super::part::Scratch;
use crate::model::error::Result;
use crate::model::matches::{Match, Round, Sink, Stop};
use crate::model::metric::EditMetric;
use crate::model::query::{SearchStats, Strategy};
use crate::model::text::words::{
    FULL_LIKENESS, greatest_likeness_of_others, is_number, likeness, most_edits_between_like_words,
    most_edits_for_likeness,
};
use crate::model::tuning::Tuning;
use crate::store::NUMBER_MARK;
use crate::structures::hstree::Run;
use crate::structures::words::{LikeWord, QueryWords};

/// The distinct words of a query, and the vocabulary of one word index.
pub(super) struct WordsInVocabulary<'a> {
    pub words: &'a [&'a str],
    pub vocabulary: &'a Run,
    pub scratch: &'a mut Scratch,
    pub tuning: &'static Tuning,
    pub stats: &'a mut SearchStats,
    pub stop: &'a Stop<'a>,
}

impl QueryWords for WordsInVocabulary<'_> {
    fn greatest_likeness_of_others(&self, position: usize) -> u32 {
        greatest_likeness_of_others(self.words[position])
    }

    fn likeness_within(&self, position: usize, edits: u32) -> Option<u32> {
        let word = self.words[position];
        let length = word.chars().count() as u32;
        let leaves_some_out = edits < most_edits_between_like_words(length) && !is_number(word);
        leaves_some_out.then(|| likeness(edits, length))
    }

    fn equal_words(&mut self) -> Result<Vec<LikeWord>> {
        let mut found = Vec::new();
        (0..self.words.len())
            .try_for_each(|position| self.like_words_of(position, FULL_LIKENESS, &mut found))?;
        Ok(found)
    }

    fn like_words_among(&mut self, words: &[u32]) -> Result<Vec<LikeWord>> {
        let mut found = Vec::new();
        for &word in words {
            self.vocabulary.with_key(word, |_, key| _ = self.scratch.needle.set(key))?;
            let pairs = (0..).zip(self.words).map(|(query_word, other)| LikeWord {
                word,
                query_word,
                likeness: self.scratch.needle.likeness_to(other),
            });
            found.extend(pairs.filter(|pair| pair.likeness > 0));
        }
        Ok(found)
    }

    fn like_words_of(
        &mut self,
        position: usize,
        least_likeness: u32,
        found: &mut Vec<LikeWord>,
    ) -> Result<()> {
        self.stop.check()?;
        let word = self.words[position];
        let length = word.chars().count() as u32;
        let is_number = is_number(word);
        let least_likeness = if is_number { FULL_LIKENESS } else { least_likeness };
        // A word at some distance is at most that much longer.
        let is_possible =
            |&edits: &u32| edits <= most_edits_for_likeness(least_likeness, length + edits);
        let reach = (1..).take_while(is_possible).count() as u32;
        let query_word = position as u32;
        let sink = &mut LikeWords { query_word, length, is_number, least_likeness, reach, found };
        let round = Round {
            key: word,
            length,
            distances: 0..=reach,
            strategy: Strategy::Auto,
            metric: EditMetric::Osa,
            tuning: self.tuning,
        };
        *self.stats += self.vocabulary.search(&round, &mut self.scratch.run, sink)?;
        Ok(())
    }
}

/// Gathers the words of a vocabulary that are like one word of the query.
struct LikeWords<'a> {
    query_word: u32,
    length: u32,
    is_number: bool,
    least_likeness: u32,
    reach: u32,
    found: &'a mut Vec<LikeWord>,
}

impl Sink for LikeWords<'_> {
    fn limit(&self, length: u32) -> u32 {
        most_edits_for_likeness(self.least_likeness, length.max(self.length))
    }

    fn reach(&self) -> u32 {
        self.reach
    }

    fn accept(&mut self, word: Match) -> Result<()> {
        if (word.weight == NUMBER_MARK) == self.is_number
            && word.distance <= self.limit(word.length)
        {
            let likeness = likeness(word.distance, word.length.max(self.length));
            self.found.push(LikeWord { word: word.ordinal, query_word: self.query_word, likeness });
        }
        Ok(())
    }
}
