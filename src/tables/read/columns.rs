//! Finds the columns that the options ask for among those that an input has.

use super::error::Problem;
use super::numbers::{Flaw, whole_number};
use crate::tables::wording::Message;

const NAMES_LISTED: usize = 30;

pub fn is_number(column: &str) -> bool {
    column.trim().parse::<usize>().is_ok()
}

pub fn same_name(one: &str, other: &str) -> bool {
    fn letters(name: &str) -> impl Iterator<Item = char> {
        let words = name.split_whitespace().flat_map(|word| word.chars().chain([' ']));
        unicode_normalization::UnicodeNormalization::nfc(words).flat_map(char::to_lowercase)
    }
    letters(one).eq(letters(other))
}

/// The start of `text`, in quotes.
pub fn excerpt(text: &str) -> String {
    let end = text.char_indices().nth(40).map_or(text.len(), |(at, _)| at);
    format!("\"{}{}\"", &text[..end], if end < text.len() { "…" } else { "" })
}

pub fn listed(names: &[impl AsRef<str>]) -> String {
    let entry = |(name, number): (&_, usize)| format!("{number} {}", excerpt(AsRef::as_ref(name)));
    let entries: Vec<String> = names.iter().zip(1..=NAMES_LISTED).map(entry).collect();
    entries.join(", ") + if names.len() > NAMES_LISTED { ", …" } else { "" }
}

/// The place of `wanted`, which is a name or a number, among `names`. `what` they are names of.
pub fn find(names: &[impl AsRef<str>], wanted: &str, what: &str) -> Result<usize, Problem> {
    let places = |is_match: &dyn Fn(&str) -> bool| -> Vec<usize> {
        (0..names.len()).filter(|&at| is_match(names[at].as_ref())).collect()
    };
    let (exact, alike) =
        (places(&|name| name.trim() == wanted.trim()), places(&|name| same_name(name, wanted)));
    let why = match (&exact[..], &alike[..], wanted.trim().parse::<usize>()) {
        (&[at], ..) | (_, &[at], _) => return Ok(at),
        (_, _, Ok(number)) if (1..=names.len()).contains(&number) => return Ok(number - 1),
        (_, [_, ..], _) => {
            format!("several {what}s are named {}; give the number of one", excerpt(wanted))
        }
        _ => {
            let lower = wanted.trim().to_lowercase();
            let edits = |name: &&str| strsim::osa_distance(&name.trim().to_lowercase(), &lower);
            let short = names.iter().map(AsRef::as_ref).filter(|name| name.len() < 200);
            let closest = short
                .min_by_key(edits)
                .filter(|name| !is_number(wanted) && edits(name) <= 1 + lower.len() / 4);
            let advice = closest.map_or("choose one".into(), |name| {
                format!("did you mean {}? Choose one", excerpt(name.trim()))
            });
            format!("it has no {what} {}; {advice}", excerpt(wanted))
        }
    };
    Err(Problem::misfit(format!("{why} of: {}", listed(names))))
}

pub fn id(cell: &str, has_decimal_comma: bool) -> Result<u64, Problem> {
    whole_number(cell, has_decimal_comma).map_err(|flaw| {
let id = excerpt(cell);
match flaw {
Flaw::NotWhole => Problem::BadRow(Message::new(|front| {
let keep = front.option("keep");
format!("the id {id} is not a whole number from 0 up; carry such codes with {keep} instead")
})),
Flaw::Rounded(_) => Problem::bad_row(format!("the id {id} has been rounded by a spreadsheet; save that column as text")),
}
    })
}

pub fn weight(cell: &str, has_decimal_comma: bool) -> Result<u64, Problem> {
    match whole_number(cell, has_decimal_comma) {
        Ok(weight) | Err(Flaw::Rounded(weight)) => Ok(weight),
        _ if cell.trim().is_empty() => Ok(0),
        _ => Err(Problem::bad_row(format!(
            "the weight {} is not a whole number from 0 up; mend it",
            excerpt(cell)
        ))),
    }
}
