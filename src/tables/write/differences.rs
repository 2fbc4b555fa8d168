//! Which letters of a text differ from its query.

/// Longer texts are shown without colour.
const MOST_CELLS: usize = 1 << 20;

/// For each symbol of `text`, whether a shortest series of edits from `query` leaves it unmatched.
/// With `is_prefix`, the text may go on at no cost.
pub fn differing(query: &[char], text: &[char], is_prefix: bool) -> Vec<bool> {
    let (mut marks, width) = (vec![false; text.len()], query.len() + 1);
    if width * (text.len() + 1) > MOST_CELLS {
        return marks;
    }
    let mut cells: Vec<usize> = (0..width).collect();
    for (i, symbol) in text.iter().enumerate() {
        cells.push(i + 1);
        for (j, other) in query.iter().enumerate() {
            let above = &cells[i * width + j..];
            cells.push(
                (above[0] + usize::from(symbol != other)).min(above[1].min(above[width]) + 1),
            );
        }
    }
    let cell = |i: usize, j: usize| cells[i * width + j];
    let closest = (0..=text.len()).rev().min_by_key(|&i| cell(i, query.len()));
    let (mut i, mut j) = (closest.filter(|_| is_prefix).unwrap_or(text.len()), query.len());
    while i > 0 {
        let is_diagonal =
            j > 0 && cell(i, j) == cell(i - 1, j - 1) + usize::from(text[i - 1] != query[j - 1]);
        if is_diagonal || cell(i, j) == cell(i - 1, j) + 1 {
            i -= 1;
            j -= usize::from(is_diagonal);
            marks[i] = !is_diagonal || text[i] != query[j];
        } else {
            j -= 1;
        }
    }
    marks
}
