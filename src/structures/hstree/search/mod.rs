//! HS-Search over a run.
//!
//! The groups of a fitting length go through three stages, several groups at a time, so that the
//! reads of one stage wait for memory or the disk together:
//!
//! 1. ask for the probes of the likeliest plan;
//! 2. choose a plan, and gather the ranges of ranks that it leaves;
//! 3. filter those by their signatures, verify the rest, and report the matches.
//!
//! Within one edit most groups take the shorter way of [`halves`].

mod costs;
mod examine;
mod gather;
mod halves;
mod plan;
mod probes;

use std::cell::{Cell, OnceCell};
use std::ops::Range;

use arrayvec::ArrayVec;

use self::examine::{Examiner, Tools};
use self::gather::Gatherer;
use self::halves::Halves;
use self::plan::{Opening, Plan};
use self::probes::Probes;
use super::format::Group;
use super::run::{Place, Run};
use super::shape::Side;
use crate::distance::{InstructionSet, Pattern};
use crate::io::{Reader, with_reader};
use crate::model::error::Result;
use crate::model::matches::{Round, Sink};
use crate::model::metric::Metric;
use crate::model::query::{SearchStats, Strategy};
use crate::model::text::Width;

/// How many groups go through the stages together.
const WAVE: usize = 6;

/// The buffers of a search, kept from query to query so that it allocates nothing.
pub(crate) struct Scratch {
    patterns: [Pattern; 3],
    lanes: Vec<Lane>,
    halves: Halves,
    gatherer: Gatherer,
    tools: Tools,
}

/// What one group of a wave carries from stage to stage.
#[derive(Default)]
struct Lane {
    probes: Probes,
    /// The ranks to examine on each side.
    ranges: [Vec<Range<u32>>; 2],
}

impl Scratch {
    pub fn new(instructions: InstructionSet) -> Self {
        Self {
            patterns: Width::ALL.map(Pattern::new),
            lanes: (0..WAVE).map(|_| Lane::default()).collect(),
            halves: Halves::default(),
            gatherer: Gatherer::default(),
            tools: Tools::new(instructions),
        }
    }
}

/// What every stage of the search of one group knows.
struct Target<'a, R> {
    run: &'a Run,
    reader: &'a R,
    group: &'a Group,
    group_number: usize,
    pattern: &'a Pattern,
    /// The distance that the filters must not lose a row within.
    limit: u32,
    metric: Metric,
    /// Only the rows before this one are wanted.
    rows: u32,
}

impl Run {
    /// Gives `sink` the records of `round` for `key`, which has `length` code points.
    pub fn search(
        &self,
        key: &str,
        length: u32,
        round: &Round,
        scratch: &mut Scratch,
        sink: &mut impl Sink,
    ) -> Result<SearchStats> {
        with_reader!(&self.file, |reader| {
            let groups =
                self.groups_nearest_first(length).map(|group| Place { group, row: u32::MAX });
            let verified =
                self.search_groups(&reader, (key, length), groups, round, scratch, sink)?;
            Ok(SearchStats { verified, ..reader.finish() })
        })
    }

