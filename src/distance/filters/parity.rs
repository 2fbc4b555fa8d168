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
    /// The parity of one `row`. [`ParityOfRow`] is quicker for many.
    #[inline]
    pub fn of(row: &[u8], width: Width) -> Self {
        Self(row.iter().step_by(width.bytes()).fold(0, |bits, byte| bits ^ 1 << (byte % 32)))
    }

    /// The entry of a list for the `row` that has this parity.
    #[inline(always)]
    pub fn listed(self, row: u32) -> ListedRow {
        (u64::from(self.0) << u32::BITS | u64::from(row)).to_le_bytes()
    }
}

/// A row is read this many bytes at a time, so up to as many must follow it. Their values do not matter.
const WORD: usize = size_of::<u128>();

/// Works out the parities of rows of one size. A symbol's class is its lowest five bits, which are in
/// its first byte.
#[derive(Clone, Copy)]
pub(crate) struct ParityOfRow {
    stride: usize,
    whole_words: usize,
    /// The bits of the classes in each whole word of a row, and in its last word.
    classes: u128,
    last_classes: u128,
    /// What the bytes that are masked out flip, as they then look like class 0.
    of_masked: u32,
}

impl ParityOfRow {
    pub fn new(width: Width, stride: usize) -> Self {
        let class_bits = |byte: usize| if byte.is_multiple_of(width.bytes()) { 31 } else { 0 };
        let classes = u128::from_le_bytes(std::array::from_fn(class_bits));
        let whole_words = stride.saturating_sub(1) / WORD;
        let in_last = !u128::MAX.unbounded_shl(8 * (stride - WORD * whole_words) as u32);
        // A word has an even number of bytes, so as many are masked out as there are symbols, modulo 2.
        let of_masked = (stride / width.bytes() % 2) as u32;
        Self { stride, whole_words, classes, last_classes: classes & in_last, of_masked }
    }

    /// Fills `parities` with those of the first `rows`, which lie end to end.
    pub fn of_each(self, instructions: InstructionSet, rows: &[u8], parities: &mut [Parity]) {
        instructions.run(ParityOfEach { rule: self, rows, parities });
    }

    /// The parity of the row that `bytes` start with. Its loops have a fixed length, so the compiler
    /// turns them into vector code.
    #[inline(always)]
    fn of(&self, bytes: &[u8]) -> Parity {
        let words = &bytes.as_chunks::<WORD>().0[..=self.whole_words];
        let mut flips = [0_u32; WORD];
        for (at, word) in words.iter().enumerate() {
            let mask = if at < self.whole_words { &self.classes } else { &self.last_classes };
            for ((flips, byte), mask) in flips.iter_mut().zip(word).zip(mask.to_le_bytes()) {
                *flips ^= 1_u32.wrapping_shl(u32::from(byte & mask));
            }
        }
        Parity(flips.into_iter().fold(self.of_masked, |all, flips| all ^ flips))
    }
}

/// The kernel of [`ParityOfRow::of_each`].
struct ParityOfEach<'a> {
    rule: ParityOfRow,
    rows: &'a [u8],
    parities: &'a mut [Parity],
}

impl Kernel for ParityOfEach<'_> {
    type Output = ();

    #[inline(always)]
    fn run<S: Simd>(self, _: S) {
        for (row, parity) in self.parities.iter_mut().enumerate() {
            *parity = self.rule.of(&self.rows[row * self.rule.stride..]);
        }
    }
}

/// The number of a row and then its parity, both little-endian. As bytes, a list can be read where a file has it.
pub(crate) type ListedRow = [u8; 8];

/// Lists are tested so many entries at a time. Most are shorter, and then take no branch that
/// depends on their length.
pub(crate) const LIST_STEP: usize = 8;

/// How many entries must follow a list in its slice. Their values do not matter.
pub(crate) const LIST_PADDING: usize = LIST_STEP - 1;

#[inline(always)]
pub(crate) fn row_of(entry: ListedRow) -> u32 {
    u64::from_le_bytes(entry) as u32
}

