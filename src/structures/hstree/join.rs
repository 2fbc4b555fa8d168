//! Joins a run with another, or with itself, group against group.
//!
//! Within one edit, two keys share a half, so level-1 lists are held against each other. At larger
//! distances each row is a query to the other groups. Rows come in order, so that neighbours open
//! the same lists, and in a self-join they look only at the rows before them.

use std::ops::Range;

use super::format::Group;
use super::run::{RowLocation, Run};
use super::search::{GroupRows, Scratch};
use super::segment_map::hash;
use super::shape::{Node, Side};
use crate::distance::{InstructionSet, Needle, Tally};
use crate::io::{Reader, with_reader};
use crate::model::error::Result;
use crate::model::matches::{KeyVisitor, Match, Pairing};
use crate::model::metric::Metric;
use crate::model::query::{SearchStats, Strategy};

/// How many rows are decoded at a time.
const STRETCH: u32 = 1024;

/// With longer lists than this on average, the planner finds a better way than all pairs.
const LONG_LIST: usize = 1024;

/// Consecutive ranks of one group: a unit of work for a thread.
#[derive(Clone, Debug)]
pub(crate) struct Stretch {
    group: usize,
    ranks: Range<u32>,
}

/// Rows of one group, decoded.
#[derive(Default)]
struct Keys {
    ranks: Range<u32>,
    rows: Vec<u32>,
    text: String,
    ends: Vec<usize>,
    tallies: Vec<[u8; 8]>,
}

impl Keys {
    #[inline]
    fn get(&self, at: usize) -> &str {
        &self.text[at.checked_sub(1).map_or(0, |before| self.ends[before])..self.ends[at]]
    }
}

/// A group of one of the two runs.
struct Operand<'a, R> {
    run: &'a Run,
    reader: &'a R,
    number: usize,
    group: &'a Group,
}

impl<'a, R: Reader> Operand<'a, R> {
    fn new(run: &'a Run, reader: &'a R, number: usize) -> Result<Self> {
        Ok(Self { run, reader, number, group: run.group(reader, number)? })
    }

    fn load(&self, side: Side, ranks: Range<u32>, keys: &mut Keys) -> Result<()> {
        let Keys { rows, text, ends, tallies, .. } = keys;
        rows.splice(.., ranks.clone());
        self.group.ranks_to_rows(self.reader, side, rows)?;
        self.reader.prefetch(rows.iter().map(|&row| self.group.row_span(row)));
        text.clear();
        ends.clear();
        tallies.clear();
        for &row in rows.iter() {
            let start = text.len();
            self.run.read_key(self.reader, RowLocation { group: self.number, row }, text)?;
            ends.push(text.len());
            tallies.push(Tally::of(&text[start..]).to_bytes());
        }
        keys.ranks = ranks;
        Ok(())
    }

    #[inline]
    fn record(&self, row: u32, distance: u32) -> Result<Match> {
        self.run.match_at(self.reader, RowLocation { group: self.number, row }, distance)
    }

    /// It depends on the group alone, so that all stretches go about a pair of groups in one way.
    fn has_short_lists(&self) -> Result<bool> {
        const SAMPLES: u64 = 16;
        let mut total = 0;
        for sample in 0..SAMPLES {
            let rank = (sample * u64::from(self.group.entry.rows) / SAMPLES) as u32;
            total +=
                self.group.level1_list(self.reader, Side::BOTH[sample as usize % 2], rank)?.len();
            if total > SAMPLES as usize * LONG_LIST {
                return Ok(false);
            }
        }
        Ok(true)
    }
}

/// The first `count` symbols of `key`, read from the end that `side` starts at.
#[inline]
fn end_of(key: &str, side: Side, count: usize) -> &str {
    let mut starts = key.char_indices().map(|(at, _)| at);
    match side {
        Side::Left => &key[..starts.nth(count).unwrap_or(key.len())],
        Side::Right => &key[starts.nth_back(count - 1).unwrap_or(0)..],
    }
}

#[inline]
fn has_end(key: &str, side: Side, end: &str) -> bool {
    if side == Side::Left { key.starts_with(end) } else { key.ends_with(end) }
}

impl Run {
    pub fn stretches(&self) -> impl Iterator<Item = Stretch> {
        self.root.groups.iter().enumerate().flat_map(|(group, entry)| {
            let starts = (0..entry.rows).step_by(STRETCH as usize);
            starts
                .map(move |start| Stretch { group, ranks: start..entry.rows.min(start + STRETCH) })
        })
    }

    pub fn for_each_in(&self, stretch: &Stretch, visit: KeyVisitor<'_>) -> Result<()> {
        with_reader!(&self.file, |reader| self.visit_rows(&reader, stretch, visit))
    }

    fn visit_rows(
        &self,
        reader: &impl Reader,
        stretch: &Stretch,
        visit: KeyVisitor<'_>,
    ) -> Result<()> {
        let (group, mut key) = (self.group(reader, stretch.group)?, String::new());
        for row in stretch.ranks.clone() {
            let place = RowLocation { group: stretch.group, row };
            reader.read_ahead(group.row_span(row));
            key.clear();
            self.read_key(reader, place, &mut key)?;
            visit(self.match_at(reader, place, 0)?, &key)?;
        }
        Ok(())
    }

