//! Finds the records of a run within a distance of a query: the paper's HS-Search.
//!
//! Each group whose length is close enough to the query's goes through three stages:
//!
//! 1. **Probe.** Look pieces of the query up in the group's segment maps ([`probes`]).
//! 2. **Plan.** From the sizes of the lists found, choose between the tree and a scan ([`plan`],
//!    [`costs`]), and turn that choice into ranges of candidate ranks ([`candidates`]).
//! 3. **Examine.** Filter the candidates by their signatures ([`signatures`]), verify the rest and
//!    report the matches ([`verify`]). [`examine`] drives both.
//!
//! Several groups go through each stage together, so that their reads wait for memory or the disk
//! at the same time. Within one edit, or within that of its stored tables, a group as a rule skips the stages for
//! one of the [`shortcuts`], which [`lookups`] takes for several queries at once. `docs/architecture.md` argues why no stage loses a match.

mod by_tables;
mod candidates;
mod costs;
mod duplicates;
mod examine;
mod findings;
mod group_search;
pub(super) mod lookups;
mod one_edit;
mod plan;
mod probes;
mod selected;
mod shortcuts;
mod signatures;
mod sliced;
mod verify;

use arrayvec::ArrayVec;

use self::candidates::{CandidateGenerator, GroupBuffers};
use self::duplicates::examine_duplicates;
use self::examine::{ExamineBuffers, Examiner};
use self::group_search::{GROUP_BATCH, GroupSearch};
use self::plan::{InitialPlan, Plan};
use self::selected::{SelectedPositions, search_selected_rows};
use self::shortcuts::Shortcuts;
pub(super) use self::signatures::{MAX_QUEUED_BLOCKS, SignatureQueue};
pub(crate) use self::sliced::room_for_sliced_rows;
use super::run::{GroupRows, Run};
use super::shape::Side;
use crate::distance::{InstructionSet, Pattern};
use crate::io::{Reader, with_reader};
use crate::model::error::Result;
use crate::model::matches::{Round, Sink};
use crate::model::query::{SearchStats, Strategy};
use crate::model::text::{Alphabet, Width};

const WIDTHS: usize = Width::ALL.len();

/// The buffers of a search. They are kept from query to query, so that a search stops allocating
/// once they have grown.
pub(crate) struct Scratch {
    /// A buffer for the query at each width of row.
    patterns: [Pattern; WIDTHS],
    shortcuts: Shortcuts,
    stages: Stages,
}

/// The buffers of the three stages.
struct Stages {
    /// One entry for each group of a batch.
    group_buffers: Vec<GroupBuffers>,
    generator: CandidateGenerator,
    examine: ExamineBuffers,
}

impl Scratch {
    pub fn new(instructions: InstructionSet) -> Self {
        let stages = Stages {
            group_buffers: (0..GROUP_BATCH).map(|_| GroupBuffers::default()).collect(),
            generator: CandidateGenerator::default(),
            examine: ExamineBuffers::new(instructions),
        };
        Self {
            patterns: Width::ALL.map(Pattern::new),
            shortcuts: Shortcuts::new(instructions),
            stages,
        }
    }
}

impl Run {
    /// Gives `sink` each record whose distance is in the range of `round` and within the sink's limit.
    pub fn search(
        &self,
        round: &Round<'_>,
        scratch: &mut Scratch,
        sink: &mut dyn Sink,
    ) -> Result<SearchStats> {
        with_reader!(&self.file, |reader| {
            let groups = &mut self.groups_nearest_first(round.length).map(GroupRows::all);
            let verified = self.search_groups(&reader, groups, round, scratch, sink)?;
            Ok(SearchStats { verified, ..reader.finish() })
        })
    }

    /// As [`Run::search`], among the rows whose positions are `selected`.
    pub fn search_selected(
        &self,
        selected: SelectedPositions<'_>,
        round: &Round<'_>,
        Scratch { patterns, stages: Stages { examine, .. }, .. }: &mut Scratch,
        sink: &mut dyn Sink,
    ) -> Result<SearchStats> {
        let mut patterns = LazyPatterns::new(round.key, &self.root.alphabet, patterns);
        examine.verified = 0;
        with_reader!(&self.file, |reader| {
            for rows in self.groups_nearest_first(round.length).map(GroupRows::all) {
                let row_length = u32::from(self.root.groups[rows.group].length);
                if is_out_of_reach(row_length, round, sink) {
                    break;
                }
                if let Some(limit) = group_limit(row_length, round, sink)
                    && let Some(search) =
                        self.group_search(&reader, &mut patterns, rows, limit, round)?
                {
                    search_selected_rows(&search, selected, examine, sink)?;
                }
            }
            Ok(SearchStats { verified: examine.verified, ..reader.finish() })
        })
    }

