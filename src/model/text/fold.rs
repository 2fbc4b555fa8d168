//! The set of folds that an index is built with: its members, their names and their stored bits.

use std::fmt;
use std::ops::BitOr;
use std::str::FromStr;

use crate::model::error::{Error, ErrorKind, Result};

/// Differences between texts that an index ignores. Combine them with `|`.
///
/// A fold is chosen when the index is built, and is applied to every record and every query. Hits
/// still carry the text as it was given. The meaning of a fold never changes between releases.
///
/// An index with any fold but [`CASE`](Self::CASE) and [`ACCENTS`](Self::ACCENTS) has format
/// version 2. A release that reads only version 1 refuses to open it.
///
/// ```
/// # fn main() -> editdex::Result<()> {
/// use editdex::{BuildOptions, Fold, Query};
///
/// let fold = Fold::CASE | Fold::PUNCTUATION;
/// assert_eq!("case,punctuation".parse::<Fold>()?, fold);
///
/// let mut builder = BuildOptions::new().fold(fold).start_in_memory()?;
/// builder.add("O’Brien  Ltd.")?;
/// let hits = builder.finish()?.search(&Query::new("obrien ltd").max_edits(0))?;
/// assert_eq!(hits[0].text, "O’Brien  Ltd.");
/// # Ok(()) }
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Fold(u8);

/// What [`Fold::NONE`] is called.
const NO_FOLD: &str = "none";

impl Fold {
    /// Only canonically equivalent texts are equal.
    pub const NONE: Self = Self(0);
    /// Unicode's full case folding: `Straße` equals `STRASSE`.
    pub const CASE: Self = Self(1);
    /// Diacritics and strokes are dropped: `Łódź` equals `Lodz`. Marks that are letters of their
    /// script, such as Indic vowel signs and Japanese voicing marks, stay. A diacritic is dropped
    /// whatever it stands on, so `й` equals `и`; [`LETTERS`](Self::LETTERS) keeps those apart.
    pub const ACCENTS: Self = Self(1 << 1);
    /// What readers of a script take for the same letter is equal: `Ærø` and `AEro`, `ёлка` and
    /// `елка`, `أحمد` and `احمد`. It keeps `й`, `≠`, and the marks of kana, Thai and Indic scripts.
    pub const LETTERS: Self = Self(1 << 2);
    /// Compatibility forms (NFKC) equal the plain ones: `ＡＢＣ` and `ABC`, `ﬁ` and `fi`.
    pub const WIDTH: Self = Self(1 << 3);
    /// Any stretch of white space is one space, or none at either end of the text. Soft hyphens and
    /// zero-width spaces are dropped.
    pub const SPACES: Self = Self(1 << 4);
    /// Apostrophes are dropped, and other punctuation counts as a space: `O’Brien, J.` equals
    /// `OBrien J`. Symbols such as `+` stay. It includes [`SPACES`](Self::SPACES).
    pub const PUNCTUATION: Self = Self(1 << 5 | Self::SPACES.0);
    /// Hangul is compared key by key as it is typed, so the half-typed `한` completes to `하나`.
    pub const JAMO: Self = Self(1 << 6);
    /// Short for `CASE | LETTERS | WIDTH | PUNCTUATION`, which suits names and addresses.
    pub const LOOSE: Self =
        Self(Self::CASE.0 | Self::LETTERS.0 | Self::WIDTH.0 | Self::PUNCTUATION.0);

    /// The names that [`str::parse`] takes.
    pub const NAMES: &[&str] = &{
        let mut names = [""; Self::NAMED.len()];
        let mut at = 0;
        while at < names.len() {
            names[at] = Self::NAMED[at].0;
            at += 1;
        }
        names
    };

    /// Every fold that has a name.
    pub(crate) const NAMED: &[(&str, Self)] = &[
        ("case", Self::CASE),
        ("accents", Self::ACCENTS),
        ("letters", Self::LETTERS),
        ("width", Self::WIDTH),
        ("spaces", Self::SPACES),
        ("punctuation", Self::PUNCTUATION),
        ("jamo", Self::JAMO),
        ("loose", Self::LOOSE),
    ];

    /// The names of the single folds that this one combines. `loose` is spelled out, `spaces` is
    /// left out where `punctuation` implies it, and [`Fold::NONE`] has no names.
    pub fn names(self) -> impl Iterator<Item = &'static str> {
        let is_listed = move |fold: Self| match fold {
            Self::LOOSE => false,
            Self::SPACES => self.contains(fold) && !self.contains(Self::PUNCTUATION),
            _ => self.contains(fold),
        };
        Self::NAMED.iter().filter(move |&&(_, fold)| is_listed(fold)).map(|&(name, _)| name)
    }

    /// Whether this fold ignores everything that `other` does.
    pub fn contains(self, other: Self) -> bool {
        self.0 & other.0 == other.0
    }

    /// Whether this includes a fold that format version 1 does not have.
    pub(crate) fn needs_format_2(self) -> bool {
        !(Self::CASE | Self::ACCENTS).contains(self)
    }

    /// The byte that stands for this fold in a manifest.
    pub(crate) fn to_bits(self) -> u8 {
        self.0
    }

    /// Reads a manifest's byte. Returns `None` if no combination of folds has exactly these bits.
    pub(crate) fn from_bits(bits: u8) -> Option<Self> {
        let named = Self::NAMED.iter().map(|&(_, fold)| fold);
        let known = named.filter(|&fold| Self(bits).contains(fold)).fold(Self::NONE, Self::bitor);
        (known.0 == bits).then_some(known)
    }
}

impl BitOr for Fold {
    type Output = Self;

    fn bitor(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }
}

/// Writes the [names](Fold::names) with commas between them, or `none`.
impl fmt::Display for Fold {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::NONE => f.pad(NO_FOLD),
            _ => f.pad(&self.names().collect::<Vec<_>>().join(",")),
        }
    }
}

impl FromStr for Fold {
    type Err = Error;

    /// Reads names with commas between them, or `none`.
    ///
    /// # Errors
    ///
    /// [`ErrorKind::InvalidOption`] if a name is unknown. The message lists the known ones.
    fn from_str(names: &str) -> Result<Self> {
        if names == NO_FOLD {
            return Ok(Self::NONE);
        }
        names.split(',').try_fold(Self::NONE, |all, name| {
            if let Some(&(_, fold)) = Self::NAMED.iter().find(|&&(known, _)| known == name) {
                return Ok(all | fold);
            }
            let message = format!("fold is {name:?}; give one of {:?}", Self::NAMES);
            Err(Error::new(ErrorKind::InvalidOption, message))
        })
    }
}
