//! Cut-offs that grow with the length of the texts, kept as exact fractions.

use std::cmp::Ordering;
use std::fmt;
use std::str::FromStr;

use crate::model::error::{Error, ErrorKind, Result};

/// A fraction from 0 to 1: the edit distance over the length of the longer text, or under
/// [`Indel`](crate::Metric::Indel) over the sum of both lengths, or else the word ratio.
///
/// It is exact. `"0.58"` is 58/100, so it admits 29 edits in 50 letters, which floating-point
/// arithmetic would round down to 28.
///
/// ```
/// # fn main() -> editdex::Result<()> {
/// assert_eq!("0.25".parse::<editdex::Ratio>()?, editdex::Ratio::new(1, 4)?);
/// # Ok(()) }
/// ```
#[derive(Clone, Copy, Debug)]
pub struct Ratio {
    numerator: u64,
    denominator: u64,
}

impl Ratio {
    /// The fraction `numerator / denominator`.
    ///
    /// # Errors
    ///
    /// [`ErrorKind::InvalidOption`] unless the fraction lies from 0 to 1. Parsing and converting
    /// fail in the same way.
    pub fn new(numerator: u64, denominator: u64) -> Result<Self> {
        if denominator == 0 || numerator > denominator {
            return Err(invalid(&format!("{numerator}/{denominator}")));
        }
        Ok(Self { numerator, denominator })
    }

    /// The fraction 1, which admits everything.
    pub(crate) const ONE: Self = Self { numerator: 1, denominator: 1 };

    /// The fraction of a `numerator` that is known to be at most the `denominator`.
    #[inline]
    pub(crate) fn of_parts(numerator: u64, denominator: u64) -> Self {
        Self { numerator, denominator: denominator.max(1) }
    }

    /// The numerator and the denominator.
    pub(crate) fn parts(self) -> (u64, u64) {
        (self.numerator, self.denominator)
    }

    /// The ratio of `distance` edits in `length` code points.
    pub(crate) fn of(distance: u32, length: u32) -> Self {
        Self { numerator: distance.into(), denominator: length.max(1).into() }
    }

    /// The most edits that this ratio admits in `length` code points.
    pub(crate) fn edits_in(self, length: u32) -> u32 {
        (u128::from(self.numerator) * u128::from(length) / u128::from(self.denominator)) as u32
    }

    /// The most edits that this ratio admits between a query and any text, if the ratio for a text
    /// of the query's own length is taken over `length` code points.
    ///
    /// A text at distance d is at most d longer than the query, which adds at most d to that. So a
    /// ratio r admits the text only if d <= r (length + d), that is, d <= r length / (1 - r).
    pub(crate) fn edits_from(self, length: u32) -> u32 {
        (u128::from(self.numerator) * u128::from(length))
            .checked_div(u128::from(self.denominator - self.numerator))
            .and_then(|edits| u32::try_from(edits).ok())
            .unwrap_or(u32::MAX)
    }
}

impl Ord for Ratio {
    #[inline]
    fn cmp(&self, other: &Self) -> Ordering {
        let scaled = |one: &Self, by: &Self| u128::from(one.numerator) * u128::from(by.denominator);
        scaled(self, other).cmp(&scaled(other, self))
    }
}

impl PartialOrd for Ratio {
    #[inline]
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Ratio {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for Ratio {}

/// Writes a decimal such as `0.25` if that is exact, and otherwise a fraction in lowest terms such as
/// `1/3`. Either parses back to an equal ratio.
impl fmt::Display for Ratio {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (mut divisor, mut rest) = self.parts();
        while rest > 0 {
            (divisor, rest) = (rest, divisor % rest);
        }
        let (numerator, denominator) = (self.numerator / divisor, self.denominator / divisor);
        let mut powers =
            (0..).map_while(|decimals| Some((decimals as usize, 10_u64.checked_pow(decimals)?)));
        f.pad(&match powers.find(|(_, power)| power % denominator == 0) {
            Some((0, _)) => numerator.to_string(),
            Some((decimals, power)) => {
                format!("0.{:0decimals$}", numerator * (power / denominator))
            }
            None => format!("{numerator}/{denominator}"),
        })
    }
}

/// Reads a decimal such as `0.2` or `.2`, or a fraction such as `1/3`.
impl FromStr for Ratio {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let number = |digits: &str| {
            digits.bytes().all(|byte| byte.is_ascii_digit()).then(|| digits.parse::<u64>().ok())?
        };
        let fraction = || match text.split_once('/') {
            Some((numerator, denominator)) => Some((number(numerator)?, number(denominator)?)),
            None => {
                let (whole, decimals) = text.split_once('.').unwrap_or((text, ""));
                let denominator = 10_u64.checked_pow(u32::try_from(decimals.len()).ok()?)?;
                Some((number(&format!("{whole}{decimals}"))?, denominator))
            }
        };
        fraction().and_then(|(n, d)| Self::new(n, d).ok()).ok_or_else(|| invalid(text))
    }
}

/// Takes the number as it prints, so that `0.58` is 58/100.
impl TryFrom<f64> for Ratio {
    type Error = Error;

    fn try_from(value: f64) -> Result<Self> {
        value.to_string().parse().or_else(|_| format!("{value:.19}").parse())
    }
}

fn invalid(text: &str) -> Error {
    let remedy = "give a number from 0 to 1 with at most 19 decimals, such as 0.2 or 1/3";
    Error::new(ErrorKind::InvalidOption, format!("{text:?} is not a ratio; {remedy}"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn decimals_are_exact() {
        assert_eq!("0.58".parse::<Ratio>().unwrap().edits_in(50), 29);
        assert_eq!(Ratio::try_from(0.58).unwrap().edits_in(50), 29);
        assert_eq!("1/3".parse::<Ratio>().unwrap().edits_in(9), 3);
        assert_eq!(Ratio::try_from(1e-30).unwrap().edits_in(65_535), 0);
    }

    #[test]
    fn ratios_print_in_their_shortest_exact_form_and_sort_by_value() {
        let parts = [(0, 7), (1, u64::MAX), (1, 1 << 19), (5, 100), (2, 6), (2, 4), (9, 9)];
        let ratios =
            parts.map(|(numerator, denominator)| Ratio::new(numerator, denominator).unwrap());
        let printed = ratios.map(|ratio| ratio.to_string());
        assert_eq!(
            printed,
            ["0", "1/18446744073709551615", "0.0000019073486328125", "0.05", "1/3", "0.5", "1"]
        );
        assert_eq!(printed.map(|text| text.parse::<Ratio>().unwrap()), ratios);
        assert!(ratios.is_sorted_by(|a, b| a < b));
    }

    #[test]
    fn only_fractions_from_zero_to_one_parse() {
        for good in ["0", "1", "1.", ".5", "1.000", "0/7"] {
            assert!(good.parse::<Ratio>().is_ok(), "{good}");
        }
        for bad in ["", ".", "80", "1.01", "-0.1", "+0.1", "0,2", "1/0", "NaN", "0.2.1"] {
            assert!(bad.parse::<Ratio>().is_err(), "{bad}");
        }
    }
}
