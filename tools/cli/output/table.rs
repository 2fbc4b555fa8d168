//! Aligns rows for a terminal.

use std::borrow::Cow;

use unicode_width::UnicodeWidthStr;

/// A wider cell sticks out, rather than pushing its column wide in every other row.
const WIDEST_COLUMN: usize = 60;

const NUMBER_COLUMNS: [&str; 5] = ["id", "distance", "weight", "left", "right"];

/// `text`, with the characters that a terminal would act on written as escapes.
pub fn printable(text: &str) -> Cow<'_, str> {
    let reorders = |c: char| matches!(c, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}');
    let is_harmful = |c: char| c.is_control() || reorders(c);
    if !text.contains(is_harmful) {
        return text.into();
    }
    let shown =
        |c: char| if is_harmful(c) { c.escape_default().to_string() } else { c.to_string() };
    text.chars().map(shown).collect::<String>().into()
}

pub struct Table {
    /// The width of each column, and whether it holds numbers. Rows are printed as they come, so
    /// a column may widen but never narrows.
    columns: Vec<(usize, bool)>,
}

impl Table {
    pub fn new(names: &[&str]) -> Self {
        Self { columns: names.iter().map(|name| (0, NUMBER_COLUMNS.contains(name))).collect() }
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
            for (cell, &(width, is_number)) in row.iter().zip(&self.columns) {
                let padding = width.saturating_sub(cell.width());
                let (before, after) = if is_number { (padding, 0) } else { (0, padding) };
                out.extend(std::iter::repeat_n(' ', owed + before));
                out.push_str(cell);
                owed = after + 2;
            }
            out.push('\n');
        }
        out
    }
}