/// Which rows of some lists are wanted.
#[derive(Clone, Copy)]
pub(crate) struct ParityTest {
    /// That of the row which the others are compared with.
    pub parity: Parity,
    /// The most bits in which a row's parity may differ from that.
    pub max_flips: u32,
    /// Only rows with a lower number are wanted.
    pub end_row: u32,
}

impl ParityTest {
    /// Returns a bit for each of `entries`, which is set if it passes.
    #[inline(always)]
    fn apply<S: Simd>(self, simd: S, entries: &[ListedRow; LIST_STEP]) -> u32 {
        let row_bits = u64::from(u32::MAX);
        let own = simd.load_bits([u64::from_le_bytes(self.parity.listed(0)); 4]);
        let word = u64::from_le_bytes;
        let mut passed = 0;
        for (half, &[a, b, c, d]) in entries.as_chunks().0.iter().enumerate() {
            let entries = simd.load_bits([word(a), word(b), word(c), word(d)]);
            let flips = simd.and_bits(simd.xor_bits(entries, own), simd.load_bits([!row_bits; 4]));
            let are_close = simd.words_below(simd.count_ones(flips), u64::from(self.max_flips) + 1);
            let rows = simd.and_bits(entries, simd.load_bits([row_bits; 4]));
            passed |= (are_close & simd.words_below(rows, self.end_row.into())) << (4 * half);
        }
        passed
    }
}

/// The usual value of [`RowGatherer::most_unchecked`].
const MOST_UNCHECKED: usize = 1024;

/// Gathers the distinct rows of several lists that pass a test.
pub(crate) struct RowGatherer {
    instructions: InstructionSet,
    /// A bit for each of `rows`, which the last call has gathered.
    seen: Vec<u64>,
    rows: Vec<u32>,
    /// Duplicates are dropped in one loop at the end, or after a list once more rows than this have
    /// not been checked for them.
    most_unchecked: usize,
}

impl RowGatherer {
    /// A gatherer for lists whose rows have numbers below `rows`.
    pub fn new(instructions: InstructionSet, rows: u32) -> Self {
        let seen = vec![0; rows.div_ceil(64) as usize];
        Self { instructions, seen, rows: Vec::new(), most_unchecked: MOST_UNCHECKED }
    }

    /// Prepares for lists whose rows have numbers below `rows`.
    #[inline]
    pub fn make_room(&mut self, rows: u32) {
        if self.seen.len() < rows.div_ceil(64) as usize {
            self.seen.resize(rows.div_ceil(64) as usize, 0);
        }
    }

    /// Returns the rows that pass `test`, once each. Each of `lists` is in order of row, and is
    /// followed by [`LIST_PADDING`].
    #[inline]
    pub fn gather(&mut self, lists: &[&[ListedRow]], test: ParityTest) -> &[u32] {
        let Self { instructions, seen, rows, most_unchecked } = self;
        rows.drain(..).for_each(|row| seen[row as usize / 64] = 0);
        instructions.run(Gather { lists, test, seen, rows, most_unchecked: *most_unchecked });
        rows
    }
}

/// The kernel of [`RowGatherer::gather`].
struct Gather<'a> {
    lists: &'a [&'a [ListedRow]],
    test: ParityTest,
    seen: &'a mut [u64],
    rows: &'a mut Vec<u32>,
    most_unchecked: usize,
}

impl Kernel for Gather<'_> {
    type Output = ();

    #[inline(always)]
    fn run<S: Simd>(self, simd: S) {
        let Self { lists, test, seen, rows, most_unchecked } = self;
        // The rows up to `distinct` are in `seen`. The others have passed, but may be duplicates.
        let mut distinct = 0;
        for &list in lists {
            let mut unread = list.len() - LIST_PADDING;
            for entries in list.as_chunks::<LIST_STEP>().0 {
                let passed = test.apply(simd, entries) & !(u32::MAX << unread.min(LIST_STEP));
                if passed != 0 {
                    push_chosen(entries, passed, rows);
                }
                if unread <= LIST_STEP || row_of(entries[LIST_STEP - 1]) >= test.end_row {
                    break;
                }
                unread -= LIST_STEP;
            }
            if rows.len() - distinct > most_unchecked {
                distinct = drop_duplicates(rows, distinct, seen);
            }
        }
        drop_duplicates(rows, distinct, seen);
    }
}

