//! What each fold equates, the promises that all keep, and checksums that hold them still.

use std::fmt::Write;

use fastrand::Rng;
use serde_json::Value;
use unicode_normalization::UnicodeNormalization;
use unicode_normalization::char::{
    canonical_combining_class, is_combining_mark, is_public_assigned,
};
use unicode_properties::{GeneralCategoryGroup, UnicodeGeneralCategory};

use super::admit::MOST_SYMBOLS_PER_BYTE;
use super::{Fold, separators};
use crate::model::record::MAX_TEXT_LENGTH;

/// Code points that some step treats specially, or that one step makes for another.
const AWKWARD: &str = "aAeEiIsßẞİıÆǽøÞðŉǰµᾳΣςеЁийкѓ=≠+-.'’´`\u{1ffd}¨΅ \t\u{a0}\u{3000}\u{ad}\u{200b}\
    \u{300}\u{301}\u{306}\u{308}\u{323}\u{338}\u{345}\u{34f}اأٱيیئـ\u{64e}\u{653}\u{654}\u{fe70}\
    \u{fe71}ﷺש\u{5bc}Ａ＇｀ﬁ㈱℃ŀ…ｶﾞかが\u{3099}한닭과ㄱㅏㅀㅘ\u{1100}\u{1161}\u{11a8}\u{1140}कु़ไ้😀";

fn every_combination() -> impl Iterator<Item = Fold> {
    (0..=u8::MAX).filter_map(Fold::from_bits)
}

fn awkward_texts(seed: u64, count: usize) -> impl Iterator<Item = String> {
    let mut rng = Rng::with_seed(seed);
    let symbols: Vec<char> = AWKWARD.chars().collect();
    (0..count).map(move |_| {
        let length = rng.usize(..8);
        (0..length).map(|_| symbols[rng.usize(..symbols.len())]).collect()
    })
}

fn shared_cases() -> Value {
    serde_json::from_str(include_str!("../../../tests/data/folds.json")).unwrap()
}

#[test]
fn each_fold_takes_out_its_own_differences() {
    for (fold, text, key) in [
        ("none", "Cafe\u{301}", "Café"),
        ("case", "ABC", "abc"),
        ("case", "Straße É", "strasse é"),
        ("case", "ΟΔΟΣ οδος", "οδοσ οδοσ"),
        ("accents", "Łódź", "Lodz"),
        ("accents", "が हिंदी 한글", "が हिंदी 한글"),
        ("case,accents", "İstanbul Ørsted", "istanbul orsted"),
        ("letters", "Þór за\u{301}мок ѓ ї שָׁלוֹם", "THor замок ѓ ї שלום"),
        ("spaces", " \u{200b} a-\r\n b ", "a- b"),
        ("punctuation", "¿(d'a_b)? $1", "da b $1"),
        ("punctuation", "...", ""),
        ("loose", "O´Brien & Sons…", "obrien sons"),
        ("jamo", "닭 과자", "ㄷㅏㄹㄱ ㄱㅗㅏㅈㅏ"),
        ("jamo,width", "ㅀㅄﾡ", "ㄹㅎㅂㅅㄱ"),
    ] {
        assert_eq!(fold.parse::<Fold>().unwrap().normalize(text), key);
    }
}

#[test]
fn the_shared_pairs_are_equated_or_kept_apart() {
    let cases = shared_cases();
    for name in ["letters", "width", "spaces", "punctuation", "loose"] {
        let fold: Fold = name.parse().unwrap();
        for (kind, are_equal) in [("same", true), ("apart", false)] {
            for pair in cases[name][kind].as_array().unwrap() {
                let [a, b] = [0, 1].map(|side| fold.normalize(pair[side].as_str().unwrap()));
                assert_eq!(a == b, are_equal, "{name}: {pair}");
            }
        }
    }
}

#[test]
fn half_typed_hangul_is_a_prefix() {
    let mut cases = shared_cases()["jamo"].as_array().unwrap().clone();
    cases.push(serde_json::json!({"text": "달걀", "typed": ["달", "닭", "달갸"]}));
    cases.push(serde_json::json!({"text": "과자", "typed": ["고", "과", "괒"]}));
    for fold in every_combination().filter(|fold| fold.contains(Fold::JAMO)) {
        for case in &cases {
            let key = fold.normalize(case["text"].as_str().unwrap());
            for typed in case["typed"].as_array().unwrap() {
                let prefix = fold.normalize(typed.as_str().unwrap());
                assert!(key.starts_with(&*prefix), "{fold}: {typed}");
            }
        }
    }
}

