//! Writes a cell in the standard form in which `auto` compares it: its folded words, with a space
//! between them, and with one notation for each number.
//!
//! | as given | standard form |
//! | --- | --- |
//! | `O’Brien & Sons™` | `obrien sons` |
//! | `1,250.5`, `1.250,5`, `١٢٥٠٫٥` | `1250.5` |
//! | `S9+ at -$.20` | `s9+ at $ -0.20` |
//!
//! The fold of punctuation would drop the signs and the decimal points, so this does its work instead.

use std::borrow::Cow;

use crate::model::text::Fold;
use crate::model::text::separators::{is_apostrophe, is_invisible, is_punctuation};
use crate::model::text::words::{is_digit, is_in_words};

/// The folds that change letters, and leave what stands between them.
const FOLDS_OF_LETTERS: [Fold; 5] =
    [Fold::CASE, Fold::ACCENTS, Fold::LETTERS, Fold::WIDTH, Fold::JAMO];

/// Whether `symbol` tells a word from the same word without it, as in `S9+` and `C#`.
pub(super) fn is_sign(symbol: char) -> bool {
    matches!(symbol, '+' | '#')
}

fn is_currency(symbol: char) -> bool {
    matches!(symbol, '$' | '¢'..='¥' | '\u{20a0}'..='\u{20c0}')
}

#[derive(Clone, Copy)]
pub(super) struct Standardizer(Fold);

impl Standardizer {
    pub fn new(fold: Fold) -> Self {
        let of_letters = FOLDS_OF_LETTERS.into_iter().filter(|&it| fold.contains(it));
        Self(of_letters.fold(Fold::NONE, |all, it| all | it))
    }

    /// Appends the standard form of `cell` to `out`. A cell without words keeps its symbols, such
    /// as `€`. One of punctuation alone, such as `-`, is blank.
    pub fn append(self, cell: &str, out: &mut String) {
        let (text, start) = (self.folded(cell), out.len());
        let mut rest = &*text;
        while let Some(at) = rest.find(is_in_words) {
            let is_first = out.len() == start;
            let (gap, from_word) = rest.split_at(at);
            out.extend((!is_first).then_some(' '));
            gap.chars()
                .filter(|&it| is_currency(it))
                .for_each(|currency| out.extend([currency, ' ']));
            let word_start = out.len();
            if starts_with_digit(from_word) {
                out.push_str(start_of_number(gap, is_first));
            }
            rest = append_word(from_word, out);
            let after_signs = rest.trim_start_matches(is_sign);
            // In `Store# 12`, unlike `C# 12`, it belongs to the number.
            let is_number_sign = out.len() > word_start + 1
                && rest.strip_prefix('#').is_some_and(|it| starts_with_digit(it.trim_start()));
            if rest.trim() == "+" {
                out.push('+');
            } else if !(after_signs.starts_with(is_in_words) || is_number_sign) {
                out.push_str(&rest[..rest.len() - after_signs.len()]);
            }
        }
        if out.len() > start {
            rest.chars()
                .filter(|&it| is_currency(it))
                .for_each(|currency| out.extend([' ', currency]));
        } else {
            out.extend(text.chars().filter(|&it| !it.is_whitespace() && !is_punctuation(it)));
        }
    }

    fn folded(self, cell: &str) -> Cow<'_, str> {
        // The fold of width would turn a trade mark sign into letters of the word before it.
        let is_dropped = |it| is_apostrophe(it) || is_invisible(it) || matches!(it, '™' | '℠');
        if cell.is_ascii() && !cell.bytes().any(|byte| is_apostrophe(byte.into())) {
            return self.0.normalize(cell);
        }
        let kept: String = cell.chars().filter(|&it| !is_dropped(it)).collect();
        self.0.normalize(&kept).chars().map(in_ascii_notation).collect()
    }
}

/// The ASCII form of a digit, a minus or a separator of digits. Any other symbol stays.
fn in_ascii_notation(symbol: char) -> char {
    match symbol {
        _ if symbol.is_ascii() => symbol,
        '\u{2212}' | '–' => '-',
        '\u{66b}' => '.',
        '\u{66c}' => ',',
        // Unicode has the digits of each script together, from zero to nine.
        _ if is_digit(symbol) => {
            let before = ('\0'..symbol).rev().take_while(|&it| is_digit(it)).count();
            char::from(b'0' + (before % 10) as u8)
        }
        _ => symbol,
    }
}

