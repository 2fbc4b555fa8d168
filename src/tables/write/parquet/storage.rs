//! The Parquet types that a column can be stored as, and the conversion of cells to each.

use parquet::basic::{LogicalType, Repetition, TimeUnit, Type as PhysicalType};
use parquet::errors::Result;
use parquet::schema::types::Type;

use crate::tables::row::{Cell, Kind};
use crate::tables::times::{DAY, SECOND, parse_duration, parse_moment};

/// Every decimal is stored in 16 bytes, which hold this many digits.
const DECIMAL_DIGITS: u32 = 38;

const SECONDS_A_DAY: i64 = 86_400;

const MICROSECONDS_A_SECOND: i64 = 1_000_000;
const NANOSECONDS_A_SECOND: i64 = SECOND as i64;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Storage {
    Text,
    Signed,
    Unsigned,
    Double,
    /// A decimal with this many digits after the point.
    Decimal(u32),
    Boolean,
    Date,
    Microseconds {
        is_utc: bool,
    },
    Nanoseconds {
        is_utc: bool,
    },
    /// A time of day, in microseconds.
    Time,
    Duration {
        per_second: i64,
    },
}

impl Storage {
    /// The type to try first for cells of `kind`.
    pub fn first_for(kind: Kind) -> Self {
        match kind {
            Kind::Text | Kind::Uuid | Kind::Stored => Self::Text,
            Kind::Time => Self::Time,
            Kind::Duration => Self::Duration { per_second: MICROSECONDS_A_SECOND },
            Kind::Integer => Self::Signed,
            Kind::Float => Self::Double,
            Kind::Decimal => Self::Decimal(0),
            Kind::Boolean => Self::Boolean,
            Kind::Date => Self::Date,
            Kind::Timestamp => Self::Microseconds { is_utc: false },
            Kind::UtcTimestamp => Self::Microseconds { is_utc: true },
        }
    }

    /// The type to try next if this one cannot hold `cell`. Each series ends in text, which holds all.
    pub fn next_for(self, cell: Cell<'_>) -> Self {
        let fraction = cell.text.split_once('.').map_or(0, |(_, fraction)| fraction.len() as u32);
        match self {
            Self::Signed => Self::Unsigned,
            Self::Unsigned => Self::Decimal(0),
            Self::Decimal(scale) if (scale + 1..=DECIMAL_DIGITS).contains(&fraction) => {
                Self::Decimal(fraction)
            }
            Self::Microseconds { is_utc } => Self::Nanoseconds { is_utc },
            Self::Duration { per_second: MICROSECONDS_A_SECOND } => {
                Self::Duration { per_second: NANOSECONDS_A_SECOND }
            }
            _ => Self::Text,
        }
    }

    /// The bytes of the entry for `cell`, unless this type would change its value. They may be put in `scratch`.
    pub fn value_of<'a>(self, cell: Cell<'a>, scratch: &'a mut Vec<u8>) -> Option<&'a [u8]> {
        scratch.clear();
        let number = || self.whole_number(cell.text);
        match self {
            Self::Text => return Some(cell.text.as_bytes()),
            Self::Boolean => scratch.push(cell.text.eq_ignore_ascii_case("true").into()),
            Self::Double => scratch.extend(cell.exact_double()?.to_ne_bytes()),
            Self::Decimal(_) => scratch.extend(number()?.to_be_bytes()),
            Self::Date => scratch.extend((number()? as i32).to_ne_bytes()),
            // An unsigned number is stored as the signed one with the same bits.
            _ => scratch.extend((number()? as i64).to_ne_bytes()),
        }
        Some(scratch)
    }

    /// The whole number that is stored for `text`, if this type stores one and holds that value.
    fn whole_number(self, text: &str) -> Option<i128> {
        let moment = || parse_moment(text).map(|moment| moment.and_utc());
        let units = |per_second: i64, nanoseconds: i128| {
            let unit = SECOND / i128::from(per_second);
            i64::try_from(nanoseconds / unit).ok().filter(|_| nanoseconds % unit == 0)
        };
        let number = match self {
            Self::Signed => text.parse().ok()?,
            Self::Unsigned => return text.parse::<u64>().ok().map(i128::from),
            Self::Decimal(scale) => return unscaled(text, scale),
            Self::Date => moment()?.timestamp().div_euclid(SECONDS_A_DAY),
            Self::Microseconds { .. } => {
                moment().filter(|it| it.timestamp_subsec_nanos() % 1000 == 0)?.timestamp_micros()
            }
            Self::Nanoseconds { .. } => moment()?.timestamp_nanos_opt()?,
            Self::Time => {
                units(MICROSECONDS_A_SECOND, parse_duration(text).filter(|&it| it < DAY)?)?
            }
            Self::Duration { per_second } => units(per_second, parse_duration(text)?)?,
            Self::Text | Self::Double | Self::Boolean => return None,
        };
        Some(number.into())
    }

    /// The field of the schema for a column of this type. Every column may have nulls.
    pub fn field(self, name: &str) -> Result<Type> {
        let timestamp =
            |is_utc, unit| (PhysicalType::INT64, Some(LogicalType::timestamp(is_utc, unit)));
        let (physical, logical) = match self {
            Self::Text => (PhysicalType::BYTE_ARRAY, Some(LogicalType::String)),
            Self::Signed | Self::Duration { .. } => (PhysicalType::INT64, None),
            Self::Time => (PhysicalType::INT64, Some(LogicalType::time(false, TimeUnit::MICROS))),
            Self::Unsigned => (PhysicalType::INT64, Some(LogicalType::integer(64, false))),
            Self::Double => (PhysicalType::DOUBLE, None),
            Self::Decimal(scale) => {
                let logical = LogicalType::decimal(scale as i32, DECIMAL_DIGITS as i32);
                (PhysicalType::FIXED_LEN_BYTE_ARRAY, Some(logical))
            }
            Self::Boolean => (PhysicalType::BOOLEAN, None),
            Self::Date => (PhysicalType::INT32, Some(LogicalType::Date)),
            Self::Microseconds { is_utc } => timestamp(is_utc, TimeUnit::MICROS),
            Self::Nanoseconds { is_utc } => timestamp(is_utc, TimeUnit::NANOS),
        };
        let field = Type::primitive_type_builder(name, physical)
            .with_repetition(Repetition::OPTIONAL)
            .with_logical_type(logical);
        match self {
            Self::Decimal(scale) => field
                .with_length(size_of::<i128>() as i32)
                .with_precision(DECIMAL_DIGITS as i32)
                .with_scale(scale as i32)
                .build(),
            _ => field.build(),
        }
    }
}

/// A decimal times ten to the power of `scale`, if that is a whole number that can be stored.
fn unscaled(text: &str, scale: u32) -> Option<i128> {
    let (whole, fraction) = text.split_once('.').unwrap_or((text, ""));
    let padding = scale.checked_sub(u32::try_from(fraction.len()).ok()?)?;
    let digits: i128 = [whole, fraction].concat().parse().ok()?;
    let number = digits.checked_mul(10_i128.pow(padding))?;
    (number.unsigned_abs() < 10_u128.pow(DECIMAL_DIGITS)).then_some(number)
}
