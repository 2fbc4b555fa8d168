//! A query, encoded for comparison with rows of one width.

use std::cell::OnceCell;

use super::filters::signature::ClassCounts;
use crate::model::text::{Alphabet, Width};

/// The end from which texts are read. Two texts are as far apart backward as forward.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Direction {
    Forward,
    /// Byte by byte from the end, so the bytes within each symbol are reversed too.
    Backward,
}

/// A query as a row. It is reused from query to query, to keep its buffers.
#[derive(Debug)]
pub(crate) struct Pattern {
    width: Width,
    forward: Vec<u8>,
    backward: Vec<u8>,
    foreign: usize,
    counts: OnceCell<ClassCounts>,
    /// By direction, then by byte of a symbol: that byte of the first symbols, after a margin.
    openings: [OnceCell<[[u8; 2 * Self::MARGIN]; 4]>; 2],
    /// The distinct symbols, as little-endian numbers. Empty for a short query.
    distinct: Vec<u32>,
    /// For each position its symbol's entry in `distinct`: forward, then backward.
    slots: Vec<u16>,
}

impl Pattern {
    /// Up to this length a query repeats too few symbols for `distinct` to pay.
    const SHORT: usize = 16;

    const MARGIN: usize = 32;

    pub fn new(width: Width) -> Self {
        Self {
            width,
            forward: Vec::new(),
            backward: Vec::new(),
            foreign: 0,
            counts: OnceCell::new(),
            openings: Default::default(),
            distinct: Vec::new(),
            slots: Vec::new(),
        }
    }

    pub fn set(&mut self, key: &str, alphabet: &Alphabet) -> &Self {
        self.forward.clear();
        self.foreign = alphabet.encode_as(self.width, key, &mut self.forward);
        self.backward.clear();
        self.backward.extend(self.forward.iter().rev());
        self.counts = OnceCell::new();
        self.openings = Default::default();
        self.distinct.clear();
        self.slots.clear();
        if self.len() > Self::SHORT {
            self.number_symbols();
        }
        self
    }

    fn number_symbols(&mut self) {
        let Self { forward, distinct, slots, .. } = self;
        if self.width == Width::One {
            let mut slot_of = [u16::MAX; 256];
            slots.extend(forward.iter().map(|&code| {
                let slot = &mut slot_of[usize::from(code)];
                if *slot == u16::MAX {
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

    /// How many of the symbols occur in no row of this width. Each costs an edit of its own.
    #[inline]
    pub fn foreign(&self) -> usize {
        self.foreign
    }

    #[inline]
    pub fn bytes(&self, direction: Direction) -> &[u8] {
        match direction {
            Direction::Forward => &self.forward,
            Direction::Backward => &self.backward,
        }
    }

    /// The eight bytes from `offset` on, as a little-endian number, with zeros past the end.
    #[inline]
    pub(super) fn word_at(&self, offset: usize) -> u64 {
        let rest = self.forward.get(offset..).unwrap_or_default();
        match (rest.first_chunk(), self.forward.last_chunk()) {
            (Some(&word), _) => u64::from_le_bytes(word),
            (_, Some(&last)) => u64::from_le_bytes(last).unbounded_shr(64 - 8 * rest.len() as u32),
            _ => rest.iter().rev().fold(0, |word, &byte| word << 8 | u64::from(byte)),
        }
    }

    /// For each byte of a symbol, that byte of the 16 symbols from `start` on, which is from
    /// -32 to 16. Places outside the query hold anything.
    #[inline(always)]
    pub(super) fn opening<const W: usize>(
        &self,
        direction: Direction,
        start: isize,
    ) -> [[u8; 16]; W] {
        let bytes = self.openings[direction as usize].get_or_init(|| {
            let mut bytes = [[0; 2 * Self::MARGIN]; 4];
            let symbols = self.bytes(direction).as_chunks::<W>().0;
            for (at, symbol) in (Self::MARGIN..2 * Self::MARGIN).zip(symbols) {
                (0..W).for_each(|byte| bytes[byte][at] = symbol[byte]);
            }
            bytes
        });
        let start = Self::MARGIN.wrapping_add_signed(start);
        std::array::from_fn(|byte| bytes[byte][start..start + 16].as_chunks().0[0])
    }

    pub fn class_counts(&self) -> &ClassCounts {
        self.counts.get_or_init(|| ClassCounts::of(self.width, &self.forward))
    }

    /// The distinct symbols and, for each position read in `direction`, which of them it has.
    #[inline]
    pub(super) fn distinct(&self, direction: Direction) -> (&[u32], &[u16]) {
        let (forward, backward) = self.slots.split_at(self.slots.len() / 2);
        (&self.distinct, if direction == Direction::Forward { forward } else { backward })
    }
}
