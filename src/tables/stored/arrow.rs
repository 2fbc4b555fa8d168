//! The Arrow schema that pandas, Polars and others add to a Parquet file, for the types that Parquet
//! lacks: durations, time zones, categories, extensions.
//!
//! Arrow's own crates would add minutes to a first build, and only this one message is needed. Its
//! layout is that of `Message.fbs` and `Schema.fbs` in Arrow's specification.

use base64::prelude::{BASE64_STANDARD, Engine};
use parquet::basic::{ConvertedType, LogicalType, Repetition, TimeUnit, Type as PhysicalType};
use parquet::schema::types::Type;

use super::flatbuffer::{self, Shape, Value};

/// The key of the schema in a file's metadata.
pub(crate) const SCHEMA_KEY: &str = "ARROW:schema";

const EXTENSION_NAME_KEY: &str = "ARROW:extension:name";
const EXTENSION_METADATA_KEY: &str = "ARROW:extension:metadata";

/// What a message starts with, before its size. Old writers leave it out.
const CONTINUATION: [u8; 4] = [0xff; 4];
const METADATA_VERSION_5: i64 = 4;
const SCHEMA_HEADER: i64 = 1;

// The numbers of the types.
const NULL: i64 = 1;
const INT: i64 = 2;
const FLOATING_POINT: i64 = 3;
const BINARY: i64 = 4;
const UTF8: i64 = 5;
const BOOL: i64 = 6;
const DECIMAL: i64 = 7;
const DATE: i64 = 8;
const TIME: i64 = 9;
const TIMESTAMP: i64 = 10;
const INTERVAL: i64 = 11;
const LIST: i64 = 12;
const STRUCT: i64 = 13;
const FIXED_SIZE_BINARY: i64 = 15;
const FIXED_SIZE_LIST: i64 = 16;
const MAP: i64 = 17;
const DURATION: i64 = 18;

const BYTE: Shape = Shape::Number(1);
const SHORT: Shape = Shape::Number(2);
const WORD: Shape = Shape::Number(4);
const KEYS_AND_VALUES: Shape = Shape::List(|| &[Shape::Text, Shape::Text]);
const FIELDS: Shape = Shape::List(|| &FIELD);

// The slots of a field.
const NAME: usize = 0;
const IS_NULLABLE: usize = 1;
const TYPE_NUMBER: usize = 2;
const TYPE: usize = 3;
const DICTIONARY: usize = 4;
const CHILDREN: usize = 5;
const METADATA: usize = 6;
static FIELD: [Shape; 7] = [
    Shape::Text,
    BYTE,
    BYTE,
    Shape::Union(parameters_of),
    Shape::Table(&[Shape::Number(8), Shape::Table(&[WORD, BYTE]), BYTE]),
    FIELDS,
    KEYS_AND_VALUES,
];

// The slots of a dictionary.
const DICTIONARY_ID: usize = 0;
const IS_ORDERED: usize = 2;

/// A version, the kind of the header, and a schema: its byte order and its fields.
static MESSAGE: [Shape; 3] = [SHORT, BYTE, Shape::Table(&[SHORT, FIELDS])];

fn parameters_of(type_number: i64) -> &'static [Shape] {
    match type_number {
        INT => &[WORD, BYTE],
        FLOATING_POINT | DATE | INTERVAL | DURATION => &[SHORT],
        DECIMAL => &[WORD; 3],
        TIME => &[SHORT, WORD],
        TIMESTAMP => &[SHORT, Shape::Text],
        FIXED_SIZE_BINARY | FIXED_SIZE_LIST => &[WORD],
        MAP => &[BYTE],
        _ => &[],
    }
}

/// The name and the type of a column.
#[derive(Clone, Debug)]
pub(crate) struct ArrowField(Value);

/// The fields of a schema in the form of a file's metadata, unless it is malformed.
pub(crate) fn read_schema(encoded: &str) -> Option<Vec<ArrowField>> {
    let bytes = BASE64_STANDARD.decode(encoded).ok()?;
    let message = bytes.strip_prefix(&CONTINUATION).unwrap_or(&bytes).get(4..)?;
    let message = flatbuffer::read(message, &MESSAGE)?;
    Some(message.slot(2).slot(1).children().iter().cloned().map(ArrowField).collect())
}

/// The schema with these `fields` and `metadata`, in the form of a file's metadata.
pub(crate) fn write_schema(fields: Vec<ArrowField>, metadata: &[(String, String)]) -> String {
    let mut fields = Value::List(fields.into_iter().map(|field| field.0).collect());
    renew_dictionaries(&mut fields, &mut 0);
    let metadata = keys_and_values(metadata.iter().map(|(key, value)| (&**key, &**value)));
    let schema = Value::Table(vec![Value::Absent, fields, metadata]);
    let header = vec![Value::Number(METADATA_VERSION_5), Value::Number(SCHEMA_HEADER), schema];
    let message = flatbuffer::write(&Value::Table(header));
    let size = (message.len() as u32).to_le_bytes();
    BASE64_STANDARD.encode([&CONTINUATION[..], &size, &message].concat())
}

