//! Parses the updates of `apply`.

use serde_json::value::RawValue;

use super::objects::{Object, cell, json_filter, json_object};
use crate::model::update::Update;
use crate::tables::read::columns::indexed::column_meant;
use crate::tables::read::columns::names::{parse_id, parse_weight};
use crate::tables::read::error::Problem;
use crate::tables::wording::excerpt;

const EXAMPLE: &str = r#"{"where":{"code":"C-1"},"weight":9,"columns":{"note":null}}"#;

/// Parses an update, for an index with `columns`.
///
/// # Errors
///
/// Gives a bad row if a field is malformed or unknown.
pub fn json_update(json: &RawValue, columns: &[String]) -> Result<Update, Problem> {
    let unlike_example = |why: &str| Problem::bad_row(format!("{why}; write it like {EXAMPLE}"));
    let object: Object<'_> = json_object(json.get(), EXAMPLE)?;
    let mut update = Update::new();
    for (name, &value) in object.names.iter().zip(&object.values) {
        update = match (name.as_str(), cell(value)?) {
            ("id" | "where" | "columns", None) => update,
            ("id", Some(id)) => update.id(parse_id(&id, false).map_err(Problem::BadRow)?),
            ("where", _) => update.filter(json_filter(value, columns)?),
            ("weight", weight) => {
                let weight = weight.map_or(Ok(Some(0)), |it| parse_weight(&it, false));
                let no_number = || unlike_example("the weight is not a whole number from 0 up");
                update.weight(weight.map_err(Problem::BadRow)?.ok_or_else(no_number)?)
            }
            ("payload" | "payload_base64", _) => match object.payload()? {
                Some(payload) => update.payload(payload),
                None => update.without_payload(),
            },
            ("columns", _) => {
                let Object { names, values } = json_object(value.get(), EXAMPLE)?;
                names.iter().zip(values).try_fold(update, |update, (name, value)| {
                    let name = column_meant(columns, name);
                    cell(value).map(|value| match value {
                        Some(value) => update.column(name, value),
                        None => update.without_column(name),
                    })
                })?
            }
            ("text", _) => {
                return Err(Problem::bad_row(
                    "an update cannot change a text; insert the record again",
                ));
            }
            _ => return Err(unlike_example(&format!("an update has no field {}", excerpt(name)))),
        };
    }
    Ok(update)
}
