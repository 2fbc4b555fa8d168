//! Edit distance from one query to many rows of one length, by whichever kernel is quickest.
//!
//! The rows are taken 256 at a time. Where it pays, the slices kernel first rejects most of them.
//! The rest are measured 32 at a time, by the diagonals kernel if it suits, and otherwise by the
//! metric's general kernel.

use arrayvec::ArrayVec;

use super::goal::{Band, Goal};
use super::kernels::bit_slice::SLICED_ROWS;
use super::kernels::diagonals::{self, Diagonals};
use super::kernels::hamming::Hamming;
use super::kernels::lcs::{self, Lcs};
use super::kernels::sliced_rows::{SlicedBlock, SlicedRows};
use super::kernels::slices::{self, Rows, Slices};
use super::kernels::stripes::{self, Stripes};
use super::kernels::tiles::{Distances, LANES, Operands, Tiles};
use super::pattern::Pattern;
use super::simd::{InstructionSet, Stored};
use crate::model::metric::EditMetric;

/// If comparing nibbles has let too many rows pass in vain, whole symbols are compared for this many
/// calls. That is so with large alphabets whose symbols are equally common.
const CALLS_WITH_WHOLE_SYMBOLS: u32 = 64;

/// Computes distances to rows. It owns the working memory of the kernels, so that a search
/// allocates none.
pub(crate) struct Verifier {
    instructions: InstructionSet,
    tiles: Box<Tiles>,
    diagonals: Box<diagonals::Memory>,
    stripes: stripes::Memory,
    lcs: lcs::Memory,
    hamming: Box<Stored>,
    slices: slices::Memory,
    /// For how many more calls the slices kernel is to compare whole symbols.
    precise_calls: u32,
}

impl Verifier {
    pub fn new(instructions: InstructionSet) -> Self {
        Self {
            instructions,
            tiles: Box::new(Tiles::ZERO),
            diagonals: Box::new(diagonals::Memory::ZERO),
            stripes: stripes::Memory::default(),
            lcs: lcs::Memory::default(),
            hamming: Box::new(Stored::ZERO),
            slices: slices::Memory::default(),
            precise_calls: 0,
        }
    }

    /// Calls `on_match` with the index and the distance of each of `rows` that is within the
    /// goal's limit, in order.
    ///
    /// Each slice starts with a row of the goal's length, followed by at least
    /// [`STRIPE`](super::STRIPE) symbols of any value.
    #[inline]
    pub fn measure(
        &mut self,
        pattern: &Pattern,
        goal: Goal,
        rows: &[&[u8]],
        mut on_match: impl FnMut(usize, u32),
    ) {
        let goal = goal.for_kernels();
        let Some(band) = Band::of(goal, pattern.len()) else { return };
        for (first, rows) in (0..).step_by(SLICED_ROWS).zip(rows.chunks(SLICED_ROWS)) {
            if !slices::suits(pattern, goal, band, rows.len()) {
                for (first, rows) in (first..).step_by(LANES).zip(rows.chunks(LANES)) {
                    let distances = self.measure_tile(pattern, goal, band, rows);
                    distances.for_each(|(lane, distance)| on_match(first + lane, distance));
                }
                continue;
            }
            let input = match self.precise_calls {
                0 => Rows::Nibbles(rows),
                _ => Rows::Symbols(rows),
            };
            let passed = self.prefilter(pattern, goal, band, input);
            let mut passed_in_vain = passed.len();
            for indexes in passed.chunks(LANES) {
                let rows: ArrayVec<_, LANES> = indexes.iter().map(|&at| rows[at]).collect();
                for (lane, distance) in self.measure_tile(pattern, goal, band, &rows) {
                    passed_in_vain -= 1;
                    on_match(first + indexes[lane], distance);
                }
            }
            self.precise_calls = match input {
                Rows::Nibbles(_) if passed_in_vain > 2 * LANES => CALLS_WITH_WHOLE_SYMBOLS,
                _ => self.precise_calls.saturating_sub(1),
            };
        }
    }

    /// Whether [`Self::sift`] could reject any of a block of rows.
    pub fn can_sift(pattern: &Pattern, goal: Goal) -> bool {
        Band::of(goal, pattern.len())
            .is_some_and(|band| slices::suits(pattern, goal, band, SLICED_ROWS))
    }

    /// Prepares rows for [`Self::sift`], as [`SlicedRows::new`] describes.
    pub fn slice(&self, bytes: &[u8], rows: usize, length: usize) -> SlicedRows {
        SlicedRows::new(self.instructions, bytes, rows, length)
    }