/// Gives each dictionary an id of its own, since the `fields` may come from two files. None is marked
/// as ordered, since readers would take the order in which the values first appear for theirs.
fn renew_dictionaries(fields: &mut Value, next_id: &mut i64) {
    let Value::List(fields) = fields else { return };
    for field in fields {
        let Value::Table(slots) = field else { continue };
        if let Value::Table(dictionary) = &mut slots[DICTIONARY] {
            dictionary[DICTIONARY_ID] = Value::Number(*next_id);
            dictionary[IS_ORDERED] = Value::Absent;
            *next_id += 1;
        }
        renew_dictionaries(&mut slots[CHILDREN], next_id);
    }
}

fn keys_and_values<'a>(pairs: impl IntoIterator<Item = (&'a str, &'a str)>) -> Value {
    let table = |(key, value): (&str, &str)| {
        Value::Table(vec![Value::Text(key.into()), Value::Text(value.into())])
    };
    Value::List(pairs.into_iter().map(table).collect())
}

impl ArrowField {
    fn new(name: &str, is_nullable: bool, type_number: i64, parameters: &[i64]) -> Self {
        let parameters = Value::Table(parameters.iter().copied().map(Value::Number).collect());
        Self(Value::Table(vec![Value::Absent; FIELD.len()]))
            .with(TYPE_NUMBER, Value::Number(type_number))
            .with(TYPE, parameters)
            .with_children([])
            .named(name, is_nullable)
    }

    /// A duration in units of a second over `per_second`, which is a power of a thousand.
    pub fn duration(per_second: i64) -> Self {
        Self::new("", true, DURATION, &[i64::from(per_second.ilog(1_000))])
    }

    fn with(mut self, slot: usize, value: Value) -> Self {
        if let Value::Table(slots) = &mut self.0 {
            slots[slot] = value;
        }
        self
    }

    fn with_children(self, children: impl IntoIterator<Item = Self>) -> Self {
        self.with(CHILDREN, Value::List(children.into_iter().map(|child| child.0).collect()))
    }

    pub fn named(self, name: &str, is_nullable: bool) -> Self {
        self.with(NAME, Value::Text(name.into()))
            .with(IS_NULLABLE, Value::Number(is_nullable.into()))
    }

    pub fn name(&self) -> &str {
        self.0.slot(NAME).text()
    }

    fn parameters_if(&self, type_number: i64) -> Option<&Value> {
        (self.0.slot(TYPE_NUMBER).number() == Some(type_number)).then(|| self.0.slot(TYPE))
    }

    /// How many units of a duration make a second.
    pub fn duration_per_second(&self) -> Option<i64> {
        let unit = self.parameters_if(DURATION)?.slot(0).number().unwrap_or(1);
        (unit <= 3).then(|| 1_000_i64.pow(unit as u32))
    }

    /// Whether an integer is signed.
    pub fn integer_is_signed(&self) -> Option<bool> {
        Some(self.parameters_if(INT)?.slot(1).number().is_some_and(|is_signed| is_signed != 0))
    }

    /// The metadata of the field's extension type, if that has this `name`.
    pub fn extension(&self, name: &str) -> Option<&str> {
        let pairs = self.0.slot(METADATA).children();
        let get =
            |key| pairs.iter().find(|it| it.slot(0).text() == key).map(|it| it.slot(1).text());
        (get(EXTENSION_NAME_KEY)? == name).then(|| get(EXTENSION_METADATA_KEY).unwrap_or_default())
    }

    /// The type that Arrow's readers give `field` if its file has no schema for them.
    pub fn inferred(field: &Type) -> Self {
        let info = field.get_basic_info();
        match info.repetition() {
            Repetition::REPEATED => {
                Self::new(field.name(), false, LIST, &[]).with_children([Self::of_one(field)])
            }
            _ => Self::of_one(field),
        }
    }

    /// As [`Self::inferred`], for one value of a `field` that may be repeated.
    fn of_one(field: &Type) -> Self {
        let new = |number, parameters: &[i64]| {
            let is_nullable = field.get_basic_info().repetition() == Repetition::OPTIONAL;
            Self::new(field.name(), is_nullable, number, parameters)
        };
        if field.is_primitive() {
            return Self::of_primitive(field, new);
        }
        let children = field.get_fields();
        match (field.get_basic_info().converted_type(), children) {
            (ConvertedType::LIST, [repeated]) => {
                // Old writers have no level between the repeated field and the items.
                let is_item = repeated.name() == "array" || repeated.name().ends_with("_tuple");
                let item = match repeated.is_group().then(|| repeated.get_fields()) {
                    Some([item]) if !is_item => Self::inferred(item),
                    _ => Self::of_one(repeated),
                };
                new(LIST, &[]).with_children([item])
            }
            (ConvertedType::MAP, [pair]) => new(MAP, &[]).with_children([Self::of_one(pair)]),
            _ => new(STRUCT, &[]).with_children(children.iter().map(|it| Self::inferred(it))),
        }
    }

