//! Makes records of JSON values: strings, objects as `export` writes them, or any flat objects.

use std::fmt;

use base64::prelude::{BASE64_STANDARD, Engine};
use serde::de::{Deserialize, Deserializer, Error, MapAccess, Visitor};
use serde_json::value::RawValue;

use super::columns::{self, excerpt, find, listed};
use super::error::Problem;
use super::json_values::Values;
use super::notes::Notes;
use super::options::Reading;
use super::rows::{Row, Rows};
use super::table::MOST_COLUMNS;
use crate::model::record::Record;
use crate::tables::wording::Message;

const EXAMPLE: &str = r#"{"id":7,"text":"ten"}"#;

const OWN_FIELDS: [&str; 6] = ["id", "text", "weight", "payload", "payload_base64", "columns"];

/// The fields of an object. Their values stay unparsed, so that no line takes much more memory
/// than its own size.
#[derive(Default)]
struct Object<'a> {
    names: Vec<String>,
    values: Vec<&'a RawValue>,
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

/// Parses a value that should be like `example`.
pub fn json_object<'a, T: Deserialize<'a>>(json: &'a str, example: &str) -> Result<T, Problem> {
    const LONGEST_REASON: usize = 200;
    serde_json::from_str(json).map_err(|error| {
        // The parser counts lines of its own, and quotes values of any length.
        let why = error.to_string().replace(" at line 1 column", " at column");
        let why: String = why.chars().take(LONGEST_REASON).collect();
        Problem::bad_row(format!("{why}; write it like {example}"))
    })
}

/// A string as it is, null as nothing, and any other value as it is written.
fn cell(value: &RawValue) -> Result<Option<String>, Problem> {
    match value.get() {
        "null" => Ok(None),
        json if json.starts_with('"') => json_object(json, EXAMPLE).map(Some),
        json => Ok(Some(json.to_owned())),
    }
}

impl<'a> Object<'a> {
    fn get(&self, name: &str) -> Option<&'a RawValue> {
        let at = self.names.iter().rposition(|own| own == name)?;
        Some(self.values[at]).filter(|value| value.get() != "null")
    }

    /// The record that has its text, id and weight in these fields.
    fn record(
        &self,
        text: &RawValue,
        id: Option<&RawValue>,
        weight: Option<&RawValue>,
    ) -> Result<Record, Problem> {
        let bad = |why: String| Problem::bad_row(format!("{why}; write it like {EXAMPLE}"));
        if text.get().starts_with(['[', '{']) {
            return Err(bad(format!("the text is {}, not a string", excerpt(text.get()))));
        }
        let cell_in = |value: Option<&RawValue>| value.map_or(Ok(None), cell);
        let mut record = Record::new(cell(text)?.unwrap_or_default());
        record.id = cell_in(id)?.map(|id| columns::id(&id, false)).transpose()?;
        record.weight = cell_in(weight)?.map_or(Ok(0), |weight| columns::weight(&weight, false))?;
        record.payload = match (cell_in(self.get("payload"))?, cell_in(self.get("payload_base64"))?)
        {
            (payload, None) => payload.map(String::into_bytes),
            (None, Some(encoded)) => Some(
                BASE64_STANDARD
                    .decode(encoded)
                    .map_err(|why| bad(format!("payload_base64: {why}")))?,
            ),
            _ => return Err(bad("both payload and payload_base64 are given".into())),
        };
        let Self { names, values } =
            self.get("columns").map_or(Ok(Self::default()), |it| json_object(it.get(), EXAMPLE))?;
        for (name, value) in names.into_iter().zip(values) {
            record.columns.push((name, cell(value)?.unwrap_or_default()));
        }
        Ok(record)
    }
}

/// An object as `export` writes it. A field that is not known is most likely a slip.
pub fn strict_record(json: &RawValue) -> Result<Record, Problem> {
    let object: Object<'_> = json_object(json.get(), EXAMPLE)?;
    let unknown = object.names.iter().find(|name| !OWN_FIELDS.contains(&name.as_str()));
    let why = match (unknown, object.get("text").filter(|text| text.get().starts_with('"'))) {
        (None, Some(text)) => return object.record(text, object.get("id"), object.get("weight")),
        (Some(name), _) => format!("a record has no field {}", excerpt(name)),
        _ => "a record needs a text".into(),
    };
    Err(Problem::bad_row(format!("{why}; write it like {EXAMPLE}")))
}

