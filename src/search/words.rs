//! Searches by the word ratio: has each part's word index find its rows, and ranks their records.

use std::ops::Range;

use super::context::{Buffers, Context};
use super::like_words::WordsInVocabulary;
use super::part::FilteredPart;
use super::ranking::Ranking;
use crate::model::error::Result;
use crate::model::matches::{Match, Sink};
use crate::model::query::{SearchStats, Strategy, Terms};
use crate::model::ratio::Ratio;
use crate::model::text::words::distinct_words;
use crate::store::PartWords;
use crate::structures::words::WordSink;

/// Going through this many rows takes about as long as finding the like words of a query.
const FEW_ROWS: u64 = 1024;

/// Fills `ranking` with the records whose word ratio to its query is within the terms.
pub(super) fn rank_by_words(context: &mut Context<'_>, ranking: &mut Ranking<'_>) -> Result<()> {
    let query = ranking.query;
    let Terms { strategy, tuning, .. } = query.terms;
    let table = context.state.idfs()?;
    let words = distinct_words(&query.key);
    let idfs = words.iter().map(|word| table.of(word).map(u32::from));
    let idfs = idfs.collect::<Result<Vec<_>>>()?;
    ranking.query_idf = Some(idfs.iter().sum());
    if words.is_empty() {
        return Ok(());
    }
    let parts = context.parts(query.filter)?;
    let Buffers { scratch, word_sums, .. } = context.buffers;
    for part in parts.iter() {
        ranking.enter_part(part.number);
        // Only the part itself has a column index to list the few rows of a selective filter.
        let is_selective = part.rows_to_visit().is_some_and(|rows| rows <= FEW_ROWS);
        let part = if is_selective { part.uncollapsed() } else { part };
        let indexes = part.searched().words(table)?;
        for (layer, own) in indexes.0.iter().enumerate() {
            let Some(vocabulary) = &own.vocabulary else { continue };
            let (stats, stop) = (&mut context.stats, context.stop);
            let mut query =
                WordsInVocabulary { words: &words, vocabulary, scratch, tuning, stats, stop };
            let mut sink = LiveRecords { part, indexes, layer, ranking };
            let sums = (strategy != Strategy::Scan).then_some(&mut *word_sums);
            let work = own.index.search(&idfs, &mut query, sums, &mut sink, tuning)?;
            context.stats += work;
        }
    }
    Ok(())
}

/// Turns the rows of one layer into matches, for the records that are live and pass the filter.
struct LiveRecords<'a, 'q> {
    part: FilteredPart<'a>,
    indexes: &'a PartWords,
    layer: usize,
    ranking: &'a mut Ranking<'q>,
}

impl LiveRecords<'_, '_> {
    /// The live record that `row` describes, if there is one.
    fn record_at(&self, row: u32) -> Result<Option<Match>> {
        let part = self.part.searched();
        let found = self.indexes.record_at(&part.body, self.layer, row)?;
        Ok(found.filter(|found| !part.is_deleted(found)))
    }
}

impl WordSink for LiveRecords<'_, '_> {
    fn cut_off(&self) -> Ratio {
        self.ranking.word_cut_off()
    }

    fn accept(&mut self, row: u32, ratio: Ratio, total_idf: u32) -> Result<()> {
        let Some(found) = self.record_at(row)? else { return Ok(()) };
        let offer =
            |sink: &mut dyn Sink| sink.accept_if_wanted(found).map(|_| SearchStats::default());
        self.part.masking(&mut self.ranking.at_word_ratio(ratio, total_idf), offer).map(drop)
    }

    fn check_stop(&self) -> Result<()> {
        self.ranking.check_stop()
    }

    fn loses_ties_from(&mut self, row: u32) -> Result<bool> {
        // Among records with weights, one with a higher id may be the heavier.
        if self.part.searched().body.stats().has_weights {
            return Ok(false);
        }
        let (record, cut_off) = (self.record_at(row)?, self.cut_off());
        Ok(record.is_some_and(|record| !self.ranking.at_word_ratio(cut_off, 0).wants(&record)))
    }

    fn selected(&self) -> Option<u64> {
        self.part.rows_to_visit().filter(|_| self.part.collapsed.is_none())
    }

    /// A layer of the word index has the same rows as that of the column index.
    fn selected_in(&self, range: Range<u32>, rows: &mut Vec<u32>) -> Result<()> {
        self.part.selection.map_or(Ok(()), |it| it.rows_in(self.layer, range, rows))
    }
}
