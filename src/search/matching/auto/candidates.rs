//! Finds the few rows that each row is compared with, at a cost that is bounded for each row.
//!
//! ```text
//! sort the rows' keys, which leaves a posting list of the reference's rows for each key
//! for each row, and each of its keys:
//!     vote for the rows of that list, the more the shorter it is
//!     in a long list, vote only for those nearest to the row's own place
//! take the rows with the most votes
//! ```

use std::cmp::Reverse;
use std::sync::Arc;

use super::budget::{POSTINGS, SORT};
use super::keys::{KEY_SHIFT, Keys};
use super::rows::ROW_BITS;
use super::tasks::Tasks;
use super::votes::Votes;
use crate::io::{Append, CACHE_LINE, NumberSorter, Spool, Workspace};
use crate::model::error::Result;

/// How many rows of a list get a vote, on either side of the voter's place.
const WINDOW: usize = 32;

/// The lines of the processor's cache that those rows lie on.
const LINES_OF_A_LIST: usize = (2 * WINDOW + 1) * POSTING_SIZE / CACHE_LINE + 1;

/// A list that goes on beyond those rows counts as so many windows long.
const WINDOWS_OF_A_LONG_LIST: usize = 4;

/// A candidate in a dedupe needs this share of the votes that an equal row would get. Most rows of a
/// clean list are thus compared with few others.
const LEAST_SHARE: f32 = 0.1;

/// One in a match needs this share of the best candidate's votes.
const LEAST_OF_BEST: f32 = 0.3;

/// The most candidates that a row of a match has beside its partners and their runner-up, and the most
/// of a row of a dedupe, which is also among those of other rows.
const MATCH_CANDIDATES: usize = 20;
const DEDUPE_CANDIDATES: usize = 12;

/// The most partners of a row, however many are asked for.
const MOST_PARTNERS: usize = 1 << 12;

/// Stands between two posting lists.
const LIST_END: u32 = u32::MAX;

type Posting = [u8; POSTING_SIZE];
const POSTING_SIZE: usize = size_of::<u32>();

/// A list is held back up to this length, to see whether it pairs any rows at all.
const LONGEST_HELD_LIST: usize = 1 << 10;

/// A row's place in a list has the row, and then so many bits for the position.
const PLACE_BITS: u32 = u64::BITS - ROW_BITS;

/// Two rows that are to be compared. Pairs sort by their first row.
pub(super) fn pack(first: u32, second: u32) -> u64 {
    u64::from(first) << u32::BITS | u64::from(second)
}

pub(super) fn unpack(pair: u64) -> (u32, u32) {
    ((pair >> u32::BITS) as u32, pair as u32)
}

/// Makes the posting lists, and notes where in them each row that looks for candidates would stand.
struct ListWriter {
    is_dedupe: bool,
    postings: Spool,
    places: NumberSorter<u64>,
    /// The entries of the present list that have not been written, and whether some have.
    held: Vec<u64>,
    has_written: bool,
}

impl ListWriter {
    fn push(&mut self, entry: u64) -> Result<()> {
        match self.held.last() {
            Some(&last) if last == entry => return Ok(()),
            Some(&last) if last >> KEY_SHIFT != entry >> KEY_SHIFT => self.end_list()?,
            _ if self.held.len() == LONGEST_HELD_LIST => self.write_held()?,
            _ => {}
        }
        self.held.push(entry);
        Ok(())
    }

    fn end_list(&mut self) -> Result<()> {
        let pairs_rows = match self.is_dedupe {
            true => self.held.len() > 1,
            false => self.held.windows(2).any(|two| two[0] & 1 != two[1] & 1),
        };
        if pairs_rows || self.has_written {
            self.write_held()?;
            self.postings.append(&LIST_END.to_ne_bytes())?;
        }
        self.has_written = false;
        self.held.clear();
        Ok(())
    }

    fn write_held(&mut self) -> Result<()> {
        self.has_written = true;
        for entry in self.held.drain(..) {
            let (row, is_reference) = (entry >> 1 & ((1 << ROW_BITS) - 1), entry & 1 == 1);
            if self.is_dedupe || !is_reference {
                self.places
                    .push(row << PLACE_BITS | (self.postings.size() / POSTING_SIZE as u64))?;
            }
            if is_reference {
                self.postings.append(&(row as u32).to_ne_bytes())?;
            }
        }
        Ok(())
    }
}

