//! Parses one JSON object into its fields, and makes a record of them.

use std::fmt;

use base64::prelude::{BASE64_STANDARD, Engine};
use serde::de::{Deserialize, Deserializer, Error, MapAccess, Visitor};
use serde_json::value::RawValue;

use crate::model::filter::Filter;
use crate::model::record::Record;
use crate::tables::read::columns::indexed::column_meant;
use crate::tables::read::columns::names::{parse_id, parse_weight};
use crate::tables::read::error::Problem;
use crate::tables::read::rows::Row;
use crate::tables::read::table::cells::MOST_COLUMNS;
use crate::tables::wording::excerpt;

pub(super) const EXAMPLE: &str = r#"{"id":7,"text":"ten"}"#;

/// The fields that an exported record has.
pub(super) const RECORD_FIELDS: [&str; 6] =
    ["id", "text", "weight", "payload", "payload_base64", "columns"];

/// How much of the parser's message is shown. It may quote a value of any length.
const LONGEST_REASON: usize = 200;

/// The words that Python writes for floats which JSON lacks, and the JSON that is read for each.
const PYTHON_FLOATS: [(&str, &str); 3] =
    [("NaN", "null"), ("Infinity", "\"Infinity\""), ("-Infinity", "\"-Infinity\"")];

/// The fields of an object. Their values stay unparsed, so that no line takes much more memory
/// than its own size.
#[derive(Default)]
pub(super) struct Object<'a> {
    pub names: Vec<String>,
    pub values: Vec<&'a RawValue>,
}

impl<'a> Deserialize<'a> for Object<'a> {
    fn deserialize<D: Deserializer<'a>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_map(Object::default())
    }
}

impl<'a> Visitor<'a> for Object<'a> {
    type Value = Self;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("an object")
    }

    fn visit_map<A: MapAccess<'a>>(mut self, mut map: A) -> Result<Self, A::Error> {
        while let Some((name, value)) = map.next_entry()? {
            if self.names.len() == MOST_COLUMNS {
                return Err(A::Error::custom(format!("it has over {MOST_COLUMNS} fields")));
            }
            self.names.push(name);
            self.values.push(value);
        }
        Ok(self)
    }
}

/// Parses `json`, which should be like `example`.
///
/// # Errors
///
/// Gives a bad row, with the parser's reason and the example, if `json` is no `T`.
pub fn json_object<'a, T: Deserialize<'a>>(json: &'a str, example: &str) -> Result<T, Problem> {
    serde_json::from_str(json).map_err(|error| {
        // The parser counts the lines of this value, not those of the file.
        let why = error.to_string().replace(" at line 1 column", " at column");
        let why: String = why.chars().take(LONGEST_REASON).collect();
        Problem::bad_row(format!("{why}; write it like {example}"))
    })
}

/// A bad row, with an example of a good one as the remedy.
pub(super) fn unlike_example(why: impl fmt::Display) -> Problem {
    Problem::bad_row(format!("{why}; write it like {EXAMPLE}"))
}

/// Rewrites the [`PYTHON_FLOATS`] outside the strings of `json`. Returns `None` if there are none.
pub(super) fn replace_python_floats(json: &str) -> Option<String> {
    let bytes = json.as_bytes();
    let mut rewritten = String::new();
    let mut copied = 0;
    let mut position = 0;
    let mut is_in_string = false;
    while let Some(&byte) = bytes.get(position) {
        let starts_here = |(word, _): &&(&str, _)| bytes[position..].starts_with(word.as_bytes());
        if !is_in_string && let Some((word, replacement)) = PYTHON_FLOATS.iter().find(starts_here) {
            rewritten.extend([&json[copied..position], replacement]);
            position += word.len();
            copied = position;
            continue;
        }
        is_in_string ^= byte == b'"';
        position += if is_in_string && byte == b'\\' { 2 } else { 1 };
    }
    (copied > 0).then(|| rewritten + &json[copied..])
}

/// Reads a value as a cell: a string as it is, null as nothing, and any other as it is written.
pub(crate) fn cell(value: &RawValue) -> Result<Option<String>, Problem> {
    match value.get() {
        "null" => Ok(None),
        json if json.starts_with('"') => json_object(json, EXAMPLE).map(Some),
        json => Ok(Some(json.to_owned())),
    }
}

impl<'a> Object<'a> {
    /// The position of the field `name`. Of several with one name the last counts.
    pub fn position(&self, name: &str) -> Option<usize> {
        self.names.iter().rposition(|own| own == name)
    }