    /// Returns the indexes of the rows of `block` that may be within the goal's limit, in order.
    pub fn sift(
        &mut self,
        pattern: &Pattern,
        goal: Goal,
        block: SlicedBlock<'_>,
    ) -> ArrayVec<usize, SLICED_ROWS> {
        match Band::of(goal, pattern.len()) {
            Some(band) if slices::suits(pattern, goal, band, SLICED_ROWS) => {
                self.prefilter(pattern, goal, band, Rows::Sliced(block))
            }
            Some(_) => (0..block.rows).collect(),
            None => ArrayVec::new(),
        }
    }

    /// Runs the slices kernel, and returns the indexes of the rows that pass it, in order.
    fn prefilter(
        &mut self,
        pattern: &Pattern,
        goal: Goal,
        band: Band,
        rows: Rows<'_>,
    ) -> ArrayVec<usize, SLICED_ROWS> {
        let memory = &mut self.slices;
        let length = goal.length;
        // Runs the copy of the kernel that is compiled for the flags `SUBSTITUTIONS` and `SWAPS`.
        macro_rules! run {
            ($($flag:literal),*) => {
                self.instructions.run(Slices::<$($flag),*> {
                    memory, pattern, length, band, rows
                })
            };
        }
        let alive = match goal.metric {
            // Hamming does not suit the kernel, though Levenshtein would be a sound filter for it.
            EditMetric::Levenshtein | EditMetric::Hamming => run!(true, false),
            EditMetric::Osa => run!(true, true),
            EditMetric::Indel => run!(false, false),
        };
        let mut indexes: ArrayVec<_, SLICED_ROWS> = alive.rows().collect();
        indexes.sort_unstable();
        indexes
    }

    /// Measures from one to [`LANES`] rows.
    fn measure_tile(
        &mut self,
        pattern: &Pattern,
        goal: Goal,
        band: Band,
        rows: &[&[u8]],
    ) -> Distances {
        let Self { instructions, tiles, diagonals, stripes, lcs, hamming, .. } = self;
        let operands = &mut Operands { tiles, pattern, goal, band, rows };
        match (goal.metric, diagonals::suits(goal, band)) {
            (EditMetric::Levenshtein, true) => {
                instructions.run(Diagonals::<true, false> { operands, memory: diagonals })
            }
            (EditMetric::Levenshtein, false) => {
                instructions.run(Stripes::<false> { operands, memory: stripes })
            }
            (EditMetric::Osa, true) => {
                instructions.run(Diagonals::<true, true> { operands, memory: diagonals })
            }
            (EditMetric::Osa, false) => {
                instructions.run(Stripes::<true> { operands, memory: stripes })
            }
            (EditMetric::Indel, true) => {
                instructions.run(Diagonals::<false, false> { operands, memory: diagonals })
            }
            (EditMetric::Indel, false) => instructions.run(Lcs { operands, memory: lcs }),
            (EditMetric::Hamming, _) => instructions.run(Hamming { operands, memory: hamming }),
        }
    }
}

#[cfg(test)]
mod tests {
    use fastrand::Rng;

    use super::*;
    use crate::distance::reference::{
        edited, is_within, last_row, letters_of, random_text, row_of,
    };
    use crate::distance::{Direction, STRIPE};
    use crate::model::text::Width;

    /// Compares the verifier with the plain program, on every instruction set. Returns how many of
    /// `texts` are within the limit.
    fn check(
        rng: &mut Rng,
        width: Width,
        query: &[char],
        texts: &[Vec<char>],
        goal: Goal,
    ) -> usize {
        let pattern = Pattern::of(width, query);
        let rows: Vec<Vec<u8>> = texts.iter().map(|text| row_of(rng, width, text)).collect();
        let rows: Vec<&[u8]> = rows.iter().map(Vec::as_slice).collect();
        let read = |text: &[char]| match goal.direction {
            Direction::Forward => text.to_vec(),
            Direction::Backward => text.iter().rev().copied().collect(),
        };
        let distance = |text: &Vec<char>| {
            let line = last_row(&read(text), &read(query), goal.for_kernels().metric);
            if goal.to_prefix { *line.iter().min().unwrap() } else { line[query.len()] }
        };
        let expected: Vec<_> = texts
            .iter()
            .map(distance)
            .enumerate()
            .filter(|&(_, d)| is_within(d, goal.limit))
            .collect();
        for instructions in InstructionSet::available() {
            let mut found = Vec::new();
            let mut verifier = Verifier::new(instructions);
            verifier.measure(&pattern, goal, &rows, |at, distance| found.push((at, distance)));
            assert_eq!(found, expected, "{instructions:?} {goal:?} {query:?} {texts:?}");
            // A prefilter that let everything through would pass the check above.
            if let Some(band) = Band::of(goal, query.len())
                && slices::suits(&pattern, goal, band, rows.len())
                && rows.len() <= SLICED_ROWS
            {
                let kept = verifier.prefilter(&pattern, goal, band, Rows::Symbols(&rows));
                assert!(expected.iter().all(|(at, _)| kept.contains(at)), "{goal:?} {query:?}");
                assert!(kept.len() == expected.len() || kept.len() <= LANES);
            }
            if Verifier::can_sift(&pattern, goal) && rows.len() > LANES {
                let mut bytes =
                    Vec::from_iter(rows.iter().flat_map(|it| &it[..goal.length]).copied());
                bytes.extend([0xff; STRIPE]);
                let sliced = verifier.slice(&bytes, rows.len(), goal.length);
                let band = Band::of(goal, query.len()).unwrap();
                for (number, rows) in rows.chunks(SLICED_ROWS).enumerate() {
                    let sifted = verifier.sift(&pattern, goal, sliced.block(number));
                    assert_eq!(
                        sifted,
                        verifier.prefilter(&pattern, goal, band, Rows::Nibbles(rows))
                    );
                }
            }
        }
        expected.len()
    }

