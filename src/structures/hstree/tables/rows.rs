//! Rows in memory, and the fingerprints by which a table finds them.
//!
//! A *fingerprint* is the sum of the hashes of some stretches of a row. Stored tables depend on it, so
//! it must never change.

use byteorder::{ByteOrder, LittleEndian};

use super::partition::Stretch;
use crate::distance::{InstructionSet, Parity, ParityOfRow, STRIPE};
use crate::io::{Reader, Span};
use crate::model::error::Result;
use crate::model::text::{Translation, Width};
use crate::structures::hstree::segment_map::mix;

/// The bytes that follow the last row, since the verifier and the hashes read past a row's end.
const PADDING: usize = STRIPE * size_of::<char>();

/// Rows are copied from a file about this many bytes at a time.
const READ_SIZE: usize = 64 << 10;

/// Rows of one length and width, end to end.
pub(crate) struct Rows {
    pub width: Width,
    pub length: u32,
    count: usize,
    bytes: Vec<u8>,
}

impl Rows {
    /// Makes room for `capacity` rows.
    pub fn new(length: u32, width: Width, capacity: usize) -> Self {
        let mut bytes = Vec::with_capacity(capacity * length as usize * width.bytes() + PADDING);
        bytes.resize(PADDING, 0);
        Self { width, length, count: 0, bytes }
    }

    #[inline]
    pub fn len(&self) -> usize {
        self.count
    }

    #[inline]
    pub fn stride(&self) -> usize {
        self.length as usize * self.width.bytes()
    }

    pub fn clear(&mut self) {
        self.count = 0;
    }

    /// Appends `count` rows.
    #[inline]
    pub fn push(&mut self, rows: &[u8], count: usize) {
        self.bytes.truncate(self.count * self.stride());
        self.bytes.extend_from_slice(rows);
        self.bytes.extend_from_slice(&[0; PADDING]);
        self.count += count;
    }

    /// Appends `count` rows, which start at `offset` in a file.
    pub fn load(&mut self, reader: &impl Reader, offset: u64, count: usize) -> Result<()> {
        let stride = self.stride();
        let step = (READ_SIZE / stride.max(1)).max(1);
        for first in (0..count).step_by(step) {
            let rows = step.min(count - first);
            let span = Span { offset: offset + (first * stride) as u64, size: rows * stride };
            reader.prefetch(std::iter::once(span));
            self.push(&reader.read(span)?, rows);
        }
        Ok(())
    }

    /// Replaces the one-byte codes of all rows.
    pub fn translate(&mut self, translation: &Translation) {
        self.bytes.iter_mut().for_each(|code| *code = translation[usize::from(*code)]);
    }

    /// Fills the start of `parities` with that of each row.
    pub fn parities(&self, parities: &mut [Parity]) {
        let rule = ParityOfRow::new(self.width, self.stride());
        rule.of_each(InstructionSet::chosen(), &self.bytes, &mut parities[..self.count]);
    }

    #[inline]
    pub fn get(&self, row: usize) -> &[u8] {
        &self.padded(row)[..self.stride()]
    }

    /// The bytes from the start of `row` on, which include padding.
    #[inline]
    pub fn padded(&self, row: usize) -> &[u8] {
        &self.bytes[row * self.stride()..]
    }

    /// Adds to each of `sums`, which stand for the first rows, the hash that `hasher` takes of that row.
    pub fn add_hashes(&self, hasher: &StretchHasher, sums: &mut [u32]) {
        let stride = self.stride();
        for (row, sum) in sums.iter_mut().enumerate() {
            *sum = sum.wrapping_add(hasher.hash(&self.bytes, row * stride));
        }
    }

    /// The fingerprint of each row under `mask`, with no stretch shifted.
    pub fn fingerprints(&self, mask: &[Stretch]) -> Vec<u32> {
        let mut sums = vec![0; self.count];
        for stretch in mask {
            self.add_hashes(
                &StretchHasher::new(stretch, stretch.symbols.start, self.width),
                &mut sums,
            );
        }
        sums
    }
}

/// Hashes what a row has in the place of one stretch.
#[derive(Clone, Copy, Debug)]
pub(crate) struct StretchHasher {
    /// The offset of the stretch in the row.
    offset: usize,
    /// The stretch is so many words of 8 bytes, and the bits of one more that `last_mask` has.
    whole_words: usize,
    last_mask: u64,
    /// It keeps the hashes of two stretches from adding up alike when they trade places.
    seed: u64,
}

impl StretchHasher {
    /// For rows in which `stretch` starts at the symbol `start`.
    pub fn new(stretch: &Stretch, start: u32, width: Width) -> Self {
        let size = stretch.symbols.len() * width.bytes();
        let whole_words = size.saturating_sub(1) / 8;
        Self {
            offset: start as usize * width.bytes(),
            whole_words,
            last_mask: !u64::MAX.unbounded_shl(8 * (size - 8 * whole_words) as u32),
            seed: mix(u64::MAX, stretch.symbols.start.into()),
        }
    }

    /// Takes the hash of the row at `row_offset` in `bytes`. Eight bytes must follow the row.
    #[inline(always)]
    pub fn hash(&self, bytes: &[u8], row_offset: usize) -> u32 {
        let word = |number: usize| {
            let offset = row_offset + self.offset + 8 * number;
            LittleEndian::read_u64(&bytes[offset..offset + 8])
        };
        let state = (0..self.whole_words).fold(self.seed, |state, number| mix(state, word(number)));
        let hash = mix(state, word(self.whole_words) & self.last_mask);
        (hash >> 32 ^ hash) as u32
    }
}
