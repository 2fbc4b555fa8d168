//! Results as JSON Lines.

use base64::prelude::{BASE64_STANDARD, Engine};
use editdex::{Hit, Record};
use serde::{Serialize, Serializer};

#[derive(Serialize)]
struct Fields<'a> {
    id: u64,
    #[serde(skip_serializing_if = "Option::is_none")]
    distance: Option<u32>,
    text: &'a str,
    #[serde(skip_serializing_if = "Option::is_none")]
    weight: Option<u64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    payload: Option<&'a str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    payload_base64: Option<String>,
    #[serde(skip_serializing_if = "<[_]>::is_empty", serialize_with = "as_object")]
    columns: &'a [(String, String)],
}

fn as_object<S: Serializer>(pairs: &[(String, String)], serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_map(pairs.iter().map(|(name, value)| (name, value)))
}

impl<'a> Fields<'a> {
    fn new(
        id: u64,
        text: &'a str,
        weight: u64,
        bytes: Option<&'a [u8]>,
        columns: &'a [(String, String)],
    ) -> Self {
        let payload = bytes.and_then(|bytes| str::from_utf8(bytes).ok());
        let payload_base64 = bytes.filter(|_| payload.is_none()).map(|b| BASE64_STANDARD.encode(b));
        Self {
            id,
            distance: None,
            text,
            weight: (weight != 0).then_some(weight),
            payload,
            payload_base64,
            columns,
        }
    }
}

fn line(value: &impl Serialize, out: &mut Vec<u8>) {
    // Writing strings and numbers to memory cannot fail.
    let _ = serde_json::to_writer(&mut *out, value);
    out.push(b'\n');
}

pub fn record(record: &Record, out: &mut Vec<u8>) {
    let id = record.id.unwrap_or(0);
    line(
        &Fields::new(id, &record.text, record.weight, record.payload.as_deref(), &record.columns),
        out,
    );
}

pub fn hits(query: &str, hits: &[Hit], out: &mut Vec<u8>) {
    #[derive(Serialize)]
    struct Answer<'a> {
        query: &'a str,
        #[serde(serialize_with = "each_hit")]
        hits: &'a [Hit],
    }

    fn each_hit<S: Serializer>(hits: &[Hit], serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_seq(hits.iter().map(|hit| Fields {
            distance: Some(hit.distance),
            ..Fields::new(hit.id, &hit.text, hit.weight, hit.payload.as_deref(), &hit.columns)
        }))
    }

    line(&Answer { query, hits }, out);
}

/// An object with its fields in the order given.
pub fn object(fields: &[(&str, serde_json::Value)], out: &mut Vec<u8>) {
    let _ = serde_json::Serializer::new(&mut *out).collect_map(fields.iter().map(|(k, v)| (k, v)));
    out.push(b'\n');
}