    /// The value of the field `name`, unless there is none or it is null.
    fn get(&self, name: &str) -> Option<&'a RawValue> {
        Some(self.values[self.position(name)?]).filter(|value| value.get() != "null")
    }

    pub fn payload(&self) -> Result<Option<Vec<u8>>, Problem> {
        let field = |name: &str| self.get(name).map_or(Ok(None), cell);
        match (field("payload")?, field("payload_base64")?) {
            (plain, None) => Ok(plain.map(String::into_bytes)),
            (None, Some(encoded)) => (BASE64_STANDARD.decode(encoded).map(Some))
                .map_err(|why| unlike_example(format_args!("payload_base64: {why}"))),
            _ => Err(unlike_example("both payload and payload_base64 are given")),
        }
    }

    /// Makes a record of `text`, with the payload and the columns of this object.
    pub fn record(&self, text: &RawValue) -> Result<Record, Problem> {
        if text.get().starts_with(['[', '{']) {
            let text = excerpt(text.get());
            return Err(unlike_example(format_args!("the text is {text}, not a string")));
        }
        let mut record = Record::new(cell(text)?.unwrap_or_default());
        record.payload = self.payload()?;
        if let Some(columns) = self.get("columns") {
            let Self { names, values } = json_object(columns.get(), EXAMPLE)?;
            for (name, value) in names.into_iter().zip(values) {
                record = record.column(name, cell(value)?.unwrap_or_default());
            }
        }
        Ok(record)
    }
}

/// Completes `record` with the values of its fields for the id and the weight, if it has those.
/// `is_missing` tells the texts that the user has said stand for no value.
pub(crate) fn with_numbers(
    record: Record,
    id: Option<&RawValue>,
    weight: Option<&RawValue>,
    is_missing: impl Fn(&str) -> bool,
) -> Result<Row, Problem> {
    let id = id.map_or(Ok(None), cell)?.map(|id| parse_id(&id, false)).transpose();
    let weight = match weight.map(cell).transpose()? {
        None => Ok(Some(0)),
        Some(Some(weight)) if !is_missing(&weight) => parse_weight(&weight, false),
        Some(_) => Ok(None),
    };
    Ok(Row::with_numbers(record, id, weight))
}

/// Parses an object as `export` writes it.
///
/// # Errors
///
/// Gives a bad row if a field is malformed or unknown, since that is most likely a slip.
pub fn strict_record(json: &RawValue) -> Result<Record, Problem> {
    let object: Object<'_> = json_object(json.get(), EXAMPLE)?;
    if let Some(name) = object.names.iter().find(|name| !RECORD_FIELDS.contains(&name.as_str())) {
        return Err(unlike_example(format_args!("a record has no field {}", excerpt(name))));
    }
    let text = object.get("text").filter(|text| text.get().starts_with('"'));
    let record = object.record(text.ok_or_else(|| unlike_example("a record needs a text"))?)?;
    match with_numbers(record, object.get("id"), object.get("weight"), |_| false)? {
        Row::Record(record) => Ok(record),
        Row::Bad(why, _) => Err(Problem::BadRow(why)),
        _ => Err(Problem::bad_row("the weight is not a whole number from 0 up; mend it")),
    }
}

/// Parses conditions such as `{"country":["DE","AT"],"price":{"<":20}}`, for an index with `columns`.
///
/// # Errors
///
/// Gives a bad row if `json` is no object, or a column has no value or an unknown operator.
pub fn json_filter(json: &RawValue, columns: &[String]) -> Result<Filter, Problem> {
    const CONDITION: &str = r#"{"code":"C-001","price":{"<":20}}"#;
    let object: Object<'_> = json_object(json.get(), CONDITION)?;
    let mut filter = Filter::new();
    for (name, value) in object.names.iter().zip(object.values) {
        let misfit = |what: &str| {
            Problem::bad_row(format!(
                "{} is given {what}; write it like {CONDITION}",
                excerpt(name)
            ))
        };
        let Object { names: operators, values } = match value.get().starts_with('{') {
            true => json_object(value.get(), CONDITION)?,
            false => Object { names: vec!["=".into()], values: vec![value] },
        };
        if operators.is_empty() {
            return Err(misfit("no value"));
        }
        for (operator, value) in operators.iter().zip(values) {
            let is_range = operator.starts_with(['<', '>']);
            let values = match value.get().starts_with('[') && !is_range {
                true => json_object(value.get(), CONDITION)?,
                false => vec![value],
            };
            let is_no_value = |it: &&RawValue| {
                it.get().starts_with(['[', '{']) || (is_range && it.get() == "null")
            };
            if values.is_empty() || values.iter().any(is_no_value) {
                return Err(misfit("no value"));
            }
            for value in values {
                let value = cell(value)?.unwrap_or_default();
                let narrowed = filter.condition(column_meant(columns, name), operator, &value);
                filter = narrowed.map_err(|error| Problem::bad_row(error.to_string()))?;
            }
        }
    }
    Ok(filter)
}

/// Whether `line` is a JSON object with something in it.
pub(crate) fn looks_like_record(line: &str) -> bool {
    let rewritten = replace_python_floats(line);
    let object = serde_json::from_str::<Object<'_>>(rewritten.as_deref().unwrap_or(line));
    object.is_ok_and(|object| !object.names.is_empty())
}
