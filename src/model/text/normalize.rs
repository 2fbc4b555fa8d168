//! Turns a text into its key: NFC, with the differences that an index ignores taken out.
//!
//! The steps and their order are part of the file format, and `format-spec/folds.md` lists them.
//! Every combination of folds keeps three promises:
//!
//! - Canonically equivalent texts have the same key.
//! - The key of a key is that key.
//! - The key of a prefix is a prefix of the key, unless the cut parts a letter from something that
//!   NFC joins to it. Completion relies on this.

use std::borrow::Cow;
use std::ops::Range;

use caseless::Caseless;
use unicode_normalization::{IsNormalized, UnicodeNormalization, is_nfc_quick};

use super::fold::Fold;
use super::jamo::split_into_keystrokes;
use super::letters::{unify_letters, without_accent};
use super::separators::{collapse_spaces, is_apostrophe, is_invisible, is_punctuation, is_space};

// Stored keys are never worked out again, so other tables would fold a query differently from the
// records that it should find. `Cargo.toml` asks for exact versions, and this stops a build that
// patches them. A crate may be upgraded only while the checksums of `tests.rs` still hold.
const _: () = assert!(
    matches!(caseless::UNICODE_VERSION, (16, 0, 0))
        && matches!(unicode_normalization::UNICODE_VERSION, (18, 0, 0))
        && matches!(unicode_properties::UNICODE_VERSION, (18, 0, 0))
        && matches!(unicode_script::UNICODE_VERSION, (18, 0, 0)),
    "the keys of existing indexes depend on these versions of Unicode's tables"
);

impl Fold {
    /// The code points in the key of `text`, by which a front orders the completions of several shards.
    #[doc(hidden)]
    pub fn key_length(self, text: &str) -> usize {
        self.normalize(text).chars().count()
    }

    /// Returns the key of `text`, of whatever length.
    pub(crate) fn normalize(self, text: &str) -> Cow<'_, str> {
        let mut key = self.normalize_prefix(text);
        if self.contains(Self::SPACES) && key.ends_with(' ') {
            key.to_mut().pop();
        }
        key
    }

    /// Whether every part of `texts` is certain to be its own key. It is a quick test of many at once.
    pub(crate) fn leaves_unchanged(self, texts: &str) -> bool {
        /// In UTF-8, the first byte of U+0300. NFC changes no text of lower code points.
        const FIRST_COMBINING: u8 = 0xcc;
        self == Self::NONE && texts.bytes().fold(0, u8::max) < FIRST_COMBINING
    }

    /// The code points of `text` that make those of its `key` in `span`. What follows them and adds
    /// nothing to the key, such as a combining mark, is included.
    pub(crate) fn span_in_text(self, text: &str, key: &str, span: Range<u32>) -> Range<u32> {
        // An ASCII text changes its length only where spaces or punctuation are dropped.
        let is_aligned =
            || text.is_ascii() && (!self.contains(Self::SPACES) || text.len() == key.len());
        if text == key || is_aligned() {
            return span;
        }
        // `ends[n]` is the size in bytes of the first `n` code points. A longer prefix has a key
        // that is no shorter, so all bounds are found by binary search.
        let ends: Vec<usize> = text.char_indices().map(|(at, _)| at).chain([text.len()]).collect();
        let key_length = |&end: &usize| self.normalize_prefix(&text[..end]).chars().count() as u32;
        let longest_making = |length| ends.partition_point(|end| key_length(end) <= length) - 1;
        let shortest = ends.partition_point(|end| key_length(end) < span.end);
        // The longest is the lesser if the span ends inside what one code point folds to.
        let end = shortest.max(longest_making(span.end)).min(ends.len() - 1);
        longest_making(span.start).min(end) as u32..end as u32
    }

    /// Like [`Self::normalize`], but keeps a space at the end, as more text may follow.
    #[inline]
    fn normalize_prefix(self, text: &str) -> Cow<'_, str> {
        if text.is_ascii() {
            return self.normalize_ascii(text);
        }
        // The folds of format 1 need no context, so they run in one pass and without a buffer.
        Cow::Owned(match self {
            Self::NONE if is_nfc_quick(text.chars()) == IsNormalized::Yes => return text.into(),
            Self::NONE => text.nfc().collect(),
            Self::CASE => text.nfd().default_case_fold().nfc().collect(),
            Self::ACCENTS => text.nfd().filter_map(without_accent).nfc().collect(),
            _ if self == Self::CASE | Self::ACCENTS => {
                text.nfd().default_case_fold().nfd().filter_map(without_accent).nfc().collect()
            }
            _ => self.apply_each_step(text),
        })
    }

    /// The fast path for ASCII, in which only case, spaces and punctuation have anything to fold.
    #[inline]
    fn normalize_ascii(self, text: &str) -> Cow<'_, str> {
        let lowers = self.contains(Self::CASE) && text.bytes().any(|it| it.is_ascii_uppercase());
        if !self.contains(Self::SPACES) {
            return if lowers { text.to_ascii_lowercase().into() } else { text.into() };
        }
        let mut key = String::with_capacity(text.len());
        let symbols = text.bytes().map(char::from).filter(|&symbol| !self.drops(symbol));
        key.extend(collapse_spaces(symbols, |symbol| self.takes_for_space(symbol)));
        if lowers {
            key.make_ascii_lowercase();
        }
        key.into()
    }

    /// The general path, which follows the specification step by step.
    ///
    /// The order makes folding idempotent: no step leaves work for an earlier one. Compatibility
    /// forms hide capitals, so width comes before case. Dropping an apostrophe can put an accent
    /// on a letter, so that comes before letters. Dropping an accent can bring two spaces together,
    /// so spaces are collapsed after it.
    pub(super) fn apply_each_step(self, text: &str) -> String {
        let mut symbols: Vec<char> = Vec::with_capacity(text.len());
        if self.contains(Self::WIDTH) {
            // NFKD would turn the apostrophe `´` into a space and an accent, so it goes first.
            symbols.extend(text.nfd().filter(|&symbol| !self.drops(symbol)).nfkd());
        } else {
            symbols.extend(text.nfd());
        }
        if self.contains(Self::CASE) {
            symbols = symbols.into_iter().default_case_fold().nfd().collect();
        }
        symbols.retain(|&symbol| !self.drops(symbol));
        if self.contains(Self::ACCENTS) {
            symbols = symbols.into_iter().filter_map(without_accent).collect();
        }
        if self.contains(Self::LETTERS) {
            symbols = unify_letters(&symbols);
        }
        if self.contains(Self::SPACES) {
            symbols = collapse_spaces(symbols.into_iter(), |it| self.takes_for_space(it)).collect();
        }
        if self.contains(Self::JAMO) {
            symbols = split_into_keystrokes(&symbols);
        }
        symbols.into_iter().nfc().collect()
    }

    /// Whether the folding of spaces and punctuation removes `symbol` without leaving a space.
    #[inline]
    fn drops(self, symbol: char) -> bool {
        (self.contains(Self::SPACES) && is_invisible(symbol))
            || (self.contains(Self::PUNCTUATION) && is_apostrophe(symbol))
    }

    #[inline]
    fn takes_for_space(self, symbol: char) -> bool {
        is_space(symbol) || (self.contains(Self::PUNCTUATION) && is_punctuation(symbol))
    }
}