    /// Makes `count` texts by editing `base` up to `edits` times and then restoring its length.
    fn near(
        rng: &mut Rng,
        letters: &[char],
        base: &[char],
        count: usize,
        edits: usize,
    ) -> Vec<Vec<char>> {
        let text = |at: usize| {
            let mut text = edited(rng, letters, base, at % (edits + 1));
            text.resize(base.len(), letters[0]);
            text
        };
        (0..count).map(text).collect()
    }

    #[test]
    fn every_lane_agrees_with_the_plain_program() {
        let mut rng = Rng::with_seed(1);
        for case in 0..24_000 {
            let (width, letters) = letters_of(case);
            let length = rng.usize(..[6, 18, 18, 36, 100][case / 4 % 5]);
            let base = random_text(&mut rng, letters, length);
            let edits = rng.usize(..2 + length / 2);
            let mut query = edited(&mut rng, &[letters, &['😀']].concat(), &base, edits);
            let metric = EditMetric::random(&mut rng);
            if metric == EditMetric::Hamming && rng.bool() {
                query.resize(length, letters[0]);
            }
            let count = rng.usize(1..=LANES);
            let texts = near(&mut rng, letters, &base, count, 6);
            let limit = if case % 50 == 0 { u32::MAX } else { rng.u32(..edits as u32 + 5) };
            let direction = if rng.bool() { Direction::Forward } else { Direction::Backward };
            let goal = Goal { length, limit, direction, to_prefix: rng.bool(), metric };
            check(&mut rng, width, &query, &texts, goal);
        }
    }

    #[test]
    fn every_slice_agrees_with_the_plain_program() {
        let mut rng = Rng::with_seed(4);
        let mut within = 0;
        for case in 0..600 {
            let (width, letters) = letters_of(case % 2);
            let length = rng.usize(if case % 8 == 0 { 0..20 } else { 17..70 });
            let base = random_text(&mut rng, letters, length);
            let mut query = edited(&mut rng, &[letters, &['😀']].concat(), &base, case % 9);
            query.resize((query.len() + rng.usize(..8)).saturating_sub(4).max(17), 'a');
            let count = rng.usize(100..300);
            let texts = near(&mut rng, letters, &base, count, 20);
            let limit = rng.u32(..30);
            let metric = EditMetric::random(&mut rng);
            let goal =
                Goal { length, limit, direction: Direction::Forward, to_prefix: false, metric };
            within += check(&mut rng, width, &query, &texts, goal);
        }
        assert!(within > 10_000);
    }

    #[test]
    fn the_largest_distance_fits_its_lane() {
        let longest = crate::model::record::MAX_TEXT_LENGTH;
        let lengths = [(longest, 0), (longest, 40), (0, longest), (40, longest), (3, longest)];
        let cases = (lengths.into_iter())
            .flat_map(|lengths| [(EditMetric::Osa, lengths), (EditMetric::Indel, lengths)])
            .chain([(EditMetric::Hamming, (longest, longest))]);
        for (metric, (length, query_length)) in cases {
            let direction = Direction::Forward;
            let goal = Goal { length, limit: u32::MAX, direction, to_prefix: false, metric };
            let query = vec!['a'; query_length];
            let texts = [vec!['b'; length]];
            assert_eq!(check(&mut Rng::with_seed(5), Width::One, &query, &texts, goal), 1);
        }
    }
}
