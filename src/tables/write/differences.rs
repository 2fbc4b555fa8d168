//! Finds the letters or words of a text that differ from its query, so that a table can colour them.

use crate::distance::Needle;
use crate::model::metric::Metric;
use crate::model::text::Fold;
use crate::model::text::words::words;

/// The most cells of the distance matrix that are computed. Longer texts are shown without colour.
const MOST_CELLS: usize = 1 << 20;

/// How a text is held against its query.
#[derive(Clone, Copy, Debug)]
pub enum Comparison {
    /// Letter by letter.
    Letters,
    /// Likewise, but the text may go on past its query.
    Prefix,
    /// Word by word, after this fold. A word differs if the query has none that is like it.
    Words(Fold),
    /// Not at all.
    Nothing,
}

impl Comparison {
    /// The comparison for whole texts that were found under `metric`, in an index with `fold`.
    pub fn under(metric: Metric, fold: Fold) -> Self {
        if metric == Metric::Words { Self::Words(fold) } else { Self::Letters }
    }

    /// The comparison for completions. Those of words hold much that was never typed, and is no slip.
    pub fn of_completions(metric: Metric) -> Self {
        if metric == Metric::Words { Self::Nothing } else { Self::Prefix }
    }

    /// For each symbol of `text`, whether it differs from `query`.
    pub(super) fn differing(self, query: &str, text: &str) -> Vec<bool> {
        let symbols = |text: &str| text.chars().collect::<Vec<_>>();
        match self {
            Self::Letters => differing_letters(&symbols(query), &symbols(text), false),
            Self::Prefix => differing_letters(&symbols(query), &symbols(text), true),
            Self::Words(fold) => differing_words(query, text, fold),
            Self::Nothing => vec![false; text.chars().count()],
        }
    }
}

/// For each symbol of `text`, whether it is in a word that has no like word in `query`.
fn differing_words(query: &str, text: &str, fold: Fold) -> Vec<bool> {
    let folded = |text| fold.key(text, "text").map(String::from).unwrap_or_default();
    let is_too_long = query.len().saturating_mul(text.len()) > MOST_CELLS;
    let query = folded(query);
    let mut needle = Needle::default();
    let mut has_no_like_word = |written| {
        !is_too_long
            && words(&folded(written)).any(|word| {
                needle.set(word);
                words(&query).all(|other| needle.likeness_to(other) == 0)
            })
    };
    let mut differs = Vec::new();
    for token in text.split_inclusive(char::is_whitespace) {
        // A fold may join what is written as several words, as it does by dropping an apostrophe.
        let whole = (words(&folded(token)).count() == 1).then(|| has_no_like_word(token));
        let mut rest = token;
        for word in words(token) {
            let (before, after) = rest.split_once(word).unwrap_or_default();
            let word_differs = whole.unwrap_or_else(|| has_no_like_word(word));
            differs.extend(before.chars().map(|_| false).chain(word.chars().map(|_| word_differs)));
            rest = after;
        }
        differs.extend(rest.chars().map(|_| false));
    }
    differs
}

/// For each symbol of `text`, whether a shortest series of edits from `query` leaves it unmatched.
/// With `is_prefix`, the text may go on at no cost.
///
/// This fills the whole matrix of edit distances, with a row for each prefix of the text and a
/// column for each prefix of the query, and then traces one shortest path back through it.
fn differing_letters(query: &[char], text: &[char], is_prefix: bool) -> Vec<bool> {
    let mut differs = vec![false; text.len()];
    let width = query.len() + 1;
    if width * (text.len() + 1) > MOST_CELLS {
        return differs;
    }
    let mut cells: Vec<usize> = (0..width).collect();
    for (row, symbol) in text.iter().enumerate() {
        cells.push(row + 1);
        for (column, other) in query.iter().enumerate() {
            let diagonal = cells[row * width + column];
            let above = cells[row * width + column + 1];
            let left = cells[(row + 1) * width + column];
            cells.push((diagonal + usize::from(symbol != other)).min(above.min(left) + 1));
        }
    }

    let distance = |row: usize, column: usize| cells[row * width + column];
    let longest_closest_prefix =
        (0..=text.len()).rev().min_by_key(|&row| distance(row, query.len()));
    let mut row = longest_closest_prefix.filter(|_| is_prefix).unwrap_or(text.len());
    let mut column = query.len();
    while row > 0 {
        let here = distance(row, column);
        let is_mismatch = column > 0 && text[row - 1] != query[column - 1];
        if column > 0 && here == distance(row - 1, column - 1) + usize::from(is_mismatch) {
            row -= 1;
            column -= 1;
            differs[row] = is_mismatch;
        } else if here == distance(row - 1, column) + 1 {
            // The text has a symbol that the query lacks.
            row -= 1;
            differs[row] = true;
        } else {
            column -= 1;
        }
    }
    differs
}
