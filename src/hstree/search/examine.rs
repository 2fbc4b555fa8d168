//! From ranges of ranks to matches: the signature filter, then the verifier, then the sink.

use std::ops::Range;

use arrayvec::ArrayVec;

use super::Target;
use super::costs::SHORT_LIST;
use crate::distance::{
    BLOCK_ROWS, Direction, Goal, LANES, PlaneBlock, PlaneFilter, RowSet, Verifier,
};
use crate::error::Result;
use crate::hstree::format::Group;
use crate::hstree::run::{Place, Run};
use crate::hstree::shape::Side;
use crate::matches::{Match, Sink};
use crate::storage::{BATCH, Reader};

/// How many blocks of signatures are filtered at a time.
const PLANE_BATCH: usize = 64;

/// How many blocks of signatures tell how well the filter works.
const SAMPLED_BLOCKS: u32 = 3;

#[derive(Default)]
pub(super) struct Buffers {
    unfiltered: Vec<RowSet>,
    unverified: Vec<u32>,
    /// Row numbers and distances.
    unreported: Vec<(u32, u32)>,
}

pub(super) struct Examiner<'a, R, S> {
    run: &'a Run,
    group_number: usize,
    target: &'a Target<'a, R>,
    /// Closer rows were reported in an earlier round.
    floor: u32,
    /// It falls as the sink fills.
    limit: u32,
    /// For `limit`. Made when first needed; `Some(None)` if it would not pay.
    filter: Option<Option<PlaneFilter>>,
    verifier: &'a mut Verifier,
    buffers: &'a mut Buffers,
    sink: &'a mut S,
    verified: u64,
}

/// One pass over ranges of ranks.
#[derive(Clone, Copy)]
struct Sweep<'a> {
    side: Side,
    direction: Direction,
    /// Rows that another sweep covers.
    skipped: &'a [Range<u32>],
}

impl<'a, R: Reader, S: Sink> Examiner<'a, R, S> {
    #[inline]
    pub fn new(
        run: &'a Run,
        group_number: usize,
        target: &'a Target<'a, R>,
        floor: u32,
        verifier: &'a mut Verifier,
        buffers: &'a mut Buffers,
        sink: &'a mut S,
    ) -> Self {
        // A failed search may have left something behind.
        buffers.unfiltered.clear();
        buffers.unverified.clear();
        let limit = target.limit;
        Self {
            run,
            group_number,
            target,
            floor,
            limit,
            filter: None,
            verifier,
            buffers,
            sink,
            verified: 0,
        }
    }

    pub fn verifier(&mut self) -> &mut Verifier {
        self.verifier
    }

    pub fn verified(&self) -> u64 {
        self.verified
    }

    /// Examines every row.
    pub fn scan(&mut self) -> Result<()> {
        let all = 0..self.target.group.entry.rows;
        self.sweep(Sweep { side: Side::Left, direction: Direction::Forward, skipped: &[] }, &[all])
    }

    /// Examines sorted ranges of left and of right ranks, each row once.
    pub fn examine(&mut self, left: &[Range<u32>], right: &[Range<u32>]) -> Result<()> {
        // A row is read from the end that is not known to be close, where it fails soonest.
        self.sweep(Sweep { side: Side::Left, direction: Direction::Backward, skipped: &[] }, left)?;
        self.sweep(Sweep { side: Side::Right, direction: Direction::Forward, skipped: left }, right)
    }

    /// The share of all rows that pass the signature filter, judging by a few blocks.
    pub fn sample_survival(&mut self) -> Result<f32> {
        if !self.can_filter(Side::Left) {
            return Ok(1.0);
        }
        let rows = self.target.group.entry.rows;
        let blocks = rows.div_ceil(BLOCK_ROWS as u32);
        let (samples, mut sampled) = (SAMPLED_BLOCKS.min(blocks.div_ceil(4)), 0);
        for sample in 0..samples {
            let first = (2 * sample + 1) * blocks / (2 * samples) * BLOCK_ROWS as u32;
            let to = (rows - first).min(BLOCK_ROWS as u32);
            self.buffers.unfiltered.push(RowSet { first, from: 0, to: to as u16 });
            sampled += to;
        }
        self.filter(Side::Left)?;
        // Half a survivor stands for those that a sample this small is likely to miss.
        Ok(((self.buffers.unverified.drain(..).len() as f32 + 0.5) / sampled as f32).min(0.99))
    }

    fn sweep(&mut self, sweep: Sweep<'_>, ranges: &[Range<u32>]) -> Result<()> {
        for range in ranges {
            let is_long = range.end - range.start > SHORT_LIST;
            let mut start = range.start;
            while start < range.end {
                let first = start - start % BLOCK_ROWS as u32;
                let end = range.end.min(first + BLOCK_ROWS as u32);
                if is_long && self.can_filter(sweep.side) {
                    let (from, to) = ((start - first) as u16, (end - first) as u16);
                    self.buffers.unfiltered.push(RowSet { first, from, to });
                    if self.buffers.unfiltered.len() == PLANE_BATCH {
                        self.filter(sweep.side)?;
                    }
                } else {
                    self.buffers.unverified.extend(start..end);
                }
                if self.buffers.unverified.len() >= BATCH {
                    self.verify(sweep)?;
                }
                start = end;
            }
        }
        self.filter(sweep.side)?;
        self.verify(sweep)
    }

