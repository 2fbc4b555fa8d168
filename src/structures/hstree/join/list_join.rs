//! Joins two groups within one edit, by comparing the rows that share a half.
//!
//! One edit leaves one half of the inner key intact, at the same end of the outer key.
//!
//! ```text
//! for each side:
//!     decode the outer rows, in the order of that side
//!     for each cluster of consecutive outer rows with the same end:
//!         find the inner level-1 list that has this end as its half
//!         for each outer row of the cluster, and each row of the list whose tally is close:
//!             skip the pair if the left side has already had it, and else verify it
//! ```

use std::ops::Range;

use super::rank_range::{MAX_RANKS, RankRange};
use crate::distance::{InstructionSet, Needle, Tally};
use crate::io::Reader;
use crate::model::error::Result;
use crate::model::matches::{Match, Pairing, Round};
use crate::model::query::Strategy;
use crate::structures::hstree::format::Group;
use crate::structures::hstree::run::{RowLocation, Run};
use crate::structures::hstree::segment_map::hash;
use crate::structures::hstree::shape::{Node, Side};

/// If the inner lists are longer than this on average, a planned search for each row beats
/// comparing all pairs of a list.
const MAX_MEAN_LIST_LENGTH: usize = 1024;

/// How many ranks are sampled to estimate the length of a group's lists.
const SAMPLED_RANKS: u64 = 16;

/// The inner group may have up to this many times the rows of the outer one. Beyond that, too few
/// outer rows share each inner list to repay decoding it.
const MAX_SIZE_RATIO: u32 = 4;

/// A group of one of the two runs, with what it takes to read it.
pub(super) struct JoinedGroup<'a, R> {
    run: &'a Run,
    reader: &'a R,
    number: usize,
    pub group: &'a Group,
}

impl<'a, R: Reader> JoinedGroup<'a, R> {
    pub fn open(run: &'a Run, reader: &'a R, number: usize) -> Result<Self> {
        Ok(Self { run, reader, number, group: run.group(reader, number)? })
    }

    /// Replaces the contents of `decoded` by the rows that have `ranks` on `side`.
    fn decode(&self, side: Side, ranks: Range<u32>, decoded: &mut DecodedRows) -> Result<()> {
        let DecodedRows { first_rank, rows, keys, key_ends, tallies } = decoded;
        *first_rank = ranks.start;
        rows.splice(.., ranks);
        self.group.ranks_to_rows(self.reader, side, rows)?;
        self.reader.prefetch(rows.iter().map(|&row| self.group.row_span(row)));
        keys.clear();
        key_ends.clear();
        tallies.clear();
        for &row in rows.iter() {
            let start = keys.len();
            self.run.read_key(self.reader, RowLocation { group: self.number, row }, keys)?;
            key_ends.push(keys.len());
            tallies.push(Tally::of(&keys[start..]).to_bytes());
        }
        Ok(())
    }

    #[inline]
    fn match_at(&self, row: u32, distance: u32) -> Result<Match> {
        self.run.match_at(self.reader, RowLocation { group: self.number, row }, distance)
    }

