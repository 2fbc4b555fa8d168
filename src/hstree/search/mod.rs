//! HS-Search over a run: for each group of a fitting length, plan, gather ranks, examine them.

mod costs;
mod examine;
mod gather;
mod plan;
mod probes;

use std::ops::Range;

use self::examine::Examiner;
use self::gather::Gatherer;
use self::plan::Plan;
use self::probes::Probes;
use super::format::Group;
use super::run::Run;
use super::shape::Side;
use crate::distance::{InstructionSet, Pattern, Verifier};
use crate::error::Result;
use crate::matches::{Round, Sink};
use crate::query::SearchStats;
use crate::storage::{Reader, with_reader};
use crate::text::Width;

/// The buffers of a search, kept from query to query so that it allocates nothing.
pub(crate) struct Scratch {
    patterns: [Pattern; 3],
    verifier: Verifier,
    probes: Probes,
    gatherer: Gatherer,
    candidates: examine::Buffers,
    /// The ranks to examine, for each side.
    ranges: [Vec<Range<u32>>; 2],
}

impl Scratch {
    pub fn new(instructions: InstructionSet) -> Self {
        Self {
            patterns: Width::ALL.map(Pattern::new),
            verifier: Verifier::new(instructions),
            probes: Probes::new(),
            gatherer: Gatherer::default(),
            candidates: examine::Buffers::default(),
            ranges: Default::default(),
        }
    }
}

/// What every stage of the search of one group knows.
struct Target<'a, R> {
    reader: &'a R,
    group: &'a Group,
    pattern: &'a Pattern,
    /// The distance that the filters must not lose a row within.
    limit: u32,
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
            let verified = self.search_groups(&reader, key, length, round, scratch, sink)?;
            Ok(SearchStats { verified, ..reader.finish() })
        })
    }

    fn search_groups(
        &self,
        reader: &impl Reader,
        key: &str,
        length: u32,
        round: &Round,
        scratch: &mut Scratch,
        sink: &mut impl Sink,
    ) -> Result<u64> {
        let Scratch { patterns, verifier, probes, gatherer, candidates, ranges } = scratch;
        let (floor, ceiling) = (*round.distances.start(), *round.distances.end());
        let (mut is_encoded, mut verified) = ([false; 3], 0);
        for number in self.groups_nearest_first(length) {
            let entry = &self.root.groups[number];
            let row_length = u32::from(entry.length);
            let difference = row_length.abs_diff(length);
            if difference > ceiling.min(sink.reach()) {
                break;
            }
            let limit = sink.limit(row_length).min(ceiling).min(row_length.max(length));
            if limit < floor.max(difference) {
                continue;
            }
            let pattern = &mut patterns[entry.width as usize];
            if !std::mem::replace(&mut is_encoded[entry.width as usize], true) {
                pattern.set(key, &self.root.alphabet);
            }
            // Each symbol that no row has takes an edit, and none of those lengthens the query.
            if pattern.foreign() as u32 + row_length.saturating_sub(length) > limit {
                continue;
            }

            let target = Target { reader, group: self.group(reader, number)?, pattern, limit };
            let mut examiner =
                Examiner::new(self, number, &target, floor, verifier, candidates, sink);
            match plan::choose(&target, round.strategy, probes, &mut examiner)? {
                Plan::Scan => examiner.scan()?,
                Plan::Tree(sides) => {
                    for (side, plan) in Side::BOTH.into_iter().zip(&sides) {
                        let found = &mut ranges[side as usize];
                        gatherer.gather(&target, side, plan, probes, examiner.verifier(), found)?;
                    }
                    examiner.examine(&ranges[0], &ranges[1])?;
                }
            }
            verified += examiner.verified();
        }
        Ok(verified)
    }

    /// The groups by how much their length differs from `length`. The closest texts tend to be
    /// in the first ones, and finding them early tightens the limit for the rest.
    fn groups_nearest_first(&self, length: u32) -> impl Iterator<Item = usize> {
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
