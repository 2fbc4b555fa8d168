//! The signature filter, on signatures stored as bit planes.
//!
//! A block holds 512 signatures as 64 planes, one for each feature, so one vector instruction
//! asks a question of 512 rows. The filter reads only the planes that it needs: for a word, the
//! nine or so features that the query has.

use std::ops::Range;

use byteorder::{ByteOrder, LittleEndian};

use super::signature::{SIGNATURE_BITS, Scheme};
use crate::distance::pattern::Pattern;
use crate::distance::simd::{InstructionSet, Kernel, Simd, prefetch};
use crate::distance::transpose::transpose;

/// The number of rows in a block.
pub(crate) const BLOCK_ROWS: usize = 512;

const PLANE_BYTES: usize = BLOCK_ROWS / 8;

pub(crate) type PlaneBlock = [u8; SIGNATURE_BITS * PLANE_BYTES];

/// Lays up to [`BLOCK_ROWS`] signatures out as a block.
pub(crate) fn transpose_into_planes(signatures: &[u64]) -> PlaneBlock {
    let mut squares = [[0; BLOCK_ROWS / 64]; SIGNATURE_BITS];
    for (row, &signature) in signatures.iter().enumerate() {
        squares[row % 64][row / 64] = signature;
    }
    transpose(&mut squares);
    let mut block = [0; size_of::<PlaneBlock>()];
    LittleEndian::write_u64_into(squares.as_flattened(), &mut block);
    block
}

/// Rows `from..to` of a block whose first row has the number `first`.
#[derive(Clone, Copy, Debug)]
pub(crate) struct RowSet {
    pub first: u32,
    pub from: u16,
    pub to: u16,
}

impl RowSet {
    /// `rows`, block by block.
    #[inline]
    pub fn covering(mut rows: Range<u32>) -> impl Iterator<Item = Self> {
        std::iter::from_fn(move || {
            let from = (!rows.is_empty()).then_some(rows.start % BLOCK_ROWS as u32)?;
            let first = rows.start - from;
            rows.start = rows.end.min(first + BLOCK_ROWS as u32);
            Some(Self { first, from: from as u16, to: (rows.start - first) as u16 })
        })
    }

    #[inline]
    pub fn rows(self) -> Range<u32> {
        self.first + u32::from(self.from)..self.first + u32::from(self.to)
    }
}

/// Rejects the rows that disagree with the query on more than `budget` of some planes.
#[derive(Debug)]
struct Pass {
    planes: Planes,
    count: u32,
    /// All ones if the query has these features, so that a clear bit disagrees; else zero.
    query_bits: u16,
    budget: u32,
    /// On how many of the planes the average row disagrees, in 255ths.
    expected: u32,
}

impl Pass {
    fn can_reject(&self) -> bool {
        self.count > self.budget
    }
}

/// A set of planes, which it yields with those on which most rows disagree first.
#[derive(Clone, Copy, Debug)]
struct Planes {
    /// Bit i stands for plane `i ^ flip`.
    bits: u64,
    flip: u32,
}

impl Iterator for Planes {
    type Item = u32;

    #[inline(always)]
    fn next(&mut self) -> Option<u32> {
        let bit = (self.bits != 0).then(|| self.bits.trailing_zeros())?;
        self.bits &= self.bits - 1;
        Some(bit ^ self.flip)
    }
}

/// The filter for one query, one group of rows and one limit.
#[derive(Debug)]
pub(crate) struct PlaneFilter {
    first: Pass,
    second: Pass,
    /// With no more survivors than this, measuring them is cheaper than the second pass.
    few: u32,
}

impl PlaneFilter {
    /// For rows of `length` symbols; `limit` is at least their difference in length.
    pub fn new(scheme: &Scheme, pattern: &Pattern, length: usize, limit: u32) -> Self {
        let signature = scheme.sign(pattern.class_counts());
        // Turning the query into the row, an edit that only lengthens it takes no feature away,
        // and one that only shortens it adds none.
        let spare = |forced: usize| limit.saturating_sub(forced as u32);
        let held = Planes { bits: signature, flip: 0 };
        let share = |plane: u32| u32::from(scheme.features()[plane as usize].share);
        let (held_count, held_share) =
            held.fold((0, 0), |(n, sum), plane| (n + 1, sum + share(plane)));
        let (had, lacked) = (signature & scheme.seen_lacking, !signature & scheme.seen);
        let lost = Pass {
            planes: Planes { bits: had, flip: 0 },
            count: had.count_ones(),
            query_bits: u16::MAX,
            budget: spare(length.saturating_sub(pattern.len())),
            expected: 255 * held_count - held_share,
        };
        let gained = Pass {
            planes: Planes { bits: lacked.reverse_bits(), flip: SIGNATURE_BITS as u32 - 1 },
            count: lacked.count_ones(),
            query_bits: 0,
            budget: spare(pattern.len().saturating_sub(length)),
            expected: scheme.total_share - held_share,
        };

        // Start with the pass that exceeds its budget by the most for each plane that it reads.
        let promise = |pass: &Pass| {
            (pass.expected as f32 - 255.0 * pass.budget as f32) / (pass.count + 1) as f32
        };
        let (first, second) =
            if promise(&lost) >= promise(&gained) { (lost, gained) } else { (gained, lost) };
        let few = second.count * 2 / length.clamp(8, 32) as u32;
        Self { first, second, few }
    }

