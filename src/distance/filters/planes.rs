//! The signature filter, on signatures that are stored as bit planes.
//!
//! A **block** holds the [signatures](super::signature) of 512 rows, transposed: **plane** i has
//! bit i of every signature. One vector instruction thus tests a feature of 512 rows, and the
//! filter reads only the planes that it needs. For a word, those are the nine or so features that
//! the query has.
//!
//! A **feature** says that a class of symbols occurs more than n times in a text.
//! Think of editing the query into a row. Each edit loses at most one feature and gains at most
//! one, so the two kinds of disagreement are counted in separate **passes**, each with a
//! **budget**. A row that exceeds either budget is over the limit.
//!
//! ```text
//! for each block:
//!     alive = the rows of the block that were asked for
//!     for each pass, the more selective first:
//!         for each plane of the pass:
//!             add 1 to the counter of each row that disagrees with the query in this plane
//!             remove from alive the rows whose counter exceeds the budget
//!         skip the other pass if so few rows are alive that verifying them is cheaper
//!     report the rows that are alive
//! ```

use std::ops::Range;

use byteorder::{ByteOrder, LittleEndian};

use super::signature::{FULL_FREQUENCY, SIGNATURE_BITS, Scheme};
use crate::distance::pattern::Pattern;
use crate::distance::simd::{InstructionSet, Kernel, Simd, prefetch};
use crate::distance::transpose::transpose;
use crate::model::metric::EditMetric;

/// The number of rows in a block, which is the number of bits in a vector.
pub(crate) const BLOCK_ROWS: usize = 512;

const PLANE_BYTES: usize = BLOCK_ROWS / 8;

/// The 64 planes of a block, as they are stored.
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

/// Consecutive rows within one block.
#[derive(Clone, Copy, Debug)]
pub(crate) struct BlockRows {
    /// The number of the block's first row, a multiple of [`BLOCK_ROWS`].
    pub first: u32,
    /// The rows are `from..to`, counted from the start of the block.
    pub from: u16,
    pub to: u16,
}

impl BlockRows {
    /// Splits `rows` at the boundaries between blocks.
    #[inline]
    pub fn covering(mut rows: Range<u32>) -> impl Iterator<Item = Self> {
        std::iter::from_fn(move || {
            let from = (!rows.is_empty()).then_some(rows.start % BLOCK_ROWS as u32)?;
            let first = rows.start - from;
            rows.start = rows.end.min(first + BLOCK_ROWS as u32);
            Some(Self { first, from: from as u16, to: (rows.start - first) as u16 })
        })
    }

    /// The number of the block.
    #[inline]
    pub fn number(self) -> usize {
        self.first as usize / BLOCK_ROWS
    }

    #[inline]
    pub fn rows(self) -> Range<u32> {
        self.first + u32::from(self.from)..self.first + u32::from(self.to)
    }

    /// Returns a plane in which the bits of these rows are set.
    #[inline(always)]
    fn to_plane(self) -> [u8; PLANE_BYTES] {
        let mut plane = [0; PLANE_BYTES];
        for (word, bytes) in plane.as_chunks_mut().0.iter_mut().enumerate() {
            let bits_from = |row: u16| {
                u64::MAX.checked_shl(u32::from(row).saturating_sub(word as u32 * 64)).unwrap_or(0)
            };
            *bytes = (bits_from(self.from) & !bits_from(self.to)).to_le_bytes();
        }
        plane
    }
}

/// A test that rejects the rows that disagree with the query in more than `budget` of `planes`.
#[derive(Debug)]
struct Pass {
    planes: Planes,
    plane_count: u32,
    /// All ones if the query has the features of these planes, and zero if it lacks them. The
    /// exclusive or of a plane with this marks the rows that disagree.
    query_bits: u16,
    budget: u32,
    /// How many disagreements the average sampled row has, in parts of [`FULL_FREQUENCY`].
    expected: u32,
}

