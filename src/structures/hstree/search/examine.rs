//! From ranges of ranks to matches: the signature filter, then the verifier, then the sink.

use std::ops::Range;

use arrayvec::ArrayVec;

use super::Target;
use super::costs::SHORT_LIST;
use crate::distance::{
    BLOCK_ROWS, Direction, Goal, InstructionSet, PlaneBlock, PlaneFilter, RowSet, STRIPE, Verifier,
    prefetch,
};
use crate::io::{BATCH, Reader, Span};
use crate::model::error::Result;
use crate::model::matches::Sink;
use crate::structures::hstree::format::Group;
use crate::structures::hstree::run::Place;
use crate::structures::hstree::shape::Side;

/// How many blocks of signatures are filtered at a time.
const PLANE_BATCH: usize = 64;

/// How many blocks of signatures tell how well the filter works.
const SAMPLED_BLOCKS: u32 = 3;

/// The verifier, and the queues between the steps.
pub(super) struct Tools {
    pub verifier: Verifier,
    pub verified: u64,
    unfiltered: Vec<RowSet>,
    ranks: Vec<u32>,
    rows: Vec<u32>,
}

impl Tools {
    pub fn new(instructions: InstructionSet) -> Self {
        let (unfiltered, ranks, rows) = Default::default();
        Self { verifier: Verifier::new(instructions), verified: 0, unfiltered, ranks, rows }
    }

    /// A failed search may have left something behind.
    fn clear(&mut self) {
        self.unfiltered.clear();
        self.ranks.clear();
        self.rows.clear();
    }

    /// Those of `ranks` that pass `filter`. They lie in at most [`PLANE_BATCH`] blocks.
    pub fn filter_range(
        &mut self,
        reader: &impl Reader,
        planes: u64,
        filter: &PlaneFilter,
        ranks: Range<u32>,
    ) -> Result<&mut [u32]> {
        self.clear();
        self.unfiltered.extend(RowSet::covering(ranks));
        self.filter(reader, planes, filter)?;
        Ok(&mut self.ranks)
    }

    /// Moves the ranks of `unfiltered` that pass `filter` to `ranks`.
    fn filter(&mut self, reader: &impl Reader, planes: u64, filter: &PlaneFilter) -> Result<()> {
        let spans = self.unfiltered.iter().map(|set| Group::plane_block(planes, set.first));
        reader.prefetch(spans.clone());
        let mut guards = ArrayVec::<_, PLANE_BATCH>::new();
        for span in spans {
            guards.push(reader.read(span)?);
        }
        let mut blocks = ArrayVec::<(&PlaneBlock, RowSet), PLANE_BATCH>::new();
        blocks.extend(
            guards.iter().filter_map(|guard| guard.first_chunk()).zip(self.unfiltered.drain(..)),
        );
        filter.apply(self.verifier.instructions(), &blocks, &mut self.ranks);
        Ok(())
    }
}

/// The signature filter for `limit`, if the group has signatures and they would pay.
pub(super) fn useful_filter<R>(target: &Target<'_, R>, limit: u32) -> Option<PlaneFilter> {
    let Target { group, pattern, .. } = *target;
    Some(PlaneFilter::new(group.scheme.as_ref()?, pattern, group.length(), limit))
        .filter(PlaneFilter::is_useful)
}

/// The share of all rows that pass the signature filter, judging by a few blocks.
pub(super) fn sample_survival<R: Reader>(target: &Target<'_, R>, tools: &mut Tools) -> Result<f32> {
    let Some((planes, filter)) =
        target.group.side(Side::Left).planes.zip(useful_filter(target, target.limit))
    else {
        return Ok(1.0);
    };
    let rows = target.group.entry.rows;
    let blocks = rows.div_ceil(BLOCK_ROWS as u32);
    let (samples, mut sampled) = (SAMPLED_BLOCKS.min(blocks.div_ceil(4)), 0);
    tools.clear();
    for sample in 0..samples {
        let first = (2 * sample + 1) * blocks / (2 * samples) * BLOCK_ROWS as u32;
        let to = (rows - first).min(BLOCK_ROWS as u32);
        tools.unfiltered.push(RowSet { first, from: 0, to: to as u16 });
        sampled += to;
    }
    tools.filter(target.reader, planes, &filter)?;
    // Half a survivor stands for those that a sample this small is likely to miss.
    Ok(((tools.ranks.len() as f32 + 0.5) / sampled as f32).min(0.99))
}