    /// Searches the group of each of `ends`, up to its row. They come nearest in length first.
    pub(super) fn search_groups(
        &self,
        reader: &impl Reader,
        (key, length): (&str, u32),
        mut ends: impl Iterator<Item = Place>,
        round: &Round,
        scratch: &mut Scratch,
        sink: &mut impl Sink,
    ) -> Result<u64> {
        let Scratch { patterns, lanes, halves, gatherer, tools } = scratch;
        let (floor, ceiling) = (*round.distances.start(), *round.distances.end());
        // The query is encoded for a width when a group of that width comes up.
        let unset = patterns.each_mut().map(|pattern| Cell::new(Some(pattern)));
        let encoded = [const { OnceCell::new() }; 3];
        let pattern_of = |width: usize| -> Option<&Pattern> {
            let encode =
                || unset[width].take().map(|pattern| pattern.set(key, &self.root.alphabet));
            *encoded[width].get_or_init(encode)
        };
        tools.verified = 0;
        loop {
            let mut wave = ArrayVec::<_, WAVE>::new();
            for Place { group: group_number, row: rows } in ends.by_ref() {
                let entry = &self.root.groups[group_number];
                let row_length = u32::from(entry.length);
                if row_length.abs_diff(length) > ceiling.min(sink.reach()) {
                    break;
                }
                let limit = sink.limit(row_length).min(ceiling).min(row_length.max(length));
                let width = entry.width as usize;
                let Some(pattern) = pattern_of(width).filter(|_| limit >= floor) else { continue };
                // A symbol that only one side has takes an edit of its own, beyond those that
                // lengthen that side. A wide row has one that the narrower widths cannot hold.
                let fits_narrower =
                    width > 0 && pattern_of(width - 1).is_some_and(|p| p.foreign() == 0);
                if pattern.foreign() as u32 + row_length.saturating_sub(length) <= limit
                    && u32::from(fits_narrower) + length.saturating_sub(row_length) <= limit
                {
                    let group = self.group(reader, group_number)?;
                    let rows = rows.min(entry.rows);
                    wave.push(Target {
                        run: self,
                        reader,
                        group,
                        group_number,
                        pattern,
                        limit,
                        metric: round.metric,
                        rows,
                    });
                    if wave.is_full() {
                        break;
                    }
                }
            }
            let is_last = !wave.is_full();
            if round.strategy != Strategy::Scan {
                halves.search(&mut wave, floor, tools, sink)?;
            }
            Self::search_wave(&wave, round, lanes, gatherer, tools, sink)?;
            if is_last {
                return Ok(tools.verified);
            }
        }
    }

    fn search_wave<R: Reader>(
        wave: &[Target<'_, R>],
        round: &Round,
        lanes: &mut [Lane],
        gatherer: &mut Gatherer,
        tools: &mut Tools,
        sink: &mut impl Sink,
    ) -> Result<()> {
        let Some(&Target { reader, .. }) = wave.first() else { return Ok(()) };
        let openings: ArrayVec<_, WAVE> = (wave.iter().zip(&mut *lanes))
            .map(|(target, lane)| Opening::new(target, round.strategy, &mut lane.probes))
            .collect();
        reader.prefetch(
            wave.iter().zip(&*lanes).flat_map(|(target, lane)| lane.probes.spans(target.group)),
        );

        for ((target, lane), opening) in wave.iter().zip(&mut *lanes).zip(openings) {
            let sample = || examine::sample_survival(target, tools);
            let plan =
                opening.map(|opening| plan::choose(target, opening, &mut lane.probes, sample));
            lane.ranges.iter_mut().for_each(Vec::clear);
            match plan.transpose()? {
                None | Some(Plan::Scan) => lane.ranges[0].push(0..target.rows),
                Some(Plan::Tree(plans)) => {
                    for ((side, plan), ranges) in
                        Side::BOTH.into_iter().zip(&plans).zip(&mut lane.ranges)
                    {
                        gatherer.gather(
                            target,
                            side,
                            plan,
                            &lane.probes,
                            &mut tools.verifier,
                            ranges,
                        )?;
                    }
                }
            }
        }
        reader.prefetch(
            (wave.iter().zip(&*lanes))
                .flat_map(|(target, lane)| examine::first_reads(target.group, &lane.ranges)),
        );

        for (target, Lane { ranges: [left, right], .. }) in wave.iter().zip(&*lanes) {
            if !(left.is_empty() && right.is_empty()) {
                Examiner::new(target, *round.distances.start(), tools, sink)
                    .examine(left, right)?;
            }
        }
        Ok(())
    }

    /// The groups by how much their length differs from `length`. The closest texts tend to be
    /// in the first ones, and finding them early tightens the limit for the rest.
    pub(super) fn groups_nearest_first(&self, length: u32) -> impl Iterator<Item = usize> {
        let groups = &self.root.groups;
        let mut above = groups.partition_point(|group| u32::from(group.length) < length);
        let mut below = above;
        let difference = move |at: usize| {
            groups.get(at).map_or(u32::MAX, |group| u32::from(group.length).abs_diff(length))
        };
        (0..groups.len()).map(move |_| {
            if difference(above) <= difference(below.wrapping_sub(1)) {
                above += 1;
                above - 1
            } else {
                below -= 1;
                below
            }
        })
    }
}
