//! The like words of one query, in the order in which their lists are opened, and what they cover.

use std::ops::Range;

use super::format::Root;
use super::query::LikeWord;
use super::read::WordIndex;
use crate::io::Reader;
use crate::model::error::Result;
use crate::model::ratio::Ratio;
use crate::model::word_ratio::{Coverage, word_ratio};

/// The bits in the filter that rules out most words of a row before they are looked up.
const FILTER_BITS: u32 = 1 << 15;

/// One like word, which may be like several words of the query.
struct Term {
    word: u32,
    /// Where its pairs with the query's words are among all like words.
    pairs: Range<usize>,
    /// Its greatest likeness to a word of the query.
    likeness: u32,
    /// That likeness times its IDF: what it adds to the coverage of a row that holds it.
    covers: u64,
    /// Its place in the order in which the lists are opened.
    turn: usize,
}

/// A word's posting list.
pub(super) struct List {
    pub postings: Range<u64>,
    /// The most that holding the word can add to what is covered, of the query or of a row.
    pub gain: u64,
}

impl List {
    pub fn len(&self) -> u64 {
        self.postings.end - self.postings.start
    }
}

/// The most that a row can reach with some set of like words.
#[derive(Clone, Copy)]
pub(super) struct Bound {
    query: Coverage,
    /// What all those words together would cover of a row.
    row_covered: u64,
    /// Their greatest likeness, which no row's coverage can exceed.
    likeness: u32,
}

impl Bound {
    /// The lowest ratio of a row with this `total_idf`. It is no lower for a higher total.
    #[inline]
    fn lowest_ratio(self, total_idf: u32) -> Ratio {
        let covered = self.row_covered.min(u64::from(self.likeness) * u64::from(total_idf));
        word_ratio(self.query, Coverage { covered, total_idf })
    }

    /// Whether a row with this `total_idf` may be within `cut_off`.
    #[inline]
    pub fn reaches(self, total_idf: u32, cut_off: Ratio) -> bool {
        self.lowest_ratio(total_idf) <= cut_off
    }

    /// Whether such a row may do better than tie with `cut_off`.
    #[inline]
    pub fn beats(self, total_idf: u32, cut_off: Ratio) -> bool {
        self.lowest_ratio(total_idf) < cut_off
    }

    /// The bound for a row that is within `self`, and has at most `gain` more than `rest` allows.
    #[inline]
    pub fn narrowed(self, rest: Self, gain: u64) -> Self {
        let covered = self.query.covered.min(rest.query.covered.saturating_add(gain));
        Self {
            query: Coverage { covered, ..self.query },
            row_covered: self.row_covered.min(rest.row_covered.saturating_add(gain)),
            ..self
        }
    }
}

#[derive(Default)]
pub(super) struct TermTable<'a> {
    /// The lists by turn, which is the shortest first.
    pub lists: Vec<List>,
    /// For each turn, and one more: the bound for a row that holds no term of an earlier turn.
    pub bounds: Vec<Bound>,
    idfs: &'a [u32],
    query_idf: u32,
    like_words: Vec<LikeWord>,
    /// In order of word.
    terms: Vec<Term>,
    /// A bit for each term's word, modulo [`FILTER_BITS`].
    filter: Vec<u64>,
    /// For each word of the query, its best likeness in the row in hand.
    best: Vec<u32>,
    /// The words of the query whose best likeness is not 0.
    matched: Vec<usize>,
}

impl<'a> TermTable<'a> {
    /// `idfs` are those of the query's words.
    pub fn new(
        index: &WordIndex,
        reader: &impl Reader,
        idfs: &'a [u32],
        mut like_words: Vec<LikeWord>,
    ) -> Result<Self> {
        like_words.sort_unstable();
        let Root { list_starts, idfs: stored_idfs, .. } = index.root;
        let spans =
            |it: &LikeWord| [list_starts, stored_idfs].map(|array| array.span_of(it.word.into()));
        reader.prefetch(like_words.iter().flat_map(spans));
        let mut terms: Vec<Term> = Vec::new();
        let mut lists = Vec::new();
        let mut filter = vec![0; FILTER_BITS as usize / 64];
        for pairs in like_words.chunk_by(|a, b| a.word == b.word) {
            let word = pairs[0].word;
            let likeness = pairs.iter().map(|pair| pair.likeness).max().unwrap_or(0);
            let covers = stored_idfs.get(reader, word.into())? * u64::from(likeness);
            let of_query = |it: &LikeWord| u64::from(idfs[it.query_word as usize] * it.likeness);
            let gain = covers.max(pairs.iter().map(of_query).sum());
            lists.push((terms.len(), List { postings: index.list_of(reader, word)?, gain }));
            let start = terms.last().map_or(0, |term| term.pairs.end);
            terms.push(Term { word, pairs: start..start + pairs.len(), likeness, covers, turn: 0 });
            filter[(word % FILTER_BITS / 64) as usize] |= 1 << (word % 64);
        }
        lists.sort_unstable_by_key(|(term, list)| (list.len(), *term));
        let (order, lists): (Vec<usize>, _) = lists.into_iter().unzip();
        let mut all = Self {
            lists,
            bounds: Vec::new(),
            idfs,
            query_idf: idfs.iter().sum(),
            like_words,
            terms,
            filter,
            best: vec![0; idfs.len()],
            matched: Vec::new(),
        };
        all.take_turns(&order);
        Ok(all)
    }

    /// Gives the terms their turns in `order`, and works out the bounds.
    fn take_turns(&mut self, order: &[usize]) {
        // From the last turn back, the bound is what a row with all the terms so far would reach.
        let query = Coverage { covered: 0, total_idf: self.query_idf };
        let mut bound = Bound { query, row_covered: 0, likeness: 0 };
        self.bounds = vec![bound; order.len() + 1];
        for (turn, &term) in order.iter().enumerate().rev() {
            self.terms[term].turn = turn;
            bound.query.covered += self.match_query_words(term);
            bound.row_covered += self.terms[term].covers;
            bound.likeness = bound.likeness.max(self.terms[term].likeness);
            self.bounds[turn] = bound;
        }
    }

    /// The ratio of a row with these `words`, if it holds a term, and none from before `turn`.
    #[inline]
    pub fn ratio_if_new(&mut self, words: &[u32], total_idf: u32, turn: usize) -> Option<Ratio> {
        self.matched.drain(..).for_each(|query_word| self.best[query_word] = 0);
        let mut query = Coverage { covered: 0, total_idf: self.query_idf };
        let mut record = Coverage { covered: 0, total_idf };
        for &word in words {
            if self.filter[(word % FILTER_BITS / 64) as usize] >> (word % 64) & 1 == 0 {
                continue;
            }
            let Ok(term) = self.terms.binary_search_by_key(&word, |term| term.word) else {
                continue;
            };
            if self.terms[term].turn < turn {
                return None;
            }
            record.covered += self.terms[term].covers;
            query.covered += self.match_query_words(term);
        }
        (query.covered > 0).then(|| word_ratio(query, record))
    }

    /// Raises the best likeness of the query's words by `term`, and returns what that covers more.
    #[inline]
    fn match_query_words(&mut self, term: usize) -> u64 {
        let mut gained = 0;
        for pair in &self.like_words[self.terms[term].pairs.clone()] {
            let query_word = pair.query_word as usize;
            let best = &mut self.best[query_word];
            if *best == 0 {
                self.matched.push(query_word);
            }
            gained += u64::from(self.idfs[query_word] * pair.likeness.saturating_sub(*best));
            *best = pair.likeness.max(*best);
        }
        gained
    }
}
