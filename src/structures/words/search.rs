//! Finds the rows with the lowest word ratio to a query, by a kind of MaxScore.
//!
//! Only a *like word*, one that is like some word of the query, adds to either coverage. So only the
//! rows in the like words' posting lists can be hits.
//!
//! ```text
//! for each like word, the one with the shortest list first:
//!     bound what a row can reach with this word and the later ones alone
//!     for each row of the list, the one with the least total rarity first:
//!         leave the list if that total is too high for the bound to reach the sink's cut-off
//!         skip the row if it holds an earlier like word: that word's list has dealt with it
//!         work out its ratio from its own words, and give it to the sink
//! ```
//!
//! The long lists of common words come last. By then the cut-off is as a rule so low that they stay
//! shut, or that only their first rows are looked at. The memory does not grow with the lists.
//!
//! A filter may pass few rows. Before the lists can cost more than those would, the search goes
//! through those rows instead.

use std::ops::Range;

use super::format::Root;
use super::read::{ROWS_AT_A_TIME, WordIndex};
use crate::io::{Reader, with_reader};
use crate::model::error::Result;
use crate::model::query::SearchStats;
use crate::model::ratio::Ratio;
use crate::model::word_ratio::{Coverage, word_ratio};

/// The bits in the filter that rules out most words of a row before they are looked up.
const FILTER_BITS: u32 = 1 << 15;

/// The rows that a filter passes are asked for in ranges of this many, which bounds their memory.
const SELECTED_AT_A_TIME: u32 = 1 << 20;

/// A word of the index that is like a word of the query.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct LikeWord {
    /// Its number in the index.
    pub word: u32,
    /// The position of the query's word.
    pub query_word: u32,
    pub likeness: u32,
}

/// Receives rows, and says how high a word ratio may be and still matter.
pub(crate) trait WordSink {
    /// The highest ratio of interest. It never rises.
    fn cut_off(&self) -> Ratio;

    fn accept(&mut self, row: u32, ratio: Ratio, total_rarity: u32) -> Result<()>;

    /// If the sink can list the only rows that it may take, about how many they are.
    fn selected(&self) -> Option<u64>;

    /// Appends those among `range` to `rows`.
    fn selected_in(&self, range: Range<u32>, rows: &mut Vec<u32>) -> Result<()>;
}

/// One like word with all that the search needs of it.
struct Term {
    word: u32,
    /// Where its pairs with the query's words are among all like words.
    pairs: Range<usize>,
    /// Its greatest likeness to a word of the query.
    likeness: u32,
    /// That likeness times its rarity: what it adds to the coverage of a row that holds it.
    covers: u64,
    list: Range<u64>,
    /// Its place in the order in which the lists are opened.
    turn: usize,
}

/// The most that a row can reach if it holds only the like words from some turn on.
#[derive(Clone, Copy, Default)]
struct Bound {
    query_covered: u64,
    /// What all those words together would cover of a row.
    row_covered: u64,
    /// Their greatest likeness, which no row's coverage can exceed.
    likeness: u32,
}

impl Bound {
    /// The lowest ratio of such a row if its words have this `total_rarity`.
    #[inline]
    fn lowest_ratio(self, query_rarity: u32, total_rarity: u32) -> Ratio {
        let covered = self.row_covered.min(u64::from(self.likeness) * u64::from(total_rarity));
        let query = Coverage { covered: self.query_covered, total_rarity: query_rarity };
        word_ratio(query, Coverage { covered, total_rarity })
    }
}