#[test]
fn folding_is_idempotent_and_respects_canonical_equivalence() {
    for fold in every_combination() {
        for text in awkward_texts(fold.to_bits().into(), 1_500) {
            let key = fold.normalize(&text);
            assert_eq!(fold.normalize(&key), key, "{fold}: {text:?}");
            for equivalent in [text.nfc().collect::<String>(), text.nfd().collect()] {
                assert_eq!(fold.normalize(&equivalent), key, "{fold}: {text:?}");
            }
        }
    }
}

#[test]
fn the_key_of_any_code_point_is_its_own_key() {
    let everything = Fold::LOOSE | Fold::ACCENTS | Fold::JAMO;
    // The later planes hold ideographs, tags and variation selectors.
    for symbol in ('\0'..'\u{20000}').filter(|&symbol| is_public_assigned(symbol)) {
        let text = format!("a{symbol}\u{301}");
        for fold in [Fold::LOOSE, Fold::CASE | Fold::LETTERS | Fold::PUNCTUATION, everything] {
            let key = fold.normalize(&text);
            assert_eq!(fold.normalize(&key), key, "{fold}: {text:?}");
        }
    }
}

#[test]
fn the_key_of_a_prefix_is_a_prefix_of_the_key() {
    // NFC joins marks, and the vowels and last consonants of Hangul, to what comes before them.
    let joins =
        |symbol: char| is_combining_mark(symbol) || ('\u{1160}'..'\u{1200}').contains(&symbol);
    for fold in every_combination() {
        for text in awkward_texts(fold.to_bits().into(), 400) {
            let key = fold.normalize(&text);
            for (end, _) in text.char_indices() {
                let (prefix, rest) = text.split_at(end);
                if !fold.normalize(rest).starts_with(joins) {
                    assert!(key.starts_with(&*fold.normalize(prefix)), "{fold}: {text:?} at {end}");
                }
            }
        }
    }
}

#[test]
fn the_fast_paths_agree_with_the_general_one() {
    let mut rng = Rng::with_seed(1);
    for fold in every_combination() {
        let mut texts: Vec<String> = awkward_texts(2, 300).collect();
        texts.extend((0..300).map(|_| (0..6).map(|_| rng.char('\0'..='\x7f')).collect()));
        for text in texts {
            let mut expected = fold.apply_each_step(&text);
            if fold.contains(Fold::SPACES) {
                expected.truncate(expected.trim_end_matches(' ').len());
            }
            assert_eq!(fold.normalize(&text), expected, "{fold}: {text:?}");
        }
    }
    for symbol in '\0'..='\x7f' {
        let expected = symbol.general_category_group() == GeneralCategoryGroup::Punctuation;
        assert_eq!(separators::is_punctuation(symbol), expected, "{symbol:?}");
    }
}

#[test]
fn a_prefix_of_the_key_is_traced_back_to_the_text() {
    for (fold, text, key_prefix, text_prefix) in [
        (Fold::CASE, "Straße", "stras", "Straß"),
        (Fold::SPACES, "  New   York", "New", "  New"),
        (Fold::SPACES, "  New   York", "New ", "  New   "),
        (Fold::LOOSE, "O'Brien, J.", "obr", "O'Br"),
        (Fold::LOOSE, "O'Brien, J.", "obrien j", "O'Brien, J"),
        (Fold::LOOSE, "Œuvre – Cafe\u{301}s", "oeuvre cafe", "Œuvre – Cafe\u{301}"),
        (Fold::JAMO, "하나둘", "ㅎㅏㄴ", "하나"),
    ] {
        let key = fold.normalize(text);
        assert!(key.starts_with(key_prefix));
        let span = fold.span_in_text(text, &key, 0..key_prefix.chars().count() as u32).end;
        assert_eq!(String::from_iter(text.chars().take(span as usize)), text_prefix);
    }
}

