//! Finds for each token of two cells how well the other cell accounts for it.
//!
//! ```text
//! equal tokens match, in any order
//! of the rest, runs of tokens match if they are equal without their spaces:  sun field, sunfield
//! of the rest, a token matches in part its typo, its short form or its acronym
//! ```

use std::ops::Range;

use super::super::standardize::roman_value;
use super::tokens::{Class, Token, Tokens};
use crate::distance::Needle;
use crate::model::metric::EditMetric;

/// How much of a short form its word accounts for, and how much of the word the short form. Both rise
/// to 1 with the share of the letters that is kept.
const SHORT_FORM: f32 = 0.7;
const LONG_FORM: f32 = 0.3;

/// The likeness of an acronym to the words that it stands for.
const ACRONYM: f32 = 0.9;

/// The most letters of a short form that leaves out the middle of its word, such as `dept`.
const LONGEST_CONTRACTION: u32 = 4;

/// The most letters of an acronym, and of a word that one may pass over, such as `of`.
const LONGEST_ACRONYM: u32 = 6;
const LONGEST_MINOR_WORD: u32 = 3;

/// From so many digits on, a number is an identifier such as a phone's. It may be written in any
/// groups, and with or without a prefix.
const IDENTIFIER_DIGITS: usize = 7;

/// From so many digits on, a number may be written in groups, as in `1 000`.
const GROUPED_DIGITS: usize = 4;

/// One row's side of an alignment.
pub(super) struct Side<'a> {
    pub row: &'a Tokens,
    /// The tokens of the cell.
    pub cell: Range<usize>,
    /// For each token of the row, from 0 if nothing matches it to 1.
    pub likeness: &'a mut [f32],
}

impl Side<'_> {
    pub fn token(&self, at: usize) -> &Token {
        &self.row.tokens[at]
    }

    pub fn is_open(&self, at: usize) -> bool {
        self.likeness[at] < 1.0
    }

    fn raise(&mut self, tokens: Range<usize>, likeness: f32) {
        self.likeness[tokens].iter_mut().for_each(|it| *it = it.max(likeness));
    }

    /// The text from the start of a token to the end of the cell.
    fn rest(&self, at: usize) -> &[u8] {
        &self.row.joined.as_bytes()
            [self.token(at).bytes.start..self.token(self.cell.end - 1).bytes.end]
    }
}

/// How many edits make a typo in a word, if the two spellings have these lengths.
pub(super) fn most_typos(lengths: [u32; 2]) -> u32 {
    match (lengths[0].min(lengths[1]), lengths[0].max(lengths[1])) {
        (_, ..4) => 0,
        (..8, _) => 1,
        _ => 2,
    }
}

pub(super) fn align<'a>(a: &mut Side<'a>, b: &mut Side<'a>, needle: &mut Needle) {
    for i in a.cell.clone() {
        let hash = a.token(i).hash;
        for j in b.cell.clone().filter(|&j| b.row.tokens[j].hash == hash) {
            (a.likeness[i], b.likeness[j]) = (1.0, 1.0);
        }
    }
    if !a.cell.clone().any(|i| a.is_open(i)) && !b.cell.clone().any(|j| b.is_open(j)) {
        return;
    }
    for i in a.cell.clone() {
        let first = a.rest(i)[0];
        for j in b.cell.clone() {
            if b.row.joined.as_bytes()[b.token(j).bytes.start] == first
                && (a.is_open(i) || b.is_open(j))
                && let Some((own, other)) = equal_runs(a, i, b, j)
            {
                a.raise(own, 1.0);
                b.raise(other, 1.0);
            }
        }
    }
    for i in a.cell.clone() {
        for j in b.cell.clone() {
            if a.is_open(i) && b.is_open(j) {
                match_in_part(a, i, b, j, needle);
            }
        }
    }
}

