//! Aligns rows for a terminal.

use std::borrow::Cow;

use unicode_width::UnicodeWidthStr;

use super::differences::differing;
use crate::tables::wording::printable;

/// A wider cell sticks out, rather than pushing its column wide in every other row.
const WIDEST_COLUMN: usize = 60;

const NUMBER_COLUMNS: [&str; 8] =
    ["id", "distance", "weight", "left", "right", "group", "left_weight", "right_weight"];

const DIFFERS: &str = "\x1b[1;31m";
const PLAIN: &str = "\x1b[0m";

pub struct Table {
    /// The width of each column, and whether it holds numbers. Rows are printed as they come, so
    /// a column may widen but never narrows.
    columns: Vec<(usize, bool)>,
    /// For each column, the one that its letters are compared with to colour them.
    compared_with: Vec<Option<usize>>,
    pub is_of_completions: bool,
}

impl Table {
    pub fn new(names: &[impl AsRef<str>], is_coloured: bool) -> Self {
        let names: Vec<&str> = names.iter().map(AsRef::as_ref).collect();
        let mut compared_with = vec![None; names.len()];
        match names[..] {
            _ if !is_coloured => {}
            ["query", ..] => compared_with[3] = Some(0),
            ["left", ..] => compared_with[3..5].copy_from_slice(&[Some(4), Some(3)]),
            _ => {}
        }
        let columns = names.iter().map(|name| (0, NUMBER_COLUMNS.contains(name))).collect();
        Self { columns, compared_with, is_of_completions: false }
    }

    fn colour(&self, cell: &str, other: &str, out: &mut String) {
        let (text, query): (Vec<char>, Vec<char>) =
            (cell.chars().collect(), other.chars().collect());
        let mut is_coloured = false;
        for (symbol, differs) in text.iter().zip(differing(&query, &text, self.is_of_completions)) {
            if std::mem::replace(&mut is_coloured, differs) != differs {
                out.push_str(if differs { DIFFERS } else { PLAIN });
            }
            out.push(*symbol);
        }
        out.push_str(if is_coloured { PLAIN } else { "" });
    }

    /// Lays out whole lines of TSV.
    pub fn align(&mut self, tsv: &[u8]) -> String {
        let tsv = String::from_utf8_lossy(tsv);
        let rows: Vec<Vec<Cow<'_, str>>> =
            tsv.lines().map(|line| line.split('\t').map(printable).collect()).collect();
        for row in &rows {
            for (cell, (width, _)) in row.iter().zip(&mut self.columns) {
                *width = cell.width().min(WIDEST_COLUMN).max(*width);
            }
        }
        let mut out = String::new();
        for row in &rows {
            let mut owed = 0;
            // Neither the header nor a row without a match has a distance.
            let is_match = row.get(2).is_some_and(|distance| distance.parse::<u32>().is_ok());
            for ((cell, &(width, is_number)), other) in
                row.iter().zip(&self.columns).zip(&self.compared_with)
            {
                let padding = width.saturating_sub(cell.width());
                let (before, after) = if is_number { (padding, 0) } else { (0, padding) };
                out.extend(std::iter::repeat_n(' ', owed + before));
                match other.and_then(|at| row.get(at)).filter(|_| is_match) {
                    Some(other) => self.colour(cell, other, &mut out),
                    None => out.push_str(cell),
                }
                owed = after + 2;
            }
            out.push('\n');
        }
        out
    }
}