/// The CRC-32 of what `fold` makes of each code point of a block: alone, and among marks that
/// show how it is ordered and what it is the base of.
fn checksum(fold: Fold, block: std::ops::Range<u32>) -> u32 {
    let mut hasher = crc32fast::Hasher::new();
    for symbol in block.filter_map(char::from_u32) {
        hasher.update(fold.normalize(symbol.encode_utf8(&mut [0; 4])).as_bytes());
        hasher.update(&[0xff, canonical_combining_class(symbol)]);
        if is_public_assigned(symbol) {
            let in_context = format!("a{symbol}\u{323}\u{301}\u{308}\u{654} b");
            hasher.update(fold.normalize(&in_context).as_bytes());
        }
    }
    hasher.finalize()
}

/// A failure here means that existing indexes would miss some of their records. Do not update the
/// checksums of a released fold: undo the change, or give the new behaviour a new name.
#[test]
fn no_fold_changes_what_it_does_to_any_code_point() {
    let table = include_str!("../../../tests/data/fold-checksums.txt");
    let mut lines = table.lines().filter(|line| !line.starts_with('#'));
    let names = lines.next().unwrap().split_whitespace().skip(2);
    let folds: Vec<Fold> = names.map(|name| name.parse().unwrap()).collect();
    assert!(Fold::NAMED.iter().all(|(_, fold)| folds.contains(fold)));
    let mut next_block = 0;
    let mut changes = String::new();
    for line in lines {
        let hexadecimal = |number| u32::from_str_radix(number, 16).unwrap();
        let numbers: Vec<u32> = line.split_whitespace().map(hexadecimal).collect();
        let block = numbers[0]..numbers[1];
        assert_eq!((block.start, numbers.len()), (next_block, 2 + folds.len()));
        next_block = block.end;
        for (&fold, &pinned) in folds.iter().zip(&numbers[2..]) {
            let found = checksum(fold, block.clone());
            if found != pinned {
                writeln!(changes, "{fold} on {block:06x?}: {found:08x}").unwrap();
            }
        }
    }
    assert_eq!(next_block, char::MAX as u32 + 1);
    assert!(changes.is_empty(), "{changes}");
}

#[test]
fn a_fold_is_read_back_from_its_names_and_its_bits() {
    // Five folds are on or off, and there are spaces, punctuation or neither.
    assert_eq!(every_combination().count(), 32 * 3);
    for fold in every_combination() {
        assert_eq!(fold.to_string().parse::<Fold>().unwrap(), fold);
        assert_eq!(fold.needs_format_2(), fold.to_bits() > 3);
    }
    let bits: Vec<u8> = Fold::NAMED.iter().map(|(_, fold)| fold.to_bits()).collect();
    assert_eq!(bits, [0x01, 0x02, 0x04, 0x08, 0x10, 0x30, 0x40, 0x3d]);
    assert_eq!(Fold::LOOSE.to_string(), "case,letters,width,punctuation");
    let error = "case,x".parse::<Fold>().unwrap_err().to_string();
    assert!(error.starts_with(r#"fold is "x"; give one of ["case", "accents", "#), "{error}");
}

#[test]
fn the_limit_counts_code_points_before_and_after_folding() {
    assert!(Fold::NONE.key(&"ß".repeat(MAX_TEXT_LENGTH), "text").is_ok());
    assert!(Fold::NONE.key(&"a".repeat(MAX_TEXT_LENGTH + 1), "text").is_err());
    assert!(Fold::CASE.key(&"ß".repeat(MAX_TEXT_LENGTH), "text").is_err());
}

#[test]
fn no_text_that_is_checked_by_its_size_alone_has_too_long_a_key() {
    let widest = Fold::LOOSE | Fold::JAMO;
    for symbol in '\0'..='\u{2ffff}' {
        let length = widest.normalize(symbol.encode_utf8(&mut [0; 4])).chars().count();
        assert!(length <= MOST_SYMBOLS_PER_BYTE * symbol.len_utf8(), "{symbol:?}");
    }
    assert!(widest.check(&"\u{fdfa}".repeat(MAX_TEXT_LENGTH / 18)).is_ok());
    assert!(widest.check(&"\u{fdfa}".repeat(MAX_TEXT_LENGTH / 18 + 1)).is_err());
}

#[test]
fn texts_that_are_taken_to_be_their_own_keys_are() {
    let unchanged = ('\0'..'\u{400}').filter(|it| Fold::NONE.leaves_unchanged(&it.to_string()));
    let text: String = unchanged.collect();
    assert_eq!(text.chars().count(), 0x300);
    assert_eq!(Fold::NONE.apply_each_step(&text), text);
    assert!(!Fold::CASE.leaves_unchanged("A"));
}
