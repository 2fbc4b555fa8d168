//! Edit distance from one query to one text at a time, for texts that are not stored as rows.
//!
//! The query lies down the side of the matrix, 64 symbols to a word, and each symbol of the text
//! is one step of Myers' bit-parallel recurrence, with Hyyrö's term for swaps. Only the words that
//! a path within the limit can touch are stepped.

use std::ops::RangeInclusive;

use super::filters::tally::Tally;
use crate::model::metric::Metric;

const ASCII: usize = 128;

/// A query, prepared. It is reused from query to query, to keep its buffers.
#[derive(Debug, Default)]
pub(crate) struct Needle {
    key: String,
    length: usize,
    tally: Tally,
    masks: Masks,
    words: Vec<Word>,
}

/// Where each symbol occurs in the query.
#[derive(Debug, Default)]
struct Masks {
    /// By word.
    ascii: Vec<[u64; ASCII]>,
    /// In order of symbol and word. A table of all pairs could take 512 MiB.
    others: Vec<((char, usize), u64)>,
}

impl Masks {
    #[inline(always)]
    fn of(&self, symbol: char, word: usize) -> u64 {
        match self.ascii[word].get(symbol as usize) {
            Some(&mask) => mask,
            None => (self.others.binary_search_by_key(&(symbol, word), |&(place, _)| place))
                .map_or(0, |at| self.others[at].1),
        }
    }
}

/// The prefix of a text that is closest to the query; the longest, if several are.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Prefix {
    pub distance: u32,
    pub length: u32,
}

impl Needle {
    /// Prepares for `key`, unless that is the key already.
    pub fn set(&mut self, key: &str) -> &mut Self {
        if self.key == key && !self.masks.ascii.is_empty() {
            return self;
        }
        key.clone_into(&mut self.key);
        (self.length, self.tally) = (key.chars().count(), Tally::of(key));
        let Masks { ascii, others } = &mut self.masks;
        ascii.clear();
        ascii.resize(self.length.div_ceil(64).max(1), [0; ASCII]);
        others.clear();
        for (at, symbol) in key.chars().enumerate() {
            match ascii[at / 64].get_mut(symbol as usize) {
                Some(mask) => *mask |= 1 << (at % 64),
                None => others.push(((symbol, at / 64), 1 << (at % 64))),
            }
        }
        others.sort_unstable();
        others.dedup_by(|next, kept| {
            kept.1 |= if next.0 == kept.0 { next.1 } else { 0 };
            next.0 == kept.0
        });
        self
    }

    pub fn key(&self) -> &str {
        &self.key
    }

    pub fn len(&self) -> u32 {
        self.length as u32
    }

    pub fn tally(&self) -> Tally {
        self.tally
    }

    /// The distance to `text`, which has `length` code points, if it is within `limit`.
    #[inline]
    pub fn distance(&mut self, text: &str, length: u32, limit: u32, metric: Metric) -> Option<u32> {
        let (Self { masks, words, length: lines, .. }, columns) = (self, length as usize);
        let limit = (limit as usize).min(columns.max(*lines));
        if *lines <= 64 {
            whole(Short { masks, word: Word::START, metric }, *lines, text, columns, limit)
        } else {
            whole(Long::start(masks, words, metric), *lines, text, columns, limit)
        }
    }

    /// The closest prefix of `text`, if it is within `limit`. No symbol is taken from `text` once
    /// the answer is certain.
    #[inline]
    pub fn closest_prefix(
        &mut self,
        text: impl Iterator<Item = char>,
        limit: u32,
        metric: Metric,
    ) -> Option<Prefix> {
        let Self { masks, words, length: lines, .. } = self;
        let limit = (limit as usize).min(*lines);
        if *lines <= 64 {
            prefix(Short { masks, word: Word::START, metric }, *lines, text, limit)
        } else {
            prefix(Long::start(masks, words, metric), *lines, text, limit)
        }
    }
}

/// Follows the diagonal that ends in the answer. Its cells never fall.
#[inline(always)]
fn whole(
    mut column: impl Column,
    lines: usize,
    text: &str,
    columns: usize,
    limit: usize,
) -> Option<u32> {
    let mut distance = lines.abs_diff(columns);
    let slack = limit.checked_sub(distance)? / 2;
    let above = slack + columns.saturating_sub(lines);
    let below = slack + lines.saturating_sub(columns);
    for (at, symbol) in text.chars().take(columns).enumerate() {
        column.step(symbol, at.saturating_sub(above)..=at + below);
        if let Some(line) = (at + lines).checked_sub(columns) {
            distance += usize::from(!bit(column.word(line).level, line));
            if distance > limit {
                return None;
            }
        }
    }
    Some(distance as u32)
}

/// Follows the lowest cell of each column that is within the limit, as Ukkonen does.
#[inline(always)]
fn prefix(
    mut column: impl Column,
    lines: usize,
    mut text: impl Iterator<Item = char>,
    mut limit: usize,
) -> Option<Prefix> {
    let (mut line, mut cell, mut best, band) = (limit, limit, None, limit);
    for at in 0_usize.. {
        if line == lines {
            (best, limit) = (Some(Prefix { distance: cell as u32, length: at as u32 }), cell);
            let Some(above) = line.checked_sub(1) else { break };
            (line, cell) = (above, column.word(above).cell_above(above, cell));
        }
        let Some(symbol) = text.next() else { break };
        column.step(symbol, at.saturating_sub(band)..=at + band);
        (line, cell) = (line + 1, cell + usize::from(!bit(column.word(line).level, line)));
        while cell > limit {
            // Above the band no cell is within the limit.
            if line <= (at + 1).saturating_sub(limit) {
                return best;
            }
            line -= 1;
            cell = column.word(line).cell_above(line, cell);
        }
    }
    best
}

