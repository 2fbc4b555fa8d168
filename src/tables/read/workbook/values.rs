//! Turns the value of a cell into text: dates in ISO form, and numbers without their formatting.
//!
//! A workbook stores a date, a time or a duration as a number of days, and only the cell's style
//! says which it is. Dates are counted from the end of 1899, or in some workbooks from 1904.

use calamine::{DataRef, ExcelDateTime, ExcelDateTimeType};
use chrono::NaiveTime;

use crate::tables::read::table::cells::Defect;
use crate::tables::row::Kind;
use crate::tables::times::{DAY, MILLISECOND, duration_text, parse_duration, parse_moment};

/// From 2^53 up, not every whole number has a floating-point form.
const FIRST_INEXACT: f64 = (1_u64 << f64::MANTISSA_DIGITS) as f64;

/// The day after 9999-12-31, counted from 1899 and from 1904.
const END_OF_DATES: f64 = 2_958_466.0;
const END_OF_DATES_FROM_1904: f64 = 2_957_004.0;

/// The calendar repeats every 400 years. A date before the count starts is moved ahead by five such
/// cycles to be converted, since the library converts no negative number.
const SHIFT_YEARS: u16 = 2000;
const SHIFT_DAYS: f64 = 5.0 * 146_097.0;

/// A floating-point number holds every whole number of up to this many digits.
const EXACT_DIGITS: usize = 15;

const MILLISECONDS_A_DAY: f64 = (DAY / MILLISECOND) as f64;

/// What must be known of a workbook to read its values.
pub(super) struct ValueReader {
    pub counts_from_1904: bool,
    /// Whether the workbook has whole numbers whose last digits are lost when they are parsed.
    pub loses_digits: bool,
    pub keeps_line_ends: bool,
    pub keeps_all_digits: bool,
}

impl ValueReader {
    /// The kind and the text of a cell that has a value or a formula, and what is amiss with it.
    pub fn read(&self, value: &DataRef<'_>) -> (Kind, String, Option<Defect>) {
        let (kind, text) = match value {
            DataRef::Empty => return (Kind::Text, String::new(), Some(Defect::Uncalculated)),
            DataRef::Error(error) => return (Kind::Text, error.to_string(), Some(Defect::Error)),
            DataRef::Float(number) => return self.number(*number),
            DataRef::DateTime(days) => {
                let read = match days.is_duration() {
                    true => duration(days.as_f64()),
                    false => self.date(days),
                };
                // A number that can be no date, such as 20240131, only has a date's style by mistake.
                let Some(read) = read else { return self.number(days.as_f64()) };
                read
            }
            DataRef::DateTimeIso(text) | DataRef::DurationIso(text) => {
                iso_value(text).unwrap_or_else(|| (Kind::Text, self.string(text)))
            }
            DataRef::String(text) => (Kind::Text, self.string(text)),
            DataRef::SharedString(text) => (Kind::Text, self.string(text)),
            DataRef::Int(number) => (Kind::Integer, number.to_string()),
            DataRef::Bool(truth) => (Kind::Boolean, truth.to_string().to_uppercase()),
        };
        (kind, text, None)
    }

    fn string(&self, text: &str) -> String {
        if self.keeps_line_ends { text.into() } else { text.replace("\r\n", "\n") }
    }

    fn number(&self, number: f64) -> (Kind, String, Option<Defect>) {
        if number.fract() != 0.0 {
            // Excel shows 15 digits, and what lies beyond them is mostly noise from binary fractions.
            let shown = || format!("{number:.14e}").parse().unwrap_or(number);
            let number = if self.keeps_all_digits { number } else { shown() };
            return (Kind::Float, number.to_string(), None);
        }
        let defect = if self.loses_digits { Defect::Rounded } else { Defect::PossiblyRounded };
        match number.abs() < FIRST_INEXACT {
            true => (Kind::Integer, number.to_string(), None),
            false => (Kind::Float, number.to_string(), Some(defect)),
        }
    }

    /// The date, the time of day or both. Returns `None` outside the years 1 to 9999.
    fn date(&self, value: &ExcelDateTime) -> Option<(Kind, String)> {
        let days = value.as_f64();
        let end = if self.counts_from_1904 { END_OF_DATES_FROM_1904 } else { END_OF_DATES };
        if !(-SHIFT_DAYS..end).contains(&days) {
            return None;
        }
        let nanoseconds = nanoseconds_in(days);
        if nanoseconds.abs() < DAY {
            let kind = if nanoseconds < 0 { Kind::Duration } else { Kind::Time };
            return Some((kind, duration_text(nanoseconds)));
        }
        let (shift_days, shift_years) =
            if days < 0.0 { (SHIFT_DAYS, SHIFT_YEARS) } else { (0.0, 0) };
        let whole_days = nanoseconds.div_euclid(DAY) as f64 + shift_days;
        let midnight =
            ExcelDateTime::new(whole_days, ExcelDateTimeType::DateTime, self.counts_from_1904);
        let (year, month, day, ..) = midnight.to_ymd_hms_milli();
        let year = year.checked_sub(shift_years).filter(|&year| year > 0)?;
        let date = format!("{year:04}-{month:02}-{day:02}");
        Some(match nanoseconds.rem_euclid(DAY) {
            0 => (Kind::Date, date),
            time => (Kind::Timestamp, format!("{date} {}", duration_text(time))),
        })
    }
}

/// A spreadsheet keeps times to the millisecond. The rest is noise from binary fractions.
fn nanoseconds_in(days: f64) -> i128 {
    (days * MILLISECONDS_A_DAY).round() as i128 * MILLISECOND
}

/// Returns `None` if the duration outlasts the calendar.
fn duration(days: f64) -> Option<(Kind, String)> {
    (days.abs() < END_OF_DATES).then(|| (Kind::Duration, duration_text(nanoseconds_in(days))))
}

/// Reads a cell such as `2024-01-31T18:00:00`, `18:00:00` or `PT36H00M00S` as the same value is read
/// if it is stored as a number.
fn iso_value(iso: &str) -> Option<(Kind, String)> {
    let Some(moment) = parse_moment(iso) else {
        let nanoseconds = parse_duration(iso.trim_start_matches('T').trim_end_matches('Z'))?;
        let kind = if (0..DAY).contains(&nanoseconds) { Kind::Time } else { Kind::Duration };
        return Some((kind, duration_text(nanoseconds)));
    };
    Some(match moment.time() == NaiveTime::MIN {
        true => (Kind::Date, moment.date().to_string()),
        false => (Kind::Timestamp, moment.to_string()),
    })
}

/// Whether `number`, such as `9007199254740993`, is a whole one that parsing would change.
pub(super) fn is_inexact(number: &[u8]) -> bool {
    let digits = number.strip_prefix(b"-").unwrap_or(number);
    if digits.len() <= EXACT_DIGITS || !digits.iter().all(u8::is_ascii_digit) {
        return false;
    }
    let digits = String::from_utf8_lossy(digits);
    digits.parse::<f64>().is_ok_and(|parsed| parsed.to_string() != digits)
}
