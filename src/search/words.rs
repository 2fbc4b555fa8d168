//! Searches by the word ratio: in each part, finds the like words and then the records that hold them.

use std::ops::Range;
use std::sync::Arc;

use super::buffers::Buffers;
use super::ranking::{Memory, Ranking};
use crate::model::error::Result;
use crate::model::filter::Filter;
use crate::model::matches::{Match, Round, Sink};
use crate::model::metric::EditMetric;
use crate::model::query::{SearchStats, Strategy, Terms};
use crate::model::ratio::Ratio;
use crate::model::text::words::{
    distinct_words, is_number, likeness, most_edits_between_like_words,
};
use crate::store::{Copies, FilteredPart, NUMBER_MARK, Part, PartWords, Scratch, State, WordLayer};
use crate::structures::words::{LikeWord, WordSink};

/// Going through this many rows takes about as long as finding the like words of a query.
const FEW_ROWS: u64 = 1024;

/// Fills the ranking in `buffers` with the records whose word ratio to `key` is within `terms`.
pub(super) fn rank_by_words(
    state: &State,
    key: &str,
    terms: Terms,
    filter: &Filter,
    memory: Memory,
    Buffers { scratch, ranking, word_sums }: &mut Buffers,
    stats: &mut SearchStats,
) -> Result<()> {
    let table = state.rarities()?;
    let words = distinct_words(key);
    let rarities = words.iter().map(|word| table.of(word).map(u32::from));
    let rarities = rarities.collect::<Result<Vec<_>>>()?;
    ranking.start_by_words(terms, Arc::from(key), rarities.iter().sum(), memory);
    if terms.count() == Some(0) || words.is_empty() {
        return Ok(());
    }
    for (number, part) in state.parts.iter().enumerate() {
        ranking.enter_part(number);
        let filtered = part.filtered(filter)?;
        // Only the part itself has a column index to list the few rows of a selective filter.
        let is_selective = filtered.rows_to_visit().is_some_and(|rows| rows <= FEW_ROWS);
        let condensed = part.condensed.as_deref().filter(|_| !is_selective);
        let condensed = condensed.filter(|it| it.keys.words.get().is_some());
        let searched = condensed.map_or(part, |it| &it.keys);
        let indexes = searched.words(table)?;
        for (layer, own) in indexes.0.iter().enumerate() {
            let like_words = like_words(own, &words, scratch, stats)?;
            let mut sink = LiveRecords {
                filtered: &filtered,
                searched,
                copies: condensed.map(|it| &it.copies),
                may_skip_copies: terms.may_skip_copies,
                indexes,
                layer,
                ranking,
            };
            let sums = (terms.strategy != Strategy::Scan).then_some(&mut *word_sums);
            *stats += own.index.search(&rarities, like_words, sums, &mut sink)?;
        }
    }
    Ok(())
}

/// Each word of a layer's vocabulary that is like one of the query's `words`.
fn like_words(
    layer: &WordLayer,
    words: &[&str],
    scratch: &mut Scratch,
    stats: &mut SearchStats,
) -> Result<Vec<LikeWord>> {
    let mut found = Vec::new();
    let Some(vocabulary) = &layer.vocabulary else { return Ok(found) };
    for (query_word, word) in (0..).zip(words) {
        let length = word.chars().count() as u32;
        let mut sink =
            LikeWords { query_word, length, is_number: is_number(word), found: &mut found };
        let round = Round {
            distances: 0..=sink.reach(),
            strategy: Strategy::Auto,
            metric: EditMetric::Osa,
        };
        *stats += vocabulary.search(word, length, &round, scratch.for_runs(), &mut sink)?;
    }
    Ok(found)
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

/// Turns the rows of one layer into matches, for the records that are live and pass the filter.
struct LiveRecords<'a> {
    filtered: &'a FilteredPart<'a>,
    /// The part whose rows these are: the filtered one, or its condensed keys, which have `copies`.
    searched: &'a Part,
    copies: Option<&'a Copies>,
    may_skip_copies: bool,
    indexes: &'a PartWords,
    layer: usize,
    ranking: &'a mut Ranking,
}

impl WordSink for LiveRecords<'_> {
    fn cut_off(&self) -> Ratio {
        self.ranking.word_cut_off()
    }

    fn accept(&mut self, row: u32, ratio: Ratio, total_rarity: u32) -> Result<()> {
        let Part { body, tombstones, .. } = self.searched;
        let slot = self.indexes.slot_at(body, self.layer, row)?;
        let mut found = None;
        if let Some(slot) = slot.filter(|&slot| !tombstones.contains(slot)) {
            body.with_key(slot, |record, _| found = Some(record))?;
        }
        let Some(found) = found else { return Ok(()) };
        let mut sink = self.ranking.at_word_ratio(ratio, total_rarity);
        let Some(copies) = self.copies else {
            if sink.wants(&found) && self.filtered.admits(&found)? {
                sink.accept(found);
            }
            return Ok(());
        };
        for position in copies.positions_of(&found)? {
            let copy = copies.get(&found, position)?;
            if !sink.wants(&copy) {
                break;
            }
            if self.filtered.admits(&copy)? {
                sink.accept(copy);
                if self.may_skip_copies {
                    break;
                }
            }
        }
        Ok(())
    }

    fn selected(&self) -> Option<u64> {
        self.filtered.rows_to_visit().filter(|_| self.copies.is_none())
    }

    /// A layer of the word index has the same rows as that of the column index.
    fn selected_in(&self, range: Range<u32>, rows: &mut Vec<u32>) -> Result<()> {
        self.filtered.rows_in(self.layer, range, rows)
    }
}