impl Pass {
    fn can_reject(&self) -> bool {
        self.plane_count > self.budget
    }

    /// Whether the average row uses up more than half of the budget. Otherwise too few rows exceed
    /// the budget to pay for the pass.
    fn is_useful(&self) -> bool {
        self.can_reject() && self.expected * 2 > self.budget * u32::from(FULL_FREQUENCY)
    }

    /// By how much the average row exceeds the budget, for each plane that the pass reads.
    fn selectivity(&self) -> f32 {
        let excess = self.expected as f32 - f32::from(FULL_FREQUENCY) * self.budget as f32;
        excess / (self.plane_count + 1) as f32
    }
}

/// An iterator over a set of planes, from either end.
///
/// A pass reads first the planes in which most rows disagree, so that it can stop early. A scheme
/// lists its features from the rarest to the commonest, so that is one of the two ends.
#[derive(Clone, Copy, Debug)]
struct Planes {
    /// Bit i stands for plane `i ^ flip`.
    bits: u64,
    flip: u32,
}

impl Planes {
    fn rarest_first(features: u64) -> Self {
        Self { bits: features, flip: 0 }
    }

    fn commonest_first(features: u64) -> Self {
        Self { bits: features.reverse_bits(), flip: SIGNATURE_BITS as u32 - 1 }
    }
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
    /// If no more rows of a block than this survive the first pass, verifying them is cheaper than
    /// the second pass.
    few_survivors: u32,
}

impl PlaneFilter {
    /// Prepares the filter for rows of `length` symbols. The `limit` must be at least the
    /// difference between that and the query's length.
    pub fn new(
        scheme: &Scheme,
        pattern: &Pattern,
        length: usize,
        limit: u32,
        metric: EditMetric,
    ) -> Self {
        // Only deleting or replacing a symbol of the query loses a feature. Gaining one is losing
        // it on the way back, from the row to the query.
        let (query_length, row_length) = (pattern.len() as u32, length as u32);
        let most_lost = metric.max_removed(limit, query_length, row_length);
        let most_gained = metric.max_removed(limit, row_length, query_length);
        Self::with_budgets(scheme, pattern, length, most_lost, most_gained)
    }

    /// Prepares a filter for the rows that have a prefix within `limit`, if one is useful. A row has
    /// every feature of its prefixes, and may gain any number more.
    pub fn for_prefixes(scheme: &Scheme, pattern: &Pattern, limit: u32) -> Option<Self> {
        let all = SIGNATURE_BITS as u32;
        Some(Self::with_budgets(scheme, pattern, pattern.len(), limit.min(all), all))
            .filter(Self::is_useful)
    }

    #[inline]
    fn with_budgets(
        scheme: &Scheme,
        pattern: &Pattern,
        length: usize,
        most_lost: u32,
        most_gained: u32,
    ) -> Self {
        let signature = scheme.sign(pattern.class_counts());
        let frequency = |plane: u32| u32::from(scheme.features()[plane as usize].frequency);
        let (query_features, query_frequency) = Planes::rarest_first(signature)
            .fold((0, 0), |(count, sum), plane| (count + 1, sum + frequency(plane)));

        // Planes in which nearly all sampled rows agree with the query are not worth reading, and
        // leaving one out can only keep more rows.
        let losable = signature & scheme.sometimes_false;
        let gainable = !signature & scheme.sometimes_true;
        let lost = Pass {
            planes: Planes::rarest_first(losable),
            plane_count: losable.count_ones(),
            query_bits: u16::MAX,
            budget: most_lost,
            expected: u32::from(FULL_FREQUENCY) * query_features - query_frequency,
        };
        let gained = Pass {
            planes: Planes::commonest_first(gainable),
            plane_count: gainable.count_ones(),
            query_bits: 0,
            budget: most_gained,
            expected: scheme.total_frequency - query_frequency,
        };

        let (first, second) = if lost.selectivity() >= gained.selectivity() {
            (lost, gained)
        } else {
            (gained, lost)
        };
        // Reading a plane is taken to cost as much as verifying two symbols of a row. A short row
        // has a fixed cost, and the verifier gives up on a long one early, hence the clamp.
        let verified_symbols = length.clamp(8, 32) as u32;
        let few_survivors = second.plane_count * 2 / verified_symbols;
        Self { first, second, few_survivors }
    }