/// Whether `line` is a JSON object with something in it.
pub(super) fn looks_like_record(line: &str) -> bool {
    serde_json::from_str::<Object<'_>>(line).is_ok_and(|object| !object.names.is_empty())
}

pub(super) struct JsonRows {
    values: Values,
    chooser: Chooser,
}

/// Picks the fields of each object.
struct Chooser {
    notes: Notes,
    reading: Reading,
    /// Until a record has been read, a missing field is the fault of the options, not of a row.
    has_read_one: bool,
    has_told_of_unused: bool,
}

impl JsonRows {
    pub fn new(values: Values, notes: &Notes, reading: &Reading) -> Self {
        let notes = notes.clone();
        let reading = reading.clone();
        Self {
            values,
            chooser: Chooser { notes, reading, has_read_one: false, has_told_of_unused: false },
        }
    }
}

impl Chooser {
    fn record(&mut self, object: &Object<'_>) -> Result<Row, Problem> {
        let (Reading { options, is_shared, .. }, names) = (&self.reading, &object.names);
        let place = |asked: &Option<String>, usual: &str| match asked
            .as_ref()
            .map(|it| find(names, it, "field"))
        {
            Some(Err(Problem::Misfit(why))) if !is_shared => {
                Err(if self.has_read_one { Problem::BadRow(why) } else { Problem::Misfit(why) })
            }
            Some(Ok(at)) => Ok(Some(at)),
            _ => Ok(names.iter().rposition(|name| name == usual)),
        };
        let (id, weight) = (
            place(&options.id_column, "id")?,
            place(&options.weight_column, "weight")
                .or_else(|it| if self.has_read_one { Ok(None) } else { Err(it) })?,
        );
        let is_free = |at: &usize| {
            !OWN_FIELDS.contains(&names[*at].as_str()) && ![id, weight].contains(&Some(*at))
        };
        let mut free: Vec<usize> = (0..names.len()).filter(is_free).collect();
        let text = match (place(&options.column, "text")?, &free[..]) {
            (Some(at), _) => at,
            (None, &[at]) if !self.has_read_one && object.values[at].get().starts_with('"') => {
                self.reading.options.column = Some(names[at].clone());
                at
            }
            _ if self.has_read_one || free.is_empty() => {
                return Err(Problem::bad_row(format!("it has no text; write it like {EXAMPLE}")));
            }
            _ => {
                return Err(Problem::Fatal(Message::new(|front| {
                    let column = front.option("column");
                    format!(
                        "it has no field \"text\"; choose the text's with {column}: {}",
                        listed(names)
                    )
                })));
            }
        };
        self.has_read_one = true;
        let value = |at: usize| object.values[at];
        let mut record = object.record(value(text), id.map(value), weight.map(value))?;
        for wanted in &self.reading.options.keep {
            if let Ok(at) = find(names, wanted, "field") {
                record.columns.push((names[at].clone(), cell(value(at))?.unwrap_or_default()));
                free.retain(|&other| other != at);
            }
        }
        if let Some(&unused) =
            free.iter().find(|&&at| at != text).filter(|_| !self.has_told_of_unused)
        {
            self.notes.remark(Message::new(|front| {
                let field = excerpt(&names[unused]);
                format!(
                    "fields such as {field} are not stored; {} carries them",
                    front.option("keep")
                )
            }));
            self.has_told_of_unused = true;
        }
        Ok(if value(text).get() == "null" { Row::Null } else { Row::Record(record) })
    }
}

impl Rows for JsonRows {
    fn next(&mut self) -> Result<Option<Row>, Problem> {
        let Some(json) = self.values.next()? else { return Ok(None) };
        Ok(Some(match json.as_bytes().first() {
            None => Row::Blank,
            Some(b'{') => self.chooser.record(&json_object(json, EXAMPLE)?)?,
            _ if json == "null" => Row::Null,
            _ => Row::Record(Object::default().record(json_object(json, EXAMPLE)?, None, None)?),
        }))
    }

    fn line(&self) -> u64 {
        self.values.line()
    }

    fn has_next_at_hand(&self) -> bool {
        self.values.has_next_at_hand()
    }

    fn kept(&self) -> Vec<String> {
        self.chooser.reading.options.keep.clone()
    }
}
