//! The search within one edit, which needs no plan: a match has one of the query's halves, and
//! the rows that share a half are few.
//!
//! Such a search is little but waiting for memory, so each step is taken for all groups of a wave
//! before the next is taken for any.

use std::ops::Range;

use arrayvec::ArrayVec;

use super::examine::{Tools, report, useful_filter};
use super::{Target, WAVE};
use crate::distance::{OneEdit, SLACK};
use crate::io::{BATCH, BLOCK_SIZE, Reader, Span};
use crate::model::error::Result;
use crate::model::matches::Sink;
use crate::structures::hstree::format::Group;
use crate::structures::hstree::segment_map::{List, hash};
use crate::structures::hstree::shape::{Node, Side};

/// A group in which more rows than this share a half with the query is left to the planner.
const MOST_ROWS: u32 = 2048;

/// Up to this many scattered rows are read without a look at their signatures.
const FEW_ROWS: usize = 64;

/// The rows of one group that share a half with the query.
struct Sharers {
    /// Which group of the wave.
    target: usize,
    side: Side,
    ranks: Range<u32>,
    /// Unless they are read in one piece: where those that may match are in [`Halves::rows`].
    picked: Option<Range<usize>>,
}

#[derive(Default)]
pub(super) struct Halves {
    lists: Vec<List>,
    sharers: Vec<Sharers>,
    rows: Vec<u32>,
    swapped: Vec<u8>,
    /// For each group of the wave, the matching rows and their distances.
    close: [Vec<(u32, u32)>; WAVE],
}

impl Halves {
    /// Searches those groups of `wave` that it can, and takes them out of it.
    #[inline]
    pub fn search<R: Reader>(
        &mut self,
        wave: &mut ArrayVec<Target<'_, R>, WAVE>,
        floor: u32,
        tools: &mut Tools,
        sink: &mut impl Sink,
    ) -> Result<()> {
        let mut is_taken = [false; WAVE];
        for (is_taken, target) in is_taken.iter_mut().zip(&*wave) {
            *is_taken = target.limit <= 1 && target.group.levels > 0;
        }
        if is_taken == [false; WAVE] {
            return Ok(());
        }
        self.probe(wave, &mut is_taken)?;
        self.pick_rows(wave, tools)?;
        self.compare(wave, floor, &mut tools.verified)?;
        for (target, close) in wave.iter().zip(&mut self.close) {
            if close.is_empty() {
                continue;
            }
            // A row may share both halves.
            close.sort_unstable();
            close.dedup();
            let limit = sink.limit(target.group.length() as u32);
            close.retain(|&(row, distance)| row < target.rows && distance <= limit);
            close.chunks(BATCH).try_for_each(|close| report(target, close, sink))?;
        }
        let mut is_taken = is_taken.into_iter();
        wave.retain(|_| is_taken.next() == Some(false));
        Ok(())
    }