    /// Whether the filter is expected to reject enough rows to pay for running it.
    pub fn is_useful(&self) -> bool {
        self.first.is_useful() || self.second.is_useful()
    }

    /// Whether it is expected to reject about half of the rows, or more.
    pub fn rejects_the_average_row(&self) -> bool {
        self.first.selectivity() > 0.0 || self.second.selectivity() > 0.0
    }

    /// Appends to `survivors` the numbers of the rows that may be within the limit, in order.
    pub fn apply(
        &self,
        instructions: InstructionSet,
        blocks: &[(&PlaneBlock, BlockRows)],
        survivors: &mut Vec<u32>,
    ) {
        instructions.run(FilterBlocks { filter: self, blocks, survivors });
    }
}

/// The kernel of [`PlaneFilter::apply`].
struct FilterBlocks<'a> {
    filter: &'a PlaneFilter,
    blocks: &'a [(&'a PlaneBlock, BlockRows)],
    survivors: &'a mut Vec<u32>,
}

impl Kernel for FilterBlocks<'_> {
    type Output = ();

    #[inline(always)]
    fn run<S: Simd>(self, simd: S) {
        /// How many blocks ahead to prefetch. The planes that are read follow no stride that the
        /// processor could guess.
        const BLOCKS_AHEAD: usize = 3;

        let Self { filter, blocks, survivors } = self;
        // A pass usually ends early, after about this many planes.
        let likely_planes = filter.first.planes.take(8 + 4 * filter.first.budget as usize);
        let likely_planes = Planes::rarest_first(likely_planes.fold(0, |set, it| set | 1 << it));
        for ahead in 0..blocks.len() + BLOCKS_AHEAD {
            if let Some((block, _)) = blocks.get(ahead) {
                for plane in likely_planes {
                    prefetch(&plane_of(block, plane)[0]);
                }
            }
            let Some(&(block, rows)) = blocks.get(ahead.wrapping_sub(BLOCKS_AHEAD)) else {
                continue;
            };
            let wanted = if usize::from(rows.to - rows.from) == BLOCK_ROWS {
                simd.splat(u16::MAX)
            } else {
                simd.load(&rows.to_plane())
            };
            let mut alive = run_pass(simd, &filter.first, block, wanted);
            if simd.is_zero(alive) {
                continue;
            }
            let mut alive_count = 0;
            for &word in simd.store(alive).0.as_chunks().0 {
                alive_count += u64::from_le_bytes(word).count_ones();
            }
            if alive_count > filter.few_survivors {
                alive = run_pass(simd, &filter.second, block, alive);
            }
            push_rows(simd, alive, rows.first, survivors);
        }
    }
}

#[inline(always)]
fn plane_of(block: &PlaneBlock, plane: u32) -> &[u8; PLANE_BYTES] {
    &block.as_chunks().0[plane as usize % SIGNATURE_BITS]
}

/// Appends `first_row + i` to `rows` for each bit i that is set in `plane`.
#[inline(always)]
fn push_rows<S: Simd>(simd: S, plane: S::Vector, first_row: u32, rows: &mut Vec<u32>) {
    // Visiting only the 64-bit words that are not zero spares unpredictable branches.
    let stored = simd.store(plane);
    let mut nonzero_bytes = !simd.equal_bytes(&stored.0, [0; 16]);
    while nonzero_bytes != 0 {
        let word = nonzero_bytes.trailing_zeros() / 8;
        nonzero_bytes &= !(0xff << (word * 8));
        let mut bits = u64::from_le_bytes(stored.0.as_chunks().0[word as usize]);
        while bits != 0 {
            rows.push(first_row + word * 64 + bits.trailing_zeros());
            bits &= bits - 1;
        }
    }
}

