//! Lets equal values agree in a match, whatever format or library has written them.

use super::read::whole_number;
use super::row::{Kind, uuid_text};
use super::times::{duration_text, parse_duration, parse_moment};
use crate::api::MatchOptions;
use crate::model::number::Number;

/// The kinds of cells that can be equal to each other. Where the two sides of a match differ, the
/// earlier type is tried first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum ValueType {
    Boolean,
    Number,
    /// A date or a timestamp.
    Moment,
    /// A time of day or a duration.
    Duration,
    Uuid,
}

impl ValueType {
    /// Returns `None` for text.
    pub fn of(kind: Kind) -> Option<Self> {
        Some(match kind {
            Kind::Text | Kind::Stored => return None,
            Kind::Boolean => Self::Boolean,
            Kind::Integer | Kind::Float | Kind::Decimal => Self::Number,
            Kind::Date | Kind::Timestamp | Kind::UtcTimestamp => Self::Moment,
            Kind::Time | Kind::Duration => Self::Duration,
            Kind::Uuid => Self::Uuid,
        })
    }

    /// The text that all equal values share, unless `text` is no value of this type. It is the form
    /// that an index most likely has, since then its filters can be used as they are.
    fn canonical(self, text: &str) -> Option<String> {
        let text = text.trim();
        match self {
            Self::Boolean => match &*number(text).unwrap_or_else(|| text.to_ascii_lowercase()) {
                "true" | "t" | "yes" | "y" | "1" => Some("true".into()),
                "false" | "f" | "no" | "n" | "0" => Some("false".into()),
                _ => None,
            },
            Self::Number => number(text),
            Self::Moment => {
                let moment = parse_moment(&text.replace('/', "-"))?.to_string();
                Some(moment.trim_end_matches(" 00:00:00").into())
            }
            Self::Duration => parse_duration(text).map(duration_text),
            Self::Uuid => {
                let hex = text.trim_matches(['{', '}']).replace('-', "");
                u128::from_str_radix(&hex, 16).ok().filter(|_| hex.len() == 32).map(uuid_text)
            }
        }
    }
}

/// Also reads `1,234` and `12,5`, as spreadsheets save them.
fn number(text: &str) -> Option<String> {
    let plain = |text: &str| Some(Number::parse(text.as_bytes())?.to_string());
    (plain(text).or_else(|| Some(whole_number(text, false).ok()?.to_string())))
        .or_else(|| plain(&text.replace(',', ".")))
}

/// Has a match compare its `same` columns by value. `types` has those of each column's sides.
pub fn compare_by_value(options: MatchOptions, mut types: Vec<Vec<ValueType>>) -> MatchOptions {
    if types.iter().all(Vec::is_empty) {
        return options;
    }
    types.iter_mut().for_each(|of_column| of_column.sort());
    options
        .same_form(move |column, text| types.get(column)?.iter().find_map(|it| it.canonical(text)))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn equal_values_and_no_others_share_a_form() {
        for (value_type, groups) in [
            (ValueType::Boolean, "true|TRUE|True|t|1|1.0; false|FALSE|0|no"),
            (
                ValueType::Number,
                "12.5|12.50|1.25e1|12,5; 1234|1,234|01234|1234.0; 0|-0.0; 1e400|10e399",
            ),
            (ValueType::Number, "9007199254740992; 9007199254740993; -7|-7.00"),
            (
                ValueType::Moment,
                "1980-01-31|1980-01-31 00:00:00|1980-01-31T00:00:00.000Z|1980/01/31",
            ),
            (ValueType::Moment, "2024-01-31 17:00:00|2024-01-31T18:00+01|2024-01-31 13:30:00-0330"),
            (ValueType::Moment, "2024-01-31 17:00:00.250|2024-01-31 17:00:00.25+00:00; 2024-01-31"),
            (
                ValueType::Duration,
                "25:00:00|1 days 01:00:00|1 day, 1:00:00|P1DT1H|PT90000S|P0M1DT3600S",
            ),
            (
                ValueType::Duration,
                "-01:00:00|-1 days +23:00:00|-PT1H; 09:30:00|9:30|09:30:00.000000",
            ),
            (
                ValueType::Uuid,
                "0000000a-0000-0000-0000-00000000000b|0000000A00000000000000000000000B",
            ),
        ] {
            for group in groups.split("; ") {
                let first = group.split('|').next().unwrap();
                let form = value_type.canonical(first).unwrap();
                assert!(form == first || first == "1e400", "{form}");
                for text in group.split('|') {
                    assert_eq!(value_type.canonical(text).as_ref(), Some(&form), "{text}");
                }
            }
            for text in ["", "-", "P", "P1M", "n/a", "1:é", "2024-13-01", "2024-01-31 17:00 01"] {
                assert_eq!(value_type.canonical(text), None, "{value_type:?} {text}");
            }
        }
    }
}
