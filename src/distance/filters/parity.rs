//! Parities: the shortest signatures, for the entries of a hash table.
//!
//! A row's **parity** has a bit for each of 32 classes of symbols, which tells whether the class
//! occurs an odd number of times. Edits flip its bits as they do those of a
//! [`Tally`](super::tally::Tally), so the same bound holds.

use crate::distance::simd::{InstructionSet, Kernel, Simd};
use crate::model::text::Width;

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Parity(u32);

impl Parity {
    /// A symbol's class is its lowest five bits, which are in its first byte.
    #[inline(always)]
    fn of(width: Width, row: &[u8]) -> Self {
        let flip = |parity: u32, byte: &u8| parity ^ 1 << (byte % 32);
        Self(match width {
            Width::One => row.iter().fold(0, flip),
            _ => row.iter().step_by(width.bytes()).fold(0, flip),
        })
    }

    /// The parities of the first `count` rows of `stride` bytes each.
    pub fn of_each(width: Width, rows: &[u8], stride: usize, count: usize) -> Vec<Self> {
        InstructionSet::chosen().run(ParityOfEach { width, rows, stride, count })
    }
}

/// The kernel of [`Parity::of_each`], whose loop over a row the compiler turns into vector code.
struct ParityOfEach<'a> {
    width: Width,
    rows: &'a [u8],
    stride: usize,
    count: usize,
}

impl Kernel for ParityOfEach<'_> {
    type Output = Vec<Parity>;

    #[inline(always)]
    fn run<S: Simd>(self, _: S) -> Vec<Parity> {
        let mut parities = vec![Parity::default(); self.count];
        for (row, parity) in parities.iter_mut().enumerate() {
            *parity = Parity::of(self.width, &self.rows[row * self.stride..][..self.stride]);
        }
        parities
    }
}

/// The number of a row, with its parity.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct ListedRow {
    pub row: u32,
    pub parity: Parity,
}

/// Which rows of some lists are wanted.
#[derive(Clone, Copy)]
pub(crate) struct ParityTest<'a> {
    /// The row that the others are compared with.
    pub query: &'a [u8],
    pub width: Width,
    /// The most bits in which a row's parity may differ from that of the query.
    pub max_flips: u32,
    /// Only rows with a lower number are wanted.
    pub end_row: u32,
}

/// Gathers the distinct rows of several lists that pass a test.
pub(crate) struct RowGatherer {
    instructions: InstructionSet,
    /// A bit for each row that has been gathered. All are clear between calls.
    seen: Vec<u64>,
    rows: Vec<u32>,
}

impl RowGatherer {
    /// A gatherer for lists whose rows have numbers below `rows`.
    pub fn new(instructions: InstructionSet, rows: u32) -> Self {
        Self { instructions, seen: vec![0; rows.div_ceil(64) as usize], rows: Vec::new() }
    }

    /// Returns the rows that pass `test`, once each. Each of `lists` is in order of row.
    #[inline]
    pub fn gather(&mut self, lists: &[&[ListedRow]], test: ParityTest<'_>) -> &[u32] {
        let Self { instructions, seen, rows } = self;
        let count = instructions.run(Gather { lists, test, seen, rows });
        rows[..count].iter().for_each(|&row| seen[row as usize / 64] = 0);
        &rows[..count]
    }
}

/// The kernel of [`RowGatherer::gather`]. It uses no vectors, but the instruction that counts bits.
struct Gather<'a> {
    lists: &'a [&'a [ListedRow]],
    test: ParityTest<'a>,
    seen: &'a mut [u64],
    rows: &'a mut Vec<u32>,
}

impl Kernel for Gather<'_> {
    type Output = usize;

    #[inline(always)]
    fn run<S: Simd>(self, _: S) -> usize {
        let Self { lists, test, seen, rows } = self;
        let parity = Parity::of(test.width, test.query);
        let mut count = 0;
        for &list in lists {
            if rows.len() < count + list.len() {
                rows.resize(count + list.len(), 0);
            }
            let rows = &mut rows[..];
            for entry in list {
                if entry.row >= test.end_row {
                    break;
                }
                // Whether a row passes cannot be predicted, so it is stored in any case, and the
                // count decides whether it stays.
                let passes = (entry.parity.0 ^ parity.0).count_ones() <= test.max_flips;
                let word = &mut seen[entry.row as usize / 64];
                let new_bit = u64::from(passes) << (entry.row % 64) & !*word;
                *word |= new_bit;
                rows[count] = entry.row;
                count += usize::from(new_bit != 0);
            }
        }
        count
    }
}
