//! Recognises the words that programs write where a value is missing.
//!
//! As a weight, such a word can only mean that there is none. As a text it may be meant, since `NA`
//! is also a name, so it stays a text unless the options say otherwise, and the user is told.

use crate::tables::wording::{Front, Message, counted, excerpt};

/// What R, pandas, databases and spreadsheets write for a missing value.
pub const PLACEHOLDERS: [&str; 12] =
    ["NA", "N/A", "n/a", "NULL", "null", "NaN", "nan", "None", "#N/A", "<NA>", "\\N", ""];

const LONGEST_PLACEHOLDER: usize = 4;

/// The errors that a spreadsheet shows in a cell, and writes as they are to CSV.
const SPREADSHEET_ERRORS: [&str; 6] = ["#DIV/0!", "#NAME?", "#NULL!", "#NUM!", "#REF!", "#VALUE!"];

/// What people and reports write for "no number".
const NO_NUMBER: [&str; 7] = ["-", "–", "—", "n.a.", "nil", "-nan", "#NA"];

/// Whether `cell`, which should be a number, says that there is none.
pub(super) fn stands_for_no_number(cell: &str) -> bool {
    let mut words = PLACEHOLDERS.iter().chain(&SPREADSHEET_ERRORS).chain(&NO_NUMBER);
    words.any(|word| word.eq_ignore_ascii_case(cell.trim()))
}

/// Counts the texts that look like missing values. In a join they would all pair up.
#[derive(Clone, Default)]
pub struct Placeholders {
    counts: [u64; PLACEHOLDERS.len()],
}

impl Placeholders {
    /// Counts `text` if it is a placeholder.
    #[inline]
    pub fn observe(&mut self, text: &str) {
        if text.len() <= LONGEST_PLACEHOLDER
            && let Some(position) = PLACEHOLDERS.iter().position(|&word| word == text)
        {
            self.counts[position] += 1;
        }
    }

    /// Adds the counts of `other`.
    pub(crate) fn absorb(&mut self, other: &Self) {
        self.counts.iter_mut().zip(other.counts).for_each(|(count, more)| *count += more);
    }

    /// Tells how many there were and how to have them read as blank, unless there were none.
    pub fn note(&self) -> Option<Message> {
        let seen = || PLACEHOLDERS.into_iter().zip(self.counts).filter(|&(_, count)| count > 0);
        let words: Vec<&str> = seen().map(|(word, _)| word).collect();
        if words.is_empty() {
            return None;
        }
        let total = counted(self.counts.iter().sum(), "text");
        let each: Vec<_> =
            seen().map(|(word, count)| format!("{count} {}", excerpt(word))).collect();
        Some(Message::new(|front| {
            let list = words.join(",");
            let needs_shell_quotes = list.is_empty() || list.contains(['#', '<', '\\']);
            let remedy = match front {
                Front::CommandLine if needs_shell_quotes => format!("--missing '{list}'"),
                Front::CommandLine => format!("--missing {list}"),
                Front::Python => format!("missing={words:?}"),
            };
            format!(
                "{total} may stand for a missing value ({}); {remedy} reads such texts as blank",
                each.join(", ")
            )
        }))
    }
}
