//! The match masks of a query: for each symbol, the positions at which the query has it.
//!
//! Bit-parallel algorithms call this table `Peq`. Position p is bit `p % 64` of word `p / 64`.

/// How many positions of the query one mask covers.
pub(super) const WORD_BITS: usize = u64::BITS as usize;

const ASCII_SYMBOLS: usize = 128;

#[derive(Debug, Default)]
pub(super) struct Masks {
    /// The masks of ASCII symbols, by word and then by symbol.
    ascii: Vec<[u64; ASCII_SYMBOLS]>,
    /// The masks of other symbols that are not zero, sorted by symbol and word. A full table for
    /// the longest query, with all its symbols distinct, would take 512 MiB.
    others: Vec<((char, usize), u64)>,
}

impl Masks {
    /// Replaces the masks with those of `key`, which has `length` code points.
    pub fn set(&mut self, key: &str, length: usize) {
        let Self { ascii, others } = self;
        ascii.clear();
        ascii.resize(length.div_ceil(WORD_BITS).max(1), [0; ASCII_SYMBOLS]);
        others.clear();
        for (position, symbol) in key.chars().enumerate() {
            let word = position / WORD_BITS;
            let bit = 1 << (position % WORD_BITS);
            match ascii[word].get_mut(symbol as usize) {
                Some(mask) => *mask |= bit,
                None => others.push(((symbol, word), bit)),
            }
        }
        // Merge the single bits of each symbol and word into one mask.
        others.sort_unstable();
        others.dedup_by(|(next_key, bit), (key, mask)| {
            *mask |= if next_key == key { *bit } else { 0 };
            next_key == key
        });
    }

    /// How many words the query takes. After [`Self::set`] that is at least one.
    #[inline(always)]
    pub fn words(&self) -> usize {
        self.ascii.len()
    }

    /// Returns the positions within `word` at which the query has `symbol`.
    #[inline(always)]
    pub fn get(&self, symbol: char, word: usize) -> u64 {
        match self.ascii[word].get(symbol as usize) {
            Some(&mask) => mask,
            None => (self.others.binary_search_by_key(&(symbol, word), |&(key, _)| key))
                .map_or(0, |at| self.others[at].1),
        }
    }
}
