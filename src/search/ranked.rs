//! Matches in the order of hits, and the two ways of sorting them: in memory, and on disk.

use std::cmp::{Ordering, Reverse};
use std::collections::BTreeMap;
use std::num::NonZero;
use std::sync::Arc;

use super::radix::RadixSort;
use crate::io::{Budget, NumberSorter, OsFileSystem, Percent, Workspace};
use crate::model::error::Result;
use crate::model::matches::Match;

/// The other half of [`SORT_MEMORY`] is left for the search itself and for the hits being handed over.
const MATCH_SORT: Percent = Percent(50);

/// The budget of one query's sort on disk. It is fixed and small, because each thread may have one,
/// and because a query that needs it spends far longer on fetching and printing its hits.
const SORT_MEMORY: usize = 32 << 20;

/// A match with what orders it among the hits. The best match is the least.
#[derive(Clone, Copy)]
pub(super) struct Ranked {
    /// The distance or the ratio, as a number that orders as they do.
    pub score: u64,
    /// The position of the match's part in the state.
    pub part: u32,
    pub found: Match,
}

impl Ranked {
    #[inline]
    fn key(&self) -> (u64, Reverse<u64>, u64) {
        (self.score, Reverse(self.found.weight), self.found.id)
    }

    /// The match as words that order as it does.
    fn to_words(self) -> [u64; 6] {
        let Match { id, weight, distance, length, ordinal, place } = self.found;
        let joined = |high: u32, low: u32| u64::from(high) << 32 | u64::from(low);
        [self.score, !weight, id, joined(self.part, distance), joined(length, ordinal), place]
    }

    fn from_words(
        [score, lightness, id, part_and_distance, length_and_ordinal, place]: [u64; 6],
    ) -> Self {
        let split = |word: u64| ((word >> 32) as u32, word as u32);
        let (part, distance) = split(part_and_distance);
        let (length, ordinal) = split(length_and_ordinal);
        Self {
            score,
            part,
            found: Match { id, weight: !lightness, distance, length, ordinal, place },
        }
    }
}

impl Ord for Ranked {
    #[inline]
    fn cmp(&self, other: &Self) -> Ordering {
        self.key().cmp(&other.key())
    }
}

impl PartialOrd for Ranked {
    #[inline]
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Ranked {
    fn eq(&self, other: &Self) -> bool {
        self.key() == other.key()
    }
}

impl Eq for Ranked {}

/// Sorts matches in memory, and keeps its buffers for the next query.
#[derive(Default)]
pub(super) struct MatchOrder {
    positions: Vec<u64>,
    radix: RadixSort,
}

impl MatchOrder {
    /// Returns the positions in `matches` in the order of hits. The matches may have been moved.
    ///
    /// Usually a match's score, weight, id and position fit one word between them, and sorting such
    /// words is several times quicker than sorting the matches.
    pub fn sort(&mut self, matches: &mut [Ranked]) -> &[u64] {
        let Self { positions, radix } = self;
        let bits_of = |field: fn(&Ranked) -> u64| {
            u64::BITS - matches.iter().fold(0, |bits, ranked| bits | field(ranked)).leading_zeros()
        };
        let weight_bits = bits_of(|it| it.found.weight);
        let id_bits = bits_of(|it| it.found.id);
        let position_bits = usize::BITS - matches.len().leading_zeros();
        let all_bits = bits_of(|it| it.score) + weight_bits + id_bits + position_bits;
        positions.clear();
        if all_bits > u64::BITS {
            matches.sort_unstable();
            positions.extend(0..matches.len() as u64);
            return positions;
        }
        positions.extend(matches.iter().zip(0..).map(|(Ranked { score, found, .. }, position)| {
            // The weight is inverted, so that the heaviest record comes first.
            let lightness = !found.weight & ((1 << weight_bits) - 1);
            ((score << weight_bits | lightness) << id_bits | found.id) << position_bits | position
        }));
        radix.sort(positions, position_bits..all_bits);
        positions.iter_mut().for_each(|word| *word &= (1 << position_bits) - 1);
        positions
    }
}

/// The matches of a query that has too many to hold, on their way through an external sort.
pub(super) struct SpilledMatches {
    sorter: NumberSorter<[u64; 6]>,
    len: usize,
    /// How many of the best matches are wanted.
    count: usize,
    /// For each score that those may have, how many matches have it, and one of them. It stays empty
    /// if all matches are wanted, because under the word ratio each may have a score of its own.
    by_score: BTreeMap<u64, (usize, Ranked)>,
}

impl SpilledMatches {
    /// The sort's temporary file goes to the system's directory for those.
    pub fn new(count: usize) -> Result<Self> {
        let budget = Budget { memory: SORT_MEMORY, threads: NonZero::new(1), ..Budget::default() };
        let workspace =
            Workspace::new(Arc::new(OsFileSystem::default()), &std::env::temp_dir(), &budget)?;
        let sorter = NumberSorter::new(&workspace, MATCH_SORT);
        Ok(Self { sorter, len: 0, count, by_score: BTreeMap::new() })
    }

    pub fn push(&mut self, ranked: Ranked) -> Result<()> {
        self.len += 1;
        if self.count < usize::MAX {
            self.by_score.entry(ranked.score).or_insert((0, ranked)).0 += 1;
        }
        self.sorter.push(ranked.to_words())
    }

    /// A match that is as close as the `count`-th best, if there are that many.
    pub fn as_close_as_last_wanted(&mut self) -> Option<Ranked> {
        let mut seen = 0;
        let last = self.by_score.values().find_map(|&(matches, example)| {
            seen += matches;
            (seen >= self.count).then_some(example)
        })?;
        self.by_score.split_off(&(last.score + 1));
        Some(last)
    }

    pub fn len(&self) -> usize {
        self.len
    }

    /// Hands over the matches in the order of hits.
    pub fn for_each(self, mut visit: impl FnMut(Ranked) -> Result<()>) -> Result<()> {
        self.sorter.for_each(|words| visit(Ranked::from_words(words)))
    }
}
