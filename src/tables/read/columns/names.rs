//! Finds columns by name or number, and parses the cells of ids and weights.

use unicode_normalization::UnicodeNormalization;

use super::missing::stands_for_no_number;
use super::numbers::{Flaw, whole_number};
use crate::tables::read::error::Problem;
use crate::tables::wording::{Message, excerpt};

/// How many names an error lists.
const NAMES_LISTED: usize = 30;

/// A longer name is not considered as a correction of a mistyped one, which bounds the work.
const LONGEST_SUGGESTION: usize = 200;

/// Whether a user gave `column` as a number rather than a name.
pub fn is_number(column: &str) -> bool {
    column.trim().parse::<usize>().is_ok()
}

/// Whether two names differ at most in letter case, spacing and Unicode composition.
pub fn same_name(one: &str, other: &str) -> bool {
    fn letters(name: &str) -> impl Iterator<Item = char> {
        let words = name.split_whitespace().flat_map(|word| word.chars().chain([' ']));
        words.nfc().flat_map(char::to_lowercase)
    }
    // Composing is slow, and changes nothing in ASCII.
    if one.is_ascii() && other.is_ascii() {
        let mut other_words = other.split_whitespace();
        let is_next =
            |word: &str| other_words.next().is_some_and(|it| it.eq_ignore_ascii_case(word));
        return one.split_whitespace().all(is_next) && other_words.next().is_none();
    }
    letters(one).eq(letters(other))
}

/// How many of `names` are among `cells`.
pub(crate) fn count_named(names: &[&str], cells: &[String]) -> usize {
    names.iter().filter(|name| cells.iter().any(|cell| same_name(cell, name))).count()
}

/// Lists `names` with their numbers: `1 "code", 2 "name"`.
pub(crate) fn listed(names: &[String]) -> String {
    let numbered = (1..=NAMES_LISTED).zip(names);
    let entries: Vec<_> =
        numbered.map(|(number, name)| format!("{number} {}", excerpt(name))).collect();
    entries.join(", ") + if names.len() > NAMES_LISTED { ", …" } else { "" }
}

/// The position of `wanted` among `names`. `noun` says what they are names of, for an error.
///
/// An exact name comes first, then one that is the [`same_name`], and then a number from 1.
pub(crate) fn find(names: &[String], wanted: &str, noun: &str) -> Result<usize, Problem> {
    // Each JSON object is looked through anew, so the usual case must be quick.
    let mut exact = (0..names.len()).filter(|&at| names[at].trim() == wanted.trim());
    if let (Some(position), None) = (exact.next(), exact.next()) {
        return Ok(position);
    }
    let alike: Vec<_> = (0..names.len()).filter(|&at| same_name(&names[at], wanted)).collect();
    let shown = excerpt(wanted);
    let why = match (&alike[..], wanted.trim().parse::<usize>()) {
        (&[position], _) => return Ok(position),
        (_, Ok(number)) if (1..=names.len()).contains(&number) => return Ok(number - 1),
        ([_, ..], _) => format!("several {noun}s are named {shown}; give the number of one"),
        _ => match likely_meant(names, wanted) {
            Some(name) => {
                format!("it has no {noun} {shown}; did you mean {}? Choose one", excerpt(name))
            }
            None => format!("it has no {noun} {shown}; choose one"),
        },
    };
    Err(Problem::misfit(format!("{why} of: {}", listed(names))))
}

/// The name of which `wanted` may be a mistyping: one edit away, and one more for every four bytes.
fn likely_meant<'a>(names: &'a [String], wanted: &str) -> Option<&'a str> {
    let wanted = wanted.trim().to_lowercase();
    let edits = |name: &&str| strsim::osa_distance(&name.to_lowercase(), &wanted);
    let short = names.iter().filter(|name| name.len() < LONGEST_SUGGESTION);
    let closest = short.map(|name| name.trim()).min_by_key(edits)?;
    (!is_number(&wanted) && edits(&closest) <= 1 + wanted.len() / 4).then_some(closest)
}

/// Parses an id. The error is why its row is bad.
pub(crate) fn parse_id(cell: &str, has_decimal_comma: bool) -> Result<u64, Message> {
    whole_number(cell, has_decimal_comma).map_err(|flaw| {
        let id = excerpt(cell);
        Message::new(|front| match flaw {
            Flaw::NotWhole => format!(
                "the id {id} is not a whole number from 0 up; carry such codes with {} instead",
                front.option("keep")
            ),
            Flaw::Rounded(_) => {
                format!("the id {id} has been rounded by a spreadsheet or as floating point; save that column as text")
            }
        })
    })
}

/// Parses a weight. An empty cell is 0, and a placeholder such as `NaN` is `None`. The error is why
/// its row is bad.
pub(crate) fn parse_weight(cell: &str, has_decimal_comma: bool) -> Result<Option<u64>, Message> {
    match whole_number(cell, has_decimal_comma) {
        Ok(weight) | Err(Flaw::Rounded(weight)) => Ok(Some(weight)),
        _ if cell.trim().is_empty() => Ok(Some(0)),
        _ if stands_for_no_number(cell) => Ok(None),
        _ => {
            let weight = excerpt(cell);
            Err(format!("the weight {weight} is not a whole number from 0 up; mend it").into())
        }
    }
}
