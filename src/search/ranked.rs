//! Matches in the order of hits, and the two ways of sorting them: in memory, and on disk.

use std::cmp::{Ordering, Reverse};
use std::collections::BTreeMap;
use std::ops::Range;

use crate::io::{FixedSize, Percent, SortedRecords, Sorter, Workspace};
use crate::model::error::Result;
use crate::model::matches::Match;

/// Sorts the matches of a query on disk. The rest is for a sort by a distinct column that drains
/// into this one, and then for the hits that are being handed over.
pub(super) const MATCH_SORT: Percent = Percent(50);

/// A match with what orders it among the hits. The best match is the least.
#[derive(Clone, Copy)]
pub(super) struct Ranked {
    /// The distance or the ratio, as a number that orders as they do.
    pub score: u64,
    pub found: Match,
    /// The position of the match's part in the state.
    pub part: u32,
    /// In a search by words, the sum of the record's IDFs, which turns the score back into a ratio.
    pub total_idf: u32,
    /// The length of the key where the shorter of two equally heavy matches is the better, or else 0.
    pub length_rank: u32,
}

/// The key comes first, so that matches sort on disk as they do in memory.
impl FixedSize for Ranked {
    const SIZE: usize = <(u64, u64, u32, Match, [u32; 2])>::SIZE;

    fn put(&self, out: &mut Vec<u8>) {
        let Self { score, found, part, total_idf, length_rank } = *self;
        (score, Reverse(found.weight), length_rank, found, [part, total_idf]).put(out);
    }

    fn take(bytes: &mut &[u8]) -> Self {
        let (score, Reverse::<u64>(_), length_rank, found, [part, total_idf]) =
            FixedSize::take(bytes);
        Self { score, found, part, total_idf, length_rank }
    }
}

impl Ranked {
    #[inline]
    fn key(&self) -> (u64, Reverse<u64>, u32, u64) {
        (self.score, Reverse(self.found.weight), self.length_rank, self.found.id)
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
    words: Vec<u64>,
    spare_words: Vec<u64>,
    sorted: Vec<Ranked>,
}

impl MatchOrder {
    /// Puts `matches` in the order of hits.
    ///
    /// Usually a match's score, weight, id and position fit one word between them, and sorting such
    /// words is several times quicker than sorting the matches.
    pub fn sort(&mut self, matches: &mut Vec<Ranked>) {
        if matches.len() < 2 {
            return;
        }
        let Self { words, spare_words, sorted } = self;
        let set_bits = matches.iter().fold([0; 3], |[scores, weights, ids], it| {
            [scores | it.score, weights | it.found.weight, ids | it.found.id]
        });
        let [score_bits, weight_bits, id_bits] =
            set_bits.map(|bits| u64::BITS - bits.leading_zeros());
        let position_bits = usize::BITS - matches.len().leading_zeros();
        let all_bits = score_bits + weight_bits + id_bits + position_bits;
        if all_bits > u64::BITS || matches[0].length_rank > 0 {
            return matches.sort_unstable();
        }
        words.clear();
        words.extend(matches.iter().zip(0..).map(|(Ranked { score, found, .. }, position)| {
            let inverted_weight = !found.weight & ((1 << weight_bits) - 1);
            ((score << weight_bits | inverted_weight) << id_bits | found.id) << position_bits
                | position
        }));
        if words.len() < WORDS_PER_DIGIT * (all_bits - position_bits).div_ceil(u8::BITS) as usize {
            words.sort_unstable();
        } else {
            radix_sort(words, spare_words, position_bits..all_bits);
        }
        sorted.clear();
        let position_of = |word: &u64| (word & ((1 << position_bits) - 1)) as usize;
        sorted.extend(words.iter().map(|word| matches[position_of(word)]));
        std::mem::swap(matches, sorted);
    }
}

/// A radix sort is the quicker from so many words for each byte that it sorts by.
const WORDS_PER_DIGIT: usize = 24;

/// Sorts `words` by some of their `bits`, the lowest byte first. No higher bit is set.
fn radix_sort(words: &mut Vec<u64>, spare: &mut Vec<u64>, bits: Range<u32>) {
    spare.resize(words.len(), 0);
    for shift in bits.step_by(u8::BITS as usize) {
        let digit = |word: u64| usize::from((word >> shift) as u8);
        let mut places = [0; 1 << u8::BITS];
        words.iter().for_each(|&word| places[digit(word)] += 1);
        places.iter_mut().fold(0, |start, place| start + std::mem::replace(place, start));
        for &word in &*words {
            spare[places[digit(word)]] = word;
            places[digit(word)] += 1;
        }
        std::mem::swap(words, spare);
    }
}

/// The matches of a query that has too many to hold, on their way through an external sort.
pub(super) struct SpilledMatches {
    sorter: Sorter,
    len: usize,
    /// How many of the best matches are wanted, unless all are.
    count: Option<usize>,
    /// For each score that those may have, how many matches have it, and one of them. It stays empty
    /// if all matches are wanted, because under the word ratio each may have a score of its own.
    by_score: BTreeMap<u64, (usize, Ranked)>,
}

impl SpilledMatches {
    pub fn new(workspace: &Workspace, count: Option<usize>) -> Self {
        let count = count.filter(|&count| count < usize::MAX);
        let sorter = Sorter::new(workspace, MATCH_SORT);
        Self { sorter, len: 0, count, by_score: BTreeMap::new() }
    }

    pub fn push(&mut self, ranked: Ranked) -> Result<()> {
        self.len += 1;
        if self.count.is_some() {
            self.by_score.entry(ranked.score).or_insert((0, ranked)).0 += 1;
        }
        self.sorter.push_fixed(&ranked)
    }

    /// A match that is as close as the `count`-th best, if there are that many.
    pub fn as_close_as_last_wanted(&mut self) -> Option<Ranked> {
        let mut seen = 0;
        let last = self.by_score.values().find_map(|&(matches, example)| {
            seen += matches;
            (seen >= self.count?).then_some(example)
        })?;
        self.by_score.split_off(&(last.score + 1));
        Some(last)
    }

    /// How many of the matches are hits.
    pub fn wanted(&self) -> usize {
        self.len.min(self.count.unwrap_or(usize::MAX))
    }

    /// The matches in the order of hits.
    pub fn finish(self) -> Result<SortedRecords> {
        self.sorter.finish()
    }
}