/// What examining the first range of each side starts by reading.
#[inline]
pub(super) fn first_reads(
    group: &Group,
    ranges: &[Vec<Range<u32>>; 2],
) -> impl Iterator<Item = Span> {
    Side::BOTH.into_iter().zip(ranges).filter_map(|(side, ranges)| {
        let range = ranges.first()?;
        Some(match (group.side(side).planes, side) {
            (Some(planes), _) if range.end - range.start > SHORT_LIST => {
                Group::plane_block(planes, range.start)
            }
            (_, Side::Left) => group.row_for_verifier(range.start, 0, group.length()),
            (_, Side::Right) => group.right_order.span_of(range.start.into()),
        })
    })
}

pub(super) struct Examiner<'a, R, S> {
    target: &'a Target<'a, R>,
    /// Closer rows were reported in an earlier round.
    floor: u32,
    /// Its limit falls as the sink fills.
    goal: Goal,
    /// For that limit. It is made when first needed.
    filter: Option<Option<PlaneFilter>>,
    tools: &'a mut Tools,
    sink: &'a mut S,
}

impl<'a, R: Reader, S: Sink> Examiner<'a, R, S> {
    #[inline]
    pub fn new(
        target: &'a Target<'a, R>,
        floor: u32,
        tools: &'a mut Tools,
        sink: &'a mut S,
    ) -> Self {
        tools.clear();
        let length = target.group.length();
        let limit = target.limit.min(sink.limit(length as u32));
        let goal = Goal {
            length,
            limit,
            direction: Direction::Forward,
            partial: false,
            metric: target.metric,
        };
        Self { target, floor, goal, filter: None, tools, sink }
    }

    /// Examines sorted ranges of left and of right ranks, each row once.
    pub fn examine(mut self, left: &[Range<u32>], right: &[Range<u32>]) -> Result<()> {
        let is_scan = left.first().is_some_and(|range| range.len() >= self.target.rows as usize);
        if is_scan || self.goal.length <= STRIPE {
            self.sweep(Side::Left, left, &[])?;
        } else {
            // These rows start much as the query does, so they fail soonest from their end.
            self.goal.direction = Direction::Backward;
            self.sweep(Side::Left, left, &[])?;
            self.verify()?;
            self.goal.direction = Direction::Forward;
        }
        self.sweep(Side::Right, right, left)?;
        self.verify()
    }

    /// Queues the rows of `ranges` that may match and are not among `skipped`, verifying them
    /// whenever the queue is long.
    fn sweep(&mut self, side: Side, ranges: &[Range<u32>], skipped: &[Range<u32>]) -> Result<()> {
        let wanted = if side == Side::Left { self.target.rows } else { u32::MAX };
        for range in ranges.iter().map(|range| range.start.min(wanted)..range.end.min(wanted)) {
            let is_long = range.end - range.start > SHORT_LIST;
            for set in RowSet::covering(range) {
                if self.goal.limit < self.floor {
                    break;
                }
                if is_long && self.can_filter(side) {
                    self.tools.unfiltered.push(set);
                } else {
                    self.tools.ranks.extend(set.rows());
                }
                if self.tools.unfiltered.len() == PLANE_BATCH || self.tools.ranks.len() >= BATCH {
                    self.queue_rows(side, skipped)?;
                    if self.tools.rows.len() >= BATCH {
                        self.verify()?;
                    }
                }
            }
        }
        self.queue_rows(side, skipped)
    }

    #[inline]
    fn can_filter(&mut self, side: Side) -> bool {
        self.target.group.side(side).planes.is_some()
            && self
                .filter
                .get_or_insert_with(|| useful_filter(self.target, self.goal.limit))
                .is_some()
    }

    /// Empties `unfiltered` and `ranks` into `rows`.
    fn queue_rows(&mut self, side: Side, skipped: &[Range<u32>]) -> Result<()> {
        let Target { reader, group, .. } = *self.target;
        // The filter that admitted a block is still there: only verifying changes the limit, and
        // that comes after this.
        if let (Some(Some(filter)), Some(planes)) = (&self.filter, group.side(side).planes)
            && !self.tools.unfiltered.is_empty()
        {
            self.tools.filter(reader, planes, filter)?;
        }
        let Tools { ranks, rows, .. } = &mut *self.tools;
        for ranks in ranks.chunks_mut(BATCH) {
            group.ranks_to_rows(reader, side, ranks)?;
        }
        if self.target.rows < group.entry.rows {
            ranks.retain(|&row| row < self.target.rows);
        }
        if !skipped.is_empty() {
            ranks.retain(|row| {
                let at = skipped.partition_point(|range| range.end <= *row);
                skipped.get(at).is_none_or(|range| range.start > *row)
            });
        }
        rows.append(ranks);
        Ok(())
    }

