//! Writes results as JSON Lines, straight into a buffer and with the fields in a fixed order.

use base64::prelude::{BASE64_STANDARD, Engine};
use serde::{Serialize, Serializer};

use crate::model::record::{Hit, Record};
use crate::search::Page;

/// An object that is being written.
struct Object<'a> {
    out: &'a mut Vec<u8>,
    is_empty: bool,
}

impl<'a> Object<'a> {
    fn open(out: &'a mut Vec<u8>) -> Self {
        out.push(b'{');
        Self { out, is_empty: true }
    }

    /// Starts a field, and returns the buffer for its value. The field is named `prefix` and then
    /// `name`, neither of which may need escapes.
    fn name(&mut self, prefix: &str, name: &str) -> &mut Vec<u8> {
        let comma = if std::mem::take(&mut self.is_empty) { "\"" } else { ",\"" };
        [comma, prefix, name, "\":"].iter().for_each(|piece| self.out.extend(piece.as_bytes()));
        self.out
    }

    /// Writes a field, unless it has no `value`.
    fn optional(mut self, prefix: &str, name: &str, value: Option<impl Serialize>) -> Self {
        if let Some(value) = value {
            // Writing strings and numbers to memory cannot fail.
            let _ = serde_json::to_writer(self.name(prefix, name), &value);
        }
        self
    }

    fn field(self, name: &str, value: impl Serialize) -> Self {
        self.optional("", name, Some(value))
    }

    /// Writes those of the weight, the payload and the columns that are set.
    fn details(
        self,
        prefix: &str,
        weight: u64,
        bytes: Option<&[u8]>,
        columns: &[(String, String)],
    ) -> Self {
        let payload = bytes.and_then(|bytes| str::from_utf8(bytes).ok());
        let encoded =
            bytes.filter(|_| payload.is_none()).map(|bytes| BASE64_STANDARD.encode(bytes));
        let object = self.optional(prefix, "weight", (weight != 0).then_some(weight));
        let mut object =
            object.optional(prefix, "payload", payload).optional(prefix, "payload_base64", encoded);
        if !columns.is_empty() {
            let pairs = columns.iter().map(|(name, value)| (name, value));
            let _ = serde_json::Serializer::new(object.name(prefix, "columns")).collect_map(pairs);
        }
        object
    }

    fn details_of(self, prefix: &str, hit: &Hit) -> Self {
        self.details(prefix, hit.weight, hit.payload.as_deref(), &hit.columns)
    }

    /// Ends the object, and appends `after`.
    fn close(self, after: &[u8]) {
        self.out.push(b'}');
        self.out.extend(after);
    }
}

pub fn record(group: Option<u64>, record: &Record, out: &mut Vec<u8>) {
    let object = Object::open(out)
        .optional("", "group", group)
        .field("id", record.id)
        .field("text", &record.text);
    object.details("", record.weight, record.payload.as_deref(), &record.columns).close(b"\n");
}

/// Writes one page's part of the line that holds a query and all its hits.
pub fn hits(query: &Record, page: &Page<'_>, with_ratios: bool, out: &mut Vec<u8>) {
    if page.is_first {
        let answer = Object::open(out).field("query", &query.text);
        let mut answer = answer.details("", 0, query.payload.as_deref(), &query.columns);
        answer.name("", "hits").push(b'[');
    }
    for (position, hit) in page.hits.iter().enumerate() {
        if position > 0 || !page.is_first {
            out.push(b',');
        }
        let object = Object::open(out)
            .field("id", hit.id)
            .field("distance", hit.distance)
            .optional("", "ratio", with_ratios.then(|| hit.ratio()))
            .field("text", &hit.text);
        let matched = Vec::from_iter(hit.matched.iter().map(|span| [span.start, span.end]));
        let object = object.details_of("", hit).optional("", "prefix_length", hit.prefix_length);
        object.optional("", "matched", Some(matched).filter(|it| !it.is_empty())).close(b"");
    }
    if page.is_last {
        out.extend(b"]}\n");
    }
}

pub fn pair(left: &Hit, right: Option<&Hit>, with_ratio: bool, out: &mut Vec<u8>) {
    let object =
        Object::open(out).field("left", left.id).field("right", right.map(|right| right.id));
    let object = object
        .field("distance", right.map(|right| right.distance))
        .optional("", "ratio", with_ratio.then(|| right.map(Hit::ratio)))
        .field("left_text", &left.text);
    let object =
        object.field("right_text", right.map(|right| &right.text)).details_of("left_", left);
    right.into_iter().fold(object, |object, right| object.details_of("right_", right)).close(b"\n");
}

/// Writes a pair that has only the text and the kept columns of its left row.
pub fn skipped_row(row: &Record, with_ratio: bool, out: &mut Vec<u8>) {
    let null = None::<u64>;
    let object = Object::open(out).field("left", null).field("right", null).field("distance", null);
    let object = object.optional("", "ratio", with_ratio.then_some(null));
    let object = object.field("left_text", &row.text).field("right_text", null);
    object.details("left_", 0, None, &row.columns).close(b"\n");
}

/// Writes an object with its fields in the order given.
pub fn object(fields: &[(&str, serde_json::Value)], out: &mut Vec<u8>) {
    fields
        .iter()
        .fold(Object::open(out), |object, (name, value)| object.field(name, value))
        .close(b"\n");
}
