//! A value of SQL, and its forms in an index.

use std::fmt::Write;

use crate::failure::{Failure, MISMATCH, Result};

#[derive(Clone, Debug, PartialEq)]
pub enum Value {
    Null,
    Integer(i64),
    Real(f64),
    /// SQLite does not check that it is UTF-8.
    Text(Vec<u8>),
    Blob(Vec<u8>),
}

/// A whole number lies at most this far from the double that is nearest to it.
const LARGEST_ROUNDING: i128 = 512;

impl Value {
    pub fn text(text: impl Into<String>) -> Self {
        Self::Text(text.into().into_bytes())
    }

    /// The value as a text to search or to search for. NULL is none.
    pub fn into_text(self) -> Result<Option<String>> {
        match self {
            Self::Null => Ok(None),
            Self::Integer(number) => Ok(Some(number.to_string())),
            Self::Real(number) => Ok(Some(format!("{number:?}"))),
            Self::Text(bytes) | Self::Blob(bytes) => String::from_utf8(bytes)
                .map(Some)
                .map_err(|_| Failure::new(MISMATCH, "a text is not valid UTF-8; convert it first")),
        }
    }

    /// The value if it is a whole number from 0 up, however it is typed.
    pub fn whole_number(&self) -> Option<i64> {
        let number = match self {
            Self::Integer(number) => Some(*number),
            Self::Real(number) => Some(*number as i64).filter(|&whole| whole as f64 == *number),
            Self::Text(digits) => {
                let digits = str::from_utf8(digits).ok()?.trim();
                digits.parse().ok().or_else(|| Self::Real(digits.parse().ok()?).whole_number())
            }
            Self::Null | Self::Blob(_) => None,
        };
        number.filter(|&number| number >= 0)
    }

    /// What a filter column of an index holds for this value. Keys compare as bytes just as values do in
    /// SQL: numbers by value whatever their type, then texts, and then blobs. NULL is the empty key.
    pub fn filter_key(&self) -> String {
        let of_number = |nearest: f64, rounding: i128| {
            // Adding 0 makes -0 the same as 0. Flipping these bits orders the doubles as unsigned numbers.
            let bits = (nearest + 0.0).to_bits();
            let ordered = if bits >> 63 == 1 { !bits } else { bits | 1 << 63 };
            format!("n{ordered:016x}{:03x}", rounding + LARGEST_ROUNDING)
        };
        match self {
            Self::Null => String::new(),
            Self::Integer(number) => {
                of_number(*number as f64, i128::from(*number) - *number as f64 as i128)
            }
            Self::Real(number) => of_number(*number, 0),
            Self::Text(bytes) => {
                ['t'].into_iter().chain(bytes.iter().copied().map(char::from)).collect()
            }
            Self::Blob(bytes) => bytes.iter().fold("x".into(), |mut key, byte| {
                let _ = write!(key, "{byte:02x}");
                key
            }),
        }
    }
}