    /// Searches `groups` as [`Run::search`] does, and returns how many rows were verified.
    ///
    /// The groups must come nearest in length first, because the search ends at the first one
    /// whose length is out of reach.
    pub(super) fn search_groups(
        &self,
        reader: &impl Reader,
        groups: &mut dyn Iterator<Item = GroupRows>,
        round: &Round<'_>,
        Scratch { patterns, shortcuts, stages }: &mut Scratch,
        sink: &mut dyn Sink,
    ) -> Result<u64> {
        let mut patterns = LazyPatterns::new(round.key, &self.root.alphabet, patterns);
        stages.examine.verified = 0;
        loop {
            let mut batch = ArrayVec::<_, GROUP_BATCH>::new();
            for rows in &mut *groups {
                let row_length = u32::from(self.root.groups[rows.group].length);
                if is_out_of_reach(row_length, round, sink) {
                    break;
                }
                let Some(limit) = group_limit(row_length, round, sink) else { continue };
                batch.extend(self.group_search(reader, &mut patterns, rows, limit, round)?);
                if batch.is_full() {
                    break;
                }
            }
            let is_last_batch = !batch.is_full();
            if round.strategy != Strategy::Scan {
                shortcuts.search(&mut batch, &mut stages.examine, sink)?;
            }
            stages.search(&batch, sink)?;
            if is_last_batch {
                return Ok(stages.examine.verified);
            }
        }
    }

