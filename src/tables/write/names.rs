//! Names the columns for the formats in which no two may share a name.

use std::collections::HashSet;

use crate::tables::row::Column;

/// The name of each column. One without a name becomes `column_3`, by its position, and a second
/// `code` becomes `code_2`. A name that is a column's own is never given to another.
pub(super) fn distinct_names(columns: &[Column]) -> Vec<String> {
    let mut taken: HashSet<String> = columns.iter().map(|column| column.name.clone()).collect();
    let mut seen = HashSet::new();
    let name_of = |(Column { name, .. }, position): (&Column, usize)| {
        if !name.is_empty() && seen.insert(name.clone()) {
            return name.clone();
        }
        let (stem, first) = if name.is_empty() { ("column", position) } else { (&**name, 2) };
        let mut candidates = (first..).map(|number| format!("{stem}_{number}"));
        candidates.find(|candidate| taken.insert(candidate.clone())).unwrap_or_default()
    };
    columns.iter().zip(1..).map(name_of).collect()
}
