//! Records as JSON objects, in the form that `export` writes.

use base64::prelude::{BASE64_STANDARD, Engine};
use editdex::Record;
use serde::Deserialize;
use serde::de::{DeserializeOwned, IgnoredAny};

const EXAMPLE: &str = r#"{"id":7,"text":"ten"}"#;

/// A field that is not known is refused: it would be lost, and is most likely a slip.
#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "an object with a text")]
struct Fields {
    id: Option<u64>,
    text: String,
    weight: Option<u64>,
    payload: Option<String>,
    payload_base64: Option<String>,
    columns: Option<serde_json::Map<String, serde_json::Value>>,
}

#[derive(Deserialize)]
#[serde(try_from = "Fields")]
pub struct JsonRecord(pub Record);

impl TryFrom<Fields> for JsonRecord {
    type Error = String;

    fn try_from(fields: Fields) -> Result<Self, String> {
        let mut record = Record::new(fields.text).weight(fields.weight.unwrap_or(0));
        record.id = fields.id;
        record.payload = match (fields.payload, fields.payload_base64) {
            (payload, None) => payload.map(String::into_bytes),
            (None, Some(encoded)) => Some(
                BASE64_STANDARD.decode(encoded).map_err(|why| format!("payload_base64: {why}"))?,
            ),
            (Some(_), Some(_)) => return Err("both payload and payload_base64 are given".into()),
        };
        for (name, value) in fields.columns.into_iter().flatten() {
            record = record.column(name, cell_of(value));
        }
        Ok(Self(record))
    }
}

/// A string as it is, null as nothing, and any other value as JSON.
pub fn cell_of(value: serde_json::Value) -> String {
    match value {
        serde_json::Value::String(text) => text,
        serde_json::Value::Null => String::new(),
        other => other.to_string(),
    }
}

/// Whether `line` is a JSON object with a text, right or wrong in other ways.
pub fn is_record(line: &str) -> bool {
    #[derive(Deserialize)]
    struct WithText {
        #[serde(rename = "text")]
        _text: IgnoredAny,
    }
    line.starts_with('{') && serde_json::from_str::<WithText>(line).is_ok()
}

pub fn record(line: &str) -> Result<Record, String> {
    object::<JsonRecord>(line, EXAMPLE).map(|record| record.0)
}

/// Reads a line that holds one object like `example`.
pub fn object<T: DeserializeOwned>(line: &str, example: &str) -> Result<T, String> {
    const LONGEST_REASON: usize = 200;
    let why = match line.starts_with('{').then(|| serde_json::from_str(line)) {
        Some(Ok(value)) => return Ok(value),
        // The parser counts lines of its own, and quotes values of any length.
        Some(Err(error)) => error.to_string().replace(" at line 1 column", " at column"),
        None => "it is not a JSON object".into(),
    };
    let why: String = why.chars().take(LONGEST_REASON).collect();
    Err(format!("{why}; write each line like {example}"))
}
