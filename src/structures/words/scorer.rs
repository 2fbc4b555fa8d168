//! Works out the word ratios of rows from their own words, and gives the hits to a sink, each once.

use std::ops::Range;

use super::format::Root;
use super::read::WordIndex;
use super::term_table::TermTable;
use crate::io::Reader;
use crate::model::error::Result;
use crate::model::ratio::Ratio;
use crate::model::tuning::Tuning;

/// Receives rows, and says how high a word ratio may be and still matter.
pub(crate) trait WordSink {
    /// The highest ratio of interest. It never rises.
    fn cut_off(&self) -> Ratio;

    fn accept(&mut self, row: u32, ratio: Ratio, total_idf: u32) -> Result<()>;

    /// Fails if the search is to end.
    fn check_stop(&self) -> Result<()>;

    /// Whether `row`, and every row whose record has a higher id, would lose a tie at the cut-off.
    fn loses_ties_from(&mut self, row: u32) -> Result<bool>;

    /// If the sink can list the only rows that it may take, about how many they are.
    fn selected(&self) -> Option<u64>;

    /// Appends those among `range` to `rows`.
    fn selected_in(&self, range: Range<u32>, rows: &mut Vec<u32>) -> Result<()>;
}

pub(super) struct Scorer<'a, R> {
    pub index: &'a WordIndex,
    pub reader: &'a R,
    pub sink: &'a mut dyn WordSink,
    pub tuning: &'a Tuning,
    /// All the like words of any row that is to be scored must be among these.
    pub terms: TermTable<'a>,
    /// How many rows have been scored.
    pub scored: u64,
    /// The rows that have been scored ahead of their turn, in order.
    ahead: Vec<u32>,
    /// Buffers for where the words of some rows are, and for those of one.
    places: Vec<Range<u64>>,
    words: Vec<u32>,
}

impl<'a, R: Reader> Scorer<'a, R> {
    pub fn new(
        index: &'a WordIndex,
        reader: &'a R,
        sink: &'a mut dyn WordSink,
        tuning: &'a Tuning,
    ) -> Self {
        Self {
            index,
            reader,
            sink,
            tuning,
            terms: TermTable::default(),
            scored: 0,
            ahead: Vec::new(),
            places: Vec::new(),
            words: Vec::new(),
        }
    }

    #[inline]
    pub fn total_idf(&self, row: u32) -> Result<u32> {
        Ok(self.index.root.total_idfs.get(self.reader, row.into())? as u32)
    }

    /// Whether `row` has been scored ahead of its turn.
    pub fn has_scored(&self, row: u32) -> bool {
        self.ahead.binary_search(&row).is_ok()
    }

    /// Scores distinct `rows` whatever lists they are in, and passes over them from then on.
    pub fn score_ahead(&mut self, rows: &[u32]) -> Result<()> {
        self.score(rows, 0)?;
        self.ahead.extend(rows);
        self.ahead.sort_unstable();
        Ok(())
    }

    /// Gives the sink those of `rows` that are within its cut-off, unless they are in a list before
    /// `turn` or have been scored ahead.
    pub fn score(&mut self, rows: &[u32], turn: usize) -> Result<()> {
        if rows.is_empty() {
            return Ok(());
        }
        self.sink.check_stop()?;
        let Root { total_idfs, row_starts, row_words, .. } = self.index.root;
        let spans = |&row: &u32| [total_idfs, row_starts].map(|it| it.span_of(row.into()));
        self.reader.prefetch(rows.iter().flat_map(spans));
        self.places.clear();
        for &row in rows {
            self.places.push(self.index.places_of_row(self.reader, row)?);
        }
        self.reader.prefetch(self.places.iter().map(|places| row_words.span(places.clone())));
        self.scored += rows.len() as u64;
        let mut cut_off = self.sink.cut_off();
        for (&row, places) in rows.iter().zip(&self.places) {
            self.words.clear();
            row_words.extend(self.reader, places.clone(), &mut self.words)?;
            let total_idf = self.total_idf(row)?;
            if let Some(ratio) = self.terms.ratio_if_new(&self.words, total_idf, turn)
                && ratio <= cut_off
                && !self.has_scored(row)
            {
                self.sink.accept(row, ratio, total_idf)?;
                cut_off = self.sink.cut_off();
            }
        }
        Ok(())
    }
}