    /// Fills `sharers`, and gives up the groups that have too many.
    fn probe<R: Reader>(&mut self, wave: &[Target<'_, R>], is_taken: &mut [bool]) -> Result<()> {
        let reader = wave[0].reader;
        let mut probes = ArrayVec::<(usize, Side, u32), { 3 * WAVE }>::new();
        for (number, target) in wave.iter().enumerate().filter(|&(at, _)| is_taken[at]) {
            let (length, width) = (target.group.length(), target.pattern.width().bytes());
            for side in Side::BOTH.into_iter().take(1 + target.limit as usize) {
                let (query, size) =
                    (target.pattern.bytes(side.direction()), side.half(length).len());
                let Some((half, rest)) = query.split_at_checked(size * width) else { continue };
                probes.push((number, side, hash(half)));
                if target.metric.has_swaps() && side == Side::Left && target.pattern.len() == length
                {
                    // A swap across the middle spoils both halves.
                    half[..half.len() - width].clone_into(&mut self.swapped);
                    self.swapped.extend_from_slice(&rest[..width]);
                    probes.push((number, side, hash(&self.swapped)));
                }
            }
        }
        let map = |target: usize, side: Side| wave[target].group.map(side, Node::HALF);
        reader.prefetch(probes.iter().map(|&(target, side, hash)| map(target, side).span_of(hash)));

        self.sharers.clear();
        let mut rows = [0_u32; WAVE];
        for &(target, side, hash) in &probes {
            self.lists.clear();
            map(target, side).probe(reader, hash, &mut self.lists)?;
            for &list in &self.lists {
                let ranks = wave[target].group.range_of(reader, list)?;
                self.sharers.push(Sharers { target, side, ranks, picked: None });
                rows[target] = rows[target].saturating_add(list.count);
                is_taken[target] &= rows[target] <= MOST_ROWS;
            }
        }
        self.sharers.retain(|sharers| is_taken[sharers.target]);
        let first_read = |sharers: &Sharers| sharers.first_read(wave[sharers.target].group);
        reader.prefetch(self.sharers.iter().map(first_read));
        Ok(())
    }

    /// Fills `rows` for the lists that are not read in one piece.
    fn pick_rows<R: Reader>(&mut self, wave: &[Target<'_, R>], tools: &mut Tools) -> Result<()> {
        self.rows.clear();
        for sharers in &mut self.sharers {
            let (target, before) = (&wave[sharers.target], self.rows.len());
            let (&Target { reader, group, .. }, side) = (target, sharers.side);
            if let Some(piece) = sharers.piece(group) {
                reader.prefetch(piece.lines().skip(1).take(8));
                continue;
            }
            let filter = sharers.planes(group).and_then(|planes| {
                useful_filter(target, target.limit).map(|filter| (planes, filter))
            });
            match (filter, side) {
                (Some((planes, filter)), _) => {
                    let ranks =
                        tools.filter_range(reader, planes, &filter, sharers.ranks.clone())?;
                    group.ranks_to_rows(reader, side, ranks)?;
                    self.rows.extend_from_slice(ranks);
                }
                (None, Side::Left) => self.rows.extend(sharers.ranks.clone()),
                (None, Side::Right) => {
                    group.read_right_order(reader, sharers.ranks.clone(), &mut self.rows)?;
                }
            }
            let first_bytes = |&row: &u32| Span { size: 2 * SLACK, ..group.row(row) };
            reader.prefetch(self.rows[before..].iter().map(first_bytes));
            sharers.picked = Some(before..self.rows.len());
        }
        Ok(())
    }

    /// Fills `close`.
    fn compare<R: Reader>(
        &mut self,
        wave: &[Target<'_, R>],
        floor: u32,
        verified: &mut u64,
    ) -> Result<()> {
        self.close.iter_mut().for_each(Vec::clear);
        for sharers in &self.sharers {
            let Target { reader, group, pattern, metric, .. } = wave[sharers.target];
            let (stride, close) = (group.entry.stride(), &mut self.close[sharers.target]);
            let other_half = sharers.side.other().half(group.length());
            let query = OneEdit::new(pattern, group.length(), other_half.start, metric);
            let mut note = |row: u32, distance: u32| {
                if distance >= floor {
                    reader.prefetch(std::iter::once(group.ordinals.span_of(row.into())));
                    close.push((row, distance));
                }
            };
            if let Some(picked) = sharers.picked.clone() {
                *verified += picked.len() as u64;
                for &row in &self.rows[picked] {
                    let bytes = reader.read(Span { size: stride + SLACK, ..group.row(row) })?;
                    if let Some(distance) = query.distance(&bytes) {
                        note(row, distance);
                    }
                }
            } else if let Some(piece) = sharers.piece(group) {
                *verified += sharers.ranks.len() as u64;
                let bytes = &*reader.read(piece)?;
                for (at, row) in sharers.ranks.clone().enumerate() {
                    if let Some(distance) = query.distance(&bytes[at * stride..]) {
                        note(row, distance);
                    }
                }
            }
        }
        Ok(())
    }
}

impl Sharers {
    /// The rows, if they lie together and are few enough to be read at once.
    #[inline]
    fn piece(&self, group: &Group) -> Option<Span> {
        let size = self.ranks.len() * group.entry.stride() + SLACK;
        (self.side == Side::Left && size <= BLOCK_SIZE)
            .then(|| Span { size, ..group.row(self.ranks.start) })
    }

    /// The signatures, if they are worth a look.
    #[inline]
    fn planes(&self, group: &Group) -> Option<u64> {
        group.side(self.side).planes.filter(|_| self.ranks.len() > FEW_ROWS)
    }

    #[inline]
    fn first_read(&self, group: &Group) -> Span {
        let first = self.ranks.start;
        self.piece(group).unwrap_or_else(|| match (self.planes(group), self.side) {
            (Some(planes), _) => Group::plane_block(planes, first),
            (None, Side::Left) => group.row(first),
            (None, Side::Right) => group.right_order.span(first.into()..self.ranks.end.into()),
        })
    }
}
