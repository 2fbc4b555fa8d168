//! Whole numbers as spreadsheets write them: `1,234`, `1 234`, `12.0`, `1.2E+3`, `="007"`.

const GROUPING: [char; 6] = [' ', '\u{a0}', '\u{202f}', '\'', '’', '_'];

/// Why a cell is no whole number.
#[derive(Debug, PartialEq)]
pub enum Flaw {
    NotWhole,
    /// It is this number, but written with an exponent that hides its last digits.
    Rounded(u64),
}

/// With `has_decimal_comma`, `1.234` is over a thousand; without, it is a little over one.
pub fn whole_number(cell: &str, has_decimal_comma: bool) -> Result<u64, Flaw> {
    let cell = cell.trim();
    let cell = cell.strip_prefix("=\"").and_then(|rest| rest.strip_suffix('"')).unwrap_or(cell);
    let cell = cell.strip_prefix(['+', '\'']).unwrap_or(cell);
    let (mantissa, exponent) = match cell.split_once(['e', 'E']) {
        Some((mantissa, exponent)) => {
            (mantissa, Some(exponent.parse::<u8>().map_err(|_| Flaw::NotWhole)?))
        }
        None => (cell, None),
    };
    let is_digits = |text: &str| text.bytes().all(|byte| byte.is_ascii_digit());
    let ungrouped = |text: &str, marks: &[char]| {
        let mut groups = text.split(|symbol| GROUPING.contains(&symbol) || marks.contains(&symbol));
        let (first, rest) = (groups.next()?, groups.collect::<Vec<_>>());
        // In India all groups but the last have two digits.
        let is_grouped = (1..=3).contains(&first.len())
            && !first.starts_with('0')
            && rest
                .iter()
                .rev()
                .enumerate()
                .all(|(at, group)| group.len() == 3 || (at > 0 && group.len() == 2));
        let digits = first.to_owned() + &rest.concat();
        ((rest.is_empty() || is_grouped) && !digits.is_empty() && is_digits(&digits))
            .then_some(digits)
    };
    let points_group = has_decimal_comma || mantissa.matches('.').count() > 1;
    let whole = || {
        let by_points = || ungrouped(mantissa, &['.']).filter(|_| points_group);
        Some((ungrouped(mantissa, &[',']).or_else(by_points).filter(|_| exponent.is_none())?, ""))
    };
    let with_decimals = || match mantissa.rfind(['.', ',']) {
        Some(at) => {
            let other_mark = if &mantissa[at..=at] == "." { ',' } else { '.' };
            Some((
                ungrouped(&mantissa[..at], &[other_mark])?,
                Some(&mantissa[at + 1..]).filter(|it| is_digits(it))?,
            ))
        }
        None => Some((ungrouped(mantissa, &[])?, "")),
    };
    let (digits, decimals) = whole().or_else(with_decimals).ok_or(Flaw::NotWhole)?;

    let shift = usize::from(exponent.unwrap_or(0));
    let (shifted, fraction) = decimals.split_at(shift.min(decimals.len()));
    let value = format!("{digits}{shifted:0<shift$}")
        .parse()
        .ok()
        .filter(|_| fraction.bytes().all(|digit| digit == b'0'));
    match value.ok_or(Flaw::NotWhole)? {
        // Spreadsheets round from twelve digits on.
        value @ 100_000_000_000.. if shift > decimals.len() => Err(Flaw::Rounded(value)),
        value => Ok(value),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_way_of_writing_a_whole_number_is_read() {
        let forms = [
            "1234",
            " +1234 ",
            "1,234",
            "1 234",
            "1\u{a0}234",
            "1'234",
            "1234.0",
            "1234,00",
            "1,234.00",
            "1.234,0",
            "1.234E+3",
            "1,234e3",
            "=\"01234\"",
        ];
        for form in forms {
            assert_eq!(
                [true, false].map(|comma| whole_number(form, comma)),
                [Ok(1234), Ok(1234)],
                "{form}"
            );
        }
        assert_eq!(whole_number("1.234", true), Ok(1234));
        assert_eq!(whole_number("1.000", false), Ok(1));
        assert_eq!(whole_number("1.234.567", false), Ok(1_234_567));
        assert_eq!(whole_number("12,34,567", false), Ok(1_234_567));
        assert_eq!(whole_number("18446744073709551615", false), Ok(u64::MAX));
        assert_eq!(whole_number("1.23457E+11", false), Err(Flaw::Rounded(123_457_000_000)));
    }

    #[test]
    fn nothing_else_is() {
        for form in [
            "",
            "-1",
            "1.5",
            "1,5",
            "1.234",
            "0,125",
            "12 34",
            "1e-3",
            "1e30",
            "ten",
            "18446744073709551616",
            "٣",
            "1é2",
        ] {
            assert_eq!(whole_number(form, false), Err(Flaw::NotWhole), "{form}");
        }
    }
}
