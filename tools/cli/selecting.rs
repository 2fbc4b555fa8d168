//! The flags that select records by their columns: `--where` and `--same`.

use clap::Args;
use editdex::tables::read::{column_meant, same_name};
use editdex::{Filter, Query, Record, Snapshot};

use crate::failure::Result;
use crate::messages::note;

#[derive(Args, Default)]
pub struct WhereFlags {
    /// Keep the records that pass, as in country=DE or 'price<20'; the operators are = != < <= > >=,
    /// and equalities on one column are alternatives
    #[arg(long = "where", id = "where", value_name = "CONDITION", value_parser = Written::parse)]
    conditions: Vec<Written>,
}

#[derive(Clone)]
struct Condition {
    column: String,
    operator: String,
    value: String,
}

impl Condition {
    /// Cuts `text` at its first `=`. The value may be empty, and may itself hold `=`.
    fn equality(text: &str) -> Option<Self> {
        let (column, value) = text.split_once('=').filter(|it| !it.0.trim().is_empty())?;
        Some(Self { column: column.into(), operator: "=".into(), value: value.into() })
    }

    /// Cuts `text` at its first operator, unless that is `=`. The operator is all the signs that stand
    /// there, so that `<>` is refused and not read as `<`.
    fn comparison(text: &str) -> Option<Self> {
        let first = text.find(['<', '>', '='])?;
        let start = text[..first].strip_suffix('!').map_or(first, str::len);
        let (column, rest) = text.split_at(start);
        let value = rest.strip_prefix("!=").filter(|value| !value.starts_with('='));
        let value = value.unwrap_or_else(|| rest.trim_start_matches(['<', '>', '=', '!']));
        let operator = &rest[..rest.len() - value.len()];
        // `!=` compares bytes, so its value keeps a leading space unless the operator is set off by them.
        let is_verbatim = operator == "!=" && !column.ends_with(' ');
        let value = if is_verbatim { value } else { value.trim() };
        (!column.trim().is_empty() && !operator.starts_with('=')).then(|| Self {
            column: column.trim_end().into(),
            operator: operator.into(),
            value: value.into(),
        })
    }
}

/// A `--where` as it was written. `a<=b` is an equality if a column is named `a<`, so its meaning may
/// have to wait until the columns are known.
#[derive(Clone)]
struct Written {
    usual: Condition,
    equality: Option<Condition>,
}

impl Written {
    fn parse(text: &str) -> Result<Self, &'static str> {
        match (Condition::comparison(text), Condition::equality(text)) {
            (Some(usual), equality) => Ok(Self { usual, equality }),
            (None, Some(usual)) => Ok(Self { usual, equality: None }),
            (None, None) => Err("give a column, an operator and a value, as in country=DE or \
                'price<20'; the quotes keep < and > from the shell"),
        }
    }

    fn among(&self, columns: &[String]) -> &Condition {
        let is_there = |it: &&Condition| columns.iter().any(|name| same_name(name, &it.column));
        self.equality.as_ref().filter(is_there).unwrap_or(&self.usual)
    }
}

impl WhereFlags {
    /// The columns that an input must have. If its own `columns` are not known yet, these are only
    /// those of the conditions that have one meaning.
    pub fn columns<'a>(
        &'a self,
        columns: Option<&'a [String]>,
    ) -> impl Iterator<Item = &'a String> {
        let settled =
            self.conditions.iter().filter(move |it| columns.is_some() || it.equality.is_none());
        settled.map(move |it| &it.among(columns.unwrap_or_default()).column)
    }

    /// For each condition with two meanings, the column of either.
    pub fn doubtful_columns(&self) -> impl Iterator<Item = [&String; 2]> {
        self.conditions
            .iter()
            .filter_map(|it| Some([&it.usual.column, &it.equality.as_ref()?.column]))
    }

    /// The filter for an index that has `columns`.
    pub fn filter(&self, columns: &[String]) -> Result<Filter> {
        self.conditions.iter().try_fold(Filter::new(), |filter, written| {
            let Condition { column, operator, value } = written.among(columns);
            Ok(filter.condition(column_meant(columns, column), operator, value)?)
        })
    }

    /// The filter for `snapshot`, which must have its columns. Likely slips are noted.
    pub fn checked_filter(&self, snapshot: &Snapshot) -> Result<Filter> {
        let columns = snapshot.summary().columns;
        let filter = self.filter(&columns)?;
        snapshot.check_filter(&filter)?;
        snapshot.notes_on(&filter)?.into_iter().for_each(note);
        for Condition { column, operator, value } in
            self.conditions.iter().map(|it| it.among(&columns))
        {
            if operator == "=" && column.ends_with(' ') && value.starts_with(' ') {
                note(format_args!(
                    "warning: the value {value:?} starts with a space; write = without spaces"
                ));
            }
        }
        Ok(filter)
    }
}

/// Narrows a query to the records that agree with the query's own row.
pub struct SameAsQuery {
    pub terms: Query,
    pub filter: Filter,
    /// The columns of `--same`, as the index spells them.
    pub columns: Vec<String>,
}

impl SameAsQuery {
    /// The terms for the query in `row`, or `None` if it has an empty value, which agrees with none.
    pub fn terms_for(&self, row: &Record) -> Option<Query> {
        let mut cells = Record::default();
        for (name, value) in &row.columns {
            cells = cells.column(column_meant(&self.columns, name), value);
        }
        Some(self.terms.clone().filter(self.filter.clone().same_as(&cells, &self.columns)?))
    }
}
