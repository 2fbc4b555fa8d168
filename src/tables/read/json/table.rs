//! Makes a table of JSON values, with a column for each field that any object has.
//!
//! The last object may bring a new field, so the columns are known only at the end. All rows are
//! therefore spooled to a temporary file first.

use std::collections::HashMap;

use serde_json::value::RawValue;

use super::objects::{EXAMPLE, Object, cell, json_object, replace_python_floats};
use super::values::JsonValues;
use crate::tables::bounds::Bounds;
use crate::tables::read::bad_rows::BadRows;
use crate::tables::read::error::{Problem, ProblemOnLine};
use crate::tables::read::table::cells::MOST_COLUMNS;
use crate::tables::row::{Cell, Column, Kind, TableRow};
use crate::tables::spool::{RowSpool, SpooledRows};

/// The column of the values that are no objects, and of a plain list's lines.
pub(crate) const TEXT_COLUMN: &str = "text";

/// The field under which `export` nests the kept columns. They are read as columns of their own.
const KEPT_COLUMNS: &str = "columns";

/// Reads all `values`. Each row comes back with its line, and may end before the last column.
pub(crate) fn read(
    mut values: JsonValues,
    bad_rows: &mut BadRows,
    bounds: &Bounds,
) -> Result<(Vec<Column>, SpooledRows), ProblemOnLine> {
    let no_room = |error| Problem::Misfit(bounds.no_room(error));
    let spool = RowSpool::new_in(&bounds.temp_directory_or_default());
    let mut spool = spool.map_err(|error| (1, no_room(error)))?;
    let mut fields = Fields::default();
    let mut row = TableRow::new();
    loop {
        let outcome = match values.next() {
            Ok(None) => break,
            Ok(Some("")) => continue,
            Ok(Some(json)) => fields.read_value(json, &mut row).or_else(|problem| {
                fields.read_value(&replace_python_floats(json).ok_or(problem)?, &mut row)
            }),
            Err(problem) => Err(problem),
        };
        let line = values.line();
        match outcome {
            Ok(()) => spool.push(line, &row).map_err(no_room),
            Err(problem) => bad_rows.skip(line, problem),
        }
        .map_err(|problem| (line, problem))?;
    }
    let columns = fields.columns.into_iter();
    let columns = columns.map(|(name, kind)| Column::new(name, kind.unwrap_or_default())).collect();
    Ok((columns, spool.into_rows().map_err(|error| (1, no_room(error)))?))
}

/// The fields that have been met so far.
#[derive(Default)]
struct Fields {
    /// The name of each, and its kind once it has had a value.
    columns: Vec<(String, Option<Kind>)>,
    /// The position of each, by its name and by whether it is nested under [`KEPT_COLUMNS`].
    positions: HashMap<(String, bool), usize>,
}

impl Fields {
    fn read_value(&mut self, json: &str, row: &mut TableRow) -> Result<(), Problem> {
        row.clear();
        match json {
            "null" => Ok(()),
            _ if json.starts_with('{') => self.read_object(json, false, row),
            _ => self.read_field((TEXT_COLUMN.into(), false), json_object(json, EXAMPLE)?, row),
        }
    }

    fn read_object(
        &mut self,
        json: &str,
        is_nested: bool,
        row: &mut TableRow,
    ) -> Result<(), Problem> {
        let object: Object<'_> = json_object(json, EXAMPLE)?;
        for (name, value) in object.names.into_iter().zip(object.values) {
            if !is_nested && name == KEPT_COLUMNS && value.get().starts_with('{') {
                self.read_object(value.get(), true, row)?;
            } else {
                self.read_field((name, is_nested), value, row)?;
            }
        }
        Ok(())
    }

    fn read_field(
        &mut self,
        key: (String, bool),
        value: &RawValue,
        row: &mut TableRow,
    ) -> Result<(), Problem> {
        let position = match self.positions.get(&key) {
            Some(&position) => position,
            None if self.columns.len() == MOST_COLUMNS => {
                return Err(Problem::fatal(format!(
                    "its objects have over {MOST_COLUMNS} different fields; give flat objects that are alike"
                )));
            }
            None => {
                self.columns.push((key.0.clone(), None));
                *self.positions.entry(key).or_insert(self.columns.len() - 1)
            }
        };
        let kind = kind_of(value.get());
        let text = cell(value)?;
        if text.is_some() {
            let (_, so_far) = &mut self.columns[position];
            *so_far = Some(so_far.map_or(kind, |so_far| so_far.widen(kind)));
        }
        row.set(position, text.as_deref().map(|text| Cell { kind, text }));
        Ok(())
    }
}

/// The kind of a value as it is written. An array or an object is held as its text.
fn kind_of(json: &str) -> Kind {
    match json.as_bytes().first() {
        Some(b't' | b'f') => Kind::Boolean,
        Some(b'-' | b'0'..=b'9') if json.contains(['.', 'e', 'E']) => Kind::Float,
        _ if json.parse::<i64>().is_ok() || json.parse::<u64>().is_ok() => Kind::Integer,
        Some(b'-' | b'0'..=b'9') => Kind::Decimal,
        _ => Kind::Text,
    }
}
