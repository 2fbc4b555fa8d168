//! The wording of messages for people: option names as each front spells them, counts, and escapes.

use std::borrow::Cow;

/// A program that shows messages to users, and has its own way to spell an option.
///
/// Its methods take an option's name in the form of the command line, such as `no-header`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Front {
    CommandLine,
    Python,
}

impl Front {
    /// Spells an option that takes a value: `--id-column` or `id_column=`.
    pub fn option(self, name: &str) -> String {
        match self {
            Self::CommandLine => format!("--{name}"),
            Self::Python => format!("{}=", name.replace('-', "_")),
        }
    }

    /// Spells an option that is turned on: `--no-header` or `no_header=True`.
    pub fn switch(self, name: &str) -> String {
        match self {
            Self::CommandLine => self.option(name),
            Self::Python => self.option(name) + "True",
        }
    }

    /// Spells an option with its value: `--format csv` or `format="csv"`.
    pub fn setting(self, name: &str, value: &str) -> String {
        let option = self.option(name);
        match self {
            Self::CommandLine => format!("{option} {value}"),
            Self::Python if value.parse::<u64>().is_ok() => format!("{option}{value}"),
            Self::Python => format!("{option}{value:?}"),
        }
    }
}

/// An error or a note, worded for every front. Make one that names no option with `into`.
#[derive(Clone, Debug)]
pub struct Message(Box<Wordings>);

#[derive(Clone, Debug)]
struct Wordings {
    command_line: String,
    /// This is `None` where the wording of the command line serves Python too.
    python: Option<String>,
}

impl Message {
    /// Makes a message that names options, by calling `word` for each front.
    pub fn new(word: impl Fn(Front) -> String) -> Self {
        let command_line = word(Front::CommandLine);
        Self(Box::new(Wordings { command_line, python: Some(word(Front::Python)) }))
    }

    /// The message as `front` shows it.
    pub fn worded_for(&self, front: Front) -> &str {
        match (front, &self.0.python) {
            (Front::Python, Some(python)) => python,
            _ => &self.0.command_line,
        }
    }

    /// Puts `place` and a colon before the message.
    pub fn at(&self, place: impl std::fmt::Display) -> Self {
        Self::new(|front| format!("{place}: {}", self.worded_for(front)))
    }
}

impl From<String> for Message {
    fn from(text: String) -> Self {
        Self(Box::new(Wordings { command_line: text, python: None }))
    }
}

impl From<&str> for Message {
    fn from(text: &str) -> Self {
        text.to_owned().into()
    }
}

/// Writes a count with its noun: "1 record", "1,500 records".
pub fn counted(count: u64, noun: &str) -> String {
    let mut digits = count.to_string();
    for position in (1..digits.len().saturating_sub(2)).rev().step_by(3) {
        digits.insert(position, ',');
    }
    format!("{digits} {noun}{}", if count == 1 { "" } else { "s" })
}

/// Puts the start of a user's `text` in quotes, for a message.
pub(super) fn excerpt(text: &str) -> String {
    const LONGEST: usize = 40;
    match text.char_indices().nth(LONGEST) {
        Some((end, _)) => format!("\"{}…\"", &text[..end]),
        None => format!("\"{text}\""),
    }
}

/// Writes the characters of `text` that a terminal would act on as escapes.
pub fn printable(text: &str) -> Cow<'_, str> {
    // These characters reverse the direction in which the rest of a line is shown.
    let reorders = |c: char| matches!(c, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}');
    let is_harmful = |c: char| c.is_control() || reorders(c);
    if !text.contains(is_harmful) {
        return text.into();
    }
    let shown =
        |c: char| if is_harmful(c) { c.escape_default().to_string() } else { c.to_string() };
    text.chars().map(shown).collect::<String>().into()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn counts_are_grouped_in_thousands() {
        let shown = [0, 1, 999, 1_000, 123_456, 1_234_567].map(|count| counted(count, "row"));
        assert_eq!(
            shown,
            ["0 rows", "1 row", "999 rows", "1,000 rows", "123,456 rows", "1,234,567 rows"]
        );
    }

    #[test]
    fn each_front_spells_options_its_own_way_and_leaves_data_alone() {
        let message = Message::new(|front| {
            let header = front.switch("no-header");
            format!(
                "{header} {} {}",
                front.setting("id-column", "2"),
                front.setting("format", "csv")
            )
        });
        let message = message.at("--keep");
        assert_eq!(
            message.worded_for(Front::CommandLine),
            "--keep: --no-header --id-column 2 --format csv"
        );
        assert_eq!(
            message.worded_for(Front::Python),
            r#"--keep: no_header=True id_column=2 format="csv""#
        );
    }
}
