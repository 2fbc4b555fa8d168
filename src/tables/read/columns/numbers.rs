//! Parses whole numbers as spreadsheets write them: `1,234`, `1 234`, `12.0`, `1.2E+3`, `="007"`.

/// The marks that only ever part groups of digits. A point or a comma may also start decimals.
const GROUP_MARKS: [char; 6] = [' ', '\u{a0}', '\u{202f}', '\'', '’', '_'];

/// Spreadsheets show a number of twelve digits or more with an exponent, and save it as shown.
const FIRST_ROUNDED: u64 = 100_000_000_000;

/// From here up, not every whole number has a floating-point form.
const FIRST_INEXACT: u64 = 1 << f64::MANTISSA_DIGITS;

/// Why a cell is no whole number.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Flaw {
    NotWhole,
    /// The cell is this number, but written in a way that hides its last digits, or shows that they are lost.
    Rounded(u64),
}

/// Parses `cell`. With `has_decimal_comma`, `1.234` is over a thousand; without, a little over one.
pub(crate) fn whole_number(cell: &str, has_decimal_comma: bool) -> Result<u64, Flaw> {
    // `="007"` and `'007` keep a spreadsheet from dropping the zeros.
    let cell = cell.trim();
    let cell = cell.strip_prefix("=\"").and_then(|rest| rest.strip_suffix('"')).unwrap_or(cell);
    let cell = cell.strip_prefix(['+', '\'']).unwrap_or(cell);
    let (mantissa, exponent) = match cell.split_once(['e', 'E']) {
        Some((mantissa, exponent)) => {
            (mantissa, Some(exponent.parse::<u8>().map_err(|_| Flaw::NotWhole)?))
        }
        None => (cell, None),
    };
    // Before an exponent, a comma or a point can only start decimals.
    let integer = exponent.is_none().then(|| as_integer(mantissa, has_decimal_comma)).flatten();
    let (digits, decimals) = match integer {
        Some(digits) => (digits, ""),
        None => split_at_decimal_mark(mantissa).ok_or(Flaw::NotWhole)?,
    };

    let shift = usize::from(exponent.unwrap_or(0));
    let (shifted, fraction) = decimals.split_at(shift.min(decimals.len()));
    if fraction.bytes().any(|digit| digit != b'0') {
        return Err(Flaw::NotWhole);
    }
    match format!("{digits}{shifted:0<shift$}").parse().map_err(|_| Flaw::NotWhole)? {
        value @ FIRST_ROUNDED.. if shift > decimals.len() => Err(Flaw::Rounded(value)),
        // Programs write a floating-point number with an exponent, or with `.0`.
        value @ FIRST_INEXACT.. if exponent.is_some() || decimals == "0" => {
            Err(Flaw::Rounded(value))
        }
        value => Ok(value),
    }
}

/// The digits of `text`, if all its commas or all its points can be taken to part groups.
fn as_integer(text: &str, has_decimal_comma: bool) -> Option<String> {
    let may_group_by_points = has_decimal_comma || text.matches('.').count() > 1;
    ungrouped(text, &[',']).or_else(|| ungrouped(text, &['.']).filter(|_| may_group_by_points))
}

/// The digits before and after the last point or comma of `text`.
fn split_at_decimal_mark(text: &str) -> Option<(String, &str)> {
    let Some(mark) = text.rfind(['.', ',']) else { return Some((ungrouped(text, &[])?, "")) };
    let group_mark = if text[mark..].starts_with('.') { ',' } else { '.' };
    let decimals = Some(&text[mark + 1..]).filter(|decimals| is_digits(decimals))?;
    Some((ungrouped(&text[..mark], &[group_mark])?, decimals))
}

/// The digits of `text`, if any of the [`GROUP_MARKS`] and `more_marks` in it part proper groups.
fn ungrouped(text: &str, more_marks: &[char]) -> Option<String> {
    let mut groups =
        text.split(|symbol| GROUP_MARKS.contains(&symbol) || more_marks.contains(&symbol));
    let first = groups.next()?;
    let rest: Vec<&str> = groups.collect();
    // In India all groups but the last have two digits.
    let is_grouped_properly = rest.split_last().is_none_or(|(last, middle)| {
        (1..=3).contains(&first.len())
            && !first.starts_with('0')
            && middle.iter().all(|group| matches!(group.len(), 2 | 3))
            && last.len() == 3
    });
    let digits = first.to_owned() + &rest.concat();
    (is_grouped_properly && !digits.is_empty() && is_digits(&digits)).then_some(digits)
}

fn is_digits(text: &str) -> bool {
    text.bytes().all(|byte| byte.is_ascii_digit())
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
        assert_eq!(whole_number("9007199254740992.0", false), Err(Flaw::Rounded(1 << 53)));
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