    #[inline]
    fn can_filter(&mut self, side: Side) -> bool {
        let Target { group, pattern, .. } = *self.target;
        let make = || {
            let filter =
                PlaneFilter::new(group.scheme.as_ref()?, pattern, group.length(), self.limit);
            filter.is_useful().then_some(filter)
        };
        group.side(side).planes.is_some() && self.filter.get_or_insert_with(make).is_some()
    }

    /// Moves the ranks that pass the signature filter from `unfiltered` to `unverified`.
    fn filter(&mut self, side: Side) -> Result<()> {
        if self.buffers.unfiltered.is_empty() {
            return Ok(());
        }
        self.can_filter(side);
        let Target { reader, group, .. } = *self.target;
        let Buffers { unfiltered, unverified, .. } = &mut *self.buffers;
        let (Some(Some(filter)), Some(planes)) = (&self.filter, group.side(side).planes) else {
            let ranks =
                |set: RowSet| set.first + u32::from(set.from)..set.first + u32::from(set.to);
            unverified.extend(unfiltered.drain(..).flat_map(ranks));
            return Ok(());
        };
        let spans = unfiltered.iter().map(|set| Group::plane_block(planes, set.first));
        reader.announce(spans.clone());
        let mut guards = ArrayVec::<_, PLANE_BATCH>::new();
        for span in spans {
            guards.push(reader.read(span)?);
        }
        let blocks: ArrayVec<(&PlaneBlock, RowSet), PLANE_BATCH> = guards
            .iter()
            .filter_map(|guard| guard.first_chunk())
            .zip(unfiltered.drain(..))
            .collect();
        filter.apply(self.verifier.instructions(), &blocks, unverified);
        Ok(())
    }

    /// Measures the ranks in `unverified`, and reports the matches.
    fn verify(&mut self, sweep: Sweep<'_>) -> Result<()> {
        if self.buffers.unverified.is_empty() {
            return Ok(());
        }
        let Target { reader, group, .. } = *self.target;
        let mut rows = std::mem::take(&mut self.buffers.unverified);
        for ranks in rows.chunks_mut(BATCH) {
            group.ranks_to_rows(reader, sweep.side, ranks)?;
        }
        if !sweep.skipped.is_empty() {
            rows.retain(|row| {
                let at = sweep.skipped.partition_point(|range| range.end <= *row);
                sweep.skipped.get(at).is_none_or(|range| range.start > *row)
            });
        }
        self.verified += rows.len() as u64;
        for rows in rows.chunks(BATCH) {
            let (length, direction) = (group.length(), sweep.direction);
            let goal = Goal { length, limit: self.limit, direction, partial: false };
            let unreported = &mut self.buffers.unreported;
            unreported.clear();
            measure_rows(self.target, self.verifier, goal, 0, rows, |at, distance| {
                if distance >= self.floor {
                    unreported.push((rows[at], distance));
                }
            })?;
            if !unreported.is_empty() {
                self.report()?;
            }
        }
        rows.clear();
        self.buffers.unverified = rows;
        Ok(())
    }

    fn report(&mut self) -> Result<()> {
        let Target { reader, group, .. } = *self.target;
        let (run, length) = (self.run, u32::from(group.entry.length));
        let unreported = &self.buffers.unreported;
        reader.announce(unreported.iter().map(|&(row, _)| group.ordinals.span_of(row.into())));
        let mut ordinals = ArrayVec::<u32, BATCH>::new();
        for &(row, _) in unreported {
            ordinals.push(run.ordinal_at(reader, group, row)?);
        }
        for column in [run.root.id_gaps, run.root.weights].iter().filter(|column| column.bits > 0) {
            reader.announce(ordinals.iter().map(|&ordinal| column.span_of(ordinal.into())));
        }
        for (&(row, distance), &ordinal) in unreported.iter().zip(&ordinals) {
            let (id, weight) =
                (run.id_of(reader, ordinal)?, run.root.weights.get(reader, ordinal.into())?);
            let place = Place { group: self.group_number, row }.into();
            self.sink.accept(Match { id, weight, distance, length, ordinal, place });
        }
        let limit = self.sink.limit(length);
        if limit < self.limit {
            (self.limit, self.filter) = (limit, None);
        }
        Ok(())
    }
}

/// Measures `rows` from their symbol `from` on, and hands over the place in `rows` and the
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
    reader.announce(rows.iter().map(span));
    for (batch, rows) in rows.chunks(LANES).enumerate() {
        let mut guards = ArrayVec::<_, LANES>::new();
        for row in rows {
            guards.push(reader.read(span(row))?);
        }
        for (lane, distance) in verifier.measure(pattern, goal, &guards) {
            within(batch * LANES + lane, distance);
        }
    }
    Ok(())
}
