//! The values of numbers that are written with letters, or in more than one way.

use super::super::standardize::is_in_thousands;

/// The value of a Roman numeral, of a small number or ordinal in English, or of a Chinese digit.
pub(super) fn numeral_value(word: &str) -> Option<u8> {
    Some(match word {
        "one" | "first" | "一" => 1,
        "two" | "second" | "二" => 2,
        "three" | "third" | "三" => 3,
        "four" | "fourth" | "四" => 4,
        "five" | "fifth" | "五" => 5,
        "six" | "sixth" | "六" => 6,
        "seven" | "seventh" | "七" => 7,
        "eight" | "eighth" | "八" => 8,
        "nine" | "ninth" | "九" => 9,
        "ten" | "tenth" | "十" => 10,
        _ => return roman_value(word),
    })
}

/// Numerals from 90 on are too often words, such as `mix` and `DC`, and a lone `L` an initial.
fn roman_value(word: &str) -> Option<u8> {
    const TENS: [&str; 9] = ["", "x", "xx", "xxx", "xl", "l", "lx", "lxx", "lxxx"];
    const UNITS: [&str; 10] = ["", "i", "ii", "iii", "iv", "v", "vi", "vii", "viii", "ix"];
    if !word.bytes().all(|it| b"ivxlIVXL".contains(&it)) || word.eq_ignore_ascii_case("l") {
        return None;
    }
    let (tens, units) = word.split_at(word.find(['i', 'v', 'I', 'V']).unwrap_or(word.len()));
    let place_in =
        |all: &[&str], part: &str| all.iter().position(|it| it.eq_ignore_ascii_case(part));
    Some((10 * place_in(&TENS, tens)? + place_in(&UNITS, units)?) as u8)
}

/// `number` without the zeros that add nothing to its value.
pub(super) fn without_zeros(number: &str) -> &str {
    let number = number.trim_start_matches('0');
    if number.contains('.') { number.trim_end_matches('0').trim_end_matches('.') } else { number }
}

/// Whether `pointed` has the value of `plain` if its point parts thousands.
pub(super) fn is_thousands_for(pointed: &str, plain: &str) -> bool {
    pointed.len() == plain.len() + 1
        && is_in_thousands(pointed, ".")
        && pointed.bytes().filter(|&it| it != b'.').eq(plain.bytes())
}
