//! Turns each typed word into the words of one vocabulary that it may stand for.

use std::ops::Range;

use crate::model::error::Result;
use crate::model::matches::{Match, Round, Sink, Stop};
use crate::model::metric::EditMetric;
use crate::model::query::{Strategy, Terms};
use crate::model::text::words::allowance;
use crate::search::context::Context;
use crate::store::WordLayer;
use crate::structures::hstree::KnownBounds;
use crate::structures::trie::range_set::{self, RangeSet};
use crate::structures::trie::{Descent, TrieStep};
use crate::structures::words::Lists;

/// The distinct typed words, and what one layer has for them. It lasts from keystroke to keystroke,
/// so a word that is not being typed is looked up once.
#[derive(Default)]
pub(super) struct TypedWords {
    pub words: Vec<TypedWord>,
    /// The search of the vocabulary's trie for the word that was looked up last.
    descent: Descent,
}

pub(super) struct TypedWord {
    text: String,
    /// How often it has been typed.
    times: u32,
    /// For 0 edits and more, as far as has been needed: the words with a prefix within so many.
    within: Vec<Completions>,
    /// The most edits that the current pass allows it.
    limit: u32,
}

pub(super) struct Completions {
    pub words: RangeSet,
    /// Their lists in the whole word index.
    pub lists: Lists,
}

impl TypedWords {
    /// Takes the words of a new text, which are in order and may repeat.
    pub fn set(&mut self, typed: &[&str]) {
        let mut known = std::mem::take(&mut self.words).into_iter().peekable();
        for same in typed.chunk_by(|a, b| a == b) {
            while known.next_if(|word| *word.text < *same[0]).is_some() {}
            let within = known.next_if(|word| word.text == same[0]).map(|word| word.within);
            let (text, times) = (same[0].to_owned(), same.len() as u32);
            self.words.push(TypedWord {
                text,
                times,
                within: within.unwrap_or_default(),
                limit: 0,
            });
        }
    }

    /// Allows each word up to `edits`, and returns whether all of them then have completions.
    pub fn allow(
        &mut self,
        edits: u32,
        layer: &WordLayer,
        terms: &Terms,
        context: &mut Context<'_>,
    ) -> Result<bool> {
        self.words.iter_mut().for_each(|word| word.limit = allowance(&word.text).min(edits));
        // The words that are quick to look up come first, because one without completions ends it.
        let mut words: Vec<_> = self.words.iter_mut().collect();
        words.sort_by_key(|word| (word.limit as usize + 1).saturating_sub(word.within.len()));
        for word in words {
            context.stop.check()?;
            if word.within.len() <= word.limit as usize {
                word.look_up_in_trie(layer, &mut self.descent, terms, context)?;
                word.look_up_in_vocabulary(layer, terms, context)?;
            }
            if word.completions().words.is_empty() {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// The sum of the typed words' costs in a row that has `own` words, unless one is over its limit.
    #[inline]
    pub fn distance_to(&self, own: &[u32]) -> Option<u32> {
        self.words.iter().try_fold(0, |sum, word| {
            let is_reached = |it: &Completions| own.iter().any(|&own| has(&it.words, own.into()));
            let cost = word.within[..=word.limit as usize].iter().position(is_reached)?;
            Some(sum + cost as u32 * word.times)
        })
    }
}

#[inline]
fn has(set: &[Range<u64>], word: u64) -> bool {
    let next = set.partition_point(|words| words.end <= word);
    set.get(next).is_some_and(|words| words.start <= word)
}

impl TypedWord {
    /// The words within its limit.
    pub fn completions(&self) -> &Completions {
        &self.within[self.limit as usize]
    }

    /// Adds the words that are one edit further than those known.
    fn add(&mut self, words: &[Range<u64>], layer: &WordLayer) -> Result<()> {
        let closer = self.within.last().map_or(&[][..], |closer| &closer.words);
        let words = range_set::union(closer, words);
        self.within.push(Completions { lists: layer.index.postings().lists_of(&words)?, words });
        Ok(())
    }

    /// Goes as far towards the limit as the trie does, if there is one.
    fn look_up_in_trie(
        &mut self,
        layer: &WordLayer,
        descent: &mut Descent,
        terms: &Terms,
        context: &mut Context<'_>,
    ) -> Result<()> {
        let trie = layer.trie.as_ref().filter(|_| terms.strategy != Strategy::Scan);
        let Some(trie) = trie else { return Ok(()) };
        let key: Vec<char> = self.text.chars().collect();
        for distance in 0..=self.limit {
            let step = TrieStep {
                key: &key,
                distance,
                guaranteed_distance: 0,
                count: usize::MAX,
                is_completion: true,
                metric: EditMetric::Osa,
                strategy: Strategy::Range,
                stop: context.stop,
            };
            match trie.ranks_at_distance(descent, &step, &mut context.stats)? {
                Some(words) if distance as usize == self.within.len() => self.add(&words, layer)?,
                Some(_) => {}
                None => break,
            }
        }
        Ok(())
    }

    /// Goes the rest of the way by a pass over all words.
    fn look_up_in_vocabulary(
        &mut self,
        layer: &WordLayer,
        terms: &Terms,
        context: &mut Context<'_>,
    ) -> Result<()> {
        let distances = self.within.len() as u32..=self.limit;
        let by_distance = vec![Vec::new(); self.limit as usize + 1];
        let mut found = WordsFound { by_distance, stop: context.stop };
        if let Some(vocabulary) = layer.vocabulary.as_ref().filter(|_| !distances.is_empty()) {
            let round = Round::new(&self.text, self.text.chars().count() as u32, terms);
            let round = Round { metric: EditMetric::Osa, ..round.covering(distances.clone()) };
            let bounds = &mut KnownBounds::default();
            let keystroke =
                &mut context.buffers.scratch.keystroke(&self.text, bounds, context.stop);
            context.stats += vocabulary.complete(keystroke, &round, &mut found)?;
        }
        let mut further = found.by_distance.into_iter().skip(*distances.start() as usize);
        further.try_for_each(|words| self.add(&range_set::from_unsorted(words), layer))
    }
}

struct WordsFound<'a> {
    by_distance: Vec<Vec<Range<u64>>>,
    stop: &'a Stop<'a>,
}

impl Sink for WordsFound<'_> {
    fn limit(&self, _length: u32) -> u32 {
        self.reach()
    }

    fn reach(&self) -> u32 {
        self.by_distance.len() as u32 - 1
    }

    fn check_stop(&self) -> Result<()> {
        self.stop.check()
    }

    fn accept(&mut self, Match { distance, ordinal, .. }: Match) -> Result<()> {
        let (words, word) = (&mut self.by_distance[distance as usize], u64::from(ordinal));
        words.push(word..word + 1);
        Ok(())
    }
}
