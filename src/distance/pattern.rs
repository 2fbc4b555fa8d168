//! A query, encoded like the rows of one width, with the views of it that the kernels need.

use std::cell::OnceCell;

use super::class_counts::ClassCounts;
use crate::model::text::{Alphabet, Width};

/// The end from which texts are read. Reversing both texts does not change their distance.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Direction {
    Forward,
    /// Byte by byte from the end, so the bytes within each symbol are reversed too.
    Backward,
}

/// A query of up to this many symbols repeats too few of them for a [`SymbolTable`] to pay.
const MAX_LENGTH_WITHOUT_TABLE: usize = 16;

/// How many of the query's first symbols a [`Head`] holds, and how much padding precedes them.
const HEAD_SYMBOLS: usize = 32;

/// The start of the query, split by byte: array b has byte b of each symbol. Padding comes first,
/// so that a window may begin before the query does.
type Head = [[u8; 2 * HEAD_SYMBOLS]; 4];

/// A query in the form of a row. One value is reused from query to query, to keep its buffers.
#[derive(Debug)]
pub(crate) struct Pattern {
    width: Width,
    forward: Vec<u8>,
    backward: Vec<u8>,
    foreign_symbols: usize,
    class_counts: OnceCell<ClassCounts>,
    /// One for each direction, made on first use.
    heads: [OnceCell<Head>; 2],
    /// The symbols of the [`SymbolTable`].
    distinct_symbols: Vec<u32>,
    /// The slots of the [`SymbolTable`] for reading forward, followed by those for backward.
    slots: Vec<u16>,
}

/// The query as indexes into a list of its distinct symbols. With it a kernel compares the rows
/// with each symbol once, however often the query repeats it. A short query has an empty table.
pub(super) struct SymbolTable<'a> {
    /// The distinct symbols, as little-endian numbers.
    pub symbols: &'a [u32],
    /// For each position in the query, the index of its symbol in `symbols`.
    pub slots: &'a [u16],
}

impl Pattern {
    /// Creates an empty query for rows of `width`.
    pub fn new(width: Width) -> Self {
        Self {
            width,
            forward: Vec::new(),
            backward: Vec::new(),
            foreign_symbols: 0,
            class_counts: OnceCell::new(),
            heads: Default::default(),
            distinct_symbols: Vec::new(),
            slots: Vec::new(),
        }
    }

    /// Replaces the query with `key`, encoded for rows that use `alphabet`.
    pub fn set(&mut self, key: &str, alphabet: &Alphabet) -> &Self {
        self.forward.clear();
        self.foreign_symbols = alphabet.encode_as(self.width, key, &mut self.forward);
        self.renew_views()
    }

    /// Replaces the query with a `row` that is encoded already.
    pub fn set_row(&mut self, row: &[u8]) -> &Self {
        row.clone_into(&mut self.forward);
        self.foreign_symbols = 0;
        self.renew_views()
    }

    #[inline]
    fn renew_views(&mut self) -> &Self {
        self.backward.clear();
        self.backward.extend(self.forward.iter().rev());
        self.class_counts = OnceCell::new();
        self.heads = Default::default();
        self.distinct_symbols.clear();
        self.slots.clear();
        if self.len() > MAX_LENGTH_WITHOUT_TABLE {
            self.build_symbol_table();
        }
        self
    }

    fn build_symbol_table(&mut self) {
        let Self { forward, distinct_symbols: distinct, slots, .. } = self;
        if self.width == Width::One {
            const UNSEEN: u16 = u16::MAX;
            let mut slot_of_code = [UNSEEN; 256];
            slots.extend(forward.iter().map(|&code| {
                let slot = &mut slot_of_code[usize::from(code)];
                if *slot == UNSEEN {
                    *slot = distinct.len() as u16;
                    distinct.push(code.into());
                }
                *slot
            }));
        } else {
            let symbols = forward.chunks_exact(self.width.bytes()).map(|symbol| {
                symbol.iter().rev().fold(0, |number, &byte| number << 8 | u32::from(byte))
            });
            distinct.extend(symbols.clone());
            distinct.sort_unstable();
            distinct.dedup();
            slots.extend(symbols.map(|symbol| distinct.partition_point(|&s| s < symbol) as u16));
        }
        let length = slots.len();
        slots.extend_from_within(..);
        slots[length..].reverse();
    }

    #[inline]
    pub fn width(&self) -> Width {
        self.width
    }

    /// The length in symbols.
    #[inline]
    pub fn len(&self) -> usize {
        self.forward.len() >> self.width as usize
    }

    /// How many of the query's symbols this width cannot encode. No row of the width has such a
    /// symbol, so each costs an edit of its own.
    #[inline]
    pub fn foreign_symbols(&self) -> usize {
        self.foreign_symbols
    }

    #[inline]
    pub fn bytes(&self, direction: Direction) -> &[u8] {
        match direction {
            Direction::Forward => &self.forward,
            Direction::Backward => &self.backward,
        }
    }

    /// Returns the eight bytes from `offset` on as a little-endian number, with zeros past the end.
    #[inline]
    pub(super) fn word_at(&self, offset: usize) -> u64 {
        let rest = self.forward.get(offset..).unwrap_or_default();
        match (rest.first_chunk(), self.forward.last_chunk()) {
            (Some(&word), _) => u64::from_le_bytes(word),
            // Near the end, load the last eight bytes and shift out those before `offset`.
            (_, Some(&last)) => u64::from_le_bytes(last).unbounded_shr(64 - 8 * rest.len() as u32),
            _ => rest.iter().rev().fold(0, |word, &byte| word << 8 | u64::from(byte)),
        }
    }

    /// Returns the 16 symbols from position `start` on, split by byte: array b has byte b of each.
    ///
    /// `W` is the width in bytes, and `start` is from -32 to 16. Positions outside the query hold
    /// arbitrary symbols.
    #[inline(always)]
    pub(super) fn head_window<const W: usize>(
        &self,
        direction: Direction,
        start: isize,
    ) -> [[u8; 16]; W] {
        let head = self.heads[direction as usize].get_or_init(|| {
            let mut head: Head = [[0; _]; _];
            let symbols = self.bytes(direction).as_chunks::<W>().0;
            for (at, symbol) in (HEAD_SYMBOLS..2 * HEAD_SYMBOLS).zip(symbols) {
                (0..W).for_each(|byte| head[byte][at] = symbol[byte]);
            }
            head
        });
        let start = HEAD_SYMBOLS.wrapping_add_signed(start);
        std::array::from_fn(|byte| head[byte][start..start + 16].as_chunks().0[0])
    }

    pub fn class_counts(&self) -> &ClassCounts {
        self.class_counts.get_or_init(|| ClassCounts::of(self.width, &self.forward))
    }

    /// Returns the table whose slots follow the query as read in `direction`.
    #[inline]
    pub(super) fn symbol_table(&self, direction: Direction) -> SymbolTable<'_> {
        let (forward, backward) = self.slots.split_at(self.slots.len() / 2);
        let slots = if direction == Direction::Forward { forward } else { backward };
        SymbolTable { symbols: &self.distinct_symbols, slots }
    }
}
