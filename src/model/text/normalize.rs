//! The key of a text: NFC, with the differences that an index ignores taken out.

use std::borrow::Cow;
use std::fmt;
use std::str::FromStr;

use caseless::Caseless;
use unicode_normalization::{IsNormalized, UnicodeNormalization, is_nfc_quick};

use crate::model::error::{Error, ErrorKind, Result};
use crate::model::record::{Columns, Entry, MAX_PAYLOAD_SIZE, MAX_TEXT_LENGTH, Record, fits_a_key};

/// Differences between texts that an index ignores. Combine them with `|`.
///
/// It is chosen when the index is built and applied to every query. Hits still carry the text as
/// it was given.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Fold(u8);

impl Fold {
    /// Only canonically equivalent texts are equal.
    pub const NONE: Self = Self(0);
    /// Unicode's full case folding: `Straße` equals `STRASSE`.
    pub const CASE: Self = Self(1);
    /// Diacritics and strokes are dropped: `Łódź` equals `Lodz`. Marks that are letters of their
    /// script, such as Indic vowel signs and Japanese voicing marks, stay.
    pub const ACCENTS: Self = Self(2);

    /// Every fold that has a name, as [`str::parse`] takes it.
    pub const NAMED: &[(&str, Self)] = &[("case", Self::CASE), ("accents", Self::ACCENTS)];

    /// The names of the single folds that this one combines. [`Fold::NONE`] has none.
    pub fn names(self) -> impl Iterator<Item = &'static str> {
        Self::NAMED.iter().filter(move |&&(_, fold)| self.contains(fold)).map(|&(name, _)| name)
    }

    /// Whether everything that `other` ignores is ignored.
    pub fn contains(self, other: Self) -> bool {
        self.0 & other.0 == other.0
    }

    pub(crate) fn to_bits(self) -> u8 {
        self.0
    }

    pub(crate) fn from_bits(bits: u8) -> Option<Self> {
        (Self::CASE | Self::ACCENTS).contains(Self(bits)).then_some(Self(bits))
    }

    /// The key of `text`. `what` names it in the error, should it be too long.
    pub(crate) fn key<'a>(self, text: &'a str, what: &str) -> Result<Cow<'a, str>> {
        check_length(text, what)?;
        let key = self.normalize(text);
        // Folding and composition exclusions can lengthen a text.
        check_length(&key, what)?;
        Ok(key)
    }

    /// Checks `record` against the limits and hands it to `store` as an entry numbered `id`.
    pub(crate) fn admit<T>(
        self,
        record: &Record,
        id: u64,
        store: impl FnOnce(Entry<'_>) -> Result<T>,
    ) -> Result<T> {
        let payload = record.payload.as_deref();
        check_size(payload.map_or(0, <[u8]>::len), "the payload has")?;
        let columns = (!record.columns.is_empty()).then(|| Columns::encode(&record.columns));
        check_size(columns.as_ref().map_or(0, Vec::len), "the columns have")?;
        let columns = columns.as_deref().map(Columns);
        let key = self.key(&record.text, "text")?;
        let spelling = (key != record.text).then_some(record.text.as_str());
        store(Entry { id, weight: record.weight, key: &key, spelling, payload, columns })
    }

    /// How many code points of `text` it takes to make the first `length` of its `key`. Marks that
    /// belong to the last of them are included.
    pub(crate) fn span_of_key_prefix(self, text: &str, key: &str, length: u32) -> u32 {
        if text == key || text.is_ascii() {
            return length;
        }
        let ends: Vec<usize> = text.char_indices().map(|(at, _)| at).chain([text.len()]).collect();
        let key_length = |&end: &usize| self.normalize(&text[..end]).chars().count() as u32;
        let shortest = ends.partition_point(|end| key_length(end) < length);
        let longest = ends.partition_point(|end| key_length(end) <= length) - 1;
        shortest.max(longest).min(ends.len() - 1) as u32
    }

    fn normalize(self, text: &str) -> Cow<'_, str> {
        let (case, accents) = (self.contains(Self::CASE), self.contains(Self::ACCENTS));
        if text.is_ascii() {
            let changes = case && text.bytes().any(|byte| byte.is_ascii_uppercase());
            return if changes { text.to_ascii_lowercase().into() } else { text.into() };
        }
        Cow::Owned(match (case, accents) {
            (false, false) if is_nfc_quick(text.chars()) == IsNormalized::Yes => {
                return text.into();
            }
            (false, false) => text.nfc().collect(),
            (true, false) => text.nfd().default_case_fold().nfc().collect(),
            (false, true) => text.nfd().filter_map(unaccented).nfc().collect(),
            (true, true) => {
                text.nfd().default_case_fold().nfd().filter_map(unaccented).nfc().collect()
            }
        })
    }
}