    /// Measures the queued rows, and reports the matches.
    fn verify(&mut self) -> Result<()> {
        for start in (0..self.tools.rows.len()).step_by(BATCH) {
            let Tools { verifier, verified, rows, .. } = &mut *self.tools;
            let rows = &rows[start..rows.len().min(start + BATCH)];
            let mut close = ArrayVec::<_, BATCH>::new();
            *verified += rows.len() as u64;
            measure_rows(self.target, verifier, self.goal, 0, rows, |at, distance| {
                if distance >= self.floor {
                    close.push((rows[at], distance));
                }
            })?;
            if !close.is_empty() {
                report(self.target, &close, self.sink)?;
                let limit = self.sink.limit(self.goal.length as u32);
                if limit < self.goal.limit {
                    (self.goal.limit, self.filter) = (limit, None);
                }
            }
        }
        self.tools.rows.clear();
        Ok(())
    }
}

/// Gives `sink` the records of up to [`BATCH`] row numbers, each at its distance.
#[inline]
pub(super) fn report<R: Reader>(
    target: &Target<'_, R>,
    close: &[(u32, u32)],
    sink: &mut impl Sink,
) -> Result<()> {
    let Target { run, reader, group, group_number, .. } = *target;
    let mut ordinals = ArrayVec::<u32, BATCH>::new();
    ordinals.extend(close.iter().map(|&(row, _)| row));
    group.ordinals.look_up(reader, group.entry.rows, &mut ordinals)?;
    ordinals.iter().try_for_each(|&ordinal| run.check_ordinal(reader, group, ordinal).map(drop))?;
    for column in [run.root.id_gaps, run.root.weights].iter().filter(|column| column.bits > 0) {
        reader.prefetch(ordinals.iter().map(|&ordinal| column.span_of(ordinal.into())));
    }
    for (&(row, distance), &ordinal) in close.iter().zip(&ordinals) {
        let place = Place { group: group_number, row };
        sink.accept(run.match_of(reader, ordinal, place, distance)?);
    }
    Ok(())
}

/// Measures up to [`BATCH`] `rows` from their symbol `from` on, and hands over the place in `rows` and the
/// distance of each that is within the goal's limit.
#[inline]
pub(super) fn measure_rows<R: Reader>(
    target: &Target<'_, R>,
    verifier: &mut Verifier,
    goal: Goal,
    from: usize,
    rows: &[u32],
    mut within: impl FnMut(usize, u32),
) -> Result<()> {
    let Target { reader, group, pattern, .. } = *target;
    let span = |&row: &u32| group.row_for_verifier(row, from, goal.length);
    let stride = group.entry.stride();
    let is_dense = stride <= 256 && rows.windows(2).all(|pair| pair[0] + 1 == pair[1]);
    let from_to = |first: u32, last: u32| {
        let (first, last) = (span(&first), span(&last));
        Span { size: (last.offset - first.offset) as usize + last.size, ..first }
    };
    // `bytes` start with the row `first`.
    let mut measure_in = |bytes: &[u8], first: u32| {
        let mut slices = ArrayVec::<&[u8], BATCH>::new();
        slices.extend(rows.iter().map(|&row| &bytes[(row - first) as usize * stride..]));
        verifier.measure(pattern, goal, &slices, &mut within);
    };
    if let (true, &[first, .., last]) = (is_dense, rows) {
        // One read serves all, and the processor fetches ahead by itself.
        reader.read_ahead(from_to(first, last));
        measure_in(&reader.read(from_to(first, last))?, first);
        return Ok(());
    }

    // Most rows fail within their first few stripes.
    let opening = goal.length.min(3 * STRIPE);
    let skipped = if goal.direction == Direction::Forward { 0 } else { goal.length - opening };
    if let Some(all) = reader.window(from_to(0, group.entry.rows - 1), rows.len()) {
        let width = group.entry.width.bytes();
        for opening_at in rows.iter().map(|&row| row as usize * stride + skipped * width) {
            prefetch(all.as_ptr().wrapping_add(opening_at));
            prefetch(all.as_ptr().wrapping_add(opening_at + opening.max(STRIPE) * width - 1));
        }
        measure_in(all, 0);
        return Ok(());
    }
    reader.prefetch(rows.iter().map(|&row| group.row_for_verifier(row, from + skipped, opening)));
    let mut guards = ArrayVec::<_, BATCH>::new();
    for row in rows {
        guards.push(reader.read(span(row))?);
    }
    let mut slices = ArrayVec::<&[u8], BATCH>::new();
    slices.extend(guards.iter().map(|guard| &**guard));
    verifier.measure(pattern, goal, &slices, within);
    Ok(())
}