#[inline(always)]
fn bit(bits: u64, line: usize) -> bool {
    bits >> (line % 64) & 1 == 1
}

/// 64 cells of a column. Bit i is about the cell of the query's symbol i.
#[derive(Clone, Copy, Debug)]
struct Word {
    /// Where a cell is one more, or one less, than the cell above.
    rises: u64,
    falls: u64,
    /// Where a cell equals its upper left neighbour.
    level: u64,
    matches: u64,
}

/// What the last cell of a word tells the first cell of the next.
#[derive(Clone, Copy)]
struct Carry {
    rise: u64,
    fall: u64,
    swap: u64,
}

impl Carry {
    /// The top line of the matrix, like any line above the band, rises from column to column.
    const TOP: Self = Self { rise: 1, fall: 0, swap: 0 };
}

impl Word {
    const START: Self = Self { rises: u64::MAX, falls: 0, level: u64::MAX, matches: 0 };

    #[inline(always)]
    fn step(&mut self, matches: u64, carry: Carry, metric: Metric) -> Carry {
        let Self { rises, falls, .. } = *self;
        let half_swapped = if metric.has_swaps() { !self.level & matches } else { 0 };
        let swapped = (half_swapped << 1 | carry.swap) & self.matches;
        let free = matches | carry.fall;
        let level = ((free & rises).wrapping_add(rises) ^ rises) | free | falls | swapped;
        let (rises_across, falls_across) = (falls | !(level | rises), rises & level);
        let (rose, fell) = (rises_across << 1 | carry.rise, falls_across << 1 | carry.fall);
        *self = Self { rises: fell | !(level | rose), falls: rose & level, level, matches };
        Carry { rise: rises_across >> 63, fall: falls_across >> 63, swap: half_swapped >> 63 }
    }

    /// The cell above `cell`, which belongs to the query's symbol `line`.
    #[inline(always)]
    fn cell_above(&self, line: usize, cell: usize) -> usize {
        cell + usize::from(bit(self.falls, line)) - usize::from(bit(self.rises, line))
    }
}

trait Column {
    /// Moves one column right. Only `lines` need be right.
    fn step(&mut self, symbol: char, lines: RangeInclusive<usize>);

    fn word(&self, line: usize) -> &Word;
}

struct Short<'a> {
    masks: &'a Masks,
    word: Word,
    metric: Metric,
}

impl Column for Short<'_> {
    #[inline(always)]
    fn step(&mut self, symbol: char, _: RangeInclusive<usize>) {
        self.word.step(self.masks.of(symbol, 0), Carry::TOP, self.metric);
    }

    #[inline(always)]
    fn word(&self, _: usize) -> &Word {
        &self.word
    }
}

struct Long<'a> {
    masks: &'a Masks,
    /// Those that the band has reached.
    words: &'a mut Vec<Word>,
    metric: Metric,
}

impl<'a> Long<'a> {
    fn start(masks: &'a Masks, words: &'a mut Vec<Word>, metric: Metric) -> Self {
        words.clear();
        Self { masks, words, metric }
    }
}

impl Column for Long<'_> {
    #[inline(always)]
    fn step(&mut self, symbol: char, lines: RangeInclusive<usize>) {
        // A swap looks one line beyond the band, on either side.
        let end = ((lines.end() + 1) / 64 + 1).min(self.masks.ascii.len());
        self.words.resize(end, Word::START);
        let mut carry = Carry::TOP;
        for at in lines.start().saturating_sub(1) / 64..end {
            carry = self.words[at].step(self.masks.of(symbol, at), carry, self.metric);
        }
    }

    #[inline(always)]
    fn word(&self, line: usize) -> &Word {
        self.words.get(line / 64).unwrap_or(&Word::START)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::distance::reference::{edited, last_row, random_text};

    #[test]
    fn whole_texts_and_prefixes_agree_with_the_plain_program() {
        let (mut rng, mut needle) = (fastrand::Rng::with_seed(7), Needle::default());
        for case in 0..30_000 {
            let letters: &[char] = [&['a', 'b'][..], &['a', 'ж', '😀']][case % 2];
            let length = rng.usize(..[5, 12, 70, 200][case / 2 % 4]);
            let text = random_text(&mut rng, letters, length);
            let (kept, edits) = (length - rng.usize(..=length) * (case % 3 / 2), rng.usize(..12));
            let query = edited(&mut rng, letters, &text[..kept], edits);
            let limit = if case % 31 == 0 { u32::MAX } else { rng.u32(..edits as u32 + 3) };
            let metric = Metric::random(&mut rng);
            let row = last_row(&query, &text, metric);
            needle.set(&String::from_iter(&query));

            let found = needle.distance(&String::from_iter(&text), length as u32, limit, metric);
            assert_eq!(found, Some(row[length]).filter(|&d| d <= limit), "{query:?} {text:?}");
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
