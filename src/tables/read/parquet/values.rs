//! Turns the stored values of a Parquet column into cells, by what its schema says that they mean.

use std::fmt::{Display, LowerExp};

use byteorder::{BigEndian, ByteOrder, LittleEndian, NativeEndian};
use chrono::{DateTime, NaiveDate, TimeDelta};
use num_bigint::BigInt;

use super::meaning::{Meaning, Period};
use crate::tables::read::table::cells::{CellRow, Defect};
use crate::tables::row::{Kind, TableRow, uuid_text};
use crate::tables::times::{DAY, SECOND, UTC_SUFFIX, duration_text};

/// What a value is that cannot become a cell, as in "its column has ...".
pub(super) type Unfit = &'static str;

const OUTSIDE_THE_CALENDAR: Unfit = "a date or a time that no calendar has";
const TOO_MANY_DIGITS: Unfit = "a decimal of over 76 digits";

/// The widest decimal that Arrow writes has this many digits, and this many bytes.
const LARGEST_SCALE: usize = 76;
const WIDEST_DECIMAL: usize = 32;

const JULIAN_DAY_OF_1970: i128 = 2_440_588;

/// A floating-point number is written in plain digits within this range, where its whole digits are
/// exact and its leading zeros are few. Outside, it gets an exponent.
const PLAIN_RANGE: std::ops::Range<f64> = 1e-7..(1_u64 << f64::MANTISSA_DIGITS) as f64;

/// The bits of precision of IEEE 754's 16-bit form.
const HALF_MANTISSA_DIGITS: u32 = 11;

/// Appends the cell for the `bytes` of an entry.
pub(super) fn push_value(row: &mut CellRow, bytes: &[u8], meaning: Meaning) -> Result<(), Unfit> {
    let (cells, kind) = (&mut row.cells, meaning.kind());
    match (meaning, bytes.len()) {
        (Meaning::Text, _) => {
            cells.push(kind, str::from_utf8(bytes).map_err(|_| "bytes that are not UTF-8")?)
        }
        (Meaning::Boolean, 1) => cells.push_displayed(kind, bytes[0] != 0),
        (Meaning::Unsigned, 4 | 8) => {
            cells.push_integer(NativeEndian::read_uint(bytes, bytes.len()))
        }
        (Meaning::Wide { is_signed: true }, 16) => {
            cells.push_displayed(kind, LittleEndian::read_i128(bytes))
        }
        (Meaning::Wide { .. }, 16) => cells.push_displayed(kind, LittleEndian::read_u128(bytes)),
        (Meaning::Float, 2) => {
            push_float(row, half_float(LittleEndian::read_u16(bytes)), HALF_MANTISSA_DIGITS);
        }
        (Meaning::Float, 4) => push_float(row, NativeEndian::read_f32(bytes), f32::MANTISSA_DIGITS),
        (Meaning::Float, 8) => push_float(row, NativeEndian::read_f64(bytes), f64::MANTISSA_DIGITS),
        (Meaning::Decimal { scale, is_integer: false }, ..=WIDEST_DECIMAL) => {
            push_decimal(cells, &BigInt::from_signed_bytes_be(bytes).to_string(), scale)?;
        }
        (Meaning::Decimal { is_integer: false, .. }, _) => return Err(TOO_MANY_DIGITS),
        (Meaning::Uuid, 16) => cells.push(kind, &uuid_text(BigEndian::read_u128(bytes))),
        (Meaning::Interval, 12) => {
            let [months, days, milliseconds] =
                [0, 4, 8].map(|start| LittleEndian::read_u32(&bytes[start..]));
            let seconds = f64::from(milliseconds) / 1000.0;
            cells.push_displayed(kind, format_args!("P{months}M{days}DT{seconds}S"));
        }
        (Meaning::JulianTimestamp, 12) => {
            let [low, high, day] = [0, 4, 8].map(|start| NativeEndian::read_u32(&bytes[start..]));
            let of_day = (u64::from(high) << 32 | u64::from(low)) as i64;
            let days = i128::from(day as i32) - JULIAN_DAY_OF_1970;
            push_timestamp(cells, days * DAY + i128::from(of_day), kind)?;
        }
        (_, 4 | 8) => push_count(cells, NativeEndian::read_int(bytes, bytes.len()), meaning)?,
        _ => return Err("a value that does not fit its type"),
    }
    Ok(())
}

