//! Keys as rows of fixed-width symbols.
//!
//! A key made only of its run's 255 commonest code points takes one byte a symbol. Any other key
//! is stored as plain code points of two or four bytes, so a few exotic texts cost nothing to
//! the rest, and no table grows with the number of distinct code points.

use super::utf8::{Utf8, append};

/// The size of one symbol of a row.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Width {
    /// A code of the [`Alphabet`].
    One,
    /// A code point of the Basic Multilingual Plane, little-endian.
    Two,
    /// Any code point, little-endian.
    Four,
}

impl Width {
    pub const ALL: [Self; 3] = [Self::One, Self::Two, Self::Four];

    #[inline]
    pub fn bytes(self) -> usize {
        1 << self as usize
    }

    pub fn from_bytes(bytes: u8) -> Option<Self> {
        Self::ALL.into_iter().find(|width| width.bytes() == usize::from(bytes))
    }
}

/// The one-byte symbol that no stored row holds. In a query it stands for any code point outside
/// the alphabet, and so matches nothing.
const FOREIGN_CODE: u8 = u8::MAX;

/// The same for two-byte symbols. No stored row holds it, because it is a surrogate.
const FOREIGN_UNIT: u16 = 0xd800;

/// The least byte that is not ASCII.
const NOT_ASCII: u8 = 0x80;

/// A table from the one-byte codes of one alphabet to those of another.
pub(crate) type Translation = [u8; 256];

/// Counts how often each code point of the Basic Multilingual Plane occurs.
pub(crate) struct SymbolCensus(Vec<u64>);

impl SymbolCensus {
    /// The table starts with room for ASCII, and grows when other code points come.
    pub fn new() -> Self {
        Self(vec![0; NOT_ASCII.into()])
    }

    pub fn count(&mut self, text: &str) {
        if text.is_ascii() {
            return self.count_ascii(text.as_bytes());
        }
        for unit in text.chars().filter_map(|symbol| u16::try_from(symbol).ok()) {
            *self.counter(unit) += 1;
        }
    }

    fn count_ascii(&mut self, text: &[u8]) {
        /// Raising one counter twice in a row has to wait, so a long text uses several sets in turn.
        const SETS: usize = 4;
        let long_part = if text.len() > 4096 { text.len() / SETS * SETS } else { 0 };
        let (long, rest) = text.split_at(long_part);
        rest.iter().for_each(|&byte| self.0[usize::from(byte)] += 1);
        if !long.is_empty() {
            let mut sets = [[0_u64; 256]; SETS];
            for bytes in long.as_chunks::<SETS>().0 {
                sets.iter_mut().zip(bytes).for_each(|(set, &byte)| set[usize::from(byte)] += 1);
            }
            for set in sets {
                self.0.iter_mut().zip(set).for_each(|(count, more)| *count += more);
            }
        }
    }

    /// Each code point that has occurred, with its count. In a large script, that is far less than
    /// the table.
    pub fn counts(&self) -> Vec<(u16, u64)> {
        (0..=u16::MAX).zip(self.0.iter().copied()).filter(|&(_, count)| count > 0).collect()
    }

    /// Adds the [`Self::counts`] of another census.
    pub fn absorb(&mut self, counts: &[(u16, u64)]) {
        for &(unit, count) in counts {
            *self.counter(unit) += count;
        }
    }

    #[inline]
    fn counter(&mut self, unit: u16) -> &mut u64 {
        let unit = usize::from(unit);
        if unit >= self.0.len() {
            self.0.resize((unit + 1).next_power_of_two(), 0);
        }
        &mut self.0[unit]
    }

    /// How many code points have been counted.
    pub fn total(&self) -> u64 {
        self.0.iter().sum()
    }

    /// Makes the alphabet of the commonest code points, which get the lowest codes.
    pub fn alphabet(&self) -> Alphabet {
        let counted = (0..self.0.len() as u32).filter(|&unit| self.0[unit as usize] > 0);
        let mut seen: Vec<char> = counted.filter_map(char::from_u32).collect();
        seen.sort_by_key(|&symbol| std::cmp::Reverse(self.0[symbol as usize]));
        seen.truncate(Alphabet::CAPACITY);
        Alphabet::new(seen)
    }
}

/// The code points that have one-byte codes, with tables to convert in both directions.
#[derive(Clone, Debug)]
pub(crate) struct Alphabet {
    /// The code point of each code.
    symbols: Vec<char>,
    /// The same in UTF-8, and nothing for the other codes.
    utf8: Box<[Utf8; 256]>,
    /// For the high byte of a code point, the index of its table in `pages`. High bytes that the
    /// alphabet lacks share table 0, which holds only [`FOREIGN_CODE`].
    page_of: [u8; 256],
    /// Tables from the low byte of a code point to its code.
    pages: Vec<[u8; 256]>,
}

impl Alphabet {
    pub const CAPACITY: usize = FOREIGN_CODE as usize;

