//! Turns the stored values of a Parquet column into cells, by what its schema says that they mean.

use std::fmt::{Display, LowerExp};

use byteorder::{ByteOrder, LittleEndian};
use chrono::{DateTime, NaiveDate, NaiveTime};
use parquet::basic::{ConvertedType, LogicalType, TimeUnit, Type as PhysicalType};
use parquet::data_type::{ByteArray, FixedLenByteArray, Int96};
use parquet::schema::types::ColumnDescriptor;

use crate::tables::row::{Kind, TableRow};
use crate::tables::times::UTC_SUFFIX;

/// What a value is that cannot become a cell, as in "its column has ...".
pub(super) type Unfit = &'static str;

const OUTSIDE_THE_CALENDAR: Unfit = "a date or a time that no calendar has";
const TOO_MANY_DIGITS: Unfit = "a decimal of over 38 digits";

/// The widest decimal that Arrow writes has this many digits.
const LARGEST_SCALE: usize = 76;

const NANOSECONDS_A_SECOND: i64 = 1_000_000_000;

/// A floating-point number is written in plain digits within this range, where its whole digits are
/// exact and its leading zeros are few. Outside, it gets an exponent.
const PLAIN_RANGE: std::ops::Range<f64> = 1e-7..(1_u64 << f64::MANTISSA_DIGITS) as f64;

/// What the values of a column stand for.
#[derive(Clone, Copy)]
pub(super) enum Meaning {
    Text,
    Boolean,
    Signed,
    Unsigned,
    Float,
    Decimal { scale: usize },
    Date,
    Time { per_second: i64 },
    Timestamp { per_second: i64, is_utc: bool },
    Uuid,
    Interval,
}

impl Meaning {
    /// Old writers state only a converted type, and new ones may state only a logical type.
    pub fn of(column: &ColumnDescriptor) -> Self {
        let per_second = |unit: &TimeUnit| match unit {
            TimeUnit::MILLIS => 1_000,
            TimeUnit::MICROS => 1_000_000,
            TimeUnit::NANOS => NANOSECONDS_A_SECOND,
        };
        let time = |unit| Self::Time { per_second: per_second(unit) };
        let timestamp = |unit, is_utc| Self::Timestamp { per_second: per_second(unit), is_utc };
        match (column.logical_type_ref(), column.converted_type()) {
            (Some(LogicalType::Time(it)), _) => time(&it.unit),
            (Some(LogicalType::Timestamp(it)), _) => timestamp(&it.unit, it.is_adjusted_to_u_t_c),
            (Some(LogicalType::Uuid), _) => Self::Uuid,
            (Some(LogicalType::Float16), _) => Self::Float,
            (Some(LogicalType::Unknown), _) => Self::Text,
            (Some(LogicalType::Integer(it)), _) if !it.is_signed => Self::Unsigned,
            (Some(LogicalType::Date), _) | (_, ConvertedType::DATE) => Self::Date,
            (Some(LogicalType::Decimal(_)), _) | (_, ConvertedType::DECIMAL) => {
                Self::Decimal { scale: usize::try_from(column.type_scale()).unwrap_or(0) }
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
                PhysicalType::INT96 => timestamp(&TimeUnit::NANOS, false),
                PhysicalType::FLOAT | PhysicalType::DOUBLE => Self::Float,
                PhysicalType::BYTE_ARRAY | PhysicalType::FIXED_LEN_BYTE_ARRAY => Self::Text,
            },
        }
    }

    pub fn kind(self) -> Kind {
        match self {
            Self::Text | Self::Time { .. } | Self::Uuid | Self::Interval => Kind::Text,
            Self::Boolean => Kind::Boolean,
            Self::Signed | Self::Unsigned => Kind::Integer,
            Self::Float => Kind::Float,
            Self::Decimal { .. } => Kind::Decimal,
            Self::Date => Kind::Date,
            Self::Timestamp { is_utc: false, .. } => Kind::Timestamp,
            Self::Timestamp { is_utc: true, .. } => Kind::UtcTimestamp,
        }
    }
}

/// A value of one of Parquet's physical types.
pub(super) trait Value {
    fn push_to(&self, row: &mut TableRow, meaning: Meaning) -> Result<(), Unfit>;
}

impl Value for bool {
    fn push_to(&self, row: &mut TableRow, _: Meaning) -> Result<(), Unfit> {
        row.push_displayed(Kind::Boolean, self);
        Ok(())
    }
}

impl Value for i32 {
    fn push_to(&self, row: &mut TableRow, meaning: Meaning) -> Result<(), Unfit> {
        match meaning {
            Meaning::Unsigned => i64::from(*self as u32).push_to(row, meaning),
            _ => i64::from(*self).push_to(row, meaning),
        }
    }
}

impl Value for i64 {
    fn push_to(&self, row: &mut TableRow, meaning: Meaning) -> Result<(), Unfit> {
        let split = |per_second: i64| {
            let nanoseconds = self.rem_euclid(per_second) * (NANOSECONDS_A_SECOND / per_second);
            (self.div_euclid(per_second), nanoseconds as u32)
        };
        match meaning {
            Meaning::Unsigned => row.push_integer(*self as u64),
            Meaning::Decimal { scale } => return push_decimal(row, (*self).into(), scale),
            Meaning::Date => {
                let days = chrono::TimeDelta::try_days(*self);
                let date: Option<NaiveDate> = days
                    .and_then(|days| DateTime::UNIX_EPOCH.date_naive().checked_add_signed(days));
                row.push_displayed(Kind::Date, date.ok_or(OUTSIDE_THE_CALENDAR)?);
            }
            Meaning::Time { per_second } => {
                let (seconds, nanoseconds) = split(per_second);
                let time = u32::try_from(seconds).ok().and_then(|seconds| {
                    NaiveTime::from_num_seconds_from_midnight_opt(seconds, nanoseconds)
                });
                row.push_displayed(Kind::Text, time.ok_or(OUTSIDE_THE_CALENDAR)?);
            }
            Meaning::Timestamp { per_second, .. } => {
                return push_timestamp(row, split(per_second), meaning.kind());
            }
            _ => row.push_integer(*self),
        }
        Ok(())
    }
}

