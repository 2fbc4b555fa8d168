//! Searches by the word ratio: has each part's word index find its rows, and ranks their records.

use std::ops::Range;
use std::sync::Arc;

use super::buffers::Buffers;
use super::like_words::WordsInVocabulary;
use super::ranking::{Memory, Ranking};
use crate::model::error::Result;
use crate::model::filter::Filter;
use crate::model::matches::{Match, Sink};
use crate::model::query::{SearchStats, Strategy, Terms};
use crate::model::ratio::Ratio;
use crate::model::text::words::distinct_words;
use crate::store::{Copies, FilteredPart, Part, PartWords, State};
use crate::structures::words::WordSink;

/// Going through this many rows takes about as long as finding the like words of a query.
const FEW_ROWS: u64 = 1024;

/// Fills the ranking in `buffers` with the records whose word ratio to `key` is within `terms`.
pub(super) fn rank_by_words(
    state: &State,
    key: &str,
    terms: Terms,
    filter: &Filter,
    memory: Memory,
    Buffers { scratch, ranking, word_sums, needle }: &mut Buffers,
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
            let Some(vocabulary) = &own.vocabulary else { continue };
            let mut query = WordsInVocabulary { words: &words, vocabulary, scratch, needle, stats };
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
            let work = own.index.search(&rarities, &mut query, sums, &mut sink)?;
            *stats += work;
        }
    }
    Ok(())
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

impl LiveRecords<'_> {
    /// The live record that `row` describes, if there is one.
    fn record_at(&self, row: u32) -> Result<Option<Match>> {
        let Part { body, tombstones, .. } = self.searched;
        let slot = self.indexes.slot_at(body, self.layer, row)?;
        let mut found = None;
        if let Some(slot) = slot.filter(|&slot| !tombstones.contains(slot)) {
            body.with_key(slot, |record, _| found = Some(record))?;
        }
        Ok(found)
    }
}

impl WordSink for LiveRecords<'_> {
    fn cut_off(&self) -> Ratio {
        self.ranking.word_cut_off()
    }

    fn accept(&mut self, row: u32, ratio: Ratio, total_rarity: u32) -> Result<()> {
        let Some(found) = self.record_at(row)? else { return Ok(()) };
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

    fn loses_ties_from(&mut self, row: u32) -> Result<bool> {
        // Among records with weights, one with a higher id may be the heavier.
        if self.searched.body.stats().has_weights {
            return Ok(false);
        }
        let cut_off = self.cut_off();
        Ok(self
            .record_at(row)?
            .is_some_and(|it| !self.ranking.at_word_ratio(cut_off, 0).wants(&it)))
    }

    fn selected(&self) -> Option<u64> {
        self.filtered.rows_to_visit().filter(|_| self.copies.is_none())
    }

    /// A layer of the word index has the same rows as that of the column index.
    fn selected_in(&self, range: Range<u32>, rows: &mut Vec<u32>) -> Result<()> {
        self.filtered.rows_in(self.layer, range, rows)
    }
}
