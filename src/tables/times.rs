//! The text of the cells that hold dates and timestamps.

use chrono::{NaiveDate, NaiveDateTime, NaiveTime};

/// What follows the time in a [`Kind::UtcTimestamp`](super::Kind::UtcTimestamp).
pub(super) const UTC_SUFFIX: &str = "+00:00";

/// Parses a date, which stands for its midnight, or a timestamp of either kind.
pub(super) fn parse_moment(text: &str) -> Option<NaiveDateTime> {
    let text = text.strip_suffix(UTC_SUFFIX).unwrap_or(text);
    let (date, time) = match text.split_once(' ') {
        Some((date, time)) => (date, time.parse().ok()?),
        None => (text, NaiveTime::MIN),
    };
    Some(date.parse::<NaiveDate>().ok()?.and_time(time))
}
