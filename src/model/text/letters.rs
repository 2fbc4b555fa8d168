//! The tables of the folds `accents` and `letters`. They are part of the file format.
//!
//! Both folds work on decomposed text, in which an accent follows its letter as a combining mark.
//! `accents` drops a diacritic wherever it stands. `letters` looks at the *base*, the last code
//! point before the mark that is not a mark itself, so it can drop the breve of `ă` and keep that
//! of `й`.

use unicode_normalization::char::is_combining_mark;
use unicode_script::{Script, UnicodeScript};

const GRAVE: char = '\u{300}';
const ACUTE: char = '\u{301}';
const DIAERESIS: char = '\u{308}';

const ALEF: char = '\u{627}';
const KAF: char = '\u{643}';
const YEH: char = '\u{64a}';
/// Stretches an Arabic word to fill a line, and means nothing.
const TATWEEL: char = '\u{640}';

/// The Cyrillic vowels, on which a grave or an acute only shows the stress.
const CYRILLIC_VOWELS: &str = "АЕИОУЫЭЮЯЄІаеиоуыэюяєі";

/// The fold `accents`: returns what is left of one decomposed code point.
pub(super) fn without_accent(symbol: char) -> Option<char> {
    (!is_diacritic(symbol) && !is_vowel_point(symbol)).then(|| without_stroke(symbol))
}

/// The fold `letters`: gives one spelling to what readers take for the same letter.
pub(super) fn unify_letters(decomposed: &[char]) -> Vec<char> {
    let mut unified = Vec::with_capacity(decomposed.len());
    let mut base = None;
    for &symbol in decomposed {
        if symbol == TATWEEL || is_vowel_point(symbol) {
            continue;
        }
        if !symbol.is_ascii() && is_combining_mark(symbol) {
            if !base.is_some_and(|base| is_optional_on(base, symbol)) {
                unified.push(symbol);
            }
            continue;
        }
        match symbol {
            'Æ' => unified.extend(['A', 'E']),
            'æ' => unified.extend(['a', 'e']),
            'Œ' => unified.extend(['O', 'E']),
            'œ' => unified.extend(['o', 'e']),
            'Þ' => unified.extend(['T', 'H']),
            'þ' => unified.extend(['t', 'h']),
            'Ð' => unified.push('D'),
            'ð' => unified.push('d'),
            // Alef with wasla, or with a wavy hamza.
            '\u{671}'..='\u{673}' => unified.push(ALEF),
            // Alef maksura, which is a yeh without dots, and the Persian yeh.
            '\u{649}' | '\u{6cc}' => unified.push(YEH),
            // Keheh, which Persian keyboards have in place of kaf.
            '\u{6a9}' => unified.push(KAF),
            _ => unified.push(without_stroke(symbol)),
        }
        base = unified.last().copied();
    }
    unified
}

/// Whether readers take `base` with `mark` and without it for the same letter.
fn is_optional_on(base: char, mark: char) -> bool {
    match (base, mark) {
        // Madda, hamza above and hamza below.
        (ALEF, '\u{653}'..='\u{655}') => true,
        // The Cyrillic ё.
        ('\u{415}' | '\u{435}', DIAERESIS) => true,
        (_, GRAVE | ACUTE) if CYRILLIC_VOWELS.contains(base) => true,
        _ => is_diacritic(mark) && matches!(base.script(), Script::Latin | Script::Greek),
    }
}

/// Whether `symbol` is in a block of combining diacritical marks, which all scripts share.
fn is_diacritic(symbol: char) -> bool {
    matches!(
        symbol,
        '\u{300}'..='\u{36f}'
            | '\u{1ab0}'..='\u{1aff}'
            | '\u{1dc0}'..='\u{1dff}'
            | '\u{fe20}'..='\u{fe2f}'
    )
}

/// Whether `symbol` is a Hebrew point or an Arabic vowel mark, which ordinary writing omits.
fn is_vowel_point(symbol: char) -> bool {
    matches!(symbol, '\u{591}'..='\u{5bd}' | '\u{5bf}' | '\u{5c1}' | '\u{5c2}' | '\u{5c7}')
        || matches!(symbol, '\u{64b}'..='\u{652}' | '\u{670}')
}

/// Unicode does not decompose strokes or the dotless i, but people type plain letters for them.
fn without_stroke(symbol: char) -> char {
    match symbol {
        'Ø' => 'O',
        'ø' => 'o',
        'Đ' => 'D',
        'đ' => 'd',
        'Ħ' => 'H',
        'ħ' => 'h',
        'ı' => 'i',
        'Ł' => 'L',
        'ł' => 'l',
        'Ŧ' => 'T',
        'ŧ' => 't',
        other => other,
    }
}