/// The shortest runs of tokens from `i` and from `j` that are equal without their spaces.
fn equal_runs(a: &Side, i: usize, b: &Side, j: usize) -> Option<(Range<usize>, Range<usize>)> {
    let shared = a.rest(i).iter().zip(b.rest(j)).take_while(|(x, y)| x == y).count();
    let (mut own, mut other) = (i..i + 1, j..j + 1);
    loop {
        let size = |side: &Side, run: &Range<usize>| {
            side.token(run.end - 1).bytes.end - side.token(run.start).bytes.start
        };
        let sizes = [size(a, &own), size(b, &other)];
        if sizes[0].max(sizes[1]) > shared {
            return None;
        }
        if sizes[0] == sizes[1] {
            // `Flat 1, 23` is not `Flat 12, 3`.
            let is_whole = own.len() == 1 || other.len() == 1;
            let digits = if is_whole { GROUPED_DIGITS } else { IDENTIFIER_DIGITS };
            return (a.token(i).class != Class::Number || sizes[0] >= digits)
                .then_some((own, other));
        }
        *(if sizes[0] < sizes[1] { &mut own.end } else { &mut other.end }) += 1;
    }
}

fn match_in_part<'a>(a: &mut Side<'a>, i: usize, b: &mut Side<'a>, j: usize, needle: &mut Needle) {
    let (short, s, long, l) =
        if a.token(i).length <= b.token(j).length { (a, i, b, j) } else { (b, j, a, i) };
    let (x, y) = (&short.row.tokens[s], &long.row.tokens[l]);
    let (short_text, long_text) = (short.row.text_of(s), long.row.text_of(l));
    let kept = |length: u32| length as f32 / y.length as f32;
    let short_form = SHORT_FORM + (1.0 - SHORT_FORM) * kept(x.length);
    let likeness = match (x.class, y.class) {
        (Class::Letters, Class::Letters) => {
            let starts_alike = short_text.as_bytes()[0] == long_text.as_bytes()[0];
            if starts_alike {
                match_acronym(short, s, long, l);
                match_acronym(long, l, short, s);
            }
            let limit = most_typos([x.length, y.length]);
            if starts_alike && x.symbols & !y.symbols == 0 && is_short_for(short_text, long_text) {
                short.raise(s..s + 1, short_form);
                LONG_FORM + (1.0 - LONG_FORM) * kept(x.length)
            } else if y.length - x.length <= limit
                && (x.symbols ^ y.symbols).count_ones() <= 2 * limit
                && let Some(edits) =
                    needle.set(short_text).distance(long_text, y.length, limit, EditMetric::Osa)
            {
                kept(y.length - edits).powi(2)
            } else {
                return;
            }
        }
        (Class::Number, Class::Number)
            if short_text.len() >= IDENTIFIER_DIGITS
                && long_text.ends_with(short_text.trim_start_matches('0')) =>
        {
            short_form
        }
        _ if is_numeral_for(short_text, long_text) || is_numeral_for(long_text, short_text) => 1.0,
        _ => return,
    };
    short.raise(s..s + 1, likeness);
    long.raise(l..l + 1, likeness);
}

fn is_numeral_for(numeral: &str, number: &str) -> bool {
    roman_value(numeral).is_some_and(|value| number.parse() == Ok(value))
}

/// Whether `short` is a prefix of `long`, or a contraction that keeps its first and last letters.
fn is_short_for(short: &str, long: &str) -> bool {
    let mut letters = long.chars();
    long.starts_with(short)
        || (short.len() as u32 <= LONGEST_CONTRACTION
            && short.chars().next() == long.chars().next()
            && short.chars().next_back() == long.chars().next_back()
            && short.chars().all(|letter| letters.any(|it| it == letter)))
}

/// Matches the token `at` with the words from `start` on, if it has their initials.
fn match_acronym(short: &mut Side, at: usize, long: &mut Side, start: usize) {
    if !(2..=LONGEST_ACRONYM).contains(&short.token(at).length) {
        return;
    }
    let mut initials = short.row.text_of(at).chars().peekable();
    for word in start..long.cell.end {
        if initials.next_if(|&it| long.row.text_of(word).starts_with(it)).is_none()
            && long.token(word).length > LONGEST_MINOR_WORD
        {
            return;
        }
        if initials.peek().is_none() {
            short.raise(at..at + 1, ACRONYM);
            return long.raise(start..word + 1, ACRONYM);
        }
    }
}