/// Appends the cell for a value that is stored as a signed integer.
fn push_count(cells: &mut TableRow, count: i64, meaning: Meaning) -> Result<(), Unfit> {
    let kind = meaning.kind();
    let nanoseconds = |per_second: i64| i128::from(count) * (SECOND / i128::from(per_second));
    // DuckDB stores its infinities as the largest numbers. In nanoseconds those are real timestamps.
    let largest = match meaning {
        Meaning::Date => Some(i32::MAX as u64),
        Meaning::Timestamp { per_second: ..1_000_000_000, .. } => Some(i64::MAX as u64),
        _ => None,
    };
    match meaning {
        _ if largest == Some(count.unsigned_abs()) => {
            cells.push(Kind::Text, if count < 0 { "-infinity" } else { "infinity" });
        }
        Meaning::Decimal { scale, .. } => push_decimal(cells, &count.to_string(), scale)?,
        Meaning::Date | Meaning::Period(Some(Period::Day)) => {
            cells.push_displayed(kind, date_after(count).ok_or(OUTSIDE_THE_CALENDAR)?);
        }
        Meaning::Time { per_second } if !(0..=DAY).contains(&nanoseconds(per_second)) => {
            return Err(OUTSIDE_THE_CALENDAR);
        }
        Meaning::Time { per_second } | Meaning::Duration { per_second } => {
            cells.push(kind, &duration_text(nanoseconds(per_second)));
        }
        Meaning::Timestamp { per_second, .. } => {
            push_timestamp(cells, nanoseconds(per_second), kind)?
        }
        Meaning::Period(None) => return Err("periods other than years, quarters, months or days"),
        Meaning::Period(Some(period)) => {
            let split = |per_year| {
                (1970 + i128::from(count.div_euclid(per_year)), 1 + count.rem_euclid(per_year))
            };
            let text = match period {
                Period::Quarter => format!("{}Q{}", split(4).0, split(4).1),
                Period::Month => format!("{}-{:02}", split(12).0, split(12).1),
                _ => split(1).0.to_string(),
            };
            cells.push(kind, &text);
        }
        _ => cells.push_integer(count),
    }
    Ok(())
}

/// The date so many `days` after the start of 1970.
fn date_after(days: i64) -> Option<NaiveDate> {
    DateTime::UNIX_EPOCH.date_naive().checked_add_signed(TimeDelta::try_days(days)?)
}

fn push_float(
    row: &mut CellRow,
    number: impl Into<f64> + Display + LowerExp + Copy,
    precision: u32,
) {
    let size = number.into().abs();
    if size >= (1_u64 << precision) as f64 {
        row.defects.push((row.cells.len(), Defect::PossiblyRounded));
    }
    if size == 0.0 || PLAIN_RANGE.contains(&size) {
        row.cells.push_displayed(Kind::Float, number);
    } else {
        row.cells.push_displayed(Kind::Float, format_args!("{number:e}"));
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

fn push_decimal(cells: &mut TableRow, unscaled: &str, scale: usize) -> Result<(), Unfit> {
    if scale > LARGEST_SCALE {
        return Err(TOO_MANY_DIGITS);
    }
    let (sign, digits) = unscaled.split_at(unscaled.starts_with('-').into());
    let digits = format!("{digits:0>width$}", width = scale + 1);
    let (whole, fraction) = digits.split_at(digits.len() - scale);
    let point = if scale > 0 { "." } else { "" };
    cells.push_displayed(Kind::Decimal, format_args!("{sign}{whole}{point}{fraction}"));
    Ok(())
}

/// Appends the moment so many `nanoseconds` after the start of 1970.
fn push_timestamp(cells: &mut TableRow, nanoseconds: i128, kind: Kind) -> Result<(), Unfit> {
    let (seconds, fraction) = (nanoseconds.div_euclid(SECOND), nanoseconds.rem_euclid(SECOND));
    let moment =
        seconds.try_into().ok().and_then(|it| DateTime::from_timestamp(it, fraction as u32));
    let moment = moment.ok_or(OUTSIDE_THE_CALENDAR)?.naive_utc();
    let zone = if kind == Kind::UtcTimestamp { UTC_SUFFIX } else { "" };
    cells.push_displayed(kind, format_args!("{moment}{zone}"));
    Ok(())
}