    /// Whether running the filter is worth more than it costs.
    pub fn is_useful(&self) -> bool {
        let useful = |pass: &Pass| pass.can_reject() && pass.expected * 2 > pass.budget * 255;
        useful(&self.first) || useful(&self.second)
    }

    /// Appends the numbers of the rows that may be within the limit, in order.
    pub fn apply(
        &self,
        instructions: InstructionSet,
        blocks: &[(&PlaneBlock, RowSet)],
        survivors: &mut Vec<u32>,
    ) {
        instructions.run(Application { filter: self, blocks, survivors });
    }
}

struct Application<'a> {
    filter: &'a PlaneFilter,
    blocks: &'a [(&'a PlaneBlock, RowSet)],
    survivors: &'a mut Vec<u32>,
}

impl Kernel for Application<'_> {
    type Output = ();

    #[inline(always)]
    fn run<S: Simd>(self, simd: S) {
        /// How many blocks ahead to prefetch. The planes that are read follow no stride that the
        /// processor could guess.
        const AHEAD: usize = 3;
        let Self { filter, blocks, survivors } = self;
        let likely = 8 + 4 * filter.first.budget as usize;
        for at in 0..blocks.len() + AHEAD {
            if let Some((block, _)) = blocks.get(at) {
                for plane in filter.first.planes.take(likely) {
                    prefetch(&plane_of(block, plane)[0]);
                }
            }
            let Some(&(block, rows)) = blocks.get(at.wrapping_sub(AHEAD)) else { continue };
            let alive = if usize::from(rows.to - rows.from) == BLOCK_ROWS {
                simd.splat(u16::MAX)
            } else {
                simd.load(&bits_of(rows))
            };
            let mut alive = sift(simd, &filter.first, block, alive);
            if simd.is_zero(alive) {
                continue;
            }
            let mut count = 0;
            for &word in simd.store(alive).0.as_chunks().0 {
                count += u64::from_le_bytes(word).count_ones();
            }
            if count > filter.few {
                alive = sift(simd, &filter.second, block, alive);
            }
            // Visiting only the words that have survivors spares unpredictable branches.
            let stored = simd.store(alive);
            let mut bytes = !simd.equal_bytes(&stored.0, [0; 16]);
            while bytes != 0 {
                let word = bytes.trailing_zeros() / 8;
                bytes &= !(0xff << (word * 8));
                let mut bits = u64::from_le_bytes(stored.0.as_chunks().0[word as usize]);
                while bits != 0 {
                    survivors.push(rows.first + word * 64 + bits.trailing_zeros());
                    bits &= bits - 1;
                }
            }
        }
    }
}

#[inline(always)]
fn plane_of(block: &PlaneBlock, plane: u32) -> &[u8; PLANE_BYTES] {
    &block.as_chunks().0[plane as usize % SIGNATURE_BITS]
}

#[inline(always)]
fn bits_of(rows: RowSet) -> [u8; PLANE_BYTES] {
    let mut bits = [0; PLANE_BYTES];
    for (word, bytes) in bits.as_chunks_mut().0.iter_mut().enumerate() {
        let from_on = |row: u16| {
            u64::MAX.checked_shl(u32::from(row).saturating_sub(word as u32 * 64)).unwrap_or(0)
        };
        *bytes = (from_on(rows.from) & !from_on(rows.to)).to_le_bytes();
    }
    bits
}

/// The rows of `alive` that survive `pass`.
#[inline(always)]
fn sift<S: Simd>(simd: S, pass: &Pass, block: &PlaneBlock, alive: S::Vector) -> S::Vector {
    match pass.budget {
        _ if !pass.can_reject() => alive,
        ..4 => count_down::<S, 2>(simd, pass, block, alive),
        4..16 => count_down::<S, 4>(simd, pass, block, alive),
        _ => count_down::<S, 6>(simd, pass, block, alive),
    }
}