    /// Reports this stretch's share of the pairs between its group and `other`.
    pub fn join(
        &self,
        stretch: &Stretch,
        other: &Self,
        pairing: &mut Pairing<'_>,
        (scratch, needle): (&mut Scratch, &mut Needle),
    ) -> Result<SearchStats> {
        with_reader!(&self.file, |reader| with_reader!(&other.file, |other_reader| {
            let left = Operand::new(self, &reader, stretch.group)?;
            let length = u32::from(left.group.entry.length);
            let (mut by_rows, mut verified) = (Vec::new(), 0);
            for number in other.groups_nearest_first(length) {
                let other_length = u32::from(other.root.groups[number].length);
                let limit = pairing.cut_off.limit(length, other_length);
                if length.abs_diff(other_length) > limit
                    || (pairing.is_same && number > stretch.group)
                {
                    continue;
                }
                let right = Operand::new(other, &other_reader, number)?;
                if limit <= 1
                    && !pairing.round.metric.has_swaps()
                    && pairing.round.strategy != Strategy::Scan
                    && left.group.levels.min(right.group.levels) > 0
                    && left.group.entry.rows >= right.group.entry.rows / 4
                    && right.has_short_lists()?
                {
                    verified += join_lists(&left, stretch, &right, limit, pairing, needle)?;
                } else {
                    by_rows.push(number);
                }
            }
            if !by_rows.is_empty() {
                let round = pairing.round.clone();
                self.visit_rows(&reader, stretch, &mut |record, key| {
                    let (own, is_same) = (RowLocation::from(record.place), pairing.is_same);
                    let ends = by_rows.iter().map(|&group| {
                        if is_same && group == own.group {
                            GroupRows { group, end: own.row }
                        } else {
                            GroupRows::all(group)
                        }
                    });
                    if !pairing.is_stopped() {
                        let sink = &mut pairing.partners_of(&record);
                        verified += other.search_groups(
                            &other_reader,
                            (key, length),
                            ends,
                            &round,
                            scratch,
                            sink,
                        )?;
                    }
                    Ok(())
                })?;
            }
            let mut stats = SearchStats { verified, ..reader.finish() };
            stats += other_reader.finish();
            Ok(stats)
        }))
    }
}

/// Finds the pairs within `limit`, which is 0 or 1. Returns how many distances that took.
fn join_lists(
    left: &Operand<'_, impl Reader>,
    stretch: &Stretch,
    right: &Operand<'_, impl Reader>,
    limit: u32,
    pairing: &mut Pairing<'_>,
    needle: &mut Needle,
) -> Result<u64> {
    let (length, is_same) = (right.group.length(), pairing.is_same && left.number == right.number);
    let flips = Tally::most_flips(limit, length.abs_diff(left.group.length()) as u32);
    let (mut ours, mut theirs) = (Keys::default(), Keys::default());
    let (mut ranges, mut survivors, mut verified) = (Vec::new(), Vec::new(), 0);
    for side in Side::BOTH.into_iter().take(limit as usize + 1) {
        left.load(side, stretch.ranks.clone(), &mut ours)?;
        let mut list = 0..0;
        while list.end < ours.rows.len() && !pairing.is_stopped() {
            let half = end_of(ours.get(list.end), side, side.half(length).len());
            let count =
                (list.end..ours.rows.len()).take_while(|&at| has_end(ours.get(at), side, half));
            list = list.end..list.end + count.count();
            let rank_of = |at: usize| ours.ranks.start + at as u32;
            // A row's partners in its own group are the ranks before it.
            let end_for = |at: usize| if is_same { rank_of(at) } else { u32::MAX };
            ranges.clear();
            if is_same && list.start > 0 {
                ranges.push(rank_of(list.start)..rank_of(list.end));
            } else {
                ranges_with_half(right, side, half, &mut ranges)?;
            }
            for range in &ranges {
                let end = range.end.min(end_for(list.end - 1));
                for start in (range.start..end).step_by(STRETCH as usize) {
                    right.load(side, start..end.min(start + STRETCH), &mut theirs)?;
                    for at in list.clone() {
                        let count =
                            theirs.tallies.len().min(end_for(at).saturating_sub(start) as usize);
                        let key = ours.get(at);
                        survivors.clear();
                        Tally::of(key).sift(
                            InstructionSet::chosen(),
                            &theirs.tallies[..count],
                            flips,
                            &mut survivors,
                        );
                        for &other in &survivors {
                            let text = theirs.get(other as usize);
                            // The left side has had the pairs that share both halves.
                            if !has_end(text, side, half)
                                || (side == Side::Right
                                    && key.starts_with(end_of(text, Side::Left, length / 2)))
                            {
                                continue;
                            }
                            verified += 1;
                            if let Some(distance) = needle.set(key).distance(
                                text,
                                length as u32,
                                limit,
                                Metric::Levenshtein,
                            ) {
                                let partner =
                                    right.record(theirs.rows[other as usize], distance)?;
                                (pairing.emit)(&left.record(ours.rows[at], 0)?, partner);
                            }
                        }
                    }
                }
            }
        }
    }
    Ok(verified)
}

/// Appends the ranks of the rows whose half on `side` has the hash of `half`.
fn ranges_with_half(
    of: &Operand<'_, impl Reader>,
    side: Side,
    half: &str,
    ranges: &mut Vec<Range<u32>>,
) -> Result<()> {
    let (mut bytes, mut lists) = (Vec::new(), Vec::new());
    of.run.root.alphabet.encode_as(of.group.entry.width, half, &mut bytes);
    if side == Side::Right {
        bytes.reverse();
    }
    of.group.map(side, Node::HALF).probe(of.reader, hash(&bytes), &mut lists)?;
    lists
        .into_iter()
        .try_for_each(|list| of.group.list_range(of.reader, list).map(|it| ranges.push(it)))
}