fn starts_with_digit(text: &str) -> bool {
    text.starts_with(|it: char| it.is_ascii_digit())
}

/// What the `gap` before a number's digits adds to it: a minus, the `0.` of `.5`, both or neither. A hyphen or a point
/// right after another word is none of those.
fn start_of_number(gap: &str, is_first: bool) -> &'static str {
    let stands_apart = |before: &str| match before.chars().next_back() {
        Some(symbol) => {
            symbol.is_whitespace() || is_currency(symbol) || matches!(symbol, '(' | ':' | '=')
        }
        None => is_first,
    };
    let ends_in_minus =
        |gap: &str| gap.trim_end_matches(is_currency).strip_suffix('-').is_some_and(stands_apart);
    match gap.strip_suffix('.') {
        Some(before) if ends_in_minus(before) => "-0.",
        Some(before) if stands_apart(before) => "0.",
        _ if ends_in_minus(gap) => "-",
        _ => "",
    }
}

/// Appends the word that `text` starts with, and returns what follows it.
fn append_word<'a>(mut text: &'a str, out: &mut String) -> &'a str {
    loop {
        let in_ascii = text.bytes().take_while(u8::is_ascii_alphabetic).count();
        let more = text[in_ascii..].find(|it: char| it.is_ascii_digit() || !is_in_words(it));
        let (letters, rest) = text.split_at(more.map_or(text.len(), |more| in_ascii + more));
        out.push_str(letters);
        let bytes = rest.as_bytes();
        let is_digit_at = |at: usize| bytes.get(at).is_some_and(u8::is_ascii_digit);
        if !is_digit_at(0) {
            return rest;
        }
        let is_in_number = |&at: &usize| {
            is_digit_at(at) || (matches!(bytes[at], b'.' | b',') && is_digit_at(at + 1))
        };
        let number;
        (number, text) = rest.split_at((0..bytes.len()).take_while(is_in_number).count());
        append_number(number, out);
    }
}

/// Appends `number`, which is groups of digits with a point or a comma between them.
fn append_number(number: &str, out: &mut String) {
    let is_separator = |it| it == '.' || it == ',';
    let Some(last) = number.rfind(is_separator) else { return out.push_str(number) };
    let (whole, separator, fraction) = (&number[..last], &number[last..=last], &number[last + 1..]);
    let other_separator = if separator == "." { "," } else { "." };
    // A single point is a decimal point, even before three digits.
    if (separator == "," || whole.contains('.')) && is_in_thousands(number, separator) {
        out.extend(number.split(separator));
    } else if !whole.contains(is_separator) || is_in_thousands(whole, other_separator) {
        out.extend(whole.split(other_separator));
        // The zeros at the end stay, since this may be a time or a version.
        out.extend([".", fraction]);
    } else {
        out.extend(number.chars().map(|it| if is_separator(it) { ' ' } else { it }));
    }
}

pub(super) fn is_in_thousands(number: &str, separator: &str) -> bool {
    let are_digits = |group: &str| group.bytes().all(|it| it.is_ascii_digit());
    let mut groups = number.split(separator);
    groups.next().is_some_and(|it| it.len() <= 3 && !it.starts_with('0') && are_digits(it))
        && groups.all(|it| it.len() == 3 && are_digits(it))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_cell_keeps_its_words_its_signs_and_the_values_of_its_numbers() {
        for (cell, expected) in [
            ("O’Brien & Sons™", "obrien sons"),
            ("1,250.5 1.250,5 ١٢٥٠٫٥ 1.250 1.250.000", "1250.5 1250.5 1250.5 1.250 1250000"),
            ("7.3.2024, 1,2,3 and v1.5x", "7 3 2024 1 2 3 and v1.5x"),
            (".5 no.5 -$.20 –7 €", "0.5 no 5 $ -0.20 -7 €"),
            ("Store# 12 C# 12 S9 +", "store 12 c# 12 s9+"),
            ("-5 S9+ C# +44 a+b at -20, A-1 - 7", "-5 s9+ c# 44 a b at -20 a 1 7"),
            (" € ", "€"),
            ("-", ""),
        ] {
            let mut found = String::new();
            Standardizer::new(Fold::LOOSE).append(cell, &mut found);
            assert_eq!(found, expected);
        }
    }
}