impl Keys {
    /// The [pairs](pack) of each row with its candidates, for a match that wants so many `partners`. A
    /// dedupe has none; the lesser row is then the first, and a pair may come twice. `advance` hears how many rows have been dealt with.
    pub fn into_pairs(
        self,
        workspace: &Workspace,
        partners: Option<usize>,
        advance: &dyn Fn(u64),
    ) -> Result<NumberSorter<u64>> {
        let (is_dedupe, sure) = (partners.is_none(), partners.unwrap_or(0).min(MOST_PARTNERS) + 1);
        let count = if is_dedupe { DEDUPE_CANDIDATES } else { sure + MATCH_CANDIDATES };
        let (postings, places) =
            (Spool::new(workspace, POSTINGS), NumberSorter::new(workspace, SORT));
        let mut lists =
            ListWriter { is_dedupe, postings, places, held: Vec::new(), has_written: false };
        self.entries
            .for_each(|entry| workspace.check_cancelled().and_then(|()| lists.push(entry)))?;
        lists.end_list()?;
        let election = Arc::new(Election {
            postings: lists.postings,
            key_counts: self.counts,
            is_dedupe,
            count,
            sure,
        });
        let mut pairs = NumberSorter::new(workspace, SORT);
        let mut take = |(rows, found): (u64, Vec<u64>)| {
            advance(rows);
            found.into_iter().try_for_each(|pair| pairs.push(pair))
        };
        let mut tasks = Tasks::new(workspace, &mut take);
        let mut start = |places: Vec<u64>| {
            let election = Arc::clone(&election);
            tasks.push(move || election.hold(&places))
        };
        let task_places = workspace.task_size() / size_of::<u64>() / count.div_ceil(WINDOW);
        let mut batch: Vec<u64> = Vec::new();
        lists.places.for_each(|place| {
            let starts_row =
                batch.last().is_some_and(|last| last >> PLACE_BITS != place >> PLACE_BITS);
            if starts_row && batch.len() >= task_places {
                start(std::mem::take(&mut batch))?;
            }
            batch.push(place);
            Ok(())
        })?;
        start(batch)?;
        tasks.finish()?;
        Ok(pairs)
    }
}

/// What the threads share while the rows vote.
struct Election {
    postings: Spool,
    key_counts: Spool,
    is_dedupe: bool,
    /// The most candidates of a row, and how many of them a match takes however few their votes are.
    count: usize,
    sure: usize,
}

impl Election {
    /// The number of rows that have these `places`, and the pairs of each with its candidates.
    fn hold(&self, places: &[u64]) -> Result<(u64, Vec<u64>)> {
        let (mut votes, mut ranking) = (Votes::default(), Vec::new());
        let (mut buffer, mut pairs, mut rows) = (Vec::new(), Vec::new(), 0);
        for own in places.chunk_by(|a, b| a >> PLACE_BITS == b >> PLACE_BITS) {
            let (row, mut keys) = ((own[0] >> PLACE_BITS) as u32, [0]);
            self.key_counts.read_at(row.into(), &mut keys)?;
            // A key that no other row has is in no list, and counts as one of the rarest.
            let mut all_votes = (u32::from(keys[0]).saturating_sub(own.len() as u32)) * vote_of(2);
            for position in own.iter().map(|place| place & ((1 << PLACE_BITS) - 1)) {
                let first = position.saturating_sub(WINDOW as u64) * POSTING_SIZE as u64;
                (first..)
                    .step_by(CACHE_LINE)
                    .take(LINES_OF_A_LIST)
                    .for_each(|it| self.postings.prefetch(it));
            }
            for place in own {
                let (list, vote) = self.list_at(place & ((1 << PLACE_BITS) - 1), &mut buffer)?;
                all_votes += vote;
                votes.add(list.iter().map(|&posting| u32::from_ne_bytes(posting)), vote);
            }
            let least = if self.is_dedupe { (LEAST_SHARE * all_votes as f32) as u32 } else { 0 };
            let enough = votes.drain().filter(|&(other, votes)| votes >= least && other != row);
            ranking
                .extend(enough.map(|(other, votes)| (Reverse(votes), other.abs_diff(row), other)));
            if ranking.len() > self.count {
                ranking.select_nth_unstable(self.count);
                ranking.truncate(self.count);
            }
            ranking.sort_unstable();
            let least = ranking.first().map_or(0, |best| (LEAST_OF_BEST * best.0.0 as f32) as u32);
            for (rank, (Reverse(votes), _, other)) in ranking.drain(..).enumerate() {
                if self.is_dedupe {
                    pairs.push(pack(row.min(other), row.max(other)));
                } else if rank < self.sure || votes >= least {
                    pairs.push(pack(row, other));
                }
            }
            rows += 1;
        }
        Ok((rows, pairs))
    }

    /// The postings of the list at `position` that are near it, and the vote for each.
    fn list_at<'a>(&self, position: u64, buffer: &'a mut Vec<u8>) -> Result<(&'a [Posting], u32)> {
        let window = WINDOW.max(self.sure);
        let start = position.saturating_sub(window as u64);
        let end = (position + window as u64 + 1).min(self.postings.size() / POSTING_SIZE as u64);
        buffer.resize((end - start) as usize * POSTING_SIZE, 0);
        self.postings.read_at(start * POSTING_SIZE as u64, buffer)?;
        let near = buffer.as_chunks().0;
        let is_end = |posting: &Posting| *posting == LIST_END.to_ne_bytes();
        let (before, after) = near.split_at((position - start) as usize);
        let (first, last) = (before.iter().rposition(is_end), after.iter().position(is_end));
        let list =
            &near[first.map_or(0, |at| at + 1)..last.map_or(near.len(), |at| before.len() + at)];
        let is_whole = (first.is_some() || start == 0) && last.is_some();
        Ok((list, vote_of(if is_whole { list.len() } else { WINDOWS_OF_A_LONG_LIST * window })))
    }
}

/// The vote of a list of this `length`. Votes are integers, so that their sums are exact.
fn vote_of(length: usize) -> u32 {
    (10_000.0 / (length.max(1) as f32).sqrt()) as u32
}