/// Gives each row a counter of `BITS` bits, one vector a bit, that overflows on the disagreement
/// that exceeds the budget. Planes are added four at a time, by carry-save adders.
#[inline(always)]
fn count_down<S: Simd, const BITS: usize>(
    simd: S,
    pass: &Pass,
    block: &PlaneBlock,
    mut alive: S::Vector,
) -> S::Vector {
    let (zero, query_bits) = (simd.splat(0), simd.splat(pass.query_bits));
    let mut counter = [zero; BITS];
    for (bit, digit) in counter.iter_mut().enumerate() {
        *digit = simd.splat((pass.budget >> bit & 1).wrapping_sub(1) as u16);
    }
    let mut planes = pass.planes;
    for step in 0..pass.count.div_ceil(4) {
        let mut inputs = [zero; 4];
        for input in &mut inputs {
            if let Some(plane) = planes.next() {
                *input = simd.xor(simd.load(plane_of(block, plane)), query_bits);
            }
        }
        let first_twos = add_into(simd, &mut counter[0], inputs[0], inputs[1]);
        let second_twos = add_into(simd, &mut counter[0], inputs[2], inputs[3]);
        let mut carry = add_into(simd, &mut counter[1], first_twos, second_twos);
        for digit in &mut counter[2..] {
            (*digit, carry) = (simd.xor(*digit, carry), simd.and(*digit, carry));
        }
        alive = simd.and(alive, simd.not(carry));
        if step % 2 == 1 && simd.is_zero(alive) {
            break;
        }
    }
    alive
}

/// Adds `a` and `b` to `digit`, bit by bit, and returns the carries.
#[inline(always)]
fn add_into<S: Simd>(simd: S, digit: &mut S::Vector, a: S::Vector, b: S::Vector) -> S::Vector {
    let odd = simd.xor(a, b);
    let carry = simd.or(simd.and(a, b), simd.and(odd, *digit));
    *digit = simd.xor(odd, *digit);
    carry
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::distance::ClassCounts;
    use crate::distance::reference::{distance, edited, random_text};
    use crate::model::metric::Metric;
    use crate::model::text::{Alphabet, Width};

    #[test]
    fn the_filter_keeps_every_match_and_drops_what_its_first_pass_must() {
        let mut rng = fastrand::Rng::with_seed(2);
        let all: Vec<char> = ('0'..='z').collect();
        let alphabet = Alphabet::new(all.clone());
        let mut dropped = 0;
        for case in 0..600 {
            let (letters, width) = (&all[..[2, 4, 26, 70][case % 4]], Width::ALL[case % 3]);
            let length = rng.usize(1..[5, 12, 40, 90, 8][case % 5]);
            let base = random_text(&mut rng, letters, length);
            let texts: Vec<Vec<char>> = (0..rng.usize(1..=BLOCK_ROWS))
                .map(|row| {
                    let mut text = edited(&mut rng, letters, &base, row % (2 * length));
                    text.resize(length, letters[0]);
                    text
                })
                .collect();
            let counts: Vec<ClassCounts> = (texts.iter())
                .map(|text| {
                    let mut row = Vec::new();
                    alphabet.encode_as(width, &String::from_iter(text), &mut row);
                    ClassCounts::of(width, &row)
                })
                .collect();
            let scheme = Scheme::choose(&counts);
            assert!(Scheme::new(*scheme.features()).is_some());
            let signatures: Vec<u64> = counts.iter().map(|counts| scheme.sign(counts)).collect();
            let block = transpose_into_planes(&signatures);

            let query = edited(&mut rng, &all, &base, case % 4);
            let limit = query.len().abs_diff(length) as u32 + rng.u32(..2 + length as u32 / 3);
            let mut pattern = Pattern::new(width);
            pattern.set(&String::from_iter(&query), &alphabet);
            let filter = PlaneFilter::new(&scheme, &pattern, length, limit);
            let from = if rng.bool() { 0 } else { rng.u16(..texts.len() as u16) };
            let rows = RowSet { first: 0, from, to: texts.len() as u16 };
            let signature = scheme.sign(pattern.class_counts());

            for instructions in InstructionSet::available() {
                let mut survivors = Vec::new();
                filter.apply(instructions, &[(&block, rows)], &mut survivors);
                for (row, text) in texts.iter().enumerate() {
                    let differing = signatures[row] ^ signature;
                    let misses = filter.first.planes.filter(|p| differing >> p & 1 == 1);
                    let kept = survivors.contains(&(row as u32));
                    if row < usize::from(from) {
                        assert!(!kept);
                    } else if distance(text, &query, Metric::Osa) <= limit {
                        assert!(kept, "{text:?} {query:?} {limit}");
                    } else if misses.count() > filter.first.budget as usize {
                        assert!(!kept);
                        dropped += 1;
                    }
                }
            }
        }
        assert!(dropped > 10_000);
    }
}
