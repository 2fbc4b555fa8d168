//! The text of the cells that hold dates, times and durations.

use chrono::{NaiveDate, NaiveDateTime, NaiveTime, TimeDelta};

/// What follows the time in a [`Kind::UtcTimestamp`](super::Kind::UtcTimestamp).
pub(super) const UTC_SUFFIX: &str = "+00:00";

// These count nanoseconds.
pub(super) const MILLISECOND: i128 = 1_000_000;
pub(super) const SECOND: i128 = 1_000 * MILLISECOND;
const MINUTE: i128 = 60 * SECOND;
const HOUR: i128 = 60 * MINUTE;
pub(super) const DAY: i128 = 24 * HOUR;

/// Parses a date, which stands for its midnight, or a timestamp in ISO order. One with a zone is
/// moved to UTC.
pub(super) fn parse_moment(text: &str) -> Option<NaiveDateTime> {
    let (date, rest) = text.split_once([' ', 'T']).unwrap_or((text, "00:00"));
    let (time, zone) = rest.split_at(rest.find(['+', '-', 'Z', ' ']).unwrap_or(rest.len()));
    let local = date.parse::<NaiveDate>().ok()?.and_time(time.parse::<NaiveTime>().ok()?);
    local.checked_sub_signed(parse_zone(zone.trim_start())?)
}

/// Parses an offset from UTC, such as `Z`, `+01`, `-0330` or `+01:00`.
fn parse_zone(zone: &str) -> Option<TimeDelta> {
    if matches!(zone, "" | "Z" | "UTC") {
        return Some(TimeDelta::zero());
    }
    let (sign, size) = split_sign(zone);
    let (hours, minutes) = size.split_at_checked(2).filter(|_| size.len() < zone.len())?;
    let minutes = if minutes.is_empty() { "0" } else { minutes.trim_start_matches(':') };
    let offset = sign * (amount(hours, 60)? + amount(minutes, 1)?);
    TimeDelta::try_minutes(offset.try_into().ok()?)
}

/// Writes a time of day or a duration, such as `09:30:00` or `-36:00:00.250`.
pub(super) fn duration_text(nanoseconds: i128) -> String {
    let (sign, size) = (if nanoseconds < 0 { "-" } else { "" }, nanoseconds.abs());
    let (hours, minutes, seconds) = (size / HOUR, size / MINUTE % 60, size / SECOND % 60);
    let fraction = format!(".{:09}", size % SECOND);
    let fraction = fraction.trim_end_matches("000").trim_end_matches('.');
    format!("{sign}{hours:02}:{minutes:02}:{seconds:02}{fraction}")
}

/// The nanoseconds of what [`duration_text`] writes, of `2 days 01:00:00`, or of `P2DT1H`.
pub(super) fn parse_duration(text: &str) -> Option<i128> {
    let (sign, size) = split_sign(text);
    if let Some(designated) = size.strip_prefix('P') {
        return Some(sign * parse_iso_duration(designated)?);
    }
    if let Some((days, rest)) = size.split_once(" day") {
        // Python and pandas write an hour ago as a day ago and 23 hours.
        let clock = rest.trim_start_matches(['s', ',', ' ']);
        let within_day = if clock.is_empty() { 0 } else { parse_clock(clock)? };
        return Some(sign * amount(days, DAY)? + within_day);
    }
    parse_clock(text)
}

fn parse_clock(text: &str) -> Option<i128> {
    let (sign, size) = split_sign(text);
    let (hours, rest) = size.split_once(':')?;
    let (minutes, seconds) = rest.split_once(':').unwrap_or((rest, "0"));
    Some(sign * (amount(hours, HOUR)? + amount(minutes, MINUTE)? + amount(seconds, SECOND)?))
}

/// Parses what follows the `P` of an ISO duration. Months and years have no fixed length.
fn parse_iso_duration(text: &str) -> Option<i128> {
    let (date, time) = text.split_once('T').unwrap_or((text, ""));
    let date = date.trim_start_matches("0Y").trim_start_matches("0M");
    let mut total = 0;
    let time_units = [('H', HOUR), ('M', MINUTE), ('S', SECOND)];
    for (mut rest, units) in [(date, &[('D', DAY)][..]), (time, &time_units)] {
        for &(letter, unit) in units {
            if let Some((count, after)) = rest.split_once(letter) {
                let (sign, count) = split_sign(count);
                total += sign * amount(count, unit)?;
                rest = after;
            }
        }
        rest.is_empty().then_some(())?;
    }
    text.ends_with(['D', 'H', 'M', 'S']).then_some(total)
}

fn split_sign(text: &str) -> (i128, &str) {
    text.strip_prefix('-').map_or((1, text.strip_prefix('+').unwrap_or(text)), |size| (-1, size))
}

/// So many of a `unit` as `count` says, which may have up to nine decimals.
fn amount(count: &str, unit: i128) -> Option<i128> {
    let (whole, fraction) = count.split_once('.').unwrap_or((count, ""));
    let is_digits = |part: &str| part.bytes().all(|byte| byte.is_ascii_digit());
    (is_digits(whole) && is_digits(fraction) && fraction.len() <= 9).then_some(())?;
    let billionths: i128 = format!("{fraction:0<9}").parse().ok()?;
    Some(i128::from(whole.parse::<u64>().ok()?) * unit + billionths * unit / SECOND)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_duration_is_read_back_from_its_text() {
        let mut rng = fastrand::Rng::with_seed(1);
        for unit in [1, 1_000, MILLISECOND, SECOND].repeat(500) {
            let nanoseconds = i128::from(rng.i64(..) >> rng.u32(..64)) * unit;
            assert_eq!(parse_duration(&duration_text(nanoseconds)), Some(nanoseconds));
        }
        assert_eq!(duration_text(-36 * HOUR - 250 * MILLISECOND), "-36:00:00.250");
    }
}
