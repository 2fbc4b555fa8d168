//! Finds the letters of a text that differ from its query, so that a table can colour them.

/// The most cells of the distance matrix that are computed. Longer texts are shown without colour.
const MOST_CELLS: usize = 1 << 20;

/// For each symbol of `text`, whether a shortest series of edits from `query` leaves it unmatched.
/// With `is_prefix`, the text may go on at no cost.
///
/// This fills the whole matrix of edit distances, with a row for each prefix of the text and a
/// column for each prefix of the query, and then traces one shortest path back through it.
pub fn differing(query: &[char], text: &[char], is_prefix: bool) -> Vec<bool> {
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
