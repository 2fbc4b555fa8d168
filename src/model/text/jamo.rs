//! The tables of the fold `jamo`. They are part of the file format.
//!
//! While `하나` is typed, the screen shows `ㅎ`, `하`, `한`, `하나`: a consonant ends one syllable
//! until a vowel claims it for the next. Unicode has three code points for that `ㄴ`: a leading
//! one, a trailing one, and a *compatibility jamo* that stands alone. This fold writes every
//! letter as the compatibility jamo of its keys on the standard two-set keyboard, so each of those
//! stages is a prefix of the next. NFC leaves compatibility jamo as they are.

/// The compatibility jamo of the leading consonants, from U+1100 on.
const LEADING: [char; 19] = [
    'ㄱ', 'ㄲ', 'ㄴ', 'ㄷ', 'ㄸ', 'ㄹ', 'ㅁ', 'ㅂ', 'ㅃ', 'ㅅ', 'ㅆ', 'ㅇ', 'ㅈ', 'ㅉ', 'ㅊ', 'ㅋ',
    'ㅌ', 'ㅍ', 'ㅎ',
];

/// The compatibility jamo of the vowels, from U+1161 on.
const VOWELS: [char; 21] = [
    'ㅏ', 'ㅐ', 'ㅑ', 'ㅒ', 'ㅓ', 'ㅔ', 'ㅕ', 'ㅖ', 'ㅗ', 'ㅘ', 'ㅙ', 'ㅚ', 'ㅛ', 'ㅜ', 'ㅝ', 'ㅞ',
    'ㅟ', 'ㅠ', 'ㅡ', 'ㅢ', 'ㅣ',
];

/// The compatibility jamo of the trailing consonants, from U+11A8 on.
const TRAILING: [char; 27] = [
    'ㄱ', 'ㄲ', 'ㄳ', 'ㄴ', 'ㄵ', 'ㄶ', 'ㄷ', 'ㄹ', 'ㄺ', 'ㄻ', 'ㄼ', 'ㄽ', 'ㄾ', 'ㄿ', 'ㅀ', 'ㅁ',
    'ㅂ', 'ㅄ', 'ㅅ', 'ㅆ', 'ㅇ', 'ㅈ', 'ㅊ', 'ㅋ', 'ㅌ', 'ㅍ', 'ㅎ',
];

/// Rewrites the modern Hangul of a decomposed text as the keys that type it.
pub(super) fn split_into_keystrokes(decomposed: &[char]) -> Vec<char> {
    let mut keystrokes = Vec::with_capacity(decomposed.len());
    for letter in decomposed.iter().copied().map(standing_alone) {
        match two_keys_of(letter) {
            Some(keys) => keystrokes.extend(keys),
            None => keystrokes.push(letter),
        }
    }
    keystrokes
}

/// The compatibility jamo for a letter of a syllable. Any other code point is returned as it is.
fn standing_alone(symbol: char) -> char {
    match symbol {
        '\u{1100}'..='\u{1112}' => LEADING[symbol as usize - 0x1100],
        '\u{1161}'..='\u{1175}' => VOWELS[symbol as usize - 0x1161],
        '\u{11a8}'..='\u{11c2}' => TRAILING[symbol as usize - 0x11a8],
        // No modern syllable starts with these two, but the fold `width` turns `ㅀ` and `ㅄ` into them.
        '\u{111a}' => 'ㅀ',
        '\u{1121}' => 'ㅄ',
        other => other,
    }
}

/// The keys of a compound letter. Doubled consonants such as `ㄲ` have one key, with Shift.
fn two_keys_of(letter: char) -> Option<[char; 2]> {
    Some(match letter {
        'ㄳ' => ['ㄱ', 'ㅅ'],
        'ㄵ' => ['ㄴ', 'ㅈ'],
        'ㄶ' => ['ㄴ', 'ㅎ'],
        'ㄺ' => ['ㄹ', 'ㄱ'],
        'ㄻ' => ['ㄹ', 'ㅁ'],
        'ㄼ' => ['ㄹ', 'ㅂ'],
        'ㄽ' => ['ㄹ', 'ㅅ'],
        'ㄾ' => ['ㄹ', 'ㅌ'],
        'ㄿ' => ['ㄹ', 'ㅍ'],
        'ㅀ' => ['ㄹ', 'ㅎ'],
        'ㅄ' => ['ㅂ', 'ㅅ'],
        'ㅘ' => ['ㅗ', 'ㅏ'],
        'ㅙ' => ['ㅗ', 'ㅐ'],
        'ㅚ' => ['ㅗ', 'ㅣ'],
        'ㅝ' => ['ㅜ', 'ㅓ'],
        'ㅞ' => ['ㅜ', 'ㅔ'],
        'ㅟ' => ['ㅜ', 'ㅣ'],
        'ㅢ' => ['ㅡ', 'ㅣ'],
        _ => return None,
    })
}
