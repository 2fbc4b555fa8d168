//! The flags that select records by their columns: `--where` and `--same`.

use clap::Args;
use editdex::tables::read::column_meant;
use editdex::{Filter, Query, Record};

#[derive(Args, Default)]
pub struct WhereFlags {
    /// Keep the records whose column has this value; values of one column are alternatives
    #[arg(long = "where", id = "where", value_name = "COLUMN=VALUE", value_parser = condition)]
    conditions: Vec<(String, String)>,
}

/// Reads `COLUMN=VALUE`. The value may be empty, and may itself hold `=`.
fn condition(text: &str) -> Result<(String, String), String> {
    match text.split_once('=') {
        Some((column, value)) if !column.trim().is_empty() => Ok((column.into(), value.into())),
        _ => Err("give a column and a value, as in country=DE".into()),
    }
}

impl WhereFlags {
    /// The columns that the conditions name, as they were typed.
    pub fn columns(&self) -> impl Iterator<Item = &String> {
        self.conditions.iter().map(|(column, _)| column)
    }

    /// The filter for an index that has `columns`.
    pub fn filter(&self, columns: &[String]) -> Filter {
        let add = |filter: Filter, (column, value): &(String, String)| {
            filter.equals(column_meant(columns, column), value)
        };
        self.conditions.iter().fold(Filter::new(), add)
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