    fn of_primitive(field: &Type, new: impl Fn(i64, &[i64]) -> Self) -> Self {
        let unit_number = |unit: &TimeUnit| match unit {
            TimeUnit::MILLIS => 1,
            TimeUnit::MICROS => 2,
            TimeUnit::NANOS => 3,
        };
        let time = |unit: i64| new(TIME, &[unit, if unit == 1 { 32 } else { 64 }]);
        let timestamp = |unit, is_utc: bool| {
            let zone = if is_utc { Value::Text("UTC".into()) } else { Value::Absent };
            new(TIMESTAMP, &[]).with(TYPE, Value::Table(vec![Value::Number(unit), zone]))
        };
        let extension = |storage: Self, name| {
            let pairs = [(EXTENSION_NAME_KEY, name), (EXTENSION_METADATA_KEY, "")];
            storage.with(METADATA, keys_and_values(pairs))
        };
        let info = field.get_basic_info();
        match (info.logical_type_ref(), info.converted_type()) {
            (Some(LogicalType::Time(it)), _) => time(unit_number(&it.unit)),
            (Some(LogicalType::Timestamp(it)), _) => {
                timestamp(unit_number(&it.unit), it.is_adjusted_to_u_t_c)
            }
            (Some(LogicalType::Uuid), _) => extension(new(FIXED_SIZE_BINARY, &[16]), "arrow.uuid"),
            (Some(LogicalType::Float16), _) => new(FLOATING_POINT, &[0]),
            (Some(LogicalType::Unknown), _) => new(NULL, &[]),
            (_, ConvertedType::JSON) => extension(new(UTF8, &[]), "arrow.json"),
            (_, ConvertedType::UTF8) => new(UTF8, &[]),
            (_, ConvertedType::DATE) => new(DATE, &[0]),
            (_, ConvertedType::DECIMAL) => {
                let digits = field.get_precision().into();
                new(
                    DECIMAL,
                    &[digits, field.get_scale().into(), if digits > 38 { 256 } else { 128 }],
                )
            }
            (_, ConvertedType::TIME_MILLIS) => time(1),
            (_, ConvertedType::TIME_MICROS) => time(2),
            (_, ConvertedType::TIMESTAMP_MILLIS) => timestamp(1, true),
            (_, ConvertedType::TIMESTAMP_MICROS) => timestamp(2, true),
            (_, ConvertedType::INT_8) => new(INT, &[8, 1]),
            (_, ConvertedType::INT_16) => new(INT, &[16, 1]),
            (_, ConvertedType::UINT_8) => new(INT, &[8, 0]),
            (_, ConvertedType::UINT_16) => new(INT, &[16, 0]),
            (_, ConvertedType::UINT_32) => new(INT, &[32, 0]),
            (_, ConvertedType::UINT_64) => new(INT, &[64, 0]),
            _ => match (field.get_physical_type(), field) {
                (PhysicalType::BOOLEAN, _) => new(BOOL, &[]),
                (PhysicalType::INT32, _) => new(INT, &[32, 1]),
                (PhysicalType::INT64, _) => new(INT, &[64, 1]),
                (PhysicalType::INT96, _) => timestamp(3, false),
                (PhysicalType::FLOAT, _) => new(FLOATING_POINT, &[1]),
                (PhysicalType::DOUBLE, _) => new(FLOATING_POINT, &[2]),
                (PhysicalType::FIXED_LEN_BYTE_ARRAY, Type::PrimitiveType { type_length, .. }) => {
                    new(FIXED_SIZE_BINARY, &[i64::from(*type_length)])
                }
                _ => new(BINARY, &[]),
            },
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn categories_that_are_written_again_claim_no_order() {
        let ordered = Value::Table(vec![Value::Number(7), Value::Absent, Value::Number(1)]);
        let field = ArrowField::new("size", true, UTF8, &[]).with(DICTIONARY, ordered);
        let read = read_schema(&write_schema(vec![field], &[])).unwrap();
        let slots =
            [DICTIONARY_ID, IS_ORDERED].map(|it| read[0].0.slot(DICTIONARY).slot(it).number());
        assert_eq!(slots, [Some(0), None]);
    }

    #[test]
    fn a_schema_is_read_back_and_no_damage_to_it_causes_a_panic() {
        let list = ArrowField::new("l", true, LIST, &[]).with_children([ArrowField::duration(1)]);
        let fields = vec![ArrowField::duration(1_000_000).named("é", true), list];
        let encoded = write_schema(fields, &[("key".into(), "value".into())]);
        let read = read_schema(&encoded).unwrap();
        assert_eq!((read[0].name(), read[0].duration_per_second()), ("é", Some(1_000_000)));
        assert_eq!((read[1].name(), read[1].duration_per_second()), ("l", None));

        let bytes = BASE64_STANDARD.decode(encoded).unwrap();
        for (at, byte) in (0..bytes.len()).flat_map(|at| [0, 1, 0x80, 0xff].map(|it| (at, it))) {
            let mut damaged = bytes.clone();
            damaged[at] = byte;
            read_schema(&BASE64_STANDARD.encode(damaged)).map(|it| write_schema(it, &[]));
        }
    }
}