/// Spark and Impala store a timestamp in 12 bytes: the nanoseconds of its day, and the Julian day.
impl Value for Int96 {
    fn push_to(&self, row: &mut TableRow, _: Meaning) -> Result<(), Unfit> {
        let of_day = u64::from(self.data()[1]) << 32 | u64::from(self.data()[0]);
        let nanoseconds = (of_day % NANOSECONDS_A_SECOND as u64) as u32;
        push_timestamp(row, (self.to_seconds(), nanoseconds), Kind::Timestamp)
    }
}

impl Value for f32 {
    fn push_to(&self, row: &mut TableRow, _: Meaning) -> Result<(), Unfit> {
        push_float(row, *self);
        Ok(())
    }
}

impl Value for f64 {
    fn push_to(&self, row: &mut TableRow, _: Meaning) -> Result<(), Unfit> {
        push_float(row, *self);
        Ok(())
    }
}

impl Value for ByteArray {
    fn push_to(&self, row: &mut TableRow, meaning: Meaning) -> Result<(), Unfit> {
        let bytes = self.data();
        match (meaning, bytes.len()) {
            (Meaning::Decimal { scale }, _) => {
                return push_decimal(row, signed_number(bytes).ok_or(TOO_MANY_DIGITS)?, scale);
            }
            (Meaning::Float, 2) => push_float(row, half_float(LittleEndian::read_u16(bytes))),
            (Meaning::Uuid, 16) => {
                let hex = format!("{:032x}", byteorder::BigEndian::read_u128(bytes));
                row.push(
                    Kind::Text,
                    &[&hex[..8], &hex[8..12], &hex[12..16], &hex[16..20], &hex[20..]].join("-"),
                );
            }
            (Meaning::Interval, 12) => {
                let [months, days, milliseconds] =
                    [0, 4, 8].map(|start| LittleEndian::read_u32(&bytes[start..]));
                let seconds = f64::from(milliseconds) / 1000.0;
                row.push_displayed(Kind::Text, format_args!("P{months}M{days}DT{seconds}S"));
            }
            _ => {
                row.push(Kind::Text, str::from_utf8(bytes).map_err(|_| "bytes that are not UTF-8")?)
            }
        }
        Ok(())
    }
}

impl Value for FixedLenByteArray {
    fn push_to(&self, row: &mut TableRow, meaning: Meaning) -> Result<(), Unfit> {
        (**self).push_to(row, meaning)
    }
}

fn push_float(row: &mut TableRow, number: impl Into<f64> + Display + LowerExp + Copy) {
    let size = number.into().abs();
    if size == 0.0 || PLAIN_RANGE.contains(&size) {
        row.push_displayed(Kind::Float, number);
    } else {
        row.push_displayed(Kind::Float, format_args!("{number:e}"));
    }
}

/// The value of IEEE 754's 16-bit form: a sign, 5 bits of exponent with a bias of 15, and 10 of fraction.
fn half_float(bits: u16) -> f32 {
    let fraction = f32::from(bits & 0x3ff) / 1024.0;
    let size = match bits >> 10 & 0x1f {
        0 => fraction * 2_f32.powi(-14),
        0x1f if fraction == 0.0 => f32::INFINITY,
        0x1f => f32::NAN,
        exponent => (1.0 + fraction) * 2_f32.powi(i32::from(exponent) - 15),
    };
    if bits >> 15 == 1 { -size } else { size }
}

/// The number in big-endian two's complement `bytes`, if it fits.
fn signed_number(bytes: &[u8]) -> Option<i128> {
    let (&first, rest) = bytes.split_first()?;
    rest.iter().try_fold(i128::from(first as i8), |number, &byte| {
        Some(number.checked_mul(256)? | i128::from(byte))
    })
}

fn push_decimal(row: &mut TableRow, unscaled: i128, scale: usize) -> Result<(), Unfit> {
    if scale > LARGEST_SCALE {
        return Err(TOO_MANY_DIGITS);
    }
    let digits = format!("{:0width$}", unscaled.unsigned_abs(), width = scale + 1);
    let (whole, fraction) = digits.split_at(digits.len() - scale);
    let sign = if unscaled < 0 { "-" } else { "" };
    let point = if scale > 0 { "." } else { "" };
    row.push_displayed(Kind::Decimal, format_args!("{sign}{whole}{point}{fraction}"));
    Ok(())
}

fn push_timestamp(
    row: &mut TableRow,
    (seconds, nanoseconds): (i64, u32),
    kind: Kind,
) -> Result<(), Unfit> {
    let moment = DateTime::from_timestamp(seconds, nanoseconds).ok_or(OUTSIDE_THE_CALENDAR)?;
    let zone = if kind == Kind::UtcTimestamp { UTC_SUFFIX } else { "" };
    row.push_displayed(kind, format_args!("{}{zone}", moment.naive_utc()));
    Ok(())
}