impl std::ops::BitOr for Fold {
    type Output = Self;

    fn bitor(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }
}

/// What [`Fold::NONE`] is called.
const NO_FOLD: &str = "none";

/// Writes the names with commas between them, or `none`.
impl fmt::Display for Fold {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::NONE => f.pad(NO_FOLD),
            _ => f.pad(&self.names().collect::<Vec<_>>().join(",")),
        }
    }
}

/// Reads names with commas between them, or `none`. An unknown name is an
/// [`ErrorKind::InvalidOption`] that lists the known ones.
impl FromStr for Fold {
    type Err = Error;

    fn from_str(names: &str) -> Result<Self> {
        if names == NO_FOLD {
            return Ok(Self::NONE);
        }
        names.split(',').try_fold(Self::NONE, |all, name| {
            if let Some(&(_, fold)) = Self::NAMED.iter().find(|&&(known, _)| known == name) {
                return Ok(all | fold);
            }
            let known: Vec<&str> = Self::NAMED.iter().map(|&(known, _)| known).collect();
            let message = format!("fold is {name:?}; give one of {known:?}");
            Err(Error::new(ErrorKind::InvalidOption, message))
        })
    }
}

/// What is left of a decomposed code point without accents.
fn unaccented(symbol: char) -> Option<char> {
    Some(match symbol {
        // The blocks of combining diacritical marks.
        '\u{300}'..='\u{36f}'
        | '\u{1ab0}'..='\u{1aff}'
        | '\u{1dc0}'..='\u{1dff}'
        | '\u{fe20}'..='\u{fe2f}'
        // Hebrew points and Arabic vowel marks, which ordinary writing omits.
        | '\u{591}'..='\u{5bd}'
        | '\u{5bf}'
        | '\u{5c1}'..='\u{5c2}'
        | '\u{5c7}'
        | '\u{64b}'..='\u{652}'
        | '\u{670}' => return None,
        // Unicode does not decompose strokes, but people type these letters without them.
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
    })
}

fn check_size(size: usize, what_has: &str) -> Result<()> {
    if size <= MAX_PAYLOAD_SIZE {
        return Ok(());
    }
    let message = format!(
        "{what_has} {size} bytes, over the limit of {MAX_PAYLOAD_SIZE}; \
         store it elsewhere and keep a reference"
    );
    Err(Error::new(ErrorKind::Limit, message))
}

fn check_length(text: &str, what: &str) -> Result<()> {
    if fits_a_key(text) {
        return Ok(());
    }
    let length = text.chars().count();
    let message = format!(
        "the {what} has {length} code points, over the limit of {MAX_TEXT_LENGTH}; \
         shorten or split it"
    );
    Err(Error::new(ErrorKind::Limit, message))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_fold_takes_out_its_own_differences() {
        let both = Fold::CASE | Fold::ACCENTS;
        for (fold, text, key) in [
            (Fold::NONE, "Cafe\u{301}", "Café"),
            (Fold::CASE, "ABC", "abc"),
            (Fold::CASE, "Straße É", "strasse é"),
            (Fold::CASE, "ΟΔΟΣ οδος", "οδοσ οδοσ"),
            (Fold::ACCENTS, "Łódź", "Lodz"),
            (Fold::ACCENTS, "が हिंदी 한글", "が हिंदी 한글"),
            (both, "İstanbul Ørsted", "istanbul orsted"),
        ] {
            assert_eq!(fold.normalize(text), key);
        }
    }

    #[test]
    fn a_fold_is_read_back_from_its_names() {
        for names in ["none", "case", "accents", "case,accents"] {
            assert_eq!(names.parse::<Fold>().unwrap().to_string(), names);
        }
        let error = "case,x".parse::<Fold>().unwrap_err();
        assert_eq!(error.to_string(), r#"fold is "x"; give one of ["case", "accents"]"#);
    }

    #[test]
    fn the_limit_counts_code_points_before_and_after_folding() {
        assert!(Fold::NONE.key(&"ß".repeat(MAX_TEXT_LENGTH), "text").is_ok());
        assert!(Fold::NONE.key(&"a".repeat(MAX_TEXT_LENGTH + 1), "text").is_err());
        assert!(Fold::CASE.key(&"ß".repeat(MAX_TEXT_LENGTH), "text").is_err());
    }
}
