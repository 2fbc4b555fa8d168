//! Edit distance from one query to one text at a time, for texts that are not stored as rows.
//!
//! Here the query runs down the side of the matrix, so that its [`masks`] are computed once, and
//! each symbol of the text adds a column. [`myers`] or [`lcs`] computes the deltas of a column, and
//! this module follows a single cell through them to get actual distances.

mod column;
mod lcs;
mod masks;
mod myers;

use self::column::Column;
use self::lcs::{LcsColumn, LcsWord};
use self::masks::{Masks, WORD_BITS};
use self::myers::{LongColumn, MyersColumn, ShortColumn, Word};
use super::filters::tally::Tally;
use crate::model::metric::EditMetric;

/// A query, prepared for comparison with strings. One value is reused from query to query, to keep
/// its buffers.
#[derive(Debug, Default)]
pub(crate) struct Needle {
    key: String,
    /// The length of `key` in code points.
    length: usize,
    tally: Tally,
    masks: Masks,
    /// The buffer of a [`LongColumn`].
    words: Vec<Word>,
    /// The buffer of an [`LcsColumn`].
    lcs_words: Vec<LcsWord>,
}

/// The prefix of a text that is closest to the query; the longest, if several are.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Prefix {
    pub distance: u32,
    /// The length of the prefix in code points.
    pub length: u32,
}

impl Needle {
    pub fn of(key: &str) -> Self {
        let mut needle = Self::default();
        needle.set(key);
        needle
    }

    /// Replaces the query with `key`. Setting the same key again costs only a comparison.
    pub fn set(&mut self, key: &str) -> &mut Self {
        // A default needle has the empty key, but no masks for it yet.
        if self.key == key && self.masks.words() > 0 {
            return self;
        }
        key.clone_into(&mut self.key);
        self.length = key.chars().count();
        self.tally = Tally::of(key);
        self.masks.set(key, self.length);
        self
    }

    pub fn key(&self) -> &str {
        &self.key
    }

    /// The length of the query in code points.
    pub fn len(&self) -> u32 {
        self.length as u32
    }

    pub fn tally(&self) -> Tally {
        self.tally
    }

    /// Returns the distance to `text`, which has `length` code points, if it is within `limit`.
    #[inline]
    pub fn distance(
        &mut self,
        text: &str,
        length: u32,
        limit: u32,
        metric: EditMetric,
    ) -> Option<u32> {
        let lines = self.length;
        let columns = length as usize;
        let limit = metric.tighten(limit, self.len(), length)? as usize;
        match metric {
            EditMetric::Hamming => hamming_distance(&self.key, text, limit),
            EditMetric::Indel => self.indel_distance(text, columns, limit),
            _ if lines <= WORD_BITS => {
                whole_distance(ShortColumn::new(&self.masks, metric), lines, text, columns, limit)
            }
            _ => {
                let column = LongColumn::new(&self.masks, &mut self.words, metric);
                whole_distance(column, lines, text, columns, limit)
            }
        }
    }

    fn indel_distance(&mut self, text: &str, columns: usize, limit: usize) -> Option<u32> {
        let column = LcsColumn::new(&self.masks, &mut self.lcs_words);
        whole_distance(column, self.length, text, columns, limit)
    }

    /// Returns the prefix of `text` that is closest to the query, if it is within `limit`. The
    /// metric must be Levenshtein, with or without swaps.
    ///
    /// No symbol is taken from `text` once the answer is certain, so the answer holds for every
    /// text that starts with the symbols that were taken.
    #[inline]
    pub fn closest_prefix(
        &mut self,
        text: impl Iterator<Item = char>,
        limit: u32,
        metric: EditMetric,
    ) -> Option<Prefix> {
        debug_assert!(matches!(metric, EditMetric::Levenshtein | EditMetric::Osa));
        let lines = self.length;
        // The empty prefix is at this distance, so the closest is no further.
        let limit = (limit as usize).min(lines);
        if lines <= WORD_BITS {
            closest_prefix(ShortColumn::new(&self.masks, metric), lines, text, limit)
        } else {
            closest_prefix(
                LongColumn::new(&self.masks, &mut self.words, metric),
                lines,
                text,
                limit,
            )
        }
    }
}

/// Counts the positions at which two texts of one length differ, up to `limit`.
fn hamming_distance(query: &str, text: &str, limit: usize) -> Option<u32> {
    let mismatches = query.chars().zip(text.chars()).filter(|(a, b)| a != b);
    let distance = mismatches.take(limit + 1).count();
    (distance <= limit).then_some(distance as u32)
}

