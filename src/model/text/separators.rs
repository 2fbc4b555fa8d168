//! The tables of the folds `spaces` and `punctuation`. They are part of the file format.

use unicode_properties::{GeneralCategoryGroup, UnicodeGeneralCategory};

/// Whether `symbol` has Unicode's property White_Space. The list is spelled out because
/// [`char::is_whitespace`] follows the Unicode version of the compiler.
#[inline]
pub(super) fn is_space(symbol: char) -> bool {
    matches!(symbol, '\t'..='\r' | ' ' | '\u{85}' | '\u{a0}' | '\u{1680}' | '\u{2000}'..='\u{200a}')
        || matches!(symbol, '\u{2028}' | '\u{2029}' | '\u{202f}' | '\u{205f}' | '\u{3000}')
}

/// Whether `symbol` is the soft hyphen or a space without width. The joiners U+200C and U+200D are
/// not among them, since they change how a word or an emoji is written.
#[inline]
pub(crate) fn is_invisible(symbol: char) -> bool {
    matches!(symbol, '\u{ad}' | '\u{180e}' | '\u{200b}' | '\u{2060}' | '\u{feff}')
}

/// Whether `symbol` is an apostrophe, or something that people type for one.
#[inline]
pub(crate) fn is_apostrophe(symbol: char) -> bool {
    matches!(
        symbol,
        // The typewriter's apostrophe, and the grave and acute accents that stand alone.
        '\'' | '`' | '\u{b4}'
        // The modifier letters: the ʻokina and the apostrophe.
        | '\u{2bb}' | '\u{2bc}'
        // The Armenian apostrophe and the Hebrew geresh.
        | '\u{55a}' | '\u{5f3}'
        // Single quotation marks, which word processors put in place of the typewriter's.
        | '\u{2018}' | '\u{2019}' | '\u{201b}'
        // The full-width apostrophe.
        | '\u{ff07}'
    )
}

/// Whether `symbol` is in Unicode's general category P.
#[inline]
pub(crate) fn is_punctuation(symbol: char) -> bool {
    if symbol.is_ascii() {
        // This spares a binary search. Rust's ASCII punctuation includes Unicode's symbols.
        let is_symbol = matches!(symbol, '$' | '+' | '<' | '=' | '>' | '^' | '`' | '|' | '~');
        return symbol.is_ascii_punctuation() && !is_symbol;
    }
    symbol.general_category_group() == GeneralCategoryGroup::Punctuation
}

/// Replaces each stretch of separators by one space, or by nothing at the start of the text.
#[inline]
pub(super) fn collapse_spaces(
    symbols: impl Iterator<Item = char>,
    is_separator: impl Fn(char) -> bool,
) -> impl Iterator<Item = char> {
    let mut is_in_word = false;
    symbols.filter_map(move |symbol| {
        let was_in_word = is_in_word;
        is_in_word = !is_separator(symbol);
        if is_in_word { Some(symbol) } else { was_in_word.then_some(' ') }
    })
}