/// Returns the rows of `alive` that survive `pass`, using counters just wide enough for its budget.
#[inline(always)]
fn run_pass<S: Simd>(simd: S, pass: &Pass, block: &PlaneBlock, alive: S::Vector) -> S::Vector {
    match pass.budget {
        _ if !pass.can_reject() => alive,
        ..4 => count_disagreements::<S, 2>(simd, pass, block, alive),
        4..16 => count_disagreements::<S, 4>(simd, pass, block, alive),
        _ => count_disagreements::<S, 6>(simd, pass, block, alive),
    }
}

/// Returns the rows of `alive` that survive `pass`, whose budget must fit in `BITS` bits.
///
/// Each row has a binary counter, and vector i holds digit i of all the counters. A counter starts
/// at the complement of the budget, so it overflows on the first disagreement beyond the budget.
/// Planes are added four at a time by carry-save adders, as in the Harley-Seal population count.
#[inline(always)]
fn count_disagreements<S: Simd, const BITS: usize>(
    simd: S,
    pass: &Pass,
    block: &PlaneBlock,
    mut alive: S::Vector,
) -> S::Vector {
    let zero = simd.splat(0);
    let query_bits = simd.splat(pass.query_bits);
    let mut digits = [zero; BITS];
    for (bit, digit) in digits.iter_mut().enumerate() {
        // All ones where the budget has a 0, and zero where it has a 1.
        *digit = simd.splat((pass.budget >> bit & 1).wrapping_sub(1) as u16);
    }
    let mut planes = pass.planes;
    for step in 0..pass.plane_count.div_ceil(4) {
        let mut disagreeing = [zero; 4];
        for rows in &mut disagreeing {
            if let Some(plane) = planes.next() {
                *rows = simd.xor(simd.load(plane_of(block, plane)), query_bits);
            }
        }
        let first_twos = full_add(simd, &mut digits[0], disagreeing[0], disagreeing[1]);
        let second_twos = full_add(simd, &mut digits[0], disagreeing[2], disagreeing[3]);
        let mut carry = full_add(simd, &mut digits[1], first_twos, second_twos);
        for digit in &mut digits[2..] {
            (*digit, carry) = (simd.xor(*digit, carry), simd.and(*digit, carry));
        }
        alive = simd.and(alive, simd.not(carry));
        // The test is a branch that is hard to predict, so it is made only every eight planes.
        if step % 2 == 1 && simd.is_zero(alive) {
            break;
        }
    }
    alive
}

/// A full adder for each of 512 bits: adds `a` and `b` to `digit`, and returns the carries.
#[inline(always)]
fn full_add<S: Simd>(simd: S, digit: &mut S::Vector, a: S::Vector, b: S::Vector) -> S::Vector {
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
    use crate::model::text::{Alphabet, Width};

    #[test]
    fn the_filter_keeps_every_match_and_drops_what_its_first_pass_must() {
        let mut rng = fastrand::Rng::with_seed(2);
        let all: Vec<char> = ('0'..='z').collect();
        let alphabet = Alphabet::new(all.clone());
        let mut dropped = 0;
        for case in 0..1_000 {
            let letters = &all[..[2, 4, 26, 70][case % 4]];
            let width = Width::ALL[case % 3];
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
            let metric = EditMetric::random(&mut rng);
            let filter = PlaneFilter::new(&scheme, &pattern, length, limit, metric);
            let from = if rng.bool() { 0 } else { rng.u16(..texts.len() as u16) };
            let rows = BlockRows { first: 0, from, to: texts.len() as u16 };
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
                    } else if distance(text, &query, metric) <= limit {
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
