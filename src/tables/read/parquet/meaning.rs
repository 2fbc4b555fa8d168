//! What the schema of a Parquet file says that the values of a column stand for.

use parquet::basic::{ConvertedType, LogicalType, TimeUnit, Type as PhysicalType};
use parquet::schema::types::ColumnDescriptor;

use crate::tables::row::Kind;
use crate::tables::stored::arrow::ArrowField;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Meaning {
    /// The column has the type of which all values are null.
    Null,
    Text,
    Boolean,
    Signed,
    Unsigned,
    /// An integer of 128 bits, which only Polars writes.
    Wide {
        is_signed: bool,
    },
    Float,
    /// A decimal that is stored as an integer, or else as big-endian bytes.
    Decimal {
        scale: usize,
        is_integer: bool,
    },
    Date,
    Time {
        per_second: i64,
    },
    Timestamp {
        per_second: i64,
        is_utc: bool,
    },
    /// Spark and Impala store a timestamp in 12 bytes: the nanoseconds of its day, and the Julian day.
    JulianTimestamp,
    Duration {
        per_second: i64,
    },
    /// pandas counts periods from 1970. `None` is a length that has no text here.
    Period(Option<Period>),
    Uuid,
    Interval,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Period {
    Year,
    Quarter,
    Month,
    Day,
}

impl Period {
    /// Parses what pandas records, such as `{"freq": "M"}`.
    fn of(metadata: &str) -> Option<Self> {
        match serde_json::from_str::<serde_json::Value>(metadata).ok()?["freq"].as_str()? {
            "Y-DEC" | "A-DEC" => Some(Self::Year),
            "Q-DEC" => Some(Self::Quarter),
            "M" => Some(Self::Month),
            "D" => Some(Self::Day),
            _ => None,
        }
    }
}

impl Meaning {
    pub fn of(column: &ColumnDescriptor, arrow: Option<&ArrowField>) -> Self {
        let in_parquet = Self::in_parquet(column);
        let refined = arrow.and_then(|arrow| match (in_parquet, column.physical_type()) {
            (Self::Signed, PhysicalType::INT64) => match arrow.extension("pandas.period") {
                Some(metadata) => Some(Self::Period(Period::of(metadata))),
                None => arrow.duration_per_second().map(|per_second| Self::Duration { per_second }),
            },
            (Self::Text, PhysicalType::FIXED_LEN_BYTE_ARRAY) if column.type_length() == 16 => {
                let wide = arrow.integer_is_signed().map(|is_signed| Self::Wide { is_signed });
                wide.or(arrow.extension("arrow.uuid").map(|_| Self::Uuid))
            }
            _ => None,
        });
        refined.unwrap_or(in_parquet)
    }

    /// Old writers state only a converted type, and new ones may state only a logical type.
    fn in_parquet(column: &ColumnDescriptor) -> Self {
        let per_second = |unit: &TimeUnit| match unit {
            TimeUnit::MILLIS => 1_000,
            TimeUnit::MICROS => 1_000_000,
            TimeUnit::NANOS => 1_000_000_000,
        };
        let time = |unit| Self::Time { per_second: per_second(unit) };
        let timestamp = |unit, is_utc| Self::Timestamp { per_second: per_second(unit), is_utc };
        match (column.logical_type_ref(), column.converted_type()) {
            (Some(LogicalType::Time(it)), _) => time(&it.unit),
            (Some(LogicalType::Timestamp(it)), _) => timestamp(&it.unit, it.is_adjusted_to_u_t_c),
            (Some(LogicalType::Uuid), _) => Self::Uuid,
            (Some(LogicalType::Float16), _) => Self::Float,
            (Some(LogicalType::Unknown), _) => Self::Null,
            (Some(LogicalType::Integer(it)), _) if !it.is_signed => Self::Unsigned,
            (Some(LogicalType::Date), _) | (_, ConvertedType::DATE) => Self::Date,
            (Some(LogicalType::Decimal(_)), _) | (_, ConvertedType::DECIMAL) => {
                let is_integer =
                    matches!(column.physical_type(), PhysicalType::INT32 | PhysicalType::INT64);
                Self::Decimal {
                    scale: usize::try_from(column.type_scale()).unwrap_or(0),
                    is_integer,
                }
            }
            (_, ConvertedType::TIME_MILLIS) => time(&TimeUnit::MILLIS),
            (_, ConvertedType::TIME_MICROS) => time(&TimeUnit::MICROS),
            (_, ConvertedType::TIMESTAMP_MILLIS) => timestamp(&TimeUnit::MILLIS, true),
            (_, ConvertedType::TIMESTAMP_MICROS) => timestamp(&TimeUnit::MICROS, true),
            (_, ConvertedType::INTERVAL) => Self::Interval,
            (
                _,
                ConvertedType::UINT_8
                | ConvertedType::UINT_16
                | ConvertedType::UINT_32
                | ConvertedType::UINT_64,
            ) => Self::Unsigned,
            _ => match column.physical_type() {
                PhysicalType::BOOLEAN => Self::Boolean,
                PhysicalType::INT32 | PhysicalType::INT64 => Self::Signed,
                PhysicalType::INT96 => Self::JulianTimestamp,
                PhysicalType::FLOAT | PhysicalType::DOUBLE => Self::Float,
                PhysicalType::BYTE_ARRAY | PhysicalType::FIXED_LEN_BYTE_ARRAY => Self::Text,
            },
        }
    }

    pub fn kind(self) -> Kind {
        match self {
            Self::Null | Self::Text | Self::Period(_) | Self::Interval => Kind::Text,
            Self::Time { .. } => Kind::Time,
            Self::Duration { .. } => Kind::Duration,
            Self::Uuid => Kind::Uuid,
            Self::Boolean => Kind::Boolean,
            Self::Signed | Self::Unsigned => Kind::Integer,
            Self::Float => Kind::Float,
            Self::Decimal { .. } | Self::Wide { .. } => Kind::Decimal,
            Self::Date => Kind::Date,
            Self::Timestamp { is_utc: false, .. } | Self::JulianTimestamp => Kind::Timestamp,
            Self::Timestamp { is_utc: true, .. } => Kind::UtcTimestamp,
        }
    }
}