    /// Prepares to search `rows` within `limit`, unless their width rules them all out.
    #[inline(always)]
    fn group_search<'a, R: Reader>(
        &'a self,
        reader: &'a R,
        patterns: &mut LazyPatterns<'a>,
        GroupRows { group: group_number, end }: GroupRows,
        limit: u32,
        round: &'a Round<'a>,
    ) -> Result<Option<GroupSearch<'a, R>>> {
        let metric = round.metric;
        let entry = &self.root.groups[group_number];
        let width = entry.width as usize;
        let Some(pattern) = patterns.get(width) else { return Ok(None) };
        let (length, row_length) = (pattern.len() as u32, u32::from(entry.length));
        // Two lower bounds can rule out the whole group. Each symbol of the query that no such row
        // can hold must be replaced or deleted, on top of the insertions that a longer row needs.
        // And a wide row has a symbol that narrower rows cannot hold: if the query has none, that
        // symbol must be written in, on top of any deletions.
        let query_is_narrower =
            width > 0 && patterns.get(width - 1).is_some_and(|it| it.foreign_symbols() == 0);
        if pattern.foreign_symbols() as u32 > metric.max_removed(limit, length, row_length)
            || u32::from(query_is_narrower) > metric.max_removed(limit, row_length, length)
        {
            return Ok(None);
        }
        let group = self.group(reader, group_number)?;
        let row_end = end.min(entry.rows);
        Ok(Some(GroupSearch {
            run: self,
            reader,
            round,
            group,
            group_number,
            pattern,
            limit,
            metric,
            row_end,
        }))
    }

    /// The numbers of all groups, ordered by how much their length differs from `length`. The
    /// closest keys tend to be in the first ones, and finding them early tightens the limit for
    /// the rest.
    pub(super) fn groups_nearest_first(&self, length: u32) -> impl Iterator<Item = usize> {
        let groups = &self.root.groups;
        // The groups `below..above` have been yielded, and that range grows at its nearer end.
        let mut above = groups.partition_point(|group| u32::from(group.length) < length);
        let mut below = above;
        let difference = move |number: usize| {
            groups.get(number).map_or(u32::MAX, |group| u32::from(group.length).abs_diff(length))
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

/// Whether rows of `row_length` are too far from the query's length to match, as are all rows whose
/// length is further.
#[inline(always)]
fn is_out_of_reach(row_length: u32, round: &Round<'_>, sink: &dyn Sink) -> bool {
    let reach = sink.reach().min(*round.distances.end());
    row_length.abs_diff(round.length) > round.metric.max_length_difference(reach)
}

/// The limit for rows of `row_length`, or `None` if none of them can have a distance of this round.
/// It is a distance that such a row can have, which keeps an unbounded limit small.
#[inline(always)]
fn group_limit(row_length: u32, round: &Round<'_>, sink: &dyn Sink) -> Option<u32> {
    let limit = sink.limit(row_length).min(*round.distances.end());
    let limit = round.metric.tighten(limit, row_length, round.length);
    limit.filter(|limit| limit >= round.distances.start())
}

impl Stages {
    /// Takes the groups of `batch` through the three stages. Each stage ends by prefetching what the
    /// next will read first, for all the groups at once.
    fn search<R: Reader>(
        &mut self,
        batch: &[GroupSearch<'_, R>],
        sink: &mut dyn Sink,
    ) -> Result<()> {
        let Self { group_buffers, generator, examine } = self;
        let Some(&GroupSearch { reader, round, .. }) = batch.first() else { return Ok(()) };

        // Stage 1: queue the probes of the likeliest plan.
        let initial_plans: ArrayVec<_, GROUP_BATCH> = (batch.iter().zip(&mut *group_buffers))
            .map(|(search, buffers)| InitialPlan::new(search, round.strategy, &mut buffers.probes))
            .collect();
        reader.prefetch(
            (batch.iter().zip(&*group_buffers))
                .flat_map(|(search, buffers)| buffers.probes.queued_spans(search.group)),
        );

        // Stage 2: choose the plan, and generate its candidates.
        for ((search, buffers), initial) in batch.iter().zip(&mut *group_buffers).zip(initial_plans)
        {
            let plan = match initial {
                Some(initial) => {
                    let sample_pass_rate = || examine.signatures.sample_pass_rate(search);
                    plan::choose(search, initial, &mut buffers.probes, sample_pass_rate)?
                }
                None => Plan::Scan,
            };
            buffers.candidates.iter_mut().for_each(Vec::clear);
            match plan {
                Plan::Scan => buffers.candidates[Side::Left as usize].push(0..search.row_end),
                Plan::Tree(plans) => {
                    for (side, plan) in Side::BOTH.into_iter().zip(&plans) {
                        generator.generate(search, side, plan, &mut examine.verifier, buffers)?;
                    }
                }
            }
        }
        reader.prefetch(
            (batch.iter().zip(&*group_buffers)).flat_map(|(search, buffers)| {
                examine::first_reads(search.group, &buffers.candidates)
            }),
        );

        // Stage 3: filter and verify the candidates, and report the matches.
        for (search, buffers) in batch.iter().zip(group_buffers) {
            if search.group.duplicates.is_set() {
                examine_duplicates(search, &mut buffers.candidates, examine, sink)?;
            }
            let [left, right] = &buffers.candidates;
            if !(left.is_empty() && right.is_empty()) {
                Examiner::new(search, examine, sink).examine(left, right)?;
            }
        }
        Ok(())
    }
}

/// Encodes the query for a width when a group of that width first comes up. Most runs have rows
/// of one width only.
struct LazyPatterns<'a> {
    key: &'a str,
    alphabet: &'a Alphabet,
    /// Each width's pattern is either here, still holding an earlier query, or in `encoded`.
    stale: [Option<&'a mut Pattern>; WIDTHS],
    encoded: [Option<&'a Pattern>; WIDTHS],
}

impl<'a> LazyPatterns<'a> {
    #[inline]
    fn new(key: &'a str, alphabet: &'a Alphabet, buffers: &'a mut [Pattern; WIDTHS]) -> Self {
        Self { key, alphabet, stale: buffers.each_mut().map(Some), encoded: [None; WIDTHS] }
    }

    /// The query at the width `Width::ALL[width]`. The result is never `None`.
    #[inline]
    fn get(&mut self, width: usize) -> Option<&'a Pattern> {
        if let Some(pattern) = self.stale[width].take() {
            self.encoded[width] = Some(pattern.set(self.key, self.alphabet));
        }
        self.encoded[width]
    }
}
