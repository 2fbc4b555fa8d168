//! The words of a key, how alike two words are, and how rare one is. `docs/words.md` defines them.

use unicode_properties::{GeneralCategory, GeneralCategoryGroup, UnicodeGeneralCategory};

/// The likeness of a word to itself.
pub(crate) const FULL_LIKENESS: u32 = 1000;

/// The words of `key` in order, with any repeats: its longest runs of letters, marks and digits,
/// except that a CJK ideograph is a word of its own.
pub(crate) fn words(key: &str) -> impl Iterator<Item = &str> {
    let mut rest = key;
    std::iter::from_fn(move || {
        rest = &rest[rest.find(is_in_words)?..];
        let length = match rest.chars().next()? {
            first if is_ideograph(first) => first.len_utf8(),
            _ => rest.find(|it| !is_in_words(it) || is_ideograph(it)).unwrap_or(rest.len()),
        };
        let word;
        (word, rest) = rest.split_at(length);
        Some(word)
    })
}

/// The words of `key`, each once, in order of their bytes.
pub(crate) fn distinct_words(key: &str) -> Vec<&str> {
    let mut all: Vec<&str> = words(key).collect();
    all.sort_unstable();
    all.dedup();
    all
}

#[inline]
pub(crate) fn is_in_words(symbol: char) -> bool {
    use GeneralCategoryGroup::{Letter, Mark, Number};
    if symbol.is_ascii() {
        return symbol.is_ascii_alphanumeric();
    }
    matches!(symbol.general_category_group(), Letter | Mark | Number)
}

/// Whether a letter is in one of the blocks of unified or compatibility ideographs.
#[inline]
pub(crate) fn is_ideograph(letter: char) -> bool {
    matches!(u32::from(letter), 0x3400..=0x4dbf | 0x4e00..=0x9fff | 0xf900..=0xfaff | 0x2_0000..=0x3_ffff)
}

/// Whether `word` is decimal digits alone. Such a word is like only itself: 1995 is not nearly 1996.
pub(crate) fn is_number(word: &str) -> bool {
    word.chars().all(is_digit)
}

/// Whether `symbol` is a decimal digit of any script.
#[inline]
pub(crate) fn is_digit(symbol: char) -> bool {
    match symbol.is_ascii() {
        true => symbol.is_ascii_digit(),
        false => symbol.general_category() == GeneralCategory::DecimalNumber,
    }
}

/// The most edits, with swaps, between a `typed` word and a prefix of a word that it completes to.
pub(crate) fn allowance(typed: &str) -> u32 {
    match typed.chars().count() {
        _ if is_number(typed) => 0,
        ..=3 => 0,
        4..=7 => 1,
        _ => 2,
    }
}

/// The most edits at which two words are alike, if the longer has `length` code points.
#[inline]
pub(crate) fn most_edits_between_like_words(length: u32) -> u32 {
    length / 3
}

/// How alike two words are that are `edits` apart, with swaps, if the longer has `length` code
/// points and the edits are [few enough](most_edits_between_like_words).
pub(crate) fn likeness(edits: u32, length: u32) -> u32 {
    let kept = u64::from(length.saturating_sub(edits));
    (u64::from(FULL_LIKENESS) * kept.pow(2) / u64::from(length.max(1)).pow(2)) as u32
}

/// The most edits at which two words have at least `least_likeness`, and any likeness at all, if the
/// longer has `length` code points.
#[inline]
pub(crate) fn most_edits_for_likeness(least_likeness: u32, length: u32) -> u32 {
    // The likeness is enough if the square of what the edits keep is at least this.
    let square =
        (u64::from(least_likeness) * u64::from(length).pow(2)).div_ceil(FULL_LIKENESS.into());
    let least_kept = square.checked_sub(1).map_or(0, |below| below.isqrt() as u32 + 1);
    most_edits_between_like_words(length).min(length.saturating_sub(least_kept))
}

/// The greatest likeness that any other word can have to `word`: that of one with a letter more.
pub(crate) fn greatest_likeness_of_others(word: &str) -> u32 {
    let longer = word.chars().count() as u32 + 1;
    if is_number(word) || most_edits_between_like_words(longer) == 0 {
        0
    } else {
        likeness(1, longer)
    }
}

/// The IDF of a word that `holders` of so many `records` have. It is from 1 to 64.
pub(crate) fn idf(records: u64, holders: u64) -> u8 {
    1 + (records / holders.max(1)).max(1).ilog2() as u8
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn words_are_runs_of_letters_marks_and_digits_or_single_ideographs() {
        let found: Vec<_> = words("l'été, R2-D2 東京タワー हिन्दी ½ 😀").collect();
        assert_eq!(found, ["l", "été", "R2", "D2", "東", "京", "タワー", "हिन्दी", "½"]);
        assert!(is_number("1995") && is_number("١٩٩٥") && !is_number("½") && !is_number("R2"));
    }

    #[test]
    fn the_edits_for_a_likeness_are_the_most_that_have_it() {
        for (least, length) in (0..=FULL_LIKENESS).flat_map(|it| (1..60).map(move |at| (it, at))) {
            let all = 0..=most_edits_between_like_words(length);
            let most = all.rev().find(|&edits| likeness(edits, length) >= least);
            assert_eq!(Some(most_edits_for_likeness(least, length)), most);
        }
    }

    #[test]
    fn likeness_and_idf_are_as_defined() {
        assert_eq!([likeness(0, 5), likeness(1, 3), likeness(2, 7)], [1000, 444, 510]);
        assert_eq!([idf(0, 0), idf(8, 8), idf(8, 3), idf(8, 0)], [1, 1, 2, 4]);
    }
}
