//! Rows in memory, and the fingerprints by which a join's table finds them.
//!
//! A *fingerprint* is the sum of the hashes of some stretches of a row. It is never stored.

use std::ops::Range;

use byteorder::{ByteOrder, LittleEndian};

use super::partition::Stretch;
use crate::distance::{InstructionSet, Parity, ParityOfRow, STRIPE};
use crate::io::Reader;
use crate::model::error::Result;
use crate::model::text::{Translation, Width};
use crate::structures::hstree::format::Group;
use crate::structures::hstree::segment_map::mix;

/// The bytes that follow the last row, since the verifier and the hashes read past a row's end.
const PADDING: usize = STRIPE * size_of::<char>();

/// Rows are copied from a file about this many bytes at a time.
const READ_SIZE: usize = 64 << 10;

/// Rows of one length and width, end to end.
pub(super) struct Rows {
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

    /// Appends some `rows` of `group`, which has this length and width.
    pub fn load(&mut self, reader: &impl Reader, group: &Group, rows: Range<u32>) -> Result<()> {
        let step = (READ_SIZE / self.stride().max(1)).max(1);
        for start in rows.clone().step_by(step) {
            let part = start..rows.end.min(start + step as u32);
            let span = group.rows_span(part.clone());
            reader.prefetch(std::iter::once(span));
            self.push(&reader.read(span)?, part.len());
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

    /// Adds to each of `sums`, which stand for the first rows, the hash of what that row has in the
    /// place of `stretch` if that starts at the symbol `start`.
    pub fn add_hashes(&self, stretch: &Stretch, start: u32, sums: &mut [u32]) {
        let size = stretch.symbols.len() * self.width.bytes();
        let whole_words = size.saturating_sub(1) / 8;
        let last_mask = !u64::MAX.unbounded_shl(8 * (size - 8 * whole_words) as u32);
        // The seed keeps the hashes of two stretches from adding up alike when they trade places.
        let seed = mix(u64::MAX, stretch.symbols.start.into());
        let stride = self.stride();
        // Without rows, the bytes may end before the stretch starts.
        let bytes = self.bytes.get(start as usize * self.width.bytes()..).unwrap_or_default();
        let add = |sum: &mut u32, hash: u64| *sum = sum.wrapping_add((hash >> 32 ^ hash) as u32);
        let word_at = |offset: usize| LittleEndian::read_u64(&bytes[offset..offset + 8]);
        // Nearly all stretches of short rows are one word, which spares the inner loop.
        if whole_words == 0 {
            for (row, sum) in sums.iter_mut().enumerate() {
                add(sum, mix(seed, word_at(row * stride) & last_mask));
            }
            return;
        }
        for (row, sum) in sums.iter_mut().enumerate() {
            let word = |number: usize| word_at(row * stride + 8 * number);
            let state = (0..whole_words).fold(seed, |state, number| mix(state, word(number)));
            add(sum, mix(state, word(whole_words) & last_mask));
        }
    }

    /// The fingerprint of each row under `mask`, with no stretch shifted.
    pub fn fingerprints(&self, mask: &[Stretch]) -> Vec<u32> {
        let mut sums = vec![0; self.count];
        mask.iter().for_each(|stretch| self.add_hashes(stretch, stretch.symbols.start, &mut sums));
        sums
    }
}