    /// `symbols` are in order of code: at most [`Self::CAPACITY`], none above U+FFFF.
    pub fn new(symbols: Vec<char>) -> Self {
        let mut page_of = [0; 256];
        let mut pages = vec![[FOREIGN_CODE; 256]];
        for (code, &symbol) in (0..FOREIGN_CODE).zip(&symbols) {
            let [low, high] = (symbol as u16).to_le_bytes().map(usize::from);
            if page_of[high] == 0 {
                page_of[high] = pages.len() as u8;
                pages.push([FOREIGN_CODE; 256]);
            }
            pages[usize::from(page_of[high])][low] = code;
        }
        let utf8 = std::array::from_fn(|code| {
            symbols.get(code).copied().map(Utf8::of).unwrap_or_default()
        });
        Self { symbols, utf8: utf8.into(), page_of, pages }
    }

    pub fn symbols(&self) -> &[char] {
        &self.symbols
    }

    /// The code of `symbol`, or [`FOREIGN_CODE`], which is 255, if it has none.
    #[inline]
    pub fn code(&self, symbol: char) -> u8 {
        match self.page_of.get(symbol as usize >> 8) {
            Some(&page) => self.pages[usize::from(page)][symbol as usize & 0xff],
            None => FOREIGN_CODE,
        }
    }

    /// For each of this alphabet's codes, the code that `other` has for the same symbol.
    pub fn translation_to(&self, other: &Self) -> Translation {
        std::array::from_fn(|code| {
            self.symbols.get(code).map_or(FOREIGN_CODE, |&it| other.code(it))
        })
    }

    /// Appends `key` at the least width that holds it, and returns that width.
    pub fn encode(&self, key: &str, row: &mut Vec<u8>) -> Width {
        let start = row.len();
        for width in [Width::One, Width::Two] {
            if self.encode_as(width, key, row) == 0 {
                return width;
            }
            row.truncate(start);
        }
        self.encode_as(Width::Four, key, row);
        Width::Four
    }

    /// Appends `key` at `width`. Code points that the width cannot hold become a symbol that no
    /// row has; their number is returned.
    pub fn encode_as(&self, width: Width, key: &str, row: &mut Vec<u8>) -> usize {
        let start = row.len();
        match width {
            Width::One => {
                if key.is_ascii() {
                    let page = &self.pages[usize::from(self.page_of[0])];
                    row.extend(key.bytes().map(|byte| page[usize::from(byte)]));
                } else {
                    row.extend(key.chars().map(|symbol| self.code(symbol)));
                }
                // The highest code is the foreign one, and finding it is quicker than counting.
                let codes = &row[start..];
                match codes.iter().fold(0, |highest, &code| code.max(highest)) {
                    FOREIGN_CODE => codes.iter().filter(|&&code| code == FOREIGN_CODE).count(),
                    _ => 0,
                }
            }
            Width::Two => {
                let mut foreign = 0;
                for symbol in key.chars() {
                    let unit = u16::try_from(symbol).unwrap_or(FOREIGN_UNIT);
                    foreign += usize::from(unit == FOREIGN_UNIT);
                    row.extend(unit.to_le_bytes());
                }
                foreign
            }
            Width::Four => {
                row.extend(key.chars().flat_map(|symbol| u32::from(symbol).to_le_bytes()));
                0
            }
        }
    }

    /// The code points of `row`. It stops at a symbol that stands for none, as in a damaged row.
    #[inline]
    pub fn symbols_of(&self, width: Width, row: &[u8]) -> impl Iterator<Item = char> {
        row.chunks_exact(width.bytes()).map_while(|symbol| match *symbol {
            [code] => self.symbols.get(usize::from(code)).copied(),
            _ => {
                let code_point =
                    symbol.iter().rev().fold(0, |all, &byte| all << 8 | u32::from(byte));
                char::from_u32(code_point)
            }
        })
    }

    /// Appends the key that `row` spells to `key`. Returns `None` if a symbol stands for no code point.
    #[inline(always)]
    pub fn decode(&self, width: Width, row: &[u8], key: &mut String) -> Option<()> {
        let (of_code, of_number) =
            (&*self.utf8, |number| char::from_u32(number).map(Utf8::of).unwrap_or_default());
        match width {
            Width::One => append(key, row, |code| of_code[usize::from(code)]),
            Width::Two => {
                append(key, row.as_chunks().0, |it| of_number(u16::from_le_bytes(it).into()))
            }
            Width::Four => append(key, row.as_chunks().0, |it| of_number(u32::from_le_bytes(it))),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_key_takes_the_least_width_and_decodes_to_itself() {
        let mut census = SymbolCensus::new();
        census.count("abbжж😀");
        let alphabet = census.alphabet();
        assert_eq!(alphabet.symbols(), ['b', 'ж', 'a']);
        for (key, width) in
            [("", Width::One), ("жab", Width::One), ("abc", Width::Two), ("a😀", Width::Four)]
        {
            let mut row = Vec::new();
            let mut decoded = String::new();
            assert_eq!(alphabet.encode(key, &mut row), width);
            alphabet.decode(width, &row, &mut decoded).unwrap();
            assert_eq!(decoded, key);
        }
    }

    #[test]
    fn a_full_alphabet_may_span_a_page_for_each_symbol() {
        let symbols: Vec<char> = (0..256).filter_map(|page| char::from_u32(page << 8)).collect();
        let alphabet = Alphabet::new(symbols.clone());
        for (code, &symbol) in symbols.iter().enumerate() {
            assert_eq!(usize::from(alphabet.code(symbol)), code);
        }
    }
}
