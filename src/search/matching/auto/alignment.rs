//! Finds for each token of two cells how well the other cell accounts for it.
//!
//! ```text
//! equal tokens match, in any order
//! of the rest, runs of tokens match if they are equal without their spaces:  sun field, sunfield
//! of the rest, long numbers match if only one has a prefix:                   +44 20 7946 0958, 020 7946 0958
//! of the rest, a token matches in part its typo, its short form or its acronym
//! ```

use std::ops::Range;

use super::numerals::is_thousands_for;
use super::tokens::{Class, Token, Tokens};
use crate::distance::Needle;
use crate::model::metric::EditMetric;
use crate::model::text::common_prefix;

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

/// Such a prefix, of a country or an area, has up to so many digits. One digit alone counts only before a number of so many.
const LONGEST_PREFIX: usize = 5;
const NATIONAL_DIGITS: usize = 10;

/// The likeness of a number to one with a prefix, and of `1.000` to `1`, since it more often means 1000.
const LIKELY_NUMBER: f32 = 0.9;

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

    /// The groups and the digits of each number that is long enough to be an identifier.
    fn identifiers(&self) -> impl Iterator<Item = (Range<usize>, &str)> {
        let runs = self.row.tokens[self.cell.clone()].chunk_by(|a, b| a.class == b.class);
        let with_places = runs.scan(self.cell.start, |end, run| {
            *end += run.len();
            Some((*end - run.len()..*end, run))
        });
        with_places.filter_map(|(place, run)| {
            let digits = &self.row.joined[run[0].bytes.start..run[run.len() - 1].bytes.end];
            (run[0].class == Class::Number && digits.len() >= IDENTIFIER_DIGITS)
                .then_some((place, digits))
        })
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
            let is_sure = a.token(i).length == b.token(j).length
                || ![a.row.text_of(i), b.row.text_of(j)].iter().any(|it| it.ends_with(".000"));
            let likeness = if is_sure { 1.0 } else { LIKELY_NUMBER };
            (a.likeness[i], b.likeness[j]) = (likeness, likeness);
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
    let same_identifier = a.identifiers().find_map(|(own, digits)| {
        Some((own, b.identifiers().find(|(_, other)| differ_in_prefix(digits, other))?.0))
    });
    if let Some((own, other)) = same_identifier {
        a.raise(own, LIKELY_NUMBER);
        b.raise(other, LIKELY_NUMBER);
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

/// Whether two identifiers are one but for a prefix, and for the 0 that is dialled within a country.
fn differ_in_prefix(one: &str, other: &str) -> bool {
    let shared = common_prefix(one.bytes().rev(), other.bytes().rev());
    let is_prefix = |digits: &str| {
        (1 + usize::from(shared < NATIONAL_DIGITS)..=LONGEST_PREFIX).contains(&digits.len())
    };
    shared >= IDENTIFIER_DIGITS
        && match [one, other].map(|it| it.get(..it.len() - shared).unwrap_or(it)) {
            ["" | "0", prefix] | [prefix, "" | "0"] => is_prefix(prefix),
            [one, other] => {
                one.strip_suffix('0') == Some(other) || other.strip_suffix('0') == Some(one)
            }
        }
}

/// Matches the decimal at `at` with the two numbers from `first` on, if those are its parts, as in `10.30` and `10:30`.
fn match_parts(decimal: &mut Side, at: usize, parts: &mut Side, first: usize) {
    if let Some((whole, fraction)) = decimal.row.text_of(at).split_once('.')
        && fraction.len() > 1
        && first + 1 < parts.cell.end
        && [whole, fraction] == [first, first + 1].map(|it| parts.row.text_of(it))
    {
        decimal.raise(at..at + 1, 1.0);
        parts.raise(first..first + 2, 1.0);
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
        _ if x.numeral.is_some() && y.numeral.is_some() => f32::from(x.numeral == y.numeral),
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
        (Class::Number, Class::Number) if is_thousands_for(long_text, short_text) => 1.0,
        (Class::Number, Class::Number) => return match_parts(long, l, short, s),
        _ if is_numeral_for(x, long_text) || is_numeral_for(y, short_text) => 1.0,
        _ => return,
    };
    short.raise(s..s + 1, likeness);
    long.raise(l..l + 1, likeness);
}

fn is_numeral_for(token: &Token, number: &str) -> bool {
    token.numeral.is_some_and(|value| number.parse() == Ok(value))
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