/// Computes the bottom right cell by following the final diagonal.
///
/// That diagonal enters the matrix at a cell whose value is the difference in length, and each
/// step along it adds a diagonal delta, which is never negative. So the walk can stop once it is
/// over the limit.
#[inline(always)]
fn whole_distance(
    mut column: impl Column,
    lines: usize,
    text: &str,
    columns: usize,
    limit: usize,
) -> Option<u32> {
    let mut distance = lines.abs_diff(columns);
    // A path pays twice for each diagonal that it strays beyond those from 0 to the final one.
    let detour = limit.checked_sub(distance)? / 2;
    let band_above = detour + columns.saturating_sub(lines);
    let band_below = detour + lines.saturating_sub(columns);
    for (at, symbol) in text.chars().take(columns).enumerate() {
        column.advance(symbol, at.saturating_sub(band_above)..=at + band_below);
        // If the text is the longer, the final diagonal starts some columns in.
        if let Some(position) = (at + lines).checked_sub(columns) {
            distance += column.diagonal_delta(position);
            if distance > limit {
                return None;
            }
        }
    }
    Some(distance as u32)
}

/// Finds the least cell of the bottom line, by Ukkonen's cut-off.
///
/// The **last active cell** of a column is the one furthest down that is within the limit. From one
/// column to the next it moves down by at most one line, so it is cheap to follow:
///
/// ```text
/// for each column:
///     if the last active cell is on the bottom line:
///         this prefix is the best so far; lower the limit to its distance
///     step diagonally into the next column
///     move up until the cell is within the limit; if none is, no longer prefix can be
/// ```
#[inline(always)]
fn closest_prefix(
    mut column: impl MyersColumn,
    lines: usize,
    mut text: impl Iterator<Item = char>,
    mut limit: usize,
) -> Option<Prefix> {
    // The band keeps its width when the limit falls.
    let band = limit;
    // The last active cell and its line. In column 0, each cell equals its line.
    let mut line = limit;
    let mut cell = limit;
    let mut best = None;
    for at in 0_usize.. {
        if line == lines {
            best = Some(Prefix { distance: cell as u32, length: at as u32 });
            limit = cell;
            // Move up a line, so that the diagonal step stays within the matrix.
            let Some(line_above) = line.checked_sub(1) else { break };
            line = line_above;
            cell = column.cell_above(line, cell);
        }
        let Some(symbol) = text.next() else { break };
        column.advance(symbol, at.saturating_sub(band)..=at + band);
        cell += column.diagonal_delta(line);
        line += 1;
        while cell > limit {
            // The cells further up are over the limit by their difference in length alone.
            if line <= (at + 1).saturating_sub(limit) {
                return best;
            }
            line -= 1;
            cell = column.cell_above(line, cell);
        }
    }
    best
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::distance::reference::{edited, is_within, last_row, random_text};

    #[test]
    fn whole_texts_and_prefixes_agree_with_the_plain_program() {
        let mut rng = fastrand::Rng::with_seed(7);
        let mut needle = Needle::default();
        for case in 0..50_000 {
            let letters: &[char] = [&['a', 'b'][..], &['a', 'ж', '😀']][case % 2];
            let length = rng.usize(..[5, 12, 70, 200][case / 2 % 4]);
            let text = random_text(&mut rng, letters, length);
            // Every third query is made from a prefix of the text.
            let kept = length - rng.usize(..=length) * (case % 3 / 2);
            let edits = rng.usize(..12);
            let query = edited(&mut rng, letters, &text[..kept], edits);
            let limit = if case % 31 == 0 { u32::MAX } else { rng.u32(..edits as u32 + 3) };
            let metric = EditMetric::random(&mut rng);
            let row = last_row(&query, &text, metric);
            needle.set(&String::from_iter(&query));

            let found = needle.distance(&String::from_iter(&text), length as u32, limit, metric);
            assert_eq!(
                found,
                Some(row[length]).filter(|&d| is_within(d, limit)),
                "{query:?} {text:?}"
            );
            if matches!(metric, EditMetric::Indel | EditMetric::Hamming) {
                continue;
            }
            let prefixes =
                row.iter().zip(0..).map(|(&distance, length)| Prefix { distance, length });
            let closest = prefixes.min_by_key(|prefix| (prefix.distance, !prefix.length));
            let found = needle.closest_prefix(text.iter().copied(), limit, metric);
            assert_eq!(
                found,
                closest.filter(|p| p.distance <= limit),
                "{query:?} {text:?} {limit}"
            );
        }
    }
}