impl WordIndex {
    /// Gives `sink`, once each, the rows that hold a like word and are within its cut-off.
    /// `rarities` are those of the query's words. Without `prunes`, every such row is worked out.
    pub fn search(
        &self,
        rarities: &[u32],
        mut like_words: Vec<LikeWord>,
        prunes: bool,
        sink: &mut dyn WordSink,
    ) -> Result<SearchStats> {
        like_words.sort_unstable();
        with_reader!(&self.file, |reader| {
            let mut scorer = Scorer::new(self, &reader, rarities, &like_words)?;
            let mut rows = Vec::new();
            let mut verified = 0;
            let selected = sink.selected().filter(|_| prunes).unwrap_or(u64::MAX);
            for (turn, (mut list, bound)) in scorer.lists_with_bounds().into_iter().enumerate() {
                let bound = prunes.then_some(bound);
                // No row can do better than one with the least total that there is.
                if scorer.is_out_of_reach(bound, 1, sink.cut_off()) {
                    break;
                }
                if verified + (list.end - list.start) > selected {
                    verified += scorer.score_selected(&reader, turn, sink)?;
                    break;
                }
                while !list.is_empty() {
                    self.read_from_list(&reader, &mut list, &mut rows)?;
                    let scored = scorer.score(&reader, &rows, turn, bound, sink)?;
                    verified += scored as u64;
                    if scored < rows.len() {
                        break;
                    }
                }
            }
            Ok(SearchStats { verified, ..reader.finish() })
        })
    }
}

/// Works out the word ratios of rows to one query.
struct Scorer<'a> {
    index: &'a WordIndex,
    rarities: &'a [u32],
    query_rarity: u32,
    like_words: &'a [LikeWord],
    /// In order of word.
    terms: Vec<Term>,
    /// A bit for each like word's number, modulo [`FILTER_BITS`].
    filter: Vec<u64>,
    /// For each word of the query, its best likeness in the row in hand.
    best: Vec<u32>,
    /// The words of the query whose best likeness is not 0.
    matched: Vec<usize>,
    /// For each of the rows in hand, its total rarity and the places of its words.
    rows: Vec<(u32, Range<u64>)>,
    row_words: Vec<u32>,
}

impl<'a> Scorer<'a> {
    fn new(
        index: &'a WordIndex,
        reader: &impl Reader,
        rarities: &'a [u32],
        like_words: &'a [LikeWord],
    ) -> Result<Self> {
        let Root { list_starts, rarities: stored_rarities, .. } = index.root;
        let spans = |it: &LikeWord| {
            [list_starts, stored_rarities].map(|array| array.span_of(it.word.into()))
        };
        reader.prefetch(like_words.iter().flat_map(spans));
        let mut terms: Vec<Term> = Vec::new();
        let mut filter = vec![0; FILTER_BITS as usize / 64];
        for pairs in like_words.chunk_by(|a, b| a.word == b.word) {
            let word = pairs[0].word;
            let start = terms.last().map_or(0, |term| term.pairs.end);
            let likeness = pairs.iter().map(|pair| pair.likeness).max().unwrap_or(0);
            let list = index.list_of(reader, word)?;
            let covers = stored_rarities.get(reader, word.into())? * u64::from(likeness);
            terms.push(Term {
                word,
                pairs: start..start + pairs.len(),
                likeness,
                covers,
                list,
                turn: 0,
            });
            filter[(word % FILTER_BITS / 64) as usize] |= 1 << (word % 64);
        }
        Ok(Self {
            index,
            rarities,
            query_rarity: rarities.iter().sum(),
            like_words,
            terms,
            filter,
            best: vec![0; rarities.len()],
            matched: Vec::new(),
            rows: Vec::new(),
            row_words: Vec::new(),
        })
    }

    /// Gives each term its turn, and returns the lists in that order, each with its bound.
    fn lists_with_bounds(&mut self) -> Vec<(Range<u64>, Bound)> {
        let mut order: Vec<usize> = (0..self.terms.len()).collect();
        order.sort_by_key(|&term| self.terms[term].list.end - self.terms[term].list.start);
        let mut lists = Vec::with_capacity(order.len());
        // From the last turn back, the bound is what a row with all the words so far would reach.
        let mut bound = Bound::default();
        for (turn, &term) in order.iter().enumerate().rev() {
            self.terms[term].turn = turn;
            bound.query_covered += self.match_query_words(term);
            bound.row_covered += self.terms[term].covers;
            bound.likeness = bound.likeness.max(self.terms[term].likeness);
            lists.push((self.terms[term].list.clone(), bound));
        }
        lists.reverse();
        lists
    }

