//! The plain dynamic program that the tests compare every fast path with, and random texts to
//! compare them on.

use super::{Pattern, STRIPE};
use crate::model::metric::EditMetric;
use crate::model::text::{Alphabet, Width};

/// The Hamming "distance" between texts of different lengths. It is within no limit.
pub const NO_DISTANCE: u32 = u32::MAX;

pub fn is_within(distance: u32, limit: u32) -> bool {
    distance <= limit && distance != NO_DISTANCE
}

/// Returns the distances from `text` to each prefix of `query`, the whole query last.
pub fn last_row<T: PartialEq>(text: &[T], query: &[T], metric: EditMetric) -> Vec<u32> {
    if metric == EditMetric::Hamming {
        let mut row = vec![NO_DISTANCE; query.len() + 1];
        if let Some(cell) = row.get_mut(text.len()) {
            *cell = text.iter().zip(query).filter(|(a, b)| a != b).count() as u32;
        }
        return row;
    }
    // Without substitutions, replacing a symbol takes a deletion and an insertion.
    let replacement_cost = if metric == EditMetric::Indel { 2 } else { 1 };
    let mut above: Vec<u32> = (0..=query.len() as u32).collect();
    let mut two_above = above.clone();
    let mut row = above.clone();
    for (i, symbol) in text.iter().enumerate() {
        row[0] = i as u32 + 1;
        for (j, other) in query.iter().enumerate() {
            let substituted = above[j] + replacement_cost * u32::from(symbol != other);
            let skipped = above[j + 1].min(row[j]) + 1;
            row[j + 1] = substituted.min(skipped);
            if metric.has_swaps()
                && i > 0
                && j > 0
                && *symbol == query[j - 1]
                && text[i - 1] == *other
            {
                row[j + 1] = row[j + 1].min(two_above[j - 1] + 1);
            }
        }
        (two_above, above, row) = (above, row, two_above);
    }
    above
}

pub fn distance<T: PartialEq>(text: &[T], query: &[T], metric: EditMetric) -> u32 {
    last_row(text, query, metric)[query.len()]
}

pub fn random_text(rng: &mut fastrand::Rng, letters: &[char], length: usize) -> Vec<char> {
    (0..length).map(|_| letters[rng.usize(..letters.len())]).collect()
}

/// Returns `text` after at most `edits` random edits, swaps among them.
pub fn edited(rng: &mut fastrand::Rng, letters: &[char], text: &[char], edits: usize) -> Vec<char> {
    let mut text = text.to_vec();
    for _ in 0..edits {
        let at = rng.usize(..=text.len());
        if at + 1 < text.len() && rng.usize(..3) == 0 {
            text.swap(at, at + 1);
            continue;
        }
        let (removed, added) = [(1, 0), (0, 1), (1, 1)][rng.usize(..3)];
        text.splice(at..(at + removed).min(text.len()), random_text(rng, letters, added));
    }
    text
}

/// Returns a width and a few letters of that width, cycling with `case`. The wide letters differ in
/// one byte only, which catches a kernel that skips a byte.
pub fn letters_of(case: usize) -> (Width, &'static [char]) {
    match case % 4 {
        0 => (Width::One, &['a', 'b']),
        1 => (Width::One, &['a', 'b', 'c']),
        2 => (Width::Two, &['\u{161}', '\u{261}', '\u{162}']),
        _ => (Width::Four, &['\u{10161}', '\u{161}', '\u{10162}']),
    }
}

fn alphabet() -> Alphabet {
    // The filler gives `a`, `b` and `c` the codes 0x00, 0x01 and 0x11. So one pair differs in the
    // low nibble alone and one in the high nibble alone, and the slices kernel must decode both.
    let rest = ('A'..'P').chain(['c']);
    Alphabet::new(['a', 'b'].into_iter().chain(rest).collect())
}

impl Pattern {
    /// Encodes `query` with the alphabet that [`row_of`] uses.
    pub fn of(width: Width, query: &[char]) -> Self {
        let mut pattern = Self::new(width);
        pattern.set(&String::from_iter(query), &alphabet());
        pattern
    }
}

/// Encodes `text` as a row, followed by random padding that must not affect any result.
pub fn row_of(rng: &mut fastrand::Rng, width: Width, text: &[char]) -> Vec<u8> {
    let mut row = Vec::new();
    alphabet().encode_as(width, &String::from_iter(text), &mut row);
    row.extend((0..STRIPE * width.bytes()).map(|_| rng.u8(..2)));
    row
}