/// Appends the rows of those `entries` whose bits are `chosen`. Which they are cannot be predicted,
/// so each is stored, and only the count decides whether it stays.
#[inline(always)]
fn push_chosen(entries: &[ListedRow; LIST_STEP], chosen: u32, rows: &mut Vec<u32>) {
    let start = rows.len();
    rows.extend_from_slice(&[0; LIST_STEP]);
    let room = &mut rows[start..][..LIST_STEP];
    let mut count = 0;
    for (at, &entry) in entries.iter().enumerate() {
        room[count % LIST_STEP] = row_of(entry);
        count += (chosen >> at & 1) as usize;
    }
    rows.truncate(start + count);
}

/// Keeps the `rows` from `start` on that are not in `seen`, and adds them to it. Returns how many
/// rows there are then.
#[inline(always)]
fn drop_duplicates(rows: &mut Vec<u32>, start: usize, seen: &mut [u64]) -> usize {
    let mut count = start;
    let all = &mut rows[..];
    for at in start..all.len() {
        let row = all[at];
        let word = &mut seen[row as usize / 64];
        all[count] = row;
        count += (!*word >> (row % 64) & 1) as usize;
        *word |= 1 << (row % 64);
    }
    rows.truncate(count);
    count
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_parity_has_the_classes_that_occur_an_odd_number_of_times() {
        let mut rng = fastrand::Rng::with_seed(1);
        for (length, width) in (0..70).flat_map(|length| Width::ALL.map(|width| (length, width))) {
            let stride = length * width.bytes();
            let bytes = Vec::from_iter((0..3 * stride + WORD).map(|_| rng.u8(..)));
            let expected = [0, 1, 2].map(|row| {
                let first_bytes = bytes[row * stride..][..stride].iter().step_by(width.bytes());
                first_bytes.fold(0, |parity, byte| parity ^ 1 << (byte % 32))
            });
            for instructions in InstructionSet::available() {
                let mut found = [Parity::default(); 3];
                ParityOfRow::new(width, stride).of_each(instructions, &bytes, &mut found);
                assert_eq!(found.map(|parity| parity.0), expected, "{length} {width:?}");
            }
            assert_eq!(Parity::of(&bytes[..stride], width).0, expected[0]);
        }
    }

    #[test]
    fn the_rows_that_pass_are_gathered_once_and_no_padding_is() {
        check_gathering(100, 16, 2_000);
        check_gathering(5_000, MOST_UNCHECKED, 100);
    }

    fn check_gathering(rows: u32, most_unchecked: usize, cases: usize) {
        let mut rng = fastrand::Rng::with_seed(2);
        for instructions in InstructionSet::available() {
            let mut gatherer =
                RowGatherer { most_unchecked, ..RowGatherer::new(instructions, rows) };
            for _ in 0..cases {
                let parities = Vec::from_iter((0..rows).map(|_| Parity(rng.u32(..) & 0x8001_0811)));
                let listed = |row: u32| parities[row as usize].listed(row);
                let test = ParityTest {
                    parity: parities[0],
                    max_flips: rng.u32(..6),
                    end_row: rng.u32(..rows * 3 / 2),
                };
                let mut expected = std::collections::BTreeSet::new();
                let lists = [2, 10, 50].map(|odds| {
                    let mut list = Vec::from_iter((0..rows).filter(|_| rng.u32(..odds) == 0));
                    expected.extend(list.iter().copied().filter(|&row| {
                        let flips = (parities[row as usize].0 ^ test.parity.0).count_ones();
                        row < test.end_row && flips <= test.max_flips
                    }));
                    list.extend([0; LIST_PADDING].map(|_| rng.u32(..rows)));
                    Vec::from_iter(list.into_iter().map(listed))
                });
                let mut found =
                    gatherer.gather(&lists.each_ref().map(Vec::as_slice), test).to_vec();
                found.sort_unstable();
                assert_eq!(found, Vec::from_iter(expected));
            }
        }
    }
}