    /// Whether no row with this `total_rarity` that is within `bound` can be within `cut_off`.
    #[inline]
    fn is_out_of_reach(&self, bound: Option<Bound>, total_rarity: u32, cut_off: Ratio) -> bool {
        bound
            .is_some_and(|it| !it.lowest_ratio(self.query_rarity, total_rarity).is_at_most(cut_off))
    }

    /// Gives `sink` those of its selected rows that no list before `turn` has had, and returns how
    /// many rows that took.
    fn score_selected(
        &mut self,
        reader: &impl Reader,
        turn: usize,
        sink: &mut dyn WordSink,
    ) -> Result<u64> {
        let all_rows = self.index.root.rows;
        let mut rows = Vec::new();
        let mut scored = 0;
        for start in (0..all_rows).step_by(SELECTED_AT_A_TIME as usize) {
            rows.clear();
            let end = all_rows.min(start.saturating_add(SELECTED_AT_A_TIME));
            sink.selected_in(start..end, &mut rows)?;
            for rows in rows.chunks(ROWS_AT_A_TIME as usize) {
                scored += self.score(reader, rows, turn, None, sink)? as u64;
            }
        }
        Ok(scored)
    }

    /// Gives `sink` those of `rows` that are within its cut-off, and that no list before `turn` has
    /// had. It stops at the first row that `bound` rules out, and returns how many came before that.
    fn score(
        &mut self,
        reader: &impl Reader,
        rows: &[u32],
        turn: usize,
        bound: Option<Bound>,
        sink: &mut dyn WordSink,
    ) -> Result<usize> {
        let Root { total_rarities, row_starts, row_words, .. } = self.index.root;
        let mut cut_off = sink.cut_off();
        let spans = |&row: &u32| [total_rarities, row_starts].map(|it| it.span_of(row.into()));
        reader.prefetch(rows.iter().flat_map(spans));
        self.rows.clear();
        for &row in rows {
            let total_rarity = total_rarities.get(reader, row.into())? as u32;
            if self.is_out_of_reach(bound, total_rarity, cut_off) {
                break;
            }
            self.rows.push((total_rarity, self.index.places_of_row(reader, row)?));
        }
        reader.prefetch(self.rows.iter().map(|(_, places)| row_words.span(places.clone())));
        for (at, &row) in rows[..self.rows.len()].iter().enumerate() {
            let (total_rarity, places) = self.rows[at].clone();
            self.row_words.clear();
            row_words.extend(reader, places, &mut self.row_words)?;
            let ratio = self.ratio_if_new(turn, total_rarity);
            if let Some(ratio) = ratio.filter(|ratio| ratio.is_at_most(cut_off)) {
                sink.accept(row, ratio, total_rarity)?;
                cut_off = sink.cut_off();
            }
        }
        Ok(self.rows.len())
    }

    /// The ratio of the row in hand, if it holds a like word, and none from before `turn`.
    #[inline]
    fn ratio_if_new(&mut self, turn: usize, total_rarity: u32) -> Option<Ratio> {
        self.matched.drain(..).for_each(|query_word| self.best[query_word] = 0);
        let mut query = Coverage { covered: 0, total_rarity: self.query_rarity };
        let mut record = Coverage { covered: 0, total_rarity };
        for at in 0..self.row_words.len() {
            let word = self.row_words[at];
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
            gained += u64::from(self.rarities[query_word] * pair.likeness.saturating_sub(*best));
            *best = pair.likeness.max(*best);
        }
        gained
    }
}