    /// Whether the level-1 lists are short, judging by how many rows follow a few evenly spaced
    /// ranks in their lists.
    fn has_short_lists(&self) -> Result<bool> {
        let mut total_length = 0;
        for sample in 0..SAMPLED_RANKS {
            let side = Side::BOTH[sample as usize % 2];
            let rank = (sample * u64::from(self.group.entry.rows) / SAMPLED_RANKS) as u32;
            total_length += self.group.level1_list(self.reader, side, rank)?.len();
            if total_length > SAMPLED_RANKS as usize * MAX_MEAN_LIST_LENGTH {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// Appends the ranks of each level-1 list on `side` whose half has the same hash as `half`.
    fn find_lists(&self, side: Side, half: &str, lists: &mut Vec<Range<u32>>) -> Result<()> {
        let mut bytes = Vec::new();
        self.run.root.alphabet.encode_as(self.group.entry.width, half, &mut bytes);
        if side == Side::Right {
            bytes.reverse();
        }
        let mut found = Vec::new();
        self.group.map(side, Node::HALF).probe(self.reader, hash(&bytes), &mut found)?;
        for list in found {
            lists.push(self.group.list_range(self.reader, list)?);
        }
        Ok(())
    }
}

/// Rows with consecutive ranks, decoded to text, since two groups may encode symbols differently.
/// Each vector has an entry for each row.
#[derive(Default)]
struct DecodedRows {
    first_rank: u32,
    /// The numbers of the rows in their group.
    rows: Vec<u32>,
    /// The keys, end to end.
    keys: String,
    key_ends: Vec<usize>,
    tallies: Vec<[u8; 8]>,
}

impl DecodedRows {
    #[inline]
    fn len(&self) -> usize {
        self.rows.len()
    }

    #[inline]
    fn rank(&self, index: usize) -> u32 {
        self.first_rank + index as u32
    }

    #[inline]
    fn key(&self, index: usize) -> &str {
        let start = index.checked_sub(1).map_or(0, |previous| self.key_ends[previous]);
        &self.keys[start..self.key_ends[index]]
    }
}

/// Whether [`join_lists`] can join these groups, and is likely to beat a search for each row.
///
/// The answer must not depend on the range of outer rows. A search takes a range as row numbers,
/// but the list join also takes it as right ranks, so mixing the two would lose and repeat pairs.
pub(super) fn suits_list_join(
    outer: &JoinedGroup<'_, impl Reader>,
    inner: &JoinedGroup<'_, impl Reader>,
    limit: u32,
    round: &Round,
) -> Result<bool> {
    // A swap across the middle of a key would spoil both halves.
    Ok(limit <= 1
        && !round.metric.has_swaps()
        && round.strategy != Strategy::Scan
        && outer.group.levels.min(inner.group.levels) > 0
        && outer.group.entry.rows >= inner.group.entry.rows / MAX_SIZE_RATIO
        && inner.has_short_lists()?)
}

/// Reports the pairs within `limit`, which is 0 or 1, that the outer rows in `range` find on each
/// side. Returns how many distances it computed.
pub(super) fn join_lists(
    outer: &JoinedGroup<'_, impl Reader>,
    range: &RankRange,
    inner: &JoinedGroup<'_, impl Reader>,
    limit: u32,
    pairing: &mut Pairing<'_>,
    needle: &mut Needle,
) -> Result<u64> {
    let length_difference = inner.group.length().abs_diff(outer.group.length()) as u32;
    let mut join = ListJoin {
        outer,
        inner,
        limit,
        max_flips: Tally::max_flips(limit, length_difference, pairing.round.metric),
        is_same_group: pairing.is_same && outer.number == inner.number,
        pairing,
        needle,
        inner_rows: DecodedRows::default(),
        survivors: Vec::new(),
        verified: 0,
    };
    let mut outer_rows = DecodedRows::default();
    let mut lists = Vec::new();
    // With a limit of 0 both halves are intact, so the left side is enough.
    for side in Side::BOTH.into_iter().take(limit as usize + 1) {
        outer.decode(side, range.ranks.clone(), &mut outer_rows)?;
        let half_length = side.half(inner.group.length()).len();
        let mut start = 0;
        while start < outer_rows.len() && !join.pairing.is_stopped() {
            let cluster = Cluster::starting_at(&outer_rows, start, side, half_length);
            start = cluster.indexes.end;
            join.join_cluster(&cluster, &mut lists)?;
        }
    }
    Ok(join.verified)
}

/// Consecutive outer rows that have the same end, and so look for the same inner list.
struct Cluster<'a> {
    rows: &'a DecodedRows,
    /// Which of `rows` belong to the cluster.
    indexes: Range<usize>,
    side: Side,
    /// The end that the rows share. It is as long as the half of an *inner* row.
    half: &'a str,
}

impl<'a> Cluster<'a> {
    #[inline]
    fn starting_at(rows: &'a DecodedRows, start: usize, side: Side, half_length: usize) -> Self {
        let half = end_of(rows.key(start), side, half_length);
        let members = (start..rows.len()).take_while(|&index| has_end(rows.key(index), side, half));
        Self { rows, indexes: start..start + members.count(), side, half }
    }
}

/// The state of one call of [`join_lists`].
struct ListJoin<'a, 'p, O, I> {
    outer: &'a JoinedGroup<'a, O>,
    inner: &'a JoinedGroup<'a, I>,
    limit: u32,
    /// The most bits in which the tallies of a pair within the limit can differ.
    max_flips: u32,
    /// Whether a group is being joined with itself.
    is_same_group: bool,
    pairing: &'a mut Pairing<'p>,
    needle: &'a mut Needle,
    /// The part of an inner list that is being compared.
    inner_rows: DecodedRows,
    /// The indexes in `inner_rows` that passed the tally filter for the current outer row.
    survivors: Vec<u32>,
    verified: u64,
}

impl<O: Reader, I: Reader> ListJoin<'_, '_, O, I> {
    /// Compares `cluster` with the inner rows that have its half. `lists` is only a buffer.
    #[inline]
    fn join_cluster(&mut self, cluster: &Cluster<'_>, lists: &mut Vec<Range<u32>>) -> Result<()> {
        let Range { start, end } = cluster.indexes;
        lists.clear();
        // Within one group, a cluster is itself the list, so it needs no probe. The exception is
        // the first cluster of a range, whose list may have begun in the range before.
        if self.is_same_group && start > 0 {
            lists.push(cluster.rows.rank(start)..cluster.rows.rank(end));
        } else {
            self.inner.find_lists(cluster.side, cluster.half, lists)?;
        }
        for list in lists.iter() {
            let list_end = list.end.min(self.partners_end(cluster.rows.rank(end - 1)));
            for first in (list.start..list_end).step_by(MAX_RANKS as usize) {
                let ranks = first..list_end.min(first + MAX_RANKS);
                self.inner.decode(cluster.side, ranks, &mut self.inner_rows)?;
                for index in start..end {
                    self.join_row(cluster, index)?;
                }
            }
        }
        Ok(())
    }

    /// The inner rank at which the partners of an outer rank end. Within one group, a row is
    /// paired only with the ranks before its own.
    #[inline]
    fn partners_end(&self, outer_rank: u32) -> u32 {
        if self.is_same_group { outer_rank } else { u32::MAX }
    }

    /// Compares the outer row at `index` with `inner_rows`, and reports the pairs that it finds.
    #[inline]
    fn join_row(&mut self, cluster: &Cluster<'_>, index: usize) -> Result<()> {
        let Cluster { rows: outer_rows, side, half, .. } = *cluster;
        let inner_rows = &self.inner_rows;
        let inner_length = self.inner.group.length();
        let key = outer_rows.key(index);
        let partners_end = self.partners_end(outer_rows.rank(index));
        let partners = partners_end.saturating_sub(inner_rows.first_rank) as usize;
        let tallies = &inner_rows.tallies[..inner_rows.len().min(partners)];
        self.survivors.clear();
        Tally::of(key).filter(
            InstructionSet::chosen(),
            tallies,
            self.max_flips,
            &mut self.survivors,
        );

        for &survivor in &self.survivors {
            let inner_key = inner_rows.key(survivor as usize);
            // Skip a row that is here only through a collision of hashes, and on the right side a
            // pair that shares the left half too. Either could otherwise be reported twice.
            if !has_end(inner_key, side, half)
                || (side == Side::Right
                    && key.starts_with(end_of(inner_key, Side::Left, inner_length / 2)))
            {
                continue;
            }
            self.verified += 1;
            let needle = self.needle.set(key);
            if let Some(distance) = needle.distance(
                inner_key,
                inner_length as u32,
                self.limit,
                self.pairing.round.metric,
            ) {
                let partner = self.inner.match_at(inner_rows.rows[survivor as usize], distance)?;
                (self.pairing.emit)(&self.outer.match_at(outer_rows.rows[index], 0)?, partner);
            }
        }
        Ok(())
    }
}

/// The first `count` code points of `key` on the left side, or the last on the right side. `count`
/// must not be 0.
#[inline]
fn end_of(key: &str, side: Side, count: usize) -> &str {
    let mut offsets = key.char_indices().map(|(offset, _)| offset);
    match side {
        Side::Left => &key[..offsets.nth(count).unwrap_or(key.len())],
        Side::Right => &key[offsets.nth_back(count - 1).unwrap_or(0)..],
    }
}

/// Whether `end` is a prefix of `key` on the left side, or a suffix on the right side.
#[inline]
fn has_end(key: &str, side: Side, end: &str) -> bool {
    if side == Side::Left { key.starts_with(end) } else { key.ends_with(end) }
}
