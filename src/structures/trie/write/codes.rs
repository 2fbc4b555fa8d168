//! Gives the symbols of a trie their codes and their labels.

use crate::io::PackedArraySpool;
use crate::model::error::Result;
use crate::model::text::{Alphabet, SymbolCensus};
use crate::structures::trie::format::TrieForm;

/// The symbols of the nodes so far.
pub(super) struct SeenSymbols {
    /// A bit for each code point that occurs.
    bitmap: Vec<u64>,
    census: SymbolCensus,
}

impl SeenSymbols {
    pub fn new() -> Self {
        Self { bitmap: vec![0; (char::MAX as usize + 1) / 64], census: SymbolCensus::new() }
    }

    /// Counts a node for each symbol of `text`.
    pub fn add(&mut self, text: &str) {
        self.census.count(text);
        for symbol in text.chars().map(|symbol| symbol as usize) {
            self.bitmap[symbol / 64] |= 1 << (symbol % 64);
        }
    }
}

/// Maps a code point to its code, by counting the lower code points in a bitmap of those that
/// occur.
pub(super) struct CodeTable {
    bitmap: Vec<u64>,
    /// For each word of the bitmap, the number of bits that are set in the words before it.
    codes_before: Vec<u32>,
    /// The symbols with labels of their own, unless all have.
    commonest: Option<Alphabet>,
    /// The number of code points that occur.
    pub symbols: u32,
}

impl CodeTable {
    pub fn new(SeenSymbols { bitmap, census }: SeenSymbols, form: TrieForm) -> Self {
        let mut symbols = 0;
        let mut codes_before = Vec::new();
        for word in &bitmap {
            codes_before.push(symbols);
            symbols += word.count_ones();
        }
        let commonest = (form == TrieForm::Compact).then(|| census.alphabet());
        Self { bitmap, codes_before, commonest, symbols }
    }

    /// Appends to `array` the `value` of each code point that occurs, in order.
    pub fn list(&self, array: &mut PackedArraySpool, value: impl Fn(u32) -> u32) -> Result<()> {
        for (first, &word) in (0..).step_by(64).zip(&self.bitmap) {
            for bit in (0..64 - word.leading_zeros()).filter(|bit| word >> bit & 1 == 1) {
                array.push(value(first + bit).into())?;
            }
        }
        Ok(())
    }

    pub fn code_of(&self, symbol: u32) -> u32 {
        let word = symbol as usize / 64;
        let lower_bits = (1 << (symbol % 64)) - 1;
        self.codes_before[word] + (self.bitmap[word] & lower_bits).count_ones()
    }

    pub fn label_of(&self, symbol: u32) -> u32 {
        match (&self.commonest, char::from_u32(symbol)) {
            (Some(commonest), Some(symbol)) => commonest.code(symbol).into(),
            _ => self.code_of(symbol),
        }
    }
}
