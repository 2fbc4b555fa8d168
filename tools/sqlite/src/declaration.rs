//! What `CREATE VIRTUAL TABLE` says: the columns and the options.

use editdex::{BuildOptions, Fold};

use crate::failure::{Failure, Result};

/// The columns that every table has after its own, in this order.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Hidden {
    Weight,
    Distance,
    Ratio,
    Top,
    MaxEdits,
    MaxRatio,
    Metric,
    Transpositions,
    Complete,
    /// It has the table's name, and takes commands.
    Command,
}

pub const HIDDEN: [(Hidden, &str); 9] = [
    (Hidden::Weight, "weight"),
    (Hidden::Distance, "distance"),
    (Hidden::Ratio, "ratio"),
    (Hidden::Top, "top"),
    (Hidden::MaxEdits, "max_edits"),
    (Hidden::MaxRatio, "max_ratio"),
    (Hidden::Metric, "metric"),
    (Hidden::Transpositions, "transpositions"),
    (Hidden::Complete, "complete"),
];

impl Hidden {
    /// Whether it is an argument of a search, rather than a property of a row.
    pub fn is_argument(self) -> bool {
        !matches!(self, Self::Weight | Self::Distance | Self::Ratio | Self::Command)
    }

    pub fn name(self) -> &'static str {
        HIDDEN.get(self as usize).map_or("command", |&(_, name)| name)
    }
}

#[derive(Clone, Debug)]
pub struct Column {
    pub name: String,
    /// Whether conditions on it apply inside a search.
    pub is_filter: bool,
}

#[derive(Clone, Debug, Default)]
pub struct Declaration {
    /// The arguments as they were written.
    pub written: String,
    /// The first has the text.
    pub columns: Vec<Column>,
    pub fold: Fold,
    pub has_words: bool,
    has_trie: bool,
    lookup_edits: Option<u32>,
    /// The directory of an index that was built elsewhere.
    pub path: Option<String>,
}

impl Declaration {
    pub fn parse(arguments: &[String]) -> Result<Self> {
        let mut declared = Self { written: arguments.join(", "), ..Self::default() };
        for argument in arguments {
            let (name, rest) = first_word(argument.trim());
            match (rest.strip_prefix('='), rest) {
                (Some(value), _) => declared.set_option(&name, value.trim())?,
                (None, "") => declared.columns.push(Column { name, is_filter: false }),
                (None, word) if word.eq_ignore_ascii_case("filter") => {
                    declared.columns.push(Column { name, is_filter: true })
                }
                _ => {
                    return Err(Failure::usage(format!(
                        "editdex: the column {name} is followed by {rest}; a column has no type, so write its name alone, or with FILTER"
                    )));
                }
            }
        }
        let remedy = match (&declared.path, declared.columns.first()) {
            (Some(_), _) if arguments.len() > 1 => {
                "an index at a path has its own columns and options; give the path alone"
            }
            (None, None) => "a table needs a column for its text; write editdex(name)",
            (None, Some(Column { is_filter: true, .. })) => {
                "the first column is the text, and cannot be a FILTER; put the text first"
            }
            _ => return Ok(declared),
        };
        Err(Failure::usage(format!("editdex: {remedy}")))
    }

    fn set_option(&mut self, name: &str, written: &str) -> Result<()> {
        let value = match first_word(written) {
            (value, "") => value,
            _ => written.to_owned(),
        };
        let flag = || match value.as_str() {
            "0" | "1" => Ok(value == "1"),
            _ => {
                Err(Failure::usage(format!("editdex: the option {name} is {written}; give 0 or 1")))
            }
        };
        match name.to_ascii_lowercase().as_str() {
            "words" => self.has_words = flag()?,
            "trie" => self.has_trie = flag()?,
            "lookup_edits" => {
                let wrong = || {
                    Failure::usage(format!("editdex: the option {name} is {written}; give 1 or 2"))
                };
                self.lookup_edits =
                    Some(value.parse().ok().filter(|it| matches!(it, 1 | 2)).ok_or_else(wrong)?);
            }
            "path" => self.path = Some(value),
            "fold" => {
                for name in value.split(',') {
                    self.fold = self.fold | name.trim().parse()?;
                }
            }
            _ => {
                return Err(Failure::usage(format!(
                    "editdex: there is no option {name}; use fold, words, trie, lookup_edits or path"
                )));
            }
        }
        Ok(())
    }

    /// Refuses names that would collide in a table that is called `table`.
    pub fn check_names(&self, table: &str) -> Result<()> {
        let mut taken = Vec::from_iter(HIDDEN.iter().map(|&(_, name)| name).chain(["rowid"]));
        for name in self.columns.iter().map(|column| &*column.name).chain([table]) {
            if taken.iter().any(|other| other.eq_ignore_ascii_case(name)) {
                return Err(Failure::usage(format!(
                    "editdex: the name {name} is used twice among the columns, the hidden columns and the table; choose another"
                )));
            }
            taken.push(name);
        }
        Ok(())
    }

    /// The statement that declares the columns of a table that is called `table`.
    pub fn schema(&self, table: &str) -> String {
        // An index at a path has only texts, and SQLite must know that where it tests a condition itself.
        let kind = if self.path.is_some() { " TEXT" } else { "" };
        let own = self.columns.iter().map(|column| quoted(&column.name) + kind);
        let hidden = HIDDEN
            .iter()
            .map(|&(_, name)| name)
            .chain([table])
            .map(|name| quoted(name) + " HIDDEN");
        format!("CREATE TABLE x({})", Vec::from_iter(own.chain(hidden)).join(", "))
    }

    /// The hidden column that has the number `column`, if that is one.
    pub fn hidden(&self, column: usize) -> Option<Hidden> {
        let place = column.checked_sub(self.columns.len())?;
        Some(HIDDEN.get(place).map_or(Hidden::Command, |&(hidden, _)| hidden))
    }

    pub fn number_of(&self, hidden: Hidden) -> usize {
        self.columns.len() + hidden as usize
    }

    pub fn filter_columns(&self) -> impl Iterator<Item = usize> {
        (0..self.columns.len()).filter(|&column| self.columns[column].is_filter)
    }

    /// How the index of a table in the database is built.
    pub fn build_options(&self) -> BuildOptions {
        let options = BuildOptions::new().fold(self.fold).words(self.has_words).trie(self.has_trie);
        let options = self.lookup_edits.into_iter().fold(options, BuildOptions::lookup_edits);
        options.filter_columns(self.filter_columns().map(stored_name))
    }
}

/// The name of a column in the table of contents, and in the index.
pub fn stored_name(column: usize) -> String {
    format!("c{column}")
}

pub fn quoted(name: &str) -> String {
    format!("\"{}\"", name.replace('"', "\"\""))
}

/// Cuts a name or a string off the start of `text`, and takes off any of SQL's quotes.
fn first_word(text: &str) -> (String, &str) {
    let close = match text.chars().next() {
        Some(quote @ ('"' | '\'' | '`')) => quote,
        Some('[') => ']',
        _ => {
            let (word, rest) = text.split_at(
                text.find(|it: char| it.is_whitespace() || it == '=').unwrap_or(text.len()),
            );
            return (word.to_owned(), rest.trim_start());
        }
    };
    let (mut word, mut rest) = (String::new(), &text[1..]);
    loop {
        let (piece, after) = rest.split_once(close).unwrap_or((rest, ""));
        word += piece;
        // A quote that is written twice stands for itself.
        let Some(more) = after.strip_prefix(close) else { return (word, after.trim_start()) };
        word.push(close);
        rest = more;
    }
}
