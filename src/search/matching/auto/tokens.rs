//! Cuts a row in [standard form](super::super::standardize) into its cells and tokens, and hashes
//! the pieces that are counted and looked up.

use std::ops::Range;

use super::super::standardize::is_sign;
use super::super::table::CELL_END;
use super::numerals::{numeral_value, without_zeros};
use crate::model::text::words::is_ideograph;

/// Aligning two rows takes the product of their tokens. So a cell's last token has all that follows
/// so many.
const MOST_TOKENS_OF_A_CELL: usize = 200;

/// Only so many trigrams of a text are looked at, which tell enough of it.
pub(super) const MOST_TRIGRAMS: usize = 1 << 10;

/// Letters of fewer bytes than this may be a part of a code.
const SHORTEST_WORD: usize = 4;

/// A hash that is the same in every run and on every machine, since the result depends on it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Hash(pub u64);

impl Hash {
    /// 2^64 over the golden ratio, made odd.
    const MULTIPLIER: u64 = 0x9e37_79b9_7f4a_7c15;

    pub fn of(text: &str) -> Self {
        let (words, rest) = text.as_bytes().as_chunks();
        let hash = words.iter().fold(Self(1), |hash, &word| hash.and(u64::from_be_bytes(word)));
        hash.and(rest.iter().fold(0, |word, &byte| word << 8 | u64::from(byte)))
    }

    #[inline]
    pub fn of_number(number: u64) -> Self {
        Self(Self::MULTIPLIER).and(number)
    }

    #[inline]
    pub fn and(self, value: u64) -> Self {
        let product = u128::from(self.0 ^ value) * u128::from(Self::MULTIPLIER);
        Self((product >> u64::BITS) as u64 ^ product as u64)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Class {
    Letters,
    Number,
    /// The end of `S9+` or `C#`.
    Sign,
    /// It is a word of its own, as in the word ratio.
    Ideograph,
}

impl Class {
    #[inline]
    fn of(symbol: char) -> Self {
        match symbol {
            'a'..='z' => Self::Letters,
            '0'..='9' | '.' | '-' => Self::Number,
            _ if is_sign(symbol) => Self::Sign,
            _ if is_ideograph(symbol) => Self::Ideograph,
            _ => Self::Letters,
        }
    }
}

/// A word, or a part of one whose symbols are of one class: `32gb` is `32` and `gb`.
#[derive(Clone, Debug)]
pub(super) struct Token {
    /// Its place in [`Tokens::joined`].
    pub bytes: Range<usize>,
    /// Its length in code points.
    pub length: u32,
    pub class: Class,
    /// That of a number leaves out its needless zeros.
    pub hash: Hash,
    /// Its value, if it is a number in letters.
    pub numeral: Option<u8>,
    /// A bit for each of its symbols, which rules out most typos without their distance.
    pub symbols: u64,
    /// Whether no space parts it from the token before.
    pub is_attached: bool,
}

#[derive(Clone, Debug)]
pub(super) struct Cell {
    pub tokens: Range<usize>,
    pub bytes: Range<usize>,
    /// That of its text without spaces, in its column.
    pub hash: Hash,
    /// Whether it has a word, unlike a date, a price or a postcode.
    pub has_word: bool,
}

#[derive(Default)]
pub(super) struct Tokens {
    /// All tokens end to end, so that spacing does not show.
    pub joined: String,
    pub tokens: Vec<Token>,
    pub cells: Vec<Cell>,
}

impl Tokens {
    /// Replaces these by the tokens of `row`, in so many `columns`. One column takes all cells.
    pub fn set(&mut self, row: &str, columns: usize) {
        self.joined.clear();
        self.tokens.clear();
        self.cells.clear();
        let mut cells = row.splitn(columns, CELL_END);
        for column in 0..columns {
            let (first_token, first_byte) = (self.tokens.len(), self.joined.len());
            self.add_tokens(cells.next().unwrap_or_default());
            let hash = Hash::of(&self.joined[first_byte..]).and(column as u64);
            let (tokens, bytes) = (first_token..self.tokens.len(), first_byte..self.joined.len());
            let is_word = |it: &Token| it.class != Class::Number && it.bytes.len() >= SHORTEST_WORD;
            let has_word = self.tokens[first_token..]
                .iter()
                .any(|it| is_word(it) || it.class == Class::Ideograph);
            self.cells.push(Cell { tokens, bytes, hash, has_word });
        }
    }

    fn add_tokens(&mut self, cell: &str) {
        let Self { joined, tokens, .. } = self;
        let is_space = |symbol| symbol == ' ' || symbol == CELL_END;
        let (mut symbols, mut is_attached) = (cell.chars(), false);
        let last = tokens.len() + MOST_TOKENS_OF_A_CELL - 1;
        let mut next = symbols.next();
        while let Some(first) = next {
            if is_space(first) {
                (next, is_attached) = (symbols.next(), false);
                continue;
            }
            let (class, start, is_last) = (Class::of(first), joined.len(), tokens.len() == last);
            let (mut symbol, mut length, mut bits) = (first, 0, 0);
            loop {
                joined.push(symbol);
                length += 1;
                bits |= 1 << (u32::from(symbol) % u64::BITS);
                next = if is_last { symbols.find(|&it| !is_space(it)) } else { symbols.next() };
                let goes_on =
                    |it| Class::of(it) == class && class != Class::Ideograph && !is_space(it);
                match next {
                    Some(it) if is_last || goes_on(it) => symbol = it,
                    _ => break,
                }
            }
            let (hash, numeral) = match (class, &joined[start..]) {
                (Class::Number, number) => (Hash::of(without_zeros(number)), None),
                (_, word) => (Hash::of(word), numeral_value(word)),
            };
            let bytes = start..joined.len();
            tokens.push(Token { bytes, length, class, hash, numeral, symbols: bits, is_attached });
            is_attached = true;
        }
    }

    pub fn text_of(&self, token: usize) -> &str {
        &self.joined[self.tokens[token].bytes.clone()]
    }

    pub fn cell_text(&self, column: usize) -> &str {
        &self.joined[self.cells[column].bytes.clone()]
    }

    /// Visits each trigram of a cell without its spaces, and those that a space before and after each
    /// token would add.
    #[inline]
    pub fn for_each_trigram(&self, column: usize, mut visit: impl FnMut(Hash)) {
        const SYMBOL_BITS: u32 = 21;
        const TWO_SYMBOLS: u64 = (1 << (2 * SYMBOL_BITS)) - 1;
        let shifted = |gram: u64, symbol: char| (gram & TWO_SYMBOLS) << SYMBOL_BITS | symbol as u64;
        let mut visit = |gram| visit(Hash::of_number(gram));
        let (mut across, mut left) = (0, MOST_TRIGRAMS);
        for token in self.cells[column].tokens.clone() {
            let mut within = ' ' as u64;
            for (at, symbol) in self.text_of(token).chars().enumerate() {
                let Some(fewer) = left.checked_sub(1) else { return };
                left = fewer;
                (across, within) = (shifted(across, symbol), shifted(within, symbol));
                if at == 1 {
                    visit(within);
                }
                if across > TWO_SYMBOLS {
                    visit(across);
                }
            }
            visit(shifted(within, ' '));
        }
    }
}
